"""Folders that appear whole or not at all."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rhotau.files.atomic import PathLike


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield a hidden folder, which becomes `path` if the block succeeds. `path` must be free."""
    partial = Path(path).with_name(f".partial.{Path(path).name}")
    shutil.rmtree(partial, ignore_errors=True)  # left by a killed run
    partial.mkdir(parents=True)
    try:
        yield partial
        partial.replace(path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
