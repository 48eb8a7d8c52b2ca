"""Maps of a survey's properties, such as its depth: HEALPix or healsparse, in any frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.cuts import HUGE
from rhotau.catalogs.names import same_but_for_case
from rhotau.errors import InputError
from rhotau.files.tables.table import READ_ERRORS, damaged
from rhotau.settings import Config

FRAMES = {"celestial": "C", "galactic": "G", "ecliptic": "E"}
_SPELLINGS = {
    **dict.fromkeys(["c", "q", "celestial", "equatorial", "icrs", "fk5"], "celestial"),
    **dict.fromkeys(["g", "galactic"], "galactic"),
    **dict.fromkeys(["e", "ecliptic"], "ecliptic"),
    **dict.fromkeys(["nest", "nested"], "nested"),
    "ring": "ring",
}
_PIXELS = ("pixel", "pix", "hpix", "healpix", "index")
Lookup = Callable[[NDArray], NDArray]


@dataclass(frozen=True, eq=False)
class SkyMap:
    """`lookup` gives the values of some pixels. `label` names the map and its file in messages."""

    label: str
    nside: int
    is_nested: bool
    frame: str
    lookup: Lookup
    placeholders: Sequence[float] | None = None

    def pixels(self, xyz: NDArray) -> NDArray:
        """Of celestial unit vectors."""
        if self.frame != "celestial":
            from healpy import Rotator  # slow to import

            xyz = xyz @ Rotator(coord=["C", FRAMES[self.frame]]).mat.T
        base = Healpix_Base(self.nside, "NEST" if self.is_nested else "RING")
        return base.vec2pix(np.ascontiguousarray(xyz))

    def at(self, pixels: NDArray) -> NDArray:
        """NaN where it has no value."""
        values = self.lookup(pixels).astype(float)
        return np.where(np.abs(values) < HUGE, values, np.nan).astype(np.float32)


def open_map(given: str | Config, where: str, values: object = None) -> SkyMap:
    """From an entry of the config's `maps`. With `values` in memory, it needs no path."""
    block: Config = {"path": given} if isinstance(given, str) else given
    label = where if values is not None else f"{where} ({block['path']})"
    try:
        if values is None and _is_healsparse(block["path"]):
            from healsparse import HealSparseMap  # slow to import

            values = HealSparseMap.read(block["path"])
        if hasattr(values, "get_values_pix"):
            header, nside, lookup = _of_healsparse(values, block, label)
        elif values is not None:
            header, (nside, lookup) = (
                {},
                _of_whole(np.ma.filled(np.ma.asarray(values, float), np.nan), label),
            )
        else:
            header, nside, lookup = _of_fits(block, label)
    except InputError:
        raise
    except (*READ_ERRORS, RuntimeError, TypeError) as error:
        raise damaged(label, error) from error
    ordering = _stated(block, "ordering", header.get("ORDERING"), label)
    if ordering is None:
        raise InputError(
            f"{label} does not say how its pixels are ordered. Set ordering: ring or nested."
        )
    if ordering == "nested" and nside & (nside - 1):
        raise InputError(
            f"{label} has the nside {nside}, which cannot be nested. Check its ordering."
        )
    frame = _stated(block, "frame", header.get("COORDSYS"), label) or "celestial"
    return SkyMap(label, nside, ordering == "nested", frame, lookup, block.get("placeholders"))


def _stated(block: Config, key: str, in_header: object, label: str) -> str | None:
    """The config overrules a header, which may be wrong."""
    if key in block or not str(in_header or "").strip():
        return block.get(key)
    found = _SPELLINGS.get(str(in_header).strip().lower())
    if found is None or (found in FRAMES) != (key == "frame"):
        raise InputError(f"{label} has the {key} {in_header!r}, which is unknown. Set {key}.")
    return found


def _is_healsparse(path: str) -> bool:
    from astropy.io import fits  # slow to import

    return Path(path).is_dir() or fits.getheader(path).get("PIXTYPE") == "HEALSPARSE"


