"""A fit that fails its χ², and the fit with the noise of matched stars."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from inference_helpers import BINNING, drawn, toy

from rhotau.errors import RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.models import MODELS, Statistic

MODEL, TRUTH = MODELS["standard"], (0.1, 1, -2)
FEW = FitOptions(draws=10)


def spoiled(tau, cov_tau, statistic, bins, sigmas):
    values = tau.values.copy()
    values[tau.statistics.index(statistic), bins] += sigmas * cov_tau.errors([statistic])[bins]
    return replace(tau, values=values)


@pytest.mark.parametrize("sampler", ["lsq", "total"])
def test_a_failed_fit_names_the_statistics_and_scales(sampler):
    rho, tau, cov_tau, cov_rho = toy(MODEL, TRUTH)
    cov_tau = replace(cov_tau, matrix=np.diag(np.diag(cov_tau.matrix)))
    tau = spoiled(tau, cov_tau, Statistic("e", "q"), slice(2, 4), 9)
    tau = spoiled(tau, cov_tau, Statistic("e", "p", "-"), slice(7, 8), -8)
    options, edges = replace(FEW, minus=True, min_arcmin=1), BINNING.edges_arcmin
    with pytest.warns(RhotauWarning, match="fit of the model standard .* fails: χ² ="):
        found = fit(MODEL, rho, tau, cov_tau, cov_rho, sampler, options=options, seed=1)
    words = found.diagnostics["misfit"]
    assert f"in τ2+ from {edges[2]:.3g}′ to {edges[4]:.3g}′" in words
    assert f"then τ0− from {edges[7]:.3g}′ to {edges[8]:.3g}′" in words
    assert words.count("Δχ²") == 2


def test_the_gain_is_that_of_a_fit_without_those_entries():
    rho, tau, cov_tau, cov_rho = toy(MODEL, TRUTH)
    tau = spoiled(tau, cov_tau, Statistic("e", "p"), slice(0, 2), 12)
    with pytest.warns(RhotauWarning):
        found = fit(MODEL, rho, tau, cov_tau, cov_rho, "lsq", options=FEW, seed=1)
    assert f"(Δχ² = {found.chi2:.0f})" in found.diagnostics["misfit"]  # the rest is exact


def test_good_fits_fail_at_the_stated_rate():
    (rho, tau, cov_tau, cov_rho), rng = toy(MODEL, TRUTH), np.random.default_rng(1)
    with warnings.catch_warnings(action="ignore"):
        fits = [
            fit(MODEL, rho, drawn(tau, cov_tau, rng), cov_tau, cov_rho, "lsq", options=FEW, seed=1)
            for _ in range(500)
        ]
    assert 1 <= sum("misfit" in one.diagnostics for one in fits) <= 12


def test_total_is_unbiased_where_tau_shares_the_noise_of_rho():
    rho, tau, cov_tau, cov_rho = toy(MODEL, TRUTH)
    rng, count, blocks = np.random.default_rng(2), 300, len(rho.statistics)
    size = 0.12 * np.abs(rho.values).max(axis=1, keepdims=True) * rho.theta_arcmin**-0.7
    parts = size[:, None] * rng.standard_normal((400, blocks, 3, BINNING.bins)) / 400**0.5
    for block, statistic in enumerate(rho.statistics):
        if statistic.first == statistic.second:
            parts[:, block, 1] = parts[:, block, 0]
    matched, found = replace(cov_rho, sampling=parts), {"total": [], "lsq": []}
    for noise in np.tensordot(rng.standard_normal((count, 400)), parts, 1):
        noisy, shared = replace(rho, values=rho.values + noise.sum(axis=1)), []
        for _, a, sign in tau.statistics:
            pairs = [Statistic(a, b, sign) for b in MODEL.fields]
            own = [
                noise[rho.statistics.index(one), 0]
                if one in rho.statistics
                else noise[rho.statistics.index(one.swapped()), 1]
                for one in pairs
            ]
            shared.append(np.dot(TRUTH, own))
        measured = drawn(replace(tau, values=tau.values + shared), cov_tau, rng)
        with warnings.catch_warnings(action="ignore"):
            one = fit(MODEL, noisy, measured, cov_tau, matched, "total", options=FEW, seed=1)
            found["lsq"].append(
                fit(MODEL, noisy, measured, cov_tau, cov_rho, "lsq", options=FEW, seed=1).best
            )
        found["total"].append(
            [one.best, [*one.diagnostics["gaussian_errors"].values()], [one.chi2 / one.dof] * 3]
        )
    best, errors, reduced = np.swapaxes(found["total"], 0, 1)
    limit = 3 / count**0.5
    assert (abs(best.mean(axis=0) - TRUTH) < limit * errors.mean(axis=0)).all()
    assert (abs(np.mean(found["lsq"], axis=0) - TRUTH) > limit * errors.mean(axis=0)).any()
    np.testing.assert_allclose(best.std(axis=0), errors.mean(axis=0), rtol=0.15)
    assert reduced.mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("sampler", ["lsq", "total"])
@pytest.mark.parametrize("prior", [{"min": 0.5}, {"mean": 0.5, "sigma": 0.001}])
def test_a_prior_that_the_data_contradict_gets_the_blame(sampler, prior):
    options = FitOptions.from_config({"draws": 10, "priors": {"alpha": prior}})
    with pytest.warns(RhotauWarning):
        found = fit(MODEL, *toy(MODEL, TRUTH), sampler, options=options, seed=1)
    assert "comes from the priors" in found.diagnostics["misfit"]


@pytest.mark.parametrize("section", [{"per_bin": "alpha"}, {"priors": {"beta": [0, 1.2]}}, {}])
@pytest.mark.parametrize("seed", range(4))
def test_the_gains_never_exceed_the_whole(section, seed):
    rho, tau, cov_tau, cov_rho = toy(MODEL, TRUTH, seed=seed, rho_noise=0.1)
    tau = spoiled(
        drawn(tau, cov_tau, np.random.default_rng(seed)), cov_tau, Statistic("e", "q"), [1, 5], 30
    )
    options = FitOptions.from_config({"draws": 10} | section)
    with pytest.warns(RhotauWarning):
        found = fit(MODEL, rho, tau, cov_tau, cov_rho, "total", options=options, seed=1)
    gains = [float(gain) for gain in re.findall(r"Δχ² = (\d+)", found.diagnostics["misfit"])]
    assert 0 < sum(gains) < found.chi2 + 2
