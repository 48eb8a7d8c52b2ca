"""Named groups of arrays in .npz files, written and read one group at a time."""

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError, warn
from rhotau.files.atomic import PathLike, replacing

MOST_OPEN_FILES = 128
"""Half of what macOS allows a process. Opening a file again means reading its whole index."""


def write_shelf(path: PathLike, groups: Iterable[tuple[str, Sequence[NDArray]]]) -> None:
    with replacing(path) as unfinished, zipfile.ZipFile(unfinished, "w") as file:
        for name, arrays in groups:
            for number, array in enumerate([np.array(len(arrays)), *arrays]):
                with file.open(f"{name}.{number}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


class Shelf:
    """The groups of several files. Each can be taken once."""

    def __init__(self, paths: Iterable[PathLike] = ()) -> None:
        self._open = lru_cache(MOST_OPEN_FILES)(partial(np.load, allow_pickle=False))
        self._files: dict[str, str] = {}
        for path in map(str, paths):
            with _reading(path):
                self._files |= {key.partition(".")[0]: path for key in self._open(path)}

    def __len__(self) -> int:
        return len(self._files)

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def take(self, name: str) -> list[NDArray]:
        with _reading(path := self._files.pop(name)):
            file = self._open(path)
            return [file[f"{name}.{1 + number}"] for number in range(file[f"{name}.0"])]


of_regions: ContextVar[Shelf | None] = ContextVar("of_regions", default=None)
"""What regions of the sky have done for the running job."""


@contextmanager
def from_regions(paths: Iterable[PathLike]) -> Iterator[None]:
    token = of_regions.set(shelf := Shelf(paths))
    try:
        yield
    finally:
        of_regions.reset(token)
    if shelf:
        warn(
            f"{len(shelf)} tiles that the regions had summed were summed again, since the nodes "
            "cut the sky differently. The result is right. Nodes of one kind would be faster."
        )


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read ({error}). Delete it, and run again.") from error
