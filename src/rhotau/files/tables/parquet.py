"""Parquet tables."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.table import CHUNK_ROWS, Chunk, Column, Table, by_name


class ParquetTable(Table):
    def __init__(self, path: str) -> None:
        self.label = self._path = path
        with pq.ParquetFile(path) as file:
            self.rows = file.metadata.num_rows
            self.columns = by_name((item.name, _column(item, file)) for item in file.schema_arrow)

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        with pq.ParquetFile(self._path, pre_buffer=False) as file:
            for batch in file.iter_batches(CHUNK_ROWS, columns=names, use_threads=False):
                yield {name: self._array(name, batch.column(name)) for name in names}

    def _array(self, name: str, values: pa.Array) -> NDArray:
        column = self.columns[name]
        if _is_list(values.type):
            length = max(column.length, 1)
            present = values.is_valid().to_numpy(zero_copy_only=False)
            if (values.drop_null().value_lengths().to_numpy() != length).any():
                raise InputError(f"The column {name} of {self.label} varies in length.")
            items = self._array(name, values.flatten()).reshape(-1, length)
            if present.all():
                return items
            filled = np.full((len(values), length), np.nan)
            filled[present] = items
            return filled
        if column.kind == "text":
            values = values.cast(pa.string()).fill_null("")
        elif pa.types.is_decimal(values.type) or (values.null_count and column.kind == "boolean"):
            values = values.cast(pa.float64())
        return values.to_numpy(zero_copy_only=False)


def _is_list(kind: pa.DataType) -> bool:
    return (
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def _column(item: pa.Field, file: pq.ParquetFile) -> Column:
    kind, length = item.type, 0
    if _is_list(kind):
        first = next(file.iter_batches(1000, columns=[item.name], use_threads=False), None)
        rows = first.column(0).drop_null() if first else []
        kind, length = kind.value_type, len(rows[0]) if len(rows) else 0
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        use = "number"
    elif "string" in str(kind) or "binary" in str(kind):
        use = "text"
    else:
        use = "boolean" if pa.types.is_boolean(kind) else "unusable"
    unit = (item.metadata or {}).get(b"unit", b"").decode("utf-8", "replace")
    return Column(use, str(kind), length * (length > 1), unit)
