"""Ingested catalogues on disk: one HDF5 file of plain arrays, written in chunks, read by mmap."""

import json
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from io import BufferedRandom
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog
from rhotau.catalogs.described import Described
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike, replacing
from rhotau.files.mapped import mapped

FORMAT = 1
BAND_ROWS = 1 << 22


def write_catalog(
    path: PathLike, chunks: Iterable[Catalog], notes: Mapping[str, object] | None = None
) -> None:
    """Merge at least one chunk into a catalogue of any size, through a scratch file beside it.

    `notes` is stored as JSON once the chunks are spent, so their generator may fill it in. It
    gives the catalogue its `reserved` and `extendable`.
    """
    _write(path, chunks, notes, _columns)


def write_extras(
    path: PathLike,
    chunks: Iterable[Catalog] | None,
    expressions: Mapping[str, str],
    training: Callable[[], Mapping[str, NDArray]] = dict,
    described: Mapping[str, Described] | None = None,
) -> None:
    """Only the extras, in the order in which `write_catalog` stores the same rows.

    The generator of the chunks may fill in `described`.
    """
    notes: dict[str, object] = {"names": [], "expressions": expressions, "described": described}

    def numbered(chunk: Catalog) -> dict[str, NDArray]:
        notes["names"] = list(chunk.extras)  # any text, which HDF5's names are not
        return {f"fields/{i}": values for i, values in enumerate(chunk.extras.values())}

    _write(path, chunks or [Catalog.from_vectors(np.zeros((0, 3)), {})], notes, numbered, training)


def _write(
    path: PathLike,
    chunks: Iterable[Catalog],
    notes: Mapping[str, object] | None,
    columns_of: Callable[[Catalog], dict[str, NDArray]],
    training: Callable[[], Mapping[str, NDArray]] = dict,
) -> None:
    with replacing(path) as partial, tempfile.TemporaryFile(dir=partial.parent) as scratch:
        counts = np.zeros(12 << 2 * INDEX_ORDER, np.int64)
        spilled = []
        for chunk in chunks:
            columns = columns_of(chunk)
            positions = {}
            for name, values in columns.items():
                positions[name] = scratch.tell()
                scratch.write(np.ascontiguousarray(values).data)
            spilled.append((chunk.cells.astype(np.int32), chunk.offsets, positions))
            counts[chunk.cells] += np.diff(chunk.offsets)
        cells = np.flatnonzero(counts)
        offsets = np.r_[0, np.cumsum(counts[cells])]
        with h5py.File(partial, "w", track_order=True, locking=False) as file:
            file.attrs.update(format=FORMAT, notes=json.dumps(notes or {}))
            file["cells"], file["offsets"] = cells, offsets
            for group in ("fields", "extras", "training"):
                file.create_group(group, track_order=True)
            file["training"].update(training())
            for name, values in columns.items():
                file.create_dataset(name, (offsets[-1], *values.shape[1:]), values.dtype)
            # A band is a range of cells that fits in memory; each chunk holds it in one run.
            bands = np.unique(np.searchsorted(offsets, range(0, offsets[-1], BAND_ROWS)))
            bands = bands[bands < len(cells)]
            for first, stop in zip(bands, [*bands[1:], len(cells)], strict=False):
                runs, keys = [], []
                for chunk_cells, chunk_offsets, positions in spilled:
                    low, high = np.searchsorted(chunk_cells, [cells[first], cells[stop - 1] + 1])
                    runs.append((positions, chunk_offsets[low], chunk_offsets[high]))
                    keys.append(
                        chunk_cells[low:high].repeat(np.diff(chunk_offsets[low : high + 1]))
                    )
                order = np.argsort(np.concatenate(keys), kind="stable")
                for name in columns:
                    parts = [_read(scratch, file[name], at[name], a, b) for at, a, b in runs]
                    file[name][offsets[first] : offsets[stop]] = np.concatenate(parts)[order]


def read_catalog(path: PathLike) -> Catalog:
    with _open(path) as file:
        xyz, weight = (_mapped(path, file[name]) for name in ("xyz", "weight"))
        notes = json.loads(file.attrs["notes"])
        return Catalog(
            *(xyz, weight, _group(path, file, "fields"), file["cells"][:], file["offsets"][:]),
            extras=_group(path, file, "extras"),
            **{key: notes[key] for key in ("reserved", "extendable") if key in notes},
        )


def read_extras(path: PathLike, catalog: Catalog) -> Catalog:
    """A catalogue as it was read, with what `write_extras` stored for its rows."""
    notes = read_catalog_notes(path)
    with _open(path) as file:
        if notes["names"] and not np.array_equal(file["offsets"], catalog.offsets):
            raise InputError(f"{path} is not of the rows that were ingested. Delete it.")
        extras = {name: _mapped(path, file[f"fields/{i}"]) for i, name in enumerate(notes["names"])}
        training = _group(path, file, "training")
    told = {"expressions": notes["expressions"], "described": notes.get("described") or {}}
    return replace(catalog, extras=extras, training=training, **told)


def _group(path: PathLike, file: h5py.File, name: str) -> dict[str, NDArray]:
    return {key: _mapped(path, dataset) for key, dataset in file.get(name, {}).items()}


def _mapped(path: PathLike, dataset: h5py.Dataset) -> NDArray:
    if dataset.size == 0:
        return dataset[()]
    return mapped(path, dataset.dtype, dataset.id.get_offset(), dataset.shape)


def read_catalog_notes(path: PathLike) -> dict[str, Any]:
    with _open(path) as file:
        return json.loads(file.attrs["notes"])


def _open(path: PathLike) -> h5py.File:
    file = h5py.File(path, "r", locking=False)
    if file.attrs.get("format") != FORMAT:
        file.close()
        raise InputError(f"{Path(path)} is not a catalogue that this version ingested. Delete it.")
    return file


def _columns(chunk: Catalog) -> dict[str, NDArray]:
    fields = {f"fields/{name}": values for name, values in chunk.fields.items()}
    extras = {f"extras/{name}": values for name, values in chunk.extras.items()}
    return {"xyz": chunk.xyz, "weight": chunk.weight, **fields, **extras}


def _read(
    scratch: BufferedRandom, like: h5py.Dataset, position: int, start: int, stop: int
) -> NDArray:
    rows = np.empty((stop - start, *like.shape[1:]), like.dtype)
    if stop > start:
        scratch.seek(position + start * rows[:1].nbytes)
        scratch.readinto(rows.data)
    return rows
