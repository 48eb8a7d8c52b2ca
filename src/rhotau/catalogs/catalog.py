"""Weighted objects on the sphere, ordered so that a piece of sky is a few runs of rows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from rhotau.catalogs.described import Described

INDEX_ORDER = 9
"""Rows are grouped by nested HEALPix pixel of this order: "cells", 6.9′ wide."""
CHUNK_ROWS = 1 << 20
CACHED_ROWS = 1 << 13
_ROW_BITS = 40


def unit_vectors(ra_deg: ArrayLike, dec_deg: ArrayLike) -> NDArray:
    ra, dec = np.broadcast_arrays(ra_deg, dec_deg)
    xyz = np.empty((*ra.shape, 3))
    ra, dec, rows = ra.ravel(), dec.ravel(), xyz.reshape(-1, 3)
    for start in range(0, len(ra), CACHED_ROWS):
        part = slice(start, start + CACHED_ROWS)
        (cos_ra, sin_ra), (cos_dec, rows[part, 2]) = _cos_sin(ra[part]), _cos_sin(dec[part])
        cos_dec += 1e-30  # so that a pole keeps its RA, on which the axes of its shapes depend
        rows[part, 0], rows[part, 1] = cos_dec * cos_ra, cos_dec * sin_ra
    return xyz


def _cos_sin(degrees: NDArray) -> tuple[NDArray, NDArray]:
    """From the half angle's tangent, which numpy vectorises. It is good to 10⁻¹⁵."""
    tangent = np.tan(np.multiply(degrees, np.pi / 360, dtype=float))
    twice_cos2 = 2 / (1 + tangent * tangent)
    return twice_cos2 - 1, twice_cos2 * tangent


