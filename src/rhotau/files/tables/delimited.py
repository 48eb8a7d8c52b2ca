"""Text tables: CSV, TSV, white space, ECSV and SExtractor's catalogues."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError, warn
from rhotau.files.tables.cells import number
from rhotau.files.tables.layout import find_layout, is_content, split
from rhotau.files.tables.table import Chunk, Table, by_name
from rhotau.files.text import open_text

SAMPLE_ROWS = 200
BLOCK_ROWS = 1 << 13
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_SUMMARIES = {"total", "sum", "mean", "average"}


class TextTable(Table):
    def __init__(self, path: str) -> None:
        self.label = self._path = path
        lines, content = [], 0
        for line in self._lines():
            lines.append(line)
            if (content := content + is_content(line)) == SAMPLE_ROWS:
                break
        self.layout = layout = find_layout(lines, path)
        self.columns = by_name(zip(layout.names, layout.columns, strict=True))

    def blocks(self, names: Sequence[str]) -> Iterator[Chunk]:
        rows = self._rows()
        while block := list(islice(rows, BLOCK_ROWS)):
            lines, cells = zip(*block, strict=True)
            yield {
                name: self._values(
                    name, list(map(itemgetter(self.layout.names.index(name)), cells)), lines
                )
                for name in names
            }

    def _lines(self) -> Iterator[str]:
        with open_text(self._path) as file:
            for line in file:
                # A spreadsheet quotes a cell that holds a line break.
                while (
                    '"' in line
                    and _OPEN_QUOTE.search(line)
                    and line.count('"') % 2
                    and is_content(line)
                ):
                    if len(line) > 1 << 16 or not (rest := file.readline()):
                        raise InputError(f"{self.label}: a quote is not closed in {line[:80]!r}.")
                    line = f"{line.rstrip()} {rest}"
                yield line.lstrip("\ufeff").rstrip("\x1a")

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        layout, width = self.layout, len(self.layout.names)
        named = max(i + 1 for i, name in enumerate(layout.names) if name != f"col{i + 1}" or not i)
        for i, line in islice(enumerate(self._lines(), 1), layout.first_line, None):
            if not line[:1].isdigit() and not is_content(line):
                continue
            row = split(line, layout.separator)
            if layout.columns[0].kind == "number" and row[0].strip(" :").lower() in _SUMMARIES:
                warn(f"{self.label}, line {i}: the row {row[0]!r} is no object, and was left out.")
                continue
            if len(row) != width:
                if "".join(row[width:]).strip() or len(row) < (named if named > 1 else width):
                    raise InputError(
                        f"{self.label}, line {i}: {len(row)} values for {width} columns in "
                        f"{line.strip()[:200]!r}. Mend the line, or start it with #."
                    )
                row += [""] * (width - len(row))
            # Files that were joined repeat their header.
            if row[named - 1].strip() != layout.names[named - 1]:
                yield i, row

    def _values(self, name: str, cells: list[str], lines: Sequence[int]) -> NDArray:
        if self.columns[name].kind == "text":
            return np.array(cells)
        decimal = self.layout.decimal
        # Whole numbers stay whole: object numbers and flags can have more digits than a float.
        for dtype in (np.int64, float):
            try:
                if decimal == ".":
                    return np.array(cells, dtype)
                return np.array([cell.replace(".", "!").replace(",", ".") for cell in cells], dtype)
            except (ValueError, OverflowError):
                pass
        values = [number(cell, decimal) for cell in cells]
        if None in values:
            row = values.index(None)
            raise InputError(
                f"{self.label}, line {lines[row]}: {cells[row].strip()!r} in the column {name} is "
                f"not a plain number with the file's decimal mark {decimal!r}. Write it as one, "
                "without units or separators of thousands, or leave the cell empty."
            )
        return np.array(values)
