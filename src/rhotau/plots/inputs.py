"""What the figures and tables of one dataset or sample are drawn from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rhotau.models import MODELS, Model
from rhotau.plots.contents import Contents

if TYPE_CHECKING:
    from rhotau.catalogs.catalog import Catalog
    from rhotau.correlate.result import Correlation
    from rhotau.covariance.result import Covariance
    from rhotau.inference.gaussianity import Gaussianity
    from rhotau.inference.result import Fit
    from rhotau.mocks.agreement import SpectrumCheck

# From the least trusted to the most; None stands for a user's own.
_COVARIANCE_RANKS = ("analytic", None, "jackknife", "mocks", "conditional")
_SAMPLER_RANKS = ("lsq", "mcmc", "total")


@dataclass(frozen=True, eq=False)
class Measured:
    """The statistics of one model. They may hold further statistics, and be shared by models."""

    model: Model
    rho: Correlation
    cov_rho: Covariance | None = None
    tau: Correlation | None = None
    cov_tau: Mapping[str, Covariance] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Results:
    """All that a dataset or sample has.

    Attributes
    ----------
    label
        Any text; it is shown as typed.
    measured
        One per model. The main model is `standard`, or else the first.
    headline
        The covariance and the sampler of the fit that stands for all; by default the best there.
    xi
        The galaxies' ξ±.
    spectrum
        The shear spectrum behind the mocks and the conditional covariance, against the galaxies.
    truth
        The injected parameters of a synthetic survey.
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

    @property
    def contents(self) -> Contents:
        main = self.of()
        return Contents(
            models=[measured.model for measured in self.measured],
            fits=[(fit.model.name, fit.covariance, fit.sampler) for fit in self.fits],
            tau=main.tau is not None,
            tau_covariance=bool(main.cov_tau),
            fixed={name for fit in self.fits for name in fit.fixed},
            per_bin={name for fit in self.fits for name in fit.per_bin},
            mock_tau=self.gaussianity is not None,
            stars=self.stars is not None,
            spectrum=self.spectrum is not None,
        )

    def of(self, model: str | None = None) -> Measured:
        """The statistics of a model; here and below, of the main one by default."""
        name = model or Contents([measured.model for measured in self.measured]).main.name
        return next(measured for measured in self.measured if measured.model.name == name)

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
            known = fit.covariance if fit.covariance in _COVARIANCE_RANKS else None
            return (
                fit.covariance == covariance,
                _COVARIANCE_RANKS.index(known),
                fit.sampler == sampler,
                _SAMPLER_RANKS.index(fit.sampler),
            )

        return max(self.fits_of(model), key=rank, default=None)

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
