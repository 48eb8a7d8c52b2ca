"""The fits on which the verdict rests: of all that the stars can show, and not only of α, β, η."""

from collections.abc import Mapping, Sequence

from rhotau.analysis.preference import CLEAR, on_all_of_tau
from rhotau.errors import InputError, warn
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.inference.result import Fit
from rhotau.models import EXTENSIONS, Model, extended, widest
from rhotau.results import Measured, Results

REALISATIONS_PER_ENTRY = 1.25
"""With fewer patches or mocks, the Hartlap factor would more than double the errors."""


def fit_extended(measured: Measured, covariance: str, options: FitOptions, seed: int) -> Fit:
    """The `total` fit of a model, with as many of its `EXTENSIONS` as the covariance can take."""
    assert measured.tau is not None
    cov_tau, present = measured.cov_tau[covariance], {one.second for one in measured.tau.statistics}
    parts = [{template.name for template in part.values()} for part in EXTENSIONS.values()]
    whole, *lesser = (extended(measured.model, one & present) for one in (present, *parts, set()))

    def needed(model: Model) -> float:
        return REALISATIONS_PER_ENTRY * options.most_entries([model], measured.rho.binning) + 3

    enough = cov_tau.realisations or needed(whole)
    model = next((one for one in (whole, *lesser) if needed(one) <= enough), lesser[-1])
    if model != whole:
        warn(
            f"The verdict rests on the model {model.name}, since {whole.name} needs a {covariance} "
            f"covariance of {needed(whole):.0f} patches or mocks. Raise their number, or add "
            "conditional to covariances."
        )
    data = measured.rho, measured.tau, cov_tau, measured.cov_rho
    return fit(model, *data, "total", options=options, seed=seed, name=covariance, alone=True)


def fits_for_verdict(bins: Mapping[str, Results], options: FitOptions) -> list[dict[str, Fit]]:
    """For each model that the data allow, the best first, its fit in every redshift bin."""
    each = {name: _candidates(results) for name, results in bins.items()}
    found = [dict(zip(each, fits, strict=True)) for fits in zip(*each.values(), strict=False)]
    if len(found) == 1:
        return found
    try:
        scores = [sum(_aic(bins[n], fits[n], each[n], options) for n in bins) for fits in found]
    except InputError:  # they share no vector of τ, so none is ruled out
        return found
    ranked = sorted(zip(scores, found, strict=True), key=lambda pair: pair[0])
    return [fits for score, fits in ranked if score < min(scores) + CLEAR]


def _candidates(results: Results) -> Sequence[Fit]:
    fitted = [model for model in results.models if results.fits_of(model.name)]
    return results.extended or [
        *filter(None, (results.headline_fit(m.name) for m in widest(fitted)))
    ]


def _aic(results: Results, own: Fit, rivals: Sequence[Fit], options: FitOptions) -> float:
    common = on_all_of_tau(results.behind(own), own, [one.model for one in rivals], options)
    return common.chi2 + 2 * len(common.best)
