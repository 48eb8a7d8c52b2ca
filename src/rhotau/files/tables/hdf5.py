"""HDF5 tables: a group of datasets of one length, or a dataset of compound type."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import h5py
import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.astropy_meta import with_units
from rhotau.files.tables.missing import as_floats, with_missing
from rhotau.files.tables.pandas_hdf5 import PandasTable, is_frame
from rhotau.files.tables.table import BLOCK_BYTES, CHUNK_ROWS, Chunk, Column, Table

GROUP_NUMBER = "group_number"
"""A column that holds the number at the end of a group's name, as in `bin_3`."""
_MAX_DEPTH = 8
_PACKING = {"scale_factor": 1, "add_offset": 0}
_ASTROPY_META = ".__table_column_meta__"


def open_hdf5(path: str) -> h5py.File:
    return h5py.File(path, "r", locking=False)


def hdf5_tables(path: str) -> Iterator[Table]:
    with open_hdf5(path) as file:
        items = dict(_items(file, ""))
        datasets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        plain = {name: data for name, data in datasets.items() if not data.dtype.names}
        groups = dict.fromkeys(name.rpartition("/")[0] for name in plain)
        tables: list[Table] = [GroupTable(path, group, plain) for group in groups]
        tables += [CompoundTable(path, n, data) for n, data in datasets.items() if n not in plain]
        tables += [PandasTable(path, n, frame) for n, frame in items.items() if n not in datasets]
    yield from tables


def _items(group: h5py.Group, prefix: str) -> Iterator[tuple[str, h5py.Dataset | h5py.Group]]:
    """Datasets and data frames. Unlike `visit`, this follows links, as master catalogues need."""
    for key in group:
        item = group.get(key)
        if (isinstance(item, h5py.Dataset) and item.ndim and not key.endswith(_ASTROPY_META)) or (
            isinstance(item, h5py.Group) and is_frame(item)
        ):
            yield f"{prefix}/{key}", item
        elif isinstance(item, h5py.Group) and prefix.count("/") < _MAX_DEPTH:
            yield from _items(item, f"{prefix}/{key}")


def _column(dtype: np.dtype, shape: tuple[int, ...] = (), unit: str = "") -> Column:
    if dtype.base.kind == "O" and not h5py.check_string_dtype(dtype.base):
        return Column("unusable", "an array of variable length")
    return Column.of(dtype, shape, unit)


def _unit(dataset: h5py.Dataset) -> str:
    unit = dataset.attrs.get("unit", dataset.attrs.get("units", ""))
    return unit.decode("utf-8", "replace") if isinstance(unit, bytes) else str(unit)


def _read(dataset: h5py.Dataset | NDArray, rows: slice) -> NDArray:
    """With the gaps and the scaling that the attributes of netCDF's convention give."""
    values, attributes = dataset[rows], getattr(dataset, "attrs", {})
    for key in ("_FillValue", "missing_value"):
        if key in attributes and values.dtype.kind in "iuf":
            marks = np.asarray(attributes[key])
            # Cast to a whole type that cannot hold it, a mark would become an ordinary value.
            if values.dtype.kind == "f" or marks.dtype.kind not in "iuf":
                marks = marks.astype(values.dtype)
            values = with_missing(values, np.isin(values, marks))
    if values.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        values = values.astype(values.dtype.str.replace("i", "u"))
    if values.dtype.kind in "iuf" and any(key in attributes for key in _PACKING):
        return _unpacked(values, dataset)
    return values


def _unpacked(values: NDArray, dataset: h5py.Dataset) -> NDArray:
    given = {key: np.squeeze(dataset.attrs[key]) for key in _PACKING if key in dataset.attrs}
    for key, number in given.items():
        if number.ndim or number.dtype.kind not in "iuf" or not np.isfinite(number):
            raise InputError(
                f"{dataset.file.filename}: the {key} of {dataset.name} is {number.tolist()!r}, "
                "but must be one number. Correct that attribute, or remove it."
            )
    scale, offset = (_PACKING | given).values()
    if scale == 1 and offset == 0:  # whole numbers stay exact
        return values
    dtype = np.result_type(values.dtype, *given.values())
    return (as_floats(values) * scale + offset).astype(dtype if dtype.kind == "f" else float)


class GroupTable(Table):
    """Datasets of the same length in other groups are columns too, under their full path."""

    def __init__(self, path: str, group: str, datasets: dict[str, h5py.Dataset]) -> None:
        self.label, self.keys = f"{path} (group {group or '/'})", (group.strip("/"),)
        self._path, self._group = path, group
        own = {name: data for name, data in datasets.items() if name.rpartition("/")[0] == group}
        self.rows = rows = Counter(len(data) for data in own.values()).most_common(1)[0][0]
        columns = {}
        for name, data in {**own, **datasets}.items():
            column = _column(data.dtype, data.shape[1:], _unit(data))
            if name in own:
                wrong = Column("unusable", f"{len(data)} rows long, and the others {rows}")
                columns[name.rpartition("/")[2]] = column if len(data) == rows else wrong
            elif len(data) == rows:
                columns[name] = column
        number = re.search(r"\d+$", group)
        self._number = int(number[0]) if number and GROUP_NUMBER not in columns else None
        if self._number is not None:
            columns[GROUP_NUMBER] = Column("number", f"always {self._number}")
        self.columns = columns

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        with open_hdf5(self._path) as file:
            datasets = {
                name: np.broadcast_to(self._number, self.rows or 0)
                if name == GROUP_NUMBER and self._number is not None
                else file[self._group or "/"][name]
                for name in names
            }
            for start in range(0, self.rows or 0, CHUNK_ROWS):
                rows = slice(start, start + CHUNK_ROWS)
                yield {name: _read(data, rows) for name, data in datasets.items()}


class CompoundTable(Table):
    def __init__(self, path: str, name: str, dataset: h5py.Dataset) -> None:
        self.label, self.keys = f"{path} (dataset {name})", (name.strip("/"),)
        self._path, self._name, self.rows = path, name, len(dataset)
        columns = {key: _column(dataset.dtype[key]) for key in dataset.dtype.names}
        meta = dataset.file.get(name + _ASTROPY_META)
        self.columns = with_units(columns, None if meta is None else b"\n".join(meta[:]))

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        with open_hdf5(self._path) as file:
            dataset = file[self._name]
            if dataset.ndim > 1:
                raise InputError(
                    f"{self.label} has the shape {dataset.shape}, not that of a table."
                )
            if packing := [key for key in _PACKING if key in dataset.attrs]:
                raise InputError(
                    f"{self.label} has one {packing[0]} for several columns. Remove that "
                    "attribute, and scale the columns that need it in their expressions."
                )
            wanted = dataset.fields(list(dict.fromkeys(names)))
            step = min(max(BLOCK_BYTES // dataset.dtype.itemsize, 1), CHUNK_ROWS)
            for start in range(0, len(dataset), step):
                rows = wanted[start : start + step]
                yield {name: rows[name] for name in names}
