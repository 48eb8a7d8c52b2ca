"""The type of all that the stages find. Only annotations need it, so no job imports it."""

from typing import TypedDict

from rhotau.analysis.b_modes import BModesSummary
from rhotau.analysis.fits import Quoted
from rhotau.analysis.preference import Preference
from rhotau.analysis.trend_costs import Cost
from rhotau.catalogs.checks import Pair
from rhotau.catalogs.extension import FourthMoments
from rhotau.catalogs.matching import MatchingSummary
from rhotau.catalogs.properties import Properties
from rhotau.catalogs.repeats import Repeats
from rhotau.catalogs.tally import Ingestion
from rhotau.correlate.crosscheck import CrossCheck
from rhotau.cosmology.content import VerdictSummary
from rhotau.diagnostics.content import NullSummary
from rhotau.diagnostics.training import Training
from rhotau.inference.gaussianity import GaussianitySummary
from rhotau.inference.result import FitSummary
from rhotau.mocks.agreement import SpectrumSummary


class CatalogChecks(Pair, Repeats, total=False):
    training_stars: Training
    fourth_moments: FourthMoments


class Input(TypedDict):
    path: str
    bytes: int
    sha256: str


class Provenance(TypedDict):
    """Each of the `stages` has the stage, version, code and settings of a job's record."""

    version: str
    libraries: dict[str, str]
    inputs: list[Input]
    stages: list[dict[str, object]]


class Found(TypedDict, total=False):
    """The content of summary.json. A job's record and `Results.checks` hold a part of it.

    `ingestion` and `catalogs` are by catalogue, and `cross_check` is by statistic.
    """

    format: int
    name: str
    label: str
    headline: Quoted
    extended: list[Quoted]
    alpha_of_theta: dict[str, list[float]]
    fits: list[FitSummary]
    truth: dict[str, float]
    ingestion: dict[str, Ingestion]
    checks: CatalogChecks
    catalogs: dict[str, Properties]
    matching: MatchingSummary
    cross_check: dict[str, CrossCheck]
    spectrum: SpectrumSummary
    gaussianity: GaussianitySummary
    null_tests: NullSummary
    cosmology: VerdictSummary
    preferred_model: Preference
    warnings: list[str]
    provenance: Provenance

    # Only in records: the tests of B modes, what failed trends cost, the files behind the summary,
    # the text of Table 1 and of the headline's row in it, and why each missing figure is missing.
    b_modes: BModesSummary
    trend_costs: list[Cost]
    files: dict[str, str | list[str]]
    table: list[list[str]]
    headline_row: list[str]
    left_out: dict[str, str]
