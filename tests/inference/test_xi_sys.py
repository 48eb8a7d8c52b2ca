import numpy as np
import pytest
from inference_helpers import design_matrix, drawn, toy

from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.inference.xi_sys import cross_xi_sys, tau_band, unbiased_xi_sys, xi_sys, xi_sys_at
from rhotau.models import MODELS

STANDARD = MODELS["standard"]


def paper_formula(rho, first, second, sign="+"):
    (a, b, e), (a2, b2, e2) = (np.transpose(omega)[..., None] for omega in (first, second))
    r = [rho[pair[0], pair[1], sign] for pair in ("pp", "qq", "pq", "ww", "qw", "pw")]
    squares = a * a2 * r[0] + b * b2 * r[1] + e * e2 * r[3]
    return squares + (a * b2 + b * a2) * r[2] + (b * e2 + e * b2) * r[4] + (a * e2 + e * a2) * r[5]


@pytest.mark.parametrize("sign", "+-")
def test_xi_sys_and_its_band_follow_the_papers_formula(sign):
    data = toy(STANDARD, [0.1, 1, -2])
    result, rho = fit(STANDARD, *data, "lsq", seed=1), data[0]
    band = xi_sys(result, rho, sign=sign)
    curves = paper_formula(rho, result.samples, result.samples, sign)
    np.testing.assert_allclose(band.best, paper_formula(rho, [0.1, 1, -2], [0.1, 1, -2], sign))
    np.testing.assert_allclose(xi_sys_at(STANDARD, rho, result.samples, sign=sign), curves)
    expected = np.percentile(curves, [16, 50, 84], axis=0)
    np.testing.assert_allclose([band.lower, band.median, band.upper], expected)


def test_the_unbiased_xi_sys_is_the_true_one_on_average():
    truth, rng = [0.002, 0, 0], np.random.default_rng(0)
    rho, tau, *covariances = toy(STANDARD, truth)
    options, found = FitOptions(draws=500), []
    for seed in range(150):
        noisy = drawn(tau, covariances[0], rng)
        result = fit(STANDARD, rho, noisy, *covariances, "total", options=options, seed=seed)
        found.append([unbiased_xi_sys(result, rho)[0], xi_sys(result, rho).best[0]])
    offsets = np.mean(found, axis=0) - paper_formula(rho, truth, truth)[0]
    assert abs(offsets[0]) < 3 * np.std(found, axis=0)[0] / 150**0.5 < offsets[1]


def test_the_band_of_tau_passes_through_exact_data_with_fixed_and_per_bin_parameters():
    model = MODELS["scalar_size"]
    rho, tau, *covariances = toy(model, [np.linspace(0, 0.2, 8), 1, 0.5])
    options = FitOptions(fixed={"beta": 1}, per_bin=("alpha",))
    result = fit(model, rho, tau, *covariances, "lsq", options=options, seed=1)
    for statistic in tau.statistics:
        band = tau_band(result, rho, statistic)
        np.testing.assert_allclose(band.best, tau[statistic], rtol=1e-6)
        assert (band.lower < band.best).all() and (band.best < band.upper).all()


def test_a_fraction_of_xi_keeps_its_order_and_skips_zeros():
    data = toy(STANDARD, [0.1, 1, -2])
    band = xi_sys(fit(STANDARD, *data, "total", seed=1), data[0])
    fraction = band.fraction_of(np.array([2, -4, 0, 1, 1, 1, 1, 1.0]))
    assert fraction.lower[0] == band.lower[0] / 2 and fraction.lower[1] == band.upper[1] / -4
    assert len(fraction.summary()["theta_arcmin"]) == len(fraction.best) == 7


@pytest.mark.parametrize("coupling", [None, 0.8, -0.8])
@pytest.mark.parametrize("sampler", ["lsq", "total"])
def test_a_pair_of_bins_matches_fits_to_jointly_drawn_data(coupling, sampler):
    truths = np.array([[0.1, 1, -2], [0.2, 1.2, -1]])
    data = [toy(STANDARD, truth) for truth in truths]
    rho, statistics = data[0][0], STANDARD.tau_statistics()
    single = data[0][2].select(statistics).matrix
    matrix = np.kron([[1, coupling or 0], [coupling or 0, 1]], single)
    joint = Covariance("mocks", joint_statistics("ab", statistics), matrix) if coupling else None
    options = FitOptions(physical_priors=False)
    fits = [fit(STANDARD, *one, sampler, options=options, seed=1) for one in data]
    band = cross_xi_sys(*fits, rho, joint=joint, samples=("a", "b"))

    noise = np.random.default_rng(0).standard_normal((20_000, 48)) @ np.linalg.cholesky(matrix).T
    weighted = np.linalg.solve(single, design_matrix(STANDARD, rho)).T
    solve = np.linalg.solve(weighted @ design_matrix(STANDARD, rho), weighted)
    omegas = truths + noise.reshape(-1, 2, 24) @ solve.T
    lower, upper = np.percentile(paper_formula(rho, omegas[:, 0], omegas[:, 1]), [16, 84], axis=0)
    np.testing.assert_allclose(band.best, paper_formula(rho, *truths))
    np.testing.assert_allclose(band.upper - band.lower, upper - lower, rtol=0.05)
