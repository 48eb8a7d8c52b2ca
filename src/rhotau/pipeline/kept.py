"""A user's own files in the folders of results, which Snakemake empties before their jobs."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

KEPT = "_kept"
"""No dataset can have this name."""


@contextmanager
def keeping(output: Path, names: Iterable[Path]) -> Iterator[None]:
    """Hold a second link to each of these files below `output`, and put back those that go."""
    for name in names:
        (kept := output / KEPT / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(output / name, kept, follow_symlinks=False)
        except OSError:
            shutil.copy2(output / name, kept, follow_symlinks=False)
    try:
        yield
    finally:
        put_back(output)


def put_back(output: Path) -> None:
    for kept in files_in(output / KEPT):
        if not os.path.lexists(path := output / kept.relative_to(output / KEPT)):
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(kept, path)
    shutil.rmtree(output / KEPT, ignore_errors=True)


def files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir()]
