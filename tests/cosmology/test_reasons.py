"""Each way in which a pass would rest on nothing, and the trials on UNIONS' own ρ."""

from dataclasses import replace

import numpy as np
import pytest
from cosmology_helpers import RHO_BINS, SOURCES, STANDARD, XI_BINS, kinds, rho_at, statistics_of
from inference_helpers import correlation, drawn, paper_block

from rhotau import api
from rhotau.analysis import galaxies
from rhotau.analysis.verdict import configured, verdict, verdict_on
from rhotau.cosmology import theory
from rhotau.cosmology.contamination import averages_of, predicted
from rhotau.cosmology.free_alpha import of_free_alpha
from rhotau.cosmology.shift import Linearised
from rhotau.cosmology.signal import error_of_mean
from rhotau.cosmology.unexplained import Fitted, of_residuals
from rhotau.covariance.result import joint_statistics
from rhotau.errors import InputError
from rhotau.inference.fit import fit
from rhotau.inference.linear import rho_matrix
from rhotau.inference.options import FitOptions, Prior
from rhotau.io.published import read_published
from rhotau.mocks.agreement import _variance_of_mean
from rhotau.mocks.settings import Smail
from rhotau.models import Statistic
from rhotau.results import Measured, Results

SURVEY, UNIONS = api.Sources(1000, 6, 0.27), api.Sources(3200, 7.6, 0.31)
FAINT = (0.005, 0.2, 0)
SETTINGS = configured({})
pytestmark = pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")


@pytest.fixture(scope="module")
def linear():
    return Linearised.of(api.forecast([SURVEY], XI_BINS), SETTINGS)


def bins_of(rho, tau, cov_tau, cov_rho, xi=None, mean=None, **options):
    options = FitOptions(draws=2000, **options)
    one = fit(STANDARD, rho, tau, cov_tau, cov_rho, "total", options=options, seed=1)
    checks = {"catalogs": {"galaxies": {"means": {"e": mean}}}} if mean else {}
    measured = Measured(STANDARD, rho, cov_rho, tau, {one.covariance: cov_tau})
    return {"all": Results("", [measured], [one], xi=xi, checks=checks)}


def judged(bins, linear, **settings):
    return verdict(bins, linear, SETTINGS | settings, sources=[SURVEY]).content


def xi_of(z0, s8=0.76, added=0.0):
    analysis = api.forecast([replace(SURVEY, nz=Smail(z0=z0))], RHO_BINS)
    values = theory.xi(analysis, theory.fiducial({"s8": s8}))[: RHO_BINS.bins] + added
    return correlation([Statistic("e", "e")], [values], RHO_BINS)


def test_a_faint_contamination_is_a_clean_pass(linear):
    found = judged(bins_of(*statistics_of(FAINT), xi_of(0.5), [1e-4, -1e-4]), linear)
    assert (found["verdict"], found["reasons"]) == ("pass", [])
    assert not {"redshifts", "mean_shear"} & {*kinds(found, "unseen")}
    assert {"redshifts", "mean_shear"} < {
        *kinds(judged(bins_of(*statistics_of(FAINT)), linear), "unseen")
    }


def test_scales_and_signs_that_rho_lacks_cannot_pass(linear):
    short = statistics_of(FAINT, binning=api.Binning(0.4, 60, 12))
    found = judged(bins_of(*short), linear)
    assert (found["verdict"], kinds(found)) == ("undecided", ["uncovered_scales"])
    assert "129′" in found["advice"]
    for cuts, lost in (([1, 70], None), ([1, 200], [200])):
        analysis = galaxies.forecast_for(bins_of(*short), [SURVEY], {"cuts": {"xi_plus": cuts}})
        assert analysis.origin.get("left_out_arcmin") == lost

    rho, tau, cov_tau, cov_rho = statistics_of(FAINT)
    plus = STANDARD.rho_statistics()
    rho = correlation(plus, [rho[one] for one in plus], RHO_BINS)
    found = judged(bins_of(rho, tau, cov_tau, cov_rho.select(plus)), linear)
    assert (found["verdict"], kinds(found)) == ("undecided", ["without_rho_minus"])


