"""Which figures there are, and which of them a dataset or sample gets.

Importing this module loads neither numpy nor matplotlib.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from rhotau.diagnostics.table import DIAGNOSTICS
from rhotau.errors import InputError
from rhotau.plots import contents as needs
from rhotau.plots.contents import Contents, Need

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rhotau.files.atomic import PathLike
    from rhotau.results import Results

FORMATS = ("pdf", "png")


@dataclass(frozen=True)
class Entry:
    """A figure. `drawer` names a function of `Results`, and of `model` where there is one.

    It is `module.function` within `rhotau.plots`, or elsewhere `rhotau.module.function`.
    """

    title: str
    caption: str
    drawer: str
    needs: tuple[Need, ...] = ()
    model: str | None = None

    def missing(self, contents: Contents) -> str | None:
        return next(filter(None, (need(contents) for need in self.needs)), None)


def _of_model(name: str, tau: str, corner: str, xi_sys: str) -> dict[str, Entry]:
    """Figures 9 to 11 for any model, from the start of each one's name."""
    fitted = needs.fit_of(name)
    return {
        f"{tau}_tau": Entry(
            f"τ of the model {name}",
            "τ+ and the 68% band of this model, beside those of the main one. Every τ but the "
            "first is multiplied by θ.",
            "tau.against_main",
            (fitted,),
            name,
        ),
        f"{corner}_corner": Entry(
            f"Constraints of the model {name}",
            "The 68% and 95% regions of this model's parameters for each covariance.",
            "corners.of_model",
            (fitted, needs.constant_parameters(1, name)),
            name,
        ),
        f"{xi_sys}_xi_sys": Entry(
            f"ξ_sys of the model {name}",
            "ξ_sys with its 68% band for this model, beside that of the main one. Open symbols "
            "are negative values.",
            "systematics.against_main",
            (fitted,),
            name,
        ),
    }


FIGURES = {
    "fig01_correlation_matrices": Entry(
        "Correlation matrices of τ",
        "The correlation matrix of τ+ for each covariance. θ grows within each block.",
        "covariances.correlation_matrices",
        (needs.tau_covariance,),
    ),
    "fig02_variances": Entry(
        "Variances of τ",
        "The variance of τ+ for each covariance. Grey lines are the terms of the semi-analytical "
        "one; open symbols mark where a term is negative.",
        "covariances.variances",
        (needs.tau_covariance,),
    ),
    "fig03_corners": Entry(
        "Constraints",
        "The 68% and 95% regions of the parameters for each covariance, one panel per sampler.",
        "corners.each_sampler",
        (needs.fit, needs.constant_parameters(1)),
    ),
    "fig04_tau_fits": Entry(
        "τ and its fits",
        "τ+ with its errors, and the 68% band of the model for each covariance. Every τ but the "
        "first is multiplied by θ.",
        "tau.tau_fits",
        (needs.fit,),
    ),
    "fig05_xi_sys": Entry(
        "The PSF's contribution to ξ+",
        "ξ_sys with its 68% band for each covariance, one panel per sampler, beside the "
        "galaxies' ξ+ and its shape noise, where known. Open symbols are negative values.",
        "systematics.each_sampler",
        (needs.fit,),
    ),
    "fig06_xi_sys_dependence": Entry(
        "How ξ_sys depends on the parameters",
        "ξ_sys as each parameter moves by up to 2σ with the others at their best fit, and along "
        "the degeneracy of the pair on the left, whose contours show the paths. Open symbols are "
        "negative values.",
        "dependence.dependence",
        (needs.fit, needs.constant_parameters(2)),
    ),
    "fig07_samplers_corner": Entry(
        "Constraints from each sampler",
        "The 68% and 95% regions from each sampler for one covariance: that of the mocks where "
        "there is one.",
        "corners.samplers",
        (needs.fit, needs.two_samplers, needs.constant_parameters(1)),
    ),
    "fig08_samplers_xi_sys": Entry(
        "ξ_sys from each sampler",
        "ξ_sys with its 68% band from each sampler for one covariance: that of the mocks where "
        "there is one. Open symbols are negative values.",
        "systematics.samplers",
        (needs.fit, needs.two_samplers),
    ),
    **_of_model("scalar_size", "fig09_scalar_size", "fig10_scalar_size", "fig11_scalar_size"),
    "rho": Entry(
        "ρ statistics",
        "The correlations of the PSF templates. Open symbols are negative values.",
        "rho.rho",
    ),
    "tau": Entry(
        "τ statistics",
        "The correlations of the galaxy shapes with the PSF templates, with the headline fit, its "
        "68% band and its residuals. Open symbols mark bins that the fit left out.",
        "tau.tau",
        (needs.tau,),
    ),
    "headline_tau": Entry(
        "τ with the headline fit",
        "τ+ with the headline fit, its 68% band and its residuals, in one column.",
        "tau.in_one_column",
        (needs.tau,),
    ),
    "headline_xi_sys": Entry(
        "ξ_sys of the headline fit",
        "The PSF's contribution to ξ+ with its 68% band, and that of the extended model on which "
        "the verdict rests. Open symbols are negative values.",
        "systematics.headline",
        (needs.fit,),
    ),
    "leakage": Entry(
        "The leakage α",
        "τ0 over ρ0 in the bins where ρ0 is 3σ from zero, beside the α of the headline fit and "
        "that of the galaxies' shapes against the PSF's. Only the fit tells α from β and η.",
        "leakage.leakage",
        (needs.tau, needs.model_shape),
    ),
    "parameters_by_bin": Entry(
        "Parameters bin by bin",
        "The median and 68% interval of each parameter that was solved in each angular bin.",
        "parameters.by_bin",
        (needs.per_bin_fit,),
    ),
    "maps": Entry(
        "Footprints and PSF maps",
        "The density of stars and galaxies, and the mean of each PSF template, in an equal-area "
        "projection. Where the stars were matched to the galaxies, the last maps show how.",
        "maps.maps",
        (needs.stars,),
    ),
    **{
        figure: Entry(*texts, (needs.diagnostic(name),))
        for name, diagnostic in DIAGNOSTICS.items()
        for figure, texts in diagnostic.figures.items()
    },
}

