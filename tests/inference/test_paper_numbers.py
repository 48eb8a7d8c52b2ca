"""Fits of the published UNIONS measurements."""

from dataclasses import replace

import numpy as np
import pytest
from inference_helpers import TABLE_1, correlation, design_matrix, drawn, paper_block, paper_mocks

from rhotau.inference.fit import fit
from rhotau.inference.gaussianity import gaussianity
from rhotau.inference.options import FitOptions
from rhotau.io.published import read_published
from rhotau.models import MODELS

STANDARD = MODELS["standard"]
BEST_FITS = {
    "analytic": "0.01541 0.00751 1.0038 0.1852 -0.2637 1.5114 93.68",
    "jackknife": "0.01172 0.00788 1.0577 0.2183 -1.3713 1.5771 49.06",
    "mocks": "0.01439 0.00784 1.1388 0.1855 -0.7416 1.6931 67.79",
}
# The median, upper error and lower error of α, β and η, and χ², as printed in the paper.


@pytest.fixture(scope="module")
def unions(real_data):
    return read_published(paper_block(real_data), STANDARD)


def run(data, covariance, sampler, model=STANDARD):
    return fit(model, data.rho, data.tau, data.cov_tau[covariance], data.cov_rho, sampler, seed=1)


def decimals(text):
    return len(text.partition(".")[2])


def printed_like(values, texts):
    return " ".join(f"{v:.{decimals(t)}f}" for v, t in zip(values, texts.split(), strict=True))


@pytest.mark.parametrize("covariance, expected", BEST_FITS.items())
def test_best_fits_to_the_digit(unions, covariance, expected):
    result = run(unions, covariance, "lsq")
    pairs = np.column_stack([result.best, [*result.diagnostics["gaussian_errors"].values()]])
    assert printed_like([*pairs.ravel(), result.chi2], expected) == expected
    assert result.dof == 57


def test_scalar_size_fit_to_the_digit(real_data):
    model, expected = MODELS["scalar_size"], "0.01718 0.969 0.00125 49.96"
    result = run(read_published(paper_block(real_data), model), "jackknife", "lsq", model)
    assert printed_like([*result.best, result.chi2], expected) == expected


@pytest.mark.parametrize("covariance, sampler", TABLE_1)
def test_table_1(unions, covariance, sampler):
    *rows, chi2 = TABLE_1[covariance, sampler]
    result = run(unions, covariance, sampler)
    assert abs(result.chi2 - chi2) < 1
    for row, (lower, median, upper) in zip(rows, result.percentiles.T, strict=True):
        printed = row.split()
        rounding = 0.5 * 10.0 ** -decimals(printed[0])
        assert abs(median - float(printed[0])) < rounding + 0.1 * (upper - lower) / 2
        assert [upper - median, median - lower] == pytest.approx(np.float64(printed[1:]), rel=0.1)


@pytest.mark.filterwarnings("ignore:.*from the plain fit")
def test_total_is_unbiased_where_the_plain_fit_is_low(unions):
    count, truth, rng = 1000, np.array([0.015, 1.0, -0.5]), np.random.default_rng(0)
    exact = design_matrix(STANDARD, unions.rho) @ truth
    tau = correlation(STANDARD.tau_statistics(), exact, unions.rho.binning)
    cov_tau = replace(unions.cov_tau["jackknife"], realisations=None)  # it is the true one here
    options, total, plain = FitOptions(draws=10), [], []
    for _ in range(count):
        data = drawn(unions.rho, unions.cov_rho, rng), drawn(tau, cov_tau, rng), cov_tau
        total.append(fit(STANDARD, *data, unions.cov_rho, "total", options=options, seed=0))
        plain.append(fit(STANDARD, *data, unions.cov_rho, "lsq", options=options, seed=0).best)
    best = np.array([result.best for result in total])
    errors = np.array([[*result.diagnostics["gaussian_errors"].values()] for result in total])
    assert (abs(best.mean(axis=0) - truth) < 3 * best.std(axis=0) / np.sqrt(count)).all()
    assert np.mean(plain, axis=0)[1] - best.mean(axis=0)[1] == pytest.approx(-0.03, abs=0.01)
    assert (abs(best - truth) < errors).mean(axis=0) == pytest.approx(0.683, abs=0.045)
    assert np.mean([result.chi2 for result in total]) == pytest.approx(57, abs=1)


def test_the_published_mocks_give_their_covariance_and_are_gaussian(real_data):
    data = read_published(paper_block(real_data) | {"mock_tau": paper_mocks(real_data)}, STANDARD)
    assert data.mock_tau.shape == (300, 60)
    np.testing.assert_allclose(np.cov(data.mock_tau.T), data.cov_tau["mocks"].matrix, rtol=1e-6)
    result = gaussianity(data.mock_tau, seed=1)
    assert result.gaussian and (result.p_values > 0.05).all()
