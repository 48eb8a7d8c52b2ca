"""What the files for cosmology hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.errors import InputError
from rhotau.io.provenance import Provenance
from rhotau.models import Model, Statistic


@dataclass(frozen=True, eq=False)
class Measurements:
    """The writers' view of one model of some `Results`: which blocks a file has, in which order.

    Attributes
    ----------
    taus
        By sample, in the order of the bins. It has one entry without tomography.
    cov_tau
        The joint covariance, with the fields `e:<sample>`, where there are several.
    nz
        Redshifts and n(z), for the samples that have them.
    theta_arcmin
        The one θ of every statistic, since readers look it up by equality. By default ρ's.
    is_mock
        Whether the survey is synthetic.
    """

    model: Model
    rho: Correlation
    taus: Mapping[str, Correlation]
    cov_tau: Covariance
    cov_rho: Covariance | None = None
    nz: Mapping[str, tuple[NDArray, NDArray]] = field(default_factory=dict)
    theta_arcmin: NDArray | None = None
    is_mock: bool = False

    def __post_init__(self) -> None:
        for part in (*self.taus.values(), self.cov_tau, self.cov_rho or self.rho):
            self.rho.binning.require_same(part.binning, "A τ or a covariance to export")
        if not self.taus or not all(map(self._covered, self.model.tau_statistics())):
            raise InputError(
                f"The {self.cov_tau.method} covariance does not cover τ+ of the model "
                f"{self.model.name} in the samples {', '.join(self.taus)}. Tomographic bins need "
                "their joint covariance."
            )

    @property
    def theta(self) -> NDArray:
        return self.rho.theta_arcmin if self.theta_arcmin is None else self.theta_arcmin

    @property
    def tau_statistics(self) -> tuple[Statistic, ...]:
        """Every +, and each − that was measured and has a covariance."""
        return tuple(filter(self._covered, self.model.tau_statistics("+-")))

    @property
    def rho_statistics(self) -> tuple[Statistic, ...]:
        measured = (s for s in self.model.rho_statistics("+-") if s in self.rho)
        return tuple(s for s in measured if self.cov_rho is None or s in self.cov_rho)

    def tau_covariance(self, statistics: Sequence[Statistic]) -> NDArray:
        """Ordered by statistic, then by sample, then by angular bin."""
        return self.cov_tau.select(b for s in statistics for b in self._blocks(s)).matrix

    def rho_covariance(self) -> NDArray:
        """Of `rho_statistics`; their shot noise where there is no covariance of ρ."""
        if self.cov_rho is None:
            return np.diag(self.rho.shot_variance(self.rho_statistics))
        return self.cov_rho.select(self.rho_statistics).matrix

    def described(self, provenance: Provenance) -> dict[str, Any]:
        """The provenance, with what a reader of the file needs to know about its content."""
        content = {
            "model": self.model.name,
            "samples": list(self.taus),
            "cov_tau": self.cov_tau.method,
            "realisations": self.cov_tau.realisations,
            "cov_rho": "shot noise" if self.cov_rho is None else self.cov_rho.method,
        }
        return {**(provenance or {}), "content": content}

    def _blocks(self, statistic: Statistic) -> tuple[Statistic, ...]:
        if len(self.taus) == 1 and statistic in self.cov_tau:
            return (statistic,)
        return joint_statistics(self.taus, (statistic,))

    def _covered(self, statistic: Statistic) -> bool:
        measured = all(statistic in tau for tau in self.taus.values())
        return measured and all(block in self.cov_tau for block in self._blocks(statistic))
