"""Run rhotau and its peers side by side. All cases take about 25 minutes, 2 cores and 8 GB.

python3 -m venv peer && peer/bin/pip install shear-psf-leakage==0.2.1
./run python benchmarks/compare.py --peer-python peer/bin/python --stars STARS.fits [CASE ...]
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import ours
import peers
from meter import Cost, alone
from surveys import RealStars, Survey

from rhotau.correlate.crosscheck import difference_in_sigma

CASES = (
    "tau",
    "rho",
    "xi",
    "real",
    "sparse",
    "jackknife",
    "analytic",
    "lsq",
    "mock",
    "mocks",
    "conditional",
    "threads",
    "area",
)
REAL_STEPS = {"real": 1, "sparse": 50}
"""These cases are the ρ of every so many real stars."""
Side = tuple[str, Cost, float | None]


@cache
def plain_mock(survey: Survey) -> Cost:
    return alone(peers.mock, survey)


def sides(case: str, folder: Path, peer_python: str, stars: Path) -> Iterator[Side]:
    """A name, a cost and an rms error in σ: for rhotau, then for what it is compared with."""

    def survey_of(area_deg2: float) -> Survey:
        survey = Survey(folder, area_deg2)
        if not survey.path("galaxies").exists():
            alone(survey.write)
        return survey

    if case in REAL_STEPS:
        survey, case = RealStars(stars, REAL_STEPS[case]), "rho"
    else:
        survey = survey_of(500 if case.startswith("mock") else 100)
    if case in ours.OPERANDS:
        exact = alone(ours.yardstick, survey, case)
        works = {"rhotau": ours.measure, "TreeCorr": peers.measure}
        works |= {"rhotau's API": ours.through_api} if survey == RealStars(stars) else {}
        for name, work in works.items():
            cost = alone(work, survey, case)
            found = cost.result
            values = [found[one if one in found else one.swapped()] for one in exact.statistics]
            errors = difference_in_sigma(replace(exact, values=np.array(values)), exact)
            yield name, cost, float(np.sqrt(np.mean(errors**2)))
    elif case == "jackknife":
        yield "rhotau", alone(ours.jackknife, survey), None
        yield "TreeCorr", alone(peers.jackknife, survey), None
    elif case == "mock":
        yield "rhotau", alone(ours.mock, survey), None
        yield "GLASS + TreeCorr", plain_mock(survey), None
    elif case == "mocks":
        yield "rhotau", alone(ours.mocks, survey), None
        one = plain_mock(survey)
        cpu, wall = ours.MOCKS * one.cpu_seconds, ours.MOCKS * one.wall_seconds
        yield "GLASS + TreeCorr", replace(one, cpu_seconds=cpu, wall_seconds=wall), None
    elif case in ("analytic", "lsq"):
        work = ours.analytic_integrals if case == "analytic" else ours.least_squares
        yield "rhotau", alone(work, survey), None
        yield "shear-psf-leakage", alone(peers.reference, survey, peer_python, case), None
    elif case == "conditional":
        yield "one drawn mock", alone(ours.mock, survey), None
        yield "rhotau", alone(ours.conditional, survey), None
    elif case == "threads":
        yield "two threads", alone(ours.measure_indexed, survey, 2), None
        yield "one thread", alone(ours.measure_indexed, survey, 1), None
    else:
        yield "100 deg²", alone(ours.measure_indexed, survey, 1), None
        yield "1,000 deg²", alone(ours.measure_indexed, survey_of(1000), 1), None


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--peer-python", help="a Python that has shear-psf-leakage")
    parser.add_argument("--stars", type=Path, help="des_stars_wide.fits")
    arguments = parser.parse_args()
    cases = arguments.cases or CASES
    if unknown := set(cases) - set(CASES):
        parser.error(f"no case {unknown.pop()}; choose from {', '.join(CASES)}")
    if {"analytic", "lsq"} & set(cases) and not arguments.peer_python:
        parser.error("the cases analytic and lsq need --peer-python")
    if REAL_STEPS.keys() & cases and not arguments.stars:
        parser.error("the cases real and sparse need --stars")

    headings = "".join(f"{text:>10}" for text in ("CPU s", "wall s", "peak MB", "error/σ"))
    print(f"{'case':<12}{'side':<18}{headings}  ratios: CPU, wall, memory")
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            first = None
            for name, cost, error in sides(
                case, Path(folder), arguments.peer_python, arguments.stars
            ):
                figures = np.array([cost.cpu_seconds, cost.wall_seconds, cost.peak_mb])
                ratios = "" if first is None else ", ".join(f"{x:.2f}" for x in figures / first)
                first = figures if first is None else first
                cells = "{:>10.2f}{:>10.2f}{:>10.0f}".format(*figures)
                shown = "" if error is None else f"{error:.3f}"
                print(f"{case:<12}{name:<18}{cells}{shown:>10}  {ratios}", flush=True)


if __name__ == "__main__":
    main()
