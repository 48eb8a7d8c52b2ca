"""Finding the separator, the header and the first row of a text table from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rhotau.errors import InputError
from rhotau.files.tables.astropy_meta import read_header
from rhotau.files.tables.cells import (
    BOOLEANS,
    SPREADSHEET_ERRORS,
    decimal_mark,
    is_null,
    is_number,
    number,
)
from rhotau.files.tables.table import Column

SEPARATORS = ("\t", ";", "|", ",", " ")
"""A space stands for any run of white space."""
_ERRORS = "|".join(map(re.escape, SPREADSHEET_ERRORS))
_COMMENT = re.compile(rf'(?i)\s*"?(?!{_ERRORS})#| *"?(%|//|!|```)')
_BLANK = re.compile(r'[\s,;|"\x1a]*$|[\s|+:]*[-=]{3}[-=\s|+:]*$')
_SEXTRACTOR = re.compile(r"#\s*(\d+)\s+(\S+)(?:.*\[(.*)\])?")
_ECSV_KINDS = {
    "bool": "boolean",
    "string": "text",
    "int": "number",
    "uint": "number",
    "float": "number",
}


@dataclass(frozen=True)
class Layout:
    """`first_line` counts from 0. A column without a name is called col1, col2 and so on.

    The layout is `declared` in ECSV. The names are `commented` where a comment gave them.
    """

    separator: str
    decimal: str
    names: list[str]
    columns: list[Column]
    first_line: int
    declared: bool = False
    commented: bool = False


class _Header(NamedTuple):
    line: int
    names: list[str]
    units: Sequence[str] = ()
    commented: bool = False


def is_content(line: str) -> bool:
    return not (_COMMENT.match(line) or _BLANK.match(line))


def uncommented(line: str) -> str:
    return re.sub(r'^\s*("?)[#%!/]+ *', r"\1", line)


def could_be_row(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether there is a cell for each column, with no word where the others hold numbers."""
    return len(cells) == len(columns) and all(
        is_number(cell) or number(cell, ".") is not None
        for cell, column in zip(cells, columns, strict=True)
        if column.kind in ("number", "boolean")
    )


