"""Bands of multipoles that a footprint and its galaxies can hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, pixel_centres, run_starts
from rhotau.errors import InputError
from rhotau.harmonic.refusals import NoSpectraError
from rhotau.harmonic.transform import Cap

LEAST_MODES = 30
"""In a band. With fewer its power is too skewed for a χ²."""
STEP, GUARD = 1.5, 1.25
"""The ratio of the edges of a default band, and of the band above the last."""
GALAXIES_PER_MODE = 100
"""The default bands end there, or at `USUAL_ELL` if that is lower."""
USUAL_ELL, DEFAULT_REACH, HIGHEST_ELL = 2000, 3000, 8000
"""A small field gets three default bands if they end by `DEFAULT_REACH`."""
COMPACT_SHARE = 0.3
"""Of the mask's power, within 0.7 of the narrowest band. A disc has 0.75."""


@dataclass(frozen=True, eq=False)
class Bands:
    """Band b holds `every_edge[b]` ≤ ℓ < `every_edge[b + 1]`, from ℓ = 2.

    Only the bands `kept` are reported. The others are solved with them, so that the power below
    and above does not count as theirs.
    """

    every_edge: NDArray
    kept: slice

    @property
    def edges(self) -> NDArray:
        return self.every_edge[self.kept.start : self.kept.stop + 1]

    @property
    def lmax(self) -> int:
        return int(self.every_edge[-1]) - 1

    @property
    def members(self) -> NDArray:
        """(bands, ℓ): whether a multipole is in a band."""
        ell = np.arange(self.lmax + 1)
        return np.array([(low <= ell) & (ell < high) for low, high in pairwise(self.every_edge)])

    @property
    def mean(self) -> NDArray:
        """(bands, ℓ): the weights of a band's mean over its modes."""
        modes = self.members * (2 * np.arange(self.lmax + 1) + 1)
        return modes / modes.sum(axis=1, keepdims=True)

    @property
    def shape(self) -> NDArray:
        """(bands, ℓ): the spectrum of mean 1 that is assumed in each. It falls as shear's does."""
        return (
            self.members
            * (centres(self.every_edge)[:, None] + 0.5)
            / (np.arange(self.lmax + 1) + 0.5)
        )


def centres(edges: NDArray) -> NDArray:
    return (edges[:-1] + edges[1:] - 1) / 2


def choose_bands(
    samples: Sequence[Catalog],
    ell_min: int | None = None,
    ell_max: int | None = None,
    count: int | None = None,
) -> Bands:
    """From `ell_min` up to but without `ell_max`. `count` bands are logarithmic."""
    for name, value in {"lowest ℓ": ell_min, "highest ℓ": ell_max, "count of bands": count}.items():
        if value is not None and not (isinstance(value, Integral) and value > 0):
            raise InputError(f"The spectra's {name} is {value!r}. Give a whole number above 0.")
    if ell_min and ell_max and ell_min >= ell_max:
        raise InputError(
            f"The spectra's lowest ℓ, {ell_min}, must be below the highest, {ell_max}."
        )
    room = _Room.of(samples)
    reach = room.highest if ell_min or ell_max else min(room.highest, DEFAULT_REACH)
    if room.end_of(room.lowest) > reach or room.narrowest >= USUAL_ELL:
        raise NoSpectraError(
            f"{room.name} hold no band of angular spectra below ℓ = {reach}. Use a wider or "
            "denser sample, or test for B modes in real space."
        )
    low = ell_min or room.lowest
    usual = min(room.reach(sum(map(len, samples)) / GALAXIES_PER_MODE), USUAL_ELL)
    high = ell_max or min(max(usual, room.end_of(room.end_of(room.end_of(low)))), reach)
    if low < room.lowest or high > room.highest or not room.holds(np.array([low, high])):
        raise InputError(
            f"{room.name} hold angular spectra from ℓ = {room.lowest} to {room.highest}, in bands "
            f"of {LEAST_MODES} modes or more, and so none from {low} to {high}. Change that range, "
            "or leave it out."
        )
    edges = room.logarithmic(low, high, count, not ell_min) if count else room.steps(low, high)
    # Holes alias small scales into every band, so a narrower range still solves the usual one.
    top = max(high, usual)
    beside = [room.steps(*ends) for ends in ((room.lowest, edges[0]), (high, top))]
    last = max(ceil(GUARD * top), top + room.narrowest)
    every = np.unique(np.hstack([2, room.narrowest, edges, *filter(room.holds, beside), last]))
    return Bands(every, slice(*np.searchsorted(every, edges[[0, -1]]).tolist()))


