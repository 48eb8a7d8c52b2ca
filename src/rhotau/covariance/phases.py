"""Random numbers by their place in a sequence, so that tiles and threads do not matter."""

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.compiled import borrowing, inlined
from rhotau.correlate.simd import LANES, aligned_zeros, broadcast, load, only, store

ANGLE_BITS = 10
_PHASES = np.exp(2j * np.pi * np.arange(1 << ANGLE_BITS) / (1 << ANGLE_BITS)).astype(np.complex64)
_STEP = np.uint64(0x9E3779B97F4A7C15)


def phases(rows: NDArray, keys: NDArray) -> NDArray:
    """(keys, rows): exp(2iφ) on the sky's axes."""
    found = np.empty((len(keys), len(rows)), np.complex64)
    _phases(rows.astype(np.uint64) * _STEP, keys, _PHASES.view(np.int64), found.view(np.int64))
    return found


def signed_sums(amplitudes: NDArray, first: int, keys: NDArray) -> NDArray:
    """Σ ± amplitudes over their first axis, for each row of `keys`, which has a key for each part.

    `first` is the place of their first column, a multiple of LANES.
    """
    count = amplitudes.shape[1]
    padded = aligned_zeros(len(amplitudes), count + -count % LANES)
    padded[:, :count], found = amplitudes, aligned_zeros(len(keys), padded.shape[1])
    _signed_sums(padded, first // LANES, np.ascontiguousarray(keys), found)
    return found[:, :count]


@inlined
def _mixed(z: np.uint64) -> np.uint64:
    """SplitMix64, of which only the upper half is used."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@borrowing
def _phases(steps: NDArray, keys: NDArray, table: NDArray, found: NDArray) -> None:
    for mock in range(len(keys)):
        key, row = keys[mock], found[mock]
        for i in range(len(steps)):
            row[i] = table[_mixed(key + steps[i]) >> np.uint64(64 - ANGLE_BITS)]


@borrowing
def _signed_sums(amplitudes: NDArray, first: int, keys: NDArray, found: NDArray) -> None:
    for mock in range(len(keys)):
        for vector in range(found.shape[1] // LANES):
            step, total = np.uint64(first + vector) * _STEP, broadcast(0)
            for part in range(len(amplitudes)):
                bits = np.int64(_mixed(keys[mock, part] + step) >> np.uint64(64 - LANES))
                amplitude = load(amplitudes, (part, vector * LANES))
                total += 2 * only(bits, amplitude) - amplitude
            store(found, (mock, vector * LANES), total)
