"""The results of inference on disk: fits and the Gaussianity test."""

from rhotau.files.archive import write_fields
from rhotau.files.atomic import PathLike
from rhotau.inference.gaussianity import Gaussianity
from rhotau.inference.result import Fit
from rhotau.io.statistics import read_fields
from rhotau.model_specs import from_spec


def write_fit(path: PathLike, fit: Fit) -> None:
    write_fields(path, "fit", vars(fit) | {"origin": None})


def read_fit(path: PathLike) -> Fit:
    fields = read_fields(path, "fit")
    fields |= {name: tuple(fields[name]) for name in ("parameters", "per_bin")}
    fields["limits"] = {name: tuple(ends) for name, ends in fields["limits"].items()}
    return Fit(from_spec(fields.pop("model")), **fields)


def write_gaussianity(path: PathLike, result: Gaussianity) -> None:
    write_fields(path, "Gaussianity test", vars(result))


def read_gaussianity(path: PathLike) -> Gaussianity:
    return Gaussianity(**read_fields(path, "Gaussianity test"))
