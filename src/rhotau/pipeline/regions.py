"""Which passes over the pairs a job makes, for the regions of the sky that share them out."""

from collections.abc import Iterable, Sequence
from pkgutil import resolve_name

from rhotau.correlate.survey import Survey
from rhotau.correlate.tasks import Task


def passes_of(job: str, survey: Survey) -> Iterable[Sequence[Task]]:
    """`job` is its record's name. Modules load by name, so that only its own code reruns it."""
    stem, _, batch = job.removeprefix("joint_").removeprefix("cov_tau_").partition("/")
    if stem in ("tau", "xi"):
        return survey.passes(stem)
    if stem == "cosebis":
        return resolve_name("rhotau.analysis.modes:cosebis_passes")(survey)
    passes = resolve_name(f"rhotau.covariance.{stem}:passes")
    if not batch:
        return passes(survey)
    first, last = map(int, batch.split("-"))
    return passes(survey, range(first, last + 1))
