"""Figures 3, 7 and 10: the constraints on the parameters."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from rhotau.plots import axes, names
from rhotau.plots.contours import TRUTH, constant_parameters, draw_triangle, scale_of
from rhotau.plots.inputs import Results
from rhotau.plots.series import Series, by_covariance, by_sampler, paper_sampler, samplers_of
from rhotau.plots.style import PAGE, add_legend, new_figure


def each_sampler(results: Results) -> Figure:
    panels = {
        names.sampler(sampler): by_covariance(results, sampler) for sampler in samplers_of(results)
    }
    return _corners(results, panels)


def samplers(results: Results) -> Figure:
    series = by_sampler(results)
    return _corners(results, {f"{names.covariance(series[0].fit.covariance)} covariance": series})


def of_model(results: Results, model: str) -> Figure:
    sampler = paper_sampler(results, model)
    title = f"{names.model(model)} model, {names.in_sentence(sampler)}"
    return _corners(results, {title: by_covariance(results, sampler, model)})


def _corners(results: Results, panels: Mapping[str, list[Series]]) -> Figure:
    """One triangle per entry, all on the same scales."""
    every = [one for series in panels.values() for one in series]
    fits = [one.fit for one in every]
    parameters, truth = constant_parameters(fits[0]), results.truth_of(fits[0].model)
    truth = {name: truth[name] for name in parameters if name in truth}
    scales = [scale_of(name, fits, [truth[name]] if name in truth else []) for name in parameters]
    side = min(PAGE, max(3.5, 0.85 * len(parameters) + 0.6))
    columns = min(len(panels), max(1, int(PAGE / side)))
    if len(parameters) == 1:
        side, columns = min(3.5, PAGE / len(panels)), len(panels)
    rows = -(-len(panels) // columns)
    figure = new_figure(results.label, columns * side, rows * (side + 0.1))
    figure.get_layout_engine().set(w_pad=0.02, h_pad=0.02)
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