def _of_healsparse(sparse: Any, block: Config, label: str) -> tuple[Mapping, int, Lookup]:
    if sparse.is_wide_mask_map or block.get("ordering") == "ring":
        raise InputError(f"{label} must be a nested healsparse map of numbers, not a wide mask.")
    if sparse.is_rec_array:
        column = _column(sparse.dtype.names, block.get("column", sparse.primary), label)
        sparse = sparse.get_single(column, copy=True)

    def lookup(pixels: NDArray) -> NDArray:
        is_valid = sparse.get_values_pix(pixels, valid_mask=True)
        return np.where(is_valid, sparse.get_values_pix(pixels), np.nan)

    header = {"ORDERING": "nested", "COORDSYS": (sparse.metadata or {}).get("COORDSYS")}
    return header, sparse.nside_sparse, lookup


def _of_fits(block: Config, label: str) -> tuple[Mapping, int, Lookup]:
    from astropy.io import fits

    with fits.open(block["path"]) as file:
        table = next((hdu for hdu in file if isinstance(hdu, fits.BinTableHDU)), None)
        if table is None:
            raise InputError(f"{label} holds no table. Give a HEALPix or a healsparse map.")
        header, names = {**file[0].header, **table.header}, table.columns.names
        is_partial = "EXPLICIT" in str(header.get("INDXSCHM")) or header.get("OBJECT") == "PARTIAL"
        is_partial = len(names) > 1 and (is_partial or names[0].lower() in _PIXELS)
        column = _column(names[is_partial:], block.get("column"), label)
        values, pixels = table.data[column], np.ravel(table.data[names[0]]) if is_partial else None
        blanks = [
            one for one in (header.get("BAD_DATA"), table.columns[column].null) if one is not None
        ]
    nside = block.get("nside") or header.get("NSIDE")
    if pixels is None:
        found, lookup = _of_whole(values, label)
        if nside not in (None, found):
            raise InputError(f"{label} has the nside {nside}, but the pixels of {found}. Check it.")
    elif not nside:
        raise InputError(f"{label} lists its pixels, but does not state their nside. Set nside.")
    elif (
        pixels.dtype.kind not in "iu"
        or not 0 <= pixels.min(initial=0) <= pixels.max(initial=0) < 12 * nside**2
    ):
        raise InputError(
            f"{label}: {names[0]} does not hold pixels of the nside {nside}. Check it."
        )
    else:
        order = np.argsort(pixels)
        found, lookup = (
            nside,
            partial(_listed, pixels[order].astype(np.int64), np.ravel(values)[order]),
        )

    def without_blanks(wanted: NDArray) -> NDArray:
        own = lookup(wanted)
        return np.where(np.isin(own, np.array(blanks, float)), np.nan, own)

    return header, int(found), without_blanks


def _of_whole(values: NDArray, label: str) -> tuple[int, Lookup]:
    """The rows of a file may hold many pixels each. It is read only where it is looked up."""
    nside, rows = round((values.size / 12) ** 0.5), values.reshape(len(values), -1)
    if not nside or values.size != 12 * nside**2:
        raise InputError(
            f"{label} has {values.size} values, which is no whole HEALPix map. A partial one "
            "needs the numbers of its pixels in its first column, PIXEL."
        )
    return nside, lambda pixels: rows[np.divmod(pixels, rows.shape[1])]


def _listed(pixels: NDArray, values: NDArray, wanted: NDArray) -> NDArray:
    if not len(pixels):
        return np.full(len(wanted), np.nan)
    places = pixels.searchsorted(wanted).clip(max=len(pixels) - 1)
    return np.where(pixels[places] == wanted, values[places], np.nan)


def _column(names: Sequence[str], wanted: str | None, label: str) -> str:
    found = list(names) if wanted is None else same_but_for_case(wanted, names)
    if len(found) != 1:
        raise InputError(f"{label} has the columns {', '.join(names)}. Set column to one of them.")
    return found[0]
