"""A fingerprint of the code behind a script, so that changed code reruns only what it affects."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import yaml

from rhotau.files.bundle import PACKAGE, SCHEMA

# Every run and every job reads these from hundreds of files, which would be slow to parse.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_NEVER_RUN = re.compile(r"^if TYPE_CHECKING:.*\n(?: .*\n|\n)*", re.MULTILINE)
_TEXT = re.compile(
    r"#.*|" + "|".join(rf"{q}(?:\\[\s\S]|[^\\])*?{q}" for q in ('"""', "'''", '"', "'"))
)
NUMERICAL = {
    **{one: [one] for one in ("astropy", "camb", "ducc0", "emcee", "getdist", "healpy", "numpy")},
    **{
        one: [one]
        for one in ("matplotlib", "healsparse", "sacc", "scipy", "transformcl", "treecorr")
    },
    "glass": ["glass", "healpix", "healpy", "transformcl"],
    "numba": ["numba", "llvmlite"],
    "pyccl": ["pyccl", "camb"],
    "qp": ["qp-prob"],
}
"""For each library that can change a result, the packages whose versions count."""


def source_hash(script: Path, package: Path = PACKAGE) -> str:
    """Covers the script, the schema, and every module and numerical library that it imports.

    Comments, docstrings and the schema's descriptions do not count.
    """
    files = [script, *sorted(imported_files(script, package))]
    imported = {name.partition(".")[0] for file in files for name in _imported_names(file)}
    libraries = sorted({one for name in imported for one in NUMERICAL.get(name, ())})
    parts = [*map(_code_digest, files), _schema(), *map(_version, libraries)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def bare_code(text: str) -> str:
    """Without comments, docstrings and empty lines. Python's tokenizer would take a second."""
    parts, depth, end = [], 0, 0
    for found in _TEXT.finditer(text):
        code, end = text[end : found.start()], found.end()
        depth += sum(map(code.count, "([{")) - sum(map(code.count, ")]}"))
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        is_alone = not depth and not before.strip() and text[end : end + 1] == "\n"
        is_doc = is_alone and found[0].startswith('"""') and "\\" not in code
        parts += [code, "" if is_doc or found[0][0] == "#" else found[0].replace("\n", "\0")]
    return "\n".join(filter(None, map(str.rstrip, "".join([*parts, text[end:]]).split("\n"))))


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
def _code(path: Path) -> str:
    return bare_code(path.read_text("utf-8"))


@cache
def _code_digest(path: Path) -> str:
    return hashlib.sha256(_code(path).encode()).hexdigest()


@cache
def _schema() -> str:
    def bare(rule: object) -> object:
        if not isinstance(rule, dict):
            return [*map(bare, rule)] if isinstance(rule, list) else rule
        return {key: bare(one) for key, one in rule.items() if key != "description"}

    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return repr(bare(yaml.load(SCHEMA.read_bytes(), loader)))


@cache
def _version(library: str) -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(library)
    return ""


@cache
def _imported_names(path: Path) -> list[str]:
    names: list[str] = []
    for module, listed in _IMPORT.findall(_NEVER_RUN.sub("", _code(path) + "\n")):
        words = re.findall(r"\w[\w.]*", re.sub(r" as \w+", "", listed))
        names += [module, *(f"{module}.{word}" for word in words)] if module else words
    return names


@cache
def _direct_imports(path: Path, package: Path) -> frozenset[Path]:
    names = _imported_names(path)
    # A package's __init__.py holds no science, and its version must not rerun everything.
    files = (
        package.parent.joinpath(*name.split(".")).with_suffix(".py")
        for name in names
        if name.startswith(f"{package.name}.")
    )
    # A module that imports by name may load any of its siblings.
    siblings = path.parent.glob("[!_]*.py") if "importlib.import_module" in names else ()
    return frozenset(file for file in (*files, *siblings) if file.is_file())
