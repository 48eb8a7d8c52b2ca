"""Measure ρ, τ or ξ with either engine."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.fused import fused_sums
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.result import Correlation
from rhotau.correlate.terms import CHORD_ROW, FIRST_STATISTIC, WEIGHT_ROW, Term, terms_of
from rhotau.settings import checked


def correlate(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    *,
    engine: str = "fused",
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    progress: str | None = None,
) -> Correlation:
    """Correlate every field of `first` with every field of `second`, or of `first` itself.

    τ is `correlate(galaxies, stars, …)`, ρ is `correlate(stars, None, …)`.

    Parameters
    ----------
    resolution
        The widest grid cell, as a fraction of a bin's inner edge. 0 counts every pair exactly.
    progress
        The label of a progress bar.
    """
    engine, resolution = checked("engine", engine), checked("resolution", resolution)
    count: Callable[..., NDArray] = fused_sums
    if engine == "treecorr":
        from rhotau.correlate.treecorr_engine import treecorr_sums as count  # slow to import
    sums = count(first, second, binning, resolution=resolution, threads=threads, progress=progress)
    return normalise(first, second, binning, sums)


def normalise(
    first: Catalog, second: Catalog | None, binning: Binning, sums: NDArray
) -> Correlation:
    """From an engine's sums to means and their shot noise."""
    other = first if second is None else second
    weight = sums[:, WEIGHT_ROW]
    filled = weight > 0
    means = np.divide(sums.T, weight, out=np.zeros(sums.T.shape), where=filled)
    pairs = weight / (2 if second is None else 1)
    for catalog in (first, other):
        pairs = pairs * catalog.sum_weights / catalog.sum_squared_weights

    return Correlation(
        binning=binning,
        statistics=tuple(term.statistic for term in terms_of(first, second)),
        theta_arcmin=np.where(filled, means[CHORD_ROW] / ARCMIN, binning.centres_arcmin),
        values=means[FIRST_STATISTIC:],
        variances=_shot_noise(first, second, pairs),
        pairs=pairs,
    )


def with_shot_noise_of(measured: Correlation, rows: tuple, objects: tuple) -> Correlation:
    """For the operands `rows` of a correlation, which are `objects` with some of them repeated."""
    first, second = objects
    squares = [(a.sum_squared_weights, (b or a).sum_squared_weights) for a, b in (rows, objects)]
    pairs = measured.pairs * np.prod(squares[0]) / np.prod(squares[1])
    return replace(measured, variances=_shot_noise(first, second, pairs), pairs=pairs)


def _shot_noise(first: Catalog, second: Catalog | None, pairs: NDArray) -> NDArray:
    per_pair = _pair_variances(first, second, terms_of(first, second))
    return np.outer(per_pair, np.divide(1, pairs, out=np.zeros_like(pairs), where=pairs > 0))


def _pair_variances(first: Catalog, second: Catalog | None, terms: tuple[Term, ...]) -> NDArray:
    """The variance of one distinct pair's product, if shapes point at random."""
    other = first if second is None else second
    power = {name: first.second_moment(name, name) for name in first.fields}
    other_power = power if second is None else {n: other.second_moment(n, n) for n in other.fields}
    variances = []
    for term in terms:
        a, b, _ = term.statistic
        variance = power[a] * other_power[b]
        if second is None and a != b:  # each pair enters in both orders
            shared = first.second_moment(a, b) if term.first_spin == term.second_spin else 0.0
            variance = (variance + shared**2) / 2
        variances.append(variance / (2 if term.first_spin or term.second_spin else 1))
    return np.array(variances)
