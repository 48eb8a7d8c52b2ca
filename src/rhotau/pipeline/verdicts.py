"""A dataset's verdict, from the files of its jobs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rhotau.analysis import galaxies
from rhotau.analysis.trend_costs import Cost, costs, forecast_of
from rhotau.analysis.verdict import check_bins, configured, verdict
from rhotau.catalogs.matching import read_matching
from rhotau.catalogs.store import read_catalog
from rhotau.cosmology.shear_bias import ShearBias, shear_bias
from rhotau.cosmology.shift import Linearised
from rhotau.cosmology.verdict import Verdict
from rhotau.diagnostics.content import Trend
from rhotau.inference.options import FitOptions
from rhotau.io.shear_file import read_shear_analysis
from rhotau.io.statistics import read_covariance
from rhotau.pipeline.operands import read_with_extras
from rhotau.pipeline.records import read_record
from rhotau.pipeline.results import gather
from rhotau.results import Results
from rhotau.settings import Config


def verdict_of(files: Mapping[str, Any], settings: Config, where: str) -> Verdict:
    """`files` come from `products.verdict_files`."""
    section = settings["shear_analysis"]
    samples = list(zip(files["samples"], settings["sources"], strict=True))
    bins = {given["name"]: _results(own, given) for own, given in samples}
    sources = galaxies.sources_of(bins, settings["sources"])
    if "path" in section:
        analysis = read_shear_analysis(section, where)
        check_bins(analysis, {given["name"]: given["nz"] for _, given in samples}, where)
    else:
        analysis = galaxies.forecast_for(bins, sources, section)
    joint = next(map(read_covariance, files["joint"]), None)
    linear, options = Linearised.of(analysis, section), FitOptions.from_config(settings.get("fit"))
    return verdict(bins, linear, section, joint, _shear_bias(files), options, sources)


def costs_of(trends: Sequence[Trend], catalog: str, settings: Config, where: str) -> list[Cost]:
    """In a dataset's own analysis. A sample has a forecast for itself."""
    section = configured(settings["shear_analysis"])
    if "path" in section:
        return costs(trends, read_shear_analysis(section, where), section)
    given = settings["nz"], settings["area_deg2"], section
    return costs(trends, forecast_of(read_catalog(catalog), *given), section)


def _results(files: Mapping[str, Any], given: Config) -> Results:
    checks = read_record(files["checks"]).results if "checks" in files else {}
    return replace(gather(files, given), checks=checks)


def _shear_bias(files: Mapping[str, Any]) -> ShearBias | None:
    if not files["stars"]:
        return None
    stars = read_with_extras(*files["stars"])
    stars = read_matching(files["matching"]).apply(stars) if "matching" in files else stars
    return shear_bias(stars, [read_with_extras(*one["galaxies"]) for one in files["samples"]])
