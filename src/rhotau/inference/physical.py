"""The physical priors of a `total` fit, and how much of its answer they make."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import warn
from rhotau.inference.options import PHYSICAL_PRIORS, FitOptions, Prior
from rhotau.inference.problem import Problem, Solution
from rhotau.inference.result import FitDiagnostics
from rhotau.models import Model, Statistic

FOURTH_MOMENT_NOISE = 1.7
"""A star's noise in the standardised fourth moment, over that in its shear."""
UNMEASURED_SHARE = 0.5
"""Of its prior's variance. A parameter that keeps more is not measured."""
TENSION, NOTABLE_PULL = 3.0, 0.5
"""In σ: how far a prior must lie from the data, and how far it must move the fit, to be named."""


def physical_priors(model: Model, options: FitOptions, rho_noise: NDArray) -> dict[str, Prior]:
    """By parameter, within the limits that the options give it. `rho_noise` is `Fit.rho_noise`."""
    found = {}
    for template in model.templates if options.physical_priors else ():
        prior = PHYSICAL_PRIORS.get(template.name)
        own = options.priors.get(template.parameter, Prior())
        if prior and np.isinf(own.sigma) and template.parameter not in options.fixed:
            is_fourth = template.name in ("p4", "q4")
            scale = _fourth_moment_scale(model, rho_noise) if is_fourth else 1
            found[template.parameter] = replace(own, mean=prior.mean, sigma=scale * prior.sigma)
    return found


def _fourth_moment_scale(model: Model, rho_noise: NDArray) -> float:
    """Some codes' fourth moments are several times smaller, and so is their noise."""
    if not {"q", "q4"} <= set(model.fields):
        return 1.0
    blocks = model.rho_statistics("+-")
    second, fourth = (np.linalg.norm(rho_noise[blocks.index(Statistic(n, n))]) for n in ("q", "q4"))
    return max(FOURTH_MOMENT_NOISE * float(second / fourth) ** 0.5, 1.0) if fourth else 1.0


def apart_from(
    physical: Mapping[str, Prior], problem: Problem, solution: Solution
) -> tuple[Solution, int]:
    """The solution with the χ² of the data and of the user's priors alone, and its dof.

    A parameter takes a degree of freedom as far as the data set it.
    """
    linear, priors = problem.linear, problem.priors
    ours = np.isin(linear.owners, list(physical))
    errors = np.array([*solution.diagnostics["gaussian_errors"].values()])
    shares = ours * (errors * priors.weight).clip(max=1) ** 2
    offsets = ours * (solution.best - priors.mean) * priors.weight
    strained = (offsets**2 > TENSION**2 * (1 - shares).clip(0.5)) & (
        offsets**2 * shares > NOTABLE_PULL**2
    )

    def named(chosen: NDArray) -> list[str]:
        return list(dict.fromkeys(np.array(linear.owners)[chosen].tolist()))

    for name in named(strained):
        warn(
            f"{problem.label} puts {name} far from its physical prior, "
            f"{physical[name].mean:g} ± {physical[name].sigma:.2g}, which holds it back. Check the "
            f"conventions of the stars' columns, or give fit.priors.{name} a mean and a sigma."
        )
    stated: FitDiagnostics = {
        "physical_priors": {n: {"mean": p.mean, "sigma": p.sigma} for n, p in physical.items()},
        "unmeasured": named(shares > UNMEASURED_SHARE),
        "strained": named(strained),
    }
    taken = ((priors.weight == 0) | ours).sum() - shares.sum()
    of_priors = np.square((solution.chi2_at - priors.mean) * priors.weight) @ ours
    found = solution._replace(
        chi2=max(solution.chi2 - float(of_priors), 0.0), diagnostics=solution.diagnostics | stated
    )
    return found, len(linear.tau) - round(float(taken))
