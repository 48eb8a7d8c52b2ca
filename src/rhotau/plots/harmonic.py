"""Angular spectra: the galaxies' own, τ with its fit, and that fit beside the one in real space."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rhotau.diagnostics.b_spectra import SpectraTest, null_tests
from rhotau.harmonic.fit import HarmonicFit, PredictedBB
from rhotau.harmonic.rho_tau import FITTED, RhoTau
from rhotau.harmonic.spectra import ShearSpectra
from rhotau.inference.result import PERCENTILES, Fit
from rhotau.plots import axes, contours, names
from rhotau.plots.style import (
    COLUMN,
    COVARIANCES,
    INK,
    MAIN_MODEL,
    OTHER_MODEL,
    PAGE,
    Look,
    add_legend,
    new_figure,
)

LOOKS = {
    "EE": COVARIANCES["analytic"],
    "EB": COVARIANCES["mocks"],
    "BE": replace(COVARIANCES["conditional"], marker="v"),
    "BB": Look(INK, marker="s"),
}
HARMONIC, REAL_SPACE = OTHER_MODEL, MAIN_MODEL
HEADROOM = 0.25
"""The share of a panel's range that is added above, for its title."""


def shear_spectra(
    spectra: ShearSpectra, predicted: PredictedBB | None = None, *, label: str = ""
) -> Figure:
    """A panel for each pair of samples, with whichever modes the spectra hold."""
    count, ell, tests = len(spectra.samples), spectra.ell, null_tests(spectra)
    width = min(PAGE, 1.5 + 2.9 * count)
    figure = new_figure(label, width, 0.5 + max(2.4, min(1.8 * count, 0.85 * PAGE)))
    grid = figure.add_gridspec(count, count, wspace=0, hspace=0)
    exponent = axes.unit_exponent([ell * (abs(spectra.values) + spectra.errors)])
    factor, panels = ell / 10.0**exponent, dict[tuple[int, int], Axes]()
    for k, (i, j) in enumerate(spectra.pairs):
        ax = panels[i, j] = figure.add_subplot(grid[j, i], sharey=panels.get((0, j)))
        for place, mode in enumerate(spectra.modes):
            if k in spectra.distinct_pairs(mode):
                x = axes.dodged(ell, place, len(spectra.modes)) if len(ell) > 1 else ell
                values, errors = spectra.values[k, place], spectra.errors[k, place]
                _points(ax, x, factor * values, factor * errors, LOOKS[mode], small=count > 3)
        if predicted is not None:
            _curve(
                ax,
                ell,
                *(factor * y[k] for y in (predicted.best, predicted.lower, predicted.upper)),
            )
        axes.zero_line(ax)
        _ell_axis(ax, spectra.edges, labelled=j == count - 1, sparse=count > 2)
        ax.tick_params(labelleft=i == 0)
        ax.locator_params(axis="y", nbins=4)
        if count > 1:
            pair = names.literal(
                f"{spectra.samples[i]} × {spectra.samples[j]}", int(14 * width / count)
            )
            title = f"{pair}\nBB: {names.p_value(tests['BB'].pte_of_pairs[k])}"
            ax.text(0.95, 0.95, title, ha="right", va="top", size=6, transform=ax.transAxes)
    for j in range(count if count > 1 else 0):
        low, high = panels[0, j].get_ylim()
        panels[0, j].set_ylim(low, high + HEADROOM * (high - low))
    figure.supylabel(axes.with_unit("ℓ $C_ℓ$", exponent))
    keys: list[tuple[str, object]] = [
        (mode, axes.point_key(LOOKS[mode]))
        for mode in spectra.modes
        if spectra.distinct_pairs(mode)
    ]
    if predicted is not None:
        keys.append(("BB of the PSF model (68%)", axes.band_key(HARMONIC)))
    add_legend(figure, keys, title=";  ".join(f"{m}: {_goodness(t)}" for m, t in tests.items()))
    return figure


