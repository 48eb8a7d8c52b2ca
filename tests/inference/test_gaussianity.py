from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from rhotau.errors import InputError, RhotauWarning
from rhotau.inference.gaussianity import HALF_RANGES, gaussianity, transcovariance


def correlated(rng, mocks, entries):
    """Gaussian rows with means, correlations of up to 0.8 and variances over many decades."""
    root = np.linalg.cholesky(linalg.toeplitz(0.8 ** np.arange(entries)))
    return (rng.standard_normal((mocks, entries)) @ root.T + 3) * np.logspace(-5, -12, entries)


def test_transcovariance_equals_its_definition():
    rows = correlated(np.random.default_rng(0), 300, 4)
    pair = stats.zscore(rows[:, [1, 3]])
    x, y = np.linalg.solve(linalg.sqrtm(np.corrcoef(pair.T)), pair.T)
    laws = stats.norm(0, 2**0.5).pdf, lambda v: special.k0(abs(v)) / np.pi, stats.cauchy.pdf
    found = transcovariance(rows)
    for test, values in enumerate((x + y, x * y, x / y)):
        counts, edges = np.histogram(values, 35, (-HALF_RANGES[test], HALF_RANGES[test]))
        law = [integrate.quad(laws[test], a, b, points=[0])[0] for a, b in pairwise(edges)]
        expected = np.mean(((counts / 300 - law) / np.diff(edges)) ** 2)
        assert found[test, 1, 3] == found[test, 3, 1] == pytest.approx(expected, rel=1e-6)
    assert not found.diagonal(axis1=1, axis2=2).any()


@pytest.mark.filterwarnings("ignore:.*fails the Gaussianity test")
def test_gaussian_samples_pass_at_the_nominal_rate():
    rng, count = np.random.default_rng(0), 300
    results = [gaussianity(correlated(rng, 100, 4), seed=i, calibrations=39) for i in range(count)]
    failures = sum(not result.gaussian for result in results)
    assert stats.binomtest(failures, count, 0.05).pvalue > 0.01
    assert np.mean([r.p_value for r in results]) == pytest.approx(0.5125, abs=0.05)
    assert np.mean([r.entry_p_values <= 0.1 for r in results]) == pytest.approx(0.1, abs=0.03)
    assert np.mean([r.epsilon > r.median for r in results]) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("skewed, shape", [(slice(None), 3), (slice(5, 6), 1)])
def test_skewed_samples_are_flagged(seed, skewed, shape):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((300, 20))
    rows[:, skewed] = rng.gamma(shape, size=rows[:, skewed].shape)
    with pytest.warns(RhotauWarning, match="fails the Gaussianity test"):
        result = gaussianity(rows, seed=seed, calibrations=59)
    assert not result.gaussian
    assert (result.epsilon > result.upper)[:, skewed].any()


@pytest.mark.filterwarnings("ignore:.*fails the Gaussianity test")
def test_fewer_mocks_than_entries_and_repeated_entries_stay_finite():
    rows = correlated(np.random.default_rng(0), 12, 20)
    result = gaussianity(np.column_stack([rows, rows[:, 0]]), seed=0, calibrations=19)
    assert np.isfinite([result.epsilon, result.upper]).all() and 0 < result.p_value <= 1


def test_unusable_mocks_are_refused():
    rows = correlated(np.random.default_rng(0), 20, 3)
    with pytest.raises(InputError, match=r"mocks.count"):
        gaussianity(rows[:5], seed=0)
    with pytest.raises(InputError, match="Entry 2 of the mock τ is constant"):
        gaussianity(rows * [1, 0, 1], seed=0)
