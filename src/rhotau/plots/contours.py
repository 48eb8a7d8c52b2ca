"""Triangles of marginal densities, which GetDist estimates from samples."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import numpy as np
from getdist import MCSamples, chains
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from numpy.typing import NDArray

from rhotau.inference.result import Fit
from rhotau.plots.axes import Scale
from rhotau.plots.style import GREY, Look

LEVELS = (0.95, 0.68)
TRUTH = Look(GREY, (0, (3, 2)))
_SETTINGS = {
    "fine_bins": 256,
    "fine_bins_2D": 96,
    # Samples are many and close to Gaussian, so a set width spares the search for the best one.
    "smooth_scale_1D": 0.35,
    "smooth_scale_2D": 0.35,
}
chains.print_load_details = False


def constant_parameters(fit: Fit) -> list[str]:
    """Those that are neither fixed nor solved bin by bin."""
    return [name for name in fit.model.parameters if name in fit.parameters]


def columns_of(fit: Fit, parameters: Sequence[str]) -> NDArray:
    return fit.samples[:, [fit.parameters.index(name) for name in parameters]]


def _estimator(samples: NDArray) -> MCSamples:
    """Where samples end abruptly, at a prior, the density must end too."""
    labels = [f"x{index}" for index in range(samples.shape[1])]
    ranges = {}
    for label, values in zip(labels, samples.T, strict=True):
        low, near_low, near_high, high = np.percentile(values, [0, 1, 99, 100])
        sharp = 0.15 * values.std()
        ranges[label] = (
            low if near_low - low < sharp else None,
            high if high - near_high < sharp else None,
        )
    return MCSamples(
        samples=samples, names=labels, ranges=ranges, sampler="uncorrelated", settings=_SETTINGS
    )


def scale_of(name: str, fits: Sequence[Fit], also: Iterable[float] = ()) -> Scale:
    """A range that holds the contours of all fits, and some further values."""
    ends = [np.percentile(columns_of(fit, [name]), [0.5, 99.5]) for fit in fits]
    return Scale.around(name, [*np.ravel(ends), *also])


def draw_density(ax: Axes, samples: NDArray, look: Look) -> None:
    density = _estimator(samples).get1DDensity("x0")
    ax.plot(density.x, density.P / density.P.max(), color=look.colour, linestyle=look.line)


def draw_contours(ax: Axes, samples: NDArray, look: Look, *, opacity: float = 0.15) -> None:
    """The regions of two columns."""
    density = _estimator(samples).get2DDensity("x0", "x1")
    grid, levels = (density.x, density.y, density.P), density.getContourLevels(LEVELS)
    ax.contourf(*grid, [levels[1], np.inf], colors=look.colour, alpha=opacity)
    ax.contour(*grid, levels, colors=look.colour, linestyles=[look.line], linewidths=[0.6, 1.1])


def draw_triangle(
    figure: FigureBase,
    fits: Sequence[tuple[Fit, Look]],
    scales: Sequence[Scale],
    truth: Mapping[str, float],
) -> None:
    spec = figure.add_gridspec(len(scales), len(scales), wspace=0, hspace=0)
    for (row, y), (column, x) in product(enumerate(scales), repeat=2):
        if column > row:
            continue
        ax = figure.add_subplot(spec[row, column])
        for fit, look in fits:
            if row == column:
                draw_density(ax, columns_of(fit, [x.name]), look)
            else:
                draw_contours(
                    ax, columns_of(fit, [x.name, y.name]), look, opacity=0.3 / (len(fits) + 1)
                )
        x.apply(ax, "x", labelled=row == len(scales) - 1)
        if len(scales) > 1:
            ax.tick_params(axis="x", labelrotation=45)
        line = {"color": TRUTH.colour, "linestyle": TRUTH.line, "linewidth": 0.6}
        if x.name in truth:
            ax.axvline(truth[x.name], **line)
        if row == column:
            ax.set(ylim=(0, 1.1), yticks=[], ylabel="Probability density" * (len(scales) == 1))
            continue
        y.apply(ax, "y", labelled=column == 0)
        if y.name in truth:
            ax.axhline(truth[y.name], **line)
    figure.align_labels()
