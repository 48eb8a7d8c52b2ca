"""The section `fit` of the config."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.errors import InputError
from rhotau.models import Model
from rhotau.settings import INFINITE, Config, checked, default, rule_of, settle

SAMPLERS = tuple(rule_of("samplers")["items"]["enum"])
"""From the least trusted to the most."""


@dataclass(frozen=True)
class Prior:
    """Flat from `min` to `max`, times a Gaussian where `mean` and `sigma` are given."""

    min: float = -math.inf
    max: float = math.inf
    mean: float = 0.0
    sigma: float = math.inf

    @classmethod
    def from_config(cls, block: Config | Sequence[float], where: str) -> "Prior":
        """Read `{min, max}`, `{mean, sigma}`, both together, or the pair `[min, max]`."""
        block = checked("fit.priors.*", block, where)
        if isinstance(block, list) and len(block) == 2:
            block = {"min": block[0], "max": block[1]}
        if not isinstance(block, Mapping) or not block:
            raise InputError(f"{where} is {block!r}. Write {{min, max}} or {{mean, sigma}}.")
        if ("mean" in block) != ("sigma" in block):
            raise InputError(f"{where} needs both mean and sigma for a Gaussian prior.")
        prior = cls(**{k: v * (1.0 if abs(v) < INFINITE else math.inf) for k, v in block.items()})
        if prior.min >= prior.max or prior.sigma <= 0:
            raise InputError(
                f"{where} needs min < max and sigma > 0. To hold a parameter, use fit.fixed."
            )
        return prior


MCMC_PRIORS = {"alpha": Prior(-2, 2), "beta": Prior(-10, 10), "eta": Prior(-20, 20)}
"""The paper's flat priors, which `mcmc` uses for a parameter without one of its own."""
PHYSICAL_PRIORS = {
    "q": Prior(mean=1, sigma=1),
    **dict.fromkeys(("w", "w_model", "s"), Prior(mean=0, sigma=4)),
    "p4": Prior(mean=0, sigma=2),
    "q4": Prior(mean=0.5, sigma=0.5),
    "p.seeing": Prior(mean=0, sigma=0.5),
    "q.seeing": Prior(mean=0.5, sigma=1),
}
"""Those of `total`, by template. A residual leaks by about the PSF's size over the galaxy's."""


@dataclass(frozen=True)
class FitOptions:
    """What is fitted, and how. A parameter that a model lacks is ignored for that model.

    Attributes
    ----------
    min_arcmin, max_arcmin
        Fit the bins whose nominal centre lies in this range; None sets no limit.
    minus
        Fit the − components too.
    fixed
        Parameters held at a value.
    priors
        By parameter. One solved bin by bin has its prior in every bin.
    per_bin
        Parameters that take their own value in each angular bin.
    draws
        The number of samples that each sampler returns.
    walkers, steps
        For `mcmc`, which stops before `steps` once it has converged and has its samples.
    physical_priors
        Whether `total` has `PHYSICAL_PRIORS` wherever `priors` has no Gaussian.
    """

    min_arcmin: float | None = None
    max_arcmin: float | None = None
    minus: bool = default("fit.minus")
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    per_bin: tuple[str, ...] = ()
    draws: int = default("fit.draws")
    walkers: int = default("fit.walkers")
    steps: int = default("fit.steps")
    physical_priors: bool = default("fit.physical_priors")

    def __post_init__(self) -> None:
        settle(self, "fit", priors=None)
        low, high = self.range_arcmin
        if not 0 <= low < high:
            raise InputError(f"fit needs 0 ≤ min_arcmin < max_arcmin, but has {low} and {high}.")
        for key in ("priors", "per_bin"):
            if both := sorted(set(self.fixed) & set(getattr(self, key))):
                raise InputError(f"{both[0]} is in fit.fixed and in fit.{key}. Remove one.")

    @classmethod
    def from_config(cls, section: Config | None) -> "FitOptions":
        given = default("fit") | checked("fit", section)
        fixed = {name: float(value) for name, value in given["fixed"].items()}
        priors = {n: Prior.from_config(p, f"fit.priors.{n}") for n, p in given["priors"].items()}
        return cls(**given | {"fixed": fixed, "priors": priors, "per_bin": (*given["per_bin"],)})

    @property
    def signs(self) -> str:
        return "+-" if self.minus else "+"

    @property
    def range_arcmin(self) -> tuple[float, float]:
        return self.min_arcmin or 0.0, math.inf if self.max_arcmin is None else self.max_arcmin

    def used_bins(self, binning: Binning) -> NDArray:
        """For each angular bin, whether it passes the scale cuts."""
        (low, high), centres = self.range_arcmin, binning.centres_arcmin
        if not (used := (low <= centres) & (centres <= high)).any():
            raise InputError(
                f"fit.min_arcmin and fit.max_arcmin leave no bin: the centres run from "
                f"{centres[0]:.3g}′ to {centres[-1]:.3g}′. Widen the range."
            )
        return used

    def most_entries(self, models: Iterable[Model], binning: Binning) -> int:
        """The length of the longest τ that is fitted."""
        blocks = max(len(model.tau_statistics(self.signs)) for model in models)
        return blocks * int(self.used_bins(binning).sum())

    def check_model(self, model: Model, binning: Binning, samplers: Iterable[str] = ()) -> None:
        """Refuse a model with nothing to fit, or with too much for the walkers."""
        bins = self.used_bins(binning).sum()
        free = sum(bins if n in self.per_bin else n not in self.fixed for n in model.parameters)
        if not free:
            raise InputError(
                f"fit.fixed holds every parameter of the model {model.name}. Free one."
            )
        if "mcmc" in samplers and self.walkers < 2 * free:
            raise InputError(
                f"The model {model.name} has {free} free parameters. Set fit.walkers to at least "
                f"{2 * free}."
            )

    def check_names(self, parameters: Iterable[str]) -> None:
        """Refuse a parameter name that is not among those of the models in use."""
        known = dict.fromkeys(parameters)
        for key in ("fixed", "priors", "per_bin"):
            for name in getattr(self, key):
                if name not in known:
                    fault = f"fit.{key} names {name!r}, which no model in use has."
                    raise InputError(f"{fault} Choose from {', '.join(known)}.")
