"""rhotau's side of each benchmark. A small run first loads the compiled loops."""

from meter import Cost
from surveys import Survey, as_catalog

from rhotau.catalogs.properties import describe
from rhotau.correlate.binning import ARCMIN, WIDE_BINNING, Binning
from rhotau.correlate.exact import TILE_SIDE
from rhotau.correlate.fused import staged_sums
from rhotau.correlate.measure import correlate, normalise
from rhotau.correlate.plan import COARSEST_RESOLUTION, Stage
from rhotau.correlate.result import Correlation
from rhotau.covariance.analytic import analytic_covariance
from rhotau.covariance.conditional import conditional_covariance
from rhotau.covariance.jackknife import jackknife_covariance
from rhotau.covariance.mocks import mock_tau
from rhotau.covariance.patches import make_patchings
from rhotau.inference.fit import fit
from rhotau.io.statistics import write_matrix, write_rho_table, write_tau_table
from rhotau.mocks.spectra import shear_spectrum
from rhotau.models import MODELS

BINNING, MODEL = Binning(), MODELS["standard"]
OPERANDS = {"tau": ("galaxies", "stars"), "rho": ("stars", None), "xi": ("galaxies", None)}
WARM_UP_STEP = 30


def _load(survey: Survey, statistic: str = "tau") -> list:
    return [survey.columns(kind) if kind else None for kind in OPERANDS[statistic]]


def _catalogs(columns: list, step: int = 1) -> list:
    return [as_catalog(one, step) if one else None for one in columns]


def measure(survey: Survey, statistic: str, threads: int = 1) -> Cost:
    cost, columns = Cost(), _load(survey, statistic)
    correlate(*_catalogs(columns, WARM_UP_STEP), BINNING)
    with cost.timing():
        cost.result = correlate(*_catalogs(columns), BINNING, threads=threads)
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

    Counting all pairs of this survey would take an hour. accuracy.py does so on smaller ones.
    """
    first, second = _catalogs(_load(survey, statistic))
    edges, exact_bins = BINNING.edges_arcmin * ARCMIN, 13
    stages = [Stage(slice(0, exact_bins), TILE_SIDE)]
    stages += [
        Stage(slice(k, k + 1), TILE_SIDE, 0.01 * edges[k]) for k in range(exact_bins, BINNING.bins)
    ]
    return normalise(first, second, BINNING, staged_sums(first, second, edges, stages, threads=2))


def jackknife(survey: Survey) -> Cost:
    cost, columns = Cost(), _load(survey)
    small = as_catalog(columns[1], 5)
    jackknife_covariance(small, None, Binning(10, 100, 3), make_patchings([small], repeats=1))
    with cost.timing():
        galaxies, stars = _catalogs(columns)
        patchings = make_patchings([stars, galaxies], patches=150, repeats=100)
        jackknife_covariance(stars, None, BINNING, patchings)
        jackknife_covariance(galaxies, stars, BINNING, patchings)
    return cost


def analytic_integrals(survey: Survey) -> Cost:
    cost, (galaxies, stars) = Cost(), _catalogs(_load(survey))
    inputs = {
        name: correlate(*pair, WIDE_BINNING, resolution=COARSEST_RESOLUTION)
        for name, pair in zip(
            OPERANDS, ((galaxies, stars), (stars, None), (galaxies, None)), strict=True
        )
    }
    known, measured = describe(galaxies), correlate(galaxies, stars, BINNING)
    properties = {key: known[key] for key in ("sigma", "n_eff_per_arcmin2", "area_deg2")}
    with cost.timing():
        analytic_covariance(**inputs, **properties, measured=measured, stars=stars)
    return cost


def least_squares(survey: Survey) -> Cost:
    """It also writes the fit's inputs to the survey's folder, for the reference to read."""
    cost, (galaxies, stars) = Cost(), _catalogs(_load(survey), 5)
    rho, tau = correlate(stars, None, BINNING), correlate(galaxies, stars, BINNING)
    patchings = make_patchings([stars, galaxies], repeats=5)
    cov_rho = jackknife_covariance(stars, None, BINNING, patchings).select(MODEL.rho_statistics())
    cov_tau = jackknife_covariance(galaxies, stars, BINNING, patchings).select(
        MODEL.tau_statistics()
    )
    write_rho_table(survey.folder / "rho.fits", rho, [MODEL])
    write_tau_table(survey.folder / "tau.fits", tau, [MODEL])
    write_matrix(survey.folder / "cov_rho.npy", cov_rho.matrix)
    write_matrix(survey.folder / "cov_tau.npy", cov_tau.matrix)
    with cost.timing():
        fit(MODEL, rho, tau, cov_tau, cov_rho, "lsq", seed=1)
    return cost


def mock(survey: Survey) -> Cost:
    """One mock as a batch of one, so that it bears all of a batch's set-up."""
    cost, (galaxies, stars) = Cost(), _catalogs(_load(survey))
    correlate(stars, None, Binning(10, 100, 2))
    with cost.timing():
        mock_tau(galaxies.centred(), stars, survey.spectra(), None, BINNING, indices=[0], seed=1)
    return cost


def conditional(survey: Survey) -> Cost:
    cost, columns, spectrum = Cost(), _load(survey), shear_spectrum(survey.spectra())
    conditional_covariance(*_catalogs(columns, WARM_UP_STEP), Binning(1, 100, 4), spectrum[:50])
    galaxies, stars = _catalogs(columns)
    with cost.timing():
        conditional_covariance(galaxies.centred(), stars, BINNING, spectrum, scratch=survey.folder)
    return cost
