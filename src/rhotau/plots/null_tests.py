"""The figures of the null tests, from the content of diagnostics.json. They fit one column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rhotau.catalogs.extras import FOCAL_PLANE, RESIDUALS
from rhotau.correlate.binning import Binning
from rhotau.diagnostics.family import key_of
from rhotau.plots import axes, names
from rhotau.plots.escape import one_line
from rhotau.plots.gallery import FORMATS
from rhotau.plots.style import (
    COLUMN,
    FAINT,
    GREY,
    INK,
    MAIN_MODEL,
    OTHER_MODEL,
    Look,
    add_legend,
    new_figure,
    save,
    styled,
)

if TYPE_CHECKING:
    from rhotau.diagnostics.content import Mean, NullTests, Test
    from rhotau.diagnostics.members import Members
    from rhotau.diagnostics.pictures import Cells, FocalPlane, Histogram

MOST_LABELS = 12
MOST_WHISKERS = 16
"""To a side, so that each can be seen."""
_AROUND = {"tangential": r"$θ\,\gamma_t$", "cross": r"$θ\,\gamma_\times$"}


def draw_null_tests(label: str, content: NullTests, folder: Path) -> list[Path]:
    with styled():
        figures = _figures(label, content)
        return [path for name, one in figures for path in save(one, folder / name, FORMATS)]


def _figures(label: str, content: NullTests) -> Iterator[tuple[str, Figure]]:
    if found := content["maps"].get("histograms"):
        yield "stars_histograms", histograms(label, found, content["means"]["stars"])
    for check in content["checks"]:
        tests = [test for test in content["tests"] if key_of(test) == key_of(check)]
        if not check["figure"]:
            continue
        if key_of(check) == ("stars", FOCAL_PLANE, None):
            yield check["figure"], focal_plane(label, content["maps"]["focal_plane"], tests)
        else:
            yield check["figure"], trends(label, tests)


def histograms(label: str, found: Mapping[str, Histogram], means: Mapping[str, Mean]) -> Figure:
    """The training stars' are scaled to the number of the reserved ones."""
    has_both = any("training" in one for one in found.values())
    figure = new_figure(label, COLUMN, (1.2 if has_both else 1.05) * len(found) + 0.2)
    for ax, (name, one) in zip(axes.grid(figure, len(found), 1), found.items(), strict=True):
        ours = ax.stairs(one["counts"], one["edges"], fill=True, color=MAIN_MODEL.colour, alpha=0.6)
        ax.axvline(0, color=GREY, linewidth=0.5)
        text = f"{names.QUANTITIES[name]}: mean {names.with_error(**means[name])}"
        if others := one.get("training"):
            counts = np.array(others["counts"]) * sum(one["counts"]) / max(sum(others["counts"]), 1)
            theirs = ax.stairs(counts, one["edges"], color=OTHER_MODEL.colour, linewidth=0.9)
            keys = [("Reserved", ours), ("Training, scaled to their number", theirs)]
            text += f";\nof the training stars {others['mean']:.2g}"
        ax.set(title=text.replace(" -", " −"), ylabel="Stars")
    if has_both:
        add_legend(figure, keys)
    return figure


def trends(label: str, tests: Sequence[Test]) -> Figure:
    """Against a property, a map or the members of a category; or around some points."""
    first, is_around = tests[0], tests[0].get("source") == "points"
    figure = new_figure(label, COLUMN, (1.2 if "members" in first else 1.05) * len(tests) + 0.45)
    panels = axes.grid(figure, len(tests), 1, sharex=True)
    for ax, test in zip(panels, tests, strict=True):
        found = test.get("members")
        by_member = found and ("x" not in test or len(found["labels"]) > len(test["x"]))
        x, mean, error = (
            _of_members(found, "x" in test)
            if found and by_member
            else np.array([test["x"], test["mean"], test["error"]])
        )
        if is_around:  # which gives all bins about the same error
            mean, error = x * mean, x * error
        unit = 10.0 ** (exponent := axes.unit_exponent([abs(mean) + np.nan_to_num(error)]))
        look = OTHER_MODEL if test["failed"] else MAIN_MODEL
        if found and by_member:
            _members(ax, found, x, mean / unit, error / unit, look, is_named="x" not in test)
        else:
            axes.points(ax, x, mean / unit, error / unit, look, np.ones(len(x), bool))
        weights = np.nan_to_num(np.maximum(error, 1e-3 * np.nanmax(error)) ** -2)
        level = 0 if is_around else np.average(mean, weights=weights)
        ax.axhline(level / unit, color=GREY, linewidth=0.6, linestyle="--")
        name = _AROUND.get(test["quantity"]) or names.QUANTITIES[test["quantity"]]
        ax.set_ylabel(axes.with_unit(name, exponent, "arcmin" * is_around))
        title = names.literal(_outcome(test), 48)
        ax.set_title(title, loc="right", color=look.colour if test["failed"] else INK)
    against = one_line(names.against(first["catalog"], first["against"]))
    if is_around:
        axes.theta_axis(panels[-1], Binning(first["x"][0] / 1.5, first["x"][-1] * 1.5))
        against = f"{axes.THETA} from {first['points']:,} {against}"
    panels[-1].set_xlabel(names.literal(against, 48))
    return figure


