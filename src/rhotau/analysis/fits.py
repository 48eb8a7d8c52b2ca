"""From statistics to fits, and from fits to the answer."""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any, NotRequired

import numpy as np

from rhotau.covariance.result import Covariance
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.inference.result import Fit, FitSummary
from rhotau.inference.xi_sys import Band, cross_xi_sys, unbiased_xi_sys, xi_sys
from rhotau.models import SHAPE, Statistic
from rhotau.results import Measured, Results


class Quoted(FitSummary):
    """A fit with its ξ_sys. The bands hold lists, by the fields of `Band`.

    `xi_sys_fraction` is the median of |ξ_sys / ξ+| in the fitted bins, if ξ+ is known.
    """

    xi_sys: dict[str, list[float]]
    xi_sys_unbiased: list[float]
    xi_sys_over_xi_plus: NotRequired[dict[str, list[float]]]
    xi_sys_fraction: NotRequired[float]


def fit_model(measured: Measured, covariance: str, settings: Mapping[str, Any]) -> list[Fit]:
    """One fit for each of the config's `samplers`, with its `fit` and `seed`."""
    assert measured.tau is not None
    data = measured.rho, measured.tau, measured.cov_tau[covariance], measured.cov_rho
    options = FitOptions.from_config(settings["fit"])
    return [
        fit(measured.model, *data, sampler, options=options, seed=settings["seed"])
        for sampler in settings["samplers"]
    ]


def headline(results: Results) -> Quoted:
    """The fit to quote, with ξ_sys, and its ratio to the galaxies' ξ+ where that is known."""
    best = results.headline_fit()
    assert best is not None
    return with_xi_sys(best, results)


def with_xi_sys(best: Fit, results: Results) -> Quoted:
    """The entry of a fit to the main model's statistics."""
    rho, xi = results.of().rho, results.xi
    band = xi_sys(best, rho)
    unbiased = unbiased_xi_sys(best, rho).tolist()
    entry: Quoted = {**best.summary(), "xi_sys": band.summary(), "xi_sys_unbiased": unbiased}
    if xi is not None and xi.binning.matches(rho.binning):
        signal = xi[SHAPE, SHAPE]
        ratio = band.fraction_of(signal)
        entry["xi_sys_over_xi_plus"] = ratio.summary()
        if len(fitted := ratio.median[best.used[signal != 0]]):
            entry["xi_sys_fraction"] = float(np.median(np.abs(fitted)))
    return entry


def alpha_of_theta(results: Results) -> dict[str, list[float]] | None:
    """τ0/ρ0, in the bins where ρ0 is 3σ from zero; elsewhere the ratio means nothing."""
    measured, fit = results.of(), results.headline_fit()
    tau, rho, blocks = measured.tau, measured.rho, (Statistic(SHAPE, "p"), Statistic("p", "p"))
    if tau is None or blocks[0] not in tau or blocks[1] not in rho:
        return None
    covariances = measured.cov_tau.get(fit.covariance) if fit else None, measured.cov_rho
    of_tau, of_rho = (
        given.errors([block]) if given and block in given else one.shot_variance([block]) ** 0.5
        for one, given, block in zip((tau, rho), covariances, blocks, strict=True)
    )
    kept = (np.abs(rho[blocks[1]]) > 3 * of_rho) & ~tau.is_gap
    return {
        "theta_arcmin": rho.theta_arcmin[kept].tolist(),
        "alpha": (tau[blocks[0]][kept] / rho[blocks[1]][kept]).tolist(),
        "error": (of_tau[kept] / np.abs(rho[blocks[1]][kept])).tolist(),
    }


def xi_sys_of_pairs(
    bins: Mapping[str, Results], joint: Covariance | None
) -> dict[tuple[str, str], Band]:
    """For each pair of tomographic bins, from their headline fits."""
    fits: dict = {name: results.headline_fit() for name, results in bins.items()}
    return {
        (a, b): cross_xi_sys(fits[a], fits[b], bins[a].of().rho, joint=joint, samples=(a, b))
        for a, b in combinations_with_replacement(bins, 2)
    }
