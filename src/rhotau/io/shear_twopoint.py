"""ξ± in a CosmoSIS two-point file."""

from __future__ import annotations

import io
import re
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.files.atomic import PathLike
from rhotau.files.text import open_bytes
from rhotau.io.shear_block import CORRECTED, MARK, Block
from rhotau.io.shear_cuts import Probe

if TYPE_CHECKING:
    from rhotau.cosmology.content import FileParts

QUANTITIES = {"+": "G+R", "-": "G-R"}


class TwoPoint:
    """`kernel` names the extension of the n(z), and `unit` is for angles that state none."""

    suffix = ".fits"

    def __init__(self, path: str, kernel: str | None, unit: str | None) -> None:
        with open_bytes(path) as stream:
            self.file = fits.open(io.BytesIO(stream.read()), lazy_load_hdus=False)
        self.kernel, self.unit, self.is_corrected = kernel, unit, MARK in self.file[0].header
        self._all = {
            sign: [one for one in self.file if _cards(one, "QUANT1", "QUANT2") == [key] * 2]
            for sign, key in QUANTITIES.items()
        }
        self.names = [one.name for found in self._all.values() for one in found]
        if not self.names:
            raise ValueError("no extension has QUANT1 = QUANT2 = 'G+R' or 'G-R', as ξ± has")

    def choose(self, data_sets: Collection[str], covariance: str) -> None:
        """Among several ξ±, and among several covariances, by their names."""
        self.tables = {s: self._table(s, data_sets) for s, found in self._all.items() if found}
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
            raise ValueError(f"covmat_name is {covariance}, but its covariances of ξ± are {listed}")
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
                f"{' and '.join(one.name for one in found)} both hold {QUANTITIES[sign]}; name the "
                "n(z) of one with the key nz, or one as data_sets in the cuts"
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
            if not (unit := _unit(table, "ANG") or self.unit):
                raise ValueError(f"the column ANG of {table.name} has no unit; set theta_unit")
            scale, edges = _to_arcmin(unit), None
            if {"ANGLEMIN", "ANGLEMAX"} <= {name.upper() for name in data.names}:
                ends = ("ANGLEMIN", "ANGLEMAX")
                edges = np.transpose([data[k] * _to_arcmin(_unit(table, k) or unit) for k in ends])
            bins = np.c_[data["BIN1"], data["BIN2"]].astype(int) - 1
            probe, rows = Probe(sign, table.name, scale), np.arange(start, stop)
            theta = np.array(data["ANG"], float) * scale
            blocks.append(Block(probe, rows, bins, theta, edges, data["VALUE"] == 0))
        return blocks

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


def _cards(extension: fits.BinTableHDU, *keys: str) -> list[str]:
    return [str(extension.header.get(key, "")).strip().upper() for key in keys]


def _unit(table: fits.BinTableHDU, column: str) -> str:
    return (table.columns[column].unit or "").strip().lower()


def _to_arcmin(unit: str) -> float:
    return float(units.Unit(unit.removesuffix("s")).to("arcmin"))
