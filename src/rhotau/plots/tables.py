"""Table 1, the table of fits, as CSV, LaTeX, Markdown and plain text."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Final

from rhotau.files.atomic import PathLike, write_text
from rhotau.plots import escape, names

if TYPE_CHECKING:
    from rhotau.inference.result import Estimate, Fit

FORMATS = ("csv", "tex", "md", "txt")
_ESTIMATES: Final = ("best", "median", "lower", "upper")


@dataclass(frozen=True)
class Cell:
    """What a reader sees; the CSV's fields, with every digit; and LaTeX, if not just the text."""

    text: str
    values: tuple[str | float, ...]
    latex: str | None = None

    def blank(self, text: str = "") -> Cell:
        return Cell(text, ("",) * len(self.values))


Table = list[list[Cell]]
"""Rows of cells, of which the first is the header."""


def text_cell(text: str) -> Cell:
    return Cell(text, (text,))


def number_cell(value: float, form: str) -> Cell:
    text = format(value, form)
    mantissa, _, exponent = text.replace("%", r"\%").partition("e")
    power = rf"\times10^{{{int(exponent)}}}" if exponent else ""
    return Cell(text, (value,), f"${mantissa}{power}$")


def estimate_cell(estimate: Estimate) -> Cell:
    """The median and the distances to the 16th and 84th percentiles, the smaller to two digits."""
    values = tuple(estimate[key] for key in _ESTIMATES)
    _, median, lower, upper = values
    if estimate.get("fixed"):
        return Cell(f"{median:g} (fixed)", values, f"{number_cell(median, 'g').latex} (fixed)")
    error = min(median - lower, upper - median) or upper - lower or 1.0
    digits = max(0, 1 - math.floor(math.log10(float(f"{error:.1e}"))))
    middle, above, below = (f"{x:z.{digits}f}" for x in (median, upper - median, median - lower))
    errors = f"± {above}" if above == below else f"+{above} -{below}"
    return Cell(f"{middle} {errors}", values, f"${middle}^{{+{above}}}_{{-{below}}}$")


def _parameter_heading(name: str) -> Cell:
    parts = names.greek_parts(name)
    latex = None if parts is None else f"$\\{parts[0]}" + (f"_{{{parts[1]}}}$" if parts[1] else "$")
    return Cell(names.parameter(name), tuple(f"{name}_{key}" for key in _ESTIMATES), latex)


def fit_table(fits: Sequence[Fit]) -> Table:
    """A row for each fit. The CSV has the config's names for models and methods."""
    parameters = {name: _parameter_heading(name) for fit in fits for name in fit.model.parameters}
    table = [
        [
            *(Cell(name.capitalize(), (name,)) for name in ("model", "covariance", "sampler")),
            *parameters.values(),
            Cell("χ²", ("chi2",), r"$\chi^2$"),
            Cell("dof", ("dof",)),
            Cell("χ²/dof", ("reduced_chi2",), r"$\chi^2_\mathrm{red}$"),
            Cell("PTE", ("pte",)),
        ]
    ]
    for fit in fits:
        estimates = fit.summary()["parameters"]
        table.append(
            [
                Cell(names.model(fit.model.name), (fit.model.name,)),
                Cell(names.covariance(fit.covariance), (fit.covariance,)),
                Cell(names.sampler(fit.sampler), (fit.sampler,)),
                *(
                    estimate_cell(estimates[name])
                    if name in estimates
                    else heading.blank("by bin" if name in fit.per_bin else "")
                    for name, heading in parameters.items()
                ),
                number_cell(float(fit.chi2), ".1f"),
                number_cell(int(fit.dof), "d"),
                number_cell(float(fit.chi2 / fit.dof), ".2f") if fit.dof else text_cell(""),
                number_cell(fit.pte, ".2g"),
            ]
        )
    return table


def as_csv(table: Table) -> str:
    text = io.StringIO()
    rows = ([escape.csv_field(value) for cell in row for value in cell.values] for row in table)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_latex(table: Table) -> str:
    """A bare `tabular`, which needs no package, to `\\input` into a table with a caption."""
    header, *rows = (
        " & ".join(cell.latex or escape.latex(cell.text) for cell in row) + r" \\" for row in table
    )
    begin = rf"\begin{{tabular}}{{{'l' * len(table[0])}}}"
    stretch = r"{\renewcommand{\arraystretch}{1.3}%"
    lines = [stretch, begin, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}}"]
    return "\n".join(lines) + "\n"


def as_markdown(table: Table) -> str:
    header, *rows = ([escape.markdown(cell.text) for cell in row] for row in table)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def as_text(table: Table) -> str:
    """Aligned columns for a terminal."""
    header, *rows = ([escape.one_line(cell.text) for cell in row] for row in table)
    widths = [max(map(escape.width, column)) for column in zip(header, *rows, strict=True)]
    lines = (
        "  ".join(
            text + " " * (n - escape.width(text)) for text, n in zip(row, widths, strict=True)
        )
        for row in (header, ["-" * width for width in widths], *rows)
    )
    return "".join(f"{line.rstrip()}\n" for line in lines)


def write_tables(table: Table, stem: PathLike) -> list[Path]:
    """Write `<stem>.csv`, `.tex`, `.md` and `.txt`."""
    paths = [Path(f"{stem}.{suffix}") for suffix in FORMATS]
    for path, render in zip(paths, (as_csv, as_latex, as_markdown, as_text), strict=True):
        write_text(path, render(table))
    return paths
