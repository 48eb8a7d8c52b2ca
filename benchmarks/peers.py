"""The peers' side of each benchmark: TreeCorr at its defaults, and plain GLASS."""

import json
import os
import subprocess
import warnings
from pathlib import Path

import glass
import healpy
import numpy as np
import treecorr
from astropy.utils import data as downloads
from meter import Cost
from numpy.typing import NDArray
from ours import BINNING, MODEL, OPERANDS
from surveys import DENSITIES, Survey

from rhotau.correlate.treecorr_engine import treecorr_bins
from rhotau.models import Statistic

CALLS = {"tau": MODEL.tau_statistics(), "rho": MODEL.rho_statistics(), "xi": (Statistic("e", "e"),)}


def _catalogs(*tables: dict[str, NDArray], **options: object) -> dict[str, treecorr.Catalog]:
    options = {"ra_units": "deg", "dec_units": "deg", **options}
    return {
        name: treecorr.Catalog(
            ra=table["ra"], dec=table["dec"], w=table["weight"], g1=e.real, g2=e.imag, **options
        )
        for table in tables
        for name, e in table.items()
        if np.iscomplexobj(e)
    }


def _call(catalogs: dict[str, treecorr.Catalog], statistic: Statistic) -> treecorr.GGCorrelation:
    result = treecorr.GGCorrelation(**treecorr_bins(BINNING))
    result.process(*(catalogs[name] for name in dict.fromkeys(statistic[:2])), num_threads=1)
    return result


def measure(survey: Survey, statistic: str) -> Cost:
    cost, tables = Cost(), [survey.columns(kind) for kind in OPERANDS[statistic] if kind]
    with cost.timing():
        catalogs = _catalogs(*tables)
        results = {one: _call(catalogs, one) for one in CALLS[statistic]}
    cost.result = {one: result.xip for one, result in results.items()}
    cost.result |= {one._replace(sign="-"): result.xim for one, result in results.items()}
    return cost


def jackknife(survey: Survey) -> Cost:
    """One repeat of the paper's recipe, times 100: new patches and nine calls."""
    cost, stars, galaxies = Cost(), survey.columns("stars"), survey.columns("galaxies")
    with cost.timing(times=100):
        positions = {"ra": stars["ra"], "dec": stars["dec"], "ra_units": "deg", "dec_units": "deg"}
        centres = treecorr.Catalog(
            **positions, npatch=150, rng=np.random.default_rng(1)
        ).patch_centers
        catalogs = _catalogs(stars, galaxies, patch_centers=centres)
        for statistic in ("rho", "tau"):
            results = [_call(catalogs, one) for one in CALLS[statistic]]
            treecorr.estimate_multi_cov(results, "jackknife", cross_patch_weight="simple")
    return cost


def mock(survey: Survey) -> Cost:
    """GLASS on the same shells and maps, with one shear transform, then three TreeCorr calls."""
    downloads.conf.allow_internet = False  # healpy would fetch its pixel weights
    warnings.filterwarnings("ignore", module="healpy|glass|astropy")
    cost, spectra, rng = Cost(), survey.spectra(), np.random.default_rng(1)
    stars, data = survey.columns("stars"), survey.columns("galaxies")
    nside, shells = spectra.nside, len(spectra.gaussian)
    counts = np.bincount(
        healpy.ang2pix(nside, data["ra"], data["dec"], lonlat=True), minlength=12 * nside**2
    )
    visibility = counts / (
        DENSITIES["galaxies_per_arcmin2"] * 3600 * healpy.nside2pixarea(nside, True)
    )
    gls = [spectra.gaussian[i] * (i == j) for i, j in glass.spectra_indices(shells)]
    with cost.timing():
        matter = glass.generate([glass.grf.Lognormal()] * shells, gls, nside, ncorr=0, rng=rng)
        kappa = sum(w * delta for w, delta in zip(spectra.shell_weights(), matter, strict=True))
        (gamma,) = glass.from_convergence(kappa, spectra.lmax, shear=True, discretized=False)
        batches = glass.positions_from_delta(
            DENSITIES["galaxies_per_arcmin2"], np.zeros_like(kappa), vis=visibility, rng=rng
        )
        ra, dec = np.concatenate([(lon, lat) for lon, lat, _ in batches], axis=1)
        shapes = glass.ellipticity_intnorm(len(ra), 0.26, rng=rng, xp=np)
        e = glass.galaxy_shear(ra, dec, shapes, kappa, gamma.real, gamma.imag).conj()
        galaxies = {"ra": ra, "dec": dec, "weight": rng.choice(data["weight"], len(ra))}
        catalogs = _catalogs(stars, galaxies | {"e": e - e.mean()})
        for statistic in CALLS["tau"]:
            _call(catalogs, statistic)
    return cost


def reference(survey: Survey, python: str, work: str) -> Cost:
    """shear-psf-leakage, in its own environment."""
    command = [python, str(Path(__file__).with_name("reference.py")), work, str(survey.folder)]
    reply = subprocess.check_output(command, text=True, env=os.environ | {"TQDM_DISABLE": "1"})
    return Cost(**json.loads(reply.splitlines()[-1]))
