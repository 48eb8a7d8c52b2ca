"""Logarithmic bins of chord separation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError

ARCMIN = np.pi / 180 / 60
"""One arcminute in radians."""


@dataclass(frozen=True)
class Binning:
    min_arcmin: float = 0.1
    max_arcmin: float = 250.0
    bins: int = 20

    def __post_init__(self) -> None:
        if not 0 < self.min_arcmin < self.max_arcmin or self.bins < 1:
            raise InputError(
                f"binning needs 0 < min_arcmin < max_arcmin and at least one bin, but has "
                f"{self.bins} bins from {self.min_arcmin}′ to {self.max_arcmin}′."
            )

    @property
    def edges_arcmin(self) -> NDArray:
        return np.geomspace(self.min_arcmin, self.max_arcmin, self.bins + 1)

    @property
    def centres_arcmin(self) -> NDArray:
        edges = self.edges_arcmin
        return np.sqrt(edges[:-1] * edges[1:])


WIDE_BINNING = Binning(0.08, 1000.0, 30)
"""The grid on which the inputs of the semi-analytical covariance are measured."""
