"""The multiplicative bias from an error in the PSF's size, which τ cannot see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.traits import Trait, check_traits, traits_of
from rhotau.catalogs.trends import Term, Trend, cells_of, trend_of
from rhotau.errors import InputError, warn

SIZE = "the adaptive T = 2σ² of the observed galaxy less that of its PSF"
FORMULA_ERROR = 0.4
"""Of m. The formula is exact only for Gaussians and unweighted moments."""
LEAST_SCATTER = 0.25
"""Of ln T among galaxies. That of a radius is half as large."""
UNKNOWN_COLOUR = 1.5
"""In the stars' own σ: how far the colour of the galaxies may lie from theirs."""
FAINTER_MAG = 2.0
"""How much fainter than the faintest stars galaxies are taken to be, give or take as much."""
PLAUSIBLY_FAINTER_MAG = (-1.0, 10.0)
"""Between the medians. Beyond it, the two catalogues have different zero points."""


class ShearBias(NamedTuple):
    """m of each redshift bin, and its error, which all bins share."""

    m: list[float]
    error: list[float]


def shear_bias(stars: Catalog, samples: Sequence[Catalog]) -> ShearBias | None:
    """m = −⟨δT/T⟩: a model that is too small leaves the galaxies too round. None without T.

    δT is that of the stars, carried along its trends to the galaxies' colours and fluxes.
    """
    if not samples or not all("size" in galaxies.extras for galaxies in samples):
        return None
    residuals = stars.extras["size_error"]
    mean, trend = _mean(stars, "size_error", positive=False)[0], trend_of(stars, residuals)
    cells = np.bincount(cells_of(stars), stars.weight * np.nan_to_num(residuals - np.float64(mean)))
    noise = np.linalg.norm(cells) / stars.sum_weights
    found = ShearBias([], [])
    check_traits(stars, "stars")
    for galaxies in samples:
        check_traits(galaxies, "galaxies")
        inverse = _inverse_size(galaxies, _mean(stars, "size_model")[0])
        change, doubt = _carried(trend, galaxies) if trend else (0.0, 0.0)
        errors = noise, doubt, FORMULA_ERROR * (mean + change)
        found.m.append(-(mean + change) * inverse)
        found.error.append(float(np.linalg.norm(errors)) * inverse)
    return found


def _carried(trend: Trend, galaxies: Catalog) -> tuple[float, float]:
    """δT at the galaxies less that of the stars, and its error."""
    traits = dict.fromkeys(term.trait for term in trend.terms)
    theirs = {one: _counterpart(one, galaxies, one.name in trend.significant) for one in traits}
    places, doubts = np.transpose(
        [_place(term, theirs[term.trait], galaxies) for term in trend.terms]
    )
    variance = places @ trend.covariance @ places + np.square(doubts * trend.slopes).sum()
    return float(trend.slopes @ places), float(np.sqrt(variance))


def _counterpart(trait: Trait, galaxies: Catalog, matters: bool) -> Trait | None:
    """The galaxies' own colour or flux, if it can be compared with the stars'."""
    theirs = traits_of(galaxies).get(trait.kind)
    if theirs and trait.kind == "flux":
        low, high = PLAUSIBLY_FAINTER_MAG
        are_alike = (theirs.name.casefold() == "flux") == (trait.name.casefold() == "flux")
        if not (are_alike and low < theirs.centre - trait.centre < high):
            if matters:
                warn(
                    f"The galaxies' {theirs.name} is not on the scale of the stars' {trait.name}, "
                    "so the multiplicative term takes them as far fainter. Give both properties "
                    "one name and one zero point."
                )
            return None
    if not theirs and matters and trait.kind == "colour":
        warn(
            f"The stars' size residual depends on their {trait.name}, and the galaxies have none, "
            "so the multiplicative term is uncertain. Give the same colour as "
            f"galaxies.properties.{trait.name}."
        )
    return theirs


def _place(term: Term, theirs: Trait | None, galaxies: Catalog) -> tuple[float, float]:
    """The mean of a term over the galaxies, each as it counts in m; and how uncertain that is."""
    ours = term.trait
    if term.form == "inverse_flux":  # faint stars are measured wrong, and bright ones are the PSF
        return -term.mean, 0.0
    if theirs:
        sums = np.zeros(2)
        for rows in galaxies.chunks():
            values = term.at(theirs.of(galaxies, rows) + theirs.centre - ours.centre)
            weight = _over_size(galaxies, rows) * np.isfinite(values)
            sums += weight @ np.nan_to_num(values), weight.sum()
        if sums[1]:
            return sums[0] / sums[1], 0.0
    if ours.kind == "colour":
        return 0.0, UNKNOWN_COLOUR * ours.sigma * (term.form == "linear")
    if term.form == "flux":
        return -term.mean, 0.0
    return ours.high + FAINTER_MAG - term.mean, FAINTER_MAG


def _over_size(galaxies: Catalog, rows: slice) -> NDArray:
    size = galaxies.extras["size"][rows].astype(float)
    return np.divide(galaxies.weight[rows], size, out=np.zeros(len(size)), where=size > 0)


def _inverse_size(galaxies: Catalog, psf: float) -> float:
    (inverse, share), (size, _) = _mean(galaxies, "size", -1), _mean(galaxies, "size")
    if not share:
        raise InputError(f"galaxies.columns.size is positive in no row. Give {SIZE}, or remove it.")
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
    if fault := _fault_of_sizes(galaxies, size, psf):
        warn(
            f"galaxies.columns.{fault}. The multiplicative term needs all sizes in one unit, and "
            f"as size {SIZE}."
        )
    return inverse


def _fault_of_sizes(galaxies: Catalog, size: float, psf: float) -> str | None:
    """What the galaxies' sizes look like beside the stars' `psf`, if not like T."""
    own = _mean(galaxies, "size_model")[0] if "size_model" in galaxies.extras else psf
    for key, ratio, low, high in (("size_model", own / psf, 0.5, 2), ("size", size / psf, 0.2, 20)):
        if not low < ratio < high:
            return f"{key} is {ratio:.3g} times the stars' size_model, as in another unit"
    sizes = galaxies.extras["size"][galaxies.sampled(100_000)].astype(float)
    if len(sizes := sizes[sizes > 0]) < 100:
        return None
    if np.percentile(sizes, 1) > psf:
        return "size is hardly ever below the stars' size_model, as if it still held the PSF's"
    if 0.01 < (scatter := np.log(sizes).std()) < LEAST_SCATTER:
        return f"size scatters by only {scatter:.0%}, as a radius would"
    return None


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
