from dataclasses import replace

import numpy as np
import pytest
from inference_helpers import BINNING, design_matrix, drawn, toy
from scipy.optimize import minimize
from scipy.stats import chi2, truncnorm

from rhotau.correlate.binning import Binning
from rhotau.errors import InputError, RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.options import SAMPLERS, FitOptions
from rhotau.models import MODELS, Model, Template

STANDARD = MODELS["standard"]
TRUTH = [0.05, 1.0, -0.7]
NO_PRIORS = {"physical_priors": False}
MIXED = Model("mixed", (Template("c", "kappa", 0), Template("p", "alpha"), Template("d", "mu", 0)))


def run(data, sampler="lsq", model=STANDARD, seed=1, **options):
    settings = FitOptions.from_config({"draws": 3000, **options})
    return fit(model, *data, sampler, options=settings, seed=seed)


@pytest.fixture(scope="module")
def noisy():
    """Noise in τ and next to none in ρ, so that every sampler has the same answer."""
    rho, tau, cov_tau, cov_rho = toy(STANDARD, TRUTH, rho_noise=1e-5)
    return rho, drawn(tau, cov_tau, np.random.default_rng(5)), cov_tau, cov_rho


def by_hand(data, rows=slice(None), columns=slice(None), signs="+"):
    rho, tau, cov_tau, _ = data
    statistics = STANDARD.tau_statistics(signs)
    design = design_matrix(STANDARD, rho, signs)[rows][:, columns]
    vector = tau.vector(statistics)[rows]
    precision = np.linalg.inv(cov_tau.select(statistics).matrix[rows][:, rows])
    covariance = np.linalg.inv(design.T @ precision @ design)
    best = covariance @ design.T @ precision @ vector
    return best, covariance, (vector - design @ best) @ precision @ (vector - design @ best)


def assert_sampled(result, mean, covariance):
    errors = np.sqrt(np.diag(covariance))
    assert abs((result.samples.mean(axis=0) - mean) / errors).max() < 0.1
    assert abs((np.cov(result.samples.T) - covariance) / np.outer(errors, errors)).max() < 0.12


@pytest.mark.parametrize("minus", [False, True])
@pytest.mark.parametrize("sampler", ["lsq", "total"])
@pytest.mark.parametrize("model", [*MODELS.values(), MIXED], ids=lambda model: model.name)
def test_any_list_of_templates_recovers_exact_data(model, sampler, minus):
    truth = np.linspace(0.3, -0.8, len(model.templates))
    result = run(toy(model, truth), sampler, model, minus=minus, draws=10, **NO_PRIORS)
    np.testing.assert_allclose(result.best, truth, rtol=1e-8)
    blocks = len(truth) + minus * sum(template.spin == 2 for template in model.templates)
    assert result.dof == blocks * BINNING.bins - len(truth)
    assert result.chi2 < 1e-12


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_samplers_agree_with_the_normal_equations_and_follow_their_seed(noisy, sampler):
    best, covariance, expected = by_hand(noisy)
    result = run(noisy, sampler)
    assert abs((result.best - best) / np.sqrt(np.diag(covariance))).max() < 0.01
    assert result.chi2 == pytest.approx(expected, rel=1e-3)
    assert result.pte == pytest.approx(chi2.sf(result.chi2, 21))
    assert result.samples.shape == (3000, 3)
    assert_sampled(result, best, covariance)
    assert np.array_equal(result.samples, run(noisy, sampler).samples)
    assert not np.array_equal(result.samples, run(noisy, sampler, seed=2).samples)


@pytest.mark.parametrize("sampler, widened", [("lsq", False), ("mcmc", True), ("total", True)])
def test_hartlap_scales_chi2_and_cancels_only_in_lsq(noisy, sampler, widened):
    rho, tau, cov_tau, cov_rho = noisy
    best, covariance, expected = by_hand(noisy)
    factor = (50 - 24 - 2) / (50 - 1)
    result = run((rho, tau, replace(cov_tau, realisations=50), cov_rho), sampler)
    assert result.chi2 == pytest.approx(factor * expected, rel=1e-3)
    assert_sampled(result, best, covariance / factor if widened else covariance)


