"""The logarithmic bins behind the separations of a table, which may lack some rows."""

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.errors import InputError

MOST_MISSING = 0.35


def infer_binning(theta_arcmin: NDArray, title: str) -> Binning:
    """The logarithmic bins whose nominal centres, or else mean separations, these are."""
    return bins_and_places(theta_arcmin, title)[0]


def bins_and_places(theta_arcmin: NDArray, title: str) -> tuple[Binning, NDArray]:
    """The same, with the number of each row's bin."""
    if len(theta_arcmin) < 2 or theta_arcmin[0] <= 0 or (np.diff(theta_arcmin) <= 0).any():
        raise InputError(f"{title} needs at least two separations, positive and rising.")
    logs = np.log(theta_arcmin)
    steps = np.diff(logs)
    jumps = np.rint(steps / np.quantile(steps, 0.5, method="lower")).clip(1)
    index = np.r_[0, np.cumsum(jumps)].astype(int)
    # Medians ignore the outermost bins, where the survey's edges or close pairs shift the mean.
    half, count = len(logs) // 2, int(index[-1]) + 1
    width = np.median((logs[half:] - logs[:-half]) / (index[half:] - index[:-half]))
    first = np.median(logs - width * index)
    off = abs(logs - first - width * index)
    is_even = count == len(logs) or np.median(off) < width / 20
    if off.max() > width / 2 or not is_even or len(logs) < (1 - MOST_MISSING) * count:
        raise InputError(f"{title} is not in logarithmic bins, the only kind that rhotau reads.")

    def binning(theta_over_edge: float, slack: float) -> Binning:
        low = np.exp(first) / theta_over_edge
        return Binning(_rounded(low, slack), _rounded(low * np.exp(width * count), slack), count)

    mean_over_edge = 2 / 3 * np.expm1(3 * width) / np.expm1(2 * width)
    if off.max() > 1e-4:
        return binning(mean_over_edge, width / 30), index
    # Evenly spaced separations were computed, not measured: the rounder edges tell how.
    readings = binning(np.exp(width / 2), 1e-4), binning(mean_over_edge, 1e-4)
    return min(readings, key=lambda reading: len(str(reading))), index


def places_in(binning: Binning, theta_arcmin: NDArray, title: str) -> NDArray | None:
    """Those of a table that has some of these bins; None if its own bins are others."""
    own, index = bins_and_places(theta_arcmin, title)
    edges = binning.edges_arcmin
    start = int(np.abs(np.log(edges / own.min_arcmin)).argmin())
    if start + own.bins > binning.bins:
        return None
    part = Binning(edges[start], edges[start + own.bins], own.bins)
    return start + index if part.matches(own) else None


def _rounded(value: float, slack: float) -> float:
    """The number with the fewest digits within a fraction `slack`."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(candidate for candidate in candidates if abs(candidate / value - 1) <= slack)
