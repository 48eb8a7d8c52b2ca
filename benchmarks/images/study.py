"""Whether the verdict is right where the contamination comes from images.

./run pip install -r benchmarks/images/requirements.txt
./run python benchmarks/images/study.py verdicts CACHE_FOLDER
./run python benchmarks/images/study.py shear_bias CACHE_FOLDER --skies 6

Skies are drawn in the order of their seeds until each third is full, by the true shift alone. The
seeds below 1000 served to set the skies' ranges and rhotau's constants, and are not scored.
"""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from emulator import load_emulator
from sky import NZ, Sky, Table, draw_sky
from tqdm import tqdm
from truth import ANALYSIS, SETTINGS, linearised, true_verdict

from rhotau import api
from rhotau.analysis.statistics import configured, match_stars, prepare
from rhotau.cosmology.shear_bias import shear_bias
from rhotau.errors import RhotauWarning

FIRST_SCORED_SEED = 1000
FAINT_SIGMA, TOLERANCE_SIGMA = 0.1, SETTINGS["tolerance_sigma"]
THIRDS = ("faint", "between", "beyond")
TRAITS = {"magnitude": "magnitude", "colour": "colour"}
FAULTS = {"colour_fault": 0.006, "flux_fault": 0.005}
emulator_in, linear = cache(load_emulator), cache(linearised)


def third_of(shift: float) -> str:
    return THIRDS[np.digitize(abs(shift), [FAINT_SIGMA, TOLERANCE_SIGMA])]


def catalogs(sky: Sky) -> tuple[Any, Any]:
    stars = api.stars(
        sky.stars, fields="pqw", extend_model=True, reserved="reserve", properties=TRAITS
    )
    return stars, api.galaxies(sky.galaxies, properties=TRAITS)


def without_size(galaxies: Table) -> Table:
    """The true shift is that of the additive errors, so the verdict gets no multiplicative term."""
    return {name: values for name, values in galaxies.items() if name != "size"}


def fitted(sky: Sky) -> tuple[Any, Any, Any]:
    """With the defaults, but for the jackknife's repeats, which the total fit does not use."""
    statistics = api.measure(*catalogs(Sky(sky.stars, without_size(sky.galaxies), {})))
    cov_tau = api.conditional(statistics, NZ, nside=512)
    cov_rho = api.jackknife(statistics, "rho", repeats=1)
    return statistics, cov_tau, api.fit(statistics, cov_tau, cov_rho)


def verdict_of(folder: str, wanted: list[str], seed: int) -> dict[str, Any] | None:
    """None for a sky whose third is not `wanted`."""
    sky = draw_sky(emulator_in(folder), seed)
    truth = true_verdict(sky, linear())
    if third_of(true := truth["parameters"]["S8"]["shift_sigma"]["best"]) not in wanted:
        return None
    with warnings.catch_warnings(action="ignore", category=RhotauWarning):
        found = api.cosmology([fitted(sky)], linear().analysis, **ANALYSIS)
    content = found.content
    return {
        "seed": seed,
        "emphasis": sky.description["emphasis"],
        "third": third_of(true),
        "true": true,
        "true_verdict": truth["verdict"],
        **content["parameters"]["S8"]["shift_sigma"],
        **{key: content[key] for key in ("limit_sigma", "verdict")},
        "reasons": " ".join(reason["kind"] for reason in content["reasons"]),
    }


def scored(folder: str, first: int, skies: int, workers: int) -> Iterator[dict[str, Any]]:
    room = dict.fromkeys(THIRDS, skies // 3)
    with ProcessPoolExecutor(workers) as pool:
        while wanted := [third for third in THIRDS if room[third]]:
            seeds = range(first, first := first + 2 * workers)
            for row in pool.map(partial(verdict_of, folder, wanted), seeds):
                if row and room[row["third"]]:
                    room[row["third"]] -= 1
                    yield row


def verdicts(folder: str, first: int, skies: int, workers: int) -> None:
    table = pd.DataFrame(tqdm(scored(folder, first, skies, workers), total=skies, unit="sky"))
    table["covered"] = table["true"].between(table["lower"], table["upper"])
    table["half_width"] = (table["upper"] - table["lower"]) / 2
    print(table.sort_values("true").to_string(index=False, float_format="{:.3f}".format))
    means = table.groupby("third")[["true", "median", "half_width", "covered"]].mean()
    print(means.join(pd.crosstab(table["third"], table["verdict"])).reindex(THIRDS).round(3))
    print(pd.crosstab(table["true_verdict"], table["verdict"]))
    print(f"The band covers the truth in {table['covered'].mean():.0%} of {len(table)} skies.")


def bias_of(folder: str, fault: str, seed: int) -> dict[str, Any]:
    sky = draw_sky(emulator_in(folder), seed, **{fault: FAULTS[fault]})
    survey = prepare(*catalogs(sky), configured({}))
    match_stars(survey)
    (m,), (error,) = shear_bias(survey.stars, [survey.samples[""]])
    true = sky.galaxies["m"].mean()
    return {"method": sky.description["method"], "true": true, "m": m, "error": error}


def biases(folder: str, first: int, skies: int, workers: int) -> None:
    for fault in FAULTS:
        with ProcessPoolExecutor(workers) as pool:
            rows = pool.map(partial(bias_of, folder, fault), range(first, first + skies))
        table = pd.DataFrame(rows).eval("ratio = m / true")
        print(fault, table.to_string(index=False, float_format="{:.3g}".format), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = {"verdicts": verdicts, "shear_bias": biases}
    parser.add_argument("command", choices=commands)
    parser.add_argument("cache_folder")
    parser.add_argument("--first-seed", type=int, default=FIRST_SCORED_SEED)
    parser.add_argument("--skies", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    emulator_in(given.cache_folder)  # which may have to be built, once
    commands[given.command](given.cache_folder, given.first_seed, given.skies, given.workers)
