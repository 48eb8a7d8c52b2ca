"""The ρ statistics."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance
from rhotau.models import Statistic
from rhotau.plots import axes, names
from rhotau.plots.style import MAIN_MODEL, OTHER_MODEL, PAGE, Look, add_legend, new_figure
from rhotau.results import Measured, Results

SIGNS = {"+": MAIN_MODEL, "-": OTHER_MODEL}


def errors_of(
    measured: Correlation, covariance: Covariance | None, block: Statistic
) -> tuple[NDArray, str]:
    """The errors of a block and their source: the covariance, or else the shot noise."""
    if covariance is not None and block in covariance:
        return covariance.errors([block]), names.covariance(covariance.method)
    errors = measured.shot_variance([block]) ** 0.5
    return errors, "Shot noise" if errors.any() else "none given"


def _blocks(results: Results) -> list[tuple[Measured, Statistic]]:
    """Each + statistic of each model, once."""
    found: dict[frozenset[str], tuple[Measured, Statistic]] = {}
    for measured in (results.of(), *results.measured):
        for block in measured.model.rho_statistics():
            found.setdefault(frozenset(block[:2]), (measured, block))
    return list(found.values())


def _panel(ax: Axes, measured: Measured, plus: Statistic) -> dict[tuple[str, str], Look]:
    """Returns the look of each sign and source of errors."""
    scalar = names.has_scalar(measured.model, plus)
    drawn, reach = {}, []
    for sign, look in SIGNS.items():
        block = plus._replace(sign=sign)
        if block in measured.rho and not (scalar and sign == "-"):
            values, (errors, source) = (
                measured.rho[block],
                errors_of(measured.rho, measured.cov_rho, block),
            )
            theta = axes.dodged(measured.rho.theta_arcmin, int(sign == "-"), 1 if scalar else 2)
            axes.signed_points(ax, theta, values, errors, look)
            drawn[sign, source] = look
            reach += [values, abs(values) + errors]
    axes.log_axis(ax, reach)
    ax.set_ylabel(f"|{names.statistic('rho', plus, measured.model, signed=False)}|")
    return drawn


def rho(results: Results) -> Figure:
    blocks = _blocks(results)
    columns = axes.balanced_columns(len(blocks), 3 if len(blocks) <= 15 else 4)
    height = 1.7 * -(-len(blocks) // columns) + 0.4
    figure = new_figure(results.label, min(PAGE, 3.5 * columns), height)
    panels = axes.grid(figure, len(blocks), columns)
    drawn: dict[tuple[str, str], Look] = {}
    for ax, (measured, block) in zip(panels, blocks, strict=True):
        drawn |= _panel(ax, measured, block)
    axes.theta_axes(panels, results.of().rho.binning, columns)
    keys = [
        (names.literal(f"ρ{sign.replace('-', '−')} (errors: {source})", 40), axes.point_key(look))
        for (sign, source), look in drawn.items()
    ]
    add_legend(figure, keys + axes.negative_key(m.rho.values for m in results.measured))
    return figure
