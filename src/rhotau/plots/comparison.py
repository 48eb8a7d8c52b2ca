"""One figure and one table that compare datasets and samples by their headline fits."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure, FigureBase
from numpy.typing import NDArray

from rhotau.analysis.fits import headline
from rhotau.correlate.binning import Binning
from rhotau.files.atomic import PathLike
from rhotau.inference.result import Fit
from rhotau.inference.xi_sys import xi_sys
from rhotau.models import Statistic
from rhotau.plots import axes, names
from rhotau.plots.gallery import FORMATS
from rhotau.plots.style import FAINT, PAGE, Look, add_legend, new_figure, save, styled, unit_look
from rhotau.plots.systematics import XI_SYS, draw_xi_sys
from rhotau.plots.tables import Cell, Table, fit_table, number_cell, text_cell
from rhotau.results import Results


def xi_sys_fraction(unit: Results) -> float | None:
    """The median of |ξ_sys / ξ+| over the fitted bins, where ξ+ is known in the same bins."""
    return headline(unit).get("xi_sys_fraction") if unit.headline_fit() else None


def comparison_table(units: Sequence[Results]) -> Table:
    """A row for each unit. One without a fit has only its label."""
    header, *rows = fit_table([fit for unit in units if (fit := unit.headline_fit())])
    fitted = iter(rows)
    last = Cell("Median |ξ_sys/ξ+|", ("xi_sys_fraction",), r"Median $|\xi_\mathrm{sys}/\xi_+|$")
    table = [[Cell("Dataset", ("dataset",)), *header, last]]
    for unit in units:
        cells = next(fitted) if unit.headline_fit() else [cell.blank() for cell in header]
        fraction = xi_sys_fraction(unit)
        ratio = last.blank() if fraction is None else number_cell(fraction, ".2%")
        table.append([text_cell(unit.label), *cells, ratio])
    return table


def draw_comparison(
    units: Sequence[Results], stem: PathLike, *, formats: Sequence[str] = FORMATS
) -> list[Path]:
    with styled():
        return save(comparison(units), Path(stem), formats)


def comparison(units: Sequence[Results]) -> Figure:
    looks = [unit_look(index) for index in range(len(units))]
    labels = [names.literal(unit.label, 30) for unit in units]
    rows = [
        (label, fit, look)
        for unit, label, look in zip(units, labels, looks, strict=True)
        if (fit := unit.headline_fit()) and set(fit.parameters) & set(fit.model.parameters)
    ]
    lines = max((label.count("\n") + 1 for label, _, _ in rows), default=0)
    heights = [0.6 + len(rows) * (0.1 + 0.12 * lines), 2.5] if rows else [2.5]
    figure = new_figure("", PAGE, sum(heights))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    if rows:
        _parameters(parts[0], rows)
    drawn = _curves(parts[-1], units, looks)
    keys = [
        (label, axes.line_key(look, marker=look.marker))
        for label, look in zip(labels, looks, strict=True)
    ]
    add_legend(figure, keys + axes.negative_key(drawn))
    return figure


def _parameters(figure: FigureBase, rows: Sequence[tuple[str, Fit, Look]]) -> None:
    """A panel per template: the η of two models need not be the same thing."""
    templates = dict.fromkeys(
        t for _, fit, _ in rows for t in fit.model.templates if t.parameter in fit.parameters
    )
    panels = axes.grid(figure, len(templates), len(templates))
    for ax, template in zip(panels, templates, strict=True):
        name, ends = template.parameter, []
        if sum(other.parameter == name for other in templates) > 1:
            ax.set_title(names.literal(f"Template {template.name}"))
        for row, (_, fit, look) in enumerate(rows):
            if template in fit.model.templates and name in fit.parameters:
                lower, median, upper = fit.percentiles[:, fit.parameters.index(name)]
                ax.hlines(row, lower, upper, color=look.colour)
                ax.plot(median, row, look.marker, color=look.colour, markersize=4)
                ends += [lower, upper]
        axes.Scale.around(name, ends).apply(ax, "x", ticks=3 if len(panels) < 5 else 2)
        ax.set_yticks(range(len(rows)), [label if ax is panels[0] else "" for label, _, _ in rows])
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.axvline(0, color=FAINT, linewidth=0.5, zorder=0)


def _curves(figure: FigureBase, units: Sequence[Results], looks: list[Look]) -> list[NDArray]:
    """The first unit's first two ρ, and ξ_sys. Returns all that is drawn."""
    model = units[0].of().model
    blocks: list[Statistic | None] = list(model.rho_statistics()[:2])
    blocks += [None] if any(unit.headline_fit() for unit in units) else []
    panels, drawn = axes.grid(figure, len(blocks), len(blocks)), []
    for ax, block in zip(panels, blocks, strict=True):
        reach = []
        for unit, look in zip(units, looks, strict=True):
            rho, fit = unit.of().rho, unit.headline_fit()
            if block is None and fit is not None:
                reach += draw_xi_sys(ax, xi_sys(fit, rho), look)
            elif block is not None and block in rho:
                axes.signed_line(ax, rho.theta_arcmin, rho[block], look)
                reach.append(rho[block])
        axes.log_axis(ax, reach)
        ax.set_ylabel(XI_SYS if block is None else f"|{names.statistic('rho', block, model)}|")
        drawn += reach
    binnings = [unit.of().rho.binning for unit in units]
    low, high = min(b.min_arcmin for b in binnings), max(b.max_arcmin for b in binnings)
    axes.theta_axes(panels, Binning(low, high), len(panels))
    return drawn
