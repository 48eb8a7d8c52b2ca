"""A fingerprint of the code behind a script, so that changed code reruns only what it affects."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from rhotau.files.bundle import PACKAGE, SCHEMA

# Every run and every job reads these from hundreds of files, which would be slow to parse.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_NEVER_RUN = re.compile(r"^if TYPE_CHECKING:.*\n(?: .*\n|\n)*", re.MULTILINE)


def source_hash(script: Path, package: Path = PACKAGE) -> str:
    """Covers the script, the defaults in the schema, and every module that it imports."""
    return digest_files([script, SCHEMA, *sorted(imported_files(script, package))])


def imported_files(script: Path, package: Path = PACKAGE) -> set[Path]:
    found: set[Path] = set()
    pending = [script]
    while pending:
        new = _direct_imports(pending.pop(), package) - found
        found |= new
        pending.extend(new)
    return found


def digest_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


@cache
def _direct_imports(path: Path, package: Path) -> frozenset[Path]:
    names: list[str] = []
    for module, listed in _IMPORT.findall(_NEVER_RUN.sub("", path.read_text("utf-8"))):
        words = re.findall(r"\w[\w.]*", re.sub(r"#.*| as \w+", "", listed))
        names += [module, *(f"{module}.{word}" for word in words)] if module else words
    # A package's __init__.py holds no science, and its version must not rerun everything.
    files = (
        package.parent.joinpath(*name.split(".")).with_suffix(".py")
        for name in names
        if name.startswith(f"{package.name}.")
    )
    # A module that imports by name may load any of its siblings.
    siblings = path.parent.glob("[!_]*.py") if "importlib.import_module" in names else ()
    return frozenset(file for file in (*files, *siblings) if file.is_file())
