"""The total fit and its ξ_sys where ρ is noisy, against repeated draws of the data."""

from dataclasses import replace

import numpy as np
import pytest
from inference_helpers import drawn, toy

from rhotau.errors import RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.joint import joint_draws
from rhotau.inference.options import FitOptions, Prior
from rhotau.inference.xi_sys import cross_xi_sys, unbiased_xi_sys, xi_sys, xi_sys_at
from rhotau.io.fits_store import read_fit, write_fit
from rhotau.models import MODELS, TEMPLATES, Model, Template

STANDARD, TRUTH = MODELS["standard"], [0.05, 1.3, -0.7]
pytestmark = pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")


def total(data, model=STANDARD, **options):
    return fit(model, *data, "total", options=FitOptions(**{"draws": 2000} | options), seed=1)


def without_a_signal(model, name, seed):
    """The data of a template that is noise alone, on stars and galaxies of the usual noise."""
    rng = np.random.default_rng(seed)
    truth = [0.0 if field == name else 0.5 for field in model.fields]
    rho, tau, cov_tau, cov_rho = toy(model, truth, rho_noise=0.05)
    has_it = np.array([name in one[:2] for one in rho.statistics])[:, None]
    of_it = np.array([one.second == name for one in tau.statistics])[:, None]
    rho, tau = replace(rho, values=rho.values * ~has_it), replace(tau, values=tau.values * ~of_it)
    return drawn(rho, cov_rho, rng), drawn(tau, cov_tau, rng), cov_tau, cov_rho


def test_where_rho_is_exact_it_is_the_plain_fit_with_the_stated_priors():
    rho, tau, cov_tau, cov_rho = toy(STANDARD, TRUTH, rho_noise=1e-6)
    cov_tau = replace(cov_tau, matrix=1e4 * cov_tau.matrix)
    data = rho, drawn(tau, cov_tau, np.random.default_rng(0)), cov_tau, cov_rho
    found = total(data)
    stated = found.diagnostics["physical_priors"]
    assert stated == {"beta": {"mean": 1, "sigma": 1}, "eta": {"mean": 0, "sigma": 4}}
    options = FitOptions(priors={name: Prior(**one) for name, one in stated.items()}, draws=10)
    plain = fit(STANDARD, *data, "lsq", options=options, seed=1)
    np.testing.assert_allclose(found.best, plain.best, rtol=1e-3)
    errors = ([*one.diagnostics["gaussian_errors"].values()] for one in (found, plain))
    np.testing.assert_allclose(*errors, rtol=0.005)
    assert found.chi2 == pytest.approx(
        plain.chi2 - (found.best[1] - 1) ** 2 - found.best[2] ** 2 / 16
    )
    own = total(data, priors={"beta": Prior(mean=0, sigma=9), "eta": Prior(-1, 1)})
    assert list(own.diagnostics["physical_priors"]) == ["eta"] and own.limits["eta"] == (-1, 1)


def test_a_residual_that_is_noise_keeps_its_prior():
    found = [total(without_a_signal(STANDARD, "q", seed), draws=10) for seed in range(40)]
    assert all(one.diagnostics["converged"] for one in found)
    errors = [one.diagnostics["gaussian_errors"]["beta"] for one in found]
    assert np.median(errors) > 0.8 and np.mean([one.best[1] for one in found]) == pytest.approx(
        1, abs=0.3
    )
    assert np.mean(["beta" in one.diagnostics["unmeasured"] for one in found]) > 0.5


def test_a_chance_dip_near_zero_is_seldom_taken_for_a_measurement():
    """Where the noise of ρ is far above that of τ, the plain fit is β = 0 whatever the truth."""
    pulls = []
    for seed in range(40):
        rho, tau, cov_tau, cov_rho = without_a_signal(STANDARD, "q", seed)
        gain = np.array([[8 ** one[:2].count("q")] for one in rho.statistics]) + 0 * rho.values
        rho = replace(rho, values=gain * rho.values)
        noisy = replace(cov_rho, matrix=np.outer(gain, gain) * cov_rho.matrix)
        found = total((rho, tau, cov_tau, noisy), draws=10)
        pulls.append((found.best[1] - 1) / found.diagnostics["gaussian_errors"]["beta"])
    assert np.mean(np.less(pulls, -3)) <= 0.05 and np.median(np.abs(pulls)) < 1


