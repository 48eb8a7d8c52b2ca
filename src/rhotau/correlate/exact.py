"""Sums over every single pair of a tile: the engine's method for small separations."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate import rings
from rhotau.correlate.binning import ARCMIN
from rhotau.correlate.blocks import pack, repack
from rhotau.correlate.plane import Points
from rhotau.correlate.terms import FIRST_STATISTIC, Term

TILE_SIDE = 100 * ARCMIN
SOURCE_BLOCK = 16


def ring_row(term: Term, source_field: int) -> int:
    kind = {0: rings.PLUS, 2: rings.TANGENT, 4: rings.MINUS}[term.harmonic]
    return source_field * rings.RING_SIZE + kind


def products(terms: Sequence[Term]) -> NDArray:
    """For `rings.sum_pairs`, with the first catalogue as the sources."""
    rows = [(0, rings.WEIGHT_SUM, 1), (0, rings.CHORD_SUM, 1)]
    rows += [(1 + 2 * t.second, ring_row(t, t.first), 2 if t.second_spin else 1) for t in terms]
    return np.array(rows)


def exact_sums(first: Points, second: Points, edges: NDArray, terms: Sequence[Term]) -> NDArray:
    """(bins, rows) for chords between `edges`, in radians."""
    targets, sources = pack(second), pack(first, SOURCE_BLOCK)
    work = rings.workspace(targets, sources, first.spins, edges, terms)
    return rings.sum_pairs(targets, sources, work, products(terms))[0]


def exact_auto_sums(
    owned: Points, others: Points, edges: NDArray, terms: Sequence[Term]
) -> NDArray:
    """The same for both orders of the pairs within `owned`, and between it and `others`."""
    swapped = [
        Term(t.statistic.swapped(), t.second, t.first, t.second_spin, t.first_spin) for t in terms
    ]
    both = list(dict.fromkeys([*terms, *swapped]))
    sources, rows = pack(owned, SOURCE_BLOCK), products(both)
    targets, twins = repack(owned, sources)
    work = rings.workspace(targets, sources, owned.spins, edges, both)
    sums = rings.sum_pairs(targets, sources, work._replace(twins=twins), rows)[0]
    if len(others):
        work = rings.workspace(targets := pack(others), sources, owned.spins, edges, both)
        sums += rings.sum_pairs(targets, sources, work, rows)[0]
    turned = [*range(FIRST_STATISTIC), *(FIRST_STATISTIC + both.index(term) for term in swapped)]
    return sums[:, : len(turned)] + sums[:, turned]
