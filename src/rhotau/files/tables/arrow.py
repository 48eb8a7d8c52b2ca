"""Arrow's columns, from a Parquet file or from memory, as NumPy arrays."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.astropy_meta import with_units
from rhotau.files.tables.missing import with_missing
from rhotau.files.tables.table import Column, by_name

_LISTS = pa.ListType | pa.LargeListType | pa.FixedSizeListType


def arrow_columns(schema: pa.Schema, first_row: Callable[[str], list]) -> dict[str, Column]:
    """`first_row` gives the first list in a column of lists, which sets their length."""
    columns = by_name((field.name, _column(field, first_row)) for field in schema)
    return with_units(columns, (schema.metadata or {}).get(b"table_meta_yaml"))


def arrow_values(values: pa.Array | pa.ChunkedArray, column: Column, title: str) -> NDArray:
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    missing = values.is_null().to_numpy(zero_copy_only=False) if values.null_count else False
    if isinstance(values.type, _LISTS):
        return _vectors(values, column, title)
    if column.kind == "text":
        values = values.cast(pa.large_binary()).fill_null(b"")
    elif pa.types.is_decimal(values.type) and values.type.scale == 0 and values.type.precision < 20:
        values = values.cast(pa.int64())
    elif pa.types.is_decimal(values.type) or pa.types.is_null(values.type):
        values = values.cast(pa.float64())
    if values.null_count and not pa.types.is_floating(values.type):
        values = values.fill_null(pa.scalar(0).cast(values.type))
    return with_missing(values.to_numpy(zero_copy_only=False), missing)


def _vectors(values: pa.Array, column: Column, title: str) -> NDArray:
    length = max(column.length, 1)
    if (values.drop_null().value_lengths().to_numpy() != length).any():
        raise InputError(f"The column {title} varies in length.")
    # Flattening skips a null row, so null indices put its gaps back.
    present = values.is_valid().to_numpy(zero_copy_only=False).repeat(length)
    items = values.flatten().take(pa.array(np.cumsum(present) - 1, mask=~present))
    return arrow_values(items, column, title).reshape(-1, length)


def _column(field: pa.Field, first_row: Callable[[str], list]) -> Column:
    kind, length = field.type, 0
    if isinstance(kind, _LISTS):
        kind, length = kind.value_type, getattr(kind, "list_size", 0) or len(first_row(field.name))
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        use = "number"
    elif not pa.types.is_nested(kind) and ("string" in str(kind) or "binary" in str(kind)):
        use = "text"
    else:
        use = {"bool": "boolean", "null": "empty"}.get(str(kind), "unusable")
    unit = (field.metadata or {}).get(b"unit", b"").decode("utf-8", "replace")
    return Column(use, str(kind), length * (length > 1), unit)
