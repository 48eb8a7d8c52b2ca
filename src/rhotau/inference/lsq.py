"""The paper's least-squares sampler: one solution for each draw of ρ and τ."""

import numpy as np
from numpy.typing import NDArray

from rhotau.inference.problem import Problem, Solution

BATCH_VALUES = 1 << 17
"""The size of one batch of linear systems, chosen to stay in the cache."""


def solve_lsq(
    problem: Problem, rho_root: NDArray, *, draws: int, rng: np.random.Generator
) -> Solution:
    """`rho_root` times its transpose is the covariance of the fitted entries of ρ."""
    covariance = problem.parameter_covariance  # refuses a degenerate model before any draw
    batch = max(BATCH_VALUES // problem.linear.measured.size, 16)
    counts = np.diff([*range(0, draws, batch), draws])
    samples = np.concatenate([_solutions(problem, rho_root, count, rng) for count in counts])
    if not problem.priors.allow(samples).all():
        if draws > 2 * len(covariance):
            covariance = np.atleast_2d(np.cov(samples.T))
        samples = problem.priors.confine(samples, samples.mean(axis=0), covariance, rng)
    return problem.plain_solution(samples)


def _solutions(
    problem: Problem, rho_root: NDArray, count: int, rng: np.random.Generator
) -> NDArray:
    linear, priors = problem.linear, problem.priors
    entries, free = len(linear.tau), len(linear.parameters)
    rho = linear.rho[:, None] + rho_root @ rng.standard_normal((rho_root.shape[1], count))
    system = (problem.whitener @ linear.system(rho).reshape(entries, -1)).reshape(
        entries, -1, count
    )
    # τ is drawn from the covariance itself, which the whitener turns into √Hartlap times unity.
    system[:, -1] += np.sqrt(problem.hartlap) * rng.standard_normal((entries, count))
    stacked = np.ascontiguousarray(system.transpose(2, 1, 0))
    normal = stacked[:, :-1] @ stacked.transpose(0, 2, 1)
    # A Gaussian prior is one more measurement, and is drawn like the others.
    drawn = priors.weight * priors.mean + rng.standard_normal((count, free))
    fisher = normal[..., :-1] + np.diag(priors.weight**2)
    return np.linalg.solve(fisher, normal[..., -1:] + (priors.weight * drawn)[..., None])[..., 0]
