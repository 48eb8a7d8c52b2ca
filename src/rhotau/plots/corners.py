"""Figures 3, 7 and 10: the constraints on the parameters."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from rhotau.plots import axes, names
from rhotau.plots.contours import TRUTH, constant_parameters, draw_triangle, scale_of
from rhotau.plots.series import (
    Series,
    by_covariance,
    panel_of_samplers,
    panel_per_sampler,
    paper_sampler,
)
from rhotau.plots.style import COLUMN, PAGE, add_legend, new_figure
from rhotau.results import Results


def each_sampler(results: Results) -> Figure:
    return _corners(results, panel_per_sampler(results))


def samplers(results: Results) -> Figure:
    return _corners(results, panel_of_samplers(results))


def of_model(results: Results, model: str) -> Figure:
    sampler = paper_sampler(results, model)
    title = names.fitted_model(model, sampler)
    return _corners(results, {title: by_covariance(results, sampler, model)})


def _corners(results: Results, panels: Mapping[str, list[Series]]) -> Figure:
    """One triangle per entry, all on the same scales."""
    every = [one for series in panels.values() for one in series]
    fits = [one.fit for one in every]
    parameters, truth = constant_parameters(fits[0]), results.truth_of(fits[0].model)
    truth = {name: truth[name] for name in parameters if name in truth}
    scales = [scale_of(name, fits, [truth[name]] if name in truth else []) for name in parameters]
    columns = min(len(panels), 3 if len(parameters) <= 2 else 2 if len(parameters) <= 5 else 1)
    side = min(PAGE / columns, max(COLUMN, 0.85 * len(parameters) + 0.6))
    rows = -(-len(panels) // columns)
    figure = new_figure(results.label, columns * side, rows * (side + 0.1))
    places = figure.add_gridspec(rows, columns, wspace=0.05, hspace=0.05)
    for index, (title, series) in enumerate(panels.items()):
        part = figure.add_subfigure(places[divmod(index, columns)])
        part.suptitle(names.literal(title, int(side * 13)))
        draw_triangle(part, [(one.fit, one.look) for one in series], scales, truth)
    keys = {one.label: axes.line_key(one.look) for one in every}
    if truth:
        keys["Injected"] = axes.line_key(TRUTH, linewidth=0.6)
    add_legend(figure, keys.items())
    return figure
