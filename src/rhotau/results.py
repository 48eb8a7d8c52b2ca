"""The one set of results, from which the summary, the figures and the exports are made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import numpy as np

from rhotau.covariance.methods import trust
from rhotau.errors import InputError
from rhotau.inference.options import SAMPLERS
from rhotau.models import MODELS, Model, main_model

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from rhotau.catalogs.catalog import Catalog
    from rhotau.catalogs.matching import Matching
    from rhotau.correlate.result import Correlation
    from rhotau.covariance.result import Covariance
    from rhotau.findings.found import Found
    from rhotau.inference.gaussianity import Gaussianity
    from rhotau.inference.result import Fit
    from rhotau.mocks.agreement import SpectrumCheck
    from rhotau.plots.contents import Contents


def _nothing() -> Found:
    return {}


@dataclass(frozen=True, eq=False)
class Measured:
    """The statistics of one model. They may hold further statistics, and be shared by models.

    Attributes
    ----------
    rho, tau, xi
        ρ, τ and the galaxies' ξ±, in one binning.
    cov_rho, cov_tau
        The covariance of ρ, and those of τ by name.
    mock_tau
        One mock per row, in the order of the model's τ+.
    """

    model: Model
    rho: Correlation
    cov_rho: Covariance | None = None
    tau: Correlation | None = None
    cov_tau: Mapping[str, Covariance] = field(default_factory=dict)
    xi: Correlation | None = None
    mock_tau: NDArray | None = None

    @property
    def mock_tau_in_rows(self) -> NDArray:
        """Without the bins for which the table of τ has no row."""
        assert self.tau is not None and self.mock_tau is not None
        return self.mock_tau[:, np.tile(~self.tau.is_gap, len(self.model.tau_statistics()))]


@dataclass(frozen=True, eq=False)
class Results:
    """All that a dataset or sample has.

    Attributes
    ----------
    label
        Any text; it is shown as typed.
    measured
        One per model, and none without stars. The main model is `standard`, or else the first.
    fits
        One per model, covariance and sampler.
    headline
        The covariance and the sampler of the fit that stands for all; by default the best there.
    xi
        The galaxies' ξ±.
    spectrum
        The shear spectrum behind the mocks and the conditional covariance, against the galaxies.
    truth
        The injected parameters of a synthetic survey.
    checks
        What the checks and diagnostics found, as in summary.json.
    matching
        The factors on the weights of `stars`, which are as ingested.
    extended
        The fits of the widest models with their `rhotau.models.EXTENSIONS`, for the verdict.
    """

    label: str
    measured: Sequence[Measured]
    fits: Sequence[Fit] = ()
    headline: tuple[str, str] | None = None
    xi: Correlation | None = None
    spectrum: SpectrumCheck | None = None
    gaussianity: Gaussianity | None = None
    stars: Catalog | None = None
    galaxies: Catalog | None = None
    truth: Mapping[str, float] = field(default_factory=dict)
    checks: Found = field(default_factory=_nothing)
    matching: Matching | None = None
    extended: Sequence[Fit] = ()

    @property
    def models(self) -> list[Model]:
        return [measured.model for measured in self.measured]

    @property
    def contents(self) -> Contents:
        """The outline that `rhotau.plots.gallery.plan_figures` also takes."""
        return resolve_name("rhotau.plots.contents:Contents").of(self)

    def of(self, model: str | None = None) -> Measured:
        """The statistics of a model; here and below, of the main one by default."""
        if not self.measured:
            raise InputError(f"{self.label} has no stars, and so no ρ or τ. Its ξ± is `.xi`.")
        name = model or main_model(self.models).name
        return next(measured for measured in self.measured if measured.model.name == name)

    def behind(self, fit: Fit) -> Measured:
        """The statistics of a fit. Those of an extended one are shared by all models."""
        return self.of(None if fit in self.extended else fit.model.name)

    def fits_of(
        self, model: str | None = None, *, covariance: str | None = None, sampler: str | None = None
    ) -> list[Fit]:
        name = self.of(model).model.name
        return [
            fit
            for fit in self.fits
            if fit.model.name == name
            and covariance in (None, fit.covariance)
            and sampler in (None, fit.sampler)
        ]

    def headline_fit(self, model: str | None = None) -> Fit | None:
        """The model's fit that comes closest to `headline`."""
        covariance, sampler = self.headline or (None, None)

        def rank(fit: Fit) -> tuple[bool, int, bool, int]:
            named = fit.covariance == covariance, trust(fit.covariance), fit.sampler == sampler
            return *named, SAMPLERS.index(fit.sampler)

        return max(self.fits_of(model) if self.fits else (), key=rank, default=None)

    def truth_of(self, model: Model) -> dict[str, float]:
        """The injected values, if the model can find them: it has every injected template."""
        injected = MODELS["fourth_moments"].templates
        if any(self.truth.get(t.parameter) and t not in model.templates for t in injected):
            return {}
        return {name: self.truth[name] for name in model.parameters if name in self.truth}

    @property
    def covariance_names(self) -> set[str]:
        given = {name for measured in self.measured for name in measured.cov_tau}
        return given | {fit.covariance for fit in self.fits}
