"""The stage that each rule belongs to, in a user's words, and how long its jobs usually take."""

from typing import NamedTuple


class Usual(NamedTuple):
    """One job of a rule.

    Attributes
    ----------
    step
        Its place along the longest chain of jobs. Those of one step can run side by side.
    seconds, further
        Its CPU time on a very small survey, and what a survey of UNIONS size adds, as in
        docs/performance.md. Only their ratios count. None where the settings decide it.
    """

    step: int = 0
    seconds: float | None = None
    further: float = 0


UNIONS_MILLIONS = 84
# fmt: off
STAGES = {
    "Downloading the measurements": {"download": Usual(0)},
    "Theory spectra": {"spectra": Usual(0, 3)},
    "Simulating the demo survey": {"survey": Usual(1, 1, 24)},
    "Reading the catalogues": {"ingest": Usual(2, 0.8, 12)},
    "Checking the inputs": {"check_catalogs": Usual(3, 1, 13), "check_statistics": Usual(3, 1)},
    "Matching stars to galaxies": {"match_stars": Usual(4, 0.7, 7)},
    "Pairs in regions of the sky": {"region": Usual(5)},
    "ρ, τ and ξ±": {"measure": Usual(5, 1.4, 22)},
    "Semi-analytical covariance": {"analytic": Usual(6, 0.9, 1)},
    "Jackknife covariance": {
        "patches": Usual(4, 0.9, 1), "jackknife_rho": Usual(6, 3, 43),
        "jackknife_tau": Usual(6, 2, 41), "joint_jackknife": Usual(6),
    },
    "Mocks": {"mock_batch": Usual(6, 1.2, 100), "joint_mock_batch": Usual(6)},
    "Covariance from the mocks": {
        "mock_covariance": Usual(7, 0.7), "joint_mocks": Usual(7, 0.7),
        "gaussianity": Usual(7, 0.9),
    },
    "Conditional covariance": {"conditional": Usual(7, 0.7), "joint_conditional": Usual(7)},
    "Checking the assumed spectrum": {"check_spectrum": Usual(7, 0.7)},
    "Fits of α, β and η": {"fit": Usual(8, 0.9), "fit_extended": Usual(8, 0.7)},
    "Shifts of S8 and Ωm": {"verdict": Usual(9, 4.3), "cosmology_files": Usual(10, 1.5)},
    "Null tests": {
        "ingest_extras": Usual(4, 0.8, 6), "null_tests": Usual(6, 3, 40),
        "trend_costs": Usual(9, 1),
    },
    "B modes": {
        "cosebis": Usual(6, 1.8, 57), "angular_spectra": Usual(6, 0.9, 22),
        "b_mode_tests": Usual(9, 4, 25),
    },
    "Summaries and exported files": {
        "table": Usual(6, 0.7), "matrix": Usual(8, 0.5),
        "exports": Usual(9, 1.8), "joint_exports": Usual(9, 1.8),
        "summary": Usual(10, 0.9), "tomography": Usual(11, 3),
    },
    "Figures": {"draw_figures": Usual(11, 11), "comparison": Usual(11, 3)},
    "The overview page": {"overview": Usual(12, 0.7)},
    "Calibration surveys": {"calibration_batch": Usual(1), "calibration": Usual(2, 3)},
}
# fmt: on
_STAGE_OF = {rule: stage for stage, rules in STAGES.items() for rule in rules}


def stage_of(rule: str) -> str:
    """Any other rule is a stage of its own."""
    return _STAGE_OF.get(rule, rule)


def usual(rule: str) -> Usual:
    return STAGES.get(stage_of(rule), {}).get(rule, Usual())
