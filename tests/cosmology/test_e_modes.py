"""The verdict in COSEBIs, band powers and spectra, against closed forms and against that in ξ±."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sacc
import twopoint
from cosmology_helpers import FIDUCIAL, SOURCES, STANDARD, XI_BINS, kinds, write_sacc
from e_modes_helpers import (
    ELL,
    PAIRS,
    PLACES,
    WIDE,
    WINDOWS,
    binned,
    closed_xi,
    filtered,
    keys_of,
    leaking,
    survey,
    true_contamination,
)
from inference_helpers import correlation

from rhotau import api
from rhotau.analysis.verdict import configured, verdict, verdict_on
from rhotau.cosmology import theory
from rhotau.cosmology.contamination import predicted
from rhotau.cosmology.continuation import Continuation
from rhotau.cosmology.free_alpha import of_free_alpha
from rhotau.cosmology.shift import Linearised
from rhotau.cosmology.unexplained import Fitted, of_mean_shear, of_residuals
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.io.shear_file import write_corrected
from rhotau.modes.fine import finely
from rhotau.plots.shift import shift
from rhotau.results import Measured, Results

SETTINGS = configured({"theory": "halofit", "sigma_a_ia": 0.1})
ALPHAS = 0.02, -0.05
pytestmark = pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")


def results_of(statistics, mean=None, **options):
    one = fit(STANDARD, *statistics, "lsq", options=FitOptions(draws=300, **options), seed=1)
    rho, tau, cov_tau, cov_rho = statistics
    checks = {"catalogs": {"galaxies": {"means": {"e": mean}}}} if mean else {}
    measured = Measured(STANDARD, rho, cov_rho, tau, {one.covariance: cov_tau})
    return Results("", [measured], [one], checks=checks)


def judged(linear, statistics, **options):
    bins = {"all": results_of(statistics, **options)}
    return verdict(bins, linear, SETTINGS, sources=SOURCES[:1]).content


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    """Each statistic of one redshift bin."""
    found = {"xi": api.forecast(SOURCES[:1], XI_BINS, theory="halofit")}
    for statistic in PLACES:
        path = tmp_path_factory.mktemp(statistic) / "sacc.fits"
        survey(path, statistic, pairs=PAIRS[:1])
        found[statistic] = api.shear_analysis(path, **keys_of(statistic))
    return {name: Linearised.of(one, SETTINGS) for name, one in found.items()}


@pytest.fixture(scope="module")
def lensing():
    """ξ± of any cosmology, from pyccl's own transform."""
    import pyccl

    def of(**changes):
        values, nodes = FIDUCIAL | changes, np.geomspace(0.04, 900, 300)
        power = theory.spectra([SOURCES[0].nz], values, "halofit")[0, 0]
        given = {"ell": theory.ELL, "C_ell": power, "theta": nodes / 60}
        cosmos = theory._universe(values, "halofit")
        curves = {sign: pyccl.correlation(cosmos, **given, type=f"GG{sign}") for sign in "+-"}
        return power, lambda theta, sign: np.interp(np.log(theta), np.log(nodes), curves[sign])

    return of


@pytest.mark.parametrize("statistic", PLACES)
def test_the_theory_is_that_of_a_direct_integral(single, lensing, statistic):
    power, xi = lensing()
    if statistic == "cl":
        true = np.interp(ELL, theory.ELL, power * theory.ELL) / ELL.clip(1) @ WINDOWS
    else:
        true = filtered(statistic, xi)
    np.testing.assert_allclose(single[statistic].xi(FIDUCIAL), true, atol=2e-3 * true.max())


def test_a_leakage_that_looks_like_more_s8_gives_that_shift_in_every_statistic(single, lensing):
    (_, more), (_, less) = lensing(S8=0.761), lensing(S8=0.759)
    statistics = leaking(0.05, xi=lambda *at: (more(*at) - less(*at)) / 0.05**2)
    for name, linear in single.items():
        content = judged(linear, statistics)
        assert (content["statistic"], content["method"]) == (name, "linear")
        assert content["parameters"]["S8"]["shift"]["best"] == pytest.approx(0.002, rel=0.01)


