"""The hidden folder of an output: its locks, and what a run tells its jobs."""

import fcntl
import hashlib
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike

STATE = ".rhotau"
KEYS, HASHES = "keys.json", "hashes.json"
"""The key of each job of the present run, and a cache of the hashes of the user's files."""
TRIMMED = "trimmed.json"
"""The defaults that the present run fitted to its catalogues."""
LINKS = ".snakemake/rhotau"
"""In the working folder: the inputs that only steer Snakemake, such as `OUTDATED`."""
OUTDATED, TIMESTAMP = "outdated", ".snakemake_timestamp"
CONFIG_FILES = "RHOTAU_CONFIG_FILES"
"""The variable in which `rhotau run` names the configs whose copies it gives to Snakemake."""
_NODE_LOCAL = {"localflock", "nolock", "local_lock=all"}
"""Options of a mount."""


@contextmanager
def running_in(output: str) -> Iterator[bool]:
    """Hold the folder for one run. The system frees the locks, however a process ends.

    Yields whether they hold across nodes.
    """
    (folder := Path(output, STATE)).mkdir(parents=True, exist_ok=True)
    with _locking(folder / "run", fcntl.LOCK_EX | fcntl.LOCK_NB) as alone:
        if alone is False:
            raise InputError(
                f"Another run is writing to {output}: "
                f"{os.fsdecode((folder / 'run').read_bytes()) or 'it has just started'}. Wait for "
                "it to end, or choose another output."
            )
        with _locking(folder / "jobs", fcntl.LOCK_EX | fcntl.LOCK_NB) as idle:
            if idle is False:
                raise InputError(
                    f"Jobs of an earlier run are still writing to {output}. Wait for them to end, "
                    "or stop them (with scancel under SLURM), and run again."
                )
        holder = f"process {os.getpid()} on {socket.gethostname()}, from {Path.cwd()}"
        (folder / "run").write_bytes(os.fsencode(holder))
        yield bool(alone) and not _mount_options(folder) & _NODE_LOCAL


@contextmanager
def working_in(output: Path) -> Iterator[None]:
    """Keep a new run from starting while this job lives."""
    with _locking(output / STATE / "jobs", fcntl.LOCK_SH):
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


@contextmanager
def _locking(path: Path, kind: int) -> Iterator[bool | None]:
    """False if another process holds it, and None without `lockf`, which holds across nodes.

    Earlier releases know only `flock`. Each has its own file, since NFS takes them for rivals.
    """
    with path.open("a+") as local, path.with_suffix(".posix").open("a+") as shared:
        yield _lock(fcntl.flock, local, kind) is not False and _lock(fcntl.lockf, shared, kind)


def _lock(lock: Callable[[IO, int], object], file: IO, kind: int) -> bool | None:
    try:
        lock(file, kind)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None
    return True


def _mount_options(folder: Path, table: Path = Path("/proc/self/mounts")) -> set[str]:
    mounts = map(str.split, os.fsdecode(table.read_bytes()).splitlines()) if table.exists() else ()
    above = {one[1]: one[3] for one in mounts if folder.resolve().is_relative_to(one[1])}
    return {*above[max(above, key=len)].split(",")} if above else set()
