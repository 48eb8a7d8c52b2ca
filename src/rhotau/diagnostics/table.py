"""The diagnostics. One is its entry here, its rule and script, and the module of its name.

There `run(survey)` returns something with a `summary()`, which goes into summary.json.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

from rhotau.covariance.methods import LEAST_MOCKS, METHODS

if TYPE_CHECKING:
    from rhotau.correlate.survey import Survey
    from rhotau.findings.found import Found

NEEDS = {
    "stars": "it needs the star catalogue",
    "galaxies": "it needs the galaxy catalogue",
    "spectrum": "it needs galaxies, and the mocks or the conditional covariance",
    "mock_tau": "it needs the τ of mocks",
}


@dataclass(frozen=True)
class Diagnostic:
    """The Snakefile reads this, so it is light.

    Attributes
    ----------
    needs
        A key of `NEEDS`.
    figures
        By name: the title, the caption, and the function of `Results` that draws it.
    """

    needs: str
    figures: Mapping[str, tuple[str, str, str]]


DIAGNOSTICS = {
    "spectrum": Diagnostic(
        "spectrum",
        {
            "shear_spectrum": (
                "The assumed shear signal",
                "The galaxies' ξ+ against that of the shear spectrum on which the mocks and the "
                "conditional covariance rest. Shaded scales are too small for its maps. Open "
                "symbols are negative values.",
                "systematics.spectrum",
            )
        },
    ),
    "gaussianity": Diagnostic(
        "mock_tau",
        {
            "figB1_transcovariances": (
                "Transcovariance matrices",
                "How far the sum, product and ratio of each whitened pair of entries of the mocks' "
                "τ+ lie from their laws for Gaussians.",
                "gaussianity.transcovariances",
            ),
            "figB2_non_gaussianity": (
                "Non-Gaussianity of each entry",
                "The row sums ε of the transcovariance matrices, against the band of Gaussian "
                "samples of the same size and covariance.",
                "gaussianity.contamination",
            ),
        },
    ),
}


def given_by(covariances: Collection[str], mocks: int) -> set[str]:
    """The needs that some covariances meet."""
    given = {need for name in covariances for need in METHODS[name].gives}
    return given if mocks >= LEAST_MOCKS else given - {"mock_tau"}


def possible(given: Collection[str]) -> list[str]:
    return [name for name, diagnostic in DIAGNOSTICS.items() if diagnostic.needs in given]


def diagnose(survey: "Survey", given: Collection[str]) -> "Found":
    modules = {name: resolve_name(f"rhotau.diagnostics.{name}") for name in possible(given)}
    return cast("Found", {name: module.run(survey).summary() for name, module in modules.items()})
