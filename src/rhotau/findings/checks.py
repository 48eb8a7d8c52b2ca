"""Each check of a unit with its outcome, in words. The closing text and the page share them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from rhotau.catalogs.extras import trait_of
from rhotau.catalogs.reserved import USE_RESERVED
from rhotau.diagnostics import power
from rhotau.inference.misfit import LEAST_PTE
from rhotau.inference.options import FitOptions, Prior
from rhotau.mocks.agreement import LEAST_PTE as SPECTRUM_PTE
from rhotau.plots import names
from rhotau.plots.names import p_value, p_values, with_error

if TYPE_CHECKING:
    from rhotau.diagnostics.null_tests import Group, NullSummary, Test
    from rhotau.diagnostics.training import Training
    from rhotau.findings.found import Found
    from rhotau.inference.result import FitSummary
    from rhotau.settings import Config

_MEANINGS = {
    "fit": "The model lacks a template, or the covariance is too small. Do not quote the errors.",
    "spectrum": "The mock and conditional covariances rest on a wrong n(z) or cosmology.",
    "gaussianity": "The fits' Gaussian likelihood may misjudge the tails.",
    "training": f"The PSF model was fitted to these stars, so they hide its errors. {USE_RESERVED}",
    "trait": "The PSF model misses a dependence on this. With match_stars it is taken off before ρ "
    "and τ. That of the size is carried to the galaxies in the multiplicative term.",
    "stars": "The PSF model misses something that depends on this. If the galaxies do not share "
    "it, it biases β or η.",
    "focal_plane": "The PSF model misses a pattern that is fixed in the camera.",
    "galaxies": "The shear has an additive bias that depends on this. Fit its ranges as samples, "
    "or cut it.",
    "leakage": "The PSF leaks into the shear. The fit of τ and the verdict cover the part that is "
    "the same in both components.",
    "mean_shear": "The shear has a constant bias. Subtract the mean before you measure ξ±, and "
    "set shear_analysis.mean_subtracted.",
    "mean_residual": "The PSF model is off everywhere. An error in its size biases the shear by a "
    "factor, which the verdict holds only with galaxies.columns.size.",
}
_CATCHES = "It would catch {}. What matters is {}."
_FAULTS = {"mean_shear": "a constant shear of {}", "leakage": "an α of {}"}


@dataclass(frozen=True)
class Check:
    """`meaning` is that of a failure, and `figure` a file below the unit's folder.

    `fault` names the quantities that failed, where there are several. `passed` says that it found
    nothing, which counts only if it `is_sensitive`. `catches` says what it would have found.
    """

    title: str
    passed: bool
    detail: str
    meaning: str
    figure: str | None = None
    is_leakage: bool = False
    fault: str = ""
    catches: str = ""
    is_sensitive: bool = True

    @property
    def outcome(self) -> power.Outcome:
        if not self.passed:
            return power.FAIL
        return power.PASS if self.is_sensitive else power.UNABLE

    def catching(
        self, fault: str, sizes: Mapping[str, power.Power], words: str = _CATCHES
    ) -> Check:
        """`fault` has a gap for the `sizes`, which are by quantity."""
        if not sizes or any(one["smallest"] is None for one in sizes.values()):
            return replace(self, catches="It has too little to go on.", is_sensitive=False)

        def listed(key: Literal["smallest", "matters"]) -> str:
            names_of: dict[str, list[str]] = {}
            for name, one in sizes.items():
                names_of.setdefault(f"{one[key]:.2g}", []).append(names.QUANTITIES.get(name, name))
            if len(names_of) == 1:
                return next(iter(names_of))
            return ", ".join(f"{size} in {' or '.join(own)}" for size, own in names_of.items())

        return replace(
            self,
            catches=words.format(fault.format(listed("smallest")), listed("matters")),
            is_sensitive=all(one["outcome"] != power.UNABLE for one in sizes.values()),
        )


def checks_of(results: Found, options: Config | None) -> list[Check]:
    """`options` is the config's `fit`, whose priors lend a check no power."""
    checks = [*_of_fit(results, options)]
    if tests := results.get("null_tests"):
        checks += _of_means(tests)
        checks += (_of_null_test(one, tests, results.get("headline")) for one in tests["checks"])
    return checks


def _of_fit(results: Found, options: Config | None) -> Iterator[Check]:
    if fit := results.get("headline"):
        detail = f"χ² = {fit['chi2']:.1f} for {fit['dof']} dof, {p_value(fit['pte'])}"
        passed = "misfit" not in fit["diagnostics"]
        error = _error_of_alpha(fit, options)
        smallest = error and error * power.caught_sigma(fit["dof"], LEAST_PTE)
        yield Check("The fit of τ", passed, detail, _MEANINGS["fit"]).catching(
            "an α that varies with scale by an rms of {}", _one(smallest, power.ALPHA)
        )
    if stars := results.get("checks", {}).get("training_stars"):
        yield _of_training(stars)
    if (found := results.get("spectrum")) and (error := found["amplitude_error"]) is not None:
        detail = f"ξ+ is {found['amplitude']:.2f} ± {error:.2f} times it"
        texts = detail, _MEANINGS["spectrum"], "figures/shear_spectrum.png"
        smallest = error * power.caught_sigma(1, SPECTRUM_PTE)
        yield Check("The assumed shear spectrum", found["agrees"], *texts).catching(
            "an error of {} times the spectrum", _one(smallest, power.SPECTRUM)
        )
    if mocks := results.get("gaussianity"):
        figure = "figures/figB2_non_gaussianity.png"
        texts = p_value(mocks["p_value"]), _MEANINGS["gaussianity"], figure
        yield Check("The Gaussianity of the mocks' τ", mocks["gaussian"], *texts).catching(
            "a skewness of {}", _one(mocks.get("smallest_skewness"), power.SKEWNESS)
        )


