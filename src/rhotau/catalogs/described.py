"""What reading a catalogue tells of the columns that its null tests bin on."""

from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import run_starts

BINS = 10


class Response(TypedDict):
    """That of each bin over the whole catalogue's. The bins have inner `edges` and `weights`.

    `is_sheared` says that the rows were binned again by their values on the sheared images.
    """

    edges: list[float]
    weights: list[float]
    ratios: list[float]
    covariance: list[list[float]]
    is_sheared: bool


class Described(TypedDict, total=False):
    """Of one of a catalogue's extras.

    `left_out` counts the rows without a value, by the condition that marks them. A category holds
    places in `labels`. If it `is_guessed`, its whole numbers may as well be a quantity.
    """

    left_out: dict[str, int]
    labels: list[str]
    is_guessed: bool
    response: Response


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
