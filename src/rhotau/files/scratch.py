"""Intermediate arrays that may not fit in memory."""

import os
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rhotau.files.atomic import PathLike


class ScratchFile:
    """Tables in one nameless file, which the system reclaims however the process ends."""

    def __init__(self, folder: PathLike | None) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    def store(self, rows: Iterable[NDArray]) -> "ScratchTable":
        start, count = self.file.tell(), 0
        for row in rows:
            self.file.write(np.ascontiguousarray(row).data)
            count += 1
        self.file.flush()
        return ScratchTable(self, start, count, row.size, row.dtype)


@dataclass(frozen=True)
class ScratchTable:
    """Rows of equal length on disk. Any thread may read them."""

    scratch: ScratchFile
    start: int
    rows: int
    length: int
    dtype: np.dtype

    def row(self, number: int, columns: slice = slice(None)) -> NDArray:
        first, stop, _ = columns.indices(self.length)
        offset = self.start + (number * self.length + first) * self.dtype.itemsize
        data = os.pread(self.scratch.file.fileno(), (stop - first) * self.dtype.itemsize, offset)
        return np.frombuffer(data, self.dtype)

    def columns(self, columns: slice) -> NDArray:
        return np.array([self.row(number, columns) for number in range(self.rows)])