def _error_of_alpha(fit: FitSummary, options: Config | None) -> float | None:
    """None unless the data alone set it."""
    alpha = fit["parameters"].get("alpha")
    if not (alpha and fit["dof"]) or alpha.get("fixed"):
        return None
    error = (alpha["upper"] - alpha["lower"]) / 2
    prior = FitOptions.from_config(options).priors.get("alpha", Prior())
    room = min(prior.sigma, alpha["median"] - prior.min, prior.max - alpha["median"])
    return error if room > 3 * error else None


def _of_means(null_tests: NullSummary) -> Iterator[Check]:
    if sizes := null_tests.get("mean_residuals"):
        means = null_tests["means"]["stars"].items()
        detail = "; ".join(f"{names.QUANTITIES[n]} = {with_error(**one)}" for n, one in means)
        failed = [names.QUANTITIES[n] for n in sizes if sizes[n]["outcome"] == power.FAIL]
        texts = detail, _MEANINGS["mean_residual"], "diagnostics/stars_histograms.png"
        check = Check("The stars' mean residuals", not failed, *texts, fault=", ".join(failed))
        words = "It can measure {}. It passes if the mean is surely below {}."
        yield check.catching("a mean of {}", sizes, words)


def _of_null_test(check: Group, tests: NullSummary, fit: FitSummary | None) -> Check:
    kind, against, ptes = check["catalog"], check["against"], check["quantities"]
    subject = "The stars' residuals" if kind == "stars" else "The shear"
    title = f"{subject} against {names.against(kind, against)}"
    detail = "; ".join(f"{names.QUANTITIES[name]}: {p_values(ptes[name])}" for name in ptes)
    figure = check["figure"] and f"diagnostics/{check['figure']}.png"
    if "mean_shear" in ptes:
        means = tests["means"]["galaxies"].items()
        listed = ", ".join(f"{key} = {with_error(**mean)}" for key, mean in means)
        title, detail = "The mean shear", f"{listed}, {p_values(ptes['mean_shear'])}"
    if "leakage" in ptes and (matrix := tests["leakage"]):
        title, detail, figure = "The leakage matrix", _leakage(matrix, fit), "figures/leakage.png"
    topic = against if (kind, against) == ("stars", "focal_plane") else kind
    topic = "trait" if kind == "stars" and trait_of(against) else topic
    topic = "mean_shear" if "mean_shear" in ptes else "leakage" if check["is_leakage"] else topic
    fault = ", ".join(names.QUANTITIES[name] for name in check["failed"])
    named = fault if len(ptes) > 1 else ""
    found = Check(title, not fault, detail, _MEANINGS[topic], figure, topic == "leakage", named)
    kind = next((_FAULTS[name] for name in ptes if name in _FAULTS), "a trend with an rms of {}")
    return found.catching(kind, check.get("power", {}))


def _leakage(found: Test, fit: FitSummary | None) -> str:
    text = ", ".join(
        f"a{i + 1}{j + 1} = {with_error(found['matrix'][i][j], found['matrix_error'][i][j])}"
        for i in range(2)
        for j in range(2)
    )
    text += f", {p_value(found['pte'])}. Its α is "
    text += with_error(found["alpha"], found["alpha_error"])
    if fit and (alpha := fit["parameters"].get("alpha")):
        error = (alpha["upper"] - alpha["lower"]) / 2
        text += f", and that from τ is {with_error(alpha['median'], error)}"
    return text


def _one(smallest: float | None, matters: float) -> dict[str, power.Power]:
    outcome = power.outcome(False, smallest, matters)
    return {"": {"smallest": smallest, "matters": matters, "outcome": outcome}}


def _of_training(found: Training) -> Check:
    flag, sigma = found["flagged_reserved"], found["neighbours_sigma"]
    detail = {True: "The flag marks them", False: "The flag marks none", None: "No flag"}[flag]
    detail += "; neighbours' residuals are "
    detail += f"anticorrelated by {-sigma:.1f}σ" if sigma < -3 else "not anticorrelated"
    check = Check(
        "The stars are reserved ones", not found["training"], detail, _MEANINGS["training"]
    )
    if flag is None:
        catches = "Without stars.reserved, it would miss a mix that is half training stars."
        return replace(check, catches=catches, is_sensitive=False)
    return replace(check, catches="The flag would show a single training star.")
