"""What a dataset or sample has, as far as is known before any job, and what figures need of it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from rhotau.models import Model


@dataclass(frozen=True)
class Contents:
    """An outline of `inputs.Results`.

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

    @property
    def main(self) -> Model:
        """The model of Figures 1 to 8: `standard`, or else the first."""
        return next((model for model in self.models if model.name == "standard"), self.models[0])


Need = Callable[[Contents], str | None]
"""Says what is missing, or returns None."""


def tau(contents: Contents) -> str | None:
    return None if contents.tau else "there is no τ, which takes galaxies or a table of τ"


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


def mock_tau(contents: Contents) -> str | None:
    return None if contents.mock_tau else tau(contents) or "it needs the τ of mocks"


def stars(contents: Contents) -> str | None:
    return None if contents.stars else "it needs the star catalogue"


def spectrum(contents: Contents) -> str | None:
    if contents.spectrum:
        return None
    return "it needs galaxies, and the mocks or the conditional covariance"
