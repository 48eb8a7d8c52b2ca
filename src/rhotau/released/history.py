"""A released guard for results whose history the working folder lacks. `ledger` replaces it.

Snakemake tells a changed setting from notes in `.snakemake/`. Without them, as after copying the
results or running from another folder, it would take the old files for current.
"""

import hashlib
import json
import uuid
from dataclasses import dataclass
from pathlib import Path

from rhotau.errors import InputError
from rhotau.files.bundle import PACKAGE, SCHEMA, SCRIPTS
from rhotau.files.source_hash import digest_files
from rhotau.pipeline.products import SHARED
from rhotau.pipeline.records import read_json, write_json
from rhotau.settings import Config


@dataclass(frozen=True)
class History:
    """Each run leaves the same mark in the output and in the working folder."""

    config: Config
    forced: bool

    def check(self) -> None:
        mark = self._foreign_mark()
        if mark and mark["made_with"] != self._made_with():
            raise InputError(
                f"{self.config['output']} was made with other settings or code, by a run in "
                f"{mark['folder']} of which .snakemake/ here has no notes, so what is out of date "
                "cannot be told. Run from there, choose another output, or add --forceall."
            )

    def remember(self) -> None:
        if not self._foreign_mark():
            mark = {"run": uuid.uuid4().hex, "folder": str(Path.cwd())}
            for path in self._paths():
                write_json(path, mark | {"made_with": self._made_with()})

    def _foreign_mark(self) -> dict[str, str] | None:
        here, there = (read_json(path) if path.exists() else None for path in self._paths())
        return None if self.forced or here == there else there

    def _paths(self) -> tuple[Path, Path]:
        output = self.config["output"]
        return Path(".snakemake/outputs", _digest(output)), Path(output, SHARED, "last_run")

    def _made_with(self) -> str:
        code = digest_files(sorted([SCHEMA, *SCRIPTS.glob("*.py"), *PACKAGE.rglob("*.py")]))
        return _digest([self.config | {"output": None}, code])


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
