"""From statistics to fits, and from fits to the answer."""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from rhotau.covariance.result import Covariance
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.inference.result import Fit
from rhotau.inference.xi_sys import Band, cross_xi_sys, xi_sys
from rhotau.models import SHAPE
from rhotau.results import Measured, Results


def fit_model(measured: Measured, covariance: str, settings: Mapping[str, Any]) -> list[Fit]:
    """One fit for each of the config's `samplers`, with its `fit` and `seed`."""
    assert measured.tau is not None
    data = measured.rho, measured.tau, measured.cov_tau[covariance], measured.cov_rho
    options = FitOptions.from_config(settings["fit"])
    return [
        fit(measured.model, *data, sampler, options=options, seed=settings["seed"])
        for sampler in settings["samplers"]
    ]


def headline(results: Results) -> dict[str, Any]:
    """The fit to quote, with ξ_sys, and its ratio to the galaxies' ξ+ where that is known."""
    best, rho, xi = results.headline_fit(), results.of().rho, results.xi
    assert best is not None
    band = xi_sys(best, rho)
    entry = best.summary() | {"xi_sys": band.summary()}
    if xi is not None and xi.binning.matches(rho.binning):
        signal = xi[SHAPE, SHAPE]
        ratio = band.fraction_of(signal)
        entry["xi_sys_over_xi_plus"] = ratio.summary()
        if len(fitted := ratio.median[best.used[signal != 0]]):
            entry["xi_sys_fraction"] = float(np.median(np.abs(fitted)))
    return entry


def xi_sys_of_pairs(
    bins: Mapping[str, Results], joint: Covariance | None
) -> dict[tuple[str, str], Band]:
    """For each pair of tomographic bins, from their headline fits."""
    fits: dict = {name: results.headline_fit() for name, results in bins.items()}
    return {
        (a, b): cross_xi_sys(fits[a], fits[b], bins[a].of().rho, joint=joint, samples=(a, b))
        for a, b in combinations_with_replacement(bins, 2)
    }
