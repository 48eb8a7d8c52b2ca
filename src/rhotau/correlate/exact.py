"""Sums over every single pair of a tile: the engine's method for small separations."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau import moved
from rhotau.correlate import rings
from rhotau.correlate.binning import ARCMIN
from rhotau.correlate.blocks import Blocks, pack
from rhotau.correlate.pair_sums import sum_pairs
from rhotau.correlate.plane import Points
from rhotau.correlate.simd import LANES
from rhotau.correlate.terms import FIRST_STATISTIC, Term, in_both_orders, symmetrised
from rhotau.models import pairs_of

__getattr__ = moved.released("analysis", "exact_auto_sums")

TILE_SIDE = 100 * ARCMIN
SOURCE_BLOCK = LANES
TILE_POINTS = 6000
"""Fewer leave the loop less time than a tile's set-up takes."""
WIDEST_TILE, LONGEST_LEVER = 6 * TILE_SIDE, 4 * TILE_SIDE * 250 * ARCMIN
"""The loop's parallel transport drops the square of a tile's radius times the separation."""


def tile_side(density: float, reach: float) -> float:
    """For that many points per steradian, and pairs up to the chord `reach`."""
    return max(min(np.sqrt(TILE_POINTS / density), WIDEST_TILE, LONGEST_LEVER / reach), TILE_SIDE)


def ring_row(term: Term, source_field: int) -> int:
    kind = {0: rings.PLUS, 2: rings.TANGENT, 4: rings.MINUS}[term.harmonic]
    return source_field * rings.RING_SIZE + kind


def products(terms: Sequence[Term]) -> NDArray:
    """For `sum_pairs`, with the first catalogue as the sources."""
    rows = [(0, rings.WEIGHT_SUM, 1), (0, rings.CHORD_SUM, 1)]
    rows += [(1 + 2 * t.second, ring_row(t, t.first), 2 if t.second_spin else 1) for t in terms]
    return np.array(rows)


def exact_sums(first: Points, second: Points, edges: NDArray, terms: Sequence[Term]) -> NDArray:
    """(bins, rows) for chords between `edges`, in radians."""
    # One shape is the cheapest source. Else the denser make more compact blocks of targets.
    ours, theirs = ((one.spins != (2,), _density(one)) for one in (first, second))
    if ours > theirs:
        first, second, terms = second, first, [term.swapped() for term in terms]
    targets, sources = pack(second, LANES), pack(first, LANES)
    work = rings.workspace(targets, sources, first.spins, edges, terms, second.spins)
    return sum_pairs(targets, sources, work, products(terms))[0]


def exact_joint_sums(
    owned: Sequence[Points], others: Sequence[Points], edges: NDArray, terms: Sequence[Term]
) -> NDArray:
    """The same for each of the `pairs_of` some samples, over both orders of the pairs within the
    `owned`, and between them and the `others`. A sample is packed once."""
    ours, theirs = (
        [pack(one, LANES) if len(one) else None for one in of] for of in (owned, others)
    )
    spins, both = owned[0].spins, in_both_orders(terms)

    def between(first: Blocks | None, second: Blocks | None, terms: Sequence[Term]) -> NDArray:
        if first is None or second is None:
            return np.zeros((len(edges) - 1, FIRST_STATISTIC + len(terms)))
        work = rings.workspace(second, first, spins, edges, terms)._replace(once=first is second)
        return sum_pairs(second, first, work, products(terms))[0]

    def of_pair(i: int, j: int) -> NDArray:
        if i == j:
            found = between(ours[i], ours[i], both) + between(theirs[i], ours[i], both)
            return symmetrised(found, terms)
        found = between(ours[i], ours[j], terms) + between(theirs[i], ours[j], terms)
        return found + between(theirs[j], ours[i], [term.swapped() for term in terms])

    return np.array([of_pair(*pair) for pair in pairs_of(len(owned))])


def _density(points: Points) -> float:
    left, right, bottom, top = points.box()
    return len(points) / ((right - left) * (top - bottom) + 1e-12)
