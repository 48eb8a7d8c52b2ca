"""What every format offers: its columns from the header alone, and its rows in chunks."""

import lzma
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.missing import joined, with_missing

CHUNK_ROWS = 1 << 19
BLOCK_BYTES = 1 << 23
"""How much of a file of whole rows is read at once."""

Chunk = dict[str, NDArray]


@dataclass(frozen=True)
class Column:
    """`kind` is number, boolean, text, empty or unusable. `length` is that of a vector, or 0."""

    kind: str
    description: str
    length: int = 0
    unit: str = ""

    @classmethod
    def of(cls, dtype: np.dtype, shape: tuple[int, ...] = (), unit: str = "") -> "Column":
        kinds = {"b": "boolean", **dict.fromkeys("iuf", "number"), **dict.fromkeys("SUO", "text")}
        kind, size = kinds.get(dtype.base.kind, "unusable"), int(np.prod(shape + dtype.shape))
        return cls(kind, "text" if kind == "text" else dtype.base.name, size * (size > 1), unit)


class Table(ABC):
    """`label` names the table in messages, and `keys` are what `hdu` or `group` can call it.

    `names_are_guessed` where they come from a comment, which may be no header at all.
    """

    label: str
    keys: tuple[int | str, ...] = ()
    columns: Mapping[str, Column]
    rows: int | None = None
    names_are_guessed = False

    @abstractmethod
    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        """The named columns in pieces of any size, with gaps as `with_missing` marks them."""

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        """The same in native byte order, in pieces of about `CHUNK_ROWS` rows."""
        pending: list[Chunk] = []
        count = 0
        masks = self._masks(names)
        try:
            for block in self.blocks(list(dict.fromkeys([*names, *masks.values()]))):
                block = {name: _native(values) for name, values in block.items()}
                block |= {name: with_missing(block[name], block[m]) for name, m in masks.items()}
                pending.append({name: block[name] for name in names})
                count += len(block[names[0]])
                if count >= CHUNK_ROWS:
                    yield _joined(pending)
                    pending, count = [], 0
        except InputError:
            raise
        except READ_ERRORS as error:
            raise damaged(self.label, error) from error
        if count:
            yield _joined(pending)

    def _masks(self, names: Sequence[str]) -> dict[str, str]:
        """In any format, astropy may keep the gaps of a column in one beside it."""
        return {
            name: f"{name}.mask"
            for name in names
            if (mask := self.columns.get(f"{name}.mask"))
            and (mask.kind, mask.length) == ("boolean", self.columns[name].length)
        }


READ_ERRORS = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError)


def damaged(label: object, cause: object) -> InputError:
    return InputError(f"{label} cannot be read; is it damaged or cut short? ({cause})")


def by_name(columns: Iterable[tuple[str, Column]]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for name, column in columns:
        found[name] = Column("unusable", "one of two with that name") if name in found else column
    return found


def _native(values: NDArray) -> NDArray:
    if values.ndim > 1:
        width = int(np.prod(values.shape[1:]))
        values = values.reshape(len(values), *([width] if width > 1 else []))
    if isinstance(values, np.ma.MaskedArray):
        return with_missing(_native(values.data), values.mask)
    if values.dtype.kind == "O":
        values = np.array(
            [v.decode("utf-8", "replace") if isinstance(v, bytes) else v for v in values]
        )
    if values.dtype.kind == "S":
        values = np.strings.decode(values, "utf-8", "replace")
    if values.dtype.kind in "UO":
        return np.strings.strip(values.astype(str))
    return np.ascontiguousarray(values, values.dtype.newbyteorder("="))


def _joined(blocks: list[Chunk]) -> Chunk:
    if len(blocks) == 1:
        return blocks[0]
    return {name: joined([block[name] for block in blocks]) for name in blocks[0]}