@pytest.mark.parametrize(
    ("z0", "s8", "rejected"), [(0.38, 0.76, True), (0.7, 0.76, True), (0.5, 0.84, False)]
)
def test_xi_plus_rejects_a_wrong_depth_but_not_another_cosmology(linear, z0, s8, rejected):
    found = judged(bins_of(*statistics_of(FAINT), xi_of(z0, s8)), linear)
    assert kinds(found) == ["rejected_nz"] * rejected
    assert found["verdict"] == ("undecided" if rejected else "pass")


def test_the_depth_comes_from_xi_plus_less_xi_sys_and_a_constant():
    edges = np.c_[RHO_BINS.edges_arcmin[:-1], RHO_BINS.edges_arcmin[1:]]
    xi = xi_of(0.35, added=0.3**2 * rho_at("p", "p", "+", edges) - 2e-6)
    bins = bins_of(*statistics_of((0.3, 0, 0)), xi)
    found = galaxies.forecast_for(bins, [SURVEY], SETTINGS)
    assert found.mean_redshifts == pytest.approx([Smail(z0=0.35).moment(1)], rel=0.01)
    assert found.origin["nz_is_fitted"] and not found.origin["nz_is_assumed"]
    for sources in (replace(SURVEY, nz=Smail()), replace(SURVEY, area_deg2=5)):  # given; too noisy
        found = galaxies.forecast_for(bins, [sources], SETTINGS)
        assert found.mean_redshifts == pytest.approx([Smail().moment(1)], rel=1e-3)


def test_the_band_covers_a_leakage_that_the_fit_leaves_unexplained(linear):
    """α changes its sign with the scale, so the best constant is near 0."""
    rho, tau, cov_tau, cov_rho = statistics_of((0, 0, 0))
    alpha = 0.06 * np.where(np.arange(RHO_BINS.bins) < 8, 1, -1)
    tau = replace(tau, values=alpha * rho_matrix(STANDARD, rho)[0])
    bins = bins_of(rho, tau, cov_tau, cov_rho)
    analysis = linear.analysis
    true = 0.06**2 * rho_at("p", "p", "+", analysis.edges_arcmin) * (analysis.signs == "+")
    true = linear.response(analysis.kept).gain[0] @ true / linear.response(analysis.kept).sigma[0]
    found = judged(bins, linear)
    band = found["parameters"]["S8"]["shift_sigma"]
    assert band["median"] < true / 3 and true > 0.3 and 0.8 * true < band["upper"] < 2 * true
    assert (found["verdict"], kinds(found)) == ("undecided", ["misfit"])


def on_large_scales(linear, alpha, noise):
    """Statistics with leakage beyond 35′ alone, and its true shift in the plane."""
    rho, tau, cov_tau, cov_rho = statistics_of((0, 0, 0), noise)
    alphas = alpha * (RHO_BINS.centres_arcmin > 35)
    tau = replace(tau, values=alphas * rho_matrix(STANDARD, rho)[0])
    true = averages_of(linear.analysis, RHO_BINS) @ (alphas**2 * rho["p", "p"])
    true = verdict_on(true * (linear.analysis.signs == "+"), linear, SETTINGS).content
    return (rho, tau, cov_tau, cov_rho), true


def test_leaving_a_misfit_out_of_the_fit_does_not_hide_it(linear):
    statistics, true = on_large_scales(linear, 0.06, 1e-3)
    found = judged(bins_of(*statistics, max_arcmin=35), linear)
    assert (found["verdict"], kinds(found)) == ("undecided", ["unfitted_scales"])
    assert found["plane_sigma"]["upper"] == pytest.approx(true["plane_sigma"]["best"], rel=0.2)
    faint = judged(bins_of(*statistics_of(FAINT), max_arcmin=35), linear)
    assert (faint["verdict"], kinds(faint)) == ("pass", ["unfitted_scales"])


def test_a_misfit_in_a_few_noisy_bins_is_in_the_band_at_its_true_size(linear, monkeypatch):
    monkeypatch.setattr(Linearised, "needs_fit", staticmethod(lambda *_: False))
    (rho, tau, cov_tau, cov_rho), true = on_large_scales(linear, 0.06, 4e-3)
    rng = np.random.default_rng(0)
    found = [
        judged(bins_of(rho, drawn(tau, cov_tau, rng), cov_tau, cov_rho), linear) for _ in range(12)
    ]
    assert true["verdict"] == "fail" and "pass" not in [one["verdict"] for one in found]
    assert {kinds(one)[0] for one in found} == {"misfit", "varying_leakage"}
    shifts = [one["plane"]["shifts"][-1]["mean"][0] for one in found]
    assert np.mean(shifts) == pytest.approx(true["parameters"]["S8"]["shift"]["best"], rel=0.25)


