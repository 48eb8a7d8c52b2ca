"""Whether the verdict's shift is that of a full fit, and whether its band covers the truth.

./run python benchmarks/verdict.py kids FOLDER
./run python benchmarks/verdict.py surveys --surveys 100
"""

import argparse
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.io import fits
from numpy.typing import NDArray
from scipy.optimize import least_squares

from rhotau import api
from rhotau.analysis import statistics
from rhotau.analysis.fits import fit_model
from rhotau.analysis.verdict import configured, verdict, verdict_on
from rhotau.calibration.settings import StudySettings
from rhotau.calibration.trials import Study
from rhotau.correlate.result import Correlation
from rhotau.cosmology import theory
from rhotau.cosmology.shift import Linearised
from rhotau.errors import RhotauWarning
from rhotau.mocks.settings import DEMO_NSIDE, MockSettings
from rhotau.mocks.spectra import compute_spectra
from rhotau.models import SHAPE
from rhotau.results import Results

SETTINGS = configured({})
KIDS = 777, (0.62, 1.18, 1.85, 1.26, 1.31), (0.270, 0.258, 0.273, 0.254, 0.270)
"""The area, and n_eff and the shape noise of each bin."""


def s8_of(vector: NDArray, linear: Linearised) -> dict:
    return verdict_on(vector, linear, SETTINGS).content["parameters"]["S8"]


def full_fit(vector: NDArray, linear: Linearised) -> float:
    """The shift of S8 in a non-linear fit of the fiducial ξ± plus the vector."""
    analysis, names = linear.analysis, list(linear.priors)
    start, widths = (np.array([one[n] for n in names]) for one in (linear.fiducial, linear.priors))
    whitener = np.linalg.inv(linear.response(analysis.kept).root)
    data = theory.xi(analysis, linear.fiducial) + vector

    def residuals(point: NDArray) -> NDArray:
        model = theory.xi(analysis, dict(zip(names, point, strict=True)))
        return np.r_[whitener @ (data - model)[analysis.kept], (point - start) / widths]

    found = least_squares(residuals, start, diff_step=3e-3, x_scale="jac", xtol=1e-3, ftol=1e-5)
    return found.x[0] - start[0]


def on_kids(folder: str) -> None:
    paths = [Path(folder, f"xipm_theory{end}.fits") for end in ("", "_psf_sys_corrected_all_bins")]
    theirs = np.subtract(*([fits.getdata(p, n)["VALUE"] for n in ("xiP", "xiM")] for p in paths))
    started, analysis = (
        time.process_time(),
        api.shear_analysis(paths[0], cuts={"xi_minus": [4, 300]}),
    )
    linear = Linearised.of(analysis, SETTINGS)
    found = verdict_on(theirs.ravel(), linear, SETTINGS)
    print(found, f"It took {time.process_time() - started:.0f} CPU s.")
    print(f"Δχ² = {found.content['delta_chi2']['best']:.4f} on {found.content['points']} points.")

    sources = [api.Sources(KIDS[0], *one) for one in zip(*KIDS[1:], analysis.nz, strict=True)]
    sigma = api.shift(0 * theirs.ravel(), api.forecast(sources, api.Binning(0.5, 300, 9)))
    print(
        f"σ(S8) is {found.content['parameters']['S8']['sigma']:.4f}, and in the forecast", end=" "
    )
    print(f"{sigma.content['parameters']['S8']['sigma']:.4f}.")
    _, _, (gain, *_), (sigma_s8, *_) = linear.response(analysis.kept)
    plus = analysis.signs == "+"
    shapes = {
        "KiDS' own": theirs.ravel(),
        "θ^-0.5 in ξ+": 1e-6 * plus * analysis.theta_arcmin**-0.5,
    }
    shapes["ξ± of the last bin"] = theory.xi(analysis, linear.fiducial) * (analysis.bins == 4).sum(
        1
    )
    for name, shape in shapes.items():
        for size in (0.3, 1):
            vector, started = shape * size * sigma_s8 / (gain @ shape), time.process_time()
            found = verdict_on(vector, linear, SETTINGS).content
            ours, seconds = found["parameters"]["S8"]["shift_sigma"], time.process_time() - started
            print(
                f"{name}, Δχ² = {found['delta_chi2']['best']:.1f}: linear {size:+.2f}σ,",
                f"ours {ours['best']:+.3f}σ ({found['method']}, {seconds:.0f} CPU s),",
                f"a full fit {full_fit(vector, linear) / sigma_s8:+.3f}σ. {found['advice']}",
            )


def measured_surveys(count: int) -> Iterator[tuple[Results, Correlation, Correlation, dict]]:
    """Those of the calibration study: the results, τ and ξ± of the leakage alone, the settings."""
    survey = StudySettings(area_deg2=50, galaxies_per_arcmin2=0.5).survey({"shape_noise": 0.07})
    spectra = compute_spectra(MockSettings(nside=DEMO_NSIDE))
    study = Study(survey=survey, spectra=spectra, binning=api.Binning())
    for index in range(count):
        stars, galaxies, added, given = study.draw(index)
        settings = statistics.configured(given | {"samplers": ["total"]}, nz=survey.nz)
        whole, leakage = (statistics.prepare(stars, one, settings) for one in (galaxies, added))
        results = study.analyse(whole, ["conditional"])
        leakage.known["stars"] = whole.stars
        yield results, leakage.correlation("tau"), leakage.correlation("xi"), whole.settings


def on_surveys(surveys: Iterable[tuple[Results, Correlation, Correlation, dict]]) -> None:
    """Each with its leakage, and with that taken out of τ again."""
    analysis = api.forecast([api.Sources(50, 0.5, 0.07)], api.Binning())
    linear, rows = Linearised.of(analysis, SETTINGS), {"With leakage": [], "Without": []}
    for results, tau, xi, settings in surveys:
        measured = results.of()
        clean = replace(measured, tau=replace(tau, values=measured.tau.values - tau.values))
        without = Results("", [clean], fit_model(clean, "conditional", settings))
        true = s8_of(np.r_[xi[SHAPE, SHAPE], xi[SHAPE, SHAPE, "-"]], linear)["shift_sigma"]["best"]
        for row, one, shift in zip(rows.values(), (results, without), (true, 0), strict=True):
            found = verdict({"all": one}, linear, SETTINGS).content
            band = found["parameters"]["S8"]["shift_sigma"]
            row.append({"true": shift, "verdict": found["verdict"], **band})
    for name, row in rows.items():
        table = pd.DataFrame(row)
        covered = table["true"].between(table["lower"], table["upper"]).mean()
        print(
            f"{name}: the band covers in {covered:.0%};", table["verdict"].value_counts().to_dict()
        )
        print(table.drop(columns="verdict").agg(["mean", "std"]).round(4))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("on", choices=["kids", "surveys"])
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--surveys", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RhotauWarning)
    if arguments.on == "kids":
        on_kids(arguments.folder)
    else:
        on_surveys(measured_surveys(arguments.surveys))
