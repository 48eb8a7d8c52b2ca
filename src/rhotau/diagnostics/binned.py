"""Weighted means in bins of a property, from one pass over a catalogue."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.described import equal_counts as equal_counts
from rhotau.diagnostics.patch_test import Evidence, Patches, errors

SAMPLE = 1 << 20
"""The most rows on which the edges of bins are chosen."""
FEW_ROWS = 300
FEW_EDGES = 50
"""To compare with each of so few is faster than a search."""
LEAST_PATCHES, LEAST_IN_TREND = 3.0, 9.0
"""A mean that rests on fewer has no error. A bin on fewer makes a trend's p-values too small, and
is left out of it."""

Column = Callable[[slice], NDArray]
Key = str | int | tuple[str, str]
"""Of a binning."""


class Values(Protocol):
    """One for each row of a catalogue. They may be found only when asked for."""

    def __getitem__(self, rows: slice | NDArray, /) -> NDArray: ...


class Pieces(Protocol):
    """Of the sky."""

    def __len__(self) -> int: ...

    def of_rows(self, catalog: Catalog, rows: slice) -> NDArray: ...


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


@dataclass(frozen=True, eq=False)
class Bins:
    """Of one column, or the cells of two. Each has its inner edges, and a bin holds its lower."""

    columns: Sequence[Values]
    edges: Sequence[NDArray]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) + 1 for edges in self.edges)

    def __len__(self) -> int:
        return int(np.prod(self.shape))

    def of_rows(self, rows: slice | NDArray) -> NDArray:
        """A row without a value is in the bin after the last."""
        values = [column[rows] for column in self.columns]
        index = np.zeros(len(values[0]), np.int16)
        for own, edges in zip(values, self.edges, strict=True):
            index *= len(edges) + 1
            if len(edges) > FEW_EDGES:
                index += edges.searchsorted(own, "right").astype(np.int16)
            for edge in edges if len(edges) <= FEW_EDGES else ():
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
    """Σw and Σw·value, (patches, bins).

    `squares` is Σw² of each bin, and `further` a covariance of the means that no patch shows.
    `neighbours` is the covariance from neighbouring patches, where it is known apart from them.
    `row_variance` is that of one value.
    """

    weights: NDArray
    totals: NDArray
    squares: NDArray | None = None
    further: NDArray | None = None
    neighbours: NDArray | None = None
    row_variance: float = 0.0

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
        squares = None if self.squares is None else self.squares[bins]
        further, neighbours = (
            one if one is None else one[np.ix_(bins, bins)]
            for one in (self.further, self.neighbours)
        )
        sums = self.weights[:, bins], self.totals[:, bins]
        return Sums(*sums, squares, further, neighbours, self.row_variance)

    @property
    def floors(self) -> NDArray:
        """The least variance of each mean. A few rows may lack the outliers that others have."""
        if self.squares is None:
            return np.zeros(self.weights.shape[1])
        rows = self.weights.sum(axis=0) ** 2 / self.squares
        return np.where(rows < FEW_ROWS, self.row_variance / rows, 0)

    def calibrated(self, responses: NDArray, covariance: NDArray) -> "Sums":
        """With each bin divided by its response, whose error counts as far as the mean is not 0."""
        totals = self.totals / responses
        levers = totals.sum() / self.weights.sum() / responses
        return replace(self, totals=totals, further=covariance * np.outer(levers, levers))

    def among(self, patches: Patches) -> Patches:
        return patches if self.squares is None else patches.for_bins(self.weights, self.squares)


def binned_sums(
    catalog: Catalog,
    patches: Pieces,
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
    squares = {key: np.zeros(len(bins) + 1) for key, bins in binnings.items()}
    moments = {name: np.zeros(3) for name in quantities}
    for rows in catalog.chunks():
        patch, weight = patches.of_rows(catalog, rows), catalog.weight[rows].astype(float)
        terms = {}
        for name, column in quantities.items():
            known = np.isfinite(values := column(rows))
            own = weight if known.all() else weight * known
            terms[name] = own, (products := own * np.where(known, values, 0))
            moments[name] += own @ own, own @ products, products @ products
        for key, bins in binnings.items():
            index = bins.of_rows(rows)
            squares[key] += np.bincount(index, weight**2, len(bins) + 1)
            index = index + (0 if key in pooled else patch * (len(bins) + 1))
            size = counts[key] * (len(bins) + 1)
            of_all = np.bincount(index, weight, size)
            for name, (own, products) in terms.items():
                weights = of_all if own is weight else np.bincount(index, own, size)
                sums[key, name] += weights, np.bincount(index, products, size)
    parts = {k: found.reshape(2, counts[k[0]], -1)[..., :-1] for k, found in sums.items()}
    variances = {n: (c - b * b / a) / a if a else 0.0 for n, (a, b, c) in moments.items()}
    return {
        (key, name): Sums(weights, totals, squares[key][:-1], row_variance=variances[name])
        for (key, name), (weights, totals) in parts.items()
    }


def in_trend(sums: Sums, patches: Patches) -> NDArray:
    """Which bins lie in enough patches for a test."""
    return sums.spread(np.clip(len(patches) / 3, LEAST_PATCHES, LEAST_IN_TREND))


def trend(sums: Sums, middles: NDArray, patches: Patches) -> Means | None:
    """The means in the bins, against a constant; None if there are too few to test.

    `middles` has a row for each column that the bins are of, and none for bins without an order.
    """
    kept = in_trend(sums, patches) & np.isfinite(middles).all(axis=0)
    if kept.sum() < 2:
        return None
    sums = sums.only(kept)
    patches, steps = sums.among(patches), np.diff(np.eye(kept.sum()))
    further = patches.far_covariance(sums.weights, sums.totals)
    if sums.neighbours is not None:
        patches, further = patches.without_neighbours(), further + sums.neighbours
    values, vectors = np.linalg.eigh(further)
    further = vectors * values.clip(0) @ vectors.T + (0 if sums.further is None else sums.further)
    further += np.diag((sums.floors - errors(sums.without) ** 2).clip(0))
    values, without = sums.means @ steps, sums.without @ steps
    if (outcome := patches.test(values, without, sums.weights, steps.T @ further @ steps)) is None:
        return None
    departures = sums.without - sums.without.mean(axis=1, keepdims=True)
    found: Means = {
        **patches.evidence(outcome, departures, sums.weights, further.diagonal().mean()),
        "mean": sums.means.tolist(),
        "error": np.sqrt(
            errors(sums.without, outcome.inflation) ** 2 + further.diagonal()
        ).tolist(),
    }
    if len(middles):
        found["x"] = middles[0, kept].tolist()
    if len(middles) > 1:
        found["y"] = middles[1, kept].tolist()
    slope: Slope = _slope(sums, middles[0, kept], patches, further) if len(middles) == 1 else {}
    return {**found, **slope}


def _slope(sums: Sums, x: NDArray, patches: Patches, further: NDArray) -> Slope:
    """Of a line through the bins. It finds a steady trend that their χ² would miss."""
    if len(x) < 3:
        return {}
    weights = sums.weights.sum(axis=0)
    lever = weights * (x - np.average(x, weights=weights))
    line = lever / (lever @ (x - x.mean()))
    without, shares = (sums.without @ line)[:, None], (sums.weights @ line**2)[:, None]
    variance = line @ further @ line
    if (outcome := patches.test(sums.means[None] @ line, without, shares, variance)) is None:
        return {}
    return {
        "slope": float(sums.means @ line),
        "slope_error": float(errors(without, outcome.inflation)[0] ** 2 + variance) ** 0.5,
        "slope_pte": outcome.pte,
    }
