"""Parquet tables."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow.parquet as pq

from rhotau.files.tables.arrow import arrow_columns, arrow_values
from rhotau.files.tables.folders import partition_values
from rhotau.files.tables.table import CHUNK_ROWS, Chunk, Column, Table


class ParquetTable(Table):
    """In a partitioned folder, each `name=value` on the way to the file is a column too."""

    def __init__(self, path: str) -> None:
        self.label = self._path = path
        with pq.ParquetFile(path) as file:
            self.rows = file.metadata.num_rows
            own = arrow_columns(file.schema_arrow, partial(_first_row, file))
        self._constants = {k: v for k, v in partition_values(path).items() if k not in own}
        self.columns = own | {name: Column.of(v.dtype) for name, v in self._constants.items()}

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        stored = [name for name in names if name not in self._constants]
        with pq.ParquetFile(self._path, pre_buffer=False) as file:
            for batch in file.iter_batches(CHUNK_ROWS, columns=stored, use_threads=False):
                yield {
                    name: arrow_values(batch[name], self.columns[name], f"{name} of {self.label}")
                    if name in stored
                    else self._constants[name].repeat(batch.num_rows)
                    for name in names
                }


def _first_row(file: pq.ParquetFile, name: str) -> list:
    for batch in file.iter_batches(1000, columns=[name], use_threads=False):
        if len(rows := batch[name].drop_null()):
            return rows[0].as_py()
    return []
