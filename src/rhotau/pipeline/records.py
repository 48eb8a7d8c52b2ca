"""What each job leaves beside its outputs: how they were made, and what a user should know."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from rhotau import __version__
from rhotau.files.atomic import PathLike, write_text
from rhotau.settings import merged

ERROR_MARK = "Failed: "
"""In a log, what follows this is the message for the user."""


@dataclass
class Record:
    """One job.

    Attributes
    ----------
    settings, code
        All that the job's outputs depend on beside its input files; `code` is a source hash.
    inputs
        The identity of the user's files that it read.
    results
        Entries for summary.json.
    warnings, remarks
        What casts doubt on a result, and what was left out and why.
    """

    stage: str
    unit: str
    settings: dict[str, Any]
    code: str
    version: str = __version__
    libraries: dict[str, str] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    cost: dict[str, float] = field(default_factory=dict)


def provenance(records: Iterable[Record]) -> dict[str, Any]:
    """How a result was made: the same for the same inputs, settings and code."""
    found: dict[str, Any] = {"version": __version__, "libraries": {}, "inputs": [], "stages": []}
    for record in records:
        stage = {key: getattr(record, key) for key in ("stage", "version", "code", "settings")}
        found["libraries"] |= record.libraries
        found["inputs"] += [entry for entry in record.inputs if entry not in found["inputs"]]
        found["stages"] += [stage] * (stage not in found["stages"])
    return found


def findings(records: Iterable[Record]) -> dict[str, Any]:
    return reduce(merged, (record.results for record in records), {})


def read_record(path: PathLike) -> Record:
    return Record(**read_json(path))


def identify(paths: Iterable[PathLike]) -> list[dict[str, Any]]:
    identities = []
    for path in map(Path, paths):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        identities.append({"path": str(path), "bytes": path.stat().st_size, "sha256": digest})
    return identities


def read_json(path: PathLike) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def write_json(path: PathLike, content: Any) -> None:
    """Refuses NaN, which is not JSON and never a result."""
    text = json.dumps(
        content, indent=1, ensure_ascii=False, allow_nan=False, default=lambda x: x.tolist()
    )
    write_text(path, text + "\n")
