"""What is refused before any job starts, beyond the schema."""

import os
import warnings
from pathlib import Path
from typing import cast

from rhotau.calibration.settings import StudySettings
from rhotau.catalogs.centres import open_centres
from rhotau.catalogs.extras import refuse_shared_names, with_extras
from rhotau.catalogs.recipe import open_parts
from rhotau.correlate.binning import Binning
from rhotau.covariance.methods import METHODS
from rhotau.errors import InputError
from rhotau.files.paths import expanded
from rhotau.inference.matrices import require_realisations
from rhotau.inference.options import FitOptions
from rhotau.io.published import block_for, block_models
from rhotau.mocks.redshifts import redshift_distribution
from rhotau.mocks.settings import SurveySettings
from rhotau.models import parameters_with_extensions
from rhotau.pipeline.names import check_names
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.units import Unit
from rhotau.settings import default

MOST_UNITS = 1000
MOST_BATCHES = 40_000
"""Snakemake takes hours to lay out many more jobs than these."""


def check_plan(plan: Plan, uses_bins: bool = True) -> None:
    """Without `uses_bins`, the run makes nothing that rests on the angular bins."""
    _check_size(plan)
    _check_output(plan.output)
    StudySettings(**plan.config["calibration"]).survey(plan.config["demo"])
    binning = Binning(**plan.config["binning"])
    options = FitOptions.from_config(plan.config["fit"])
    options.check_names(parameters_with_extensions(plan.all_models))
    if uses_bins and any(unit.measures_tau and plan.fits(unit) for unit in plan.units.values()):
        _check_lengths(plan, binning, options)
    has_moments = SurveySettings.from_config(plan.config["demo"]).has_fourth_moments
    if plan.is_demo and {"p4", "q4"} & set(plan.fields) and not has_moments:
        raise InputError(
            "models needs fourth moments, which the demo's stars have only once demo.truth has "
            "alpha4 or beta4. Set one of them, to 0 for no such leakage."
        )
    checked: set[str] = set()
    for unit in plan.units.values():
        if unit.statistics is not None:
            _check_statistics(plan, unit)
        if plan.is_demo:
            continue
        given = () if plan.is_downloaded(unit) else ("statistics",)
        for kind in (*unit.catalogs, "nz", "shear_analysis", "maps", "centres", *given):
            for path in plan.input_files(unit, kind):
                if path not in checked:
                    _check_input(plan, path, f"datasets.{unit.name.replace('/', '.')}.{kind}")
                    checked.add(path)
        _check_columns(plan, unit)
        if plan.rests_on_spectrum(unit):
            redshift_distribution(unit.nz)
    for unit in plan.units.values():
        if unit.shear_analysis not in (None, default("datasets.*.shear_analysis")):
            _check_shear_analysis(plan, unit)


def _check_shear_analysis(plan: Plan, unit: Unit) -> None:
    from rhotau.analysis.verdict import check_bins  # these are slow to import
    from rhotau.cosmology.forecast import for_area
    from rhotau.cosmology.section import Section
    from rhotau.cosmology.theory import priors
    from rhotau.io.shear_file import read_shear_analysis

    section = cast(Section, unit.shear_analysis or {})
    where = f"datasets.{unit.name}.shear_analysis"
    redshifts = {one.name: one.nz for one in plan.samples(unit, bool(unit.bins))}
    priors(len(redshifts), section)
    if "path" in section:
        with warnings.catch_warnings(action="ignore"):  # the job will give them
            analysis = for_area(read_shear_analysis(section, where), section.get("area_deg2"))
            check_bins(analysis, redshifts, where)
    elif {"nz", "section", "theta_unit"} & {*section} or isinstance(section.get("cuts"), str):
        raise InputError(
            f"{where} has nz, section, theta_unit or a file of cuts, but has no path. Give the "
            "two-point file. A forecast takes cuts as {xi_plus: [2, 200], xi_minus: [20, 200]}."
        )
    elif section.get("statistic", "xi") != "xi" or (
        {"range_arcmin", "ell_factor", "ell", "modes"} & {*section, *section.get("cuts", ())}
    ):
        raise InputError(
            f"{where} has statistic, range_arcmin, ell_factor or cuts in ℓ or modes, but has no "
            "path. A forecast is in ξ±, so give the file of your analysis."
        )