def test_a_change_of_alpha_that_is_too_faint_to_detect_does_not_pass(linear, monkeypatch):
    monkeypatch.setattr(Linearised, "needs_fit", staticmethod(lambda *_: False))
    (rho, tau, cov_tau, cov_rho), true = on_large_scales(linear, 0.06, 0.01)
    found = judged(bins_of(rho, tau, cov_tau, cov_rho), linear)
    assert true["verdict"] == "fail" and found["criteria"]["plane"]["outcome"] == "pass"
    assert (found["verdict"], kinds(found)) == ("undecided", ["constrained_alpha"])
    assert found["cut"]["xi_plus"][1] < XI_BINS.max_arcmin


@pytest.mark.parametrize("prior", [Prior(-0.02, 0.02), Prior(mean=0, sigma=0.01)])
def test_a_prior_on_alpha_does_not_buy_a_pass(linear, prior):
    found = judged(bins_of(*statistics_of((0.07, 0, 0), 0.02), priors={"alpha": prior}), linear)
    assert (found["verdict"], kinds(found)) == ("undecided", ["constrained_alpha"])
    assert judged(bins_of(*statistics_of(FAINT), priors={"alpha": prior}), linear)["reasons"] == []


def test_a_free_alpha_gives_each_pair_of_bins_the_product_of_their_steps():
    rho, tau, cov_tau, cov_rho = statistics_of((0, 0, 0), 1e-5)
    analysis, beyond = api.forecast(SOURCES, XI_BINS), RHO_BINS.centres_arcmin > 35
    alphas, fitted = [0.01 + 0.05 * beyond, 0.02 - 0.06 * beyond], []
    for alpha in alphas:
        own = replace(tau, values=alpha * rho_matrix(STANDARD, rho)[0])
        one = bins_of(rho, own, cov_tau, cov_rho, fixed={"beta": 0, "eta": 0})["all"].fits[0]
        fitted.append(Fitted(one, rho, own, cov_tau))
    fits, draws = [one.fit for one in fitted], [one.fit.samples for one in fitted]
    found = predicted(analysis, fits, draws, rho).draws + of_free_alpha(analysis, fitted, draws)
    for (sign, i, j), rows in analysis.series.items():
        true = averages_of(analysis, RHO_BINS)[rows] @ (alphas[i] * alphas[j] * rho["p", "p", sign])
        assert found[:, rows].mean(axis=0) == pytest.approx(true, abs=0.01 * abs(true).max())


def test_a_free_alpha_costs_a_clean_survey_nothing_whichever_bins_are_fitted(linear):
    rho, tau, cov_tau, cov_rho = statistics = statistics_of(FAINT)
    assert judged(bins_of(*statistics, min_arcmin=5), linear)["verdict"] == "pass"
    masked = replace(cov_tau, matrix=cov_tau.matrix + np.diag(np.arange(48) == 7))
    assert judged(bins_of(rho, tau, masked, cov_rho), linear)["verdict"] == "pass"
    two = {"a": bins_of(*statistics)["all"], "b": bins_of(*statistics, max_arcmin=50)["all"]}
    both = Linearised.of(api.forecast(SOURCES, XI_BINS), SETTINGS)
    assert verdict(two, both, SETTINGS).content["verdict"] == "pass"


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_a_free_alpha_has_the_noise_that_the_bins_share(correlation):
    rho, tau, cov_tau, cov_rho = statistics_of((0.5, 0, 0))
    one = bins_of(rho, tau, cov_tau, cov_rho)["all"].fits[0]
    matrix = np.kron([[1, correlation], [correlation, 1]], cov_tau.matrix)
    joint = replace(cov_tau, statistics=joint_statistics("ab", cov_tau.statistics), matrix=matrix)
    analysis, draws = api.forecast(SOURCES, XI_BINS), [np.tile(one.best, (2000, 1))] * 2
    found = of_free_alpha(analysis, [Fitted(one, rho, tau, cov_tau)] * 2, draws, joint)
    first, second = (found[:, analysis.series["+", i, i][2]] for i in (0, 1))
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(correlation, abs=0.07)


