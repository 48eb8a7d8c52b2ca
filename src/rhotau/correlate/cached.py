"""numba's cache, in a folder of our own that any number of processes can share.

Left to itself, numba misses an edit to an inlined module. It also numbers a function's variants in
one index, so two processes that compile at once can leave it pointing at each other's code. Here
the folder is named after the source, and each variant has an index of its own: all who write to
one write the same, so their safety rests on no lock.
"""

import fcntl
import hashlib
import inspect
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, update_wrapper
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import typeof_impl

from rhotau.files.numba_cache import shared_folder

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
LONGEST_WAIT_SECONDS = 30
_USUAL_LOCATORS = "UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator"
_compiling = threading.RLock()
_folders: dict[Callable, Path] = {}
_root = shared_folder()
"""Named as the engine is imported, since the source may change while a session is open."""


class Cached(Generic[Arguments, Result]):
    """Stands for a numba function, in Python and in compiled code."""

    def __init__(self, function: Callable[Arguments, Result], options: dict[str, Any]) -> None:
        self.function, self.options = function, options
        self.uncached = self.latest = numba.njit(**options)(function)
        self.by_kinds: dict[object, Callable[..., Result]] = {}
        self.by_types: dict[tuple[types.Type, ...], Dispatcher] = {}
        update_wrapper(self, function)

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        given: tuple = args
        if kwargs or self.function.__defaults__:
            (bound := inspect.signature(self.function).bind(*args, **kwargs)).apply_defaults()
            given = bound.args
        if (kinds := _kind(given)) not in self.by_kinds:
            signature = tuple(map(numba.typeof, given))
            with _compiling:
                if signature not in self.by_types:
                    self.by_types[signature] = self.latest = self._variant(signature)
                self.by_kinds[kinds] = self.by_types[signature]
        return self.by_kinds[kinds](*given)

    def __getattr__(self, name: str) -> object:
        return getattr(object.__getattribute__(self, "latest"), name)

    def _variant(self, signature: tuple[types.Type, ...]) -> "Dispatcher":
        digest = hashlib.sha256(repr((signature, self.options, _platform())).encode()).hexdigest()
        folder = _root / f"{self.function.__module__}.{self.function.__qualname__}.{digest[:16]}"
        if not folder.exists() and shared_folder().name != _root.name:
            return self.uncached  # its modules may be of two versions
        options: dict[str, Any] = self.options | {"cache": True}
        with _kept_in(folder, self.function):
            variant = numba.njit(**options)(self.function)
        try:
            with _in_turn(folder):
                variant.compile(signature)
        except Exception:  # a damaged file can raise anything; a fault of the code comes up again
            if not variant.signatures:  # else only the saving failed
                shutil.rmtree(folder, ignore_errors=True)
                return self.uncached
        return variant


@contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """Wait for a process that is compiling the same, so as to load its code. It only saves time, so
    a folder without locks, or a process that hangs, holds nobody up."""
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            for _ in range(10 * LONGEST_WAIT_SECONDS):
                with suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.1)
        yield


@typeof_impl.register(Cached)
def _type_in_compiled_code(cached: Cached, context: object) -> types.Type:
    return numba.typeof(cached.uncached)


def _kind(value: object) -> object:
    """All that decides numba's type of a value. `numba.typeof` is too slow for every call."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


@cache
def _platform() -> tuple[object, ...]:
    """What numba, too, tells apart in an index."""
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    chosen = (getattr(numba.config, name) for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX"))
    return sys.version, numba.__version__, llvmlite.__version__, *processor, *chosen


@contextmanager
def _kept_in(folder: Path, function: Callable) -> Iterator[None]:
    """numba reads the setting only as it decorates a function; then the user's is put back."""
    settings, key = vars(numba.config), "CACHE_LOCATOR_CLASSES"
    theirs, _folders[function] = settings[key], folder
    settings[key] = f"{__name__}._Locator,{theirs or _USUAL_LOCATORS}"  # theirs, for other threads
    try:
        yield
    finally:
        settings[key] = theirs
        del _folders[function]


@dataclass(frozen=True)
class _Locator:
    """For NUMBA_CACHE_LOCATOR_CLASSES. Unlike numba's, it never turns to the source's folder, reads
    a folder that it cannot write to, and lets copies of one source share their code."""

    folder: Path

    @classmethod
    def from_function(cls, function: Callable, file: str) -> "_Locator | None":
        return cls(_folders[function]) if function in _folders else None

    def get_cache_path(self) -> str:
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return _root.name

    def get_disambiguator(self) -> str:
        return "0"
