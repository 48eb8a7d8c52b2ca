"""The workflow from Python: whole with `run`, or step by step in memory.

With the same settings and seed, the numbers, the warnings and the refusals are those of the
workflow. Bad input raises `rhotau.errors.InputError`; doubts are a `rhotau.errors.RhotauWarning`.
"""

from rhotau.api.answers import (
    compare_models,
    cosmology,
    forecast,
    shear_analysis,
    shift,
)
from rhotau.api.covariances import (
    analytic,
    conditional,
    covariance,
    jackknife,
    joint_covariance,
    mocks,
)
from rhotau.api.leakage import DEFAULT_BINNING, Statistics, fit, galaxies, measure, stars
from rhotau.api.modes import b_modes, xi
from rhotau.api.null_tests import diagnostics, trend_costs
from rhotau.api.workflow import run
from rhotau.correlate.binning import Binning
from rhotau.cosmology.forecast import Sources
from rhotau.inference.xi_sys import xi_sys
from rhotau.modes.filters import cosebis

__all__ = [
    "DEFAULT_BINNING", "Binning", "Sources", "Statistics", "analytic", "b_modes", "compare_models",
    "conditional", "cosebis", "cosmology", "covariance", "diagnostics", "fit", "forecast",
    "galaxies", "jackknife", "joint_covariance", "measure", "mocks", "run", "shear_analysis",
    "shift", "stars", "trend_costs", "xi", "xi_sys",
]  # fmt: skip
