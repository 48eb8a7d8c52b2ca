"""Figures B1 and B2: the Gaussianity test of the mocks' τ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhotau.inference.gaussianity import TESTS
from rhotau.plots import axes
from rhotau.plots.covariances import label_blocks
from rhotau.plots.style import GREY, MAIN_MODEL, OTHER_MODEL, PAGE, Look, add_legend, new_figure
from rhotau.results import Results

SIGNS = dict(zip(TESTS, ("+", r"\ast", r"\div"), strict=True))


def _label_entries(ax: Axes, results: Results, entries: int, *, rows: bool) -> None:
    measured = results.of()
    bins = measured.rho.binning.bins
    if entries == bins * len(measured.model.tau_statistics()):
        label_blocks(ax, measured.model, bins, rows=rows, colour="white" if rows else GREY)


def transcovariances(results: Results) -> Figure:
    assert results.gaussianity is not None
    figure = new_figure(results.label, PAGE, 2.75, compressed=True)
    panels = axes.grid(figure, len(TESTS), len(TESTS))
    for ax, test, matrix in zip(panels, TESTS, results.gaussianity.transcovariance, strict=True):
        exponent = axes.unit_exponent([matrix])
        shown = np.where(np.eye(len(matrix)), np.nan, matrix / 10.0**exponent)
        image = ax.imshow(shown, cmap="viridis", vmin=0, interpolation="none")
        label = axes.with_unit(f"$S^{{{SIGNS[test]}}}$", exponent)
        figure.colorbar(image, ax=ax, location="bottom", label=label, pad=0.03)
        ax.set_title(test.capitalize())
        _label_entries(ax, results, len(matrix), rows=True)
    return figure


def contamination(results: Results) -> Figure:
    test = results.gaussianity
    assert test is not None
    figure = new_figure(results.label, 5.0, 4.6)
    panels = axes.grid(figure, len(TESTS), 1)
    entries = np.arange(test.epsilon.shape[1])
    gaussian, mocks = MAIN_MODEL, Look(OTHER_MODEL.colour)
    for index, ax in enumerate(panels):
        curves = np.array([test.lower, test.median, test.upper, test.epsilon])[:, index]
        exponent = axes.unit_exponent(curves)
        lower, median, upper, epsilon = curves / 10.0**exponent
        axes.band(ax, entries, lower, upper, gaussian)
        ax.plot(entries, median, color=gaussian.colour, linewidth=0.7)
        ax.plot(entries, epsilon, "o-", color=mocks.colour, linewidth=0.7, markersize=2.2)
        ax.set_xlim(-0.5, len(entries) - 0.5)
        ax.set_ylabel(axes.with_unit(rf"$\epsilon^{{{SIGNS[TESTS[index]]}}}$", exponent))
        ax.set_title(f"{TESTS[index].capitalize()}: p = {test.p_values[index]:.2g}", loc="left")
        _label_entries(ax, results, len(entries), rows=False)
        ax.tick_params(labelbottom=ax is panels[-1])
    panels[0].set_title(f"All three tests: p = {test.p_value:.2g}", loc="right")
    panels[-1].set_xlabel("Entry of τ, by rising θ in each block")
    keys = {
        f"{test.mocks} mocks": axes.line_key(mocks, marker="o", markersize=2.2, linewidth=0.7),
        "Gaussian samples: median and 95%": axes.band_key(gaussian),
    }
    add_legend(figure, keys.items())
    return figure
