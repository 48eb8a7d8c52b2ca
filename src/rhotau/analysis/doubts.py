"""What keeps a verdict from passing, and what it cannot see."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rhotau.catalogs.reserved import USE_RESERVED
from rhotau.cosmology.shear_bias import SIZE
from rhotau.cosmology.wording import Doubt
from rhotau.diagnostics.training import check_training_in
from rhotau.inference.result import Fit
from rhotau.models import Model
from rhotau.results import Results


def training_stars(results: Results) -> Mapping[str, Any]:
    """What the check of the catalogue found, or else what ρ shows."""
    found = results.checks.get("checks", {}).get("training_stars")
    return found or check_training_in(results.of().rho, results.of().cov_rho)


def named_by(fits: Sequence[Fit], key: str) -> list[str]:
    """The parameters that any of the fits lists under a key of its diagnostics."""
    return list(dict.fromkeys(name for fit in fits for name in fit.diagnostics.get(key, ())))


def reasons(fits: Sequence[Fit], stars: Mapping[str, Any]) -> Iterator[Doubt]:
    """`stars` is what `training_stars` gives."""
    if stars["training"]:
        yield Doubt("training_stars", f"These are training stars. {USE_RESERVED}")
    if not all(fit.diagnostics.get("converged", True) for fit in fits):
        yield Doubt(
            "not_converged",
            "A fit has not converged. Keep fit.physical_priors, give its templates priors in "
            "fit.priors, or for mcmc raise fit.steps.",
        )
    if strained := named_by(fits, "strained"):
        yield Doubt(
            "strained_prior",
            f"The data pull {', '.join(strained)} far from the physical prior. Check the "
            "conventions of the stars' columns, or give a wider prior in fit.priors.",
        )


def unseen(model: Model, stars: Mapping[str, Any], has_m: bool) -> Iterator[Doubt]:
    if "q4" not in model.fields:
        yield Doubt(
            "fourth_moments",
            "The model lacks the fourth moments, so an error in the PSF's profile is seen only as "
            "far as it follows the ellipticity. On images, that hid a fifth of the shift or more. "
            "Give stars.columns.m4_1_star and its three companions.",
        )
    if stars["flagged_reserved"] is None and not stars["training"]:
        yield Doubt(
            "reserved_flag",
            "No flag says that these stars were kept out of the PSF model's fit. Their residuals "
            "show no sign of it, but a mix of both kinds would not either. Set stars.reserved.",
        )
    if has_m:
        yield Doubt(
            "radial_profile",
            "The multiplicative term is that of the PSF's size alone. An error of 1% in its "
            "kurtosis gives an m of about 0.01, which is not in the band.",
        )
    else:
        yield Doubt(
            "multiplicative",
            "An error in the PSF's size biases the shear by a factor, which τ cannot see. For that "
            f"term, give as galaxies.columns.size {SIZE}.",
        )
