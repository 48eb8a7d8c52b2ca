"""Tables that are already in memory."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.missing import is_missing, whole_numbers, with_missing
from rhotau.files.tables.table import CHUNK_ROWS, Chunk, Column, Table, by_name


class MemoryTable(Table):
    """A mapping of arrays, a record array, an astropy Table, a DataFrame or an Arrow table."""

    def __init__(self, table: Any, label: str, keys: tuple[int | str, ...] = ()) -> None:
        self.label, self.keys = label, keys
        names = getattr(getattr(table, "dtype", None), "names", None)
        if names is not None or hasattr(table, "keys"):
            self._data = _index_columns(table) | {
                str(name): _sequence(table[name]) for name in names or table.keys()
            }
            self._data |= _fits_nulls(table)
            self.columns = by_name((name, _column(data)) for name, data in self._data.items())
        elif hasattr(table, "__arrow_c_stream__"):
            self._data, self.columns = _from_arrow(table)
        else:
            raise InputError(
                f"{label} is a {type(table).__name__}. Give a mapping of arrays, a record array, "
                "an astropy Table, a DataFrame or a pyarrow Table."
            )

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        lengths = {name: len(self._data[name]) for name in names}
        if len(set(lengths.values())) > 1:
            raise InputError(f"The columns of {self.label} differ in length: {lengths}.")
        for start in range(0, lengths[names[0]], CHUNK_ROWS):
            yield {name: self._values(name, slice(start, start + CHUNK_ROWS)) for name in names}

    def _values(self, name: str, rows: slice) -> NDArray:
        data, column = self._data[name], self.columns[name]
        if _is_arrow(data):
            from rhotau.files.tables.arrow import arrow_values

            return arrow_values(data[rows], column, f"{name} of {self.label}")
        return _array(data, rows, text=column.kind == "text")


def _index_columns(table: Any) -> dict[str, Any]:
    """The named levels of a DataFrame's index."""
    levels = getattr(getattr(table, "index", None), "names", ())
    return {str(name): table.index.get_level_values(name).to_series() for name in levels if name}


def _fits_nulls(table: Any) -> dict[str, NDArray]:
    """The record array of `astropy.io.fits` knows each TNULL, but does not mask it."""
    columns = table.columns if type(table).__name__ == "FITS_rec" else ()
    return {
        column.name: with_missing(values, values == column.null)
        for column in columns
        if isinstance(column.null, Integral) and (values := table[column.name]).dtype.kind in "iu"
    }


def _from_arrow(source: Any) -> tuple[dict[str, Any], dict[str, Column]]:
    import pyarrow as pa

    from rhotau.files.tables.arrow import arrow_columns

    table = pa.table(source)

    def first_row(name: str) -> list:
        return next((row.as_py() for row in table[name] if row.is_valid), [])

    data = dict(zip(table.column_names, table.columns, strict=True))
    return data, arrow_columns(table.schema, first_row)


def _is_arrow(data: Any) -> bool:
    return type(data).__module__.startswith("pyarrow")


def _sequence(data: Any) -> Any:
    if isinstance(data, list | tuple) and not all(isinstance(item, float) for item in data):
        return np.array(data, object)  # NumPy would round large whole numbers beside a NaN
    return np.atleast_1d(data) if np.isscalar(data) else data


def _column(data: Any) -> Column:
    if _is_arrow(data):
        import pyarrow as pa

        return _from_arrow(pa.table({"": data}))[1][""]
    head = _array(data, slice(100))
    if is_missing(head).all():
        head = _array(data, slice(None))
    if head.dtype.kind == "O":
        return Column("unusable", "neither numbers nor text")
    if head.ndim == 1 and is_missing(head).all():
        return Column("empty", "empty")
    return Column.of(head.dtype, head.shape[1:], str(getattr(data, "unit", None) or ""))


def _array(data: Any, rows: slice, *, text: bool = False) -> NDArray:
    if hasattr(data, "isna"):
        data = data.iloc[rows]
        missing, dtype = data.isna().to_numpy(), getattr(data, "dtype", None)
        plain = getattr(dtype, "numpy_dtype", dtype)
        if isinstance(plain, np.dtype) and plain.kind in "biuf":
            values = data.to_numpy(plain, na_value=plain.type(0))
        else:
            values = data.to_numpy() if isinstance(dtype, np.dtype) else data.astype(object).values
    else:
        data = data[rows]
        values, missing = np.asarray(data), np.asarray(getattr(data, "mask", False))
    if values.dtype.kind == "O":
        return _from_objects(values, missing, text)
    return with_missing(values, missing) if values.dtype.kind in "biufSU" else values


def _from_objects(values: NDArray, missing: NDArray, text: bool) -> NDArray:
    """Python's objects in the one type that holds them. None and NaN are missing."""
    gaps = [
        v is None or v is np.ma.masked or (isinstance(v, float) and v != v) for v in values.flat
    ]
    missing = missing | np.reshape(gaps, values.shape).astype(bool)
    present = values[~missing]
    if text or any(isinstance(value, str | bytes) for value in present):
        words = (v.decode("utf-8", "replace") if isinstance(v, bytes) else v for v in values.flat)
        return with_missing(np.array([*map(str, words)], str).reshape(values.shape), missing)
    filled = np.where(missing, 0, values)
    try:
        if all(isinstance(value, bool | np.bool_) for value in present):
            return with_missing(filled.astype(bool), missing)
        if all(isinstance(value, Integral) for value in present):
            return with_missing(whole_numbers(filled), missing)
        return with_missing(filled.astype(float), missing)
    except (TypeError, ValueError, OverflowError):
        return values


def npy_table(path: str) -> MemoryTable:
    """A record array, or a matrix whose columns are called col1, col2 and so on."""
    array = np.load(path, mmap_mode="r")
    if array.dtype.names:
        return MemoryTable(array, path)
    if array.ndim != 2 or array.shape[0] < array.shape[1]:
        raise InputError(f"{path} has the shape {array.shape}, not one row per entry of a table.")
    return MemoryTable({f"col{i + 1}": values for i, values in enumerate(array.T)}, path)
