"""From tables to statistics, a covariance and a fit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from rhotau.analysis import statistics as stages
from rhotau.analysis.fits import fit_model
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.ingest import catalog_from_table
from rhotau.catalogs.matching import Matching
from rhotau.catalogs.repeats import check_distinct
from rhotau.catalogs.source import DEFAULT_FIELDS
from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.correlate.survey import Survey
from rhotau.covariance.jackknife import estimate as _jackknife
from rhotau.covariance.methods import METHODS, estimate
from rhotau.covariance.result import Covariance
from rhotau.diagnostics.table import diagnose, given_by
from rhotau.errors import InputError
from rhotau.inference.options import SAMPLERS, FitOptions
from rhotau.inference.result import Fit
from rhotau.mocks.redshifts import Redshifts
from rhotau.model_specs import STANDARD, configured_models, to_spec
from rhotau.models import Model, Template, parameters_with_extensions
from rhotau.results import Measured
from rhotau.settings import checked, default, merged, refuse_unknown

DEFAULT_BINNING = Binning()
_COUNT = {"type": "integer", "minimum": 1}
_MEASURING = {"binning", "engine", "match_stars", "resolution", "subtract_mean"}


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
    checks: dict[str, Any] = field(default_factory=dict, init=False)

    @cached_property
    def xi(self) -> Correlation:
        """The galaxies' ξ±. It costs more than τ, so it is measured when first wanted."""
        survey = _survey(self, {})
        self.checks.update(merged(self.checks, stages.measure(survey, "xi")))
        return survey.correlation("xi")


