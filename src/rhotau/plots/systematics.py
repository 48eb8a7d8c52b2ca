"""Figures 5, 8 and 11: ξ_sys. Also the shear signal that the covariances assume."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from rhotau.inference.xi_sys import Band, xi_sys
from rhotau.models import SHAPE, Statistic
from rhotau.plots import axes, names
from rhotau.plots.series import (
    Series,
    by_model,
    panel_of_samplers,
    panel_per_sampler,
)
from rhotau.plots.style import (
    COLUMN,
    FAINT,
    INK,
    MAIN_MODEL,
    OTHER_MODEL,
    PAGE,
    Look,
    add_legend,
    new_figure,
)
from rhotau.results import Results

XI_PLUS = Statistic(SHAPE, SHAPE)
XI_SYS = r"$|\xi_{\mathrm{sys}}^{+}|$"
GALAXIES = Look(INK, (0, (1, 1.5)))


def draw_xi_sys(ax: Axes, band: Band, look: Look) -> list[NDArray]:
    """Returns the values that the axis should span."""
    axes.signed_band(ax, band.theta_arcmin, band.lower, band.median, band.upper, look)
    return [band.median, np.maximum(abs(band.lower), abs(band.upper))]


def each_sampler(results: Results) -> Figure:
    return _figure(results, panel_per_sampler(results))


def headline(results: Results) -> Figure:
    fit = results.headline_fit()
    assert fit is not None
    series = [Series(fit, "ξ_sys, with 68%", MAIN_MODEL)]
    series += [Series(one, "Extended model", OTHER_MODEL) for one in results.extended[:1]]
    return _figure(results, {names.method(fit.covariance, fit.sampler): series})


def samplers(results: Results) -> Figure:
    return _figure(results, panel_of_samplers(results))


def against_main(results: Results, model: str) -> Figure:
    series = by_model(results, model)
    return _figure(
        results, {names.method(series[-1].fit.covariance, series[-1].fit.sampler): series}
    )


def _figure(results: Results, content: Mapping[str, list[Series]]) -> Figure:
    figure = new_figure(results.label, COLUMN if len(content) == 1 else PAGE, 2.9)
    panels = axes.grid(figure, len(content), len(content))
    keys: dict[str, object] = {}
    reach, xi = [], results.xi
    for ax, (title, series) in zip(panels, content.items(), strict=True):
        for one in series:
            reach += draw_xi_sys(ax, xi_sys(one.fit, results.behind(one.fit).rho), one.look)
            keys[one.label] = axes.band_key(one.look)
        if xi is not None:
            axes.signed_line(ax, xi.theta_arcmin, xi[XI_PLUS], GALAXIES)
            size, noise = abs(xi[XI_PLUS]), xi.shot_variance([XI_PLUS]) ** 0.5
            ax.vlines(xi.theta_arcmin, size - noise, size + noise, FAINT, linewidth=0.5, zorder=0)
            reach.append(xi[XI_PLUS])
        ax.set_title(names.literal(title, 48))
    for ax in panels:
        axes.log_axis(ax, reach)
        ax.tick_params(labelleft=ax is panels[0])
    axes.theta_axes(panels, results.of().rho.binning, len(panels))
    panels[0].set_ylabel(XI_SYS if xi is None else XI_SYS + r", $|\xi^{+}|$")
    galaxies = [] if xi is None else [("Galaxies' ξ+", axes.line_key(GALAXIES))]
    add_legend(figure, [*keys.items(), *galaxies, *axes.negative_key(reach)])
    return figure


def spectrum(results: Results) -> Figure:
    check, binning = results.spectrum, results.of().rho.binning
    assert check is not None
    figure = new_figure(results.label, COLUMN, 3.6)
    top, bottom = figure.subplots(2, height_ratios=[3, 1])
    theta, data = check.theta_arcmin, Look(INK)
    axes.signed_line(top, theta, check.expected, MAIN_MODEL)
    axes.signed_points(top, theta, check.measured, check.error, data)
    axes.log_axis(top, [check.expected, check.measured, abs(check.measured) + check.error])
    top.set_ylabel(r"$|\xi^{+}|$")
    if check.dof:
        top.set_title(f"χ² = {check.chi2:.1f} for {check.dof} resolved bins")
    shown = check.resolved & (check.error > 0)
    pulls = (check.measured - check.expected)[shown] / check.error[shown]
    axes.residuals(bottom, theta[shown], pulls, check.resolved[shown])
    axes.theta_axes([top, bottom], binning, 1)
    keys: list[tuple[str, object]] = [
        ("Galaxies", axes.point_key(data)),
        ("Shear spectrum", axes.line_key(MAIN_MODEL)),
    ]
    if not check.resolved.all():
        edges = binning.edges_arcmin
        for index in np.searchsorted(edges[1:-1], theta[~check.resolved]):
            for ax in (top, bottom):
                ax.axvspan(*edges[index : index + 2], color="#eeeeee", linewidth=0, zorder=0)
        keys.append(("Not resolved", Patch(color="#eeeeee")))
    add_legend(figure, keys + axes.negative_key([check.expected, check.measured]))
    return figure
