"""Figures 1 and 2: the covariances of τ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhotau.covariance.result import Covariance
from rhotau.models import Model
from rhotau.plots import axes, names
from rhotau.plots.style import GREY, INK, PAGE, Look, add_legend, covariance_looks, new_figure
from rhotau.results import Measured, Results

TERMS = {
    "shot": ("Shot noise", Look(INK, (0, (1, 1.5)))),
    "mixed": ("Mixed term", Look(INK, (0, (5, 2)))),
    "rho_plus": ("ρ+ term", Look("#999999", "-")),
    "tau_plus": ("τ+ term", Look(GREY, (0, (5, 1.5, 1, 1.5)), "s")),
    "minus": ("− term", Look("#999999", (0, (2, 1)), "^")),
    "star_noise": ("Star noise", Look(INK, (0, (4, 1, 1, 1, 1, 1)), "v")),
}


def _plus_covariances(measured: Measured) -> dict[str, Covariance]:
    blocks = measured.model.tau_statistics()
    return {name: covariance.select(blocks) for name, covariance in measured.cov_tau.items()}


def label_blocks(ax: Axes, model: Model, bins: int, *, rows: bool, colour: str = GREY) -> None:
    """Name the blocks of τ+ along x, and along y if they are the `rows` of a matrix too."""
    blocks = model.tau_statistics()
    labels = [names.statistic("tau", block, model, signed=False) for block in blocks]
    edges = bins * np.arange(len(blocks) + 1) - 0.5
    crowded = len(blocks) > 3 and max(len(name) for name in model.fields) > 3
    ax.set_xticks(edges[:-1] + bins / 2, labels, rotation=45 if crowded else 0)
    ax.tick_params(axis="x", length=0, labelsize=8)
    if rows:
        ax.set_yticks(edges[:-1] + bins / 2, labels)
        ax.tick_params(axis="y", length=0, labelsize=8)
    for edge in edges[1:-1]:
        ax.axvline(edge, color=colour, linewidth=0.5)
        if rows:
            ax.axhline(edge, color=colour, linewidth=0.5)


def correlation_matrices(results: Results) -> Figure:
    measured = results.of()
    covariances = _plus_covariances(measured)
    columns = axes.balanced_columns(len(covariances))
    side, rows = 2.15 if columns == 3 else 2.6, -(-len(covariances) // columns)
    figure = new_figure(results.label, columns * side + 0.75, rows * (side + 0.2), compressed=True)
    panels = axes.grid(figure, len(covariances), columns)
    for ax, (name, covariance) in zip(panels, covariances.items(), strict=True):
        errors = covariance.errors(covariance.statistics)
        scale = np.where(errors > 0, errors, 1)
        matrix = covariance.matrix / np.outer(scale, scale)
        image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="none")
        ax.set_title(names.literal(names.covariance(name), 30))
        label_blocks(ax, measured.model, measured.rho.binning.bins, rows=True)
    figure.colorbar(image, ax=panels, label="Correlation coefficient", aspect=20 * rows, pad=0.02)
    return figure


def variances(results: Results) -> Figure:
    measured = results.of()
    assert measured.tau is not None
    covariances, looks = _plus_covariances(measured), covariance_looks(results.covariance_names)
    split = next(
        (c for c in covariances.values() if c.terms.keys() & TERMS.keys() > {"shot"}), None
    )
    terms = {name: split.terms[name] for name in TERMS if name in split.terms} if split else {}
    blocks, theta = measured.model.tau_statistics(), measured.tau.theta_arcmin
    columns = axes.balanced_columns(len(blocks))
    figure = new_figure(results.label, min(PAGE, 3.5 * columns), 2.7 * -(-len(blocks) // columns))
    panels = axes.grid(figure, len(blocks), columns)
    for ax, block in zip(panels, blocks, strict=True):
        totals = {name: c.errors([block]) ** 2 for name, c in covariances.items()}
        parts = {n: np.diag(t)[split.indices([block])] for n, t in terms.items()} if split else {}
        for name, values in parts.items():
            axes.signed_line(ax, theta, values, TERMS[name][1], linewidth=0.7)
        for name, values in totals.items():
            axes.signed_line(ax, theta, values, looks[name], linewidth=1.4)
        floor = min(values.min() for values in totals.values()) / 1e3
        peaks = [max(np.abs(values).max() / 3, floor) for values in parts.values()]
        axes.log_axis(ax, [*totals.values(), np.array(peaks)], decades=12)
        ax.set_ylabel(f"Variance of {names.statistic('tau', block, measured.model)}")
    axes.theta_axes(panels, measured.tau.binning, columns)
    keys = [(names.literal(names.covariance(n), 30), axes.line_key(looks[n])) for n in covariances]
    keys += [(TERMS[n][0], axes.line_key(TERMS[n][1], linewidth=0.7)) for n in terms]
    add_legend(figure, keys + axes.negative_key(np.diag(term) for term in terms.values()))
    return figure
