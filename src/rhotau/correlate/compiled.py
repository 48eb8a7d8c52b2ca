"""How the engine's loops are compiled, and how its tiles are spread over threads."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import Context, ContextVar
from functools import cache
from threading import get_ident
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import DTypeLike, NDArray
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


_memory: ContextVar[dict[tuple[int, str], NDArray]] = ContextVar("memory")


def recycled(use: str | None, *shape: int, kind: DTypeLike = np.float32) -> NDArray:
    """An empty array, aligned and with 64 bytes to spare. New memory would be paged in anew, so the
    tasks of `in_order` get the same again each time that their thread names this `use`."""
    size, held = math.prod(shape) * np.dtype(kind).itemsize, _memory.get({}) if use else {}
    if len(held.get(key := (get_ident(), str(use)), ())) < size + 128:
        held.pop(key, None)
        held[key] = np.empty(size + size // 8 + 128, np.uint8)
    memory = held[key][-held[key].ctypes.data % 64 :]
    memory[size : size + 64] = 0
    return memory[:size].view(kind).reshape(shape)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def in_order(
    tasks: Sequence[Callable[[], Result]], threads: int, progress: str | None = None
) -> Iterator[Result]:
    """Run tasks on threads and yield their results in order, so that sums do not depend on
    the number of threads. Only a few results wait in memory at a time."""
    bar = tqdm(total=len(tasks), desc=progress, disable=progress is None, delay=2, mininterval=2)
    context = Context()  # free of the caller's np.errstate, like a thread
    context.run(_memory.set, {})
    with bar, _libraries().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for number, task in enumerate(tasks, start=1):
            if threads == 1:  # another thread's heap is paged in anew for each task
                yield context.copy().run(task)
                bar.update()
                continue
            running.append(pool.submit(context.copy().run, task))
            while len(running) > (4 * threads if number < len(tasks) else 0):
                yield running.popleft().result()
                bar.update()
