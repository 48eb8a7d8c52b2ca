"""Panels against θ, and signed values on logarithmic axes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.plots import names
from rhotau.plots.style import GREY, INK, Look

THETA = "θ [arcmin]"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def grid(figure: FigureBase, count: int, columns: int, **options: Any) -> list[Axes]:
    """`count` panels, row by row, with no empty ones at the end."""
    columns = min(columns, count)
    panels = list(figure.subplots(-(-count // columns), columns, squeeze=False, **options).flat)
    for unused in panels[count:]:
        unused.remove()
    return panels[:count]


def balanced_columns(count: int, most: int = 3) -> int:
    """The fewest columns that need no more rows than `most` do."""
    rows = -(-count // most)
    return -(-count // rows)


def theta_axis(ax: Axes, binning: Binning, *, labelled: bool = True) -> None:
    low, high = binning.min_arcmin, binning.max_arcmin
    ax.set_xscale("log")
    ax.set_xlim(low, high)
    _log_ticks(ax.xaxis, low, high, lambda value: f"{value:g}")
    if labelled:
        ax.set_xlabel(THETA)
    else:
        ax.tick_params(labelbottom=False)


def theta_axes(panels: list[Axes], binning: Binning, columns: int) -> None:
    """Only the lowest panel of each column is labelled."""
    for index, ax in enumerate(panels):
        theta_axis(ax, binning, labelled=index + columns >= len(panels))


def log_axis(ax: Axes, values: Iterable[NDArray], *, decades: float = 8) -> None:
    """Fit the y axis to the magnitudes of `values`, down to `decades` below the largest."""
    sizes = np.abs(np.concatenate([np.ravel(part) for part in values]))
    sizes = sizes[sizes > 0]
    if len(sizes) == 0:
        ax.text(0.5, 0.5, "zero in every bin", ha="center", transform=ax.transAxes, color=GREY)
        ax.set_ylim(1, 10)
        ax.set_yticks([])
        return
    low, high = max(sizes.min(), sizes.max() / 10**decades) / 2, sizes.max() * 2
    ax.set_yscale("log")
    ax.set_ylim(low, high)
    _log_ticks(ax.yaxis, low, high, _scientific)


def _scientific(value: float) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    return ("" if mantissa == "1" else f"{mantissa}×") + power_of_ten(int(exponent))


def _log_ticks(axis: Axis, low: float, high: float, text: Callable[[float], str]) -> None:
    """Ticks at fixed places with plain labels, which draw much faster than matplotlib's own."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)

    def within(multiples: Iterable[int]) -> list[float]:
        places = np.outer(decades, list(multiples)).ravel()
        return places[(places >= low * 0.999) & (places <= high * 1.001)].tolist()

    choices = (within([1]), within([1, 2, 5]), within(range(1, 10)))
    major = next((ticks for ticks in choices if len(ticks) > 1), [low, high])
    sparse = len(major) > 7
    axis.set_major_locator(FixedLocator(major[::2] if sparse else major))
    fine = axis.axis_name == "x" or high / low < 1e3  # type: ignore[attr-defined]
    axis.set_minor_locator(FixedLocator(within(range(2, 10)) if fine else major[1::2]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
    axis.set_minor_formatter(NullFormatter())


def unit_exponent(values: Iterable[NDArray]) -> int:
    """The power of ten that leaves a linear axis with short tick labels."""
    largest = max(float(np.abs(part).max()) for part in values)
    return int(np.floor(np.log10(largest / 1.5))) if largest > 0 else 0


def with_unit(label: str, exponent: int, unit: str = "") -> str:
    inside = " ".join(filter(None, [power_of_ten(exponent) if exponent else "", unit]))
    return f"{label} [{inside}]" if inside else label


@dataclass(frozen=True)
class Scale:
    """The range of one parameter, and the power of ten in which its ticks are written."""

    name: str
    low: float
    high: float

    @classmethod
    def around(cls, name: str, values: Sequence[float]) -> "Scale":
        low, high = min(values), max(values)
        margin = 0.12 * (high - low) or 1.0
        return cls(name, low - margin, high + margin)

    def apply(self, ax: Axes, direction: str, *, labelled: bool = True, ticks: int = 3) -> None:
        exponent = unit_exponent([np.array([self.low, self.high])])
        exponent = exponent if abs(exponent) > 2 else 0
        axis = getattr(ax, f"{direction}axis")
        ax.set(**{f"{direction}lim": (self.low, self.high)})
        locator = MaxNLocator(ticks + 1, steps=[1, 2, 2.5, 4, 5, 10])
        places = np.asarray(locator.tick_values(self.low, self.high))
        edge = 0.06 * (self.high - self.low)  # a label there would meet the next panel's
        axis.set_ticks(places[(places > self.low + edge) & (places < self.high - edge)])
        if not labelled:
            axis.set_tick_params(label1On=False)
            return
        axis.set_major_formatter(FuncFormatter(lambda x, _: number(x / 10.0**exponent)))
        label = names.literal(names.parameter(self.name), 14)
        axis.set_label_text(with_unit(label, exponent))


def number(value: float) -> str:
    return f"{round(value, 12) + 0:.10g}".replace("-", "−")


def dodged(theta: NDArray, index: int, count: int) -> NDArray:
    """Shift one of several sets of points within their bins, so that their error bars show."""
    step = (theta[-1] / theta[0]) ** (1 / max(len(theta) - 1, 1))
    return theta * min(step, 1.6) ** (0.55 * (index - (count - 1) / 2) / count)


def points(
    ax: Axes, x: NDArray, y: NDArray, errors: NDArray | None, look: Look, filled: NDArray
) -> None:
    if errors is not None:
        ax.vlines(x, y - errors, y + errors, color=look.colour, linewidth=0.7, zorder=3)
    for chosen, face in ((filled, look.colour), (~filled, "white")):
        ax.plot(x[chosen], y[chosen], look.marker, color=look.colour, mfc=face, zorder=4)


def signed_points(ax: Axes, x: NDArray, y: NDArray, errors: NDArray | None, look: Look) -> None:
    """Magnitudes, with open symbols for negative values. A bar that reaches zero runs off."""
    shown = y != 0
    errors = None if errors is None else errors[shown]
    points(ax, x[shown], np.abs(y[shown]), errors, look, y[shown] > 0)


def signed_line(ax: Axes, x: NDArray, y: NDArray, look: Look, **options: Any) -> None:
    """A curve of magnitudes, with an open symbol on each negative value."""
    sizes = np.where(y == 0, np.nan, np.abs(y))
    ax.plot(x, sizes, color=look.colour, linestyle=look.line, **options)
    if np.count_nonzero(y) == 1:
        ax.plot(x, sizes, look.marker, color=look.colour)
    if (y < 0).any():
        ax.plot(x[y < 0], -y[y < 0], look.marker, color=look.colour, mfc="white", zorder=4)


def band(ax: Axes, x: NDArray, lower: NDArray, upper: NDArray, look: Look) -> None:
    ax.fill_between(x, lower, upper, color=look.colour, alpha=0.22, linewidth=0)


def signed_band(
    ax: Axes, x: NDArray, lower: NDArray, middle: NDArray, upper: NDArray, look: Look
) -> None:
    """The magnitudes in an interval. Where it holds zero, it runs off the bottom of the axis."""
    ends = np.abs([lower, upper])
    band(ax, x, np.where(lower * upper > 0, ends.min(axis=0), 0), ends.max(axis=0), look)
    signed_line(ax, x, middle, look)


def residuals(ax: Axes, theta: NDArray, pulls: NDArray, filled: NDArray) -> None:
    """Data less model in units of the error, which is NaN where there is no error."""
    ax.axhspan(-1, 1, color=GREY, alpha=0.15, linewidth=0)
    points(ax, theta, pulls, None, Look(INK), filled)
    reach = max(3.0, 1.25 * np.nanmax(np.abs(pulls), initial=0))
    ax.set(ylim=(-reach, reach), ylabel="Δ/σ")
    ax.locator_params(axis="y", nbins=3, integer=True, symmetric=True)


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def line_key(look: Look, **options: Any) -> Line2D:
    return Line2D([], [], color=look.colour, linestyle=look.line, **options)


def point_key(look: Look, *, filled: bool = True) -> Line2D:
    face = look.colour if filled else "white"
    return Line2D([], [], color=look.colour, linestyle="", marker=look.marker, mfc=face)


def band_key(look: Look) -> tuple[Patch, Line2D]:
    return Patch(color=look.colour, alpha=0.22, linewidth=0), line_key(look)


def negative_key(values: Iterable[NDArray]) -> list[tuple[str, Line2D]]:
    """The legend's entry for open symbols, if there are any."""
    negative = any((part < 0).any() for part in values)
    return [("Open: negative", point_key(Look(GREY), filled=False))] if negative else []