def test_lsq_equals_a_loop_over_draws_of_rho_and_tau():
    rho, tau, cov_tau, cov_rho = data = toy(STANDARD, TRUTH, rho_noise=0.2)
    rng = np.random.default_rng(3)
    solutions = [
        by_hand((drawn(rho, cov_rho, rng), drawn(tau, cov_tau, rng), cov_tau, None))[0]
        for _ in range(2000)
    ]
    assert_sampled(run(data), np.mean(solutions, axis=0), np.cov(np.transpose(solutions)))


def test_scale_cuts_and_minus_select_entries_before_inverting(noisy):
    used = (BINNING.centres_arcmin > 2) & (BINNING.centres_arcmin < 50)
    best, _, expected = by_hand(noisy, np.tile(used, 6), signs="+-")
    rho, tau, cov_tau, cov_rho = noisy
    data = rho, tau, replace(cov_tau, realisations=40), cov_rho
    result = run(data, min_arcmin=2, max_arcmin=50, minus=True)
    np.testing.assert_allclose(result.best, best, rtol=1e-8)
    assert result.dof == 27
    assert result.chi2 == pytest.approx(expected * (40 - 30 - 2) / 39)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_fixed_parameter_conditions_the_others(noisy, sampler):
    best, covariance, _ = by_hand(noisy)
    slope = covariance[::2, 1] / covariance[1, 1]
    result = run(noisy, sampler, fixed={"beta": 0.8, "not_in_this_model": 1})
    assert result.parameters == ("alpha", "eta") and result.dof == 22
    assert_sampled(result, best[::2] + slope * (0.8 - best[1]), by_hand(noisy, columns=[0, 2])[1])
    assert result.summary()["parameters"]["beta"] == dict(
        best=0.8, median=0.8, lower=0.8, upper=0.8, fixed=True
    )


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_gaussian_prior_multiplies_the_likelihood(noisy, sampler):
    best, covariance, plain = by_hand(noisy)
    sigma = np.sqrt(covariance[1, 1])
    gain = covariance[:, 1] / (2 * sigma**2)
    result = run(noisy, sampler, priors={"beta": {"mean": best[1] + 2 * sigma, "sigma": sigma}})
    assert_sampled(result, best + gain * 2 * sigma, covariance - np.outer(gain, covariance[1]))
    assert result.chi2 == pytest.approx(plain + 2, rel=1e-3) and result.dof == 22


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_flat_priors_equal_rejection(noisy, sampler):
    best, covariance, _ = by_hand(noisy)
    errors = np.sqrt(np.diag(covariance))
    low, high = best[1] + 0.5 * errors[1], best[2] + 0.3 * errors[2]
    result = run(noisy, sampler, priors={"beta": {"min": low}, "eta": [-9, high]})
    free = np.random.default_rng(0).multivariate_normal(best, covariance, 100_000)
    kept = free[(free[:, 1] > low) & (free[:, 2] < high)]
    assert_sampled(result, kept.mean(axis=0), np.cov(kept.T))
    assert result.samples[:, 1].min() >= low and result.best[1] == pytest.approx(low)
    assert result.limits["beta"] == (low, None)


def test_a_flat_prior_far_from_the_data_warns_and_is_still_sampled(noisy):
    best, covariance, _ = by_hand(noisy)
    sigma = np.sqrt(covariance[2, 2])
    with pytest.warns(RhotauWarning, match=r"8.0σ beyond the limits of fit.priors.eta"):
        result = run(noisy, "total", priors={"eta": {"min": best[2] + 8 * sigma}})
    excess = (result.samples[:, 2].mean() - best[2]) / sigma - 8
    assert excess == pytest.approx(truncnorm.mean(8, np.inf) - 8, rel=0.1)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_parameter_is_solved_bin_by_bin(sampler):
    alpha = np.linspace(0.01, 0.3, BINNING.bins)
    options = {"per_bin": "alpha", "min_arcmin": 1, "draws": 500, **NO_PRIORS}
    result = run(toy(STANDARD, [alpha, 1, -0.7]), sampler, **options)
    assert result.parameters == (*(f"alpha_bin{i}" for i in range(2, 9)), "beta", "eta")
    np.testing.assert_allclose(result.best, [*alpha[1:], 1, -0.7], rtol=1e-7)
    np.testing.assert_allclose(result.amplitudes(result.best)[0], [alpha[1], *alpha[1:]], rtol=1e-7)
    np.testing.assert_allclose(
        result.errors, [*result.diagnostics["gaussian_errors"].values()], 0.2
    )
    assert result.dof == 21 - 9


