"""Figures 4 and 9, and τ with its headline fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rhotau.inference.result import Fit
from rhotau.inference.xi_sys import Band, tau_band
from rhotau.models import Statistic
from rhotau.plots import axes, names
from rhotau.plots.rho import errors_of
from rhotau.plots.series import by_covariance, by_model, paper_sampler
from rhotau.plots.style import GREY, INK, PAGE, Look, add_legend, covariance_looks, new_figure
from rhotau.results import Measured, Results

DATA = Look(INK)


@dataclass(frozen=True, eq=False)
class Points:
    theta: NDArray
    values: NDArray
    errors: NDArray
    source: str
    fitted: NDArray
    look: Look = DATA


def _points(measured: Measured, block: Statistic, fit: Fit | None) -> Points:
    """The data, with the errors that a fit gave them."""
    tau = measured.tau
    assert tau is not None
    name = fit.covariance if fit else next(iter(measured.cov_tau), "")
    covariance = replace(measured.cov_tau[name], method=name) if name in measured.cov_tau else None
    fitted = fit.used & (block in fit.statistics) if fit else ~tau.is_gap
    return Points(tau.theta_arcmin, tau[block], *errors_of(tau, covariance, block), fitted)


def _panel(
    ax: Axes, label: str, data: Sequence[Points], bands: Sequence[tuple[Band, Look]], power: int
) -> None:
    """θ to some power, times τ. A shifted point keeps the factor of its own θ."""
    reach = [(abs(one.values) + one.errors) * one.theta**power for one in data]
    exponent = axes.unit_exponent(reach)
    for band, look in bands:
        theta = band.theta_arcmin
        is_empty = (band.lower == 0) & (band.upper == 0)  # a gap in ρ
        factor = np.where(is_empty, np.nan, theta**power / 10.0**exponent)
        axes.band(ax, theta, band.lower * factor, band.upper * factor, look)
        ax.plot(theta, band.best * factor, color=look.colour, linestyle=look.line)
    for index, one in enumerate(data):
        is_empty = (one.values == 0) & ~one.fitted
        factor = np.where(is_empty, np.nan, one.theta**power / 10.0**exponent)
        theta = axes.dodged(one.theta, index, len(data))
        axes.points(ax, theta, one.values * factor, one.errors * factor, one.look, one.fitted)
    axes.zero_line(ax)
    ax.set_ylabel(axes.with_unit("θ " * power + label, exponent, "arcmin" * power))


def _figure(label: str, count: int) -> tuple[Figure, list[Axes], int]:
    columns = axes.balanced_columns(count)
    figure = new_figure(label, min(PAGE, 3.5 * columns), 2.1 * -(-count // columns) + 0.35)
    return figure, axes.grid(figure, count, columns), columns


def _unfitted_key(data: Sequence[Points]) -> list[tuple[str, object]]:
    left_out = any(one.values[~one.fitted].any() for one in data)
    return [("Open: not fitted", axes.point_key(Look(GREY), filled=False))] if left_out else []


def _data_key(source: str) -> tuple[str, object]:
    return names.literal(f"Data (errors: {source})", 34), axes.point_key(DATA)


def tau_fits(results: Results) -> Figure:
    measured, sampler = results.of(), paper_sampler(results)
    series, blocks = by_covariance(results, sampler), measured.model.tau_statistics()
    figure, panels, columns = _figure(results.label, len(blocks))
    for index, (ax, block) in enumerate(zip(panels, blocks, strict=True)):
        data = _points(measured, block, results.headline_fit())
        bands = [(tau_band(one.fit, measured.rho, block), one.look) for one in series]
        _panel(ax, names.statistic("tau", block, measured.model), [data], bands, min(index, 1))
    axes.theta_axes(panels, measured.rho.binning, columns)
    keys = [(one.label, axes.band_key(one.look)) for one in series]
    add_legend(
        figure,
        [_data_key(data.source), *keys, *_unfitted_key([data])],
        title=names.sampler(sampler),
    )
    return figure


def against_main(results: Results, model: str) -> Figure:
    """Templates share a panel where they have the same parameter and spin."""
    series = by_model(results, model)
    templates = dict.fromkeys(
        (template.parameter, template.spin)
        for one in series
        for template in one.fit.model.templates
    )
    figure, panels, columns = _figure(results.label, len(templates))
    for index, (ax, wanted) in enumerate(zip(panels, templates, strict=True)):
        data, bands, labels = [], [], []
        for one in series:
            measured = results.of(one.fit.model.name)
            pairs = zip(measured.model.templates, measured.model.tau_statistics(), strict=True)
            for block in (block for t, block in pairs if (t.parameter, t.spin) == wanted):
                data.append(replace(_points(measured, block, one.fit), look=one.look))
                bands.append((tau_band(one.fit, measured.rho, block), one.look))
                labels.append(names.statistic("tau", block, measured.model))
        _panel(ax, ", θ ".join(dict.fromkeys(labels)), data, bands, min(index, 1))
    axes.theta_axes(panels, results.of().rho.binning, columns)
    fit = series[-1].fit
    keys = [(one.label, (*axes.band_key(one.look), axes.point_key(one.look))) for one in series]
    title = names.method(fit.covariance, fit.sampler)
    add_legend(figure, keys + _unfitted_key(data), title=title)
    return figure


def _places(measured: Measured, columns: int) -> dict[tuple[int, int], Statistic]:
    """The row and column of each block of τ. The − blocks start a new row."""
    assert measured.tau is not None
    places: dict[tuple[int, int], Statistic] = {}
    blocks = [block for block in measured.model.tau_statistics("+-") if block in measured.tau]
    for sign in "+-":
        start = columns * -(-len(places) // columns)
        for index, block in enumerate((b for b in blocks if b.sign == sign), start):
            places[divmod(index, columns)] = block
    return places


def tau(results: Results) -> Figure:
    """τ+ and τ−, each above its residuals where there is a fit."""
    columns = axes.balanced_columns(len(results.of().model.templates))
    return _with_residuals(results, _places(results.of(), columns), columns, 2.3)


def in_one_column(results: Results) -> Figure:
    """τ+ alone, for a narrow page."""
    blocks = results.of().model.tau_statistics()
    return _with_residuals(results, {(row, 0): one for row, one in enumerate(blocks)}, 1, 1.45)


def _with_residuals(
    results: Results, places: dict[tuple[int, int], Statistic], columns: int, height: float
) -> Figure:
    measured, fit = results.of(), results.headline_fit()
    model, binning, rows = measured.model, measured.rho.binning, max(places)[0] + 1
    height = height if fit else min(height, 1.9)
    figure = new_figure(results.label, min(PAGE, 3.5 * columns), rows * height + 0.3)
    ratios = [3, 1] * rows if fit else [1] * rows
    spec = figure.add_gridspec(len(ratios), columns, height_ratios=ratios)
    look = Look(covariance_looks(results.covariance_names)[fit.covariance].colour) if fit else DATA
    drawn = []
    for (row, column), block in places.items():
        ax = figure.add_subplot(spec[2 * row if fit else row, column])
        data = _points(measured, block, fit)
        bands = []
        if fit and _predictable(measured, block):
            bands.append((tau_band(fit, measured.rho, block), look))
        power = int(block.second != model.fields[0])
        _panel(ax, names.statistic("tau", block, model), [data], bands, power)
        if bands:
            axes.theta_axis(ax, binning, labelled=False)
            ax = figure.add_subplot(spec[2 * row + 1, column])
            pulls = (data.values - bands[0][0].best) / np.where(
                data.errors > 0, data.errors, np.nan
            )
            axes.residuals(ax, data.theta, pulls, data.fitted)
        axes.theta_axis(ax, binning, labelled=(row + 1, column) not in places)
        drawn.append(data)
    sources = "; for τ−: ".join(dict.fromkeys(one.source for one in drawn))
    keys, title = [_data_key(sources)], None
    if fit:
        keys.append((f"Fit: χ² = {fit.chi2:.1f} for {fit.dof} dof", axes.band_key(look)))
        title = names.method(fit.covariance, fit.sampler)
    add_legend(figure, keys + _unfitted_key(drawn), title=title)
    return figure


def _predictable(measured: Measured, block: Statistic) -> bool:
    return all(needed in measured.rho for needed in measured.model.rho_statistics(block.sign))
