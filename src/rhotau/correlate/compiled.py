"""How the engine's loops are compiled, and how its tiles are spread over threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import Context
from functools import cache
from typing import Any, ParamSpec, TypeVar

import numba
from numba.extending import register_jitable
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from rhotau.correlate.cached import Cached

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def compiled(
    function: Callable[Arguments, Result], **options: object
) -> Callable[Arguments, Result]:
    """Compiled on first use, and kept for later processes. `options` go to `numba.njit`."""
    return Cached(function, _OPTIONS | options)


def borrowing(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that allocates nothing, and works on its caller's arrays.

    If its loops hand arrays on, it starts with `simd.borrowed`.
    """
    return compiled(function)


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Only for compiled callers. With `simd.inline_in_callers` as its first line, it is as fast as
    one that is `inlined`, and compiles far sooner."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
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
