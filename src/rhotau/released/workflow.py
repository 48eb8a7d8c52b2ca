"""Parts of the workflow's frame."""

import atexit
import fcntl
import os
import socket
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from rhotau.catalogs.catalog import Catalog, subtract_mean
from rhotau.catalogs.extension import with_extensions
from rhotau.catalogs.repeats import check_distinct
from rhotau.catalogs.store import read_catalog
from rhotau.files.atomic import PathLike
from rhotau.pipeline.folders import _hidden_folder
from rhotau.pipeline.operands import read_galaxies
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.products import _distinct, result_files
from rhotau.pipeline.results import gather
from rhotau.pipeline.state import running_in
from rhotau.pipeline.units import Unit
from rhotau.results import Results
from rhotau.settings import Config


@contextmanager
def private_cache(shared: Path) -> Iterator[Path]:
    """Yield a copy of `shared` for NUMBA_CACHE_DIR, and hand back each new function in one step.

    For code that uses numba's own cache. The engine needs no copy (`correlate.cached`).
    """
    with tempfile.TemporaryDirectory(prefix="rhotau-numba-") as name:
        private = Path(name)
        for path in shared.glob("*/*.zip"):
            with suppress(OSError, zipfile.BadZipFile):
                _unpack(path, private / path.parent.name)
        before = {index: index.read_bytes() for index in private.glob("*/*.nbi")}
        yield private
        for index in private.glob("*/*.nbi"):
            if index.read_bytes() != before.get(index):
                with suppress(OSError):
                    _publish(index, shared / index.parent.name)


def _unpack(path: Path, folder: Path) -> None:
    """A function's files arrive together, or not at all."""
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch, zipfile.ZipFile(path) as archive:
        archive.extractall(scratch)
        for file in Path(scratch).iterdir():
            file.replace(folder / file.name)


def _publish(index: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        partial = Path(scratch) / "partial"
        with zipfile.ZipFile(partial, "w") as archive:
            for path in index.parent.iterdir():
                if path.name.startswith(f"{index.stem}."):
                    archive.write(path, path.name)
        partial.replace(folder / f"{index.stem}.zip")


@contextmanager
def marked_alive(state: Path) -> Iterator[None]:
    """Hold a mark that only a kill leaves behind, after clearing the locks of killed runs.

    Snakemake's locks go only if every marked run was on this host and is dead. This is released;
    runs now lock their output folder instead (`pipeline.state`).
    """
    runs = state / "runs"
    runs.mkdir(parents=True, exist_ok=True)
    host = socket.gethostname()
    earlier = list(runs.iterdir())
    dead = [run for run in earlier if run.stem == host and not _is_held(run)]
    locks = list(state.glob("locks/*"))
    if locks and dead and dead == earlier:
        print("Clearing the lock of a run that was killed.", file=sys.stderr)
        dead += locks
    for path in dead:
        path.unlink(missing_ok=True)
    mark = runs / f"{host}.{os.getpid()}"
    with mark.open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield
        finally:
            mark.unlink(missing_ok=True)


def _is_held(path: Path) -> bool:
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield a hidden folder, which becomes `path` if the block succeeds. `path` must be free."""
    with _hidden_folder(path) as partial:
        yield partial
        partial.replace(path)


def read_stars(path: PathLike, settings: Config) -> Catalog:
    stars = with_extensions(read_catalog(path))
    return subtract_mean(stars, settings["subtract_mean"], of_stars=True)


def read_operands(
    files: Mapping[str, PathLike], settings: Config
) -> tuple[Catalog, Catalog | None]:
    """The first two arguments of `correlate`, from `stars`, `galaxies` or both in `files`."""
    readers = {"galaxies": read_galaxies, "stars": read_stars}
    first, *second = [read(files[k], settings) for k, read in readers.items() if files.get(k)]
    return first, second[0] if second else None


def read_bins(paths: Sequence[PathLike], settings: Config) -> dict[str, Catalog]:
    """The galaxies of the tomographic bins, whose joint covariances take them to be distinct."""
    bins = {n: read_galaxies(p, settings) for n, p in zip(settings["bins"], paths, strict=True)}
    check_distinct(bins)
    return bins


def description(plan: Plan, unit: Unit, summarised: bool = True) -> dict[str, Any]:
    """The argument of the released `results.read_results`."""
    summary = {"summary": f"{plan.output}/{unit.name}/summary.json"} if summarised else {}
    files = result_files(plan, unit) | summary
    return {"files": files, **plan.settings(unit, "models", "covariances")}


def described_files(descriptions: dict[str, Any] | list[dict[str, Any]]) -> list[str]:
    several = descriptions if isinstance(descriptions, list) else [descriptions]
    return _distinct([one["files"] for one in several])


def read_results(description: Config) -> Results:
    """The released way in. `description` comes from `products.description`."""
    files = dict(description["files"])
    # The folder of an earlier release has none.
    files["extended"] = [path for path in files.get("extended", ()) if Path(path).exists()]
    return gather(files, description)


def take_charge(workflow: Any, plan: Plan) -> None:
    """For a Snakefile whose rules declare nothing to `pipeline.rules`: it holds the output folder.

    Snakemake's own notes and dates then decide what is current.
    """
    if workflow.is_main_process and not workflow.output_settings.dryrun:
        (held := ExitStack()).enter_context(running_in(plan.output))
        atexit.register(held.close)
