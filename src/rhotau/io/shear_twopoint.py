"""Cosmic shear in a CosmoSIS two-point file."""

from __future__ import annotations

import io
import re
from collections.abc import Collection, Sequence
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np
from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.cosmology.points import STATISTICS
from rhotau.files.atomic import PathLike
from rhotau.files.text import open_bytes
from rhotau.io.shear_block import CORRECTED, MARK, Block, stored_as
from rhotau.io.shear_cuts import Probe

if TYPE_CHECKING:
    from rhotau.cosmology.content import FileParts

QUANTITIES = {"+": "G+R", "-": "G-R"}
WINDOWS = "BAND_WINDOWS"
"""The image of rhotau's own spectra, (pairs, 2, bands, ℓ). The format has no place for windows."""
LAST_MODE = 30
"""No spectrum ends at so low an ℓ."""


class TwoPoint:
    """`kernel` names the extension of the n(z), and `unit` is for angles that state none.

    `names` has the extensions of each statistic that the file holds.
    """

    suffix = ".fits"

    def __init__(self, path: str, kernel: str | None, unit: str | None) -> None:
        with open_bytes(path) as stream:
            self.file = fits.open(io.BytesIO(stream.read()), lazy_load_hdus=False)
        self.kernel, self.unit, self.is_corrected = kernel, unit, MARK in self.file[0].header
        self._all: dict[str, list[fits.BinTableHDU]] = {}
        self.names: dict[str, list[str]] = {}
        for table in self.file:
            if sign := _held_by(table):
                self._all.setdefault(sign, []).append(table)
                self.names.setdefault("xi" if sign in QUANTITIES else sign, []).append(table.name)
        if not self.names:
            raise ValueError(
                "no extension has QUANT1 = QUANT2 = 'G+R' or 'G-R', as ξ± has, or 'GEF', as E "
                "modes have"
            )

    def choose(
        self,
        statistic: str,
        data_sets: Collection[str],
        covariance: str,
        range_arcmin: Sequence[float] | None,
    ) -> None:
        """Among a statistic's extensions, and among the covariances, by their names."""
        stored = {statistic: stored_as(statistic, self.names)}
        if statistic == "xi":
            stored = {sign: sign for sign in QUANTITIES if sign in self._all}
        self.tables = {sign: self._table(key, data_sets) for sign, key in stored.items()}
        names = {table.name.casefold() for table in self.tables.values()}
        self.others = [
            o.name for o in self.file if "QUANT1" in o.header and o.name.casefold() not in names
        ]
        images = [one for one in self.file if one.is_image and names <= starts(one).keys()]
        if not images:
            raise ValueError(f"no covariance names {' and '.join(sorted(names))} as NAME_0, …")
        self.image = min(
            images, key=lambda one: one.name.upper() != (covariance or "COVMAT").upper()
        )
        if covariance and self.image.name.upper() != covariance.upper():
            listed = ", ".join(one.name for one in images)
            raise ValueError(
                f"covmat_name is {covariance}, but its covariances of "
                f"{STATISTICS[statistic].label} are {listed}"
            )
        self.covariance = np.array(self.image.data, float)
        self.origin: FileParts = {
            "data_sets": [table.name for table in self.tables.values()],
            "covariance_name": self.image.name,
        }

    def _table(self, sign: str, data_sets: Collection[str]) -> fits.BinTableHDU:
        found, kernels = self._all[sign], [(self.kernel or "").upper()] * 2
        found = [one for one in found if _cards(one, "KERNEL_1", "KERNEL_2") == kernels] or found
        found = [
            one for one in found if one.name.casefold() in map(str.casefold, data_sets)
        ] or found
        if len(found) > 1:
            raise ValueError(
                f"{' and '.join(one.name for one in found)} both hold "
                f"{QUANTITIES.get(sign, sign)}; name the n(z) of one with the key nz, or one as "
                "data_sets in the cuts"
            )
        return found[0]

    def blocks(self) -> list[Block]:
        first, blocks = starts(self.image), []
        for sign, table in self.tables.items():
            data, start = table.data, first[table.name.casefold()]
            stop = min((s for s in first.values() if s > start), default=len(self.covariance))
            if stop - start != len(data):
                raise ValueError(
                    f"{table.name} has {len(data)} rows, but {stop - start} in {self.image.name}"
                )
            bins = np.c_[data["BIN1"], data["BIN2"]].astype(int) - 1
            rows, values = np.arange(start, stop), np.array(data["VALUE"], float)
            scale, places, edges = self._places(table, is_angle=sign in QUANTITIES)
            probe = Probe(sign, table.name, scale)
            windows = self._windows(table, bins) if sign == "cl" else None
            blocks.append(Block(probe, rows, bins, places, edges, values, windows, _range(table)))
        return blocks

    def _places(
        self, table: fits.BinTableHDU, *, is_angle: bool
    ) -> tuple[float, NDArray, NDArray | None]:
        """The unit of ANG, its values and their edges. KiDS gives even ℓ and modes in 'arcmin'."""
        if not (unit := _unit(table, "ANG") or self.unit) and is_angle:
            raise ValueError(f"the column ANG of {table.name} has no unit; set theta_unit")
        if table.data["ANG"].ndim > 1:
            raise ValueError(f"ANG of {table.name} has several numbers in a row; give the centres")

        def scale(column: str) -> float:
            return _to_arcmin(_unit(table, column) or str(unit)) if is_angle else 1.0

        ends, edges = ("ANGLEMIN", "ANGLEMAX"), None
        if {*ends} <= {name.upper() for name in table.data.names}:
            edges = np.transpose([table.data[end] * scale(end) for end in ends])
        return scale("ANG"), np.array(table.data["ANG"], float) * scale("ANG"), edges

    def _windows(
        self, table: fits.BinTableHDU, bins: NDArray
    ) -> list[tuple[NDArray, NDArray]] | None:
        if WINDOWS not in self.file:
            return None
        image = np.array(self.file[WINDOWS].data[:, 0], float)
        pairs = [*combinations_with_replacement(range(int((2 * len(image)) ** 0.5)), 2)]
        places = [pairs.index((min(pair), max(pair))) for pair in bins.tolist()]
        return [(np.arange(len(one)), one) for one in image[places, table.data["ANGBIN"] - 1]]

    def redshifts(self) -> list[tuple[NDArray, NDArray]]:
        named = {k for one in self.tables.values() for k in _cards(one, "KERNEL_1", "KERNEL_2")}
        named = {self.kernel.upper()} if self.kernel else named
        tables = {
            one.name.upper(): one.data
            for one in self.file
            if not one.is_image and "Z_MID" in map(str.upper, one.columns.names)
        }
        if len(named) > 1 or not named <= tables.keys():
            raise ValueError(
                f"its n(z) should be the extension {' and '.join(sorted(named))}, but it has "
                f"{', '.join(tables) or 'none'}; name the right one, or a file, with the key nz"
            )
        data = tables[named.pop()]
        count = sum(bool(re.fullmatch(r"(?i)BIN\d+", name)) for name in data.names)
        return [(data["Z_MID"], data[f"BIN{number + 1}"]) for number in range(count)]

    def write(self, path: PathLike, correction: NDArray, covariance: NDArray) -> None:
        for block, table in zip(self.blocks(), self.tables.values(), strict=True):
            table.data["VALUE"] -= correction[block.rows]
        self.image.data = covariance
        self.file[0].header[MARK] = CORRECTED
        stale = any("CHECKSUM" in one.header for one in self.file)
        self.file.writeto(path, output_verify="silentfix", checksum=stale)


