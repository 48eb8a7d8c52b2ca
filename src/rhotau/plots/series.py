"""Which fits a figure shows, each with its label and look."""

from collections import Counter
from dataclasses import dataclass

from rhotau.inference.result import Fit
from rhotau.plots import names
from rhotau.plots.style import MAIN_MODEL, OTHER_MODEL, SAMPLERS, Look, covariance_looks
from rhotau.results import Results


@dataclass(frozen=True, eq=False)
class Series:
    fit: Fit
    label: str
    look: Look


def samplers_of(results: Results, model: str | None = None) -> list[str]:
    used = {fit.sampler for fit in results.fits_of(model)}
    return [sampler for sampler in SAMPLERS if sampler in used]


def paper_sampler(results: Results, model: str | None = None) -> str:
    """Where the paper shows one sampler it is `lsq`; without that, the next one."""
    return samplers_of(results, model)[0]


def by_covariance(results: Results, sampler: str, model: str | None = None) -> list[Series]:
    looks = covariance_looks(results.covariance_names)
    return [
        Series(fit, names.literal(names.covariance(fit.covariance), 30), looks[fit.covariance])
        for fit in results.fits_of(model, sampler=sampler)
    ]


def by_sampler(results: Results) -> list[Series]:
    """For the mocks' covariance, as in the paper; without it, for the headline's."""
    counts = Counter(fit.covariance for fit in results.fits_of())
    headline = results.headline_fit()
    assert headline is not None
    chosen = next(name for name in ("mocks", headline.covariance, *counts) if counts[name] > 1)
    return [
        Series(fit, names.sampler(fit.sampler), SAMPLERS[fit.sampler])
        for fit in results.fits_of(covariance=chosen)
    ]


def by_model(results: Results, model: str) -> list[Series]:
    """The main model where it was fitted in the same way, then this one."""
    headline = results.headline_fit(model)
    assert headline is not None
    own = results.fits_of(model, covariance=headline.covariance)
    fit = min(own, key=lambda fit: list(SAMPLERS).index(fit.sampler))
    main = results.fits_of(covariance=fit.covariance, sampler=fit.sampler)
    pairs = [*((other, MAIN_MODEL) for other in main if other is not fit), (fit, OTHER_MODEL)]
    return [Series(f, names.literal(names.model(f.model.name), 30), look) for f, look in pairs]


def panel_per_sampler(results: Results) -> dict[str, list[Series]]:
    return {names.sampler(name): by_covariance(results, name) for name in samplers_of(results)}


def panel_of_samplers(results: Results) -> dict[str, list[Series]]:
    series = by_sampler(results)
    return {names.method(series[0].fit.covariance): series}
