"""Versioned .npz files of plain arrays and one JSON note; nothing in them is pickled."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike, replacing

FORMAT = 1


def write_archive(
    path: PathLike, kind: str, notes: Mapping[str, object], arrays: Mapping[str, NDArray | None]
) -> None:
    """Arrays that are None are left out."""
    content: dict[str, Any] = {name: array for name, array in arrays.items() if array is not None}
    content["notes"] = json.dumps({"format": FORMAT, "kind": kind, **notes}, default=_plain)
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **content)


def read_archive(path: PathLike, kind: str) -> tuple[dict[str, Any], dict[str, NDArray]]:
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        notes = json.loads(str(arrays.pop("notes")))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read as a {kind} of rhotau ({error}). Check the path, or delete "
            "the file and run again."
        ) from error
    found = notes.pop("kind", None), notes.pop("format", None)
    if found != (kind, FORMAT):
        raise InputError(
            f"{path} holds a {found[0]} in format {found[1]}, not a {kind} in format {FORMAT}. "
            "Check the path, or delete the file and run again."
        )
    return notes, arrays


def _plain(value: Any) -> Any:
    return asdict(value) if is_dataclass(value) else value.tolist()  # type: ignore[arg-type]


def write_fields(path: PathLike, kind: str, fields: Mapping[str, object]) -> None:
    """The arrays as they are, and all else in the note."""
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    write_archive(path, kind, {name: fields[name] for name in fields if name not in arrays}, arrays)