@dataclass(frozen=True)
class _Room:
    """What the smallest of some samples allows."""

    sky_share: float
    narrowest: int
    objects: int

    @classmethod
    def of(cls, samples: Sequence[Catalog]) -> "_Room":
        shares = [_sky_share(sample) for sample in samples]
        return cls(min(shares), max(map(_narrowest, samples, shares)), min(map(len, samples)))

    @property
    def name(self) -> str:
        return f"{self.objects} galaxies on about {self.sky_share * 41253:.2g} deg²"

    @property
    def lowest(self) -> int:
        return 2 * self.narrowest

    @property
    def highest(self) -> int:
        return min(self.reach(self.objects / 2), HIGHEST_ELL)

    def reach(self, modes: float) -> int:
        """The ℓ below which the footprint has so many modes."""
        return int(np.sqrt(modes / self.sky_share))

    def holds(self, edges: NDArray) -> bool:
        modes = self.sky_share * np.diff(edges.astype(float) ** 2)
        return bool(modes.min() >= LEAST_MODES and np.diff(edges).min() >= self.narrowest)

    def end_of(self, start: int) -> int:
        """Of the default band that starts there."""
        filled = np.sqrt(start**2 + LEAST_MODES / self.sky_share)
        return ceil(max(STEP * start, start + self.narrowest, filled))

    def steps(self, low: int, high: int) -> NDArray:
        edges = [low]
        while (end := self.end_of(edges[-1])) * STEP**0.5 < high and self.holds(np.r_[end, high]):
            edges.append(end)
        return np.r_[edges, high]

    def logarithmic(self, low: int, high: int, count: int, may_rise: bool) -> NDArray:
        start = low
        while start < high and count < high:
            if self.holds(edges := np.geomspace(start, high, count + 1).round().astype(int)):
                return edges
            start = ceil(1.05 * start) if may_rise else high
        raise InputError(
            f"{self.name} do not hold {count} logarithmic bands from ℓ = {low} to {high}: each "
            f"needs {LEAST_MODES} modes and a width of {self.narrowest}. Ask for fewer, or leave "
            "the count out."
        )


def _sky_share(sample: Catalog) -> float:
    """That of an even footprint with as much weight in close pairs."""
    shift, _ = sample.coarsened(4)
    sums = np.add.reduceat(_cell_shares(sample), run_starts(sample.cells >> shift))
    pairs = max(float(sums @ sums) - 1 / sample.effective_count, len(sample) ** -2)
    return min(1 / pairs / (12 << 2 * INDEX_ORDER - shift), 1)


def _cell_shares(sample: Catalog) -> NDArray:
    """Of the weight."""
    return np.add.reduceat(sample.weight, sample.offsets[:-1]).astype(float) / sample.sum_weights


def _narrowest(sample: Catalog, sky_share: float) -> int:
    """The Δℓ that a footprint resolves: 2π over its side, and more if it is thin or in pieces."""
    width = ceil(np.sqrt(np.pi / sky_share))
    shares = _cell_shares(sample)
    while width < USUAL_ELL:
        cap = Cap([sample], ceil(0.7 * width))
        (modes,) = cap.harmonics(cap.locate(pixel_centres(sample.cells, INDEX_ORDER))[0], shares)
        power = cap.spectrum(modes, modes) @ (2 * np.arange(cap.lmax + 1) + 1)
        if 4 * np.pi * sky_share * power > COMPACT_SHARE:
            break
        width = ceil(1.25 * width)
    return width
