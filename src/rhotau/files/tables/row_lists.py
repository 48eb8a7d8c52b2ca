"""Lists of row numbers in an HDF5 file, seen as true/false columns of the catalogue."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.table import CHUNK_ROWS, Chunk, Column, Table


def with_row_lists(tables: Sequence[Table], path: str, group: str, where: str) -> list[Table]:
    """Rows are numbered from 0 through all the tables in turn."""
    import h5py

    if any(table.rows is None for table in tables):
        raise InputError(f"{where}: row numbers need a FITS, HDF5 or Parquet catalogue.")
    *starts, total = accumulate((table.rows or 0 for table in tables), initial=0)
    fix = f"Set {where}.path to the HDF5 file that holds the lists of selected rows."
    if not Path(path).is_file() or not h5py.is_hdf5(path):
        raise InputError(f"{path} is missing or not HDF5. {fix}")
    with h5py.File(path, "r", locking=False) as file:
        if not isinstance(file.get(group), h5py.Group):
            raise InputError(f"{path} has no group {group}. {fix}")
        lists = [
            name
            for name, item in file[group].items()
            if isinstance(item, h5py.Dataset) and item.ndim == 1 and item.dtype.kind in "iu"
        ]

    @cache
    def bits(name: str) -> NDArray:
        listed = np.zeros(total, bool)
        with h5py.File(path, "r", locking=False) as file:
            dataset = file[group][name]
            for start in range(0, len(dataset), CHUNK_ROWS):
                rows = dataset[start : start + CHUNK_ROWS]
                if rows.min() < 0 or rows.max() >= total:
                    raise InputError(
                        f"{where}: {group}/{name} in {path} lists rows from {rows.min()} to "
                        f"{rows.max()}, but the catalogue has {total}. Is it the right file?"
                    )
                listed[rows] = True
        return np.packbits(listed)

    return [_Listed(table, start, lists, bits) for table, start in zip(tables, starts, strict=True)]


class _Listed(Table):
    def __init__(
        self, table: Table, start: int, lists: list[str], bits: Callable[[str], NDArray]
    ) -> None:
        self.label, self.keys, self.rows = table.label, table.keys, table.rows
        self.columns = {
            **dict.fromkeys(lists, Column("boolean", "a list of rows")),
            **table.columns,
        }
        self._table, self._start, self._bits = table, start, bits

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        own = [name for name in names if name in self._table.columns]
        start = self._start
        for block in self._table.blocks(own):
            count, skip = len(block[own[0]]), start % 8
            for name in set(names) - set(own):
                packed = self._bits(name)[start // 8 : (start + count) // 8 + 1]
                block[name] = np.unpackbits(packed)[skip : skip + count].view(bool)
            start += count
            yield block