def sky_coordinates(xyz: NDArray) -> tuple[NDArray, NDArray]:
    """RA and Dec in degrees."""
    x, y, z = np.moveaxis(xyz, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def nested_pixels(xyz: NDArray, order: int) -> NDArray:
    if len(xyz) == 0:
        return np.zeros(0, np.int64)
    return Healpix_Base(1 << order, "NEST").vec2pix(xyz)


def pixel_centres(pixels: NDArray, order: int) -> NDArray:
    if len(pixels) == 0:
        return np.zeros((0, 3))
    return Healpix_Base(1 << order, "NEST").pix2vec(pixels)


def run_starts(keys: NDArray) -> NDArray:
    """Where each run of equal keys starts."""
    return np.flatnonzero(np.r_[len(keys) > 0, keys[1:] != keys[:-1]])


def _by_cell(xyz: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The stable order of the rows, and the `cells` and `offsets` of a catalogue.

    One array holds each row's cell above its number, since new memory is slow to page in.
    """
    keys = np.arange(len(xyz))
    for start in range(0, len(xyz), CACHED_ROWS):
        part = slice(start, start + CACHED_ROWS)
        keys[part] += nested_pixels(xyz[part], INDEX_ORDER) << _ROW_BITS
    keys.sort()
    pixels = (part >> _ROW_BITS for part in np.array_split(keys, len(keys) // CACHED_ROWS + 1))
    cells = np.concatenate([part[run_starts(part)] for part in pixels])
    cells = cells[run_starts(cells)]
    offsets = np.r_[np.searchsorted(keys, cells << _ROW_BITS), len(keys)]
    keys &= (1 << _ROW_BITS) - 1
    return keys, cells, offsets


@dataclass(frozen=True, eq=False)
class Catalog:
    """Positions, weights and fields. The arrays may be memory maps, so work on them in chunks.

    Attributes
    ----------
    xyz
        Unit vectors, (n, 3).
    fields
        As measured: complex64 for spin 2 (shear type, north up, west right), float32 for scalars.
    cells, offsets
        Rows `offsets[i]:offsets[i + 1]` lie in the occupied cell `cells[i]`.
    subtracted
        The constant that `values` and the engines take off each field.
    extras, expressions
        What is never correlated and may be NaN, by the names of `rhotau.catalogs.extras`; and how
        the config writes some of them.
    reserved
        Of stars: whether their flag says that the PSF model was not fitted to them. None without.
    training
        Beside reserved stars, the residuals of the others, or of a fair sample of them.
    extendable
        Whether these stars get the templates of `rhotau.models.EXTENSIONS` for a fit.
    described
        What reading them told of some of the extras.
    """

    xyz: NDArray
    weight: NDArray
    fields: Mapping[str, NDArray]
    cells: NDArray
    offsets: NDArray
    subtracted: Mapping[str, complex] = field(default_factory=dict)
    extras: Mapping[str, NDArray] = field(default_factory=dict)
    expressions: Mapping[str, str] = field(default_factory=dict)
    reserved: bool | None = None
    training: Mapping[str, NDArray] = field(default_factory=dict)
    extendable: bool = False
    described: Mapping[str, "Described"] = field(default_factory=dict)

    @classmethod
    def from_arrays(
        cls,
        ra_deg: ArrayLike,
        dec_deg: ArrayLike,
        fields: Mapping[str, ArrayLike],
        weight: ArrayLike | None = None,
    ) -> "Catalog":
        """Index finite arrays in any row order. Complex fields have spin 2, real ones spin 0."""
        return cls.from_vectors(unit_vectors(ra_deg, dec_deg), fields, weight)

    @classmethod
    def from_vectors(
        cls,
        xyz: NDArray,
        fields: Mapping[str, ArrayLike],
        weight: ArrayLike | None = None,
        extras: Mapping[str, ArrayLike] | None = None,
    ) -> "Catalog":
        rows, cells, offsets = _by_cell(xyz)

        def ordered(values: ArrayLike) -> NDArray:
            kind = np.complex64 if np.iscomplexobj(values) else np.float32
            return np.asarray(values, kind).take(rows)

        return cls(
            xyz=np.take(xyz, rows, axis=0),
            weight=np.ones(len(xyz), np.float32) if weight is None else ordered(weight),
            fields={name: ordered(values) for name, values in fields.items()},
            cells=cells,
            offsets=offsets,
            extras={name: ordered(values) for name, values in (extras or {}).items()},
        )

    def __len__(self) -> int:
        return len(self.weight)

    def spin(self, name: str) -> int:
        return 2 if np.iscomplexobj(self.fields[name]) else 0

    def chunks(self) -> Iterator[slice]:
        return (slice(start, start + CHUNK_ROWS) for start in range(0, len(self), CHUNK_ROWS))

    def sampled(self, most: int) -> slice:
        """Evenly spaced rows, and no more than `most`."""
        return slice(None, None, -(-len(self) // most))

    def coarsened(self, least: int) -> tuple[int, NDArray]:
        """The finest pixels of which most hold `least` rows: the bits by which `cells` shift to
        them, and the rows in each."""
        for shift in range(0, 2 * INDEX_ORDER + 1, 2):
            counts = np.diff(np.r_[self.offsets[run_starts(self.cells >> shift)], len(self)])
            if np.median(counts) >= least:
                break
        return shift, counts

    def values(self, name: str, rows: slice | NDArray = slice(None)) -> NDArray:
        """A field as it is correlated."""
        return self.fields[name][rows] - self.subtracted.get(name, 0)

    def rows_in(self, cell_indices: NDArray) -> NDArray:
        """The row numbers in `cells[cell_indices]`."""
        starts = self.offsets[cell_indices]
        counts = self.offsets[cell_indices + 1] - starts
        return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())

    def subset(self, rows: NDArray) -> "Catalog":
        """Some rows, in memory, with the same constants subtracted."""
        fields, extras = ({k: v[rows] for k, v in of.items()} for of in (self.fields, self.extras))
        part = Catalog.from_vectors(self.xyz[rows], fields, self.weight[rows], extras)
        arrays = ("xyz", "weight", "fields", "cells", "offsets", "extras")
        return replace(self, **{name: getattr(part, name) for name in arrays})

    def with_fields(self, names: Iterable[str]) -> "Catalog":
        return replace(self, fields={name: self.fields[name] for name in names})

    def centred(self) -> "Catalog":
        """The same objects with each field's weighted mean subtracted."""
        return replace(self, subtracted={name: self.mean(name) for name in self.fields})

    @cached_property
    def centres(self) -> NDArray:
        """Of its cells."""
        return pixel_centres(self.cells, INDEX_ORDER)

    @cached_property
    def sum_weights(self) -> float:
        return float(self.weight.sum(dtype=float))

    @cached_property
    def sum_squared_weights(self) -> float:
        return sum(float(np.square(self.weight[rows]).sum(dtype=float)) for rows in self.chunks())

    @property
    def mean_weight(self) -> float:
        return self.sum_weights / len(self)

    @property
    def effective_count(self) -> float:
        return self.sum_weights**2 / self.sum_squared_weights

    def mean(self, name: str) -> complex:
        """The weighted mean of a field as measured."""
        total = sum(
            (self.weight[rows] * self.fields[name][rows]).sum(dtype=complex)
            for rows in self.chunks()
        )
        mean = complex(total) / self.sum_weights
        return mean if self.spin(name) else mean.real

    def second_moment(self, first: str, second: str) -> float:
        """Σw² Re(a b*) / Σw². For galaxy shapes it is twice the shape noise per component."""
        total = 0.0
        for rows in self.chunks():
            product = (self.values(first, rows) * self.values(second, rows).conj()).real
            total += float((np.square(self.weight[rows]) * product).sum(dtype=float))
        return total / self.sum_squared_weights


def subtract_mean(catalog: Catalog, setting: str, *, of_stars: bool) -> Catalog:
    """Apply the setting `subtract_mean`: all, galaxies or none."""
    wanted = setting == "all" or (setting == "galaxies" and not of_stars)
    return catalog.centred() if wanted else catalog
