"""The covariances of τ. One is its entry here, and `estimate(survey)` in the module of its name."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rhotau.correlate.survey import Survey
    from rhotau.covariance.result import Covariance


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that the rest of rhotau knows of a covariance. The Snakefile reads it, so it is light.

    Attributes
    ----------
    title
        Its name in figures and tables.
    trust
        The headline fit takes the most trusted covariance. A user's own matrix has `OWN_TRUST`.
    inputs, settings
        The files of `rhotau.pipeline.products.input_files` and the config keys that it reads.
    cost
        Its row of `rhotau.pipeline.resources.COSTS`.
    rule
        The name of its rule, where that is not the method's.
    joint
        Whether it can take several tomographic bins at once. A bin then has its block of that.
    splits
        Whether regions of the sky can share its pass over the pairs, by its module's `passes`.
    realisations
        The setting that is the N of its Hartlap factor.
    gives
        What a diagnostic can use of it: the shear `spectrum` that it assumes, and `mock_tau`.
    """

    title: str
    trust: int
    inputs: tuple[str, ...] = ("stars", "galaxies")
    settings: tuple[str, ...] = ("binning", "resolution", "subtract_mean")
    cost: str = "measure"
    rule: str | None = None
    joint: bool = False
    splits: bool = False
    realisations: str | None = None
    gives: tuple[str, ...] = ()


LEAST_MOCKS = 10
"""Fewer give no `mock_tau` worth testing."""
OWN_TRUST = 1
METHODS = {
    "analytic": Method(
        title="Semi-analytical",
        trust=0,
        inputs=("stars", "tau", "rho_wide", "tau_wide", "xi_wide", "checks"),
        settings=("subtract_mean",),
        cost="analytic",
    ),
    "jackknife": Method(
        title="Jackknife",
        trust=2,
        inputs=("stars", "galaxies", "patches"),
        settings=(*Method.settings, "jackknife.cross_patch_weight", "seed"),
        cost="jackknife",
        rule="jackknife_tau",
        joint=True,
        splits=True,
        realisations="jackknife.patches",
    ),
    "mocks": Method(
        title="Mocks",
        trust=3,
        inputs=("batches",),
        settings=("binning", "mocks.count"),
        cost="small",
        rule="mock_covariance",
        joint=True,
        realisations="mocks.count",
        gives=("spectrum", "mock_tau"),
    ),
    "conditional": Method(
        title="Conditional",
        trust=4,
        inputs=("stars", "galaxies", "spectra", "nz"),
        settings=(*Method.settings, "nz"),
        cost="conditional",
        joint=True,
        splits=True,
        gives=("spectrum",),
    ),
}


def trust(name: str) -> int:
    return METHODS[name].trust if name in METHODS else OWN_TRUST


def estimate(name: str, survey: "Survey") -> "Covariance":
    if survey.joint_covariance:
        return survey.joint_covariance.of_sample(*survey.place or (0, 1))
    return resolve_name(f"rhotau.covariance.{name}").estimate(survey)
