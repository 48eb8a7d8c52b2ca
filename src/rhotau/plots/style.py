"""The one style of all figures, and how they are saved."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from fontTools import subset
from matplotlib.figure import Figure

from rhotau.files.atomic import replacing
from rhotau.plots.names import literal

COLUMN, PAGE = 3.5, 7.2
"""A journal's widths in inches."""
INK, GREY, FAINT = "#000000", "#666666", "#bbbbbb"

_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "legend.columnspacing": 1.4,
    "axes.linewidth": 0.6,
    # A title at a set height spares matplotlib from measuring every tick for it.
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "mathtext.default": "regular",
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.wspace": 0.04,
    "figure.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True)
class Look:
    """Lines and markers differ as well as colours, so that a grey print stays readable."""

    colour: str
    line: Any = "-"
    marker: str = "o"


# The colours are Okabe and Ito's and Paul Tol's, both made for colour-blind readers.
COVARIANCES = {
    "analytic": Look("#0072B2", "-", "o"),
    "jackknife": Look("#E69F00", "--", "s"),
    "mocks": Look("#009E73", "-.", "^"),
    "conditional": Look("#CC79A7", (0, (1, 1)), "D"),
}
SAMPLERS = {
    "lsq": Look("#332288", "-", "o"),
    "mcmc": Look("#D55E00", "--", "s"),
    "total": Look("#56B4E9", "-.", "^"),
}
MAIN_MODEL, OTHER_MODEL = Look("#332288", "-", "o"), Look("#D55E00", "--", "s")
SPARE = (
    Look("#882255", (0, (5, 1)), "v"),
    Look("#56B4E9", (0, (3, 1, 1, 1, 1, 1)), "P"),
    Look("#999933", (0, (2, 2)), "X"),
    Look("#332288", (0, (6, 1, 1, 1)), "<"),
    Look("#D55E00", (0, (4, 3)), ">"),
    Look("#777777", (0, (1, 2)), "p"),
)


def covariance_looks(names: Iterable[str]) -> dict[str, Look]:
    """A user's own name picks its look, so it keeps it from one dataset to the next."""
    looks = dict(COVARIANCES)
    free: list[Look] = []
    for name in sorted(set(names) - set(looks)):
        free = free or list(SPARE)
        looks[name] = free.pop(zlib.crc32(name.encode()) % len(free))
    return looks


def unit_look(index: int) -> Look:
    """For datasets and samples. Past ten, the colours return with other lines and markers."""
    looks = (*COVARIANCES.values(), *SPARE)
    turn, place = divmod(index, len(looks))
    return replace(looks[(place + turn) % len(looks)], colour=looks[place].colour)


def styled() -> AbstractContextManager:
    """Our style, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", _SETTINGS])


def new_figure(label: str, width: float, height: float, *, compressed: bool = False) -> Figure:
    """A figure headed by the label of its dataset. It never touches pyplot or a display."""
    heading = literal(label, int(width * 12))
    lines = len(heading.splitlines())
    figure = Figure(
        figsize=(width, height + 0.14 * lines), layout="compressed" if compressed else "constrained"
    )
    if heading:
        figure.suptitle(heading, color=GREY)
    return figure


def add_legend(
    figure: Figure, entries: Iterable[tuple[str, Any]], *, title: str | None = None
) -> None:
    """A legend below the panels, where it covers no data. The figure grows to hold it."""
    pairs = list(entries)
    width, height = figure.get_size_inches()
    labels, handles = zip(*pairs, strict=True)
    inches = np.array([0.42 + 0.058 * max(map(len, label.split("\n"))) for label in labels])
    fitting = (
        count
        for count in range(len(pairs), 1, -1)
        if sum(column.max() for column in np.array_split(inches, count)) < width
    )
    rows = -(-len(pairs) // next(fitting, 1))
    lines = max(label.count("\n") + 1 for label in labels)
    figure.set_size_inches(width, height + 0.15 * (rows * lines + bool(title)) + 0.1)
    title = title and literal(title, int(width * 14))
    columns = -(-len(pairs) // rows)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=title)


def lay_out(figure: Figure) -> None:
    """Place the panels for good. This is half the cost of a figure, so formats share it."""
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)


@contextmanager
def _plain_fonts() -> Iterator[None]:
    """A PDF places each glyph itself, by number. Its font needs neither the rules for that nor the
    glyphs' names, and reading those takes half of its time."""
    usual = subset.load_font

    def load_font(file: Any, options: subset.Options, **given: Any) -> Any:
        options.glyph_names = False
        font = usual(file, options, **given | {"dontLoadGlyphNames": True})
        for table in filter(font.has_key, ("GDEF", "GPOS", "GSUB", "MATH", "kern")):
            del font[table]
        return font

    subset.load_font = load_font
    try:
        yield
    finally:
        subset.load_font = usual


def save(figure: Figure, stem: Path, formats: Sequence[str]) -> list[Path]:
    """Write files that hold no date, so that the same results give the same bytes."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in formats]
    with styled(), _plain_fonts():
        lay_out(figure)
        for suffix, path in zip(formats, paths, strict=True):
            with replacing(path) as partial:
                figure.savefig(partial, metadata=_METADATA.get(suffix))
    return paths
