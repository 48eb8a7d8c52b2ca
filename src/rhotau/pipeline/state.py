"""The hidden folder of an output: its locks, and what a run tells its jobs."""

import fcntl
import hashlib
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike

STATE = ".rhotau"
KEYS, HASHES = "keys.json", "hashes.json"
"""The key of each job of the present run, and a cache of the hashes of the user's files."""
TRIMMED = "trimmed.json"
"""The defaults that the present run fitted to its catalogues."""


@contextmanager
def running_in(output: str) -> Iterator[bool]:
    """Hold the folder for one run. The system frees the locks, however a process ends.

    Yields whether the file system has locks at all.
    """
    folder = Path(output, STATE)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "run").open("a+") as run, (folder / "jobs").open("a+") as jobs:
        if (alone := _lock(run, fcntl.LOCK_EX)) is False:
            run.seek(0)
            raise InputError(
                f"Another run is writing to {output}: {run.read() or 'it has just started'}. Wait "
                "for it to end, or choose another output."
            )
        if _lock(jobs, fcntl.LOCK_EX) is False:
            raise InputError(
                f"Jobs of an earlier run are still writing to {output}. Wait for them to end, or "
                "stop them (with scancel under SLURM), and run again."
            )
        _lock(jobs, fcntl.LOCK_UN)
        run.truncate(0)
        os.write(
            run.fileno(),
            os.fsencode(f"process {os.getpid()} on {socket.gethostname()}, from {Path.cwd()}"),
        )
        yield bool(alone)


@contextmanager
def working_in(output: Path) -> Iterator[None]:
    """Keep a new run from starting while this job lives."""
    with (output / STATE / "jobs").open("a+") as jobs:
        with suppress(OSError):
            fcntl.flock(jobs, fcntl.LOCK_SH)
        yield


def output_of(path: PathLike) -> Path | None:
    """The output folder in which a file lies."""
    return next((up for up in Path(path).parents if (up / STATE / KEYS).exists()), None)


def sha256_of(path: PathLike, known: dict[str, list]) -> str:
    """`known` spares reading a file that nothing has touched, which its change time would show."""
    status, name = Path(path).stat(), str(Path(path).resolve())
    stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
    if known.get(name, [None])[0] != stamp:
        with Path(path).open("rb") as file:
            known[name] = [stamp, hashlib.file_digest(file, "sha256").hexdigest()]
    return known[name][1]


def _lock(file: IO, kind: int) -> bool | None:
    """False if another process holds it, and None where files cannot be locked."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True
