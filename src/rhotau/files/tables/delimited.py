"""Text tables: CSV, TSV, white space, ECSV and SExtractor's catalogues."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError, warn
from rhotau.files.tables.cells import BOOLEANS, is_null, is_number, number
from rhotau.files.tables.layout import could_be_row, find_layout, is_content, split, uncommented
from rhotau.files.tables.missing import as_floats, whole_numbers, with_missing
from rhotau.files.tables.table import Chunk, Table, by_name
from rhotau.files.text import open_text

SAMPLE_ROWS = 200
BLOCK_ROWS = 1 << 13
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_DASHES = re.compile(r"[\s|]*-[-\s|]*")
_SUMMARIES = {"total", "sum", "mean", "average"}
_LEFT_OUT = {
    "commented": "taken for comments. If they are objects, put quotes around their first cell.",
    "empty": "left out, as they hold no value.",
}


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
        self.names_are_guessed = layout.commented
        # A row's name may start with % or !, unless this file's comments do.
        marks = {line.lstrip()[:1] for line in lines[: layout.first_line] if not is_content(line)}
        self._comment_marks = {"#"} | (marks & set("%!/") - {layout.names[0][:1]})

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
        header = ["" if name == f"col{i + 1}" else name for i, name in enumerate(layout.names)]
        named = max((i + 1 for i, name in enumerate(header) if name), default=1)
        skipped: dict[str, list[int]] = defaultdict(list)
        last, last_row = 0, [""]
        for i, line in islice(enumerate(self._lines(), 1), layout.first_line, None):
            row = split(line, layout.separator)
            if not line[:1].isdigit() and (kind := self._kind_of_line(i, line, row)) != "row":
                skipped[kind].append(i)
                continue
            if len(row) != width:
                if "".join(row[width:]).strip() or len(row) < (named if named > 1 else width):
                    raise InputError(
                        f"{self.label}, line {i}: {len(row)} values for {width} columns in "
                        f"{line.strip()[:200]!r}. Mend the line, or start it with #."
                    )
                row += [""] * (width - len(row))
            # Files that were joined repeat their header.
            if row[named - 1].strip() == header[named - 1] and self._is_header(row, header):
                continue
            last, last_row = i, row
            yield i, row
        if _is_summary(last_row):
            warn(
                f"{self.label}, line {last}: the last row is called {last_row[0]!r}, and was read "
                "as an object. If it is none, delete it."
            )
        # Spreadsheets pad a table with empty rows.
        skipped["empty"] = [i for i in skipped["empty"] if i < last]
        for kind, cause in _LEFT_OUT.items():
            if found := skipped[kind]:
                warn(f"{self.label}: {len(found)} row(s), from line {found[0]} on, were {cause}")

    def _kind_of_line(self, i: int, line: str, row: list[str]) -> str:
        """row, other, or a key of `_LEFT_OUT`."""
        layout, first = self.layout, self.layout.columns[0].kind
        if is_content(line):
            if first == "number" and _is_summary(row):
                warn(f"{self.label}, line {i}: the row {row[0]!r} is no object, and was left out.")
                return "other"
            return "row"
        if _DASHES.fullmatch(line):  # a rule, or an object whose values are all missing
            return "empty"
        if line.strip() and could_be_row(row, layout.columns):
            if any(map(is_number, row)):
                return "commented" if line.lstrip(" ")[0] in self._comment_marks else "row"
            if all(map(is_null, row)):
                return "row" if layout.declared else "empty"
        names = re.split(r"[\s,;|]+", uncommented(line).strip())
        if layout.commented and names != layout.names and sorted(names) == sorted(layout.names):
            raise InputError(
                f"{self.label}, line {i}: the columns change their order, to "
                f"{', '.join(names)}. Keep the parts in files of their own."
            )
        return "other"

    def _is_header(self, row: list[str], header: list[str]) -> bool:
        is_repeat = [cell.strip() for cell in row[: len(header)]] == header
        return is_repeat and any(header) and not self.layout.declared

    def _values(self, name: str, cells: list[str], lines: Sequence[int]) -> NDArray:
        column, decimal = self.columns[name], self.layout.decimal
        if column.kind == "text":
            return np.array(cells)
        values = _plain_numbers(cells, decimal)
        if values is None:
            missing = np.fromiter(map(is_null, cells), bool)
            cells = ["0" if gap else cell for cell, gap in zip(cells, missing, strict=True)]
            values = _plain_numbers(cells, decimal)
            values = self._spelled_numbers(name, cells, lines) if values is None else values
            values = with_missing(values, missing)
        # At the precision that ECSV declares, a stored 0.3 is <= 0.3.
        is_float = column.description in ("float16", "float32", "float64")
        return as_floats(values).astype(column.description) if is_float else values

    def _spelled_numbers(self, name: str, cells: list[str], lines: Sequence[int]) -> NDArray:
        values = [number(cell, self.layout.decimal) for cell in cells]
        if None in values:
            row = values.index(None)
            raise InputError(
                f"{self.label}, line {lines[row]}: {cells[row].strip()!r} in the column {name} is "
                f"not a plain number with the file's decimal mark {self.layout.decimal!r}. Write "
                "it as one, without units or separators of thousands, or leave the cell empty."
            )
        are_booleans = all(cell == "0" or cell.strip().lower() in BOOLEANS for cell in cells)
        return np.array(values, bool if are_booleans else float)


def _is_summary(row: list[str]) -> bool:
    return row[0].strip(" :").lower() in _SUMMARIES


def _plain_numbers(cells: list[str], decimal: str) -> NDArray | None:
    """Whole numbers stay whole: object numbers and flags can have more digits than a float."""
    if "_" in "".join(cells):  # Python would read the tile 12_3 as the number 123
        return None
    if decimal == ",":
        cells = [cell.replace(".", "!").replace(",", ".") for cell in cells]
    with suppress(ValueError, OverflowError):
        return whole_numbers(cells)
    try:
        values = np.array(cells, float)
    except ValueError:
        return None
    # Where floats have lost digits, whole numbers may have been written with .0 or beside nan.
    if (np.abs(values) >= 2.0**53).any() or np.isnan(values).any():
        digits = (cell.strip().removesuffix(".0") for cell in cells)
        with suppress(ValueError, OverflowError):
            missing = np.isnan(values)
            whole = [0 if gap else int(cell) for cell, gap in zip(digits, missing, strict=True)]
            return with_missing(whole_numbers(whole), missing)
    return values
