"""The cut in θ, in ℓ or in the modes that would make an analysis pass at the least cost."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from rhotau.cosmology.criterion import WEAKEST_SIGMA, Criterion
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.shift import Linearised, Response, Shifts
from rhotau.errors import InputError

MOST_SCALES = 20
MOST_COST = 3.0
"""A cut that widens σ(S8) by more than this factor is no remedy."""
MOST_FITTED_CUTS = 1
"""A fit takes seconds. After these, only cuts that need no fit are tried."""

Window = dict[str, list[float]]


def mildest_cut(
    linear: Linearised, models: Sequence[NDArray], whole: Response, criterion: Criterion
) -> tuple[Window, Shifts] | None:
    """Of the further cuts that pass, the one with the smallest σ(S8)."""
    widest = min(MOST_COST * whole.sigma[0], WEAKEST_SIGMA)
    fits = 0
    for sigma, window, kept in sorted(_cuts(linear, whole.used), key=lambda cut: cut[0]):
        if sigma >= widest:
            break
        centre = linear.anchor(response := linear.response(kept), models[0])
        shifts, needs_fit = Shifts.linear(response, centre), linear.needs_fit(response, centre)
        if (needs_fit and fits >= MOST_FITTED_CUTS) or not criterion.passes(linear, shifts, models):
            continue
        if not needs_fit:
            return window, shifts
        fits, shifts = fits + 1, linear.shifts(response, centre)
        if shifts.method == "fit" and criterion.passes(linear, shifts, models):
            return window, shifts
    return None


def scales(analysis: ShearAnalysis, used: NDArray) -> list[tuple[float, float]]:
    """The least and largest place of each bin or band. Each pair of bins may have its own means."""
    values = np.unique(analysis.places[used])
    if analysis.e_modes is not None and len(values) <= MOST_SCALES:
        return [(value, value) for value in values.tolist()]
    gaps = np.diff(np.log(values))
    ends = np.flatnonzero(gaps > 0.3 * gaps.max(initial=0))
    ends = ends[:: -(-len(ends) // (MOST_SCALES - 1)) or 1]
    return [(float(part[0]), float(part[-1])) for part in np.split(values, ends + 1)]


def _cuts(linear: Linearised, used: NDArray) -> Iterator[tuple[float, Window, NDArray]]:
    """σ(S8) and the kept points of each. Their responses would take too much memory."""
    tried = {used.tobytes()}
    for window in _windows(linear.analysis, used):
        kept = used & linear.analysis.within(window).kept
        if kept.sum() > linear.free and kept.tobytes() not in tried:
            tried.add(kept.tobytes())
            try:
                yield linear.response(kept).sigma[0], window, kept
            except InputError:  # too little is left
                continue


def _windows(analysis: ShearAnalysis, used: NDArray) -> Iterator[Window]:
    """Every range, and of ξ± for ξ+ alone and for both. The ends lie between the bins."""
    low, high = np.transpose(scales(analysis, used))
    ends = np.r_[low[0] / 1.05, np.sqrt(high[:-1] * low[1:]), high[-1] * 1.05]
    ends, keys = low if analysis.statistic == "cosebis" else ends, [*analysis.kind.cuts]
    for pair in combinations_with_replacement([float(f"{end:.3g}") for end in ends], 2):
        for count in range(1, len(keys) + 1):
            yield {key: [*pair] for key in keys[:count]}
