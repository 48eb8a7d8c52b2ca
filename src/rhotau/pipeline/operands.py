"""A job's input files, as the analysis takes them."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from rhotau import moved
from rhotau.catalogs.catalog import Catalog, subtract_mean
from rhotau.catalogs.extension import with_extensions
from rhotau.catalogs.store import read_catalog, read_extras
from rhotau.correlate.survey import Survey
from rhotau.files.atomic import PathLike
from rhotau.pipeline.records import Record, read_record
from rhotau.settings import Config

__getattr__ = moved.released("workflow", "read_stars", "read_operands", "read_bins")


CORRELATIONS = [name + grid for name in ("rho", "tau", "xi") for grid in ("", "_wide")]
# By name, so that a job imports only what reads its own inputs.
READERS = {
    "matching": "rhotau.catalogs.matching:read_matching",
    "patches": "rhotau.covariance.patches:read_patchings",
    "spectra": "rhotau.mocks.spectra:read_spectra",
    "batches": "rhotau.covariance.batches:read_batches",
    "conditional": "rhotau.covariance.batches:read_conditional",
    "joint_batch": "rhotau.covariance.batches:read_batch",
    "joint_covariance": "rhotau.io.statistics:read_covariance",
    **dict.fromkeys(CORRELATIONS, "rhotau.io.statistics:read_correlation"),
}


def open_survey(rule: Any, record: Record) -> Survey:
    """From the job's settings, and the files that its rule took from `products.input_files`."""
    files, settings = dict(rule.input.items()), record.settings
    known = {name: resolve_name(READERS[name])(files[name]) for name in files if name in READERS}
    known["galaxies"] = [read_galaxies(path, settings) for path in files.get("galaxies", ())]
    if "unbinned" in files:
        known["unbinned"] = read_galaxies(files["unbinned"], settings)
    if files.get("stars"):
        stars = with_extensions(read_catalog(files["stars"]))
        stars = known["matching"].apply(stars) if "matching" in known else stars
        known["stars"] = subtract_mean(stars, settings["subtract_mean"], of_stars=True)
    if "checks" in files:
        known["checks"] = read_record(files["checks"]).results
    scratch = Path(rule.output.record).parent
    return Survey(settings, known, rule.threads, scratch, record.unit)


def read_with_extras(catalog: PathLike, extras: PathLike) -> Catalog:
    """As it was ingested, from the files of `products.with_extras`."""
    return read_extras(extras, read_catalog(catalog))


def read_galaxies(path: PathLike, settings: Config) -> Catalog:
    return subtract_mean(read_catalog(path), settings["subtract_mean"], of_stars=False)
