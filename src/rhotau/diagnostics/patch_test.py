"""A p-value from the scatter between patches of sky."""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, nested_pixels, pixel_centres
from rhotau.covariance.patches import Patchings, make_patchings

MOST_PATCHES = 500
LEAST_ROWS = 8
"""In a patch, on average."""
EXPOSURE_DEG = 3.0
"""Patches this close, or adjacent, may share an exposure."""
MOST_NEAR = 0.15
"""Of all patches. With more neighbours, their covariance would be mostly noise."""
COHERENT_SIGMA = 3.0
FAR_RINGS = 6


class Outcome(NamedTuple):
    """`inflation` is the factor on the jackknife's variances, for what neighbours share."""

    chi2: float
    dof: int
    pte: float
    inflation: float


class Evidence(TypedDict):
    """An `Outcome`, and what sets the test's power.

    `noise` is the rms error of the tested values, known with `noise_dof` degrees of freedom.
    """

    chi2: float
    dof: int
    pte: float
    inflation: float
    noise: float
    noise_dof: float


@dataclass(frozen=True, eq=False)
class Patches:
    """One set of the jackknife's patches. `near` says which two may err together.

    `apart` has the chords between their centres.
    """

    patchings: Patchings
    near: NDArray
    apart: NDArray | None = None

    @classmethod
    def of(cls, catalog: Catalog, count: int, seed: int) -> "Patches":
        count = max(min(count, MOST_PATCHES, len(catalog) // LEAST_ROWS), 1)
        patchings = make_patchings([catalog], patches=count, repeats=1, seed=seed)
        cells = pixel_centres(patchings.cells, patchings.order)
        centres = np.array([np.bincount(patchings.labels[0], axis) for axis in cells.T]).T
        centres = centres / np.linalg.norm(centres, axis=1, keepdims=True)
        apart = scipy.spatial.distance.cdist(centres, centres) + np.diag(np.full(len(centres), 9.0))
        reach = max(1.6 * np.median(apart.min(axis=1)), np.radians(EXPOSURE_DEG))
        return cls(patchings, apart < min(reach, np.quantile(apart, MOST_NEAR)), apart)

    def __len__(self) -> int:
        return len(self.near)

    def of_rows(self, catalog: Catalog, rows: slice) -> NDArray:
        numbers = np.arange(*rows.indices(len(catalog)))
        return self.patchings.labels[0, self.patchings.cells_of(catalog, numbers)].astype(np.intp)

    def nearest(self, xyz: NDArray) -> NDArray:
        """The patch of any place, which need not hold an object."""
        sky, pixels = self.patchings, nested_pixels(xyz, self.patchings.order)
        cell = np.searchsorted(sky.cells, pixels).clip(max=len(sky.cells) - 1)
        outside, centres = sky.cells[cell] != pixels, pixel_centres(sky.cells, sky.order)
        cell[outside] = scipy.spatial.KDTree(centres).query(xyz[outside])[1]
        return sky.labels[0, cell]

    def for_bins(self, weights: NDArray, squares: NDArray) -> "Patches":
        """Without neighbours, if the objects fall into some bins regardless of their place.

        What two patches share then cancels between the bins, and need not be estimated. `weights`
        is Σw by patch and bin, and `squares` Σw² by bin.
        """
        weights, squares = weights[:, squares > 0], squares[squares > 0]
        if (dof := len(squares) - 1) < 1:
            return self
        shares, whole = weights.sum(axis=0) / weights.sum(), weights.sum(axis=1, keepdims=True)
        by_chance = squares * (1 - 2 * shares) + shares**2 * squares.sum()
        excess = (weights - whole * shares) / np.sqrt(by_chance * (dof + 1))
        size = whole[:, 0] / whole.sum()
        own = (np.square(excess).sum() - 1) / np.sqrt(2 * size @ size / dof)
        pairs = max(size @ self.near @ size, 1e-30)
        shared = np.sum(excess * (self.near @ excess)) / np.sqrt(2 * pairs / dof)
        return self if max(own, shared) > COHERENT_SIGMA else self.without_neighbours()

    def without_neighbours(self) -> "Patches":
        return Patches(self.patchings, np.zeros_like(self.near))

    def far_covariance(self, weights: NDArray, totals: NDArray) -> NDArray:
        """What patches that are not neighbours add to the covariance of some bins' means.

        It matters where both the property and the values are smooth, as a map and cosmic shear
        are. Each has its own correlation function, and their product gives it.
        """
        if self.apart is None or not (far := ~self.near & ~np.eye(len(self), dtype=bool)).any():
            return np.zeros((weights.shape[1],) * 2)
        levers, sums, whole = levers_and_sums(weights, totals)
        rings = np.geomspace(self.apart[far].min(), self.apart[far].max(), FAR_RINGS + 1)[1:-1]
        ring, correlations = rings.searchsorted(self.apart[far]), np.zeros(far.shape)
        products, pairs = (np.bincount(ring, np.outer(one, one)[far]) for one in (sums, whole))
        correlations[far] = (products / np.where(pairs > 0, pairs, np.inf))[ring]
        return levers.T @ correlations @ levers

    def test(
        self, values: NDArray, without: NDArray, weights: NDArray, further: NDArray | float = 0.0
    ) -> Outcome | None:
        """Whether `values` are 0; None if the patches cannot tell.

        `without` holds them without each patch, and `weights` (patches, bins) is what each patch
        gives to the means behind them. `further` is a covariance that the patches do not show.
        """
        filled = weights.any(axis=1)
        count, dof, near = filled.sum(), len(values), self.near[np.ix_(filled, filled)]
        scatter = without[filled] - without[filled].mean(axis=0)
        scale = np.linalg.norm(scatter, axis=0)
        spare = _effective_count(weights) - dof
        if spare < 2 or not scale.all():
            return None
        whitened, roots, _ = np.linalg.svd(scatter / scale, full_matrices=False)
        if roots[-1] < 1e-7:
            return None
        neighbours = near.sum() / count
        # Taking off the mean makes independent patches anticorrelated by 1 / (count − 1).
        shared = np.trace(whitened.T @ near @ whitened) / dof
        inflation = max((1 + shared) / max(1 - neighbours / (count - 1), 0.5), 1.0)
        covariance = scatter.T @ scatter * inflation * (count - 1) / count + further
        chi2 = values / scale @ np.linalg.solve(covariance / np.outer(scale, scale), values / scale)
        below = self._freedom(weights, dof)
        pte = scipy.special.fdtrc(dof, below, chi2 / dof * spare / (spare + dof - 1))
        return Outcome(float(chi2), dof, float(pte), float(inflation))

    def evidence(
        self, outcome: Outcome, without: NDArray, weights: NDArray, further: float = 0.0
    ) -> Evidence:
        """`further` is the mean variance that the patches do not show."""
        return {
            "chi2": outcome.chi2,
            "dof": outcome.dof,
            "pte": outcome.pte,
            "inflation": outcome.inflation,
            "noise": float(np.sqrt(np.mean(errors(without, outcome.inflation) ** 2) + further)),
            "noise_dof": self._freedom(weights, outcome.dof),
        }

    def _freedom(self, weights: NDArray, dof: int) -> float:
        """That of Hotelling's law, and fewer for the noise of the inflation."""
        filled = weights.any(axis=1)
        pairs, spare = self.near[np.ix_(filled, filled)].sum(), _effective_count(weights) - dof
        return float(1 / (1 / spare + pairs / (dof * filled.sum() ** 2)))


def levers_and_sums(weights: NDArray, totals: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """For each piece of sky: its excess share of each bin, Σw (value − mean), and Σw."""
    whole, of_bins = weights.sum(axis=1), weights.sum(axis=0)
    levers = (
        weights / np.where(of_bins > 0, of_bins, np.inf) - (whole / (whole.sum() or 1))[:, None]
    )
    return levers, totals.sum(axis=1) - whole * totals.sum() / (whole.sum() or 1), whole


def errors(without: NDArray, inflation: float = 1.0) -> NDArray:
    """The jackknife's, from a value without each patch."""
    return np.sqrt(inflation * (len(without) - 1) * without.var(axis=0))


def _effective_count(weights: NDArray) -> float:
    """Fewer than the patches, if they are unequal or a bin lies in only some of them.

    It equates the mean of χ² with Hotelling's, to first order.
    """
    shares, bins = weights / weights.sum(axis=0), weights.shape[1]
    return bins * (bins + 1) / (np.square(shares.sum(axis=1)).sum() + np.square(shares).sum())
