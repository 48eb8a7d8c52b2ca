"""ρ and τ as DES publishes them, and tables that lack a row."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from cosmology_helpers import RHO_BINS, STANDARD, XI_BINS, kinds, statistics_of, true_xi_sys
from inference_helpers import correlation

from rhotau import api
from rhotau.analysis.verdict import configured, verdict
from rhotau.cosmology.contamination import predicted
from rhotau.cosmology.shift import Linearised
from rhotau.errors import InputError, RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.linear import rho_matrix
from rhotau.inference.options import FitOptions
from rhotau.io.columns import table_columns
from rhotau.io.measured_bins import bins_and_places
from rhotau.io.measured_tables import read_statistics_table
from rhotau.io.published import read_published
from rhotau.results import Results

TRUTH, BINS = (0.01, 0.3, -0.5), RHO_BINS.bins
pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")


@pytest.fixture(scope="module")
def measured():
    """For ρ and τ: columns by name, each + before its −, and their covariance."""
    rho, _, cov_tau, _ = statistics_of(TRUTH)
    rows = [np.einsum("abt,b->at", rho_matrix(STANDARD, rho, sign), TRUTH) for sign in "+-"]
    blocks = [one._replace(sign=sign) for sign in "+-" for one in STANDARD.tau_statistics()]
    both = {"rho": rho, "tau": correlation(blocks, np.vstack(rows), RHO_BINS)}
    errors = np.ravel(cov_tau.errors(cov_tau.statistics).reshape(3, 1, -1) * np.c_[[1, 0.9]])
    shared = 0.9 * np.eye(6 * BINS) + 0.1
    matrices = {"rho": 1e-28 * np.eye(12 * BINS), "tau": shared * np.outer(errors, errors)}
    return {
        of: ({n: one[s] for n, s in table_columns([STANDARD], of).items()}, matrices[of])
        for of, one in both.items()
    }


def as_des(path, columns, matrix):
    """As taus.py and rhos.py of des-science/Y3_shearcat_tests write it."""
    image, tables = fits.ImageHDU(matrix, name="COVMAT"), []
    for i, (name, values) in enumerate(columns.items()):
        name = name.replace("_", "").upper()
        image.header.update({f"NAME_{i}": name, f"STRT_{i}": i * BINS, f"LEN_{i}": BINS})
        table = {"BIN1": [-999] * BINS, "BIN2": [-999] * BINS, "ANGBIN": np.arange(BINS)}
        table |= {"VALUE": values, "ANG": RHO_BINS.centres_arcmin}
        tables.append(fits.BinTableHDU(Table(table), name=name))
    fits.HDUList([fits.PrimaryHDU(), image, *tables]).writeto(path)
    return str(path)


def as_tables(folder, measured, without=(), rows_of_matrix=None):
    block = {}
    for of, (columns, matrix) in measured.items():
        kept = ~np.isin(np.arange(BINS), dict(without).get(of, ()))
        Table({"theta": RHO_BINS.centres_arcmin, **columns})[kept].write(folder / f"{of}.csv")
        rows = np.tile(kept if rows_of_matrix is None else rows_of_matrix, len(columns))
        np.save(folder / f"cov_{of}.npy", matrix[np.ix_(rows, rows)])
        block |= {
            key: str(folder / n) for key, n in ((of, f"{of}.csv"), (f"cov_{of}", f"cov_{of}.npy"))
        }
    return block | {"cov_tau": {"own": block["cov_tau"]}}


def fitted(found, sampler="lsq", **options):
    data = found.rho, found.tau, found.cov_tau["own"], found.cov_rho
    return fit(STANDARD, *data, sampler, options=FitOptions(draws=2000, **options), seed=1)


def errors_by_hand(measured, rows):
    rho, matrix = measured["rho"][0], measured["tau"][1][np.ix_(rows, rows)]
    numbers = [[0, 2, 5], [2, 1, 4], [5, 4, 3]]
    design = np.vstack(
        [np.transpose([rho[f"rho_{n}_{s}"] for n in r]) for r in numbers for s in "pm"]
    )
    return np.diag(np.linalg.inv(design[rows].T @ np.linalg.solve(matrix, design[rows]))) ** 0.5


@pytest.mark.parametrize("layout", ["des", "tables"])
def test_plus_and_minus_under_one_covariance(layout, measured, tmp_path):
    block = as_tables(tmp_path, measured)
    if layout == "des":
        rho, tau = (as_des(tmp_path / f"{of}.fits", *measured[of]) for of in ("rho", "tau"))
        block = {"rho": rho, "tau": tau, "cov_rho": rho, "cov_tau": {"own": tau}}
    found = read_published(block, STANDARD)
    assert found.rho.binning == RHO_BINS
    for minus in (False, True):
        one, rows = fitted(found, minus=minus), np.tile(np.repeat([True, minus], BINS), 3)
        np.testing.assert_allclose(one.best, TRUTH, rtol=1e-6)
        spread = one.response @ found.cov_tau["own"].select(one.statistics).matrix @ one.response.T
        np.testing.assert_allclose(np.diag(spread) ** 0.5, errors_by_hand(measured, rows), 1e-6)


def test_a_covariance_with_every_plus_first_is_recognised(measured, tmp_path):
    block, matrix = as_tables(tmp_path, measured), measured["tau"][1]
    usual = read_published(block, STANDARD).cov_tau["own"]
    rows = np.arange(6 * BINS).reshape(3, 2, BINS).swapaxes(0, 1).ravel()
    np.save(block["cov_tau"]["own"], matrix[np.ix_(rows, rows)])
    with pytest.warns(RhotauWarning, match=r"every \+ before the first −"):
        found = read_published(block, STANDARD).cov_tau["own"]
    np.testing.assert_array_equal(found.select(usual.statistics).matrix, matrix)


@pytest.mark.parametrize("whole_matrix", [False, True])
@pytest.mark.parametrize(
    "without",
    [{"rho": [7], "tau": [7]}, {"tau": [0, 3, 4, 15]}, {"rho": [14], "tau": [1]}, {"rho": [0, 15]}],
)
def test_a_missing_row_is_left_out_of_the_fit(without, whole_matrix, measured, tmp_path):
    block = as_tables(tmp_path, measured, without, np.ones(BINS, bool) if whole_matrix else None)
    with pytest.warns(RhotauWarning, match="has no row at"):
        found = read_published(block, STANDARD)
    one, used = fitted(found), ~np.isin(np.arange(BINS), np.concatenate([*without.values()]))
    assert found.tau.binning == RHO_BINS and (one.used == used).all()
    np.testing.assert_allclose(one.best, TRUTH, rtol=1e-6)
    expected = errors_by_hand(measured, np.tile(np.r_[used, np.zeros(BINS, bool)], 3))
    np.testing.assert_allclose(one.errors, expected, rtol=0.07)
    np.testing.assert_allclose(fitted(found, "total", per_bin=("alpha",)).best[:3], 0.01, 0.1)


def test_mocks_lack_the_rows_that_tau_lacks(measured, tmp_path):
    block = as_tables(tmp_path, measured, {"tau": [3]})
    np.save(tmp_path / "mocks.npy", rows := np.random.default_rng(0).random((30, 45)))
    with pytest.warns(RhotauWarning, match="has no row at"):
        found = read_published(block | {"mock_tau": str(tmp_path / "mocks.npy")}, STANDARD)
    np.testing.assert_array_equal(found.mock_tau_in_rows, rows)
    np.testing.assert_array_equal(found.mock_tau[:, 4], rows[:, 3])


def test_half_the_rows_with_both_signs_are_not_all_rows_with_one(measured, tmp_path):
    block = as_tables(tmp_path, measured, {"tau": range(8)})
    with pytest.warns(RhotauWarning, match="has no row at|was read as that of . and −"):
        found = read_published(block, STANDARD).cov_tau["own"]
    np.testing.assert_array_equal(found.matrix[8:16, 24:32], measured["tau"][1][8:16, 24:32])


def test_a_gap_spoils_no_other_scale_and_forbids_a_pass(measured, tmp_path):
    with pytest.warns(RhotauWarning, match="has no row at"):
        found = read_published(as_tables(tmp_path, measured, {"rho": [8], "tau": [8]}), STANDARD)
    analysis = api.forecast([api.Sources(1000, 6, 0.27)], XI_BINS, theory="halofit")
    one, settings = fitted(found, "total"), configured({"theory": "halofit"})
    exact = predicted(analysis, [replace(one, best=np.array(TRUTH))], [one.samples], found.rho)
    np.testing.assert_allclose(exact.best, true_xi_sys(analysis, [TRUTH]), rtol=0.02)
    content = verdict(
        {"a": Results("", [found], [one])}, Linearised.of(analysis, settings), settings
    ).content
    assert (content["verdict"], kinds(content)) == ("undecided", ["uncovered_scales"])
    with pytest.raises(InputError, match=r"has no row near 13\.9′"):
        read_statistics_table(tmp_path / "tau.csv", STANDARD, "tau", where="tau")


def test_the_bins_behind_any_measured_rows():
    rng, binning = np.random.default_rng(0), api.Binning()
    theta = 2 / 3 * np.diff(binning.edges_arcmin**3) / np.diff(binning.edges_arcmin**2)
    for _ in range(200):
        rows = np.delete(np.arange(20), rng.integers(1, 19, rng.integers(5)))
        found, places = bins_and_places((theta * rng.normal(1, 0.004, 20))[rows], "")
        assert found.matches(binning) and places.tolist() == rows.tolist()
    for count in (6, 10, 20, 50):
        with pytest.raises(InputError, match="not in logarithmic bins"):
            bins_and_places(np.arange(0.5, count), "")