@pytest.mark.parametrize(
    ("statistic", "name"),
    [
        ("xi", "sacc.fits"),
        ("cosebis", "2pt.fits"),
        ("band_powers", "2pt.fits"),
        ("cl", "sacc.fits"),
    ],
)
def test_a_closed_form_is_found_and_taken_off_the_file(tmp_path, statistic, name):
    path = tmp_path / name
    if statistic == "xi":
        ours = api.forecast(SOURCES, XI_BINS, theory="halofit")
        plus, minus = (binned(lambda t, s=s: closed_xi(t, s), ours.edges_arcmin) for s in "+-")
        true = np.take(ALPHAS, ours.bins).prod(axis=1) * np.where(ours.signs == "+", plus, minus)
        clean = theory.xi(ours, FIDUCIAL, "halofit")
        write_sacc(path, ours, clean + true)
    else:
        clean = survey(path, statistic, true := true_contamination(statistic, ALPHAS))
    analysis = api.shear_analysis(path, **keys_of(statistic))
    linear = Linearised.of(analysis, SETTINGS)
    bins = {f"{alpha}": results_of(leaking(alpha, noise=1e-6)) for alpha in ALPHAS}
    found, expected = verdict(bins, linear, SETTINGS), verdict_on(true, linear, SETTINGS)
    for key in ("S8", "omega_m"):
        ours, theirs = (one.content["parameters"][key]["shift"] for one in (found, expected))
        assert ours["best"] == pytest.approx(theirs["best"], rel=0.01)
    assert "continued_scales" not in kinds(found.content)
    corrected = write_corrected(tmp_path / "corrected", {"path": str(path)}, found)
    if name == "sacc.fits":
        values = sacc.Sacc.load_fits(corrected).mean
    else:
        spectra = twopoint.TwoPointFile.from_fits(corrected).spectra
        values = np.concatenate([one.value for one in spectra])
    assert values[0] == 0.1
    np.testing.assert_allclose(values[1:], clean, rtol=0, atol=2e-3 * np.abs(true).max())


@pytest.mark.parametrize(
    ("statistic", "ends", "kind", "words"),
    [
        ("cosebis", (1, 200), None, ""),
        ("cosebis", (1, 170), "continued_scales", "1′ to 200′, and it was not measured from 170′"),
        ("cosebis", (2, 200), "uncovered_scales", "not measured from 1′ to 2′"),
        ("cosebis", (0.002, 900), "coarse_bins", "in 18 bins or more"),
        ("band_powers", (0.7, 260), None, ""),
        ("band_powers", (1, 200), "continued_scales", "0.779′ to 1′ or from 200′ to 257′"),
        ("band_powers", (0.7, 100), "uncovered_scales", "from 100′ to 257′"),
        ("cl", (0.1, 600), None, ""),
        ("cl", (0.1, 250), "continued_scales", "not measured from 250′"),
        ("cl", (0.1, 50), "uncovered_scales", "bands that lie there are left out"),
    ],
)
def test_scales_that_rho_lacks_are_named_and_never_pass_cleanly(
    single, statistic, ends, kind, words
):
    found = judged(single[statistic], leaking(0.002, api.Binning(*ends, 16)))
    assert kinds(found) == [kind] * bool(kind) and words in found["advice"]
    assert found["verdict"] == ("pass" if kind in (None, "continued_scales") else "undecided")


@pytest.mark.parametrize("statistic", PLACES)
@pytest.mark.parametrize("beyond", [0, 2])
def test_the_band_covers_a_rho_that_ends_or_doubles_beyond_its_bins(single, statistic, beyond):
    def xi(theta, sign):
        change = np.sin(np.pi / 2 * np.clip(np.log(theta / 165) / 0.5, 0, 1)) ** 2
        return closed_xi(theta, sign) * (1 + (beyond - 1) * change)

    def on(binning):
        statistics = leaking(1, binning, 1e-6, xi)
        one = results_of(statistics).fits[0]
        return predicted(single[statistic].analysis, [one], [one.samples], statistics[0])

    found, true = on(api.Binning(0.1, 165, 19)), on(api.Binning(0.05, 2000, 60)).best
    off, of_spline = np.abs(found.best - true), 2e-3 * np.abs(true).max()
    assert (off < 2 * np.hypot(found.draws.std(axis=0), of_spline)).all()
    assert (off > 2 * of_spline).any()


