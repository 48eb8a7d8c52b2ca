"""Measured COSEBIs."""

from dataclasses import dataclass, replace
from typing import NotRequired, Self, TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.files.stored import Stored
from rhotau.models import pairs_of
from rhotau.modes.scales import RANGES, Scales

E = len(RANGES)
"""Where E stands among the statistics."""


class PairCosebis(TypedDict):
    samples: list[str]
    B: list[float]
    B_errors: list[float]
    E: NotRequired[list[float]]
    E_errors: NotRequired[list[float]]


class CosebisSummary(TypedDict):
    """In rad². `covariance` runs over the `kinds`, then the pairs, then the modes."""

    min_arcmin: float
    max_arcmin: float
    modes: int
    pairs: list[PairCosebis]
    kinds: list[str]
    covariance: list[list[float]]


@dataclass(frozen=True, eq=False)
class ShearCosebis(Stored):
    """The COSEBIs of each pair of samples, in rad².

    Attributes
    ----------
    values
        (statistics, pairs, modes). The statistics are B over each of `scales.ranges_arcmin`, of
        which the first is the whole range, and then, unless blinded, E over the whole range.
    covariance
        Of `values.ravel()`: shape noise, and Gaussian cosmic shear on the footprint.
    noises, mixed
        Σw²|e|² / (Σw)² of each sample, and what the covariance of a field's own modes gains from
        its product with noise, for each unit of both. They tell nothing of the shear.
    blind_covariance
        Of B alone. It has rounded amplitudes of cosmic shear, where `covariance` has those of E.
    """

    KIND = "set of COSEBIs"

    samples: tuple[str, ...]
    min_arcmin: float
    max_arcmin: float
    values: NDArray
    covariance: NDArray
    noises: NDArray
    mixed: NDArray
    blind_covariance: NDArray

    @property
    def modes(self) -> int:
        return self.values.shape[-1]

    @property
    def scales(self) -> Scales:
        return Scales(self.min_arcmin, self.max_arcmin, self.modes)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return pairs_of(len(self.samples))

    @property
    def kinds(self) -> dict[str, int]:
        """Where E, unless it is hidden, and B of the whole range stand among the statistics."""
        return {"E": E, "B": 0} if len(self.values) > E else {"B": 0}

    @property
    def errors(self) -> NDArray:
        return np.sqrt(np.diag(self.covariance)).reshape(self.values.shape)

    def covariance_of(self, *statistics: int) -> NDArray:
        rows = np.arange(self.values.size).reshape(len(self.values), -1)[list(statistics)].ravel()
        return self.covariance[np.ix_(rows, rows)]

    def blinded(self) -> Self:
        return replace(self, values=self.values[:E], covariance=self.blind_covariance)

    def summary(self) -> CosebisSummary:
        pairs, values, errors = [], self.values.tolist(), self.errors.tolist()
        for k, pair in enumerate(self.pairs):
            names = [self.samples[i] for i in pair]
            pairs.append(PairCosebis(samples=names, B=values[0][k], B_errors=errors[0][k]))
            if "E" in self.kinds:
                pairs[-1].update({"E": values[E][k], "E_errors": errors[E][k]})
        return {
            "min_arcmin": self.min_arcmin,
            "max_arcmin": self.max_arcmin,
            "modes": self.modes,
            "pairs": pairs,
            "kinds": list(self.kinds),
            "covariance": self.covariance_of(*self.kinds.values()).tolist(),
        }