# These two span several datasets or samples, and their modules draw them.
COMPARISON = Entry(
    "Datasets and samples compared",
    "The headline fit of each dataset and sample: medians with 68% intervals, above the PSF's "
    "correlations and ξ_sys with its 68% band. Open symbols are negative values.",
    "comparison.comparison",
)
TOMOGRAPHY = Entry(
    "ξ_sys for each pair of tomographic bins",
    "The PSF's contribution to ξ+ of each pair of bins, with its 68% band. Open symbols are "
    "negative values.",
    "tomography.tomography",
)


def gallery(contents: Contents) -> dict[str, Entry]:
    """`FIGURES`, and three figures like 9 to 11 for each further model."""
    entries = dict(FIGURES)
    for model in contents.models:
        if model.name not in (contents.main.name, "scalar_size"):
            entries |= _of_model(model.name, *[f"model_{model.name}"] * 3)
    return entries


def plan_figures(contents: Contents) -> tuple[dict[str, Entry], dict[str, str]]:
    """The figures that can be drawn, and for each other one a line that says why not."""
    entries = gallery(contents)
    reasons = {name: entry.missing(contents) for name, entry in entries.items()}
    return (
        {name: entry for name, entry in entries.items() if not reasons[name]},
        {name: f"{name} is left out: {why}." for name, why in reasons.items() if why},
    )


def make_figure(results: Results, name: str) -> Figure:
    """One figure as a matplotlib object, to show or change."""
    from rhotau.plots.style import styled

    drawable, left_out = plan_figures(Contents.of(results))
    if name not in drawable:
        unknown = f"There is no figure {name!r}. Choose from {', '.join(drawable)}."
        raise InputError(left_out.get(name, unknown))
    entry = drawable[name]
    module, function = entry.drawer.rsplit(".", 1)
    draw = getattr(import_module(module if "." in module else f"rhotau.plots.{module}"), function)
    with styled():
        return draw(results, entry.model) if entry.model else draw(results)


def draw_figures(
    results: Results,
    folder: PathLike,
    names: Iterable[str] | None = None,
    *,
    formats: Sequence[str] = FORMATS,
) -> list[Path]:
    """Write `<folder>/<name>.<format>` for some figures; by default, for all that can be drawn."""
    from rhotau.plots.style import save

    wanted = plan_figures(Contents.of(results))[0] if names is None else names
    return [
        path
        for name in wanted
        for path in save(make_figure(results, name), Path(folder) / name, formats)
    ]
