"""HDF5 tables: a group of datasets of one length, or a dataset of compound type."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import h5py
import numpy as np

from rhotau.errors import InputError
from rhotau.files.tables.table import BLOCK_BYTES, CHUNK_ROWS, Chunk, Column, Table

GROUP_NUMBER = "group_number"
"""A column that holds the number at the end of a group's name, as in `bin_3`."""
_MAX_DEPTH = 8


def open_hdf5(path: str) -> h5py.File:
    return h5py.File(path, "r", locking=False)


def hdf5_tables(path: str) -> Iterator[Table]:
    with open_hdf5(path) as file:
        datasets = dict(_datasets(file, ""))
        plain = {name: data for name, data in datasets.items() if not data.dtype.names}
        groups = dict.fromkeys(name.rpartition("/")[0] for name in plain)
        tables: list[Table] = [GroupTable(path, group, plain) for group in groups]
        tables += [CompoundTable(path, n, data) for n, data in datasets.items() if n not in plain]
    yield from tables


def _datasets(group: h5py.Group, prefix: str) -> Iterator[tuple[str, h5py.Dataset]]:
    """Unlike `visit`, this follows links, of which master catalogues are made."""
    for key in group:
        item = group.get(key)
        if isinstance(item, h5py.Dataset) and item.ndim and "__table_column_meta__" not in key:
            yield f"{prefix}/{key}", item
        elif isinstance(item, h5py.Group) and prefix.count("/") < _MAX_DEPTH:
            yield from _datasets(item, f"{prefix}/{key}")


def _unit(dataset: h5py.Dataset) -> str:
    unit = dataset.attrs.get("unit", dataset.attrs.get("units", ""))
    return unit.decode("utf-8", "replace") if isinstance(unit, bytes) else str(unit)


class GroupTable(Table):
    """Datasets of the same length in other groups are columns too, under their full path."""

    def __init__(self, path: str, group: str, datasets: dict[str, h5py.Dataset]) -> None:
        self.label, self.keys = f"{path} (group {group or '/'})", (group.strip("/"),)
        self._path, self._group = path, group
        own = {name: data for name, data in datasets.items() if name.rpartition("/")[0] == group}
        self.rows = rows = Counter(len(data) for data in own.values()).most_common(1)[0][0]
        columns = {}
        for name, data in {**own, **datasets}.items():
            column = Column.of(data.dtype, data.shape[1:], _unit(data))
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
                yield {name: data[start : start + CHUNK_ROWS] for name, data in datasets.items()}


class CompoundTable(Table):
    def __init__(self, path: str, name: str, dataset: h5py.Dataset) -> None:
        self.label, self.keys = f"{path} (dataset {name})", (name.strip("/"),)
        self._path, self._name, self.rows = path, name, len(dataset)
        self.columns = {key: Column.of(dataset.dtype[key]) for key in dataset.dtype.names}

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        # Astropy keeps the nulls of a column in one beside it.
        masks = {name: f"{name}.mask" for name in names if f"{name}.mask" in self.columns}
        with open_hdf5(self._path) as file:
            dataset = file[self._name]
            if dataset.ndim > 1:
                raise InputError(
                    f"{self.label} has the shape {dataset.shape}, not that of a table."
                )
            wanted = dataset.fields(list(dict.fromkeys([*names, *masks.values()])))
            step = min(max(BLOCK_BYTES // dataset.dtype.itemsize, 1), CHUNK_ROWS)
            for start in range(0, len(dataset), step):
                rows = wanted[start : start + step]
                block = {name: rows[name] for name in names}
                for name, mask in masks.items():
                    if self.columns[name].kind != "text":
                        block[name] = np.where(rows[mask], np.nan, rows[name])
                yield block
