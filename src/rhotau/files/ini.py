"""CosmoSIS' ini files, with their includes, variables and interpolation."""

import configparser
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

from rhotau.errors import InputError, warn
from rhotau.files.text import read_text

HEADLESS = "no section"
"""The section of the keys above the first header."""
MOST_FILES = 200
_NO_DEFAULTS = "\0"
_LISTS = re.compile(r"modules$|data_sets|use_stats|keep_tracers|cut_(?!cross|zeros)")
"""The keys in which a ; may have been meant to separate entries."""


class Ini:
    """`files` are all that were read, and `text` is their content with the variables filled in."""

    def __init__(self, path: str, where: str) -> None:
        self.path, self.where = path, where
        self.files: list[str] = []
        self.text = "\n".join([f"[{HEADLESS}]", *self._lines(path, ())])
        self._parser, self._own = _parsed(self.text), _parsed(self.text, _NO_DEFAULTS)

    @property
    def sections(self) -> list[str]:
        """Those with keys of their own, or else DEFAULT."""
        return [name for name in self._parser.sections() if self.own_keys(name)] or ["DEFAULT"]

    def own_keys(self, section: str) -> list[str]:
        return self._own.options(section) if self._own.has_section(section) else []

    def keys(self, section: str) -> list[str]:
        return list(dict.fromkeys([*self.own_keys(section), *self.own_keys("DEFAULT")]))

    def get(self, section: str, key: str, *, strictly: bool = True) -> str:
        """On one line, and empty if it is not set. `strictly`, all its variables must be set."""
        label = f"{self.where}: {key} in [{section}] of {self.path}"
        try:
            value = self._parser.get(section, key, fallback="")
        except configparser.InterpolationError as error:
            if not strictly:
                return self._parser.get(section, key, raw=True)
            name = getattr(error, "reference", None)
            fault = f"uses %({name})s, which is not defined" if name else "has a % that is misused"
            raise InputError(f"{label} {fault}. Define each %(name)s under [DEFAULT].") from None
        if strictly:
            _require_variables(value, label)
        if not _LISTS.match(key):  # a comment right after numbers, or after T or F
            value = re.sub(r"(?is)^([-+.\de\s]+|t|f|true|false)[;#].*", r"\1", value)
        if (glued := re.search("[;#]", value)) and (strictly or key == "modules"):
            raise InputError(
                f"{label} has a {glued[0]} with no space before it. Add one if it starts a "
                "comment, and separate a list with spaces."
            )
        return re.sub(r"^([\"'])(.*)\1$", r"\2", " ".join(value.split()))

    def located(self, name: str) -> str:
        """As in CosmoSIS, from the working folder. Failing that, from a folder above this file."""
        places = (folder / name for folder in (Path(), *Path(self.path).absolute().parents))
        found = next(filter(os.path.isfile, places), None)
        if found is None:
            raise InputError(
                f"{self.where}: {self.path} needs {name}, which is not in the working folder, "
                f"{Path.cwd()}. Run from the folder in which CosmoSIS runs."
            )
        if found != Path(name):
            warn(f"{self.where}: {name} is not in the working folder, so {found} was read.")
        return str(found)

    def _lines(self, path: str, within: tuple[Path, ...]) -> Iterator[str]:
        """Without comments, and in the one form that configparser reads as it is meant."""
        if Path(path).resolve() in within or len(self.files) > MOST_FILES:
            raise InputError(f"{self.where}: {path} is included without end. Remove that %include.")
        self.files.append(path)
        indent = None  # of the last key
        for number, raw in enumerate(read_text(path).split("\n"), 1):
            label, line = f"{self.where}: {path}, line {number}", os.path.expandvars(raw)
            depth = len(line) - len(line.lstrip())
            line = " ".join(re.split(r"(?:^|(?<=[\s\]]))[;#]", line)[0].split())
            is_deeper = indent is not None and depth > indent
            if found := re.fullmatch(r"(?i)%include ?[\"']?(.*?)[\"']?", line):
                _require_variables(found[1], label)
                yield from self._included(self.located(found[1]), (*within, Path(path).resolve()))
                indent = None
            elif found := re.fullmatch(r"\[ ?(.+?) ?\]", line):
                yield f"[{'DEFAULT' if found[1].upper() == 'DEFAULT' else found[1]}]"
                indent = None
            elif is_deeper and not re.match(r"[\w-]+ ?=", line):
                yield f" {line}"
            elif found := re.fullmatch(r"([^=:\[%]+?) ?[=:] ?(.*)|([A-Za-z]\w*) (.+)", line):
                if is_deeper:
                    warn(
                        f"{label} is indented, so CosmoSIS takes it as part of the line above. "
                        "Here it counts as a key of its own."
                    )
                yield f"{found[1] or found[3]} = {found[2] or found[4] or ''}"
                indent = depth
            elif line:
                raise InputError(
                    f"{label} is {line[:60]!r}. Write [section] or key = value, indent a value "
                    "that goes on, and start a comment with ; or #."
                )

    def _included(self, path: str, within: tuple[Path, ...]) -> list[str]:
        """CosmoSIS writes the file out again, which decides the section of the lines after it."""
        lines = list(self._lines(path, within))
        first = next((i for i, line in enumerate(lines) if line.startswith("[")), len(lines))
        written = io.StringIO()
        _parsed("\n".join(lines[first:])).write(written)
        return [*lines[:first], *written.getvalue().split("\n")]


def _parsed(text: str, defaults: str = "DEFAULT") -> configparser.ConfigParser:
    parser = configparser.ConfigParser(strict=False, delimiters="=", default_section=defaults)
    parser.read_string(text)
    return parser


def _require_variables(text: str, label: str) -> None:
    if unset := re.search(r"\$\{?([A-Za-z_]\w*)", text):
        raise InputError(f"{label} needs the environment variable {unset[1]}. Export it.")
