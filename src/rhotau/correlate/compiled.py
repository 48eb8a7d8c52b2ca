"""How the engine's loops are compiled, and how its tiles are spread over threads."""

import atexit
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from rhotau.files.numba_cache import private_cache, shared_folder

Result = TypeVar("Result")
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


@cache
def _cache_folder() -> str:
    """numba's own cache would miss an edit to a function that another module inlines."""
    stack = ExitStack()
    atexit.register(stack.close)
    return str(stack.enter_context(private_cache(shared_folder())))


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # A function keeps the folder that is set while it is defined; other packages keep theirs.
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    finally:
        config.CACHE_DIR = theirs


def borrowing(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that allocates nothing: it is spared the atomic counting of references."""
    return compiled(function, _nrt=False)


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
            running.append(pool.submit(task))
            while len(running) > (4 * threads if number < len(tasks) else 0):
                yield running.popleft().result()
                bar.update()
