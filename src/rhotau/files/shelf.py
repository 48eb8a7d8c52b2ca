"""Named groups of arrays in .npz files, written and read one group at a time."""

import zipfile
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike, replacing


def write_shelf(path: PathLike, groups: Iterable[tuple[str, Sequence[NDArray]]]) -> None:
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as file:
        for name, arrays in groups:
            for number, array in enumerate([np.array(len(arrays)), *arrays]):
                with file.open(f"{name}.{number}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


class Shelf:
    """The groups of several files. `unread` has the names that nobody has asked for."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._files = {}
        for path in paths:
            try:
                file = np.load(path, allow_pickle=False)
            except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
                raise InputError(f"{path} cannot be read ({error}). Delete it.") from error
            self._files |= dict.fromkeys((key.partition(".")[0] for key in file), file)
        self.unread = set(self._files)

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def __getitem__(self, name: str) -> list[NDArray]:
        self.unread.discard(name)
        file = self._files[name]
        return [file[f"{name}.{1 + number}"] for number in range(file[f"{name}.0"])]
