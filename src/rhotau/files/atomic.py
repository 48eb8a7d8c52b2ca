"""Files that appear whole or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

PathLike = str | os.PathLike[str]
PARTIAL = re.compile(r"\.partial\.[0-9a-f]{12}\..*")


def partial_beside(path: PathLike) -> Path:
    """A hidden name of its own, so that two writers of one file cannot mix."""
    return Path(path).with_name(f".partial.{uuid4().hex[:12]}.{Path(path).name}")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, which becomes `path` if the block succeeds."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_beside(final)
    try:
        yield partial
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")
