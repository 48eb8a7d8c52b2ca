"""A unit's `Results`, read back for its summary, figures and exports."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rhotau import moved
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.io.fits_store import read_fit, read_gaussianity
from rhotau.io.statistics import read_correlation
from rhotau.mocks.agreement import SpectrumCheck
from rhotau.model_specs import from_spec
from rhotau.pipeline.records import read_json, read_record
from rhotau.pipeline.stored import read_statistics
from rhotau.results import Results
from rhotau.settings import Config

if TYPE_CHECKING:
    from rhotau.findings.found import Found

__getattr__ = moved.released("workflow", "read_results")


def gather(files: Mapping[str, Any], settings: Config) -> Results:
    """From `products.result_files`, for the `models` and their `covariances` in `settings`."""
    measured = []
    for model in map(from_spec, settings["models"] if {"rho", "published"} & {*files} else ()):
        found, names = read_statistics(files, model), settings["covariances"][model.name]
        measured.append(replace(found, cov_tau={name: found.cov_tau[name] for name in names}))
    xi = read_correlation(files["xi"]) if "xi" in files and not measured else None
    summary: Found = read_json(files["summary"]) if "summary" in files else {}
    return Results(
        label=summary.get("label", ""),
        measured=measured,
        fits=[read_fit(path) for path in files["fits"]],
        xi=measured[-1].xi if measured else xi,
        spectrum=SpectrumCheck.from_dict(summary["spectrum"]) if "spectrum" in summary else None,
        gaussianity=read_gaussianity(files["gaussianity"]) if "gaussianity" in files else None,
        truth=summary.get("truth", {}),
        checks=summary,
        extended=[read_fit(path) for path in files.get("extended", ())],
    )


def open_results(summary: PathLike) -> Results:
    """All that stands behind a summary.json, wherever its output folder has been moved."""
    record = read_record(Path(summary).parent / "work" / "summary.json")
    if "files" not in record.results:
        raise InputError(f"{summary} does not list its files. Run the target fits again.")
    files = each_path(record.results["files"], lambda path: Path(summary).parent / path)
    return gather(files | {"summary": summary}, record.settings)


def each_path(files: Mapping[str, Any], change: Callable[[PathLike], PathLike]) -> dict[str, Any]:
    return {
        name: change(one) if isinstance(one, str | os.PathLike) else [*map(change, one)]
        for name, one in files.items()
    }
