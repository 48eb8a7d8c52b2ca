"""From tables to statistics and a fit."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

from rhotau import moved
from rhotau.analysis import statistics as stages
from rhotau.analysis.fits import fit_model
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.ingest import catalog_from_table
from rhotau.catalogs.matching import Matching
from rhotau.catalogs.source import DEFAULT_FIELDS
from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.correlate.survey import Survey
from rhotau.covariance.result import Covariance
from rhotau.diagnostics.table import diagnose
from rhotau.errors import InputError
from rhotau.inference.options import SAMPLERS, FitOptions
from rhotau.inference.result import Fit
from rhotau.mocks.redshifts import Redshifts
from rhotau.model_specs import STANDARD, configured_models, to_spec
from rhotau.models import Model, Template, parameters_with_extensions
from rhotau.results import Measured
from rhotau.settings import Config, checked, default, merged

if TYPE_CHECKING:
    from rhotau.findings.found import Found

DEFAULT_BINNING = Binning()
COUNT = {"type": "integer", "minimum": 1}
_COVARIANCES = ("covariance", "jackknife", "analytic", "conditional", "mocks")

__getattr__ = moved.names(**dict.fromkeys(_COVARIANCES, "rhotau.api.covariances"))


@dataclass(frozen=True, eq=False)
class Statistics:
    """ρ and τ, with the catalogues and the options that a covariance of them needs.

    Attributes
    ----------
    rho, tau
        The correlations; `tau` is None without galaxies.
    stars, galaxies
        The catalogues as they were correlated.
    engine, resolution, threads, area_deg2
        As given to `measure`.
    matching
        The factors that are in the stars' weights; None where they were not matched.
    within
        For a redshift bin, the statistics of all galaxies.
    checks
        What the checks have found so far, under the keys of summary.json. Covariances add to it.
    """

    rho: Correlation
    tau: Correlation | None
    stars: Catalog
    galaxies: Catalog | None
    engine: str
    resolution: float
    threads: int
    area_deg2: float | None = None
    matching: Matching | None = None
    within: "Statistics | None" = None
    checks: "Found" = field(default_factory=lambda: cast("Found", {}), init=False)

    @property
    def _subtract_mean(self) -> str:
        subtracted = {"all": self.stars, "galaxies": self.galaxies}
        return next((name for name, one in subtracted.items() if one and one.subtracted), "none")

    @cached_property
    def xi(self) -> Correlation:
        """The galaxies' ξ±. It costs more than τ, so it is measured when first wanted."""
        survey = survey_of(self, {})
        self.checks.update(merged(self.checks, stages.measure(survey, "xi")))
        return survey.correlation("xi")


def stars(
    table: object,
    *,
    fields: Iterable[str] = DEFAULT_FIELDS,
    templates: Mapping[str, Config] | None = None,
    extend_model: bool | None = None,
    **block: object,
) -> Catalog:
    """Select and index a table of stars.

    Parameters
    ----------
    table
        A mapping of arrays, a record array, a DataFrame, or an astropy or pyarrow Table.
    fields
        The templates to build: built in, or from `templates`.
    templates
        Further templates, as the config defines them.
    extend_model
        Whether `measure` adds the fourth moments and the templates of the seeing, for the verdict.
        By default it does, unless `fields` are given.
    **block
        Keys of the config's `stars`, such as `columns`, `reserved` and `properties`. A quantity
        that `columns` omits is the column of its own name. Angles are in degrees, sizes squared.

    Returns
    -------
    Catalog
        The usable rows, with one field per template.
    """
    found = catalog_from_table(table, "stars", block, fields=fields, templates=templates)
    extend = fields is DEFAULT_FIELDS if extend_model is None else extend_model
    return replace(found, extendable=checked("extend_model", extend))


def galaxies(table: object, **block: object) -> Catalog:
    """Select and index a table of galaxies.

    Parameters
    ----------
    table
        As for `stars`.
    **block
        Keys of the config's `galaxies`. Angles are in degrees, and shapes are calibrated shears.

    Returns
    -------
    Catalog
        The usable rows, with their shape as the field `e`.
    """
    return catalog_from_table(table, "galaxies", block)


