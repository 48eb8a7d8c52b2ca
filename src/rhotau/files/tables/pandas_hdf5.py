"""Data frames that pandas stored in HDF5, in its fixed or its table layout.

They are read with h5py: pandas would load a fixed frame whole, and unpickle whatever it holds.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.missing import with_missing
from rhotau.files.tables.plain_pickle import load_plain
from rhotau.files.tables.table import BLOCK_BYTES, CHUNK_ROWS, Chunk, Column, Table, by_name


class _Place(NamedTuple):
    """A column is number `position` in a block: a dataset, or one of its fields.

    With `categories`, the block holds row numbers of that place. `null` is missing text.
    """

    dataset: str
    field: str | None = None
    position: int = 0
    categories: "_Place | None" = None
    null: bytes | None = None


_Described = Iterator[tuple[Any, _Place, Column]]


def is_frame(group: h5py.Group) -> bool:
    return _text(group.attrs.get("pandas_type")) in ("frame", "frame_table")


class PandasTable(Table):
    def __init__(self, path: str, name: str, group: h5py.Group) -> None:
        self.label, self.keys = f"{path} (data frame {name})", (name.strip("/"),)
        self._path, self._name = path, name
        self._encoding = _encoding(group, self.label)
        _require_filters(group, self.label)
        if "table" in group:
            self.rows, described = len(group["table"]), list(_table_layout(group))
        else:
            index = group["axis1" if "axis1" in group else "axis1_label0"]
            self.rows = 0 if "shape" in index.attrs else len(index)  # an empty array has a dummy
            described = [*_fixed_index(group), *_fixed_layout(group, self._encoding, self.label)]
        self._places = {str(key): place for key, place, _ in described}
        self.columns = by_name((str(key), column) for key, _, column in described)

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        places = {name: self._places[name] for name in names}
        with h5py.File(self._path, "r", locking=False) as file:
            group = file[self._name]
            sources = {p.dataset: self._open(group, p.dataset, n) for n, p in places.items()}
            width = sum(source[:1].nbytes for source in sources.values())
            step = min(max(BLOCK_BYTES // max(width, 1), 1), CHUNK_ROWS)
            for start in range(0, self.rows or 0, step):
                read = {key: source[start : start + step] for key, source in sources.items()}
                yield {
                    name: self._values(name, place, read[place.dataset], group)
                    for name, place in places.items()
                }

    def _open(self, group: h5py.Group, key: str, name: str) -> h5py.Dataset | NDArray:
        """The fixed layout keeps text in one pickle, which cannot be read in parts."""
        if group[key].dtype.kind != "O":
            return group[key]
        try:
            items = load_plain(group[key][0].tobytes())
        except ValueError as error:
            raise InputError(
                f"The column {name} of {self.label} is not plain text: {error}. Save the frame "
                "with format='table', or as Parquet."
            ) from error
        return np.where((items != items) | np.equal(items, np.array(None)), "", items).astype(str)

    def _values(self, name: str, place: _Place, rows: NDArray, group: h5py.Group) -> NDArray:
        block = rows if place.field is None else rows[place.field]
        values = block.reshape(len(block), -1)[:, place.position]
        if place.categories:
            known = self._open(group, place.categories.dataset, name)[:]
            return with_missing(
                self._values(name, place.categories, known, group)[values], values < 0
            )
        if values.dtype.kind == "S":
            values = with_missing(values, place.null is not None and values == place.null)
            return np.strings.decode(values, self._encoding, "replace")
        return values.astype(bool) if self.columns[name].kind == "boolean" else values


def _fixed_layout(group: h5py.Group, encoding: str, label: str) -> _Described:
    if "axis0" not in group:
        raise InputError(f"{label} has several levels of column names. Save it with one.")
    for block in range(group.attrs["nblocks"]):
        key = f"block{block}_values"
        place, column = _Place(key), _fixed_column(group[key])
        for position, name in enumerate(_labels(group[f"block{block}_items"], label)):
            name = name.decode(encoding, "replace") if isinstance(name, bytes) else name
            yield name, place._replace(position=position), column


def _labels(data: h5py.Dataset, label: str) -> list:
    """Those of mixed types are pickled, and so are Python 2's unicode ones."""
    try:
        return (load_plain(data[0].tobytes()) if data.dtype.kind == "O" else data[:]).tolist()
    except ValueError as error:
        raise InputError(
            f"The names in {label} are not plain text: {error}. Rename them."
        ) from error


