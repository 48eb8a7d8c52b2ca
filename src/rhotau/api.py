"""From tables to statistics, a covariance and a fit, in memory and without Snakemake.

With the same settings and seed, the numbers are those of the workflow.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.catalog import subtract_mean as _subtract_mean
from rhotau.catalogs.checks import check_pair
from rhotau.catalogs.ingest import catalog_from_table
from rhotau.catalogs.properties import describe
from rhotau.catalogs.source import DEFAULT_FIELDS
from rhotau.correlate.binning import WIDE_BINNING, Binning
from rhotau.correlate.measure import correlate
from rhotau.correlate.plan import DEFAULT_RESOLUTION, wide_resolution
from rhotau.correlate.result import Correlation
from rhotau.covariance.analytic import analytic_covariance
from rhotau.covariance.conditional import conditional_covariance
from rhotau.covariance.jackknife import jackknife_covariance
from rhotau.covariance.mocks import mock_covariance, mock_tau
from rhotau.covariance.patches import make_patchings
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError
from rhotau.inference.fit import fit as _fit
from rhotau.inference.options import FitOptions
from rhotau.inference.result import Fit
from rhotau.inference.xi_sys import xi_sys
from rhotau.mocks.redshifts import Redshifts
from rhotau.mocks.settings import MockSettings
from rhotau.mocks.spectra import Spectra, compute_spectra, shear_spectrum
from rhotau.models import MODELS, Model

__all__ = [
    "Binning",
    "Statistics",
    "analytic",
    "conditional",
    "fit",
    "galaxies",
    "jackknife",
    "measure",
    "mocks",
    "stars",
    "xi_sys",
]

DEFAULT_BINNING = Binning()


@dataclass(frozen=True, eq=False)
class Statistics:
    """ρ and τ, with the catalogues and the options that a covariance of them needs."""

    rho: Correlation
    tau: Correlation | None
    stars: Catalog
    galaxies: Catalog | None
    engine: str
    resolution: float
    threads: int


def stars(
    table: Any,
    *,
    fields: Iterable[str] = DEFAULT_FIELDS,
    templates: Mapping[str, Mapping[str, Any]] | None = None,
    **block: Any,
) -> Catalog:
    """Stars from a mapping of arrays, a record array, an astropy Table or a DataFrame.

    `block` takes the keys of the config's `stars`, such as `columns`, `select` and `preset`.
    `fields` names the templates to build, and `templates` defines further ones as the config does.
    """
    return catalog_from_table(table, "stars", block, fields=fields, templates=templates)


def galaxies(table: Any, **block: Any) -> Catalog:
    """Galaxies from a table, with the keys of the config's `galaxies`."""
    return catalog_from_table(table, "galaxies", block)


def measure(
    stars: Catalog,
    galaxies: Catalog | None = None,
    binning: Binning = DEFAULT_BINNING,
    *,
    subtract_mean: str = "all",
    engine: str = "fused",
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
) -> Statistics:
    """Check the catalogues against each other, and measure ρ and, with galaxies, τ."""
    if subtract_mean not in ("all", "galaxies", "none"):
        raise InputError(f"subtract_mean is {subtract_mean!r}. Choose all, galaxies or none.")
    stars = _subtract_mean(stars, subtract_mean, of_stars=True)
    if galaxies is not None:
        galaxies = _subtract_mean(galaxies, subtract_mean, of_stars=False)
    check_pair(stars, galaxies)
    options: dict[str, Any] = {"engine": engine, "resolution": resolution, "threads": threads}
    rho, tau = correlate(stars, None, binning, **options), None
    rho.require_pairs("ρ")
    if galaxies is not None:
        tau = correlate(galaxies, stars, binning, **options)
        tau.require_pairs("τ")
    return Statistics(rho, tau, stars, galaxies, **options)


