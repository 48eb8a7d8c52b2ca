"""The τ of the mocks on disk, one file per batch."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rhotau.files.archive import read_archive, write_archive
from rhotau.files.atomic import PathLike
from rhotau.models import Statistic

KIND = "batch of mocks"


def write_batch(path: PathLike, statistics: Iterable[Statistic], rows: NDArray) -> None:
    write_archive(path, KIND, {"statistics": list(statistics)}, {"rows": rows})


def read_batch(path: PathLike) -> tuple[tuple[Statistic, ...], NDArray]:
    return read_batches([path])


def read_batches(paths: Iterable[PathLike]) -> tuple[tuple[Statistic, ...], NDArray]:
    notes, arrays = zip(*(read_archive(path, KIND) for path in paths), strict=True)
    statistics = tuple(Statistic(*statistic) for statistic in notes[0]["statistics"])
    return statistics, np.concatenate([batch["rows"] for batch in arrays])


def columns_of(
    statistics: tuple[Statistic, ...], rows: NDArray, wanted: Iterable[Statistic]
) -> NDArray:
    blocks = rows.reshape(len(rows), len(statistics), -1)
    return blocks[:, [statistics.index(statistic) for statistic in wanted]].reshape(len(rows), -1)
