"""The τ of the mocks on disk, one file per batch. The first may hold the conditional covariance."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.covariance.result import Covariance
from rhotau.files.archive import read_archive, write_archive
from rhotau.files.atomic import PathLike
from rhotau.models import Statistic

KIND = "batch of mocks"


def write_batch(
    path: PathLike,
    statistics: Iterable[Statistic],
    rows: NDArray,
    conditional: Covariance | None = None,
) -> None:
    notes: dict[str, object] = {"statistics": list(statistics)}
    if conditional:
        notes |= {"joint_statistics": conditional.statistics, "binning": conditional.binning}
    write_archive(path, KIND, notes, {"rows": rows, **(conditional.terms if conditional else {})})


def read_conditional(path: PathLike) -> Covariance:
    notes, terms = read_archive(path, KIND)
    del terms["rows"]
    statistics = tuple(Statistic(*statistic) for statistic in notes["joint_statistics"])
    matrix = terms["noise"] + terms["shear"]
    return Covariance("conditional", statistics, matrix, None, terms, Binning(**notes["binning"]))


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