def jackknife(
    statistics: Statistics,
    of: str = "tau",
    *,
    patches: int = 150,
    repeats: int = 100,
    cross_patch_weight: str = "match",
    seed: int = 1,
) -> Covariance:
    """The jackknife covariance of "tau" or of "rho"."""
    if of not in ("rho", "tau"):
        raise InputError(f"The jackknife is of 'rho' or of 'tau', not of {of!r}.")
    catalogs = [one for one in (statistics.stars, statistics.galaxies) if one is not None]
    first, second = (statistics.stars, None) if of == "rho" else _both(statistics)
    return jackknife_covariance(
        first,
        second,
        statistics.rho.binning,
        make_patchings(catalogs, patches=patches, repeats=repeats, seed=seed),
        cross_patch_weight=cross_patch_weight,
        **_effort(statistics),
    )


def analytic(statistics: Statistics, *, area_deg2: float | None = None) -> Covariance:
    """The semi-analytical covariance of τ. The area is by default that of the footprint."""
    galaxies, stars = _both(statistics)
    pairs = {"xi": (galaxies, None), "rho": (stars, None), "tau": (galaxies, stars)}
    effort = _effort(statistics)
    effort["resolution"] = wide_resolution(statistics.resolution)
    wide: dict[str, Any] = {
        name: correlate(*pair, WIDE_BINNING, engine=statistics.engine, **effort)
        for name, pair in pairs.items()
    }
    survey = describe(galaxies, area_deg2=area_deg2)
    scalars = {name: survey[name] for name in ("sigma", "n_eff_per_arcmin2", "area_deg2")}
    assert statistics.tau is not None
    return analytic_covariance(measured=statistics.tau, stars=stars, **wide, **scalars)


def conditional(statistics: Statistics, nz: Redshifts = None, **settings: Any) -> Covariance:
    """The conditional covariance of τ.

    `nz` is `(z, n(z))` or what the config takes. `settings` are keys of the config's `mocks`.
    """
    spectrum = shear_spectrum(_spectra(MockSettings.from_config(settings)), nz)
    binning = statistics.rho.binning
    return conditional_covariance(*_both(statistics), binning, spectrum, **_effort(statistics))


def mocks(
    statistics: Statistics, nz: Redshifts = None, *, seed: int = 1, **settings: Any
) -> Covariance:
    """The covariance of τ over GLASS mocks. The arguments are those of `conditional`."""
    chosen = MockSettings.from_config(settings)
    measured = mock_tau(
        *_both(statistics),
        _spectra(chosen),
        nz,
        statistics.rho.binning,
        indices=range(chosen.count),
        seed=seed,
        engine=statistics.engine,
        progress="mocks",
        **_effort(statistics),
    )
    return mock_covariance(*measured)


def fit(
    statistics: Statistics,
    cov_tau: Covariance,
    cov_rho: Covariance | None = None,
    *,
    model: str | Model = "standard",
    sampler: str = "total",
    seed: int = 1,
    **options: Any,
) -> Fit:
    """Fit a model, built in or your own. `options` are keys of the config's `fit`."""
    if isinstance(model, str):
        if model not in MODELS:
            raise InputError(f"There is no model {model!r}. Choose from {', '.join(MODELS)}.")
        model = MODELS[model]
    if missing := [name for name in model.fields if name not in statistics.stars.fields]:
        raise InputError(
            f"The model {model.name} needs the template {missing[0]}. Add it to the stars' fields."
        )
    chosen = FitOptions.from_config(options)
    chosen.check_names(model.parameters)
    _both(statistics)
    assert statistics.tau is not None
    data = statistics.rho, statistics.tau, cov_tau, cov_rho
    return _fit(model, *data, sampler, options=chosen, seed=seed)


def _both(statistics: Statistics) -> tuple[Catalog, Catalog]:
    if statistics.galaxies is None:
        raise InputError("This needs τ. Give measure() the galaxies as well.")
    return statistics.galaxies, statistics.stars


def _effort(statistics: Statistics) -> dict[str, Any]:
    return {"resolution": statistics.resolution, "threads": statistics.threads}


@cache
def _spectra(settings: MockSettings) -> Spectra:
    return compute_spectra(settings)
