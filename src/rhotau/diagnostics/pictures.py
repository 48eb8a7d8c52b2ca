"""What the stars' residuals look like: their histograms, and their maps over the focal plane."""

from collections.abc import Iterator, Mapping
from typing import Literal, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.extras import RESIDUALS
from rhotau.catalogs.source import UNCUT
from rhotau.diagnostics.binned import Bins, Column, Sums, sampled

HISTOGRAM_BINS = 60
MOST_SIDE, STARS_PER_CELL = 48, 500

Cells = list[list[float | None]]


class TrainingHistogram(TypedDict):
    counts: list[int]
    mean: float


class Histogram(TypedDict):
    """Of one residual. Those of the `training` stars have the same `edges`."""

    edges: list[float]
    counts: list[int]
    training: NotRequired[TrainingHistogram]


class FocalPlane(TypedDict):
    """Each map is [x][y], with null in a cell that has next to no star.

    The edges are in the units of focal_x and focal_y. The shapes are on the axes of `frame`.
    """

    frame: Literal["camera", "sky"]
    x_edges: list[float]
    y_edges: list[float]
    e1_residual: NotRequired[Cells]
    e2_residual: NotRequired[Cells]
    size_residual: NotRequired[Cells]
    m4_1_residual: NotRequired[Cells]
    m4_2_residual: NotRequired[Cells]


class Maps(TypedDict, total=False):
    histograms: dict[str, Histogram]
    focal_plane: FocalPlane


def histograms(stars: Catalog, quantities: Mapping[str, Column]) -> Iterator[tuple[str, Histogram]]:
    """Of all but the outermost 0.1% on either side, with that of any `training` stars."""
    for name, column in quantities.items():
        edges = np.linspace(*_range(column(sampled(stars)), 0.1), HISTOGRAM_BINS + 1)
        counts = np.sum([np.histogram(column(rows), edges)[0] for rows in stars.chunks()], axis=0)
        if counts.any():
            found: Histogram = {"edges": edges.tolist(), "counts": counts.tolist()}
            if np.isfinite(others := stars.training.get(name, np.zeros(0))).any():
                found["training"] = {
                    "counts": np.histogram(others, edges)[0].tolist(),
                    "mean": float(np.nanmean(others, dtype=float)),
                }
            yield name, found


def grid(stars: Catalog, side: int) -> Bins:
    """Equal cells over the focal plane."""
    columns = [stars.extras[name] for name in UNCUT["stars"]]
    ranges = (_range(column[sampled(stars)], 0.02) for column in columns)
    return Bins(columns, [np.linspace(*ends, side + 1)[1:-1] for ends in ranges])


def map_grid(stars: Catalog) -> Bins:
    return grid(stars, int(np.clip(np.sqrt(len(stars) / STARS_PER_CELL), 4, MOST_SIDE)))


def focal_plane(bins: Bins, cells: Mapping[str, Sums], in_camera: bool) -> FocalPlane:
    x, y = (np.pad(inner, 1, "reflect", reflect_type="odd").tolist() for inner in bins.edges)
    found: FocalPlane = {"frame": "camera" if in_camera else "sky", "x_edges": x, "y_edges": y}
    for name in RESIDUALS:
        if (sums := cells.get(name)) and (weights := sums.weights[0]).any():
            filled = weights > 0.1 * np.median(weights[weights > 0])
            found[name] = np.where(filled, sums.means, np.array(None)).reshape(bins.shape).tolist()
    return found


def _range(values: NDArray, percent: float) -> tuple[float, float]:
    values = values[np.isfinite(values)].astype(float)
    low, high = np.percentile(values, [percent, 100 - percent]) if len(values) else (0, 0)
    return (low, high) if high > low else (low - 1, low + 1)
