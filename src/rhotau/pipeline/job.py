"""The frame around every job: its threads, log, warnings, errors and record.

Enter it before importing numpy or numba, which read their thread counts on import.
"""

import gc
import os
import resource
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from rhotau import __version__
from rhotau.errors import InputError, RhotauWarning
from rhotau.pipeline.heap import reuse_freed_memory
from rhotau.pipeline.ledger import inputs_digest, own_digest
from rhotau.pipeline.records import ERROR_MARK, Record, read_json, state_of, write_json
from rhotau.pipeline.state import HASHES, KEYS, OUTDATED, STATE, output_of, sha256_of, working_in

THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "DUCC0_NUM_THREADS",
)
QUIET = "RHOTAU_QUIET"
"""The variable by which a quiet run tells its jobs to print into their logs."""
YOUNG_OBJECTS = 100_000
"""Between two collections. With Python's 700, they take a tenth of a short job."""
LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "astropy",
    "treecorr",
    "glass",
    "camb",
    "healpy",
    "emcee",
    "pyccl",
    "healsparse",
)


@contextmanager
def job(rule: Any, stage: str) -> Iterator[Record]:
    """Run a block as the job that `rule` describes, and write its record to `rule.output.record`.

    `rule` has a `log` path, `threads`, `wildcards`, and `params` with `settings` and `code`. An
    error goes to the log and ends the process; progress bars reach the terminal unless `QUIET`.
    """
    unit = getattr(rule.wildcards, "unit", "all datasets")
    record = Record(stage, unit, rule.params.settings, rule.params.code)
    started = time.monotonic()
    gc.set_threshold(YOUNG_OBJECTS)
    reuse_freed_memory()
    Path(str(rule.log)).parent.mkdir(parents=True, exist_ok=True)
    with Path(str(rule.log)).open("w", encoding="utf-8", buffering=1) as log, ExitStack() as stack:
        print(f"rhotau {__version__}, {stage} of {unit}, threads: {rule.threads}", file=log)
        if os.environ.get(QUIET):
            stack.enter_context(redirect_stdout(log))
            stack.enter_context(redirect_stderr(log))
        try:
            if output := output_of(rule.output.record):
                stack.enter_context(working_in(output))
            with _enrolled(record, rule, output), _gathering_warnings(record, log):
                os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(rule.threads)))
                os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # the run has its own
                with _with_its_files(rule):
                    yield record
            pools = ", ".join(f"{name} {count}" for name, count in thread_counts().items())
            print(f"Threads by library: {pools or 'none loaded'}", file=log)
            record.libraries = _library_versions()
            record.cost = _cost(started, rule.threads)
            print(", ".join(f"{key}: {value}" for key, value in record.cost.items()), file=log)
            if output:
                record.outputs = _outputs(rule, record, output)
            write_json(rule.output.record, vars(record))
        except KeyboardInterrupt:
            raise SystemExit(128 + signal.SIGINT) from None
        except Exception as error:
            print(file=log)  # a progress bar leaves its line open
            if not isinstance(error, InputError):
                traceback.print_exc(file=log)
            print(f"{ERROR_MARK}{_explain(error, str(rule.log))}", file=log)
            raise SystemExit(1) from None
    gc.freeze()  # the process ends here, and need not search its modules for cycles


@contextmanager
def _with_its_files(rule: Any) -> Iterator[None]:
    from rhotau.files.mapped import releasing  # numpy, once its threads are set
    from rhotau.files.shelf import from_regions

    with releasing(), from_regions(getattr(getattr(rule, "input", None), "regions", ())):
        yield


@contextmanager
def _enrolled(record: Record, rule: Any, output: Path | None) -> Iterator[None]:
    """Take the job's key from the run that holds its output folder, and see that it stays true."""
    if output is None:
        yield
        return
    run = read_json(output / STATE / KEYS)
    record.name = Path(rule.output.record).relative_to(output).as_posix()
    digest = own_digest(record.settings, record.code, run["output"])
    # A job that the run did not foresee gets no key, and so is never current.
    own, record.key, files = run["jobs"].get(record.name, (digest, "", []))
    if own != digest:
        raise InputError(
            f"The code or the config has changed since this job's run began in {output}. Run again."
        )
    if declared := run.get("inputs", {}).get(record.name):
        given = [one for name, one in rule.input.items() if name not in ("after", OUTDATED)]
        paths = [path for one in given for path in ([one] if isinstance(one, str) else one)]
        if inputs_digest(paths) != declared:
            raise InputError(
                f"The inputs of {record.name} are not those of rhotau's rule. Name other files in "
                "the config, not in `use rule`."
            )
    hashes = read_json(output / STATE / HASHES)
    yield
    for file in files:
        before = hashes.get(str(Path(file).resolve()))
        if not before or sha256_of(file, dict(hashes)) != before[1]:
            raise InputError(f"{file} has changed since this run began. Run again.")


def _outputs(rule: Any, record: Record, output: Path) -> dict[str, list | None]:
    """Of a folder, only the files that the job entered in its record. The rest are the user's."""
    paths = [Path(path) for path in (*rule.output, *record.outputs) if path != rule.output.record]
    states: dict[Path, list | None] = {path: state_of(path) for path in paths if path.is_file()}
    states[Path(str(rule.log))] = None
    return {path.relative_to(output).as_posix(): state for path, state in states.items()}


def import_without(module: str, optional: str) -> None:
    """Import a library as if one of its optional, and slow, dependencies were missing."""
    with ExitStack() as stack:
        if optional not in sys.modules:
            sys.modules[optional] = None  # type: ignore[assignment]
            stack.callback(sys.modules.pop, optional)
        __import__(module)


def thread_counts() -> dict[str, int]:
    """What each loaded library says it uses."""
    from threadpoolctl import threadpool_info

    counts = {pool["prefix"]: pool["num_threads"] for pool in threadpool_info()}
    if numba := sys.modules.get("numba"):
        counts["numba"] = numba.config.NUMBA_NUM_THREADS
    if ducc0 := sys.modules.get("ducc0"):
        counts["ducc0"] = ducc0.misc.thread_pool_size()
    if treecorr := sys.modules.get("treecorr"):
        counts["treecorr"] = treecorr.get_omp_threads()
    return dict(sorted(counts.items()))


@contextmanager
def _gathering_warnings(record: Record, log: TextIO) -> Iterator[None]:
    def gather(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        print(f"{category.__name__}: {message}", file=log)
        if issubclass(category, RhotauWarning) and str(message) not in record.warnings:
            record.warnings.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", RhotauWarning)
        warnings.showwarning = gather
        yield


def _explain(error: Exception, log: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error}. Check the free space and the permissions, then run again."
    return f"{type(error).__name__}: {error}. The traceback is in {log}."


def _library_versions() -> dict[str, str]:
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in LIBRARIES}
    return {name: str(version) for name, version in loaded.items() if version}


def _cost(started: float, threads: int) -> dict[str, float]:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    per_mb = 1 << 20 if sys.platform == "darwin" else 1 << 10
    return {
        "threads": threads,
        "seconds": round(time.monotonic() - started, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mb": usage.ru_maxrss // per_mb,
    }
