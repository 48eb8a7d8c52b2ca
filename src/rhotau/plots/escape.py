"""A user's text in each table format, so that it shows as typed."""

import re
import unicodedata

from rhotau.plots.names import GREEK

_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega")
_MATHS = (
    {letter: f"\\{name}" for name, letter in GREEK.items()}
    | {GREEK[name].upper(): f"\\{name.capitalize()}" for name in _CAPITALS}
    | {digit: f"_{value}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {"≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "−": "-", "′": "'", "″": "''"}
)
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {character: f"${symbol}$" for character, symbol in _MATHS.items()}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "'": r"\textquotesingle{}",
        '"': r"\texttt{\char34}",
        # After the end of a row, [ and * would be read as its options; -- would be a dash.
        "[": "{[}",
        "*": "{*}",
    }
)


def one_line(text: str) -> str:
    """Line ends and a terminal's control characters become spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def width(text: str) -> int:
    """In a terminal's columns."""
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def latex(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", one_line(text).translate(_LATEX))


def markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def csv_field(value: str | float) -> str | float:
    """A spreadsheet would run text that starts like a formula; after a tab, it shows it."""
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"\t{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
