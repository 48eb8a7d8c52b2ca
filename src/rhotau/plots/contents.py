"""What each figure needs of a dataset or sample, and why one is left out."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rhotau.diagnostics.table import DIAGNOSTICS, NEEDS
from rhotau.models import Model, main_model

if TYPE_CHECKING:
    from rhotau.results import Results


@dataclass(frozen=True)
class Contents:
    """What the figures' needs ask of `Results`: `Contents.of(results)`.

    Attributes
    ----------
    fits
        The model, covariance and sampler of each fit.
    tau_covariance
        Whether the main model's τ has a covariance.
    fixed, per_bin
        The parameters that are held fixed, and those that are solved bin by bin.
    mock_tau, stars, spectrum
        Whether there is a Gaussianity test; a star catalogue; and a shear spectrum beside ξ+.
    checks
        The names of any further diagnostics that have run.
    """

    models: Sequence[Model]
    fits: Collection[tuple[str, str, str]] = ()
    tau: bool = False
    tau_covariance: bool = False
    fixed: Collection[str] = ()
    per_bin: Collection[str] = ()
    mock_tau: bool = False
    stars: bool = False
    spectrum: bool = False
    checks: Collection[str] = ()

    @classmethod
    def of(cls, results: "Results") -> "Contents":
        return cls(
            models=results.models,
            fits=[(fit.model.name, fit.covariance, fit.sampler) for fit in results.fits],
            tau=results.of().tau is not None,
            tau_covariance=bool(results.of().cov_tau),
            fixed={name for fit in results.fits for name in fit.fixed},
            per_bin={name for fit in results.fits for name in fit.per_bin},
            mock_tau=results.gaussianity is not None,
            stars=results.stars is not None,
            spectrum=results.spectrum is not None,
            checks=results.checks,
        )

    @property
    def main(self) -> Model:
        return main_model(self.models)


Need = Callable[[Contents], str | None]
"""Says what is missing, or returns None."""


def tau(contents: Contents) -> str | None:
    return None if contents.tau else "there is no τ, which takes galaxies or a table of τ"


def model_shape(contents: Contents) -> str | None:
    return None if "p" in contents.main.fields else "the main model lacks the template p"


def tau_covariance(contents: Contents) -> str | None:
    return tau(contents) or (None if contents.tau_covariance else "τ has no covariance")


def fit_of(name: str) -> Need:
    def need(contents: Contents) -> str | None:
        if any(model == name for model, _, _ in contents.fits):
            return None
        return tau(contents) or f"the model {name} has no fit"

    return need


def fit(contents: Contents) -> str | None:
    return fit_of(contents.main.name)(contents)


def two_samplers(contents: Contents) -> str | None:
    used = [covariance for model, covariance, _ in contents.fits if model == contents.main.name]
    return None if len(set(used)) < len(used) else "it compares samplers, and there is only one"


def constant_parameters(count: int, name: str | None = None) -> Need:
    def need(contents: Contents) -> str | None:
        model = next((model for model in contents.models if model.name == name), contents.main)
        free = set(model.parameters) - {*contents.fixed, *contents.per_bin}
        if len(free) >= count:
            return None
        return f"it needs {count} or more parameters that are neither fixed nor solved bin by bin"

    return need


def per_bin_fit(contents: Contents) -> str | None:
    fitted = {model for model, _, _ in contents.fits}
    parameters = {p for model in contents.models if model.name in fitted for p in model.parameters}
    if parameters & set(contents.per_bin):
        return None
    return tau(contents) or "no parameter is solved bin by bin (fit.per_bin)"


def stars(contents: Contents) -> str | None:
    return None if contents.stars else NEEDS["stars"]


def diagnostic(name: str) -> Need:
    def need(contents: Contents) -> str | None:
        held = {"gaussianity": contents.mock_tau, "spectrum": contents.spectrum}
        return None if held.get(name, name in contents.checks) else NEEDS[DIAGNOSTICS[name].needs]

    return need


mock_tau, spectrum = diagnostic("gaussianity"), diagnostic("spectrum")
