"""Weighted means in bins of a property, from one pass over a catalogue."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, run_starts
from rhotau.diagnostics.patch_test import Evidence, Patches, errors

SAMPLE = 1 << 20
"""The most rows on which the edges of bins are chosen."""
LEAST_PATCHES, LEAST_IN_TREND = 3.0, 9.0
"""A mean that rests on fewer has no error. A bin on fewer makes a trend's p-values too small, and
is left out of it."""

Column = Callable[[slice], NDArray]
Key = str | int
"""Of a binning."""


class Slope(TypedDict, total=False):
    """Of a line through three or more bins, per unit of the property. Its test is against 0."""

    slope: float
    slope_error: float
    slope_pte: float


class Means(Evidence, Slope, total=False):
    """Some means, and their test. Those of a trend lie at `x`, and in a plane also at `y`."""

    x: list[float]
    y: list[float]
    mean: list[float]
    error: list[float]


def sampled(catalog: Catalog) -> slice:
    return catalog.sampled(SAMPLE)


def equal_counts(values: NDArray, bins: int) -> NDArray:
    """The inner edges. Rows with one value stay together, so there may be fewer bins."""
    ordered = np.sort(values[np.isfinite(values)])
    distinct = ordered[run_starts(ordered)]
    if len(distinct) <= bins:
        return distinct[1:]
    edges, times = np.unique(ordered[len(ordered) * np.arange(1, bins) // bins], return_counts=True)
    # A value that fills more than a bin gets one of its own.
    crowded = edges[(times > 1) | (edges == distinct[0])]
    above = np.searchsorted(distinct, crowded, "right")
    edges = np.union1d(edges, distinct[above[above < len(distinct)]])
    return edges[edges > distinct[0]]


@dataclass(frozen=True, eq=False)
class Bins:
    """Of one column, or the cells of two. Each has its inner edges, and a bin holds its lower."""

    columns: Sequence[NDArray]
    edges: Sequence[NDArray]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) + 1 for edges in self.edges)

    def __len__(self) -> int:
        return int(np.prod(self.shape))

    def of_rows(self, rows: slice) -> NDArray:
        """A row without a value is in the bin after the last."""
        values = [column[rows] for column in self.columns]
        index = np.zeros(len(values[0]), np.int16)
        for own, edges in zip(values, self.edges, strict=True):
            index *= len(edges) + 1
            for edge in edges:  # for so few, faster than a search
                index += own >= edge
        index[np.isnan(values).any(axis=0)] = len(self)
        return index

    def middles(self, rows: slice) -> NDArray:
        """(columns, bins): the medians, which a stray value cannot move. NaN in an empty bin."""
        index = self.of_rows(rows)
        groups = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index)))
        found = np.full((len(self.columns), len(self)), np.nan)
        for middle, column in zip(found, self.columns, strict=True):
            values = np.asarray(column[rows])
            for number, group in enumerate(groups[: len(self)]):
                middle[number] = np.median(values[group]) if len(group) else np.nan
        return found


@dataclass(frozen=True, eq=False)
class Sums:
    """Σw and Σw·value, (patches, bins)."""

    weights: NDArray
    totals: NDArray

    @property
    def means(self) -> NDArray:
        """NaN in an empty bin."""
        weight = self.weights.sum(axis=0)
        return self.totals.sum(axis=0) / np.where(weight > 0, weight, np.nan)

    @property
    def without(self) -> NDArray:
        """The means without each patch."""
        return (self.totals.sum(axis=0) - self.totals) / (self.weights.sum(axis=0) - self.weights)

    def spread(self, patches: float = LEAST_PATCHES) -> NDArray:
        """Which bins lie in more than so many patches."""
        squares = np.square(self.weights).sum(axis=0)
        return self.weights.sum(axis=0) ** 2 > patches * squares

    def only(self, bins: NDArray) -> "Sums":
        return Sums(self.weights[:, bins], self.totals[:, bins])


def binned_sums(
    catalog: Catalog,
    patches: Patches,
    quantities: Mapping[str, Column],
    binnings: Mapping[Key, Bins],
    pooled: Sequence[Key] = (),
) -> dict[tuple[Key, str], Sums]:
    """By binning and quantity. The binnings in `pooled` have one patch, to save memory."""
    counts = {key: 1 if key in pooled else len(patches) for key in binnings}
    sums = {
        (key, name): np.zeros((2, counts[key] * (len(bins) + 1)))
        for key, bins in binnings.items()
        for name in quantities
    }
    for rows in catalog.chunks():
        patch, weight = patches.of_rows(catalog, rows), catalog.weight[rows].astype(float)
        terms = {}
        for name, column in quantities.items():
            known = np.isfinite(values := column(rows))
            own = weight if known.all() else weight * known
            terms[name] = own, own * np.where(known, values, 0)
        for key, bins in binnings.items():
            index = bins.of_rows(rows) + (0 if key in pooled else patch * (len(bins) + 1))
            size = counts[key] * (len(bins) + 1)
            of_all = np.bincount(index, weight, size)
            for name, (own, products) in terms.items():
                weights = of_all if own is weight else np.bincount(index, own, size)
                sums[key, name] += weights, np.bincount(index, products, size)
    return {k: Sums(*found.reshape(2, counts[k[0]], -1)[..., :-1]) for k, found in sums.items()}


def trend(sums: Sums, middles: NDArray, patches: Patches) -> Means | None:
    """The means in the bins, against a constant; None if there are too few to test."""
    kept = sums.spread(np.clip(len(patches) / 3, LEAST_PATCHES, LEAST_IN_TREND)) & np.isfinite(
        middles
    ).all(axis=0)
    sums = sums.only(kept)
    if kept.sum() < 2:
        return None
    outcome = patches.test(np.diff(sums.means), np.diff(sums.without), sums.weights)
    if outcome is None:
        return None
    departures = sums.without - sums.without.mean(axis=1, keepdims=True)
    places: Means = {**patches.evidence(outcome, departures, sums.weights)}
    places["x"] = middles[0, kept].tolist()
    if len(middles) > 1:
        places["y"] = middles[1, kept].tolist()
    slope: Slope = _slope(sums, middles[0, kept], patches) if len(middles) == 1 else {}
    return {
        **places,
        "mean": sums.means.tolist(),
        "error": errors(sums.without, outcome.inflation).tolist(),
        **slope,
    }


def _slope(sums: Sums, x: NDArray, patches: Patches) -> Slope:
    """Of a line through the bins. It finds a steady trend that their χ² would miss."""
    weights = sums.weights.sum(axis=0)
    lever = weights * (x - np.average(x, weights=weights))
    line = lever / (lever @ (x - x.mean()))
    without, shares = (sums.without @ line)[:, None], (sums.weights @ line**2)[:, None]
    outcome = patches.test(sums.means[None] @ line, without, shares) if len(x) > 2 else None
    if outcome is None:
        return {}
    return {
        "slope": float(sums.means @ line),
        "slope_error": float(errors(without, outcome.inflation)[0]),
        "slope_pte": outcome.pte,
    }
