"""The results of inference on disk: fits and the Gaussianity test."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rhotau.inference.gaussianity import Gaussianity
from rhotau.inference.result import Fit
from rhotau.io.archive import read_archive, write_archive
from rhotau.io.atomic import PathLike
from rhotau.models import Model, Statistic, Template


def write_fit(path: PathLike, fit: Fit) -> None:
    _write(path, "fit", asdict(fit))


def read_fit(path: PathLike) -> Fit:
    notes, arrays = read_archive(path, "fit")
    templates = tuple(Template(**template) for template in notes["model"]["templates"])
    notes.update(
        arrays,
        model=Model(notes["model"]["name"], templates),
        statistics=tuple(Statistic(*statistic) for statistic in notes["statistics"]),
        parameters=tuple(notes["parameters"]),
        per_bin=tuple(notes["per_bin"]),
        limits={name: tuple(ends) for name, ends in notes["limits"].items()},
    )
    return Fit(**notes)


def write_gaussianity(path: PathLike, result: Gaussianity) -> None:
    _write(path, "Gaussianity test", asdict(result))


def read_gaussianity(path: PathLike) -> Gaussianity:
    notes, arrays = read_archive(path, "Gaussianity test")
    notes.update(arrays)
    return Gaussianity(**notes)


def _write(path: PathLike, kind: str, fields: dict[str, Any]) -> None:
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    write_archive(path, kind, {name: fields[name] for name in fields if name not in arrays}, arrays)
