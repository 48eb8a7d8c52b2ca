"""What cosmic shear adds to the covariance of COSEBIs on a footprint.

A COSEBI is a quadratic form eᵀKe, so its covariance is made of traces tr(K C K′ C′). For a drawn
field x of covariance C, the mean of (Kx)ᵀ C′ (K′x) is that trace. Each draw averages over the whole
footprint, so few are needed. B gets a share, since edges and holes mix E into its scatter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import CHUNK_ROWS, INDEX_ORDER, Catalog
from rhotau.correlate.binning import ARCMIN
from rhotau.correlate.coarse import merged
from rhotau.correlate.plane import Points
from rhotau.correlate.tiles import tiles
from rhotau.modes.fields import LENSING
from rhotau.modes.scales import Scales

CELL_NOISE = 0.05
"""The rms shape noise of a cell of the maps. On smaller scales cosmic shear is far below it."""
FEWEST_CELLS, MOST_CELLS = 1000, 1 << 19
"""Within the footprint."""
DRAWN_CELLS, FEWEST_DRAWS, MOST_DRAWS = 60_000, 2, 60
REACH_CELLS, TILE_CELLS, WIDEST_TILE = 64, 256, np.radians(40)
"""The most cells to the largest angle and to a tile's side, which bound the memory."""


@dataclass(frozen=True, eq=False)
class _Map:
    """The shares of all weight in the cells of a tile, without and with its surroundings."""

    owned: NDArray
    reached: NDArray


class Traces(NamedTuple):
    """tr(K S K′ S) and tr(K S K′ N), between all statistics and modes of `scales.weights`.

    S is the covariance of `LENSING`, and N that of shape noise with Σw²|e|² / (Σw)² = 1. Each
    galaxy's own shear acts in them as `own` times N.
    """

    shear: NDArray
    mixed: NDArray
    own: float


def traces(samples: Sequence[Catalog], noise: float, scales: Scales) -> Traces:
    """For the joint footprint of the samples, whose Σw²|e|² / (Σw)² is `noise`."""
    galaxies = sum(map(len, samples))
    cells = np.clip(min(CELL_NOISE**2 / noise, galaxies), FEWEST_CELLS, MOST_CELLS)
    area, edges = max(map(_area, samples)), scales.binning.edges_arcmin * ARCMIN
    step = max(np.sqrt(area / cells), edges[-1] / REACH_CELLS)
    maps = list(_maps(_joined(samples, step), step, edges[-1]))
    radii = edges / step
    pairs = sum(_pair_density(one, radii) for one in maps) * np.pi * np.diff(radii**2)
    ell = np.arange(0, 1.5 * np.pi / step + 1 / edges[-1], 0.15 / edges[-1])
    kernels = _kernels(scales.weights.reshape(2, -1, len(pairs)) / pairs, edges, ell) / step**2
    draws = max(FEWEST_DRAWS, min(round(DRAWN_CELLS * step**2 / area), MOST_DRAWS))
    rng = np.random.default_rng(0)
    shear, mixed = np.sum([_drawn(one, step, ell, kernels, draws, rng) for one in maps], axis=0)
    own = _variance_in_cells(step) / sum(sample.effective_count for sample in samples)
    return Traces(shear / draws, mixed / draws, own)


def _variance_in_cells(step: float) -> float:
    """Of `LENSING`, as one galaxy's cloud sees it."""
    waves = np.pi * (np.arange(256) + 0.5) / 256
    window = 1 - 2 / 3 * np.sin(waves / 2) ** 2
    spectrum = LENSING.spectrum(np.hypot.outer(waves, waves) / step)
    return float(window @ spectrum @ window) / (len(waves) * step) ** 2


def _area(sample: Catalog) -> float:
    shift, counts = sample.coarsened(4)
    return len(counts) * 4 * np.pi / (12 << 2 * INDEX_ORDER - shift)


def _joined(samples: Sequence[Catalog], step: float) -> Catalog:
    """Positions and weights that sum to 1, merged within a cell where there are many."""
    width = step if sum(map(len, samples)) > CHUNK_ROWS else 0
    parts = [merged(sample.with_fields([]), width) for sample in samples]
    total = sum(part.effective_count for part in samples)
    shares = [sample.effective_count / total / sample.sum_weights for sample in samples]
    weight = np.concatenate([part.weight * s for part, s in zip(parts, shares, strict=True)])
    return Catalog.from_vectors(np.concatenate([part.xyz for part in parts]), {}, weight)


