"""ξ_sys on all scales, as E modes need it: within the bins of ρ, and where those are lacking."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.cosmology.content import Coverage
from rhotau.cosmology.e_modes import HALF_CIRCLE_ARCMIN, EModes
from rhotau.cosmology.points import bin_averages

LEVELLING = 1.0
"""In widths of a bin. Beyond its last one, the curve levels off within about this distance."""
BUMP = 0.4
"""In ln θ, the spacing of the independent errors on unmeasured scales: a usual bin of ρ."""
INNER_BUMPS = 15
NEAREST_BINS = 3
WIGGLE, FINEST_WIGGLE = 2.0, 0.05
"""Each half of a bin may be off by this times the curve's roughness. The second is in ln θ."""
WIDEST_BIN = 0.75
"""In ln θ. With wider bins of ρ, the curve through them gets E modes wrong by 5 to 40%."""
ROUNDING = 1.01
"""Ends of ranges that differ by less than this factor are the same."""


@dataclass(frozen=True, eq=False)
class Continuation:
    """`filled` marks the bins of ρ that have pairs."""

    binning: Binning
    filled: NDArray

    def curves(self, theta_arcmin: NDArray) -> NDArray:
        """(θ, bins): from the values of the bins to the smooth curve that has them as averages."""
        return self._through_centres(theta_arcmin) @ self._from_averages

    def notes(self, modes: EModes, kept: NDArray) -> Coverage:
        """The scales that the kept points need, and those of them that ρ lacks."""
        if not kept.any():
            return {}
        core, reach = ([one[kept].min(), one[kept].max()] for one in modes.scales[1:])
        notes: Coverage = {"needed_arcmin": [float(end) for end in reach]}
        span = np.log(self.binning.max_arcmin / self.binning.min_arcmin)
        if span > WIDEST_BIN * self.binning.bins:
            notes["needed_bins"] = int(np.ceil(span / WIDEST_BIN))
        if self._lacking(*core):
            notes["uncovered_arcmin"] = self._lacking(*reach)
        elif self._lacking(*reach):
            notes["continued_arcmin"] = self._lacking(*reach)
        return notes

    def bumps(self, theta_arcmin: NDArray) -> NDArray:
        """(θ, bumps): smooth shapes of height 1, which fill the scales that ρ lacks.

        They are followed by narrower ones within its bins, less what the curve makes of them.
        """
        seen = bin_averages(self._fine, self._edges) @ self._wiggles(self._fine)
        unseen = self._wiggles(theta_arcmin) - self.curves(theta_arcmin)[:, self.filled] @ seen
        return np.hstack([_bumps(theta_arcmin, self._bump_places, BUMP), unseen])

    def heights(self, xi_sys: NDArray) -> NDArray:
        """(draws, bumps) from (signs, draws, bins): how far the curve may be off in each bump.

        Beyond the bins that is its largest value in the nearest ones, and below the first it grows
        as 1/θ. Within them it is the most by which one of those departs from its neighbours' curve.
        """
        values = xi_sys[..., self.filled]
        growth = np.exp(self._nodes[0] - self._bump_places).clip(1)
        beyond = self._largest(values, self._bump_places) * growth
        within = self._largest(values @ self._roughness.T, self._wiggle_places)
        return np.hstack([beyond, WIGGLE * within])

    def _largest(self, values: NDArray, places: NDArray) -> NDArray:
        """With its sign, of both ξ+ and ξ− in the bins that are nearest to each place."""
        nearest = np.sort(np.abs(places[:, None] - self._nodes).argsort(axis=1)[:, :NEAREST_BINS])
        groups, group = np.unique(nearest, axis=0, return_inverse=True)
        near, draws = (
            (np.hstack([*values[..., bins]]) for bins in groups),
            np.arange(values.shape[1]),
        )
        largest = np.transpose([one[draws, np.abs(one).argmax(axis=1)] for one in near])
        return largest[:, group.ravel()]

    @cached_property
    def _roughness(self) -> NDArray:
        """Of each filled bin, from the values of all: what a cubic through five bins leaves."""
        count = len(self._nodes)
        order = min(4, count - 1)
        differences = np.diff(np.eye(count), order, axis=0)
        rows = (np.arange(count) - order // 2).clip(0, count - 1 - order)
        return differences[rows] / np.linalg.norm(differences[0])

    @property
    def _nodes(self) -> NDArray:
        return np.log(self.binning.centres_arcmin[self.filled])

    @property
    def _width(self) -> float:
        return np.log(self.binning.max_arcmin / self.binning.min_arcmin) / self.binning.bins

    @cached_property
    def _fine(self) -> NDArray:
        return np.geomspace(self._edges.min(), self._edges.max(), 6 * self.binning.bins)

    @cached_property
    def _wiggle_places(self) -> NDArray:
        step, (low, high) = max(self._width / 2, FINEST_WIGGLE), np.log(self._fine[[0, -1]])
        return np.arange(low + step / 2, high + step / 4, step)

    def _wiggles(self, theta_arcmin: NDArray) -> NDArray:
        return _bumps(theta_arcmin, self._wiggle_places, max(self._width / 2, FINEST_WIGGLE))

    @cached_property
    def _edges(self) -> NDArray:
        """(filled bins, 2)."""
        edges = self.binning.edges_arcmin
        return np.c_[edges[:-1], edges[1:]][self.filled]

    @cached_property
    def _bump_places(self) -> NDArray:
        """In ln θ: below the first filled bin, in the empty ones, and beyond the last."""
        low, high = np.log(self._edges[[0, -1], [0, 1]])
        empty = np.log(self.binning.centres_arcmin[~self.filled])
        return np.r_[
            low - BUMP * np.arange(1, INNER_BUMPS + 1),
            empty[(low < empty) & (empty < high)],
            np.arange(high + BUMP, np.log(HALF_CIRCLE_ARCMIN), BUMP),
        ]

    def _lacking(self, low: float, high: float) -> list[list[float]]:
        gaps = np.r_[0, self._edges.ravel(), np.inf].reshape(-1, 2).clip(low, high)
        return gaps[gaps[:, 1] > ROUNDING * gaps[:, 0]].tolist()

    def _through_centres(self, theta_arcmin: NDArray) -> NDArray:
        nodes, logs, reach = self._nodes, np.log(theta_arcmin), LEVELLING * self._width
        if len(nodes) == 1:
            return np.ones((len(logs), 1))
        spline = scipy.interpolate.CubicSpline(nodes, np.eye(len(nodes)), bc_type="natural")
        inside = logs.clip(nodes[0], nodes[-1])
        # A kink or a step would ring through all multipoles.
        further = reach * np.tanh((logs - inside) / reach)
        return spline(inside) + spline(inside, 1) * further[:, None]

    @cached_property
    def _from_averages(self) -> NDArray:
        averages = bin_averages(self._fine, self._edges) @ self._through_centres(self._fine)
        return np.linalg.inv(averages) @ np.eye(self.binning.bins)[self.filled]


def _bumps(theta_arcmin: NDArray, places: NDArray, spacing: float) -> NDArray:
    distance = (np.log(theta_arcmin)[:, None] - places) / spacing
    return np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance) ** 2, 0)
