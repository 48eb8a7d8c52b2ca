"""The checks of the galaxies' B modes, in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rhotau.diagnostics import power
from rhotau.findings.checks import Check
from rhotau.plots.names import p_value

if TYPE_CHECKING:
    from rhotau.analysis.b_modes import BModesSummary
    from rhotau.diagnostics.b_cosebis import CosebisNullSummary
    from rhotau.diagnostics.b_spectra import NullSummary
    from rhotau.modes.prediction import PredictionSummary

_MEANING = (
    "Lensing makes no B modes, so the shapes hold an error, which as a rule biases E as much. The "
    "verdict covers only the part that the PSF model explains."
)
_WRONG_SIGN = "The sign of e2 is wrong. Put a minus before its column in galaxies.columns."
_FAULT = "a B mode with an rms of {}"
_TITLES = {
    "cosebis": "The B modes of the COSEBIs",
    "spectra": "The angular spectra",
    "BB": "The spectrum BB",
    "EB": "The spectrum EB",
}


def checks_of_b_modes(found: BModesSummary) -> Iterator[Check]:
    meaning = _WRONG_SIGN if (sign := found.get("sign_of_e2")) and sign["wrong"] else _MEANING
    if test := found.get("cosebis_test"):
        sentences = [_of_whole_range(test), *_of_parts(test)]
        sentences += [_of_psf(found["predicted_b"])] if "predicted_b" in found else []
        yield _check("cosebis", test, ". ".join(sentences), meaning, "cosebis")
    elif sign and sign["wrong"]:
        yield Check("The sign of e2", False, "The B modes vanish with e2 negated", meaning)
    for name, one in found.get("spectra_tests", {}).items():
        yield _check(name, one, _goodness(one), meaning, "spectra" if name == "BB" else None)
    for part, reason in found["left_out"].items():
        if part in _TITLES:
            yield Check(_TITLES[part], True, reason.rstrip("."), meaning, is_sensitive=False)


def _check(
    name: str, test: CosebisNullSummary | NullSummary, detail: str, meaning: str, stem: str | None
) -> Check:
    passed, figure = test["outcome"] != power.FAIL, stem and f"b_modes/{stem}.png"
    check = Check(_TITLES[name], passed, detail, meaning, figure)
    size = power.Power(smallest=test["smallest"], matters=test["matters"], outcome=test["outcome"])
    return check.catching(_FAULT, {"": size})


def _goodness(test: CosebisNullSummary | NullSummary) -> str:
    return f"χ² = {test['chi2']:.1f} for {test['dof']} dof, {p_value(test['pte'])}"


def _of_whole_range(test: CosebisNullSummary) -> str:
    whole = test["ranges"][0]
    return f"From {whole['min_arcmin']:.3g}′ to {whole['max_arcmin']:.3g}′, {_goodness(test)}"


def _of_parts(test: CosebisNullSummary) -> Iterator[str]:
    yield f"The worst of {len(test['ranges'])} ranges has {p_value(test['overall_pte'])}"
    words = {power.FAIL: "It fails", power.PASS: "It passes", power.UNABLE: "It cannot tell"}
    for outcome, lead in words.items():
        spans = [
            f"{one['min_arcmin']:.3g}′–{one['max_arcmin']:.3g}′"
            for one in test["ranges"]
            if one["outcome"] == outcome
        ]
        if 0 < len(spans) < len(test["ranges"]):
            yield f"{lead} over {', '.join(spans)}"


def _of_psf(predicted: PredictionSummary) -> str:
    return (
        f"The PSF model predicts a B mode of {predicted['sigma']:.1f}σ, and without it χ² is "
        f"{predicted['chi2_after']:.1f} ({p_value(predicted['pte_after'])})"
    )
