"""Numbers that stand for a missing value, told from the distribution of the others."""

import numpy as np
from numpy.typing import NDArray

_NINES = (9.99, 99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 9999, 99999)
USUAL = (0.0, -1.0, -5.0, -10.0, *(sign * float(one) for one in _NINES for sign in (1, -1)))
EXCESS, RANK, LEAST_ROWS = 8, 6, 5
"""A spike is 8 times as frequent as the sixth most frequent value, which rounding is not."""
FEWEST_LEVELS = 20
"""With fewer distinct values, any may be frequent."""
APART_STEPS, TAIL = 5, 0.01
"""A value stands apart if it lies beyond the others by more than so many of their usual steps,
and by more than their outermost hundredth spans."""
COLOUR, MAGNITUDE, FROM_99 = 15.0, 40.0, 50.0
"""The largest of each, and the least of either if it was made from a magnitude of ±99."""
CORRECTION = 3.0
"""The most that is taken off a magnitude, as for extinction."""


def placeholders_in(values: NDArray) -> list[float]:
    """From a fair sample of one column. Some of them may occur only outside the sample."""
    values = values[np.isfinite(values)]
    levels, counts = np.unique(values, return_counts=True)
    is_spike = np.zeros(len(levels), bool)
    if len(levels) >= FEWEST_LEVELS:
        is_spike = counts >= max(EXCESS * np.sort(counts)[-RANK], LEAST_ROWS)
    is_other = ~is_spike & ~np.isin(levels.astype(np.float32), np.array(USUAL, np.float32))
    if is_other.sum() < 2:  # as in a flag
        is_other |= np.abs(levels) <= 1
    if len(others := levels[is_other]) < 2:
        return []
    ends, step = others[[0, -1]], np.median(np.diff(others))
    tails = np.quantile(others, [TAIL, 1 - TAIL], weights=counts[is_other], method="inverted_cdf")
    spans, spikes = np.abs(tails - ends), [*map(as_typed, levels[is_spike])]

    def is_placeholder(value: float) -> bool:
        gaps = np.array([ends[0] - value, value - ends[1]])
        gap, span = gaps.max(), spans[gaps.argmax()]
        if gap > max(APART_STEPS * step, span):
            return True
        if value == -1 and ends[0] > 0 and len(others) > APART_STEPS:
            return True
        # A quantity may well pile up where its range ends, as a blended share does at 0.
        is_limit = 0 < gap <= max(APART_STEPS * step, span / APART_STEPS)
        return value in USUAL and value in spikes and not is_limit

    return list(filter(is_placeholder, dict.fromkeys([*USUAL, *spikes])))


def is_made_from_99(values: NDArray) -> bool:
    """Whether a column looks like a colour or a corrected magnitude, made from placeholders."""
    size = np.abs(values[np.isfinite(values)])
    far, near = size[size > FROM_99], size[size <= FROM_99]
    if not (0 < len(far) < len(near) and (near % 1).any() and (far % 1).any()):
        return False
    is_magnitude = near.max() < MAGNITUDE and np.ptp(far) > 0 and abs(far - 99).max() < CORRECTION
    return bool(is_magnitude or (near.max() < COLOUR and far.max() < 3 * FROM_99))


def as_typed(value: float) -> float:
    """The shortest number that equals it in its own precision, which may be single."""
    single = np.float32(value)
    return float(str(single)) if float(single) == value else float(value)
