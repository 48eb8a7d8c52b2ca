"""FITS tables. Astropy reads the headers; rows are streamed, which also works through gzip."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table as AstropyTable
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.memory import MemoryTable
from rhotau.files.tables.table import BLOCK_BYTES, Chunk, Column, Table, by_name, damaged
from rhotau.files.text import open_bytes

_TYPES = {
    "L": "u1", "X": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8",
    "A": "S1", "C": ">c8", "M": ">c16", "P": "V8", "Q": "V16",
}  # fmt: skip


class _Field(NamedTuple):
    code: str
    repeat: int
    offset: int
    dtype: np.dtype
    scale: float
    zero: float
    null: int | None
    bit: int | None = None


def fits_tables(path: str) -> Iterator[Table]:
    with open_bytes(path) as file:
        number = 0
        while header := _next_header(file, number):
            start, name = file.tell(), str(header.get("EXTNAME", "")).strip()
            label = f"{path} (HDU {number}{f', {name}' if name else ''})"
            keys = (number, name) if name else (number,)
            if header.get("ZTABLE"):
                raise InputError(f"{label} is a tile-compressed table. Unpack it with funpack.")
            if header.get("XTENSION") in ("BINTABLE", "A3DTABLE"):
                yield BinaryTable(path, header, start, label, keys)
            elif header.get("XTENSION") == "TABLE":
                yield MemoryTable(AstropyTable.read(path, number, format="fits"), label, keys)
            axes = [header[f"NAXIS{i + 1}"] for i in range(header.get("NAXIS", 0))]
            size = (math.prod(axes) + header.get("PCOUNT", 0)) * abs(header["BITPIX"]) // 8
            file.seek(start + (-(-size // 2880) * 2880 if axes else 0))
            number += 1


def _next_header(file: IO[bytes], number: int) -> fits.Header | None:
    block = file.read(2880)
    if number and not block.startswith(b"XTENSION"):
        return None
    blocks = [block]
    while b"END     " not in (block[i : i + 8] for i in range(0, 2880, 80)):
        blocks.append(block := file.read(2880))
        if len(block) < 2880:
            raise EOFError(f"the header of HDU {number} has no end")
    with warnings.catch_warnings(action="ignore"):
        return fits.Header.fromstring(b"".join(blocks).decode("ascii", "replace"))


class BinaryTable(Table):
    def __init__(
        self, path: str, header: fits.Header, start: int, label: str, keys: tuple[int | str, ...]
    ) -> None:
        self.label, self.keys, self.rows = label, keys, header["NAXIS2"]
        self._path, self._start, self._width = path, start, header["NAXIS1"]
        self._fields: dict[str, _Field] = {}
        columns, offset = [], 0
        for i in range(1, header["TFIELDS"] + 1):
            name = str(header.get(f"TTYPE{i}", f"col{i}")).strip()
            self._fields[name] = field = _field(header, i, offset)
            columns.append((name, _column(field, str(header.get(f"TUNIT{i}", "")).strip())))
            offset += field.dtype.itemsize
        if offset != self._width:
            raise damaged(label, f"its columns take {offset} bytes, its rows {self._width}")
        # The Rubin pipelines name the bits of one column in the header.
        if bits := self._fields.get("flags"):
            for bit in range(bits.repeat if bits.code == "X" else 0):
                if (name := header.get(f"TFLAG{bit + 1}")) and name not in self._fields:
                    self._fields[name] = bits._replace(bit=bit)
                    columns.append((name, Column("boolean", f"flags[{bit}]")))
        self.columns = by_name(columns)

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        step, rows = max(BLOCK_BYTES // self._width, 1), self.rows or 0
        with open_bytes(self._path) as file:
            file.seek(self._start)
            for first in range(0, rows, step):
                count = min(step, rows - first)
                data = file.read(count * self._width)
                if len(data) < count * self._width:
                    raise EOFError(f"it ends at row {first + len(data) // self._width} of {rows}")
                yield {name: self._decode(self._fields[name], data, count) for name in names}

    def _decode(self, field: _Field, data: bytes, count: int) -> NDArray:
        raw: NDArray = np.ndarray(count, field.dtype, data, field.offset, (self._width,))
        if field.code == "X":
            bits = np.unpackbits(raw, axis=1, count=field.repeat).view(bool)
            return bits if field.bit is None else bits[:, field.bit]
        if field.code == "A":
            return raw
        values, missing = raw, None if field.null is None else raw == field.null
        if field.code == "L":
            values, missing = raw == ord("T"), raw == 0
        elif field.code == "K" and field.scale == 1 and field.zero == 1 << 63:
            values = raw.astype(np.uint64) ^ np.uint64(1 << 63)
        elif (field.scale, field.zero) != (1, 0):
            values = raw.astype(float) * field.scale + field.zero
        return (
            np.where(missing, np.nan, values) if missing is not None and missing.any() else values
        )


def _field(header: fits.Header, i: int, offset: int) -> _Field:
    form = re.match(rf"\s*(\d*)([{''.join(_TYPES)}])", str(header.get(f"TFORM{i}")).upper())
    if not form:
        raise ValueError(f"TFORM{i} is {header.get(f'TFORM{i}')!r}")
    repeat, code = int(form[1] or 1), form[2]
    length = -(-repeat // 8) if code == "X" else repeat
    dtype = np.dtype(f"S{repeat}") if code == "A" else np.dtype((_TYPES[code], (length,)))
    scale, zero = header.get(f"TSCAL{i}", 1), header.get(f"TZERO{i}", 0)
    null = header.get(f"TNULL{i}") if code in "BIJK" else None
    return _Field(code, repeat, offset, dtype, scale, zero, null if isinstance(null, int) else None)


def _column(field: _Field, unit: str) -> Column:
    if field.code in "PQ" or not field.repeat:
        return Column("unusable", "an array of variable length")
    if field.code in "LX":
        return Column.of(np.dtype(bool), (field.repeat,), unit)
    return Column.of(field.dtype, (), unit)
