"""Where compiled code is kept. Nothing is written beside the source."""

import os
import re
from pathlib import Path

from rhotau import moved
from rhotau.files.bundle import PACKAGE
from rhotau.files.source_hash import digest_files, imported_files

__getattr__ = moved.released("workflow", "private_cache")


COMPILED = re.compile(
    rb"^@(compiled|borrowing|inner|inlined|intrinsic|(numba\.)?njit)", re.MULTILINE
)


def shared_folder() -> Path:
    """Named after the compiled source and its imports, whose changes numba would miss."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    compiled = {path for path in PACKAGE.rglob("*.py") if COMPILED.search(path.read_bytes())}
    sources = sorted(compiled.union(*map(imported_files, compiled)))
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "rhotau" / digest_files(sources)
