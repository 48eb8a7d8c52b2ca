"""Pairs of objects within arcseconds. Two sorts find them ten times faster than a tree."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray


def close_pairs(xyz: NDArray, chord: float) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Each pair of unit vectors up to a small chord, once and in batches: two rows and the chord².

    The sky is seen along its middle, where no pair looks wider than it is, and cut into strips of
    two chords. A pair shares one of those, or else one of the strips that lie halfway between.
    """
    across, along = np.linalg.svd(xyz.sum(axis=0, keepdims=True))[2][1:] @ xyz.T
    halves = np.floor(across / chord).astype(np.int64)
    for shift in (0, 1):
        keys = along + 4.0 * (halves + shift >> 1)
        order = keys.argsort()
        keys, first = keys[order], np.arange(len(xyz))
        for lag in count(1):
            first = first[: np.searchsorted(first, len(xyz) - lag)]
            first = first[keys[first + lag] - keys[first] <= 1.01 * chord]
            if not len(first):
                break
            i, j = order[first], order[first + lag]
            if shift:
                new = halves[i] != halves[j]
                i, j = i[new], j[new]
            chords2 = np.square(xyz.take(i, axis=0) - xyz.take(j, axis=0)) @ np.ones(3)
            close = chords2 <= chord**2
            yield i[close], j[close], chords2[close]