def _check_size(plan: Plan) -> None:
    if len(plan.units) > MOST_UNITS:
        raise InputError(
            f"datasets has {len(plan.units)} datasets and samples, and a run takes at most "
            f"{MOST_UNITS}. Split them over several configs, each with its own output."
        )
    for section, key in (("mocks", "count"), ("calibration", "surveys")):
        count, batch = (plan.config[section][name] for name in (key, "batch"))
        if count > MOST_BATCHES * batch:
            raise InputError(
                f"{section}.{key} is {count}, which makes more than {MOST_BATCHES} jobs. Lower "
                f"it, or raise {section}.batch to {-(-count // MOST_BATCHES)}."
            )


def _check_output(output: str) -> None:
    _refuse_braces(expanded(output, "output"), "output")
    existing = next(folder for folder in (Path(output), *Path(output).parents) if folder.exists())
    if not existing.is_dir():
        raise InputError(f"output is {output}, but {existing} is a file. Name a folder.")


def _check_lengths(plan: Plan, binning: Binning, options: FitOptions) -> None:
    for model in plan.all_models:
        options.check_model(model, binning, plan.config["samplers"])
    for name in plan.config["covariances"]:
        if key := METHODS[name].realisations:
            count = plan.settings(None, key)[key]
            require_realisations(name, count, options.most_entries(plan.all_models, binning))


def _check_statistics(plan: Plan, unit: Unit) -> None:
    block, where = unit.statistics or {}, f"datasets.{unit.name.replace('/', '.')}.statistics"
    if not block_models(block):
        raise InputError(f"{where} lacks the key rho. Give the path of the table of ρ.")
    if not plan.models(unit):
        raise InputError(
            f"{where} has statistics for {', '.join(block_models(block))}, which models does not "
            "list. Add it there."
        )
    for model in plan.models(unit):
        check_names(block_for(block, model.name).get("cov_tau", {}), f"{where}.cov_tau")


def _check_input(plan: Plan, name: str, where: str) -> None:
    path = Path(name)
    _refuse_braces(expanded(name, where), where)
    if not path.is_file():
        hint = "Check the path" if path.is_absolute() else "Check the path, or the key folder"
        raise InputError(f"{where}: there is no file {path.absolute()}. {hint}.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{where}: {path} cannot be read. Check its permissions.")
    for unit in plan.units:
        folder = Path(plan.output, unit).resolve()
        if any(place.is_relative_to(folder) for place in (path.resolve(), path.parent.resolve())):
            raise InputError(
                f"{where}: {path} lies in {plan.output}/{unit}, where this run writes. Move the "
                "file, or change output or the dataset's name."
            )


def _check_columns(plan: Plan, unit: Unit) -> None:
    for kind in plan.own_catalogs(unit):
        source = plan.source(unit, kind).for_sample(unit.catalogs[kind].select)
        for recipe in open_parts(source, plan.fields, plan.templates):
            with_extras(recipe)
    if unit.shear_analysis is not None and (unit.maps or unit.centres):
        where, sources = f"datasets.{unit.name}.", (plan.source(unit, k) for k in unit.catalogs)
        properties = [name for source in sources for name in source.properties]
        refuse_shared_names(properties, unit.maps, unit.centres, where)
        for name, given in unit.centres.items():
            open_centres(given, f"{where}centres.{name}")


def _refuse_braces(path: str, where: str) -> None:
    if {"{", "}"} & set(path):
        raise InputError(f"{where}: Snakemake takes braces in {path} for a wildcard. Rename it.")
