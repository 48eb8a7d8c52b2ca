"""What the readers of two-point and of SACC files share."""

from dataclasses import dataclass

from numpy.typing import NDArray

from rhotau.io.shear_cuts import Probe

MARK = "RHOTAU"
"""In a header or the metadata: the file was corrected."""
CORRECTED = "xi_sys was subtracted, and its covariance added"


@dataclass(frozen=True, eq=False)
class Block:
    """The points of one sign. `rows` are theirs in the file's covariance.

    Of the values, it knows only which are `zeros`, since a likelihood may cut those.
    """

    probe: Probe
    rows: NDArray
    bins: NDArray
    theta_arcmin: NDArray
    edges_arcmin: NDArray | None
    zeros: NDArray
