"""Paths as users type them, with ~ and environment variables."""

import os
import re
from pathlib import Path

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike


def with_variables(path: PathLike) -> str:
    """A variable that is not set stays as it was typed, since a name may hold a $."""
    return os.path.expanduser(os.path.expandvars(path))  # noqa: PTH111


def expanded(path: PathLike, where: str) -> str:
    """The same, but a variable that is not set is refused, unless the path exists as typed."""
    text = with_variables(path)
    for unset in re.finditer(r"\$\{?([A-Za-z_]\w*)[^/]*", text):
        if not Path(text[: unset.end()]).exists():
            raise InputError(
                f"{where}: the environment variable {unset[1]} in {path} is not set. Export it, "
                "or write the path out."
            )
    return text


def names_a_file(text: object) -> bool:
    """For a key that takes a file or the name of a FITS extension. A file has a suffix or a /."""
    return isinstance(text, os.PathLike) or (isinstance(text, str) and bool({*text} & {*"./"}))
