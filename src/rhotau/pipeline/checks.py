"""Each check of a unit as pass or fail, in words. The closing text and the overview share them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rhotau.catalogs.extras import trait_of
from rhotau.pipeline.records import Record
from rhotau.plots import names
from rhotau.plots.names import p_value, p_values, with_error

_MEANINGS = {
    "fit": "The model lacks a template, or the covariance is too small. Do not quote the errors.",
    "spectrum": "The mock and conditional covariances rest on a wrong n(z) or cosmology.",
    "gaussianity": "The fits' Gaussian likelihood may misjudge the tails.",
    "training": "The PSF model was fitted to these stars, so they hide its errors. Give stars that "
    "were kept out of that fit, and mark them with stars.reserved.",
    "trait": "The PSF model misses a dependence on this. With match_stars it is taken off before ρ "
    "and τ. That of the size is carried to the galaxies in the multiplicative term.",
    "stars": "The PSF model misses something that depends on this. If the galaxies do not share "
    "it, it biases β or η.",
    "focal_plane": "The PSF model misses a pattern that is fixed in the camera.",
    "galaxies": "The shear has an additive bias that depends on this. Fit its ranges as samples, "
    "or cut it.",
    "leakage": "The PSF leaks into the shear. The fit of τ and the verdict cover the part that is "
    "the same in both components.",
    "mean_shear": "The shear has a constant bias. By default τ has the means taken off, so the "
    "verdict does not see it. Subtract the mean before you measure ξ±.",
}


@dataclass(frozen=True)
class Check:
    """`meaning` is that of a failure, and `figure` a file below the unit's folder.

    `fault` names the quantities that failed, where there are several.
    """

    title: str
    passed: bool
    detail: str
    meaning: str
    figure: str | None = None
    is_leakage: bool = False
    fault: str = ""


@dataclass(frozen=True)
class Findings:
    """What the records of one unit hold, by their keys in `Record.results`."""

    unit: str
    label: str
    settings: Mapping[str, Any]
    results: Mapping[str, Any]

    @property
    def null_tests(self) -> Mapping[str, Any]:
        return self.results.get("null_tests", {})

    @property
    def verdict(self) -> list[str]:
        """The sentence, and what to do."""
        if found := self.results.get("cosmology"):
            return [text for text in (found["sentence"], found["advice"]) if text]
        reason = self.settings.get("no_verdict")
        return [f"There is no verdict on S8: {reason}."] if reason else []

    @property
    def overall(self) -> str | None:
        if not (found := self.null_tests.get("overall")):
            return "No property could be tested." if self.null_tests else None
        outcome = "fail" if found["failed"] else "pass"
        return (
            f"The {found['tests']} null tests against properties {outcome} as a whole "
            f"({p_value(found['pte'])})."
        )

    @property
    def assumptions(self) -> list[str]:
        """What went into the fits beside the data."""
        lines, fits = [], [self.results.get("headline"), *self.results.get("extended", ())]
        if priors := {
            names.parameter(name): f"{one['mean']:g} ± {one['sigma']:.2g}"
            for fit in filter(None, fits)
            for name, one in fit["diagnostics"].get("physical_priors", {}).items()
        }:
            listed = ", ".join(f"{name} = {text}" for name, text in priors.items())
            lines.append(f"Priors, which fit.physical_priors: false removes: {listed}.")
        if count := self.results.get("matching", {}).get("lone_outliers"):
            lines.append(f"{count} outlying stars that nothing around them follows were left out.")
        return lines

    @property
    def leaks(self) -> bool:
        return any(check.is_leakage and not check.passed for check in self.checks)

    @property
    def checks(self) -> list[Check]:
        return [*self._of_fit(), *map(self._of_null_test, self.null_tests.get("checks", ()))]

    def _of_fit(self) -> Iterator[Check]:
        if fit := self.results.get("headline"):
            detail = f"χ² = {fit['chi2']:.1f} for {fit['dof']} dof, {p_value(fit['pte'])}"
            passed = "misfit" not in fit["diagnostics"]
            yield Check("The fit of τ", passed, detail, _MEANINGS["fit"])
        if found := self.results.get("checks", {}).get("training_stars"):
            flag = {True: "The flag marks them", False: "The flag marks none", None: "No flag"}
            detail = f"{flag[found['flagged_reserved']]}; neighbours' residuals are "
            sigma = found["neighbours_sigma"]
            detail += f"anticorrelated by {-sigma:.1f}σ" if sigma < -3 else "not anticorrelated"
            yield Check(
                "The stars are reserved ones", not found["training"], detail, _MEANINGS["training"]
            )
        if (found := self.results.get("spectrum")) and found["pte"] is not None:
            detail = f"ξ+ is {found['amplitude']:.2f} ± {found['amplitude_error']:.2f} times it"
            texts = detail, _MEANINGS["spectrum"], "figures/shear_spectrum.png"
            yield Check("The assumed shear spectrum", found["agrees"], *texts)
        if found := self.results.get("gaussianity"):
            figure = "figures/figB2_non_gaussianity.png"
            texts = p_value(found["p_value"]), _MEANINGS["gaussianity"], figure
            yield Check("The Gaussianity of the mocks' τ", found["gaussian"], *texts)

    def _of_null_test(self, check: Mapping[str, Any]) -> Check:
        kind, against, ptes = check["catalog"], check["against"], check["quantities"]
        subject = "The stars' residuals" if kind == "stars" else "The shear"
        title = f"{subject} against {names.against(kind, against)}"
        detail = "; ".join(f"{names.QUANTITIES[name]}: {p_values(ptes[name])}" for name in ptes)
        figure = check["figure"] and f"diagnostics/{check['figure']}.png"
        if "mean_shear" in ptes:
            means = self.null_tests["means"]["galaxies"].items()
            listed = ", ".join(f"{key} = {with_error(**mean)}" for key, mean in means)
            title, detail = "The mean shear", f"{listed}, {p_values(ptes['mean_shear'])}"
        if "leakage" in ptes:
            title, detail, figure = "The leakage matrix", self._leakage(), "figures/leakage.png"
        topic = against if (kind, against) == ("stars", "focal_plane") else kind
        topic = "trait" if kind == "stars" and trait_of(against) else topic
        topic = (
            "mean_shear" if "mean_shear" in ptes else "leakage" if check["is_leakage"] else topic
        )
        fault = ", ".join(names.QUANTITIES[name] for name in check["failed"])
        named = fault if len(ptes) > 1 else ""
        return Check(title, not fault, detail, _MEANINGS[topic], figure, topic == "leakage", named)

    def _leakage(self) -> str:
        found = self.null_tests["leakage"]
        text = ", ".join(
            f"a{i + 1}{j + 1} = {with_error(found['matrix'][i][j], found['matrix_error'][i][j])}"
            for i in range(2)
            for j in range(2)
        )
        text += f", {p_value(found['pte'])}. Its α is "
        text += with_error(found["alpha"], found["alpha_error"])
        if alpha := self.results.get("headline", {}).get("parameters", {}).get("alpha"):
            error = (alpha["upper"] - alpha["lower"]) / 2
            text += f", and that from τ is {with_error(alpha['median'], error)}"
        return text


def findings_by_unit(records: Sequence[Record]) -> list[Findings]:
    """Of the units that have a summary or null tests, in the order of the records."""
    units: dict[str, list[Record]] = {}
    for record in records:
        units.setdefault(record.unit, []).append(record)
    found = []
    for unit, own in units.items():
        by_stage = {record.stage: record for record in own}
        if labelled := by_stage.get("summary") or by_stage.get("diagnostics"):
            results = {key: value for record in own for key, value in record.results.items()}
            found.append(Findings(unit, labelled.settings["label"], labelled.settings, results))
    return found
