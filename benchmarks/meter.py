"""Time a piece of work in a process of its own, on exactly the threads that it asks for."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass
class Cost:
    """`times` scales a timed part up to the whole job; `result` is what the work found."""

    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    peak_mb: float = 0.0
    result: Any = None

    @contextmanager
    def timing(self, times: float = 1.0) -> Iterator[None]:
        cpu, wall = time.process_time(), time.perf_counter()
        yield
        self.cpu_seconds += times * (time.process_time() - cpu)
        self.wall_seconds += times * (time.perf_counter() - wall)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        self.peak_mb = peak / (1024**2 if sys.platform == "darwin" else 1024)


def alone(work: Callable[..., Any], *arguments: Any) -> Any:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", DUCC0_NUM_THREADS="1")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
