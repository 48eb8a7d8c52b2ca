"""Where compiled code is kept. Nothing is written beside the source."""

import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rhotau.files.bundle import PACKAGE
from rhotau.files.source_hash import digest_files, imported_files

COMPILED = re.compile(
    rb"^@(compiled|borrowing|inner|inlined|intrinsic|(numba\.)?njit)", re.MULTILINE
)


def shared_folder() -> Path:
    """Named after the compiled source and its imports, whose changes numba would miss."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    compiled = {path for path in PACKAGE.rglob("*.py") if COMPILED.search(path.read_bytes())}
    sources = sorted(compiled.union(*map(imported_files, compiled)))
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "rhotau" / digest_files(sources)


@contextmanager
def private_cache(shared: Path) -> Iterator[Path]:
    """Yield a copy of `shared` for NUMBA_CACHE_DIR, and hand back each new function in one step.

    For code that uses numba's own cache. The engine has its own, in `correlate.compiled`.
    """
    with tempfile.TemporaryDirectory(prefix="rhotau-numba-") as name:
        private = Path(name)
        for path in shared.glob("*/*.zip"):
            with suppress(OSError, zipfile.BadZipFile):
                _unpack(path, private / path.parent.name)
        before = {index: index.read_bytes() for index in private.glob("*/*.nbi")}
        yield private
        for index in private.glob("*/*.nbi"):
            if index.read_bytes() != before.get(index):
                with suppress(OSError):
                    _publish(index, shared / index.parent.name)


def _unpack(path: Path, folder: Path) -> None:
    """A function's files arrive together, or not at all."""
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch, zipfile.ZipFile(path) as archive:
        archive.extractall(scratch)
        for file in Path(scratch).iterdir():
            file.replace(folder / file.name)


def _publish(index: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        partial = Path(scratch) / "partial"
        with zipfile.ZipFile(partial, "w") as archive:
            for path in index.parent.iterdir():
                if path.name.startswith(f"{index.stem}."):
                    archive.write(path, path.name)
        partial.replace(folder / f"{index.stem}.zip")
