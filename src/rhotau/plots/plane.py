"""The picture of the verdict: S8 and Ωm with and without the contamination, and the tolerance."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray

from rhotau.cosmology.content import Content
from rhotau.cosmology.criterion import CONTOUR_CHI2
from rhotau.plots.gallery import FORMATS
from rhotau.plots.shift import TOLERATED
from rhotau.plots.style import GREY, OTHER_MODEL, PAGE, add_legend, new_figure, save, styled

OUTER_CHI2 = 6.18
"""Of the 95% contour."""
CLEAN, SHIFTED, EDGE = "#00000014", OTHER_MODEL.colour, "#009E73"


def draw_plane(label: str, content: Content, stem: Path) -> list[Path]:
    """From the content of cosmology.json."""
    with styled():
        return save(plane(label, content), stem, FORMATS)


def plane(label: str, content: Content) -> Figure:
    figure = new_figure(label, PAGE, 2.7)
    whole, near = figure.subplots(1, 2)
    parameters = [content["parameters"][name] for name in ("S8", "omega_m")]
    fiducial, sigma = (np.array([one[key] for one in parameters]) for key in ("fiducial", "sigma"))
    shift = np.array([one["shift"]["median"] for one in parameters])
    covariance = np.array(content["plane"]["covariance"])

    for chi2 in (OUTER_CHI2, CONTOUR_CHI2):
        _fill(whole, fiducial + _ellipse(covariance, chi2), CLEAN, GREY)
        whole.plot(*(fiducial + shift + _ellipse(covariance, chi2)).T[::-1], color=SHIFTED)
    whole.set(xlabel="Ωm", ylabel="S8", title="The 68% and 95% contours")

    for one in content["plane"]["shifts"]:
        points = one["mean"] + _ellipse(one["covariance"], CONTOUR_CHI2)
        _fill(near, points / sigma, f"{SHIFTED}40", SHIFTED)
    for ax, centre, unit in ((whole, fiducial, 1.0), (near, 0.0, sigma)):
        _fill(ax, (centre + _tolerated(content, covariance)) / unit, TOLERATED, EDGE)
        ax.plot(*(centre / np.broadcast_to(unit, 2))[::-1], "+", color=GREY, markersize=5)
        ax.plot(*((centre + shift) / unit)[::-1], "o", color=SHIFTED)
    near.set(xlabel="ΔΩm / σ(Ωm)", ylabel="ΔS8 / σ(S8)")
    near.set_title(f"{content['verdict'].capitalize()}: the shift, with its 68% region")
    near.margins(0.12)

    keys = {
        "Without the PSF's contamination": Patch(facecolor=CLEAN, edgecolor=GREY),
        "With it": Line2D([], [], color=SHIFTED, marker="o"),
        f"Tolerance of {content['tolerance_sigma']:g}σ": Patch(facecolor=TOLERATED, edgecolor=EDGE),
    }
    add_legend(figure, keys.items())
    return figure


def _ellipse(covariance: ArrayLike, chi2: float) -> NDArray:
    """(points, 2), about the origin."""
    values, vectors = np.linalg.eigh(np.asarray(covariance))
    angles = np.linspace(0, 2 * np.pi, 361)
    return np.c_[np.cos(angles), np.sin(angles)] * np.sqrt(chi2 * values.clip(0)) @ vectors.T


def _tolerated(content: Content, covariance: NDArray) -> NDArray:
    """The edge of the shifts that pass. Judged on S8 alone, it is a strip across the contours."""
    tolerance, sigma = content["tolerance_sigma"], np.sqrt(np.diag(covariance))
    if content["judged_on"] == "S8":
        return np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) * [tolerance, OUTER_CHI2**0.5] * sigma
    edge = tolerance * _ellipse(covariance, CONTOUR_CHI2)
    return edge / np.maximum(abs(edge[:, :1]) / (tolerance * sigma[0]), 1)


def _fill(ax: Axes, points: NDArray, face: str, edge: str) -> None:
    ax.fill(*points.T[::-1], facecolor=face, edgecolor=edge, linewidth=0.7)
