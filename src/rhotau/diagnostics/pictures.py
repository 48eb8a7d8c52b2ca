"""What the stars' residuals look like: their histograms, and their maps over the focal plane."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.source import UNCUT
from rhotau.diagnostics.binned import Bins, Column, Sums, sampled

HISTOGRAM_BINS = 60
MOST_SIDE, STARS_PER_CELL = 48, 500


def histograms(stars: Catalog, quantities: Mapping[str, Column]) -> Iterator[tuple[str, dict]]:
    """Of all but the outermost 0.1% on either side, with that of any `training` stars."""
    for name, column in quantities.items():
        edges = np.linspace(*_range(column(sampled(stars)), 0.1), HISTOGRAM_BINS + 1)
        counts = np.sum([np.histogram(column(rows), edges)[0] for rows in stars.chunks()], axis=0)
        if counts.any():
            found = {"edges": edges.tolist(), "counts": counts.tolist()}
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


def focal_plane(bins: Bins, cells: Mapping[str, Sums], in_camera: bool) -> dict[str, Any]:
    """Each map is [x][y], with null in a cell that has next to no star."""
    found: dict[str, Any] = {"frame": "camera" if in_camera else "sky"}
    for axis, inner in zip("xy", bins.edges, strict=True):
        found[f"{axis}_edges"] = np.pad(inner, 1, "reflect", reflect_type="odd").tolist()
    for name, sums in cells.items():
        if (weights := sums.weights[0]).any():
            filled = weights > 0.1 * np.median(weights[weights > 0])
            found[name] = np.where(filled, sums.means, np.array(None)).reshape(bins.shape).tolist()
    return found


def _range(values: NDArray, percent: float) -> tuple[float, float]:
    values = values[np.isfinite(values)].astype(float)
    low, high = np.percentile(values, [percent, 100 - percent]) if len(values) else (0, 0)
    return (low, high) if high > low else (low - 1, low + 1)