def _of_members(found: Members, are_numbers: bool) -> NDArray:
    """Their places, means and errors. Those of an untested member are NaN."""
    places = found["labels"] if are_numbers else range(len(found["labels"]))
    return np.array([places, found["mean"], found["error"]], float)


def _members(
    ax: Axes, found: Members, x: NDArray, mean: NDArray, error: NDArray, look: Look, is_named: bool
) -> None:
    """Untested members are grey, and may lie beyond the panel. The worst has its name."""
    tested, size = np.isfinite(error), np.clip(30 / len(x) ** 0.5, 0.8, 3.2)
    ax.errorbar(
        x[tested],
        mean[tested],
        error[tested],
        fmt="o",
        color=look.colour,
        markersize=size,
        elinewidth=size / 4,
    )
    ax.margins(y=0.15)
    ax.set_ylim(ax.get_ylim())
    ax.plot(x[~tested], mean[~tested], "o", color=FAINT, markersize=size, zorder=0)
    worst, labels = found["labels"].index(found["worst"]), [*map(_shortened, found["labels"])]
    ax.plot(x[worst], mean[worst], "o", markersize=6, markerfacecolor="none", color=INK)
    if is_named:
        shown = slice(None, None, -(-len(x) // MOST_LABELS))
        is_long = sum(map(len, labels[shown])) > 36
        ax.set_xticks(x[shown], labels[shown], rotation=90 if is_long else 0)
    if len(x) > MOST_LABELS:
        side = 1 if worst < len(x) / 2 else -1
        place: dict = {
            "xytext": (6 * side, 0),
            "ha": "left" if side > 0 else "right",
            "va": "center",
        }
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        ax.annotate(
            labels[worst], (x[worst], mean[worst]), textcoords="offset points", bbox=box, **place
        )


def _shortened(label: str) -> str:
    text = one_line(label)
    return names.literal(text if len(text) <= 16 else f"{text[:7]}…{text[-8:]}")


def focal_plane(label: str, maps: FocalPlane, tests: Sequence[Test]) -> Figure:
    """Each residual about its mean, and whiskers of the shape residual."""
    cells: dict[str, Cells] = {name: maps[name] for name in RESIDUALS if name in maps}
    has_shapes = {"e1_residual", "e2_residual"} <= set(cells)
    count, x, y = len(tests) + has_shapes, np.array(maps["x_edges"]), np.array(maps["y_edges"])
    figure = new_figure(label, COLUMN + 0.4, 2.15 * -(-count // 2) + 0.3)
    panels = axes.grid(figure, count, 2, sharex=True, sharey=True)
    for ax, test in zip(panels, tests, strict=False):
        values = np.array(cells[test["quantity"]], float).T
        values -= np.nanmean(values)
        reach = np.nanpercentile(abs(values), 98) or 1
        unit = 10.0 ** (exponent := axes.unit_exponent([np.array(reach)]))
        norm = Normalize(-reach / unit, reach / unit)
        mesh = ax.pcolormesh(x, y, values / unit, cmap="RdBu_r", norm=norm, rasterized=True)
        name = axes.with_unit(f"{names.QUANTITIES[test['quantity']]} − mean", exponent)
        figure.colorbar(mesh, ax=ax, location="top", label=f"{name}\n{_outcome(test)}", pad=0.02)
    if has_shapes:
        shapes = np.array(maps["e1_residual"], float) + 1j * np.array(maps["e2_residual"], float)
        _whiskers(panels[-1], x, y, shapes, maps["frame"])
    for ax in panels:
        ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        ax.set_box_aspect(np.clip(np.ptp(y) / np.ptp(x), 0.4, 2.5))
        ax.locator_params(nbins=3)
    figure.supxlabel("focal_x")
    figure.supylabel("focal_y")
    return figure


def _whiskers(ax: Axes, x: NDArray, y: NDArray, shapes: NDArray, frame: str) -> None:
    step = -(-len(shapes) // MOST_WHISKERS)
    starts = np.arange(0, len(shapes), step)

    def pooled(values: NDArray) -> NDArray:
        return np.add.reduceat(np.add.reduceat(values, starts), starts, axis=1)

    counts = pooled(np.isfinite(shapes) * 1.0)
    filled = counts > 0
    means = pooled(np.nan_to_num(shapes))[filled] / counts[filled]
    ends = np.minimum(starts + step, len(shapes))
    places = np.meshgrid(*((edges[starts] + edges[ends]) / 2 for edges in (x, y)), indexing="ij")
    longest = float(f"{np.percentile(abs(means), 95):.1g}") or 1.0
    sticks = abs(means) * np.exp(0.5j * np.angle(means)) / longest * (x[step] - x[0])
    headless = partial(ax.quiver, headwidth=0, headlength=0, headaxislength=0, width=0.008)
    where = [place[filled] for place in places]
    headless(*where, sticks.real, sticks.imag, pivot="mid", scale_units="x", scale=1)
    ax.set_title(f"δe on the {frame}'s axes;\none spacing is {longest:g}")


def _outcome(test: Test) -> str:
    return f"{'Fails: ' if test['failed'] else ''}{names.p_values(test)}"
