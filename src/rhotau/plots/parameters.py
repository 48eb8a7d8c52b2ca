"""Parameters that were solved bin by bin."""

import numpy as np
from matplotlib.figure import Figure

from rhotau.inference.result import name_in_bin
from rhotau.plots import axes, names
from rhotau.plots.contours import TRUTH
from rhotau.plots.series import by_covariance
from rhotau.plots.style import PAGE, add_legend, new_figure
from rhotau.results import Results


def by_bin(results: Results) -> Figure:
    """A panel for each such parameter of each model, from the headline's sampler."""
    headlines = [results.headline_fit(measured.model.name) for measured in results.measured]
    wanted = [(fit, name) for fit in headlines if fit for name in fit.per_bin]
    columns = axes.balanced_columns(len(wanted), 2)
    figure = new_figure(results.label, PAGE / 2 * columns, 2.1 * -(-len(wanted) // columns) + 0.4)
    panels, keys = axes.grid(figure, len(wanted), columns), {}
    for ax, (headline, name) in zip(panels, wanted, strict=True):
        model = headline.model
        series = by_covariance(results, headline.sampler, model.name)
        for index, one in enumerate(series):
            bins = np.flatnonzero(one.fit.used).tolist()
            theta = axes.dodged(results.of(model.name).rho.theta_arcmin, index, len(series))[bins]
            entries = [one.fit.parameters.index(name_in_bin(name, i)) for i in bins]
            lower, median, upper = one.fit.percentiles[:, entries]
            ax.vlines(theta, lower, upper, color=one.look.colour, linewidth=0.7)
            ax.plot(theta, median, one.look.marker, color=one.look.colour, markersize=2.6)
            keys[one.label] = axes.point_key(one.look)
        if name in (truth := results.truth_of(model)):
            ax.axhline(truth[name], color=TRUTH.colour, linestyle=TRUTH.line, linewidth=0.6)
            keys["Injected"] = axes.line_key(TRUTH, linewidth=0.6)
        axes.zero_line(ax)
        ax.set_ylabel(names.literal(names.parameter(name), 25))
        title = names.fitted_model(model.name, headline.sampler)
        ax.set_title(names.literal(title, 45))
    axes.theta_axes(panels, results.of().rho.binning, columns)
    add_legend(figure, keys.items())
    return figure
