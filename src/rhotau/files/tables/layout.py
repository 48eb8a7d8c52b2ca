"""Finding the separator, the header and the first row of a text table from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rhotau.errors import InputError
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
_COMMENT = re.compile(rf'(?i)\s*"?(?!{"|".join(map(re.escape, SPREADSHEET_ERRORS))})(#|%|//|!|```)')
_BLANK = re.compile(r'[\s,;|"\x1a]*$|[\s|+:]*[-=]{3}[-=\s|+:]*$')
_SEXTRACTOR = re.compile(r"#\s*(\d+)\s+(\S+)(?:.*\[(.*)\])?")
_ECSV_UNIT = re.compile(r"#\s*- \{name: (.+?), unit: (.+?),")


@dataclass(frozen=True)
class Layout:
    """`first_line` counts from 0. A column without a name is called col1, col2 and so on."""

    separator: str
    decimal: str
    names: list[str]
    columns: list[Column]
    first_line: int


def is_content(line: str) -> bool:
    return not (_COMMENT.match(line) or _BLANK.match(line))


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
    separator = max(SEPARATORS, key=lambda mark: _fit(list(content.values()), mark))
    rows = {i: split(line, separator) for i, line in content.items()}
    numeric = [row for row in rows.values() if any(map(is_number, row))]
    if not numeric and len(content) == 1:  # a tile without objects
        (header,) = content.values()
        separator = max(SEPARATORS, key=lambda mark: len(split(header, mark)))
        names = [name.strip() for name in split(header, separator)]
        return Layout(separator, ".", names, [Column("empty", "empty")] * len(names), len(lines))
    if not numeric:
        raise InputError(f"{label} has no rows of numbers under a header.")
    width = Counter(len(row) for row in reversed(numeric)).most_common(1)[0][0]
    typical = [row for row in numeric if len(row) == width]
    numbers = sorted(sum(map(is_number, row)) for row in typical)[len(typical) // 2]
    first = next(
        i
        for i, row in rows.items()
        if len(row) >= width / 2 and 2 * sum(map(is_number, row)) > numbers
    )
    header_line, names, units = _header(lines[:first], separator, typical, label)
    # Rows under the header that hold few numbers are data all the same; a row of units is not.
    first = next(i for i, row in rows.items() if i > header_line and any(map(is_number, row)))
    data = [row for i, row in rows.items() if i >= first]
    names += [""] * (width - len(names))
    units |= {found[1]: found[2] for found in map(_ECSV_UNIT.match, lines[:first]) if found}
    return Layout(
        separator,
        decimal_mark(cell for row in data for cell in row),
        [name or f"col{i + 1}" for i, name in enumerate(names)],
        [
            _column([row[i] for row in data if i < len(row)], units.get(name, ""))
            for i, name in enumerate(names)
        ],
        first,
    )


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


def _column(cells: list[str], unit: str) -> Column:
    filled = [cell for cell in cells if not is_null(cell)]
    if filled and all(cell.strip().lower() in BOOLEANS for cell in filled):
        return Column("boolean", "bool")
    words = [cell.strip() for cell in filled if number(cell, ".") is None and not is_number(cell)]
    if 2 * len(words) > len(filled):
        return Column("text", f"text, such as {words[0]!r}")
    return Column("number", "number", unit=unit)


def _header(
    lines: Sequence[str], separator: str, rows: list[list[str]], label: str
) -> tuple[int, list[str], dict[str, str]]:
    """Its line, its names and their units: the line above the data that names most columns."""
    width = len(rows[0])
    filled = max(max(i for i, cell in enumerate(row) if cell.strip()) for row in rows) + 1
    described = {int(found[1]): found for found in map(_SEXTRACTOR.match, lines) if found}
    if len(described) > 1 and 1 in described and max(described) <= width:
        names = [described[i + 1][2] if i + 1 in described else "" for i in range(width)]
        return -1, names, {found[2]: found[3] for found in described.values() if found[3]}
    candidates = []
    for i, line in enumerate(lines):
        comment = _COMMENT.match(line)
        text = re.sub(r'^\s*("?)[#%!/]+ *', r"\1", line) if comment else line
        for mark in (separator, " ", ",") if comment else (separator,):
            names = [name.strip().strip("'") for name in split(text, mark)]
            if comment and len(names) == width + 1 and names[0].endswith(":"):
                names = names[1:]
            if len(names) >= filled and (not comment or not any(names[width:])):
                distinct = {name for name in names if name and not is_number(name)}
                candidates.append((len(distinct), not comment, i, names))
    if candidates and (best := max(candidates))[0] > 1:
        return best[2], best[3], {}
    last = max((i for i, line in enumerate(lines) if is_content(line)), default=-1)
    if last >= 0 and len(split(lines[last], separator)) > 1:
        raise InputError(
            f"{label}: the line {lines[last].strip()!r} does not name the {width} values of the "
            "rows below. Start a title with #. If commas both separate values and mark decimals, "
            "save the table with semicolons or decimal points."
        )
    return last, [], {}