def starts(image: fits.ImageHDU) -> dict[str, int]:
    """Where each extension's block of a covariance starts."""
    numbers = (key.removeprefix("NAME_") for key in image.header if key.startswith("NAME_"))
    header = image.header
    return {header[f"NAME_{i}"].strip().casefold(): int(header[f"STRT_{i}"]) for i in numbers}


def _held_by(table: fits.BinTableHDU) -> str | None:
    """The sign of ξ±, or the statistic of E modes. kcap marks COSEBIs as E times B."""
    quantities, name = _cards(table, "QUANT1", "QUANT2"), table.name.casefold()
    for sign, key in QUANTITIES.items():
        if quantities == [key] * 2:
            return sign
    if quantities not in (["GEF", "GEF"], ["GEF", "GBF"]) or name in ("bn", "peeb"):
        return None
    if "ANG" not in map(str.upper, table.columns.names):
        return None
    if name == "en" or np.max(table.data["ANG"], initial=0) <= LAST_MODE:
        return "cosebis"
    if quantities[1] == "GBF":
        return None
    return "band_powers" if name == "peee" else "cl"


def _range(table: fits.BinTableHDU) -> tuple[float, float] | None:
    low, high = (table.header.get(key) for key in ("THETAMIN", "THETAMAX"))
    return None if low is None or high is None else (float(low), float(high))


def _cards(extension: fits.BinTableHDU, *keys: str) -> list[str]:
    return [str(extension.header.get(key, "")).strip().upper() for key in keys]


def _unit(table: fits.BinTableHDU, column: str) -> str:
    return (table.columns[column].unit or "").strip().lower()


def _to_arcmin(unit: str) -> float:
    return float(units.Unit(unit.removesuffix("s")).to("arcmin"))
