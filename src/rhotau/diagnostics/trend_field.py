"""The correlation function of a trend in the galaxies' shear.

Each half of the galaxies gives the trend's means. The product of the two has none of their noise.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.diagnostics.binned import Bins, Column, binned_sums, sampled
from rhotau.diagnostics.binnings import Against
from rhotau.diagnostics.content import Test, Trend
from rhotau.diagnostics.members import FEW
from rhotau.modes.scales import random_rows

BINNING = Binning(0.2, 400, 19)
MOST_ROWS = 500_000
"""A trend has no shape noise, so a part of the galaxies gives its correlation."""
TAILS = (0.003, 0.01, 0.03, 0.97, 0.99, 0.997)
"""The test's bins are also cut at these quantiles, since a fault often lies in a tail."""
STANDS_OUT = 3.0
"""In σ. Of many members, the others would only add noise."""


class _Halves:
    """By a far digit of the position, which does not depend on the order of the rows."""

    def __len__(self) -> int:
        return 2

    def of_rows(self, catalog: Catalog, rows: slice) -> NDArray:
        return (catalog.xyz[rows, 0] * 2.0**40).astype(np.int64) % 2


def trend_of(
    galaxies: Catalog,
    quantities: Mapping[str, Column],
    against: Against,
    failed: Sequence[Test],
    threads: int,
) -> Trend:
    """From the failed tests of e1, of e2 or of both against one thing."""
    rows = random_rows(galaxies, MOST_ROWS)
    fields, squares = np.zeros((2, len(rows)), complex), 0.0
    for test in failed:
        bins, responses, shown, sigma = _form(galaxies, against, test)
        (sums,) = binned_sums(
            galaxies, _Halves(), {"": quantities[test["quantity"]]}, {0: bins}
        ).values()
        totals, shown = sums.totals / responses, shown & sums.weights.all(axis=0)
        rest = ~shown if 2 * sums.weights[:, shown].sum() < sums.weights.sum() else shown
        level = totals[:, rest].sum() / sums.weights[:, rest].sum()
        means = np.zeros((2, len(bins) + 1))
        means[:, :-1][:, shown] = totals[:, shown] / sums.weights[:, shown] - level
        fields += means[:, bins.of_rows(rows)] * (1j if test["quantity"] == "e2" else 1)
        squares += sigma**2
    halves = dict(zip("ab", fields, strict=True))
    catalog = Catalog.from_vectors(galaxies.xyz[rows], halves, galaxies.weight[rows])
    xi = correlate(catalog.centred(), None, BINNING, threads=threads)
    return {
        "against": against.name,
        "sigma": squares**0.5,
        "binning": vars(BINNING),
        "xi_plus": xi["a", "b"].tolist(),
        "xi_minus": xi["a", "b", "-"].tolist(),
    }


def _form(galaxies: Catalog, against: Against, test: Test) -> tuple[Bins, NDArray, NDArray, float]:
    """The bins that show a trend most clearly, their responses, those that hold it, and its σ."""
    slope, worst = test.get("slope_pte", 1.0), test.get("worst_pte", 1.0)
    least = min(slope, worst, test["pte"], test.get("members_pte", 1.0))
    if against.ordered and "x" in test and least in (slope, test["pte"]):
        (column,), (edges,) = against.ordered.bins.columns, against.ordered.bins.edges
        tails = np.nanquantile(column[sampled(galaxies)], TAILS, method="higher")
        bins, ratios = Bins([column], [finer := np.union1d(edges, tails)]), against.ordered.ratios
        owner = edges.searchsorted(np.r_[-np.inf, finer], "right")
        squares = max(
            test["chi2"] - test["dof"], (test.get("slope", 0) / test.get("slope_error", 1)) ** 2, 1
        )
        return (
            bins,
            np.ones(1) if ratios is None else ratios[owner],
            np.ones(len(bins), bool),
            squares**0.5,
        )
    assert against.members and against.members.labels
    found, labels, ratios = (
        test["members"],
        np.array(against.members.labels),
        against.members.ratios,
    )
    shown, sigma = np.ones(len(labels), bool), max(found["chi2"] - found["dof"], 1) ** 0.5
    if least == worst and len(found["labels"]) > FEW:
        offsets = np.subtract(found["mean"], np.median(found["mean"]))
        stand_out = abs(offsets) > STANDS_OUT * np.array(found["error"], float)
        shown = np.isin(labels, [found["worst"], *np.array(found["labels"])[stand_out]])
        sigma = abs(found["worst_sigma"])
    return against.members.bins, np.ones(1) if ratios is None else ratios, shown, sigma