def tau_spectra(measured: RhoTau, fit: HarmonicFit, *, label: str = "") -> Figure:
    """EE above BB, for each template. A blinded EE has no error bars."""
    blocks, ell = measured.model.tau_statistics(), measured.ell
    figure = new_figure(label, min(PAGE, COLUMN * len(blocks)), 4.0)
    panels = figure.subplots(len(FITTED), len(blocks), squeeze=False)
    for (x, a), ax in np.ndenumerate(panels):
        values, errors = measured.tau[a, x], np.nan_to_num(measured.errors[a, x])
        lower, _, upper = np.percentile(fit.samples @ measured.rho[a, :, x], PERCENTILES, axis=0)
        exponent = axes.unit_exponent([ell * (abs(values) + errors)])
        factor = ell / 10.0**exponent
        _curve(ax, ell, *(factor * y for y in (fit.best @ measured.rho[a, :, x], lower, upper)))
        _points(ax, ell, factor * values, factor * errors, Look(INK))
        axes.zero_line(ax)
        _ell_axis(ax, measured.edges, labelled=x == len(FITTED) - 1, sparse=len(blocks) > 3)
        name = names.statistic("tau", blocks[a], measured.model, signed=False)
        ax.set_ylabel(axes.with_unit(f"ℓ {name}, {FITTED[x]}", exponent))
    hidden = (
        " (blind: errors of BB only, from shape noise)" if np.isnan(measured.errors).any() else ""
    )
    keys = [(f"Data{hidden}", axes.point_key(Look(INK))), ("Fit (68%)", axes.band_key(HARMONIC))]
    add_legend(figure, keys, title=_goodness(fit))
    return figure


def both_fits(
    harmonic: HarmonicFit, real: Fit, truth: Mapping[str, float] | None = None, *, label: str = ""
) -> Figure:
    """The 68% and 95% regions of the parameters that both fits leave free."""
    ours = replace(real, parameters=harmonic.model.parameters, samples=harmonic.samples)
    free = set(harmonic.model.parameters) - set(harmonic.fixed)
    shared = [name for name in contours.constant_parameters(real) if name in free]
    known = {name: value for name, value in (truth or {}).items() if name in shared}
    side = min(PAGE, max(COLUMN, 1.3 * len(shared)))
    figure = new_figure(label, side, side)
    if not shared:
        figure.text(0.5, 0.5, "The two fits share no free parameter.", ha="center")
        return figure
    scales = [
        contours.scale_of(name, [real, ours], [known[name]] if name in known else [])
        for name in shared
    ]
    contours.draw_triangle(figure, [(real, REAL_SPACE), (ours, HARMONIC)], scales, known)
    keys = [
        (f"Real space: {_goodness(real)}", axes.line_key(REAL_SPACE)),
        (f"Spectra: {_goodness(harmonic)}", axes.line_key(HARMONIC)),
    ]
    injected = [("Injected", axes.line_key(contours.TRUTH, linewidth=0.6))] if known else []
    add_legend(figure, keys + injected)
    return figure


def _goodness(of: Fit | HarmonicFit | SpectraTest) -> str:
    return f"χ² = {of.chi2:.1f} for {of.dof}, {names.p_value(of.pte)}"


def _points(
    ax: Axes, x: NDArray, y: NDArray, errors: NDArray, look: Look, *, small: bool = False
) -> None:
    ax.vlines(x, y - errors, y + errors, color=look.colour, linewidth=0.5 if small else 0.7)
    ax.plot(x, y, look.marker, color=look.colour, markersize=1.4 if small else 2.8, zorder=4)


def _curve(ax: Axes, ell: NDArray, best: NDArray, lower: NDArray, upper: NDArray) -> None:
    axes.band(ax, ell, lower, upper, HARMONIC)
    marker = "_" if len(ell) == 1 else ""
    ax.plot(ell, best, color=HARMONIC.colour, linestyle=HARMONIC.line, marker=marker)


def _ell_axis(ax: Axes, edges: NDArray, *, labelled: bool, sparse: bool) -> None:
    """A `sparse` one has few labels, and none at its ends, where they would meet the next's."""
    low, high = float(edges[0]), float(edges[-1])
    ax.set(xscale="log", xlim=(low, high))
    decades = 10 ** np.arange(5)
    margin = (high / low) ** 0.08
    for multiples in ([1], [1, 3], [1, 2, 5], range(1, 10))[0 if sparse else 1 :]:
        ticks = [
            t for t in np.outer(decades, multiples).ravel() if low * margin < t < high / margin
        ]
        if len(ticks) > 1:
            break
    ticks = ticks or [round((low * high) ** 0.5)]
    ax.set_xticks(ticks, [str(tick) if labelled else "" for tick in ticks])
    minor = [t for t in np.outer(decades, range(1, 10)).ravel() if low < t < high]
    ax.set_xticks(minor, [""] * len(minor), minor=True)
    ax.set_xlabel("ℓ" if labelled else "")