def test_a_beta_far_from_its_prior_is_found_under_a_noisy_rho():
    """The search from the priors often ends at a positive β, so the other one must win."""
    rho, tau, cov_tau, cov_rho = toy(STANDARD, [0.02, -1, -0.7], rho_noise=0.5)
    rng, pulls = np.random.default_rng(0), []
    for _ in range(100):
        data = drawn(rho, cov_rho, rng), drawn(tau, cov_tau, rng), cov_tau, cov_rho
        found = total(data, draws=10, minus=True)
        pulls.append((found.best[1] + 1) / found.diagnostics["gaussian_errors"]["beta"])
    assert np.mean(np.abs(pulls) > 3) <= 0.05


def test_a_template_of_ones_own_that_is_noise_converges_and_spares_the_others():
    model = Model("own", (TEMPLATES["p"], Template("d", "mu")))
    for seed in range(40):
        found = total(without_a_signal(model, "d", seed), model)
        assert found.diagnostics["converged"] and abs(found.best[0] - 0.5) < 4 * found.errors[0]


@pytest.mark.parametrize("sign", "+-")
def test_the_band_of_xi_sys_is_the_scatter_of_repeated_surveys(sign, tmp_path):
    rng, curves, offsets = np.random.default_rng(0), [], []
    rho, tau, cov_tau, cov_rho = toy(STANDARD, TRUTH, rho_noise=0.05)
    for _ in range(200):
        noisy = drawn(rho, cov_rho, rng)
        one = total((noisy, drawn(tau, cov_tau, rng), cov_tau, cov_rho), draws=200, minus=True)
        curves.append(unbiased_xi_sys(one, noisy, sign=sign))
        offsets.append(curves[-1] - xi_sys_at(STANDARD, noisy, TRUTH, sign=sign))
    write_fit(tmp_path / "fit.npz", total((rho, tau, cov_tau, cov_rho), minus=True))
    stored, scatter = read_fit(tmp_path / "fit.npz"), np.std(curves, axis=0)
    band = xi_sys(stored, rho, sign=sign)
    np.testing.assert_allclose((band.upper - band.lower) / 2, scatter, rtol=0.16)
    assert np.abs(np.mean(offsets, axis=0) / np.std(offsets, axis=0)).max() < 3.5 / 200**0.5
    assert (xi_sys_at(STANDARD, rho, stored.samples, sign=sign).std(axis=0) < 0.7 * scatter).all()


def test_what_is_unknown_in_one_bin_is_unknown_alike_in_another():
    rho, tau, cov_tau, cov_rho = toy(STANDARD, [0, 1, 0], rho_noise=1e-6)
    one = total(
        (rho, tau, replace(cov_tau, matrix=1e8 * cov_tau.matrix), cov_rho),
        fixed={"alpha": 0, "eta": 0},
    )
    fits = {"a": one, "b": replace(one)}
    first, second = joint_draws(fits, {}, None, rho)
    assert np.corrcoef(first[:, 0], second[:, 0])[0, 1] > 0.95
    np.testing.assert_allclose(
        cross_xi_sys(*fits.values(), rho).upper, 4 * rho["q", "q"], rtol=0.12
    )
    np.testing.assert_allclose(unbiased_xi_sys(one, rho), rho["q", "q"], rtol=0.1)


def test_a_prior_that_holds_the_fit_back_is_named():
    rho, tau, cov_tau, cov_rho = toy(STANDARD, [0.05, 8, 0], rho_noise=1e-6)
    with pytest.warns(RhotauWarning, match="puts beta far from its physical prior, 1 ± 1"):
        found = total((rho, tau, replace(cov_tau, matrix=2500 * cov_tau.matrix), cov_rho))
    assert found.diagnostics["strained"] == ["beta"]
    assert not total((rho, tau, cov_tau, cov_rho)).diagnostics["strained"]
