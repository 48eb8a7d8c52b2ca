"""The section `fit` of the config."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from rhotau.errors import InputError

SAMPLERS = ("lsq", "mcmc", "total")


@dataclass(frozen=True)
class Prior:
    """Flat from `min` to `max`, times a Gaussian where `mean` and `sigma` are given."""

    min: float = -math.inf
    max: float = math.inf
    mean: float = 0.0
    sigma: float = math.inf

    @classmethod
    def from_config(cls, block: Any, where: str) -> "Prior":
        """Read `{min, max}`, `{mean, sigma}`, both together, or the pair `[min, max]`."""
        if isinstance(block, list | tuple) and len(block) == 2:
            block = {"min": block[0], "max": block[1]}
        if not isinstance(block, Mapping) or not block:
            raise InputError(f"{where} is {block!r}. Write {{min, max}} or {{mean, sigma}}.")
        _refuse_unknown(block, cls, where)
        if ("mean" in block) != ("sigma" in block):
            raise InputError(f"{where} needs both mean and sigma for a Gaussian prior.")
        prior = cls(**{key: _number(value, f"{where}.{key}") for key, value in block.items()})
        if prior.min >= prior.max or prior.sigma <= 0:
            raise InputError(
                f"{where} needs min < max and sigma > 0. To hold a parameter, use fit.fixed."
            )
        return prior


MCMC_PRIORS = {"alpha": Prior(-2, 2), "beta": Prior(-10, 10), "eta": Prior(-20, 20)}
"""The paper's flat priors, which `mcmc` uses for a parameter without one of its own."""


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
    """

    min_arcmin: float | None = None
    max_arcmin: float | None = None
    minus: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    per_bin: tuple[str, ...] = ()
    draws: int = 10_000
    walkers: int = 124
    steps: int = 10_000

    def __post_init__(self) -> None:
        low, high = self.range_arcmin
        if not 0 <= low < high:
            raise InputError(f"fit needs 0 ≤ min_arcmin < max_arcmin, but has {low} and {high}.")
        for key, least in {"draws": 10, "walkers": 4, "steps": 10}.items():
            value = getattr(self, key)
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"fit.{key} is {value!r}. Give a whole number from {least} up.")
        for key in ("priors", "per_bin"):
            if both := sorted(set(self.fixed) & set(getattr(self, key))):
                raise InputError(f"{both[0]} is in fit.fixed and in fit.{key}. Remove one.")

    @classmethod
    def from_config(cls, section: Mapping[str, Any] | None) -> "FitOptions":
        given = {key: value for key, value in (section or {}).items() if value is not None}
        _refuse_unknown(given, cls, "fit")
        for key in given.keys() & {"min_arcmin", "max_arcmin"}:
            given[key] = _number(given[key], f"fit.{key}")
        if not isinstance(given.get("minus", False), bool):
            raise InputError(f"fit.minus is {given['minus']!r}. Write true or false.")
        for key, read in (("fixed", _number), ("priors", Prior.from_config)):
            block = given.get(key, {})
            if not isinstance(block, Mapping):
                raise InputError(f"fit.{key} is {block!r}. Write one entry per parameter name.")
            given[key] = {name: read(value, f"fit.{key}.{name}") for name, value in block.items()}
        per_bin = given.get("per_bin", ())
        given["per_bin"] = (per_bin,) if isinstance(per_bin, str) else tuple(per_bin)
        return cls(**given)

    @property
    def signs(self) -> str:
        return "+-" if self.minus else "+"

    @property
    def range_arcmin(self) -> tuple[float, float]:
        return self.min_arcmin or 0.0, math.inf if self.max_arcmin is None else self.max_arcmin

    def check_names(self, parameters: Iterable[str]) -> None:
        """Refuse a parameter name that is not among those of the models in use."""
        known = dict.fromkeys(parameters)
        for key in ("fixed", "priors", "per_bin"):
            for name in getattr(self, key):
                if name not in known:
                    raise InputError(
                        f"fit.{key} names {name!r}, which no model in use has. "
                        f"Choose from {', '.join(known)}."
                    )


def _refuse_unknown(block: Mapping[str, Any], settings: type, where: str) -> None:
    known = [entry.name for entry in fields(settings)]
    for key in block:
        if key not in known:
            raise InputError(f"{where} has no key {key!r}. Choose from {', '.join(known)}.")


def _number(value: Any, where: str) -> float:
    try:
        # YAML 1.1 reads 1e-3 as text.
        number = float(value) if isinstance(value, Real | str) else math.nan
    except ValueError:
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"{where} is {value!r}. Give a finite number.")
    return number
