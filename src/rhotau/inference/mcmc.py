"""The posterior at fixed R, sampled by emcee."""

import emcee
import numpy as np
from numpy.typing import NDArray

from rhotau.errors import warn
from rhotau.inference.problem import Problem, Solution

BURN_IN = 5
CONVERGED = 50
"""Both in autocorrelation times."""
FIRST_STEPS = 400
WATCHED_WALKERS = 32
STORED_VALUES = 10_000_000
"""The chain is thinned as it runs, so that it never holds more numbers than this."""


def solve_mcmc(
    problem: Problem, *, draws: int, walkers: int, steps: int, rng: np.random.Generator
) -> Solution:
    """Run until the chain has converged and holds `draws` independent samples, or for `steps`."""
    priors, free = problem.priors, len(problem.linear.parameters)

    def log_posterior(points: NDArray) -> NDArray:
        return np.where(priors.allow(points), -problem.chi2(points) / 2, -np.inf)

    # Differential evolution decorrelates about four times faster here than the stretch move.
    move = emcee.moves.DEMove()
    sampler = emcee.EnsembleSampler(walkers, free, log_posterior, moves=move, vectorize=True)
    start = priors.draw(problem.unbounded, problem.parameter_covariance, walkers, rng)
    generator = np.random.RandomState(rng.integers(1 << 32))
    state = emcee.State(start, random_state=generator.get_state())
    # The autocorrelation time is some three steps per parameter, so this thinning loses nothing.
    stride = min(-(-steps * walkers * free // STORED_VALUES), free)
    most = max(steps // stride, 2)
    wanted = min(FIRST_STEPS, most)
    while sampler.iteration < wanted:
        state = sampler.run_mcmc(state, wanted - sampler.iteration, thin_by=stride)
        chain = sampler.get_chain()
        time = _autocorrelation_time(chain)
        needed = time * (BURN_IN + max(CONVERGED, draws / walkers))
        if needed > wanted:
            wanted = min(int(1.15 * needed), most)

    converged = len(chain) >= (BURN_IN + CONVERGED) * time
    if not converged:
        warn(
            f"{problem.label} has not converged: its {len(chain) * stride} steps are "
            f"{len(chain) / time:.0f} autocorrelation times, of {BURN_IN + CONVERGED} needed. "
            "Raise fit.steps."
        )
    kept = chain[min(int(BURN_IN * time), len(chain) // 2) :]
    rows = np.linspace(0, len(kept) - 1, min(-(-draws // walkers), len(kept))).astype(int)
    return problem.plain_solution(
        kept[rows].reshape(-1, free)[-draws:],
        converged=converged,
        steps=len(chain) * stride,
        autocorrelation_steps=time * stride,
        acceptance=float(sampler.acceptance_fraction.mean()),
    )


def _autocorrelation_time(chain: NDArray) -> float:
    """The longest among the parameters, in stored steps; the chain's length if a walker stuck."""
    with np.errstate(invalid="ignore"):
        times = emcee.autocorr.integrated_time(chain[:, :WATCHED_WALKERS], tol=0)
    return max(float(np.nan_to_num(times, nan=len(chain)).max()), 1.0)
