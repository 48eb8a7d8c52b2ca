"""A fingerprint of the code behind a script, so that changed code reruns only what it affects."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from rhotau.files.bundle import PACKAGE, SCHEMA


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
    names = []
    for node in _statements(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    # A package's __init__.py holds no science, and its version must not rerun everything.
    files = (
        package.parent.joinpath(*name.split(".")).with_suffix(".py")
        for name in names
        if name.startswith(f"{package.name}.")
    )
    # A module that imports by name may load any of its siblings.
    siblings = path.parent.glob("[!_]*.py") if "importlib.import_module" in names else ()
    return frozenset(file for file in (*files, *siblings) if file.is_file())


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, without expressions, which hold no import, and what never runs."""
    if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        return
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield child
            yield from _statements(child)
