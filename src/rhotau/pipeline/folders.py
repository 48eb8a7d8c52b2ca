"""Folders that appear whole or not at all."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rhotau import moved
from rhotau.files.atomic import PathLike, partial_beside
from rhotau.pipeline.records import Record

__getattr__ = moved.released("workflow", "replacing_folder")


@contextmanager
def filling_folder(path: PathLike, record: Record) -> Iterator[Path]:
    """The same for a folder that may hold a user's files. Ours are entered in `record`."""
    with _hidden_folder(path) as partial:
        yield partial
        Path(path).mkdir(exist_ok=True)  # the rule owes it, even with nothing to put in it
        for file in sorted(one for one in partial.rglob("*") if one.is_file()):
            final = Path(path, file.relative_to(partial))
            final.parent.mkdir(parents=True, exist_ok=True)
            record.outputs[str(file.replace(final))] = None


@contextmanager
def _hidden_folder(path: PathLike) -> Iterator[Path]:
    partial = partial_beside(path)
    partial.mkdir(parents=True)
    try:
        yield partial
    finally:
        shutil.rmtree(partial, ignore_errors=True)
