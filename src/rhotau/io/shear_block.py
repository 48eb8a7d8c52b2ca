"""What the readers of two-point and of SACC files share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from numpy.typing import NDArray

from rhotau.io.shear_cuts import Probe

MARK = "RHOTAU"
"""In a header or the metadata: the file was corrected."""
CORRECTED = "xi_sys was subtracted, and its covariance added"


@dataclass(frozen=True, eq=False)
class Block:
    """The points of ξ+, of ξ−, or of another statistic.

    Attributes
    ----------
    rows
        Theirs in the file's covariance.
    places, edges
        θ in arcminutes, ℓ or the number of the mode; and the ends of each bin, if they are stated.
    values
        They never reach the verdict. A likelihood may cut the zeros, and E modes are checked.
    windows
        The ℓ and the weights of each point of a spectrum.
    range_arcmin
        That of COSEBIs or band powers, if it is stated.
    """

    probe: Probe
    rows: NDArray
    bins: NDArray
    places: NDArray
    edges: NDArray | None
    values: NDArray
    windows: Sequence[tuple[NDArray, NDArray]] | None = None
    range_arcmin: tuple[float, float] | None = None


def stored_as(statistic: str, held: Collection[str]) -> str:
    """Neither format has a type for band powers, so they may look like spectra."""
    if statistic in held:
        return statistic
    if statistic == "band_powers" and "cl" in held:
        return "cl"
    raise ValueError(f"statistic is {statistic}, but it holds only {' and '.join(held)}")