def split(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n")
    if separator == " ":
        if '"' not in line:
            return line.partition(" #")[0].split()
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def find_layout(lines: Sequence[str], label: str) -> Layout:
    content = {i: line for i, line in enumerate(lines) if is_content(line)}
    if not content:
        raise InputError(f"{label} has no rows.")
    if lines[0].startswith("# %ECSV") and (declared := _ecsv_layout(lines)):
        return declared
    separator = max(SEPARATORS, key=lambda mark: _fit(list(content.values()), mark))
    rows = {i: split(line, separator) for i, line in content.items()}
    numeric = [row for row in rows.values() if any(map(is_number, row))]
    if not numeric and len(content) == 1:  # a tile without objects
        (line,) = content.values()
        separator = max(SEPARATORS, key=lambda mark: len(split(line, mark)))
        names = [name.strip() for name in split(line, separator)]
        return Layout(separator, ".", names, [Column("empty", "empty")] * len(names), len(lines))
    if not numeric:
        raise InputError(f"{label} has no rows of numbers under a header.")
    width = Counter(len(row) for row in reversed(numeric)).most_common(1)[0][0]
    typical = [row for row in numeric if len(row) == width]
    first = _first_row(rows, typical)
    header = _numbered_header(rows, first) or _header(lines[:first], separator, typical, label)
    names = header.names + [""] * (width - len(header.names))
    # Rows under the header that hold few numbers, or none, are data all the same.
    kinds = _columns(typical, width)
    below = {i: row for i, row in rows.items() if i > header.line}
    first = next(i for i, row in below.items() if not _are_units(row, kinds))
    data = [row for i, row in below.items() if i >= first]
    units = header.units or next((r for i, r in below.items() if i < first and len(r) == width), ())
    # So may be a row that starts like a comment, with a name such as %5.
    above = ((i, split(lines[i], separator)) for i in range(header.line + 1, first))
    first = next((i for i, r in above if could_be_row(r, kinds) and any(map(is_number, r))), first)
    return Layout(
        separator,
        decimal_mark(cell for row in data for cell in row),
        [name or f"col{i + 1}" for i, name in enumerate(names)],
        _columns(data, len(names), units),
        first,
        commented=header.commented,
    )


def _ecsv_layout(lines: Sequence[str]) -> Layout | None:
    """None if the names are not those declared, as after a spreadsheet has saved the file."""
    header_line = next(i for i, line in enumerate(lines) if line.strip()[:1] not in "#")
    try:
        header = read_header("".join(line[2:] for line in lines[1:header_line] if line[:2] == "# "))
    except ValueError:
        return None
    separator, entries = header.get("delimiter", " "), header["datatype"]
    names = [entry["name"] for entry in entries]
    if [name.strip() for name in split(lines[header_line], separator)] != [*map(str.strip, names)]:
        return None
    columns = []
    for entry in entries:
        stated = entry.get("subtype", entry.get("datatype", ""))
        kind = _ECSV_KINDS.get(stated.rstrip("0123456789"), "unusable")
        columns.append(Column(kind, stated, unit=entry.get("unit", "")))
    return Layout(separator, ".", names, columns, header_line + 1, declared=True)


def _first_row(rows: dict[int, list[str]], typical: list[list[str]]) -> int:
    """The first line with over half the usual count of numbers and missing values."""
    usual = sorted(sum(map(is_number, row)) for row in typical)[len(typical) // 2]
    columns = _columns(typical, len(typical[0]))
    return next(
        i
        for i, row in rows.items()
        if (2 * len(row) >= len(columns) and 2 * sum(map(is_number, row)) > usual)
        or (could_be_row(row, columns) and not any(map(_is_word, row)))
    )


def _are_units(row: list[str], columns: Sequence[Column]) -> bool:
    """Words where numbers belong, or dashes for no unit."""
    are_dashes = all(cell.strip() in ("", "-") for cell in row)
    return not any(map(is_number, row)) and (are_dashes or not could_be_row(row, columns))


def _numbered_header(rows: dict[int, list[str]], first: int) -> _Header | None:
    """pandas calls unnamed columns 0, 1, 2, which no row of fractions would hold."""
    names = [cell.strip() for cell in rows[first]]
    counted = names[1:] if names[0] == "" else names
    others = (cell for i, row in rows.items() if i > first for cell in row[-len(counted) :])
    is_header = first == min(rows) and counted == [*map(str, range(max(len(counted), 2)))]
    if is_header and (cells := [cell for cell in others if is_number(cell)]):
        return None if any(cell.strip().isdigit() for cell in cells) else _Header(first, names)
    return None


def _fit(lines: list[str], separator: str) -> float:
    """How much of the text this separator turns into numbers, in rows of one length."""
    rows = [split(line, separator) for line in lines[-50:]]
    widths = Counter(len(row) for row in rows if any(map(is_number, row)))
    if not widths or (width := widths.most_common(1)[0][0]) < 2:
        return 0
    return sum(
        sum(character.isdigit() for cell in row if is_number(cell) for character in cell)
        for row in rows
        if len(row) == width
    )


def _is_word(cell: str) -> bool:
    return number(cell, ".") is None and not is_number(cell)


def _columns(rows: list[list[str]], width: int, units: Sequence[str] = ()) -> list[Column]:
    units = [*(unit.strip(" []()") for unit in units), *[""] * width]
    return [_column([row[i] for row in rows if i < len(row)], units[i]) for i in range(width)]


def _column(cells: list[str], unit: str) -> Column:
    filled = [cell for cell in cells if not is_null(cell)]
    if filled and all(cell.strip().lower() in BOOLEANS for cell in filled):
        return Column("boolean", "bool")
    words = [cell.strip() for cell in filled if _is_word(cell)]
    if 2 * len(words) > len(filled):
        return Column("text", f"text, such as {words[0]!r}")
    return Column("number", "number", unit=unit)


def _header(lines: Sequence[str], separator: str, rows: list[list[str]], label: str) -> _Header:
    """The line above the data that names the columns best. A comment is the second choice."""
    width = len(rows[0])
    filled = max(max(i for i, cell in enumerate(row) if cell.strip()) for row in rows) + 1
    ranked = []
    for i, line in enumerate(lines):
        comment = bool(_COMMENT.match(line))
        for mark in dict.fromkeys((separator, *SEPARATORS) if comment else (separator,)):
            cells = split(uncommented(line) if comment else line, mark)
            names = [cell.strip().strip("',;|" if mark == " " else "'") for cell in cells]
            if comment and mark != " " and not names[0] and line[0] != "#":
                names[0] = split(line, mark)[0].strip()  # a column that is called %
            if comment and len(names) == width + 1 and names[0].endswith(":"):
                names = names[1:]
            words = [name for name in names if name and not is_number(name)]
            if (
                len(set(words)) > 1
                and len(names) >= filled
                and not (comment and any(names[width:]))
            ):
                rank = len(set(words)) == len([*filter(None, names)]), not comment, len(set(words))
                ranked.append(((*rank, i), _Header(i, names, commented=comment)))
    best = max(ranked, key=lambda entry: entry[0])[1] if ranked else None
    if best and not best.commented:
        return best
    if found := _sextractor_header(lines, width) or best:
        return found
    last = max((i for i, line in enumerate(lines) if is_content(line)), default=-1)
    if last >= 0 and len(split(lines[last], separator)) > 1:
        raise InputError(
            f"{label}: the line {lines[last].strip()!r} does not name the {width} values of the "
            "rows below. Start a title with #. If commas both separate values and mark decimals, "
            "save the table with semicolons or decimal points."
        )
    return _Header(last, [])


def _sextractor_header(lines: Sequence[str], width: int) -> _Header | None:
    described = {int(found[1]): found for found in map(_SEXTRACTOR.match, lines) if found}
    if len(described) < 2 or 1 not in described or max(described) > width:
        return None
    entries = [described.get(i + 1) for i in range(width)]
    names, units = ([(one and one[group]) or "" for one in entries] for group in (2, 3))
    return _Header(-1, names, units)
