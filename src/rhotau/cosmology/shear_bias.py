"""The multiplicative bias from an error in the PSF's size, which τ cannot see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rhotau.catalogs.catalog import Catalog
from rhotau.errors import InputError, warn


class ShearBias(NamedTuple):
    """m of each redshift bin, and its error from the stars' noise, which all bins share."""

    m: list[float]
    error: list[float]


def shear_bias(stars: Catalog, samples: Sequence[Catalog]) -> ShearBias | None:
    """m = −⟨δT⟩⟨1/T⟩: a model that is too small leaves the galaxies too round. None without T."""
    if not samples or not all("size" in galaxies.extras for galaxies in samples):
        return None
    error, square = (_mean(stars, "size_error", power, positive=False)[0] for power in (1, 2))
    noise = (max(square - error**2, 0) / stars.effective_count) ** 0.5
    inverse = [_inverse_size(galaxies, _mean(stars, "size_model")[0]) for galaxies in samples]
    return ShearBias([-error * one for one in inverse], [noise * one for one in inverse])


def _inverse_size(galaxies: Catalog, psf: float) -> float:
    (inverse, share), (size, _) = _mean(galaxies, "size", -1), _mean(galaxies, "size")
    if not share:
        raise InputError("galaxies.columns.size is positive in no row. Give T, or remove that key.")
    if share < 0.99:
        warn(
            f"galaxies.columns.size is missing or not positive for {1 - share:.1%} of the weight. "
            "The multiplicative term rests on the other rows."
        )
    if inverse * size > 5:
        warn(
            f"The mean of 1/size is {inverse * size:.3g} times 1 over the mean size, so a few tiny "
            "galaxies make the multiplicative term. Select on the size, as the shear sample does."
        )
    has_model = "size_model" in galaxies.extras
    ratio = (_mean(galaxies, "size_model")[0] if has_model else size) / psf
    if not (0.5 < ratio < 2 if has_model else 0.2 < ratio < 20):
        warn(
            f"galaxies.columns.size{'_model' if has_model else ''} is {ratio:.3g} times the stars' "
            "size_model. The multiplicative term needs all sizes as T in one unit."
        )
    return inverse


def _mean(
    catalog: Catalog, name: str, power: int = 1, *, positive: bool = True
) -> tuple[float, float]:
    """The weighted mean of a power, and the share of the weight that has a value."""
    total = weight = 0.0
    for rows in catalog.chunks():
        values = catalog.extras[name][rows].astype(float)
        usable = values > 0 if positive else np.isfinite(values)
        weights = catalog.weight[rows][usable].astype(float)
        total, weight = total + weights @ values[usable] ** power, weight + weights.sum()
    return float(total / weight) if weight else 0.0, float(weight / catalog.sum_weights)
