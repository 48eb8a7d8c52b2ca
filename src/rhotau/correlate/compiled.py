"""How the engine's loops are compiled, and how its tiles are spread over threads."""

import hashlib
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import Context
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from rhotau.files.atomic import replacing
from rhotau.files.numba_cache import shared_folder

Result = TypeVar("Result")
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


_folder = cache(shared_folder)


class _Cache(NullCache):
    """One file per function and signature, which any number of processes can share.

    numba's own cache misses an edit to an inlined module, and two processes that compile at once
    can leave its index pointing at each other's code.
    """

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self.allocates = allocates
        self.name = f"{function.__module__}.{function.__qualname__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version))
        return _folder() / f"{self.name}.{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if self.allocates:  # it loads all of numba's library, and takes longer than the rest
            target_context.refresh()
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            stored = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
            return CompileResult._rebuild(target_context, *stored)

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(OSError), replacing(self._path(sig, cres.codegen)) as partial:
            partial.write_bytes(serialize.dumps(cres._reduce()))


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = _Cache(function, options.get("_nrt", True))
    return dispatcher


def borrowing(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that allocates nothing: it is spared the atomic counting of references."""
    return compiled(function, _nrt=False)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a `borrowing` function. It compiles far sooner than one that is `inlined`."""
    options: dict = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(inline="always", **_OPTIONS)(function)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def in_order(
    tasks: Sequence[Callable[[], Result]], threads: int, progress: str | None = None
) -> Iterator[Result]:
    """Run tasks on threads and yield their results in order, so that sums do not depend on
    the number of threads. Only a few results wait in memory at a time."""
    bar = tqdm(total=len(tasks), desc=progress, disable=progress is None, delay=2, mininterval=2)
    with bar, _libraries().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for number, task in enumerate(tasks, start=1):
            if threads == 1:  # another thread's heap is paged in anew for each task
                yield Context().run(task)  # free of the caller's np.errstate, like a thread
                bar.update()
                continue
            running.append(pool.submit(task))
            while len(running) > (4 * threads if number < len(tasks) else 0):
                yield running.popleft().result()
                bar.update()