def _fixed_index(group: h5py.Group) -> _Described:
    """The levels of the index that have a name."""
    for key in group:
        if key == "axis1" or key.startswith("axis1_level"):
            name = _text(group[key].attrs.get("name"))
            codes = _Place(key.replace("level", "label"), categories=_Place(key))
            if name:
                yield name, _Place(key) if key == "axis1" else codes, _fixed_column(group[key])


def _fixed_column(data: h5py.Dataset | h5py.Group) -> Column:
    if isinstance(data, h5py.Group):
        return Column("unusable", "of a type that only pandas reads")
    if "shape" in data.attrs:
        return Column("empty", "empty")
    is_boolean = data.id.get_type().get_class() == h5py.h5t.BITFIELD
    stated = _text(data.attrs.get("value_type", data.attrs.get("kind")))
    return _column(data.dtype, "bool" if is_boolean else stated)


def _table_layout(group: h5py.Group) -> _Described:
    table = group["table"]
    for field in table.dtype.names:
        place, dtype = _table_place(group, "table", field), table.dtype[field].base
        stated = _text(table.attrs.get(f"{field}_dtype", table.attrs.get(f"{field}_kind")))
        if _text(table.attrs.get(f"{field}_meta")) == "category":
            if (key := f"meta/{field}/meta/table") not in group:
                continue  # without categories, it has no value
            place = place._replace(categories=_table_place(group, key, "values"))
            dtype, stated = group[key].dtype["values"], _text(group[key].attrs["values_dtype"])
        is_index = field == "index"
        names = _index_name(group) if is_index else load_plain(table.attrs[f"{field}_kind"])
        for position, name in enumerate(names):
            yield name, place._replace(position=position), _column(dtype, stated)


def _table_place(group: h5py.Group, key: str, field: str) -> _Place:
    null = group[key].attrs.get(f"{field}_nan_rep", group[key].parent.attrs.get("nan_rep"))
    return _Place(key, field, null=null if isinstance(null, bytes) and null != b"N." else None)


def _index_name(group: h5py.Group) -> list[str]:
    with suppress(ValueError, KeyError):  # a time zone is an object, and times are of no use
        if name := load_plain(group.attrs["info"])["index"]["index_name"]:
            return [name]
    return []


def _column(dtype: np.dtype, stated: str) -> Column:
    if stated.startswith(("datetime", "timedelta")):
        return Column("unusable", "a time")
    return Column.of(np.dtype(bool) if stated.startswith("bool") else dtype)


def _require_filters(group: h5py.Group, label: str) -> None:
    for data in (item for item in group.values() if isinstance(item, h5py.Dataset)):
        settings = data.id.get_create_plist()
        for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"{label} is compressed with {_text(name)}, which h5py lacks. Save it with "
                    "complib='zlib', or convert it: ptrepack --complevel 1 --complib zlib OLD NEW"
                )


def _encoding(group: h5py.Group, label: str) -> str:
    name = _text(group.attrs.get("encoding")) or "utf-8"
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise InputError(f"{label} has the unknown encoding {name!r}. Save it as UTF-8.") from None
    return name


def _text(value: object) -> str:
    """PyTables pickles None, which Python 2 gave as the encoding, and sometimes text."""
    if isinstance(value, bytes):
        pickled = re.fullmatch(rb"N\.|(?:S'(.*)'|V(.*))\n(?:p\d+\n)?\.", value)
        text = (pickled[1] or pickled[2] or b"") if pickled else value
        return text.decode("utf-8", "replace")
    return value if isinstance(value, str) else ""
