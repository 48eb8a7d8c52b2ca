"""The tangential and cross shear around some points, less that around random ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs import repeats
from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, nested_pixels, pixel_centres
from rhotau.catalogs.extras import AROUND_STARS
from rhotau.catalogs.footprint import pixel_area_deg2
from rhotau.catalogs.traits import traits_of
from rhotau.correlate.around import Layout, Surroundings, laid_out
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.compiled import in_order
from rhotau.correlate.fused import close_weight, without_ripples
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.terms import Term
from rhotau.correlate.tiles import Tile
from rhotau.diagnostics.binned import Sums, in_trend
from rhotau.diagnostics.content import Test
from rhotau.diagnostics.patch_test import Patches, errors
from rhotau.models import SHAPE, Statistic
from rhotau.modes.scales import random_rows

QUANTITIES = ("tangential", "cross")
MOST_POINTS = 4_000_000
RANDOMS_PER_POINT, PLENTY = 10, 100_000
"""There are so many random points for each of the largest set, or beyond `PLENTY` two."""
SIDE_SHARE = 0.2
"""Of the root of the area. The patches cannot give the errors of larger angles."""
ROWS_PER_PIXEL = 8
POINTS_AT_ONCE = 4096
_FINE_ORDER = 24
_AROUND = Term(Statistic("points", SHAPE), first=0, second=0, first_spin=0, second_spin=2)


def stars_by_brightness(stars: Catalog, bright_share: float) -> dict[str, NDArray]:
    """Their positions, each once. Without a magnitude or a flux they are one set."""
    rows = random_rows(stars, MOST_POINTS)
    sets = {AROUND_STARS[0]: rows}
    if trait := traits_of(stars).get("flux"):
        magnitudes = trait.of(stars, rows)
        limit = np.nanquantile(magnitudes, bright_share)
        sets = dict(
            zip(
                AROUND_STARS[1:], (rows[magnitudes <= limit], rows[magnitudes > limit]), strict=True
            )
        )
    found = {name: Catalog.from_vectors(stars.xyz[own], {}) for name, own in sets.items()}
    return {name: repeats.merged(one).xyz for name, one in found.items() if len(one)}


@dataclass(frozen=True, eq=False)
class Region:
    """The nested `pixels` within a footprint's edges, with its small holes, and its whole area.

    Points and random points are both kept to it, so that they see the edges alike. A bright star
    lies in a hole.
    """

    order: int
    pixels: NDArray
    area_deg2: float

    @classmethod
    def of(cls, galaxies: Catalog) -> "Region":
        shift, _ = galaxies.coarsened(ROWS_PER_PIXEL)
        order, pixels = INDEX_ORDER - shift // 2, np.unique(galaxies.cells >> shift)
        around = np.isin(Healpix_Base(1 << order, "NEST").neighbors(pixels), pixels).sum(axis=1)
        return cls(order, pixels[around >= np.median(around)], len(pixels) * pixel_area_deg2(order))

    def within(self, xyz: NDArray) -> NDArray:
        return xyz[np.isin(nested_pixels(xyz, self.order), self.pixels)]

    def random(self, count: int, rng: np.random.Generator) -> NDArray:
        pixels, parts = rng.choice(self.pixels, count), 4 ** (_FINE_ORDER - self.order)
        return pixel_centres(pixels * parts + rng.integers(0, parts, count), _FINE_ORDER)


def shear_around(
    galaxies: Catalog,
    points: Mapping[str, NDArray],
    binning: Binning,
    sky: Region,
    patches: Patches,
    seed: int,
    threads: int = 1,
) -> Iterator[Test]:
    """Around sets of unit vectors that lie `within` the sky. The largest angle is cut to fit it."""
    widest = min(binning.max_arcmin, SIDE_SHARE * 60 * sky.area_deg2**0.5)
    if not points or widest <= binning.min_arcmin:
        return
    binning, most = replace(binning, max_arcmin=widest), max(map(len, points.values()))
    count = int(np.clip(RANDOMS_PER_POINT * most, 0, max(PLENTY, 2 * most)))
    randoms = sky.random(count, np.random.default_rng([seed, count]))
    sums = sums_by_patch(galaxies, [*points.values(), randoms], binning, patches, threads)
    for number, name in enumerate(points):
        for k, quantity in enumerate(QUANTITIES):
            own, around_randoms = (Sums(sums[2, n], sums[k, n]) for n in (number, -1))
            kept = in_trend(own, patches) & in_trend(around_randoms, patches)
            own, around_randoms = own.only(kept), around_randoms.only(kept)
            values, without = own.means - around_randoms.means, own.without - around_randoms.without
            # A patch with only random points counts too, but adds no degree of freedom.
            weights = own.weights + 1e-9 * around_randoms.weights
            if not kept.any() or not (outcome := patches.test(values, without, weights)):
                continue
            error = errors(without, outcome.inflation)
            # The variance of the points' shear is the sum of γ² times their number in each ring.
            in_rings = own.weights.sum(axis=0) / galaxies.sum_weights
            yield {
                "catalog": "galaxies",
                "quantity": quantity,
                "against": name,
                "source": "points",
                "points": len(points[name]),
                **patches.evidence(outcome, without * np.sqrt(in_rings / 2), weights),
                "x": binning.centres_arcmin[kept].tolist(),
                "mean": values.tolist(),
                "error": error.tolist(),
            }


def sums_by_patch(
    galaxies: Catalog, sets: list[NDArray], binning: Binning, patches: Patches, threads: int = 1
) -> NDArray:
    """Σw·γ_t, Σw·γ_× and Σw over pairs: (3, sets, patches, bins), by the patch of the point."""
    xyz = np.concatenate(sets)
    owner = np.arange(len(sets)).repeat([*map(len, sets)]) * len(patches) + patches.nearest(xyz)
    points, shapes = (
        Catalog.from_vectors(xyz, {}, None, {"label": owner}),
        galaxies.with_fields([SHAPE]),
    )
    edges = binning.edges_arcmin * ARCMIN
    layout, found, stages = laid_out(points, shapes, edges, DEFAULT_RESOLUTION)
    tasks = [partial(_tile_sums, tile, layout, len(sets) * len(patches)) for tile in found]
    sums = sum(in_order(tasks, threads), np.zeros(()))
    (tangential, weight), (across, _) = sums.transpose(1, 3, 0, 2)
    sums = np.reshape([tangential, -across, weight], (3, len(sets), len(patches), -1))
    close = close_weight(points, shapes) / len(xyz)
    for number, own in enumerate(sets):
        weights = sums[2, number].sum(axis=0)[:, None]
        sums[:, number] *= without_ripples(weights, edges, stages, close * len(own))[:, 0] != 0
    return sums


def _tile_sums(tile: Tile, layout: Layout, labels: int) -> NDArray:
    """(labels, components, bins, the shear and the weight)."""
    (points, galaxies), bins = tile.points(), len(layout.edges) - 1
    sums = np.zeros((labels, 2, 2 * bins))
    if len(galaxies):
        around = Surroundings(points, galaxies, layout, [_AROUND])
        for batch in around.batches(points, POINTS_AT_ONCE):
            own, table = (
                tile.first.extras["label"][points.rows[batch.targets]],
                around.table(labels),
            )
            batch.add(own[None], np.ones((1, len(own))), table)
            sums += table[..., : 2 * bins]
    return sums.reshape(labels, 2, bins, 2)
