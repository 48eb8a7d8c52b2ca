"""Where a fit fails its χ²: the statistics and the scales, in words."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.inference.problem import Problem, Solution
from rhotau.models import Statistic

LEAST_PTE = 0.01
PRICE = 3.0
"""In χ²: what leaving out one more entry must gain. Noise alone gains 1."""
MOST_PLACES = 3
MOST_EDGES = 21
_NUMBERS = {"p": "0", "q": "2", "w": "5"}


def misfit(problem: Problem, solution: Solution, dof: int, binning: Binning) -> str | None:
    """A sentence on a failed fit, with the ranges whose removal helps most; None for a good one."""
    if dof < 1 or (pte := scipy.special.chdtrc(dof, solution.chi2)) >= LEAST_PTE:
        return None
    linear, edges = problem.linear, binning.edges_arcmin
    fitted = np.flatnonzero(linear.used)
    precision = _precision(problem, solution)
    residual, free = linear.residual(solution.best), len(linear.tau) - len(linear.parameters)
    places = [
        f"{_name(linear.tau_statistics[block])} from {edges[fitted[low]]:.3g}′ to "
        f"{edges[fitted[high - 1] + 1]:.3g}′ (Δχ² = {gain:.0f})"
        for block, low, high, gain in _worst(precision, residual, len(fitted), free)
    ]
    where = f"Most of the excess is in {', then '.join(places)}" if places else ""
    priors = problem.priors
    bound = priors.weight.any() or not priors.allow(problem.unbounded)
    if bound and residual @ precision @ residual - free < (solution.chi2 - dof) / 2:
        where = "Most of the excess comes from the priors (fit.priors)"
    return (
        f"χ² = {solution.chi2:.1f} for {dof} degrees of freedom, which chance exceeds with a "
        f"probability of {pte:.1g}. {where or 'No statistic or scale stands out'}."
    )


def _name(statistic: Statistic) -> str:
    template, sign = statistic.second, statistic.sign.replace("-", "−")
    return f"τ{_NUMBERS[template]}{sign}" if template in _NUMBERS else f"τ{sign} of {template}"


def _fits(chi2: float, dof: int) -> bool:
    return dof < 1 or scipy.special.chdtrc(dof, max(chi2, 0)) >= LEAST_PTE


def _precision(problem: Problem, solution: Solution) -> NDArray:
    """That of the residual, after the parameters have taken up what they can without priors."""
    weight = problem.whitener.T @ problem.whitener if solution.weight is None else solution.weight
    design = problem.linear.measured[:, :-1] * problem.errors
    pulled = weight @ design
    return weight - pulled @ np.linalg.pinv(design.T @ pulled, hermitian=True) @ pulled.T


def _worst(
    precision: NDArray, residual: NDArray, bins: int, dof: int
) -> Iterator[tuple[int, int, int, float]]:
    """Blocks of τ, each with a range of fitted bins and the fall in χ² of a fit without them."""
    chi2, scale = residual @ precision @ residual, np.diag(precision).clip(1e-300) ** -0.5
    pulls, precision = scale * (precision @ residual), precision * np.outer(scale, scale)
    ends = np.unique(np.linspace(0, bins, MOST_EDGES).round().astype(int))
    windows = [(b, *pair) for b in range(len(pulls) // bins) for pair in combinations(ends, 2)]

    def left_out(window: tuple[int, int, int]) -> tuple[slice, NDArray]:
        block, low, high = window
        rows = slice(block * bins + low, block * bins + high)
        return rows, np.linalg.pinv(precision[rows, rows], hermitian=True, rtol=1e-8)

    def gain(window: tuple[int, int, int]) -> float:
        rows, inverse = left_out(window)
        return float(pulls[rows] @ inverse @ pulls[rows])

    for _ in range(MOST_PLACES):
        if _fits(chi2, dof) or not windows:
            return
        window = max(windows, key=lambda one: gain(one) - PRICE * (one[2] - one[1]))
        found, length = gain(window), window[2] - window[1]
        if scipy.special.chdtrc(length, found) > LEAST_PTE:
            return
        yield *window, found
        chi2, dof = chi2 - found, dof - length
        rows, inverse = left_out(window)
        pulls = pulls - precision[:, rows] @ inverse @ pulls[rows]
        precision = precision - precision[:, rows] @ inverse @ precision[rows]
        windows = [
            one
            for one in windows
            if one[0] != window[0] or one[1] >= window[2] or one[2] <= window[1]
        ]
