"""The bins' rings, as weights on the lags of a square grid.

A ring is limited to the grid's band and divided by the window of the deposit. Of all weights this
leaves the least squared error per pair, and none for fields that are smooth on the grid's scale.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

RIPPLE_CELLS = 8
"""How far a stencil reaches beyond its ring. It is 0 at zero lag: no object pairs with itself."""


@dataclass(frozen=True, eq=False)
class Stencils:
    """One quadrant of lags, (bins, lags, lags), counted for all its mirror images.

    `cosine[m]` and `sine[m]` are the ring times cos mφ and sin mφ; `chord` is it times θ.
    """

    cosine: dict[int, NDArray]
    sine: dict[int, NDArray]
    chord: NDArray

    @property
    def lags(self) -> int:
        return self.chord.shape[-1]


@lru_cache(maxsize=16)
def stencils(edges: tuple[float, ...], spacing: float) -> Stencils:
    """For chords between `edges`, on a grid of that spacing; both in radians."""
    chords = np.array(edges)
    radii = chords / np.sqrt(1 - chords**2 / 4) / spacing  # in cells of the projection
    lags = int(radii[-1]) + RIPPLE_CELLS + 1
    size = scipy.fft.next_fast_len(lags + 4 * RIPPLE_CELLS)
    k = np.pi * np.arange(size + 1) / size
    aliased = 1 - np.sin(k / 2) ** 2 + 2 / 15 * np.sin(k / 2) ** 4
    sharpen = np.sinc(k / (2 * np.pi)) ** 6 / aliased**2
    wavenumber = np.maximum(np.hypot(k[:, None], k), 1e-9)
    discs = np.array([2 * np.pi * r * scipy.special.j1(wavenumber * r) / wavenumber for r in radii])
    spectra = np.diff(discs, axis=0) * np.outer(sharpen, sharpen)
    ring = scipy.fft.idctn(spectra, type=1, axes=(1, 2))[:, :lags, :lags]

    y, x = np.ogrid[:lags, :lags]
    radius, angle = np.maximum(np.hypot(x, y), 1e-9), np.arctan2(y, x)
    outside = np.maximum(radii[:-1, None, None] - radius, radius - radii[1:, None, None])
    ring *= np.sin(np.pi / 2 * np.clip(2 - 2 * outside / RIPPLE_CELLS, 0, 1)) ** 2
    ring *= np.where(x > 0, 2, 1) * np.where(y > 0, 2, 1)

    def harmonic(wave: np.ufunc, m: int) -> NDArray:
        # The two deposits smooth exp(imφ) by this factor.
        return (ring * (wave(m * angle) * (1 + (m / 2 / radius) ** 2))).astype(np.float32)

    chord = radius * spacing / np.sqrt(1 + (radius * spacing) ** 2 / 4)
    return Stencils(
        cosine={m: harmonic(np.cos, m) for m in (0, 2, 4)},
        sine={m: harmonic(np.sin, m) for m in (2, 4)},
        chord=(ring * chord).astype(np.float32),
    )
