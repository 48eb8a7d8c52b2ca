"""Time shear-psf-leakage. compare.py runs this with the Python that has it installed."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
from astropy.table import Table
from meter import Cost
from shear_psf_leakage.rho_tau_cov import CovTauTh
from shear_psf_leakage.rho_tau_stat import PSFErrorFit, RhoStat, TauStat

TIMED_BINS, ELEMENTS = 5, 6 * 20 * 20


def analytic_integrals(folder: Path) -> Cost:
    """25 of the 2,400 elements, at the paper's settings. Their cost ignores the catalogue."""
    rng, rows = np.random.default_rng(1), 2000
    names = ["e1", "e2", *(f"E{i}_{of}_HSM" for i in (1, 2) for of in ("PSF", "STAR"))]
    table = Table({name: rng.normal(0, 0.1, rows) for name in names})
    for name in ("w", "SIGMA_PSF_HSM", "SIGMA_STAR_HSM"):
        table[name] = rng.uniform(0.9, 1.1, rows)
    table["RA"], table["Dec"] = rng.uniform(0, 20, (2, rows))
    table["FLAG_PSF_HSM"] = table["FLAG_STAR_HSM"] = np.zeros(rows, int)
    table.write(path := folder / "small.fits", overwrite=True)
    bins = {"min_sep": 0.1, "max_sep": 250, "nbins": TIMED_BINS, "sep_units": "arcmin"}
    covariance, cost = CovTauTh(path, path, 1, bins, nside=64), Cost()
    with cost.timing(times=ELEMENTS / TIMED_BINS**2):
        for term in ("mt", "cv_rho_plus", "cv_tau_plus", "cv_minus"):
            getattr(covariance, f"compute_{term}")("02", nbin_ang=100, nbin_rad=200)
    return cost


def least_squares(folder: Path) -> Cost:
    fitter = PSFErrorFit(RhoStat(output=str(folder)), TauStat(output=str(folder)), str(folder))
    fitter.load_rho_stat("rho.fits")
    fitter.load_tau_stat("tau.fits")
    for kind in ("rho", "tau"):
        fitter.load_covariance(f"cov_{kind}.npy", cov_type=kind)
    cost = Cost()
    with cost.timing():
        fitter.get_least_squares_params_samples(npatch=150, n_samples=10_000, verbose=False)
    return cost


if __name__ == "__main__":
    work = {"analytic": analytic_integrals, "lsq": least_squares}[sys.argv[1]]
    print(json.dumps(asdict(work(Path(sys.argv[2])))))
