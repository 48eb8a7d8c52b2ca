"""The correlation function of a trend in the galaxies' shear."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.diagnostics.binned import sampled
from rhotau.diagnostics.binnings import Against
from rhotau.diagnostics.content import Test, Trend
from rhotau.modes.scales import random_rows

BINNING = Binning(0.2, 400, 19)
MOST_ROWS = 500_000
"""A trend has no shape noise, so a part of the galaxies gives its correlation."""


def trend_of(galaxies: Catalog, against: Against, failed: Sequence[Test], threads: int) -> Trend:
    """From the failed tests of e1, of e2 or of both against one thing."""
    rows = random_rows(galaxies, MOST_ROWS)
    field, squares = np.zeros(len(rows), complex), 0.0
    for test in failed:
        values, sigma = _at_rows(galaxies, against, test, rows)
        field += values * (1j if test["quantity"] == "e2" else 1)
        squares += sigma**2
    catalog = Catalog.from_vectors(galaxies.xyz[rows], {"trend": field}, galaxies.weight[rows])
    xi = correlate(catalog.centred(), None, BINNING, threads=threads)
    return {
        "against": against.name,
        "sigma": squares**0.5,
        "binning": vars(BINNING),
        "xi_plus": xi.values[0].tolist(),
        "xi_minus": xi.values[1].tolist(),
    }


def _at_rows(
    galaxies: Catalog, against: Against, test: Test, rows: NDArray
) -> tuple[NDArray, float]:
    """The trend and its significance. Its form is that of the test that finds it most clearly."""
    slope, worst = test.get("slope_pte", 1.0), test.get("worst_pte", 1.0)
    least = min(slope, worst, test["pte"], test.get("members_pte", 1.0))
    if against.ordered and "x" in test and least in (slope, test["pte"]):
        bins = against.ordered.bins
        places = np.isin(bins.middles(sampled(galaxies))[0], test["x"])
        means, sigma = _less_noise(test["mean"], test["chi2"], test["dof"])
        if least == slope:
            means = test["slope"] * np.array(test["x"])
            sigma = abs(test["slope"]) / test["slope_error"]
    else:
        assert against.members and against.members.labels
        found, bins = test["members"], against.members.bins
        errors, places = np.array(found["error"], float), np.zeros(len(bins), bool)
        places[np.isin(against.members.labels, found["labels"])] = tested = np.isfinite(errors)
        means, sigma = _less_noise(np.array(found["mean"])[tested], found["chi2"], found["dof"])
        if least == worst or len(errors) == 2:
            is_worst = np.array(found["labels"])[tested] == found["worst"]
            means = is_worst * errors[tested] * found["worst_sigma"]
            sigma = abs(found["worst_sigma"])
    table = np.full(len(bins) + 1, np.nan)
    table[:-1][places] = means
    values = table[bins.of_rows(rows)]
    return np.nan_to_num(values - np.nanmean(values)), sigma


def _less_noise(means: ArrayLike, chi2: float, dof: int) -> tuple[NDArray, float]:
    """Shrunk, since their noise would add to their square; and their significance."""
    sigma = max(chi2 - dof, 1) ** 0.5
    return np.multiply(means, sigma / chi2**0.5), sigma
