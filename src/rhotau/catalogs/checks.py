"""Checks of stars against galaxies, cheap enough to run before anything expensive."""

import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.catalog import (
    INDEX_ORDER,
    Catalog,
    nested_pixels,
    run_starts,
    sky_coordinates,
    unit_vectors,
)
from rhotau.catalogs.frames import Frames, check_frames
from rhotau.errors import InputError, warn
from rhotau.models import SHAPE

LEAST_OVERLAP = 0.8
HIGH_SHAPE_NOISE = 0.4
LEAST_EFFECTIVE_SHARE = 0.1
_SAMPLE = 20_000


class Pair(Frames, total=False):
    """The share of each catalogue that lies among the other. It is empty without galaxies."""

    stars_among_galaxies: float
    galaxies_among_stars: float


def check_pair(stars: Catalog | None, galaxies: Catalog | None, *, where: str = "") -> Pair:
    """Raise or warn about catalogues that do not belong together; return what was measured."""
    where = f"{where}: " if where else ""
    for name, catalog in (("star", stars), ("galaxy", galaxies)):
        if catalog is not None and len(catalog) < 2:
            raise InputError(f"{where}a single usable {name} cannot be correlated. Check select.")
        if catalog is not None and catalog.effective_count < LEAST_EFFECTIVE_SHARE * len(catalog):
            warn(
                f"{where}a few weights dominate the {name} catalogue: its {len(catalog)} rows "
                f"count as {catalog.effective_count:.3g}. Check columns.weight, or cut them."
            )
    if galaxies is None:
        return {}
    found: Pair = {} if stars is None else _check_overlap(stars, galaxies, where)
    found = {**found, **check_frames(stars, galaxies, where)}
    sigma = (galaxies.second_moment(SHAPE, SHAPE) / 2) ** 0.5
    if sigma > HIGH_SHAPE_NOISE:
        warn(
            f"{where}the galaxies' shapes scatter by {sigma:.2f} per component, where shears give "
            "0.25 to 0.35. If they are distortions, set ellipticity: distortion or calibrate them."
        )
    return found


def _check_overlap(stars: Catalog, galaxies: Catalog, where: str) -> Pair:
    order = min(_filled_order(stars), _filled_order(galaxies))
    of_stars = _share_near(_sample(stars), galaxies, order)
    of_galaxies = _share_near(_sample(galaxies), stars, order)
    if min(of_stars, of_galaxies) < LEAST_OVERLAP:
        hint = _unit_hint("stars", stars, galaxies, order, of_stars) or _unit_hint(
            "galaxies", galaxies, stars, order, of_galaxies
        )
        if max(of_stars, of_galaxies) < 0.01:
            raise InputError(
                f"{where}the footprints do not overlap: the stars lie at {_extent(stars)}, the "
                f"galaxies at {_extent(galaxies)}. {hint or 'Check the files and the units.'}"
            )
        warn(
            f"{where}the footprints overlap only in part: {of_stars:.0%} of the stars lie among "
            f"galaxies, and {of_galaxies:.0%} of the galaxies among stars. ρ and τ then describe "
            f"different sky. {hint or 'Cut both to their common area with select.'}"
        )
    return {"stars_among_galaxies": of_stars, "galaxies_among_stars": of_galaxies}


def _filled_order(catalog: Catalog) -> int:
    """The finest order at which a pixel and its neighbours are unlikely to be empty by chance."""
    for order in range(INDEX_ORDER, 4, -1):
        starts = run_starts(catalog.cells >> 2 * (INDEX_ORDER - order))
        if np.median(np.diff(np.r_[catalog.offsets[starts], len(catalog)])) >= 2:
            return order
    return 4


def _sample(catalog: Catalog) -> NDArray:
    return np.ascontiguousarray(catalog.xyz[:: max(len(catalog) // _SAMPLE, 1)])


def _share_near(xyz: NDArray, other: Catalog, order: int) -> float:
    pixels = nested_pixels(xyz, order)
    around = np.c_[pixels, Healpix_Base(1 << order, "NEST").neighbors(pixels)]
    return float(np.isin(around, other.cells >> 2 * (INDEX_ORDER - order)).any(axis=1).mean())


def _unit_hint(name: str, catalog: Catalog, other: Catalog, order: int, share: float) -> str:
    ra, dec = sky_coordinates(_sample(catalog))
    signed, radian = (ra + 180) % 360 - 180, 180 / np.pi
    guesses = {
        "ra were in hours: multiply it by 15": (signed * 15, dec),
        "ra and dec were in radians: multiply them by 180 / pi": (signed * radian, dec * radian),
        "ra and dec were swapped": (dec, signed),
    }
    for guess, (new_ra, new_dec) in guesses.items():
        possible = np.abs(new_dec).max() <= 90 and np.abs(new_ra).max() <= 360
        if possible and _share_near(unit_vectors(new_ra, new_dec), other, order) > share + 0.5:
            return f"They would match if the {name}' {guess}."
    return ""


def _extent(catalog: Catalog) -> str:
    ra, dec = sky_coordinates(_sample(catalog))
    ra = min(ra, (ra + 180) % 360 - 180, key=np.ptp)
    return f"RA {ra.min():.4g}° to {ra.max():.4g}°, Dec {dec.min():.4g}° to {dec.max():.4g}°"
