"""What the numbers in a table of redshifts are: a density, counts in bins, or single galaxies."""

import re

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError, warn

LEAST_GALAXIES = 30
NOTABLE_REDSHIFT = 0.005
_COUNTS = (
    r"[a-z]*counts?(perz?bin|weightedz?|bin)?\d*"
    r"|(hist(ogram)?|ngals?|nobj|number|num|frac(tion)?|sumw)(bin)?\d*"
)
_DENSITY = r".*(dens|pdf|(d[np]|counts?|per|over)dz|perz(?!bin)|perunit).*"
_WEIGHTS = r"w|wt|weights?"


def are_galaxies(z: NDArray) -> bool:
    """Whether redshifts fall at random. The steps of any grid change slowly."""
    values, counts = np.unique(z[np.isfinite(z)], return_counts=True)
    if len(z) < LEAST_GALAXIES or len(values) < 4:
        return False
    steps = np.diff(values)
    is_ragged = np.median(np.abs(np.log(steps[1:] / steps[:-1]))) > 0.75
    return bool(is_ragged or (counts.mean() > 1.5 and counts.std() > 0.4 * counts.mean()))


def is_curve(z: NDArray, values: NDArray) -> bool:
    """Whether the rows are in the order of z, and the values change smoothly and fall off."""
    is_sorted = (np.diff(z) >= 0).all() or (np.diff(z) <= 0).all()
    is_smooth = np.abs(np.diff(values)).mean() < 0.3 * np.abs(values - values.mean()).mean()
    return bool(is_sorted and is_smooth and values[z.argmax()] < values.max() / 2)


def is_weight(letters: str) -> bool:
    return bool(re.fullmatch(_WEIGHTS, letters))


def histogram(z: NDArray, weights: NDArray, label: str) -> tuple[NDArray, NDArray]:
    """Of galaxies, each shared between its two neighbours on a grid, which keeps the mean."""
    if not (
        np.isfinite(z + weights).all() and z.min() >= 0 and z.max() < 30 and weights.min() >= 0
    ):
        raise InputError(
            f"{label} lists galaxies, with redshifts from {z.min():g} to {z.max():g} and weights "
            f"from {weights.min():g}. Remove those that have no redshift or no weight."
        )
    step = 0.02
    below, share = np.divmod(z / step, 1)
    counts = np.bincount(
        np.r_[below, below + 1].astype(int), np.r_[1 - share, share] * np.tile(weights, 2)
    )
    return step * np.arange(len(counts) + 1), np.r_[counts, 0]


def as_density(
    z: NDArray, edges: NDArray | None, values: NDArray, letters: str, label: str
) -> tuple[NDArray, NDArray]:
    """Bins of one width stay as they are. `edges` is (bins, 2), and `letters` the column's name."""
    if len(z) < 2:
        return z, values
    widths = np.gradient(z) if edges is None else np.diff(edges)[:, 0]
    if np.ptp(widths) < 0.05 * widths.mean() or widths.min() <= 0:
        return z, values
    if _are_counts(z, widths, values, letters, label, edges is not None):
        values = values / widths
    if edges is None:
        return z, values
    margin = widths.min() / 4
    inner = np.ravel(edges + np.array([margin, -margin]))
    return (inner, values.repeat(2)) if (np.diff(inner) > 0).all() else (z, values)


def _are_counts(
    z: NDArray, widths: NDArray, values: NDArray, letters: str, label: str, has_edges: bool
) -> bool:
    are_shares, is_pdf = (abs(total - 1) < 0.01 for total in (values.sum(), values @ widths))
    if re.fullmatch(_DENSITY, letters) or (is_pdf and not are_shares):
        return False
    if re.fullmatch(_COUNTS, letters) or (are_shares and not is_pdf and has_edges):
        return True
    are_counts = bool((values % 1 == 0).all() and values.max() > 1)
    means = [np.average(z, weights=one) for one in (values * widths, values)]
    if np.ptp(means) > NOTABLE_REDSHIFT:
        warn(
            f"{label} is in bins of unequal width, and was taken for "
            f"{'counts' if are_counts else 'a density'}. A density gives a mean redshift of "
            f"{means[0]:.3f}, and counts {means[1]:.3f}. Call the column density or counts."
        )
    return are_counts
