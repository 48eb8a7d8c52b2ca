"""ξ_sys for each pair of tomographic bins."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from rhotau.correlate.binning import Binning
from rhotau.files.atomic import PathLike
from rhotau.inference.xi_sys import Band
from rhotau.plots import axes, names
from rhotau.plots.gallery import FORMATS
from rhotau.plots.style import MAIN_MODEL, add_legend, new_figure, save, styled
from rhotau.plots.systematics import XI_SYS, draw_xi_sys


def draw_tomography(
    label: str,
    bands: Mapping[tuple[str, str], Band],
    binning: Binning,
    stem: PathLike,
    *,
    labels: Mapping[str, str] | None = None,
    formats: Sequence[str] = FORMATS,
) -> list[Path]:
    """`bands` holds each pair of samples once, in either order; `labels` what to call them."""
    with styled():
        return save(tomography(label, bands, binning, labels or {}), Path(stem), formats)


def tomography(
    label: str, bands: Mapping[tuple[str, str], Band], binning: Binning, labels: Mapping[str, str]
) -> Figure:
    samples = list(dict.fromkeys(name for pair in bands for name in pair))
    count = len(samples)
    side = max(1.15, min(2.6, 6.4 / count))
    figure = new_figure(label, count * side + 0.8, 0.8 * count * side + 0.7)
    spec = figure.add_gridspec(count, count)
    panels, reach = [], []
    shown = [names.literal(labels.get(name, name), int(side * 10)) for name in samples]
    for pair, band in bands.items():
        column, row = sorted(samples.index(name) for name in pair)
        ax = figure.add_subplot(spec[row, column])
        reach += draw_xi_sys(ax, band, MAIN_MODEL)
        axes.theta_axis(ax, binning, labelled=row == count - 1)
        ax.tick_params(labelleft=column == 0)
        if row == column:
            # Below the first row, a title stands in the empty triangle and needs no room.
            title = ax.annotate(
                shown[column],
                (0.5, 1),
                (0, 3),
                "axes fraction",
                "offset points",
                ha="center",
                va="bottom",
            )
            title.set_in_layout(row == 0)
        if column == 0:
            ax.set_ylabel(shown[row])
        panels.append(ax)
    for ax in panels:
        axes.log_axis(ax, reach, decades=6)
    figure.supylabel(XI_SYS)
    add_legend(figure, [("Median and 68%", axes.band_key(MAIN_MODEL)), *axes.negative_key(reach)])
    return figure