def stars(
    table: Any,
    *,
    fields: Iterable[str] = DEFAULT_FIELDS,
    templates: Mapping[str, Mapping[str, Any]] | None = None,
    extend_model: bool | None = None,
    **block: Any,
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


def galaxies(table: Any, **block: Any) -> Catalog:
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
    given: dict = {"subtract_mean": subtract_mean, "engine": engine, "resolution": resolution}
    given |= {"binning": vars(binning), "match_stars": match_stars}
    if within:
        given, area_deg2 = _inherited(given, within), area_deg2 or within.area_deg2
    settings = stages.configured(given, area_deg2)
    survey = stages.prepare(stars, galaxies, settings, checked("threads", threads, rule=_COUNT))
    checks, matching = stages.check_catalogs(survey), None
    if within:
        ours, theirs = (one["catalogs"]["stars"] for one in (checks, within.checks))
        if any(ours[key] != theirs[key] for key in ours if not re.search("area|arcmin", key)):
            raise InputError("These are not the stars of `within`. Give the same.")
        survey.known.update(stars=within.stars, rho=within.rho)
        matching = within.matching
    elif survey["match_stars"] and survey.samples:
        matching = stages.match_stars(survey)
    if matching:
        checks["matching"] = matching.findings
    if binning is DEFAULT_BINNING and not within:
        survey = stages.with_supported_bins(survey)
    for name in ("rho", "tau") if survey.samples else ("rho",):
        checks = merged(checks, stages.measure(survey, name))
    found = survey.known["rho"], survey.known.get("tau"), survey.stars, survey.samples.get("")
    statistics = Statistics(
        *found, survey["engine"], survey["resolution"], threads, area_deg2, matching, within
    )
    statistics.checks.update(checks | diagnose(survey, checks["catalogs"]))
    return statistics


def covariance(
    statistics: Statistics,
    method: str,
    *,
    nz: Redshifts = None,
    area_deg2: float | None = None,
    **settings: Any,
) -> Covariance:
    """The covariance of τ by any method, with the diagnostics of what that method assumes.

    Parameters
    ----------
    statistics
        From `measure`, with galaxies.
    method
        A name that the config's `covariances` takes.
    nz
        The galaxies' redshifts: `(z, n(z))`, a file, or `{z0, alpha, beta}`.
    area_deg2
        In square degrees; by default that of `statistics`.
    **settings
        `seed`, and sections of the config such as `jackknife` and `mocks`.

    Returns
    -------
    Covariance
        Of every measured τ, + and −, without a Hartlap factor.
    """
    method = checked("covariances", [method], rule={"items": {"enum": list(METHODS)}})[0]
    refuse_unknown(settings, default().keys() - _MEASURING, "A covariance")
    survey = _survey(statistics, settings, nz, area_deg2)
    given = given_by([method], survey["mocks.count"])
    # Only mocks take long enough for a progress bar.
    found = estimate(method, replace(survey, name="τ" if "mock_tau" in given else None))
    if "spectrum" in given:
        survey.known["xi"] = statistics.xi
    statistics.checks.update(diagnose(survey, given))
    return found


def joint_covariance(
    bins: Mapping[str, Statistics],
    method: str,
    *,
    nz: Sequence[Redshifts] | None = None,
    **settings: Any,
) -> Covariance:
    """The covariance of the τ of several redshift bins together.

    Parameters
    ----------
    bins
        By their names, each from `measure` with the same `within`.
    method, **settings
        As for `covariance`. The semi-analytical one has no joint form.
    nz
        The redshifts of each bin.

    Returns
    -------
    Covariance
        With one bin after the other. `of_sample(position, len(bins))` is that of one of them.
    """
    joint = [name for name, one in METHODS.items() if one.joint]
    method = checked("covariances", [method], rule={"items": {"enum": joint}})[0]
    refuse_unknown(settings, default().keys() - _MEASURING, "A covariance")
    wholes = {one.within for one in bins.values()} if isinstance(bins, Mapping) else set()
    redshifts = [None] * len(bins) if nz is None else [*nz]
    if len(wholes) != 1 or None in wholes or len(redshifts) != len(bins):
        raise InputError("Give the bins by name, all with the same `within`, and one nz for each.")
    each = [_survey(one, settings, z) for one, z in zip(bins.values(), redshifts, strict=True)]
    galaxies = {name: one.samples[""] for name, one in zip(bins, each, strict=True)}
    check_distinct(galaxies)
    named = {"bins": [*bins], "bin_nz": [one["nz"] for one in each]}
    known = each[0].known | {"galaxies": [*galaxies.values()]}
    return estimate(method, replace(each[0], settings={**each[0].settings, **named}, known=known))


def jackknife(
    statistics: Statistics,
    of: str = "tau",
    *,
    patches: int = default("jackknife.patches"),
    repeats: int = default("jackknife.repeats"),
    cross_patch_weight: str = default("jackknife.cross_patch_weight"),
    seed: int = default("seed"),
) -> Covariance:
    """The jackknife covariance.

    Parameters
    ----------
    statistics
        From `measure`.
    of
        "tau" or "rho".
    patches, repeats
        The number of patches, and how many sets of them are averaged.
    cross_patch_weight
        TreeCorr's weight for pairs that leave a patch: "match" or "simple".
    seed
        Of the patches.

    Returns
    -------
    Covariance
        With `patches` as its `realisations`.
    """
    if of not in ("rho", "tau"):
        raise InputError(f"The jackknife is of 'rho' or of 'tau', not of {of!r}.")
    section = {"patches": patches, "repeats": repeats, "cross_patch_weight": cross_patch_weight}
    return _jackknife(_survey(statistics, {"jackknife": section, "seed": seed}, of=of), of)


def analytic(statistics: Statistics, *, area_deg2: float | None = None) -> Covariance:
    """The semi-analytical covariance of τ.

    Parameters
    ----------
    statistics, area_deg2
        As for `covariance`.

    Returns
    -------
    Covariance
        With its six `terms`.
    """
    return covariance(statistics, "analytic", area_deg2=area_deg2)


def conditional(statistics: Statistics, nz: Redshifts = None, **settings: Any) -> Covariance:
    """The covariance of τ given the stars and the galaxies' positions.

    Parameters
    ----------
    statistics, nz
        As for `covariance`.
    **settings
        Keys of the config's `mocks`: `nside`, `shells` and `cosmology` give the shear spectrum.

    Returns
    -------
    Covariance
        With the `terms` noise and shear.
    """
    return covariance(statistics, "conditional", nz=nz, mocks=settings)


def mocks(
    statistics: Statistics, nz: Redshifts = None, *, seed: int = default("seed"), **settings: Any
) -> Covariance:
    """The covariance of τ over GLASS mocks.

    Parameters
    ----------
    statistics, nz
        As for `covariance`.
    seed
        A mock depends on this and on its number.
    **settings
        Keys of the config's `mocks`, such as `count` and `nside`.

    Returns
    -------
    Covariance
        With `count` as its `realisations`.
    """
    return covariance(statistics, "mocks", nz=nz, seed=seed, mocks=settings)


def fit(
    statistics: Statistics,
    cov_tau: Covariance,
    cov_rho: Covariance | None = None,
    *,
    model: str | Model = STANDARD.name,
    sampler: str = SAMPLERS[-1],
    seed: int = default("seed"),
    **options: Any,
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
    survey = _survey(statistics, {"fit": options, "samplers": [sampler], "seed": seed})
    FitOptions.from_config(options).check_names(parameters_with_extensions([model]))
    measured = Measured(model, statistics.rho, cov_rho, statistics.tau, {"": cov_tau})
    return fit_model(measured, "", survey.settings)[0]


def _inherited(given: Mapping[str, object], whole: Statistics) -> dict[str, object]:
    if whole.galaxies is None:
        raise InputError("`within` has no galaxies. Give the statistics of all bins together.")
    subtracted = {"all": whole.stars, "galaxies": whole.galaxies}
    means = next((name for name, one in subtracted.items() if one and one.subtracted), "none")
    found = {"subtract_mean": means, "engine": whole.engine, "resolution": whole.resolution}
    found |= {"binning": vars(whole.rho.binning)}
    for key, value in found.items():
        if given[key] not in (value, default(key)):
            raise InputError(f"A redshift bin has the {key} of `within`. Leave yours out.")
    return found


def _survey(
    statistics: Statistics,
    settings: Mapping[str, Any],
    nz: Redshifts = None,
    area_deg2: float | None = None,
    of: str = "tau",
) -> Survey:
    stars, samples = statistics.stars, [one for one in [statistics.galaxies] if one is not None]
    if of == "tau" and not samples:
        raise InputError("This needs τ. Give measure() the galaxies as well.")
    own = {"engine": statistics.engine, "resolution": statistics.resolution}
    own["subtract_mean"] = "galaxies" if any(one.subtracted for one in samples) else "none"
    area = statistics.area_deg2 if area_deg2 is None else area_deg2
    chosen = stages.configured({**settings, **own}, area, nz)
    every = Model("", tuple(Template(name, name, stars.spin(name)) for name in stars.fields))
    chosen["main_model"] = to_spec(STANDARD if {*STANDARD.fields} <= {*stars.fields} else every)
    chosen["binning"] = vars(statistics.rho.binning)
    known: dict = {
        "stars": stars,
        "galaxies": samples,
        "rho": statistics.rho,
        "tau": statistics.tau,
    }
    known |= {"matching": statistics.matching} if statistics.matching else {}
    known |= {"whole": _survey(statistics.within, settings)} if statistics.within else {}
    return Survey(chosen, known, statistics.threads)
