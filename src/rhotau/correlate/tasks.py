"""A pass over the pairs as a list of tasks, one for each tile. Regions of the sky can share it out.

A region's job stores the results of its tasks. The job of the whole takes each one from there, and
adds them in the usual order, so the regions change no bit.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.coarse import merged_cells, worth_merging
from rhotau.correlate.compiled import in_order
from rhotau.correlate.tiles import Tile
from rhotau.files.shelf import of_regions


@dataclass(frozen=True, eq=False)
class Task:
    """`run` gets the tile, with its objects merged within `merge` radians where that pays.

    `about` tells it from any other task on that tile in the same job, by its text. With `parts`,
    one for each of several samples, it gets those instead.
    """

    run: Callable[..., Sequence[NDArray]]
    tile: Tile
    about: object
    merge: float = 0.0
    parts: Sequence[Tile] = ()

    @property
    def name(self) -> str:
        """A node that rounds otherwise may cut other tiles, which must not pass for these."""
        tile, digest = self.tile, hashlib.sha256(repr(self.about).encode())
        for catalog, cells in (tile.first, tile.owned), (tile.second, tile.nearby):
            digest.update(repr((len(catalog), len(cells), *catalog.fields)).encode())
            for values in (catalog.xyz, catalog.weight, *catalog.fields.values()):
                digest.update(values[:8].tobytes())
            digest.update(cells.tobytes())
        return digest.hexdigest()[:32]

    @property
    def place(self) -> float:
        """The share of the first catalogue's rows that lie before the tile's middle."""
        first, owned = self.tile.first, self.tile.owned
        return first.offsets[owned[len(owned) // 2]] / len(first)


def results(
    tasks: Sequence[Task], threads: int, progress: str | None = None
) -> Iterator[Sequence[NDArray]]:
    """In their order. All are on the same catalogues."""
    shelf = of_regions.get()
    names = [task.name if shelf and task.name in shelf else None for task in tasks]
    to_do = [task for task, name in zip(tasks, names, strict=True) if not name]
    found = in_order(_on_merged(to_do, among=tasks), threads, progress if to_do else None)
    for name in names:
        yield shelf.take(name) if shelf and name else next(found)
    yield from found  # nothing, but it ends the threads


def of_region(
    passes: Iterable[Sequence[Task]], region: int, regions: int, threads: int
) -> Iterator[tuple[str, Sequence[NDArray]]]:
    """The results of one region, counted from 0, by their names. Each has about as many rows."""
    for tasks in passes:
        own = [task for task in tasks if int(task.place * regions) == region]
        found = in_order(_on_merged(own, among=tasks), threads)
        yield from zip((task.name for task in own), found, strict=True)


def _on_merged(
    tasks: Sequence[Task], among: Sequence[Task]
) -> list[Callable[[], Sequence[NDArray]]]:
    """The whole pass decides what is merged, so that a task's result is the same in any company."""
    widths, steps = [task.merge for task in tasks], {task.merge for task in among}
    by_sample = zip(*(task.parts or [task.tile] for task in tasks), strict=True)
    found = zip(*(_merged(tiles, widths, steps) for tiles in by_sample), strict=True)
    return [partial(task.run, *tiles) for task, tiles in zip(tasks, found, strict=True)]


def _merged(tiles: Sequence[Tile], widths: Sequence[float], steps: set[float]) -> list[Tile]:
    """Only the cells that the tiles reach are merged, each width from the next finer one."""
    first, second, found = tiles[0].first, tiles[0].second, [*tiles]
    of_first, of_second = worth_merging(first, steps), worth_merging(second, steps)
    is_auto = second is first
    for width in sorted(steps - {0}):
        owned, reached = (np.zeros(len(one.cells), bool) for one in (first, second))
        for tile in compress(tiles, np.greater_equal(widths, width)):
            owned[tile.owned] = reached[tile.nearby] = True
        if width in of_first:
            first = merged_cells(first, width, owned | reached if is_auto else owned)
        if width in of_second:
            second = first if is_auto else merged_cells(second, width, reached)
        for i in np.flatnonzero(np.equal(widths, width)).tolist():
            found[i] = replace(tiles[i], first=first, second=second)
    return found