def measure(
    stars: Catalog,
    galaxies: Catalog | None = None,
    binning: Binning = DEFAULT_BINNING,
    *,
    subtract_mean: str = default("subtract_mean"),
    engine: str = default("engine"),
    resolution: float = default("resolution"),
    threads: int = 1,
    area_deg2: float | None = None,
    match_stars: bool | str = default("match_stars"),
    within: Statistics | None = None,
) -> Statistics:
    """Check the catalogues against each other, measure ρ and τ, and hold them to TreeCorr.

    Parameters
    ----------
    stars, galaxies
        From the functions of those names. Without galaxies there is only ρ.
    binning
        Logarithmic bins, in arcminutes. The default ones are trimmed to those that have pairs.
    subtract_mean
        Whose weighted means are subtracted: "all", "galaxies" or "none".
    engine
        "fused" or "treecorr".
    resolution
        The widest grid cell, as a fraction of a bin's inner edge; 0 counts every pair.
    threads
        For this and for the covariances. The numbers do not depend on it.
    area_deg2
        In square degrees; by default that of the footprint.
    match_stars
        Weight the stars to the galaxies' sky, leave out lone outliers, and take off trends with
        colour and flux. With "weights", only the first.
    within
        For a redshift bin, the statistics of all galaxies with the same stars. As in the workflow,
        the bin takes their options, their matched stars, their ρ and their jackknife patches.

    Returns
    -------
    Statistics
    """
    if stars is None:
        raise InputError("ρ and τ need stars. For galaxies alone, call api.xi or api.b_modes.")
    given: dict = {"subtract_mean": subtract_mean, "engine": engine, "resolution": resolution}
    given |= {"binning": vars(binning), "match_stars": match_stars}
    if within:
        given, area_deg2 = _inherited(given, within), area_deg2 or within.area_deg2
    settings = stages.configured(given, area_deg2)
    survey = stages.prepare(stars, galaxies, settings, checked("threads", threads, rule=COUNT))
    checks, matching = stages.check_catalogs(survey), None
    if within:
        ours, theirs = (dict(one["catalogs"]["stars"]) for one in (checks, within.checks))
        if any(ours[key] != theirs[key] for key in ours if not re.search("area|arcmin", key)):
            raise InputError("These are not the stars of `within`. Give the same.")
        survey.stars, survey.rho = within.stars, within.rho
        matching = within.matching
    elif survey.match_stars and survey.samples:
        matching = stages.match_stars(survey)
    if matching:
        checks["matching"] = matching.findings
    if binning is DEFAULT_BINNING and not within:
        survey = stages.with_supported_bins(survey)
    for name in ("rho", "tau") if survey.samples else ("rho",):
        checks = merged(checks, stages.measure(survey, name))
    found = survey.correlation("rho"), survey.tau, survey.stars, survey.samples.get("")
    statistics = Statistics(
        *found, survey.engine, survey.resolution, threads, area_deg2, matching, within
    )
    statistics.checks.update(checks | diagnose(survey, checks["catalogs"]))
    return statistics


def fit(
    statistics: Statistics,
    cov_tau: Covariance,
    cov_rho: Covariance | None = None,
    *,
    model: str | Model = STANDARD.name,
    sampler: str = SAMPLERS[-1],
    seed: int = default("seed"),
    **options: object,
) -> Fit:
    """Fit τ = RΩ.

    Parameters
    ----------
    statistics
        From `measure`, with galaxies.
    cov_tau, cov_rho
        In the bins of `statistics`. Without `cov_rho`, the noise of ρ is its shot noise.
    model
        The name of a built-in model, or your own.
    sampler
        "lsq", "mcmc" or "total".
    seed
        Of the samples.
    **options
        Keys of the config's `fit`. Its scale cuts are in arcminutes.

    Returns
    -------
    Fit
        The best parameters, their samples and χ².
    """
    if isinstance(model, str):
        (model,) = configured_models(default() | {"models": [model]})
    if missing := [name for name in model.fields if name not in statistics.stars.fields]:
        raise InputError(
            f"The model {model.name} needs the template {missing[0]}. Add it to the stars' fields."
        )
    survey = survey_of(statistics, {"fit": options, "samplers": [sampler], "seed": seed})
    FitOptions.from_config(options).check_names(parameters_with_extensions([model]))
    measured = Measured(model, statistics.rho, cov_rho, statistics.tau, {"": cov_tau})
    return fit_model(measured, "", survey.settings)[0]


def _inherited(given: Mapping[str, object], whole: Statistics) -> dict[str, object]:
    if whole.galaxies is None:
        raise InputError("`within` has no galaxies. Give the statistics of all bins together.")
    found: dict[str, object] = {"subtract_mean": whole._subtract_mean, "engine": whole.engine}
    found |= {"resolution": whole.resolution, "binning": vars(whole.rho.binning)}
    for key, value in found.items():
        if given[key] not in (value, default(key)):
            raise InputError(f"A redshift bin has the {key} of `within`. Leave yours out.")
    return found


def survey_of(
    statistics: Statistics,
    settings: Mapping[str, object],
    nz: Redshifts = None,
    area_deg2: float | None = None,
    of: str = "tau",
) -> Survey:
    stars, samples = statistics.stars, [one for one in [statistics.galaxies] if one is not None]
    if of == "tau" and not samples:
        raise InputError("This needs τ. Give measure() the galaxies as well.")
    own = {"engine": statistics.engine, "resolution": statistics.resolution}
    own["subtract_mean"] = statistics._subtract_mean
    area = statistics.area_deg2 if area_deg2 is None else area_deg2
    chosen = stages.configured({**settings, **own}, area, nz)
    every = Model("", tuple(Template(name, name, stars.spin(name)) for name in stars.fields))
    chosen["main_model"] = to_spec(STANDARD if {*STANDARD.fields} <= {*stars.fields} else every)
    chosen["binning"] = vars(statistics.rho.binning)
    survey = Survey(chosen, {}, statistics.threads)
    survey.stars, survey.galaxies, survey.matching = stars, samples, statistics.matching
    survey.rho, survey.tau = statistics.rho, statistics.tau
    survey.whole = survey_of(statistics.within, settings) if statistics.within else None
    return survey
