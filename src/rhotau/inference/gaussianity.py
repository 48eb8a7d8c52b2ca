"""The transcovariance test of Sellentin and Heavens, calibrated on Gaussian samples."""

from dataclasses import dataclass
from itertools import takewhile
from typing import TypedDict

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from rhotau.covariance.methods import LEAST_MOCKS
from rhotau.errors import InputError, warn
from rhotau.inference.matrices import noise_root

TESTS = ("sum", "product", "ratio")
HISTOGRAM_BINS = 35
HALF_RANGES = (5.0, 4.0, 8.0)
"""Each test's histogram runs from minus this to plus this."""
SIGNIFICANCE = 0.05
SKEWNESSES, TRIALS, MOST_MISSED = (2.0, 1.0, 0.5, 0.25), 5, 1
"""To find the test's power, it is given a few samples with each skewness in every entry."""


class GaussianitySummary(TypedDict):
    """A `Gaussianity` in summary.json. `p_values` are those of the `TESTS`."""

    gaussian: bool
    p_value: float
    p_values: dict[str, float]
    mocks: int
    calibrations: int
    smallest_skewness: float | None


@dataclass(frozen=True, eq=False)
class Gaussianity:
    """The test's result. The first axis of every array follows `TESTS`.

    Attributes
    ----------
    transcovariance
        (tests, entries, entries), symmetric with a zero diagonal.
    lower, median, upper
        Percentiles 2.5, 50 and 97.5 of ε in Gaussian samples, (tests, entries).
    entry_p_values, p_values, p_value
        How often Gaussian samples stray as far: per test and entry, per test, and overall.
    mocks, calibrations
        The size of the sample, and the number of Gaussian samples it was compared with.
    smallest_skewness
        The least of `SKEWNESSES` that it catches; None if it catches none.
    """

    transcovariance: NDArray
    lower: NDArray
    median: NDArray
    upper: NDArray
    entry_p_values: NDArray
    p_values: NDArray
    p_value: float
    mocks: int
    calibrations: int
    smallest_skewness: float | None = None

    @property
    def epsilon(self) -> NDArray:
        """The total non-Gaussianity of each entry, (tests, entries)."""
        return self.transcovariance.sum(axis=-1)

    @property
    def gaussian(self) -> bool:
        """The verdict: whether the sample passes at the 5% level."""
        return self.p_value > SIGNIFICANCE

    def summary(self) -> GaussianitySummary:
        return {
            "gaussian": self.gaussian,
            "p_value": self.p_value,
            "p_values": dict(zip(TESTS, self.p_values.tolist(), strict=True)),
            "mocks": self.mocks,
            "calibrations": self.calibrations,
            "smallest_skewness": self.smallest_skewness,
        }


def gaussianity(rows: NDArray, *, seed: int, calibrations: int = 199) -> Gaussianity:
    """Test mocks, one per row, against Gaussian samples of their size and covariance."""
    rows = np.asarray(rows, float)
    _check(rows)
    rng = np.random.default_rng(seed)
    root = noise_root(np.corrcoef(rows.T), "The covariance of the mocks")
    observed = transcovariance(rows)

    def drawn(skewness: float = 0.0) -> NDArray:
        normal = rng.standard_normal((len(rows), root.shape[1])) @ root.T
        return transcovariance(_skewed(normal, skewness) if skewness else normal).sum(axis=-1)

    def catches(skewness: float) -> bool:
        trials = (_by_test([drawn(skewness), *calibrated]) for _ in range(TRIALS))
        missed = [one for one in trials if _p_value(one.max(axis=-1)) > SIGNIFICANCE]
        return len(missed) <= MOST_MISSED

    calibrated = [drawn() for _ in range(calibrations)]
    # The mocks are set 0 and are treated like every other set, so their rank is uniform.
    epsilon = np.array([observed.sum(axis=-1), *calibrated])
    by_test = _by_test(epsilon)
    lower, median, upper = np.percentile(calibrated, [2.5, 50, 97.5], axis=0)
    result = Gaussianity(
        observed,
        lower,
        median,
        upper,
        entry_p_values=_p_value(epsilon),
        p_values=_p_value(by_test),
        p_value=float(_p_value(by_test.max(axis=-1))),
        mocks=len(rows),
        calibrations=calibrations,
        smallest_skewness=min(takewhile(catches, SKEWNESSES), default=None),
    )
    if not result.gaussian:
        warn(
            f"The τ of the {len(rows)} mocks fails the Gaussianity test (p = {result.p_value:.3g}),"
            " as 5% of Gaussian samples do. The fits assume a Gaussian likelihood."
        )
    return result


