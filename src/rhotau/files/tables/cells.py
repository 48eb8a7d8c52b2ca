"""Numbers as they are spelled in the cells of a text table."""

import re
import unicodedata
from collections.abc import Iterable

SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!")
NULLS = {"", "nan", "-nan", "na", "n/a", "null", "none", "-", "--", "<na>", *SPREADSHEET_ERRORS}
BOOLEANS = {"true": 1.0, "t": 1.0, "yes": 1.0, "false": 0.0, "f": 0.0, "no": 0.0}

_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)")
_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e", "’": "'"})
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def number(cell: str, decimal: str) -> float | None:
    """The value of a cell, NaN for a null, and None for text or a number with two readings."""
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if text in NULLS:
        return float("nan")
    if text in BOOLEANS:
        return BOOLEANS[text]
    text, other = text.translate(_SPELLING), "." if decimal == "," else ","
    grouped = re.fullmatch(
        rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(\1\d{{3}})*(\{decimal}\d+)?", text
    )
    if grouped and not _MAYBE_THOUSANDS.fullmatch(text):
        text = text.replace(grouped[1], "")
    if other in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_null(cell: str) -> bool:
    return cell.strip().lower() in NULLS


def is_number(cell: str) -> bool:
    """With either decimal mark. Words such as T are not taken for numbers here."""
    has_digit = any(character.isdigit() for character in cell)
    return has_digit and (number(cell, ".") is not None or number(cell, ",") is not None)


def decimal_mark(cells: Iterable[str]) -> str:
    """By the numbers that have only one reading, or else by the others."""
    votes = {".": 0.0, ",": 0.0}
    for cell in filter(is_number, cells):
        marks = [mark for mark in votes if number(cell, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1e-6 if _MAYBE_THOUSANDS.fullmatch(cell.strip()) else 1
    return max(votes, key=votes.__getitem__)
