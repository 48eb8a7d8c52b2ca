"""Three measures of the leakage α, side by side."""

import numpy as np
from matplotlib.figure import Figure

from rhotau.analysis.fits import alpha_of_theta
from rhotau.plots import axes
from rhotau.plots.style import COLUMN, INK, MAIN_MODEL, OTHER_MODEL, Look, add_legend, new_figure
from rhotau.results import Results


def leakage(results: Results) -> Figure:
    figure, binning = new_figure(results.label, COLUMN, 2.4), results.of().rho.binning
    ax, fit, found = figure.subplots(), results.headline_fit(), alpha_of_theta(results)
    assert found is not None
    theta, alpha, error = map(np.array, found.values())
    axes.points(ax, theta, alpha, error, Look(INK), np.ones(len(theta), bool))
    keys: list[tuple[str, object]] = [("α(θ) = τ0 / ρ0", axes.point_key(Look(INK)))]
    levels = {}
    if fit and "alpha" in fit.parameters:
        levels["From the fit of τ"] = fit.percentiles[:, fit.parameters.index("alpha")], MAIN_MODEL
    if (tests := results.checks.get("null_tests")) and (matrix := tests["leakage"]):
        band = matrix["alpha"] + matrix["alpha_error"] * np.array([-1, 0, 1])
        levels["Object by object"] = band, OTHER_MODEL
    ends = binning.edges_arcmin[[0, -1]]
    for name, ((lower, middle, upper), look) in levels.items():
        axes.band(ax, ends, lower, upper, look)
        ax.axhline(middle, color=look.colour, linestyle=look.line)
        keys.append((name, axes.band_key(look)))
    shown = error <= 4 * np.median(error if len(error) else 0)  # the rest would flatten these
    span = [0, *(alpha - error)[shown], *(alpha + error)[shown]]
    span += [end for band, _ in levels.values() for end in band]
    axes.Scale.around("alpha", span).apply(ax, "y", ticks=5)
    axes.zero_line(ax)
    axes.theta_axis(ax, binning)
    add_legend(figure, keys)
    return figure