def transcovariance(rows: NDArray) -> NDArray:
    """How far the sum, product and ratio of each whitened pair of columns are from their laws."""
    columns = np.ascontiguousarray(_standardised(rows).T, np.float32)
    entries, mocks = columns.shape
    result = np.zeros((len(TESTS), entries, entries))
    for e in range(entries - 1):
        # The principal axes of two standardised columns are their sum and their difference.
        u, v = _unit_rows(columns[e] + columns[e + 1 :]), _unit_rows(columns[e] - columns[e + 1 :])
        x, y = (u + v) * 0.5**0.5, (u - v) * 0.5**0.5
        ratio = np.divide(x, y, out=np.full_like(x, np.inf), where=y != 0)
        for test, values in enumerate((x + y, x * y, ratio)):
            width = 2 * HALF_RANGES[test] / HISTOGRAM_BINS
            excess = _histograms(values, width) / mocks - _LAWS[test]
            result[test, e, e + 1 :] = np.square(excess / width).mean(axis=1)
    return result + result.transpose(0, 2, 1)


def _by_test(epsilon: ArrayLike) -> NDArray:
    """The mean finds a departure that is spread out, the maximum one that is in a few entries."""
    scores = _standardised(np.asarray(epsilon))
    return np.maximum(_standardised(scores.mean(axis=-1)), _standardised(scores.max(axis=-1)))


def _skewed(normal: NDArray, skewness: float) -> NDArray:
    """Wilson and Hilferty's approximation to a gamma law."""
    return (1 + skewness * normal / 6 - skewness**2 / 36) ** 3


def _laws() -> NDArray:
    """Each bin's probability under N(0, variance 2), K0(|x|)/π and Cauchy."""
    total, product, ratio = np.outer(HALF_RANGES, np.linspace(-1, 1, HISTOGRAM_BINS + 1))
    cumulative = (
        scipy.special.ndtr(total / np.sqrt(2)),
        np.sign(product) * scipy.special.iti0k0(abs(product))[1] / np.pi,
        np.arctan(ratio) / np.pi,
    )
    return np.diff(cumulative)


_LAWS = _laws()


def _histograms(values: NDArray, width: float) -> NDArray:
    """Counts per row; an outer bin on each side takes what is beyond the range."""
    slots = HISTOGRAM_BINS + 2
    index = np.clip(values * (1 / width) + slots / 2, 0, slots - 1).astype(np.intp)
    index += slots * np.arange(len(values))[:, None]
    return np.bincount(index.ravel(), minlength=slots * len(values)).reshape(-1, slots)[:, 1:-1]


def _unit_rows(values: NDArray) -> NDArray:
    variance = np.einsum("ij,ij->i", values, values) / values.shape[1]
    return values / np.sqrt(np.maximum(variance, 1e-30))[:, None]


def _standardised(values: NDArray) -> NDArray:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1)


def _p_value(statistic: NDArray) -> NDArray:
    return (statistic >= statistic[0]).mean(axis=0)


def _check(rows: NDArray) -> None:
    if rows.ndim != 2 or len(rows) < LEAST_MOCKS or rows.shape[1] < 2:
        raise InputError(
            f"The Gaussianity test needs at least {LEAST_MOCKS} mocks of at least 2 entries, one "
            f"mock per row, but has the shape {rows.shape}. Raise mocks.count."
        )
    usable = np.isfinite(rows).all(axis=0) & (rows != rows[0]).any(axis=0)
    if not usable.all():
        raise InputError(
            f"Entry {usable.argmin() + 1} of the mock τ is constant or not finite, as in a bin "
            "without pairs. Narrow binning."
        )