def test_a_gap_in_tau_cannot_pass_and_one_in_rho_is_named(linear):
    (rho, tau, cov_tau, cov_rho), known = statistics_of(FAINT), RHO_BINS.centres_arcmin < 35
    gap = replace(tau, values=np.where(known, tau.values, np.nan))
    exact = replace(cov_tau, matrix=cov_tau.matrix * np.outer(*[np.tile(known, 3)] * 2))
    for own in ((gap, cov_tau), (tau, exact), (replace(tau, values=tau.values / known), cov_tau)):
        found = judged(bins_of(rho, *own, cov_rho, max_arcmin=35), linear)
        assert (found["verdict"], kinds(found)) == ("undecided", ["uncovered_scales"])
    rho = replace(rho, values=np.where(known, rho.values, np.nan))
    with pytest.raises(InputError, match="ρ holds a value that is not finite"):
        judged(bins_of(rho, tau, cov_tau, cov_rho, max_arcmin=35), linear)


def test_chance_seldom_makes_alpha_vary():
    rho, tau, cov_tau, cov_rho = statistics_of(FAINT)
    one, rng = bins_of(rho, tau, cov_tau, cov_rho)["all"].fits[0], np.random.default_rng(0)
    steps = [Fitted(one, rho, drawn(tau, cov_tau, rng), cov_tau).step_arcmin for _ in range(2000)]
    assert 0.003 < np.mean([step is not None for step in steps]) < 0.02


def test_the_noise_of_rho_does_not_make_alpha_vary():
    rho, tau, cov_tau, cov_rho = statistics_of((0.05, 1, 0), noise=1e-5)
    sizes = np.ravel([np.sqrt(rho[a, a] * rho[b, b]) for a, b, _ in rho.statistics])
    cov_rho, rng = replace(cov_rho, matrix=np.diag((0.01 * sizes) ** 2)), np.random.default_rng(0)
    one = bins_of(rho, tau, cov_tau, cov_rho)["all"].fits[0]
    steps = [Fitted(one, drawn(rho, cov_rho, rng), tau, cov_tau).step_arcmin for _ in range(300)]
    assert np.mean([step is not None for step in steps]) < 0.03


def test_the_residuals_add_to_xi_minus_what_that_leakage_would(linear):
    statistics, _ = on_large_scales(linear, 0.06, 1e-4)
    one, analysis = bins_of(*statistics, max_arcmin=35)["all"].fits[0], linear.analysis
    found = of_residuals(analysis, [Fitted(one, *statistics[:3])], 200).mean(axis=0)
    for sign in "+-":
        row = analysis.series[sign, 0, 0][-1]
        true = 0.06**2 * rho_at("p", "p", sign, analysis.edges_arcmin[row])
        assert found[row] == pytest.approx(true, rel=0.05)


def test_empty_bins_and_an_alpha_that_is_not_fitted_cannot_pass(linear):
    rho, tau, cov_tau, cov_rho = statistics = statistics_of(FAINT)
    assert kinds(judged(bins_of(*statistics, fixed={"alpha": FAINT[0]}), linear)) == [
        "unfitted_alpha"
    ]
    rho, tau = (
        replace(one, values=one.values * (RHO_BINS.centres_arcmin < 35)) for one in (rho, tau)
    )
    found = judged(bins_of(rho, tau, cov_tau, cov_rho, max_arcmin=35), linear)
    assert found["verdict"] == "undecided" and "uncovered_scales" in kinds(found)
    nothing = replace(linear, analysis=replace(linear.analysis, kept=linear.analysis.signs == ""))
    with pytest.raises(InputError, match="Only 0 points"):
        judged(bins_of(*statistics), nothing)


def test_errors_that_are_too_small_widen_the_band_by_as_much(linear):
    rho, tau, cov_tau, cov_rho = statistics_of((0.01, 0.2, 0), noise=1e-4)
    noise = (
        np.random.default_rng(0).standard_normal(tau.values.size) * np.diag(cov_tau.matrix) ** 0.5
    )
    tau = replace(tau, values=tau.values + 3 * noise.reshape(tau.values.shape))
    small, right = (
        judged(bins_of(rho, tau, replace(cov_tau, matrix=times * cov_tau.matrix), cov_rho), linear)
        for times in (1, 9)
    )
    widened, expected = (one["plane"]["shifts"][-1]["covariance"][0][0] for one in (small, right))
    assert (
        widened**0.5
        > 0.9 * expected**0.5
        > 2 * small["plane"]["shifts"][0]["covariance"][0][0] ** 0.5
    )
    assert (small["verdict"], kinds(small), kinds(right)) == ("pass", ["misfit"], [])
    assert "fails its χ²" in small["sentence"]


