"""FITS tables. Astropy reads the headers; rows are streamed, which also works through gzip."""

import math
import re
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.missing import as_floats, whole_numbers, with_missing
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
    null: int | str | None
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
                yield AsciiTable(path, header, start, label, keys)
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


class _RowTable(Table):
    """Rows of one width, with each field at a fixed place."""

    def __init__(
        self, path: str, header: fits.Header, start: int, label: str, keys: tuple[int | str, ...]
    ) -> None:
        self.label, self.keys, self.rows = label, keys, header["NAXIS2"]
        self._path, self._start, self._width = path, start, header["NAXIS1"]
        described = list(self._describe(header))
        self._fields = {name: field for name, field, _ in described}
        self.columns = by_name((name, column) for name, _, column in described)

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        step, rows = max(BLOCK_BYTES // self._width, 1), self.rows or 0
        with open_bytes(self._path) as file:
            file.seek(self._start)
            for first in range(0, rows, step):
                count = min(step, rows - first)
                data = file.read(count * self._width)
                if len(data) < count * self._width:
                    raise EOFError(f"it ends at row {first + len(data) // self._width} of {rows}")
                yield {name: self._values(self._fields[name], data, count) for name in names}

    def _values(self, field: _Field, data: bytes, count: int) -> NDArray:
        raw: NDArray = np.ndarray(count, field.dtype, data, field.offset, (self._width,))
        return self._decode(field, raw)

    @abstractmethod
    def _describe(self, header: fits.Header) -> Iterator[tuple[str, _Field, Column]]: ...

    @abstractmethod
    def _decode(self, field: _Field, raw: NDArray) -> NDArray: ...


class BinaryTable(_RowTable):
    def _describe(self, header: fits.Header) -> Iterator[tuple[str, _Field, Column]]:
        fields, offset = {}, 0
        for i, name, unit in _names(header):
            fields[name] = field = _field(header, i, offset)
            yield name, field, _column(field, unit)
            offset += field.dtype.itemsize
        if offset != self._width:
            raise damaged(self.label, f"its columns take {offset} bytes, its rows {self._width}")
        # The Rubin pipelines name the bits of one column in the header.
        if bits := fields.get("flags"):
            for bit in range(bits.repeat if bits.code == "X" else 0):
                if (name := header.get(f"TFLAG{bit + 1}")) and name not in fields:
                    yield name, bits._replace(bit=bit), Column("boolean", f"flags[{bit}]")

    def _decode(self, field: _Field, raw: NDArray) -> NDArray:
        if field.code == "X":
            bits = np.unpackbits(raw, axis=1, count=field.repeat).view(bool)
            return bits if field.bit is None else bits[:, field.bit]
        if field.code == "A":
            return raw
        if field.code == "L":
            return with_missing(raw == ord("T"), raw == 0)
        values = _scaled(raw, field)
        if field.null is None:
            return values
        # The standard's null is a stored value. For unsigned integers, astropy's is a shifted one.
        shifted = values == field.null if values.dtype.kind == "u" else False
        return with_missing(values, (raw == field.null) | shifted)


class AsciiTable(_RowTable):
    def _describe(self, header: fits.Header) -> Iterator[tuple[str, _Field, Column]]:
        for i, name, unit in _names(header):
            form = re.match(r"\s*([AIFED])(\d+)", str(header.get(f"TFORM{i}")).upper())
            offset = header[f"TBCOL{i}"] - 1
            if not form or offset + int(form[2]) > self._width:
                raise ValueError(f"TFORM{i} is {header.get(f'TFORM{i}')!r}")
            scale, zero = header.get(f"TSCAL{i}", 1), header.get(f"TZERO{i}", 0)
            null = str(header.get(f"TNULL{i}", "")).strip()
            field = _Field(form[1], 1, offset, np.dtype(f"S{form[2]}"), scale, zero, null)
            yield name, field, Column("text" if form[1] == "A" else "number", form[0], unit=unit)

    def _decode(self, field: _Field, raw: NDArray) -> NDArray:
        cells: NDArray = np.strings.strip(raw)
        missing = (cells == str(field.null).encode()) | (cells == b"")
        if field.code == "A":
            return with_missing(cells, missing)
        cells = np.strings.upper(np.where(missing, b"0", cells)).astype(bytes)
        cells = np.strings.replace(cells, b"D", b"E")
        values = whole_numbers(cells.tolist()) if field.code == "I" else cells.astype(float)
        return with_missing(_scaled(values, field), missing)


def _names(header: fits.Header) -> Iterator[tuple[int, str, str]]:
    """Each column's number, name and unit."""
    for i in range(1, header["TFIELDS"] + 1):
        name, unit = header.get(f"TTYPE{i}", f"col{i}"), header.get(f"TUNIT{i}", "")
        yield i, str(name).strip(), str(unit).strip()


def _scaled(raw: NDArray, field: _Field) -> NDArray:
    if (field.scale, field.zero) == (1, 0):
        return raw
    if raw.dtype.kind == "f" or field.scale != 1 or field.zero % 1:
        return as_floats(raw) * field.scale + field.zero
    if raw.dtype.kind == "i" and field.zero == 1 << (8 * raw.itemsize - 1):
        return raw.astype(np.uint64) + np.uint64(field.zero)  # wraps round to the unsigned value
    return raw.astype(np.int64) + int(field.zero)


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
