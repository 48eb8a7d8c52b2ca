"""What has moved since a release, and stays importable from its old place."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_FORMATS = ("cells", "delimited", "files", "fits", "hdf5", "layout", "memory", "parquet")
_FILES = ("archive", "atomic", "fits_stream", "nz", "scratch", "tables", "text", "yaml_file")
MODULES = {
    **{f"io.{name}": f"files.{name}" for name in _FILES},
    **{f"io.tables.{name}": f"files.tables.{name}" for name in (*_FORMATS, "row_lists", "table")},
    **{f"pipeline.{name}": f"files.{name}" for name in ("bundle", "numba_cache", "source_hash")},
    "covariance.kernels": "released.kernels",
    "io.catalog_store": "catalogs.store",
    "pipeline.batches": "covariance.batches",
    "pipeline.history": "released.history",
    "pipeline.model_specs": "model_specs",
    "pipeline.overview_style": "findings.page_style",
    "plots.calibration": "calibration.figure",
    "plots.inputs": "results",
}


class OldPaths:
    """An importer that gives the very module for each old path."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        moved = name.startswith("rhotau.") and name.removeprefix("rhotau.") in MODULES
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        sys.modules[old] = resolve_name(f"rhotau.{MODULES[old.removeprefix('rhotau.')]}:")


def names(**homes: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, for names that went to a module which it may not import."""

    def look_up(name: str) -> Any:
        if name not in homes:
            raise AttributeError(name)
        return resolve_name(f"{homes[name]}:{name}")

    return look_up


def released(module: str, *offered: str) -> Callable[[str], Any]:
    """The same for names that went to a module of `rhotau.released`."""
    return names(**dict.fromkeys(offered, f"rhotau.released.{module}"))
