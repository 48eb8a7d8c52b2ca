"""The galaxies' COSEBIs, with the B modes that the PSF model predicts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rhotau.diagnostics.b_cosebis import null_test
from rhotau.modes.prediction import PredictedB
from rhotau.modes.result import ShearCosebis
from rhotau.plots import axes, names
from rhotau.plots.style import COVARIANCES, INK, OTHER_MODEL, PAGE, Look, add_legend, new_figure

LOOKS = {"E": COVARIANCES["analytic"], "B": Look(INK, marker="s")}
HEADROOM = 0.4
"""The share of the panels' range that is added above, for their titles."""


def shear_cosebis(
    measured: ShearCosebis, predicted: PredictedB | None = None, *, label: str = ""
) -> Figure:
    """A panel of B for each pair of samples, below the diagonal, and of E above it.

    B has a scale of its own, since E would dwarf it.
    """
    count, kinds, test = len(measured.samples), measured.kinds, null_test(measured)
    columns = count + len(kinds) - 1
    width = min(PAGE, 1.2 + 2.4 * columns)
    figure = new_figure(label, width, 0.5 + min(1.9 * count, 0.8 * PAGE))
    grid, n = figure.add_gridspec(count, columns), np.arange(1, measured.modes + 1)
    for kind, place in kinds.items():
        values, errors = measured.values[place], measured.errors[place]
        curves = [predicted.best, predicted.lower, predicted.upper] if predicted else []
        curves = curves if kind == "B" else []
        shown = np.array([values - errors, values + errors, 0 * values, *curves])
        exponent = axes.unit_exponent([shown])
        unit, margin = (
            10.0**exponent,
            np.ptp(shown) * np.array([-0.06, HEADROOM if count > 1 else 0.06]),
        )
        for k, (i, j) in enumerate(measured.pairs):
            ax = figure.add_subplot(grid[j, i] if kind == "B" else grid[i, j + 1])
            _points(ax, n, values[k] / unit, errors[k] / unit, LOOKS[kind], small=count > 3)
            if curves:
                _curve(ax, n, *(curve[k] / unit for curve in curves))
            axes.zero_line(ax)
            ax.set(xlim=(0.5, len(n) + 0.5), xticks=n[:: -(-len(n) // 5)])
            ax.set_ylim(*(np.array([shown.min(), shown.max()]) + margin) / unit)
            ax.locator_params(axis="y", nbins=4)
            left, right = kind == "B" and i == 0, kind == "E" and j == count - 1
            ax.tick_params(labelleft=left, labelright=right)
            ax.tick_params(labelbottom=(j if kind == "B" else i) == count - 1)
            ax.set_xlabel("Mode n" if (j if kind == "B" else i) == count - 1 else "")
            if left or right:
                ax.yaxis.set_label_position("left" if left else "right")
                ax.set_ylabel(axes.with_unit(f"${kind}_n$", exponent, "rad²"))
            if count > 1:
                pair = f"{measured.samples[i]} × {measured.samples[j]}"
                title = names.literal(pair, int(14 * width / columns))
                title += f"\n{names.p_value(test.pte_of_pairs[k])}" if kind == "B" else ""
                ax.text(0.06, 0.94, title, va="top", size=6, transform=ax.transAxes)
    keys: list[tuple[str, object]] = [(kind, axes.point_key(LOOKS[kind])) for kind in sorted(kinds)]
    title = (
        f"{measured.min_arcmin:g}′ to {measured.max_arcmin:g}′.  B: χ² = {test.chi2:.1f} for "
        f"{test.dof}, {names.p_value(test.pte)}"
    )
    if predicted is not None:
        keys.append(("B of the PSF model (68%)", axes.band_key(OTHER_MODEL)))
        title += f";  less the PSF model: χ² = {predicted.chi2_after:.1f}"
    add_legend(figure, keys, title=title)
    return figure


def _points(ax: Axes, n: NDArray, y: NDArray, errors: NDArray, look: Look, *, small: bool) -> None:
    ax.vlines(n, y - errors, y + errors, color=look.colour, linewidth=0.7)
    ax.plot(n, y, look.marker, color=look.colour, markersize=1.8 if small else 3, zorder=4)


def _curve(ax: Axes, n: NDArray, best: NDArray, lower: NDArray, upper: NDArray) -> None:
    x = n if len(n) > 1 else np.array([0.8, 1.2])
    best, lower, upper = (np.broadcast_to(y, x.shape) for y in (best, lower, upper))
    axes.band(ax, x, lower, upper, OTHER_MODEL)
    ax.plot(x, best, color=OTHER_MODEL.colour, linestyle=OTHER_MODEL.line)