def _maps(catalog: Catalog, step: float, reach: float) -> Iterator[_Map]:
    side = min(TILE_CELLS * step, WIDEST_TILE)
    for tile in tiles(catalog, catalog, side, reach):
        owned, reached = tile.points()
        box = reached.box(step)
        # The margin keeps pairs, and most of the shear's correlation, from wrapping around.
        sides = (box[1::2] - box[::2] + 1.5 * reach) / step + 2
        shape = tuple(scipy.fft.next_fast_len(int(one)) for one in sides)
        yield _Map(*(_deposit(points, box[::2], step, shape) for points in (owned, reached)))


def _deposit(points: Points, corner: NDArray, step: float, shape: tuple[int, ...]) -> NDArray:
    """With clouds in cells."""
    within, nodes = np.modf((np.array([points.x, points.y]) - corner[:, None]) / step)
    first, image = np.ravel_multi_index(tuple(nodes.astype(int)), shape), np.zeros(np.prod(shape))
    for i, j in np.ndindex(2, 2):
        shares = abs(1 - i - within[0]) * abs(1 - j - within[1]) * points.channels[0]
        image += np.bincount(first + i * shape[1] + j, shares, len(image))
    return image.reshape(shape).astype(np.float32)


def _pair_density(of: _Map, edges_cells: NDArray) -> NDArray:
    """The map's own, per cell², so that what it leaves unresolved does not pass for leakage."""
    product = scipy.fft.rfft2(of.owned).conj() * scipy.fft.rfft2(of.reached)
    lags = scipy.fft.irfft2(product.astype(complex), of.owned.shape)
    radii = np.sqrt(edges_cells[1:] * edges_cells[:-1])
    rings = np.outer(radii, np.exp(2j * np.pi * (np.arange(128) + 0.5) / 128))
    found = scipy.ndimage.map_coordinates(lags, [rings.real, rings.imag], order=1, mode="grid-wrap")
    return found.mean(axis=1)


def _kernels(per_pair: NDArray, edges: NDArray, ell: NDArray) -> NDArray:
    """The Hankel transforms of the weights that pairs have in ξ+ and ξ−, (2, statistics, ℓ)."""
    ell = np.maximum(ell, 1e-2 / edges[-1])
    x = np.outer(edges, ell)
    j0, j1 = scipy.special.j0(x), scipy.special.j1(x)
    primitives = np.array([x * j1, (x - 24 / x) * j1 + 8 * j0])
    return 2 * np.pi * per_pair @ np.diff(primitives, axis=1) / ell**2


def _drawn(
    of: _Map, step: float, ell: NDArray, kernels: NDArray, draws: int, rng: np.random.Generator
) -> NDArray:
    """Both traces, summed over the draws."""
    shape, count, fft = of.owned.shape, kernels.shape[1], scipy.fft
    across, down = (2 * np.pi * fft.fftfreq(size, step) for size in shape)
    waves = across[:, None] + 1j * down
    turn, size = np.exp(2j * np.angle(waves)).astype(np.complex64), abs(waves)
    root = np.sqrt(np.interp(size, ell, LENSING.spectrum(ell)) / step**2).astype(np.float32)
    root[0, 0] = 0
    unit = 1 / abs(kernels).max(axis=(0, 2))  # for single precision
    plus, minus = (
        [np.interp(size, ell, one).astype(np.float32) for one in part]
        for part in kernels * unit[:, None]
    )
    columns = np.arange(shape[1] // 2 + 1)
    to_e = (root * turn)[:, columns] * np.where(2 * columns % shape[1], 2**0.5, 1).astype("f4")
    inside, sums = of.owned > 0, np.zeros((2, count, count))
    shares = np.sqrt(of.owned[inside])
    of_e, of_noise = np.empty((count, *to_e.shape), "c8"), np.empty((count, len(shares)), "c8")
    for _ in range(draws):
        shear = of.reached * fft.ifft2(fft.fft2(rng.standard_normal(shape, "f4")) * root * turn)
        straight, crossed = fft.fft2(shear), turn**2 * fft.fft2(shear.conj())
        for n in range(count):
            filtered = fft.ifft2(plus[n] * straight + minus[n] * crossed, overwrite_x=True)
            of_noise[n] = filtered[inside] * shares
            filtered *= of.owned
            of_e[n] = fft.rfft2(filtered.real) * to_e.real + fft.rfft2(filtered.imag) * to_e.imag
        sums += _gram(of_e) / of.owned.size, _gram(of_noise) / 2
    return sums / np.outer(unit, unit)


def _gram(rows: NDArray) -> NDArray:
    """In double precision, since the modes are strongly correlated."""
    real = rows.reshape(len(rows), -1).view(np.float32)
    parts = (part.astype(float) for part in np.array_split(real, real.size // CHUNK_ROWS + 1, 1))
    return np.sum([part @ part.T for part in parts], axis=0)
