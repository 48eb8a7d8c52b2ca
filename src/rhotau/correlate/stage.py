"""A part of the bins, and how its pairs are summed."""

from dataclasses import dataclass

from numpy.typing import NDArray

from rhotau.correlate.stencils import RIPPLE_CELLS


@dataclass(frozen=True)
class Stage:
    """Some bins, the side of their tiles, their grid's spacing (0: exact), and the width within
    which objects may be merged first. In radians."""

    bins: slice
    side: float
    spacing: float = 0.0
    merge: float = 0.0

    def edges(self, edges: NDArray) -> NDArray:
        return edges[self.bins.start : self.bins.stop + 1]

    def reach(self, edges: NDArray) -> float:
        return edges[self.bins.stop] + (RIPPLE_CELLS + 3) * (self.spacing or self.merge)