def test_a_fit_without_degrees_of_freedom_has_a_finite_summary(noisy):
    result = run(noisy, per_bin=list(STANDARD.parameters), draws=10)
    assert result.dof == 0 and result.pte == 1


@pytest.mark.filterwarnings("ignore:.*from the plain fit")
@pytest.mark.parametrize("seed", range(4))
def test_total_is_the_minimum_of_its_chi2(seed):
    model, rng = [STANDARD, MODELS["scalar_size"]][seed % 2], np.random.default_rng(seed)
    rho, tau, cov_tau, cov_rho = toy(model, TRUTH, seed=seed, rho_noise=0.2)
    rho, tau = drawn(rho, cov_rho, rng), drawn(tau, cov_tau, rng)
    design = design_matrix(model, rho, "+-")
    units = np.eye(rho.values.size).reshape(-1, *rho.values.shape)
    derivatives = np.array([design_matrix(model, replace(rho, values=u), "+-") for u in units])

    def objective(omega):
        residual, jacobian = tau.values.ravel() - design @ omega, (derivatives @ omega).T
        total = cov_tau.matrix + jacobian @ cov_rho.matrix @ jacobian.T
        return residual @ np.linalg.solve(total, residual)

    expected = minimize(objective, TRUTH, method="Nelder-Mead", options={"xatol": 1e-7})
    result = run((rho, tau, cov_tau, cov_rho), "total", model, minus=True, **NO_PRIORS)
    assert abs((result.best - expected.x) / result.errors).max() < 0.002
    assert result.chi2 == pytest.approx(expected.fun)


def test_total_warns_when_it_differs_from_the_plain_fit():
    rng = np.random.default_rng(0)
    rho, tau, cov_tau, cov_rho = toy(STANDARD, TRUTH, rho_noise=0.3)
    data = drawn(rho, cov_rho, rng), tau, replace(cov_tau, matrix=cov_tau.matrix / 100), cov_rho
    with pytest.warns(RhotauWarning, match="σ from the plain fit"):
        result = run(data, "total")
    assert abs((result.best - run(data).best) / result.errors).max() > 0.5


@pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")
@pytest.mark.parametrize("seed", range(20))
def test_total_stays_finite_when_rho_is_only_noise(seed):
    rng = np.random.default_rng(seed)
    rho, tau, cov_tau, cov_rho = toy(STANDARD, TRUTH, rho_noise=30)
    data = drawn(rho, cov_rho, rng), drawn(tau, cov_tau, rng), cov_tau, cov_rho
    result = run(data, "total", draws=10, per_bin=["eta"] * (seed % 2))
    assert np.isfinite([*result.best, *result.samples.ravel(), result.chi2]).all()


@pytest.mark.parametrize("sampler", ["lsq", "total"])
def test_without_a_covariance_of_rho_its_shot_noise_stands_in(noisy, sampler):
    rho, tau, cov_tau, cov_rho = noisy
    shot = replace(cov_rho, matrix=np.diag(rho.variances.ravel()))
    with pytest.warns(RhotauWarning, match="count only its shot noise"):
        result = run((rho, tau, cov_tau, None), sampler)
    np.testing.assert_allclose(result.samples, run((rho, tau, cov_tau, shot), sampler).samples)


@pytest.mark.parametrize("sampler", ["lsq", "total"])
def test_a_rank_deficient_covariance_of_rho_works(noisy, sampler):
    rho, tau, cov_tau, cov_rho = noisy
    rng = np.random.default_rng(0)
    rows = [drawn(rho, cov_rho, rng).values.ravel() for _ in range(5)]
    matrix = np.cov(np.transpose(rows)).astype(np.float32).astype(float)
    result = run((rho, tau, cov_tau, replace(cov_rho, matrix=matrix, realisations=5)), sampler)
    assert_sampled(result, *by_hand(noisy)[:2])


def test_mcmc_reports_a_short_chain_and_a_default_prior_that_cuts(noisy):
    assert run(noisy, "mcmc").diagnostics["converged"]
    with pytest.warns(RhotauWarning, match="Raise fit.steps"):
        assert not run(noisy, "mcmc", steps=60).diagnostics["converged"]
    with pytest.warns(RhotauWarning, match=r"default prior \|beta\| < 10"):
        assert run(toy(STANDARD, [0, 10, 0]), "mcmc").samples[:, 1].max() <= 10
    with pytest.raises(InputError, match=r"fit.walkers to at least 6"):
        run(noisy, "mcmc", walkers=4)


