"""The model τ = RΩ for any list of templates, reduced to the entries and parameters of one fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation, position
from rhotau.errors import InputError
from rhotau.inference.options import FitOptions
from rhotau.inference.result import name_in_bin
from rhotau.models import Model, Statistic


def rho_statistic(model: Model, first: int, second: int, sign: str) -> Statistic:
    """The ρ of two of a model's templates. A pair with a scalar has one, for both signs."""
    a, b = model.templates[first], model.templates[second]
    return Statistic(a.name, b.name, sign if a.spin and b.spin else "+")


def rho_matrix(model: Model, rho: Correlation, sign: str = "+") -> NDArray:
    """ρ_ab in every bin, (templates, templates, bins)."""
    count = len(model.templates)
    wanted = tuple(rho_statistic(model, a, b, sign) for a in range(count) for b in range(count))
    require(wanted, rho.statistics, "ρ", model)
    return rho.vector(wanted).reshape(count, count, -1)


def require(
    wanted: tuple[Statistic, ...], held: tuple[Statistic, ...], holder: str, model: Model
) -> None:
    for statistic in wanted:
        if position(held, statistic) is None:
            fix = "Set fit.minus: false" if statistic.sign == "-" else "Drop it from models"
            raise InputError(
                f"The model {model.name} needs ⟨{statistic.first} {statistic.second}⟩"
                f"{statistic.sign}, which {holder} lacks. {fix}, or supply that statistic."
            )


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Entry d of τ is the sum over templates k of rho[source[d, k]] times that one's amplitude.

    Attributes
    ----------
    used
        For each angular bin, whether it passes the scale cuts. `tau` and `rho` hold only those.
    parameters, owners
        The free parameters, and the model's parameter from which each comes.
    column
        The free parameter that is the amplitude, (entries, templates); -1 for a fixed one.
    held
        Each template's fixed amplitude, or 0.
    side
        Whether the template of an entry of τ is the first (0) or the second (1) of each `source`.
    """

    tau_statistics: tuple[Statistic, ...]
    rho_statistics: tuple[Statistic, ...]
    used: NDArray
    tau: NDArray
    rho: NDArray
    parameters: tuple[str, ...]
    owners: tuple[str, ...]
    source: NDArray
    column: NDArray
    held: NDArray
    side: NDArray | None = None

    def entries(self, statistics: tuple[Statistic, ...]) -> NDArray:
        """Which entries of a vector over all bins are fitted."""
        return np.tile(self.used, len(statistics))

    def system(self, rho: NDArray) -> NDArray:
        """R of the free parameters, with τ less the fixed templates as one more column.

        `rho` is (entries of ρ, ...), and the result (entries of τ, parameters + 1, ...).
        """
        rows = np.arange(len(self.tau))
        system = np.zeros((len(rows), len(self.parameters) + 1, *rho.shape[1:]))
        system[:, -1] = self.tau.reshape(-1, *[1] * (rho.ndim - 1))
        for source, column, held in zip(self.source.T, self.column.T, self.held, strict=True):
            if column[0] < 0:
                system[:, -1] -= held * rho[source]
            else:
                system[rows, column] = rho[source]
        return system

    @cached_property
    def measured(self) -> NDArray:
        return self.system(self.rho)

    def residual(self, point: NDArray) -> NDArray:
        return self.measured[:, -1] - self.measured[:, :-1] @ point

    def jacobian(self, point: NDArray) -> NDArray:
        """∂(RΩ)/∂ρ, (entries of τ, entries of ρ)."""
        jacobian = np.zeros((len(self.tau), len(self.rho)))
        amplitudes = np.where(self.column < 0, self.held, point[self.column])
        np.put_along_axis(jacobian, self.source, amplitudes, axis=1)
        return jacobian

    def shared_noise(self, point: NDArray, sides: NDArray) -> NDArray:
        """What τ has of the noise of ρ, which is given as (parts, entries of ρ, draws)."""
        amplitudes = np.where(self.column < 0, self.held, point[self.column])
        return np.einsum("dk,dkn->dn", amplitudes, sides[self.side, self.source])


def linear_model(
    model: Model, rho: Correlation, tau: Correlation, options: FitOptions
) -> LinearModel:
    if rho.binning != tau.binning:
        raise InputError(f"ρ has {rho.binning} but τ has {tau.binning}. Measure both alike.")
    if len(set(model.parameters)) < len(model.parameters):
        raise InputError(
            f"The templates of the model {model.name} have the parameters "
            f"{', '.join(model.parameters)}. Give each template a parameter of its own."
        )
    tau_statistics = model.tau_statistics(options.signs)
    rho_statistics = model.rho_statistics(options.signs)
    require(tau_statistics, tau.statistics, "τ", model)
    require(rho_statistics, rho.statistics, "ρ", model)
    options.check_model(model, tau.binning)
    used = options.used_bins(tau.binning) & ~rho.is_gap & ~tau.is_gap
    if not used.any():
        raise InputError("ρ and τ have no row from fit.min_arcmin to fit.max_arcmin. Widen that.")
    bins = np.arange(used.sum())

    def fitted(correlation: Correlation, statistics: tuple[Statistic, ...], name: str) -> NDArray:
        if correlation.pairs is not None and not correlation.pairs[used].all():
            correlation.require_pairs(name)
        vector = correlation.vector(statistics)[np.tile(used, len(statistics))]
        if not np.isfinite(vector).all():
            raise InputError(
                f"{name} holds a value that is not finite. Leave out its bin with "
                "fit.min_arcmin or fit.max_arcmin."
            )
        return vector

    parameters: list[str] = []
    owners: list[str] = []
    source = np.empty((len(tau_statistics), len(bins), len(model.templates)), int)
    column, side = np.full_like(source, -1), np.zeros_like(source)
    for k, name in enumerate(model.parameters):
        for block, statistic in enumerate(tau_statistics):
            wanted = rho_statistic(model, model.fields.index(statistic.second), k, statistic.sign)
            source[block, :, k] = position(rho_statistics, wanted) * len(bins) + bins  # type: ignore[operator]
            side[block, :, k] = wanted not in rho_statistics
        if name in options.fixed:
            continue
        per_bin = name in options.per_bin
        names = [name_in_bin(name, int(i)) for i in np.flatnonzero(used)] if per_bin else [name]
        column[:, :, k] = len(parameters) + (bins if per_bin else 0)
        parameters += names
        owners += [name] * len(names)
    return LinearModel(
        tau_statistics,
        rho_statistics,
        used,
        fitted(tau, tau_statistics, "τ"),
        fitted(rho, rho_statistics, "ρ"),
        tuple(parameters),
        tuple(owners),
        source.reshape(-1, len(model.templates)),
        column.reshape(-1, len(model.templates)),
        np.array([options.fixed.get(name, 0.0) for name in model.parameters]),
        side.reshape(-1, len(model.templates)),
    )
