"""Figure 6: how ξ_sys depends on each parameter, and on the α–η degeneracy."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rhotau.inference.linear import rho_matrix
from rhotau.inference.result import Fit
from rhotau.plots import axes, names
from rhotau.plots.contours import columns_of, constant_parameters, draw_contours, scale_of
from rhotau.plots.series import paper_sampler
from rhotau.plots.style import GREY, PAGE, Look, add_legend, covariance_looks, new_figure
from rhotau.plots.systematics import XI_SYS
from rhotau.results import Results

SHIFTS = np.linspace(-2, 2, 5)
"""In σ of the parameter that is varied."""
_COLOURS = ["#4AA3DF", "#1F5C99", "#000000", "#A84A00", "#F0A030"]


@dataclass(frozen=True, eq=False)
class Path:
    """Points in the space of a fit's free parameters, one per entry of `SHIFTS`."""

    title: str
    points: NDArray
    line: str | None = None


def degenerate_pair(fit: Fit) -> tuple[str, str]:
    """α and η as in the paper; without them, the two that are most correlated."""
    free = constant_parameters(fit)
    if {"alpha", "eta"} <= set(free):
        return "alpha", "eta"
    strength = np.triu(1 + np.abs(np.corrcoef(columns_of(fit, free).T)), 1)
    first, second = np.unravel_index(strength.argmax(), strength.shape)
    return free[first], free[second]


def paths(fit: Fit) -> list[Path]:
    first, second = degenerate_pair(fit)
    steps = dict(zip(fit.parameters, np.diag(fit.errors), strict=True))

    def path(title: str, step: NDArray, line: str | None = None) -> Path:
        return Path(title, fit.best + np.outer(SHIFTS, step), line)

    def along(name: str, line: str | None = None) -> Path:
        return path(f"Varying {names.parameter(name)}", steps[name], line)

    # The long axis of the contours, with each parameter measured in its own σ.
    correlation = np.corrcoef(columns_of(fit, [first, second]).T)[0, 1]
    diagonal = (steps[first] + np.copysign(1, correlation) * steps[second]) * np.sqrt(
        (1 + abs(correlation)) / 2
    )
    pair = f"{names.parameter(first)}–{names.parameter(second)}"
    others = [along(name) for name in constant_parameters(fit) if name not in (first, second)]
    degeneracy = path(f"Along the {pair} degeneracy", diagonal, "-")
    return [along(second, ":"), along(first, "-."), degeneracy, *others]


def _plane(ax: Axes, fit: Fit, look: Look, routes: list[Path]) -> None:
    pair = degenerate_pair(fit)
    columns = [fit.parameters.index(name) for name in pair]
    draw_contours(ax, columns_of(fit, pair), look)
    for route in routes:
        x, y = route.points[:, columns].T
        ax.plot(x, y, color=GREY, linestyle=route.line, linewidth=0.9)
        ax.scatter(x, y, c=_COLOURS, s=12, linewidths=0, zorder=3)
    for name, column, direction in zip(pair, columns, "xy", strict=True):
        ends = [value for route in routes for value in route.points[:, column]]
        scale_of(name, [fit], ends).apply(ax, direction, ticks=4)
    ax.set_box_aspect(1)


def dependence(results: Results) -> Figure:
    measured, headline = results.of(), results.headline_fit()
    assert headline is not None
    chosen = results.fits_of(covariance=headline.covariance, sampler=paper_sampler(results))
    fit = chosen[0] if chosen else headline
    routes, matrix = paths(fit), rho_matrix(fit.model, measured.rho)
    figure = new_figure(results.label, PAGE, 1.15 * len(routes) + 0.5)
    spec = figure.add_gridspec(len(routes), 2, width_ratios=[1, 1.3])
    plane = figure.add_subplot(spec[:, 0])
    in_plane = [route for route in routes if route.line]
    _plane(
        plane,
        fit,
        Look(covariance_looks(results.covariance_names)[fit.covariance].colour),
        in_plane,
    )
    plane.set_title(names.literal(names.method(fit.covariance, fit.sampler), 42))
    panels, reach = [figure.add_subplot(spec[row, 1]) for row in range(len(routes))], []
    for ax, route in zip(panels, routes, strict=True):
        amplitudes = fit.amplitudes(route.points)
        curves = np.einsum("nai,abi,nbi->ni", amplitudes, matrix, amplitudes)
        for curve, colour in zip(curves, _COLOURS, strict=True):
            axes.signed_line(ax, measured.rho.theta_arcmin, curve, Look(colour), linewidth=0.9)
        ax.set_title(names.literal(route.title, 50), loc="left")
        ax.set_ylabel(XI_SYS)
        reach.append(curves)
    for ax in panels:
        axes.log_axis(ax, reach, decades=6)
    axes.theta_axes(panels, measured.rho.binning, 1)
    keys = [
        (f"{shift:+g}σ".replace("-", "−") if shift else "Best fit", axes.line_key(Look(colour)))
        for shift, colour in zip(SHIFTS, _COLOURS, strict=True)
    ]
    keys += [(names.literal(r.title, 28), axes.line_key(Look(GREY, r.line))) for r in in_plane]
    add_legend(figure, keys + axes.negative_key(reach))
    return figure