def spoiled(matrix, how):
    matrix = matrix.copy()
    unit = np.sqrt(matrix[0, 0] * matrix[1, 1])
    match how:
        case "repeat":
            matrix[1], matrix[:, 1] = matrix[0], np.r_[matrix[0, 0], matrix[0, 0], matrix[2:, 0]]
        case "empty":
            matrix[3] = matrix[:, 3] = 0
        case "indefinite":
            matrix[0, 1] = matrix[1, 0] = 1.5 * unit
        case "asymmetric":
            matrix[0, 1] += 0.3 * unit
        case "nan":
            matrix[2, 2] = np.nan
        case "small":
            matrix = matrix[:42, :42]
    return matrix


@pytest.mark.parametrize(
    "how, message",
    [
        ("repeat", "singular: its rank is 23 for 24 entries.*mocks.count"),
        ("empty", "entry 4 has no variance.*binning"),
        ("indefinite", "not positive definite.*eigenvalue -0"),
        ("asymmetric", "not symmetric"),
        ("nan", "not finite"),
        ("small", r"shape \(42, 42\)"),
    ],
)
def test_an_unusable_covariance_is_named(noisy, how, message):
    rho, tau, cov_tau, cov_rho = noisy
    bad = replace(cov_tau, method="mocks", matrix=spoiled(cov_tau.matrix, how))
    with pytest.raises(InputError, match=f"mocks covariance of τ.*{message}"):
        run((rho, tau, bad, cov_rho))


def test_impossible_fits_name_the_setting(noisy):
    rho, tau, cov_tau, cov_rho = noisy
    few = replace(cov_tau, method="jackknife", realisations=26)
    indefinite = replace(cov_rho, matrix=spoiled(cov_rho.matrix, "indefinite"))
    no_w = replace(rho, values=rho.values * [["w" not in s] for s in rho.statistics])
    plus = cov_tau.select(STANDARD.tau_statistics())
    for data, options, message in [
        ((rho, tau, few, cov_rho), {}, "at least 27. Raise jackknife.patches"),
        ((rho, tau, cov_tau, indefinite), {}, "covariance of ρ is not positive semi-definite"),
        ((no_w, tau, cov_tau, cov_rho), {}, "cannot determine eta"),
        ((rho, tau, plus, cov_rho), {"minus": True}, "fit.minus: false"),
        ((rho, None, None, cov_rho), {}, "galaxy catalogue"),
        ((rho, replace(tau, binning=Binning(1, 9, 8)), cov_tau, cov_rho), {}, "Measure both alike"),
        ((rho, replace(tau, pairs=np.arange(8)), cov_tau, cov_rho), {}, "τ has empty bins"),
        (noisy, {"min_arcmin": 500}, "leave no bin"),
        (noisy, {"fixed": dict.fromkeys(STANDARD.parameters, 0)}, "holds every parameter"),
        (noisy, {"sampler": "nested"}, "samplers cannot be 'nested'"),
    ]:
        with pytest.raises(InputError, match=message):
            run(data, **options)


@pytest.mark.parametrize(
    "section, message",
    [
        ({"min_arcmins": 1}, "no key 'min_arcmins'"),
        ({"min_arcmin": 5, "max_arcmin": 2}, "min_arcmin < max_arcmin"),
        ({"minus": "no"}, "fit.minus"),
        ({"draws": 2.5}, "fit.draws"),
        ({"fixed": {"beta": "one"}}, "fit.fixed.beta"),
        ({"fixed": ["beta"]}, "fit.fixed must be a block"),
        ({"fixed": {"beta": 1}, "per_bin": ["beta"]}, "beta is in fit.fixed and in fit.per_bin"),
        ({"priors": {"beta": {"mean": 1}}}, "both mean and sigma"),
        ({"priors": {"beta": [2, 1]}}, "min < max"),
        ({"priors": {"beta": 1}}, "fit.priors.beta must be a block"),
        ({"priors": {"betta": [0, 1]}}, "'betta', which no model in use has"),
    ],
)
def test_bad_options_are_refused(section, message):
    with pytest.raises(InputError, match=message):
        FitOptions.from_config(section).check_names(STANDARD.parameters)


def test_exponents_that_yaml_leaves_as_text_are_numbers():
    assert FitOptions.from_config({"fixed": {"alpha": "1e-3"}}).fixed == {"alpha": 0.001}
