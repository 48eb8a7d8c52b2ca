"""overview.html, which is also the report's first page: the answer, the warnings, every fit."""

from collections.abc import Iterable, Sequence
from html import escape

from rhotau.pipeline.closing import answer_lines, notices
from rhotau.pipeline.records import Record

STYLE = """
.rhotau { font-family: sans-serif; }
.rhotau table { border-collapse: collapse; width: auto; font-variant-numeric: tabular-nums; }
.rhotau th, .rhotau td { padding: 0.2em 0.7em; text-align: left; white-space: nowrap; }
.rhotau tr { border-bottom: 1px solid #ddd; }
.rhotau tr.headline { font-weight: bold; }
.rhotau h2 { white-space: pre-wrap; }
"""


def overview_html(records: Sequence[Record]) -> str:
    summaries = [record for record in records if record.stage == "summary"]
    parts = ["<h1>PSF contamination of cosmic shear</h1>"]
    for summary in summaries:
        fitted = "headline" in summary.results
        lines = answer_lines(summary) if fitted else ["Statistics only: there is no fit."]
        parts += [_heading(summary), _list(lines)]
    found = notices(records)
    parts += ["<h2>Warnings</h2>", _list(found.get("Warnings", ["None."]))]
    for summary in summaries:
        if "headline" in summary.results:
            parts += [_heading(summary, "All fits of "), _fits(summary), _fractions(summary)]
    if "Notes" in found:
        parts += ["<h2>Notes</h2>", _list(found["Notes"])]
    body = "\n".join(parts)
    page = f'<meta charset="utf-8">\n<style>{STYLE}</style>\n<div class="rhotau">\n{body}\n</div>\n'
    # In ASCII the page reads the same in any locale, and no character of a label breaks a line.
    return page.encode("ascii", "xmlcharrefreplace").decode()


def _heading(summary: Record, lead: str = "") -> str:
    label = "".join(c if c.isprintable() else " " for c in summary.settings["label"])
    return f"<h2>{lead}{escape(label)}</h2>"


def _list(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def _row(cells: Iterable[str], tag: str = "td", attributes: str = "") -> str:
    return f"<tr{attributes}>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _fits(summary: Record) -> str:
    header, *rows = summary.results["table"]
    headline = summary.results["headline_row"]
    body = "".join(_row(row, attributes=' class="headline"' * (row == headline)) for row in rows)
    return f"<table>{_row(header, 'th')}{body}</table>"


def _fractions(summary: Record) -> str:
    band = summary.results["headline"].get("xi_sys_over_xi_plus")
    if band is None:
        return ""
    columns = (band[key] for key in ("theta_arcmin", "median", "lower", "upper"))
    rows = [
        _row([f"{theta:.3g}", f"{100 * median:.3g}", f"{100 * lower:.3g} to {100 * upper:.3g}"])
        for theta, median, lower, upper in zip(*columns, strict=True)
    ]
    header = _row(["θ [arcmin]", "ξ_sys / ξ+ [%]", "68% interval"], "th")
    title = "<summary>&xi;_sys as a fraction of &xi;+ in each bin</summary>"
    return f"<details>{title}<table>{header}{''.join(rows)}</table></details>"