def test_a_constant_bias_enters_the_band_unless_the_analysis_takes_it_off(linear):
    bins, mean = bins_of(*statistics_of(FAINT), mean=[1.2e-3, -0.9e-3]), 1.5e-3
    found, subtracted = judged(bins, linear), judged(bins, linear, mean_subtracted=True)
    assert (found["verdict"], kinds(found)) == ("undecided", ["mean_shear"])
    assert (subtracted["verdict"], subtracted["reasons"]) == ("pass", [])
    true = linear.response(linear.analysis.kept).gain[:2] @ (
        mean**2 * (linear.analysis.signs == "+")
    )
    without, with_it = (np.array(one["mean"]) for one in found["plane"]["shifts"])
    assert with_it - without == pytest.approx(true, rel=0.05)


def test_a_mean_that_may_be_cosmic_shear_forbids_a_pass_and_leaves_the_band(linear):
    error = error_of_mean(SURVEY, {})
    for sigmas, expected in ((2.9, []), (3.2, ["doubtful_mean"])):
        found = judged(bins_of(*statistics_of(FAINT), mean=[0, sigmas * error]), linear)
        assert kinds(found) == expected and found["limit_sigma"] < 0.3
        assert found["verdict"] == ("undecided" if expected else "pass")


def test_the_error_of_the_mean_shear_is_that_of_a_sum_over_multipoles(linear):
    power = theory.spectra(linear.analysis.nz, linear.fiducial)[0, 0]
    cl = np.interp(np.arange(3000), theory.ELL, power)
    cosmic = _variance_of_mean(cl, 100 * np.radians(1) ** 2) / 2
    expected = np.sqrt(cosmic + 0.27**2 / (6 * 3600 * 100))
    assert error_of_mean(replace(SURVEY, area_deg2=100), {}) == pytest.approx(expected, rel=0.03)


@pytest.fixture(scope="module")
def unions(real_data):
    block = paper_block(real_data) | {"xi": str(real_data / "unions/xi_pm_SP_v1.3_LFmask_8k.txt")}
    found = read_published({key: block[key] for key in block if key != "mock_tau"}, STANDARD)

    def on(truth=None, nz=None, noise=1.0, **settings):
        rho, tau, cov_tau = found.rho, found.tau, found.cov_tau["mocks"]
        if truth:
            values = np.einsum("abt,b->at", rho_matrix(STANDARD, rho), truth)
            tau = correlation(STANDARD.tau_statistics(), values, rho.binning)
        cov_tau = replace(cov_tau, matrix=noise**2 * cov_tau.matrix)
        bins, sources = (
            bins_of(rho, tau, cov_tau, found.cov_rho, found.xi),
            [replace(UNIONS, nz=nz)],
        )
        settings = SETTINGS | settings
        linear = Linearised.of(galaxies.forecast_for(bins, sources, settings), settings)
        return verdict(bins, linear, settings, sources=sources).content

    return on


def test_unions_with_more_leakage_fails_in_the_plane_and_with_little_passes(unions):
    found = unions((0.038, 1.14, -0.8))
    assert found["verdict"] == "fail" and found["criteria"]["plane"]["outcome"] == "fail"
    assert found["parameters"]["omega_m"]["shift_sigma"]["median"] < -1.5
    faint = unions((0.002, 0.3, 0), noise=0.5)
    assert (faint["verdict"], faint["reasons"]) == ("pass", [])
    assert faint["mean_redshifts"] == pytest.approx([Smail(z0=0.42).moment(1)], abs=0.03)


def test_unions_own_xi_plus_rejects_the_default_depth(unions):
    found = unions((0.002, 0.3, 0), Smail(), noise=0.5)
    assert (found["verdict"], kinds(found)) == ("undecided", ["rejected_nz"])
    assert found["xi_plus_amplitude"]["all"]["ratio"] == pytest.approx(0.71, abs=0.06)
