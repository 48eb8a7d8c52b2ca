"""Objects that occur more than once: a star in several exposures, a galaxy in two tiles."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, pairwise
from typing import TypedDict
from weakref import WeakKeyDictionary

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import CHUNK_ROWS, Catalog, nested_pixels, pixel_centres
from rhotau.catalogs.neighbours import close_pairs
from rhotau.errors import InputError, warn

SAME_OBJECT = np.radians(0.5 / 3600)
"""Rows this close are one object. Exposures and tiles agree to about 0.1″."""
NEIGHBOURS = 6 * SAME_OBJECT, 12 * SAME_OBJECT
"""The ring that tells how many rows chance alone would bring that close."""
SPOT_ORDER = 22
"""Rows in one such pixel, 0.05″ wide, are searched as one, however many they are."""
SAMPLED_ROWS = 200_000
NOTABLE_SHARE = 0.005
SAMPLED_CELLS = 200
CHANCE_OVERLAP = 1e-3
"""Distinct galaxies can share a position that was stored in single precision."""
_shares: WeakKeyDictionary[Catalog, float] = WeakKeyDictionary()


def objects(catalog: Catalog) -> NDArray | None:
    """For each row, a number that only its object has; None if no more repeat than by chance.

    The number follows from the object's position, not from the order of the rows.
    """
    if not repeated_share(catalog):
        return None
    cuts = catalog.offsets[np.searchsorted(catalog.offsets, range(0, len(catalog), CHUNK_ROWS))]
    bounds = np.unique(np.r_[cuts, len(catalog)])
    return np.concatenate([_objects(catalog.xyz[a:b]) for a, b in pairwise(bounds)])


def merged(catalog: Catalog) -> Catalog:
    """One row per object, with the sum of its weights and the weighted mean of its fields.

    It has the same correlations, but its rows err independently, as shot noise assumes.
    """
    if (numbers := objects(catalog)) is None:
        return catalog
    _, first, member = np.unique(numbers, return_index=True, return_inverse=True)
    add = scipy.sparse.csr_array((catalog.weight, (member, np.arange(len(member)))))
    weight = add.sum(axis=1)
    fields = {name: add @ values / weight for name, values in catalog.fields.items()}
    found = Catalog.from_vectors(catalog.xyz[first], fields, weight)
    return replace(found, subtracted=catalog.subtracted, reserved=catalog.reserved)


def repeated_share(catalog: Catalog) -> float:
    """The share of the rows that repeat an earlier one, beyond chance."""
    if catalog not in _shares:
        _shares[catalog] = _repeated_share(catalog)
    return _shares[catalog]


def _repeated_share(catalog: Catalog) -> float:
    # A deep field is a few full cells, which a fair sample of the sky would miss.
    counts = np.diff(catalog.offsets)
    chance = np.minimum(SAMPLED_ROWS / len(catalog) * np.maximum(counts / counts.mean(), 1), 1)
    cells = np.flatnonzero(np.random.default_rng(0).random(len(counts)) < chance)
    xyz, stands_for = catalog.xyz[catalog.rows_in(cells)], (1 / chance[cells]).repeat(counts[cells])
    _, first = np.unique(_objects(xyz), return_index=True)
    near, repeats = close_pairs(xyz[first], NEIGHBOURS[1]), np.delete(stands_for, first)
    in_ring = sum(np.count_nonzero(chords2 > NEIGHBOURS[0] ** 2) for _, _, chords2 in near)
    real = _beyond_chance(len(repeats), _by_chance(int(in_ring)))
    return real and real * float(repeats.mean() / stands_for.sum())


def noise_factor(catalog: Catalog) -> float:
    """By how much the repeats raise the variance of a sum of weights."""
    part = catalog.subset(catalog.rows_in(_some_cells(catalog)))
    return merged(part.with_fields([])).sum_squared_weights / part.sum_squared_weights


def share_among(stars: Catalog, galaxies: Catalog) -> float:
    """The share of the stars that the galaxy catalogue lists too, beyond chance."""
    cells = _some_cells(galaxies)
    of_stars = np.flatnonzero(np.isin(stars.cells, galaxies.cells[cells]))
    if not len(of_stars):
        return 0.0
    ours, theirs = (
        scipy.spatial.KDTree(xyz[np.unique(_objects(xyz), return_index=True)[1]])
        for xyz in (stars.xyz[stars.rows_in(of_stars)], galaxies.xyz[galaxies.rows_in(cells)])
    )
    close = np.isfinite(theirs.query(ours.data, distance_upper_bound=SAME_OBJECT)[0]).sum()
    inner, outer = ours.count_neighbors(theirs, NEIGHBOURS)
    return _beyond_chance(close, _by_chance(outer - inner)) / ours.n


class Repeats(TypedDict, total=False):
    """Counts of rows, and the share of the stars that are also among the galaxies."""

    repeated_star_rows: int
    repeated_galaxy_rows: int
    stars_listed_as_galaxies: float


def check_repeats(stars: Catalog | None, galaxies: Catalog | None) -> Repeats:
    """Count the rows that repeat, and warn of those that spoil a result."""
    found: Repeats = {}
    if stars is not None:
        found["repeated_star_rows"] = round(repeated_share(stars) * len(stars))
    if galaxies is None:
        return found
    repeated = repeated_share(galaxies)
    found["repeated_galaxy_rows"] = round(repeated * len(galaxies))
    if repeated > NOTABLE_SHARE:
        warn(
            f"About {round(repeated * len(galaxies))} of the {len(galaxies)} galaxies repeat "
            "another within 0.5″, as where tiles overlap or where all of metadetect's versions "
            "are kept. The conditional, mock and semi-analytical errors take each row for a new "
            f"galaxy, and are too small by a factor of {(1 - repeated) ** -0.5:.3g} or more. Keep "
            "one row per galaxy with galaxies.select."
        )
    if stars is None:
        return found
    listed = found["stars_listed_as_galaxies"] = share_among(stars, galaxies)
    if listed > NOTABLE_SHARE:
        warn(
            f"{listed:.1%} of the stars are also in the galaxy catalogue, within 0.5″. There they "
            "have the PSF's shape, which raises α. Cut them with galaxies.select."
        )
    return found


def _some_cells(catalog: Catalog) -> NDArray:
    """Indices of all cells of a small catalogue, and of a fair sample of a large one's."""
    count = -(-len(catalog.cells) * SAMPLED_ROWS // max(len(catalog), SAMPLED_ROWS))
    return np.sort(np.random.default_rng(0).choice(len(catalog.cells), count, replace=False))


def _objects(xyz: NDArray) -> NDArray:
    spots, spot_of = np.unique(nested_pixels(xyz, SPOT_ORDER), return_inverse=True)
    near = close_pairs(pixel_centres(spots, SPOT_ORDER), SAME_OBJECT)
    pairs = np.hstack([np.zeros((2, 0), int), *(one[:2] for one in near)])
    links = scipy.sparse.coo_array((np.ones(pairs.shape[1], bool), pairs), (len(spots),) * 2)
    groups = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    return spots[np.unique(groups, return_index=True)[1]][groups[spot_of]]


def _by_chance(in_ring: float) -> float:
    """The pairs within `SAME_OBJECT` of unrelated objects with so many `NEIGHBOURS`."""
    return in_ring * SAME_OBJECT**2 / (NEIGHBOURS[1] ** 2 - NEIGHBOURS[0] ** 2)


def _beyond_chance(found: int, expected: float) -> float:
    return float(found - expected) if found > expected + 5 * np.sqrt(expected) + 3 else 0.0


def check_distinct(bins: Mapping[str, Catalog]) -> None:
    """Refuse tomographic bins that overlap: their joint covariances take them to be distinct."""
    for first, second in combinations(bins, 2):
        if _overlap(bins[first], bins[second]) > CHANCE_OVERLAP:
            raise InputError(
                f"The tomographic bins {first} and {second} have galaxies in common. Make their "
                "selections exclusive, or take one out of tomography and keep it as a sample."
            )


def _overlap(first: Catalog, second: Catalog) -> float:
    """The share of the smaller catalogue that is also in the other, on some common cells."""
    common, *indices = np.intersect1d(first.cells, second.cells, return_indices=True)
    step = len(common) // SAMPLED_CELLS + 1
    ours, theirs = (
        catalog.xyz[catalog.rows_in(cells[::step]), :2] @ [1, 1j]
        for catalog, cells in zip((first, second), indices, strict=True)
    )
    return len(np.intersect1d(ours, theirs)) / max(min(len(ours), len(theirs)), 1)
