"""COSEBIs, band powers and angular spectra, each as a linear map of ξ± and of the E-mode spectrum.

Each is defined on one side, and a flat-sky Hankel transform gives the other.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import ARCMIN
from rhotau.modes.filters import BandPowers, Cosebis, Filters

Curves = Callable[[NDArray], NDArray]
"""From θ in arcminutes to the values of several functions there, as (θ, functions)."""

STEP = 0.025
GRID = np.exp(STEP * (np.arange(2048) - 1023.5))
"""Both ℓ, and θ in radians. The transform is periodic, so the grid reaches far beyond the sky."""
LEAST_ELL, LARGEST_ELL = 2, 1e5
FILTER_STEPS = 2000
HALF_CIRCLE_ARCMIN = 10800.0
SLACK = 1.25
"""About half a bin of ρ. A filter may reach so far beyond the scales on which it rests."""
CORE, REACH = (0.5, 2 * np.pi), (0.1, 20.0)
"""The ℓθ on which a multipole rests, and those beyond which a smooth ξ± adds little to it."""
TAIL = 0.05
"""The share of a window that lies beyond each end of its band."""


class Scales(NamedTuple):
    """Each point's typical θ, the range that it rests on, and all that it needs, in arcminutes."""

    typical: NDArray
    core: NDArray
    reach: NDArray


@dataclass(frozen=True, eq=False)
class EModes(ABC):
    """`places` has each point's ℓ, or the number of its mode."""

    places: NDArray
    scales: Scales

    @abstractmethod
    def of_xi(self, curves: Curves) -> NDArray:
        """(2, points, curves): what each curve adds to each point as ξ+, and as ξ−."""

    @abstractmethod
    def of_spectrum(self, ell: NDArray) -> NDArray:
        """(points, ℓ): from an E-mode spectrum that is smooth between these ℓ."""


@dataclass(frozen=True, eq=False)
class Filtered(EModes):
    """`rows` says which of the `filters` each point has."""

    filters: Filters
    rows: NDArray

    def of_xi(self, curves: Curves) -> NDArray:
        theta, weights = self._steps
        return (weights @ curves(theta))[:, self.rows]

    def of_spectrum(self, ell: NDArray) -> NDArray:
        (theta, weights), spectra = self._steps, _between(ell)
        xi = np.array([_hankel(spectra, order) for order in (0, 4)]) / (2 * np.pi)
        xi = scipy.interpolate.CubicSpline(np.log(GRID / ARCMIN), xi, axis=1)(np.log(theta))
        return (weights @ xi).sum(axis=0)[self.rows]

    @cached_property
    def _steps(self) -> tuple[NDArray, NDArray]:
        edges = np.geomspace(*self.filters.support_arcmin, FILTER_STEPS + 1)
        return np.sqrt(edges[:-1] * edges[1:]), self.filters.over_bins(edges)


@dataclass(frozen=True, eq=False)
class Windowed(EModes):
    """`windows` is (points, `GRID`)."""

    windows: NDArray

    def of_xi(self, curves: Curves) -> NDArray:
        # The transform needs an end. One at 10 radians changes no ℓ from 2 on.
        xi = curves(GRID / ARCMIN) * np.exp(-np.square(GRID / 10))[:, None]
        return np.array([np.pi * self.windows @ _hankel(xi, order) for order in (0, 4)])

    def of_spectrum(self, ell: NDArray) -> NDArray:
        return self.windows @ _between(ell)


def cosebis(modes: NDArray, range_arcmin: tuple[float, float]) -> Filtered:
    """`modes` count from 1."""
    filters, ends = Cosebis(*range_arcmin, int(modes.max())), np.tile(range_arcmin, (len(modes), 1))
    typical = np.sqrt(ends.prod(axis=1))
    core = np.sort(np.c_[typical, ends * [SLACK, 1 / SLACK]])[:, ::2]
    return Filtered(modes, Scales(typical, core, ends), filters, modes.astype(int) - 1)


def band_powers(ell: NDArray, bands: NDArray, range_arcmin: tuple[float, float]) -> Filtered:
    """`bands` has the least and the largest ℓ of each point."""
    distinct, rows = np.unique(bands.round(6), axis=0, return_inverse=True)
    filters = BandPowers(*range_arcmin, tuple(map(tuple, distinct)))
    inner = np.sort(np.multiply(range_arcmin, [SLACK, 1 / SLACK]))
    typical, core, _ = (one.clip(*inner) for one in _scales(bands))
    reach = np.tile(filters.support_arcmin, (len(ell), 1))
    return Filtered(ell, Scales(typical, core, reach), filters, rows.ravel())


def spectra(ell: NDArray, windows: Iterable[tuple[NDArray, NDArray]]) -> Windowed:
    """Each point is Σ w C_ℓ over the ℓ and w of its window."""
    matrix = np.zeros((len(ell), len(GRID)))
    for row, (multipoles, weights) in zip(matrix, windows, strict=True):
        exists = multipoles >= LEAST_ELL
        above, below = np.modf(np.log(multipoles[exists] / GRID[0]) / STEP)
        np.add.at(row, below.astype(int), weights[exists] * (1 - above))
        np.add.at(row, below.astype(int) + 1, weights[exists] * above)
    sums = np.abs(matrix).cumsum(axis=1)
    bands = np.transpose([GRID[(sums > q * sums[:, -1:]).argmax(axis=1)] for q in (TAIL, 1 - TAIL)])
    return Windowed(ell, _scales(bands), matrix)


def _scales(bands: NDArray) -> Scales:
    typical, radians = np.pi / np.sqrt(bands.prod(axis=1)), 1 / bands[:, ::-1]
    found = typical, CORE * radians, REACH * radians
    return Scales(*(np.minimum(one / ARCMIN, HALF_CIRCLE_ARCMIN) for one in found))


def _between(ell: NDArray) -> NDArray:
    """(`GRID`, ℓ): a spline through a spectrum's values, which falls as ℓ⁻³ beyond the last."""
    spline = scipy.interpolate.CubicSpline(np.log(ell), np.eye(len(ell)))
    return spline(np.log(GRID.clip(ell[0], ell[-1]))) * np.minimum(ell[-1] / GRID, 1)[:, None] ** 3


def _hankel(columns: NDArray, order: int) -> NDArray:
    """∫ dx x f(x) J(xy), with both x and y on `GRID`."""
    return (scipy.fft.fht(columns.T * GRID, STEP, order) / GRID).T
