"""Tables that are already in memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.table import CHUNK_ROWS, Chunk, Column, Table, by_name


class MemoryTable(Table):
    """A mapping of arrays, a record array, an astropy Table or a DataFrame."""

    def __init__(self, table: Any, label: str, keys: tuple[int | str, ...] = ()) -> None:
        names = getattr(getattr(table, "dtype", None), "names", None)
        if names is None and not hasattr(table, "keys"):
            raise InputError(
                f"{label} is a {type(table).__name__}. Give a mapping of arrays, a record array, "
                "an astropy Table or a DataFrame."
            )
        self.label, self.keys = label, keys
        self._data = {str(name): table[name] for name in names or table.keys()}
        heads = {name: _array(v, 100) for name, v in self._data.items()}
        self.columns = by_name(
            (name, Column.of(head.dtype, head.shape[1:], _unit(self._data[name])))
            for name, head in heads.items()
        )

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        arrays = {name: _array(self._data[name]) for name in names}
        lengths = {name: len(values) for name, values in arrays.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"The columns of {self.label} differ in length: {lengths}.")
        for start in range(0, lengths[names[0]], CHUNK_ROWS):
            yield {name: values[start : start + CHUNK_ROWS] for name, values in arrays.items()}


def _unit(column: Any) -> str:
    return str(getattr(column, "unit", None) or "")


def _array(column: Any, rows: int | None = None) -> NDArray:
    """A plain array, with NaN for whatever is masked or null."""
    if hasattr(column, "isna"):
        column = column.iloc[:rows]
        values, missing = column.to_numpy(), column.isna().to_numpy()
    else:
        column = np.atleast_1d(column) if np.isscalar(column) else column[:rows]
        values, missing = np.asarray(column), np.asarray(getattr(column, "mask", False))
    if values.dtype.kind == "O" and not any(isinstance(v, str | bytes) for v in values.flat):
        try:
            return np.where(missing, np.nan, values).astype(float)
        except (TypeError, ValueError):
            return values
    if missing.any() and values.dtype.kind in "biuf":
        return np.where(missing, np.nan, values)
    return values


def npy_table(path: str) -> MemoryTable:
    """A record array, or a matrix whose columns are called col1, col2 and so on."""
    array = np.load(path, mmap_mode="r")
    if array.dtype.names:
        return MemoryTable(array, path)
    if array.ndim != 2 or array.shape[0] < array.shape[1]:
        raise InputError(f"{path} has the shape {array.shape}, not one row per entry of a table.")
    return MemoryTable({f"col{i + 1}": values for i, values in enumerate(array.T)}, path)