@pytest.mark.parametrize("statistic", PLACES)
def test_the_band_covers_what_the_bins_of_a_real_rho_do_not_resolve(single, des_stars, statistic):
    binning, modes = api.Binning(0.2, 500, 240), single[statistic].analysis.e_modes
    fine = rho_of_des(des_stars, binning)
    curves = Continuation(binning, np.ones(binning.bins, bool)).curves
    true = (modes.of_xi(curves) @ fine.values[..., None]).sum(axis=0)[:, 0]
    pulls = []
    for bins in (12, 15, 16, 20, 24, 30):
        pairs = fine.pairs.reshape(bins, -1)
        xi = (fine.values.reshape(2, bins, -1) * pairs).sum(axis=-1) / pairs.sum(axis=-1)
        coarse = Continuation(replace(binning, bins=bins), np.ones(bins, bool))
        off = (modes.of_xi(coarse.curves) @ xi[..., None]).sum(axis=0)[:, 0] - true
        errors = modes.of_xi(coarse.bumps) * coarse.heights(xi[:, None])[0]
        pulls.append(off / np.linalg.norm(errors, axis=(0, 2)))
    assert 0.1 < np.sqrt(np.mean(np.square(pulls))) < 1 and np.abs(pulls).max() < 3


@cache
def rho_of_des(stars, binning):
    return finely(stars.with_fields("p"), None, binning, 0.04, 1)


@pytest.mark.parametrize("statistic", PLACES)
def test_a_gap_in_rho_or_no_rho_minus_cannot_pass(single, statistic):
    rho, tau, cov_tau, cov_rho = leaking(0.002)
    plus = STANDARD.rho_statistics("+")
    alone = correlation(plus, [rho[one] for one in plus], WIDE)
    found = judged(single[statistic], (alone, tau, cov_tau, cov_rho.select(plus)))
    assert (found["verdict"], kinds(found)) == ("undecided", ["without_rho_minus"])
    rho = replace(rho, values=rho.values * (np.arange(WIDE.bins) != 14))
    found = judged(single[statistic], (rho, replace(tau, values=0 * tau.values), cov_tau, cov_rho))
    assert found["verdict"] == "undecided" and "uncovered_scales" in kinds(found)
    assert found["uncovered_arcmin"] == [pytest.approx(WIDE.edges_arcmin[14:16])]


@pytest.mark.parametrize("statistic", PLACES)
def test_a_leakage_that_the_fit_was_kept_from_reaches_the_band(single, statistic):
    rho, tau, cov_tau, _ = statistics = leaking(0.05, noise=1e-6)
    analysis, true = single[statistic].analysis, true_contamination(statistic, (0.05, 0))[:6]
    one = results_of(statistics, fixed={"alpha": 0}).fits[0]
    fitted = [Fitted(one, rho, tau, cov_tau)]
    for found in (
        of_residuals(analysis, fitted, 50),
        of_free_alpha(analysis, fitted, [one.samples]),
    ):
        np.testing.assert_allclose(found.mean(axis=0), true, atol=0.01 * true.max())


def test_a_constant_shear_is_in_band_powers_alone_and_keeps_spectra_from_a_pass(single):
    true = filtered("band_powers", lambda theta, sign: np.full(len(theta), sign == "+"))
    for statistic, expected in (("cosebis", 0), ("band_powers", true)):
        found = of_mean_shear(single[statistic].analysis, np.array([[0.6, 0.8]]), np.zeros(1), 1)
        np.testing.assert_allclose(found[0], expected, rtol=1e-3, atol=1e-9)
    found = [judged(single[name], leaking(0.002), mean=[2e-3, 0]) for name in ("cosebis", "cl")]
    assert [(one["verdict"], kinds(one)) for one in found] == [
        ("pass", ["mean_shear"]),
        ("undecided", ["doubtful_mean"]),
    ]


@pytest.mark.parametrize(
    ("statistic", "key", "axis"), [("cosebis", "modes", "mode"), ("cl", "ell", "ell")]
)
def test_the_mildest_cut_drops_the_point_that_holds_the_contamination(single, statistic, key, axis):
    linear, places = single[statistic], PLACES[statistic]
    vector = 0.045 * linear.xi(FIDUCIAL) * (places == places[-1])
    found = verdict_on(vector, linear, SETTINGS | {"tolerance_sigma": 0.05}).content
    assert found["verdict"] == "fail" and found["advice"].startswith("Keeping")
    assert linear.analysis.within({key: found["cut"][key]}).kept.tolist() == [True] * 5 + [False]
    shares = {part[axis]: part["mean"] for part in found["shift_by"]["scale"]}
    assert [*shares] == pytest.approx(places) and np.flatnonzero([*shares.values()]) == [5]
    (panel,) = shift("", found).axes[1:]
    assert axis in panel.get_xlabel().lower()
    np.testing.assert_allclose(panel.lines[0].get_xdata(), places)
