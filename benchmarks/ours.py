"""rhotau's side of each benchmark. A small run first loads the compiled loops."""

from dataclasses import replace

import numpy as np
from astropy.table import Table
from meter import Cost
from real_stars import stars_of
from surveys import RealStars, Survey, as_catalog

from rhotau import api
from rhotau.analysis.fits import fit_model
from rhotau.analysis.statistics import configured, prepare
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.exact import TILE_SIDE
from rhotau.correlate.fused import staged_sums
from rhotau.correlate.measure import correlate, normalise
from rhotau.correlate.plan import Stage
from rhotau.correlate.result import Correlation
from rhotau.correlate.survey import Survey as Analysed
from rhotau.covariance.jackknife import estimate as jackknife_of
from rhotau.covariance.methods import estimate
from rhotau.covariance.mocks import batch
from rhotau.io.statistics import write_matrix, write_rho_table, write_tau_table
from rhotau.models import MODELS
from rhotau.results import Measured

BINNING, MODEL = Binning(), MODELS["standard"]
OPERANDS = {"tau": ("galaxies", "stars"), "rho": ("stars", None), "xi": ("galaxies", None)}
WARM_UP_STEP = 30
MOCKS = 300


def _load(survey: Survey, statistic: str = "tau") -> list:
    return [survey.columns(kind) if kind else None for kind in OPERANDS[statistic]]


def _catalogs(columns: list, step: int = 1) -> list:
    return [as_catalog(one, step) if one else None for one in columns]


def measure(survey: Survey, statistic: str, threads: int = 1) -> Cost:
    cost, columns = Cost(), _load(survey, statistic)
    few, edges = _catalogs(columns, WARM_UP_STEP), np.array([1, 50, 100]) * ARCMIN
    staged_sums(*few, edges, [Stage(slice(0, 1), TILE_SIDE), Stage(slice(1, 2), TILE_SIDE, 1e-3)])
    with cost.timing():
        cost.result = correlate(*_catalogs(columns), BINNING, threads=threads)
    return cost


def through_api(stars: RealStars, _: str) -> Cost:
    """From the file's table: with the cuts, the checks, the repeats and the cross-check."""
    cost, table = Cost(), Table.read(stars.path, mask_invalid=False)
    api.measure(stars_of(table[::5]))
    with cost.timing():
        cost.result = api.measure(stars_of(table), subtract_mean="all").rho
    return cost


def measure_indexed(survey: Survey, threads: int) -> Cost:
    """ρ, τ and ξ of catalogues that are already ingested, as in the workflow's measurement."""
    cost, (galaxies, stars) = Cost(), _catalogs(_load(survey))
    correlate(stars, None, Binning(10, 100, 2))
    with cost.timing():
        for pair in ((stars, None), (galaxies, stars), (galaxies, None)):
            correlate(*pair, BINNING, threads=threads)
    return cost


def yardstick(survey: Survey, statistic: str) -> Correlation:
    """What errors are measured from: every pair up to 16′, then far finer grids on small tiles.

    Of real stars it is every pair. accuracy.py holds that to TreeCorr.
    """
    first, second = _catalogs(_load(survey, statistic))
    if isinstance(survey, RealStars):
        return correlate(first, second, BINNING, resolution=0, threads=2)
    edges, exact_bins = BINNING.edges_arcmin * ARCMIN, 13
    stages = [Stage(slice(0, exact_bins), TILE_SIDE)]
    stages += [
        Stage(slice(k, k + 1), TILE_SIDE, 0.01 * edges[k]) for k in range(exact_bins, BINNING.bins)
    ]
    return normalise(first, second, BINNING, staged_sums(first, second, edges, stages, threads=2))


def _survey(columns: list, step: int = 1, **settings: object) -> Analysed:
    """The surveys' means are already subtracted."""
    chosen = configured({"subtract_mean": "none", **settings})
    return prepare(*reversed(_catalogs(columns, step)), chosen)


def jackknife(survey: Survey) -> Cost:
    cost, columns = Cost(), _load(survey)
    few = {"binning": vars(Binning(10, 100, 3)), "jackknife": {"repeats": 1}}
    jackknife_of(_survey(columns, 5, **few), "rho")
    with cost.timing():
        analysed = _survey(columns)
        for name in ("rho", "tau"):
            jackknife_of(analysed, name)
    return cost


def analytic_integrals(survey: Survey) -> Cost:
    cost, analysed = Cost(), _survey(_load(survey))
    for name in ("tau", "rho_wide", "tau_wide", "xi_wide"):
        analysed.correlation(name)
    analysed.properties("galaxies")
    with cost.timing():
        estimate("analytic", analysed)
    return cost


def least_squares(survey: Survey) -> Cost:
    """It also writes the fit's inputs to the survey's folder, for the reference to read."""
    cost = Cost()
    analysed = _survey(_load(survey), 5, jackknife={"repeats": 5}, samplers=["lsq"])
    rho, tau = analysed.correlation("rho"), analysed.correlation("tau")
    cov_rho = jackknife_of(analysed, "rho").select(MODEL.rho_statistics())
    cov_tau = jackknife_of(analysed, "tau").select(MODEL.tau_statistics())
    write_rho_table(survey.folder / "rho.fits", rho, [MODEL])
    write_tau_table(survey.folder / "tau.fits", tau, [MODEL])
    write_matrix(survey.folder / "cov_rho.npy", cov_rho.matrix)
    write_matrix(survey.folder / "cov_tau.npy", cov_tau.matrix)
    with cost.timing():
        fit_model(Measured(MODEL, rho, cov_rho, tau, {"": cov_tau}), "", analysed.settings)
    return cost


def mock(survey: Survey) -> Cost:
    """One drawn mock as a batch of one, so that it bears all of a batch's set-up."""
    drawn = {"positions": "drawn"}
    cost, analysed = Cost(), _survey(_load(survey), subtract_mean="galaxies", mocks=drawn)
    correlate(analysed.stars, None, Binning(10, 100, 2))
    with cost.timing():
        analysed.spectra = survey.spectra()
        batch(analysed, range(1))
    return cost


def mocks(survey: Survey) -> Cost:
    """The default's 300, on the data's galaxies."""
    cost, columns = Cost(), _load(survey)
    few = {"binning": vars(Binning(1, 100, 4)), "mocks": {"nside": 32}}
    batch(_survey(columns, WARM_UP_STEP, **few), range(1))
    with cost.timing():
        analysed = replace(_survey(columns, subtract_mean="galaxies"), scratch=survey.folder)
        analysed.spectra = survey.spectra()
        batch(analysed, range(MOCKS))
    return cost


def conditional(survey: Survey) -> Cost:
    cost, columns = Cost(), _load(survey)
    few = {"binning": vars(Binning(1, 100, 4)), "mocks": {"nside": 32}}
    estimate("conditional", _survey(columns, WARM_UP_STEP, **few))
    analysed = replace(_survey(columns, subtract_mean="galaxies"), scratch=survey.folder)
    analysed.spectra = survey.spectra()
    with cost.timing():
        estimate("conditional", analysed)
    return cost
