"""Versioned .npz files of plain arrays and one JSON note; nothing in them is pickled."""

import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.io.atomic import PathLike, replacing

FORMAT = 1


def write_archive(
    path: PathLike, kind: str, notes: Mapping[str, Any], arrays: Mapping[str, NDArray | None]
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


def _plain(value: np.generic | NDArray) -> Any:
    return value.tolist()
