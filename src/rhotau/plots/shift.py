"""Where the shift of S8 comes from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from rhotau.correlate.binning import Binning
from rhotau.cosmology.content import Band, Content
from rhotau.plots import axes, names
from rhotau.plots.gallery import FORMATS
from rhotau.plots.style import COLUMN, INK, MAIN_MODEL, Look, add_legend, new_figure, save, styled

TOLERATED = "#009E7326"
SHORT = {"multiplicative": "m", "unmeasured": "no ρ"}
SHIFT = "ΔS8 / σ(S8)"


def draw_shift(label: str, content: Content, stem: Path) -> list[Path]:
    """From the content of cosmology.json."""
    with styled():
        return save(shift(label, content), stem, FORMATS)


def shift(label: str, content: Content) -> Figure:
    s8, parts = content["parameters"]["S8"], content["shift_by"]
    count = 3 if len(parts["redshift_bin"]) > 1 else 2
    figure = new_figure(label, COLUMN, 1.55 * count + 0.3)
    by_template, by_scale, *by_bin = figure.subplots(count)

    def draw(ax: Axes, x: ArrayLike, bands: Sequence[Band], look: Look = MAIN_MODEL) -> None:
        lower, median, upper = (
            np.array([band[key] for band in bands]) / s8["sigma"]
            for key in ("lower", "median", "upper")
        )
        ax.vlines(x, lower, upper, color=look.colour, linewidth=0.9)
        ax.plot(x, median, look.marker, color=look.colour)
        ax.set_ylabel(SHIFT)
        axes.zero_line(ax)

    ticks = [SHORT.get(part["name"], part["name"]) for part in parts["template"]]
    ticks = [names.literal(names.parameter(tick), 12) for tick in ticks]
    draw(by_template, np.arange(len(ticks)), parts["template"])
    draw(by_template, [len(ticks)], [s8["shift"]], Look(INK, marker="D"))
    crowded = max(map(len, ticks)) * len(ticks) > 36
    by_template.set_xticks(range(len(ticks) + 1), [*ticks, "all"], rotation=90 if crowded else 0)
    by_template.set(xlim=(-0.5, len(ticks) + 0.5), xlabel="Template")
    tolerance = content["tolerance_sigma"]
    by_template.axhspan(-tolerance, tolerance, color=TOLERATED, linewidth=0, zorder=0)
    kind = "forecast" if content["source"] == "forecast" else "your analysis"
    by_template.set_title(f"{content['verdict'].capitalize()}; σ(S8) = {s8['sigma']:.2g} ({kind})")

    key = next(key for key in ("theta_arcmin", "ell", "mode") if key in parts["scale"][0])
    places = [part[key] for part in parts["scale"]]
    draw(by_scale, places, parts["scale"])
    _scale_axis(by_scale, key, places)
    for ax in by_bin:
        numbers = [part["bin"] for part in parts["redshift_bin"]]
        draw(ax, numbers, parts["redshift_bin"])
        ax.set(xticks=numbers, xlim=(0.5, len(numbers) + 0.5), xlabel="Redshift bin")
    keys = [("Median and 68%", axes.point_key(MAIN_MODEL)), ("Tolerance", Patch(color=TOLERATED))]
    add_legend(figure, keys)
    return figure


def _scale_axis(ax: Axes, key: str, places: Sequence[float]) -> None:
    if key == "mode":
        ticks = places[:: 1 + len(places) // 11]
        ax.set(xticks=ticks, xlim=(places[0] - 0.5, places[-1] + 0.5), xlabel="Mode of COSEBIs")
        return
    axes.theta_axis(ax, Binning(places[0] / 1.4, places[-1] * 1.4, 1))
    if key == "ell":
        ax.set_xlabel("Multipole $\\ell$")
