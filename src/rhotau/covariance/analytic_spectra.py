"""Flat-sky spectra from measured correlations, and the way back to bins. Angles are in arcmin."""

from functools import cache

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning

LOG_STEP = 0.025
"""The spacing of the spectra in ln ℓ."""
_GRID = np.exp(LOG_STEP * (np.arange(2048) - 1023.5))
"""Both θ and ℓ of the transform. It is periodic, so the grid reaches far beyond the data."""


def multipoles(*binnings: Binning) -> NDArray:
    """The ℓ, in 1/arcmin, that matter to any of these bins."""
    smallest = min(binning.min_arcmin for binning in binnings)
    largest = max(binning.max_arcmin for binning in binnings)
    return _GRID[(0.01 / largest < _GRID) & (30 / smallest > _GRID)]


def spectrum(
    binning: Binning, values: NDArray, filled: NDArray, order: int, ell: NDArray
) -> NDArray:
    """P(ℓ) = 2π ∫ θ dθ ξ(θ) J_order(ℓθ), from ξ in bins of which some may not be `filled`."""
    nodes = np.log(binning.centres_arcmin)
    if filled.sum() < 2:
        return np.zeros(len(ell))
    with np.errstate(over="ignore"):  # it takes the reciprocals of slopes, however small
        bridge = scipy.interpolate.PchipInterpolator(nodes[filled], values[filled])
    curve = _interpolation(binning, order > 0) @ bridge(nodes.clip(*nodes[filled][[0, -1]]))
    return (
        2 * np.pi * scipy.fft.fht(curve * _GRID, LOG_STEP, order)[np.searchsorted(_GRID, ell)] / ell
    )


@cache
def _interpolation(binning: Binning, tail: bool) -> NDArray:
    """The matrix that turns bins into the spline in ln θ that has them as its averages.

    The curve is flat inside the first bin. Beyond the last it is 0, or with `tail` falls as θ⁻²,
    as ξ− and a tangential shear do wherever ξ+ has vanished.
    """
    nodes, bins = np.log(binning.centres_arcmin), binning.bins
    width = np.log(binning.max_arcmin / binning.min_arcmin) / bins
    beyond = width * np.arange(1, 9)
    knots = np.r_[nodes[0] - width, nodes, nodes[-1] + beyond]
    heights = np.eye(bins)[np.arange(-1, len(knots) - 1).clip(0, bins - 1)]
    heights[-len(beyond) :, -1] = tail * np.exp(-2 * beyond)
    spline = scipy.interpolate.CubicSpline(knots, heights, bc_type="natural")

    offsets, shares = np.polynomial.legendre.leggauss(6)
    shares = shares * np.exp(offsets * width)  # θ dθ = θ² d ln θ
    averages = shares / shares.sum() @ spline(nodes[:, None] + offsets * width / 2)
    logs = np.log(_GRID)
    fall = np.exp(-2 * (logs - knots[-1]).clip(0))[:, None] * (tail | (logs < knots[-1]))[:, None]
    return fall * spline(logs.clip(knots[0], knots[-1])) @ np.linalg.inv(averages)


def bin_kernels(binning: Binning, order: int, ell: NDArray) -> NDArray:
    """J_order(ℓθ) averaged over each bin's area, (ℓ, bins, points in the step around that ℓ).

    It oscillates far faster than any spectrum, hence the finer points. They carry their weights:
    the product of two kernels, summed over the points, is ∫ ℓ dℓ/2π B_i B_j over the step.
    """
    points = 16
    fine = ell[:, None, None] * np.exp(LOG_STEP * ((np.arange(points) + 0.5) / points - 0.5))
    x = fine * binning.edges_arcmin[:, None]
    average = np.diff(_integral(order, x), axis=1) / np.diff(x**2 / 2, axis=1)
    return average * fine * np.sqrt(LOG_STEP / points / (2 * np.pi))


def _integral(order: int, x: NDArray) -> NDArray:
    """∫ t J_order(t) dt from 0 to x; by its series where the closed form cancels."""
    if order == 0:
        return x * scipy.special.j1(x)
    if order == 2:
        return np.where(
            x < 0.03,
            x**4 / 32 * (1 - x**2 / 18),
            2 - 2 * scipy.special.j0(x) - x * scipy.special.j1(x),
        )
    closed = 4 + 8 * scipy.special.j0(x) + (x - 24 / x) * scipy.special.j1(x)
    return np.where(x < 0.2, x**6 / 2304 * (1 - 3 * x**2 / 80), closed)
