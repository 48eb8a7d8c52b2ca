"""The verdict in words, from the content of cosmology.json."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rhotau.cosmology.shift import LINEAR_CHI2, WIDEST_SIGMA


class Doubt(NamedTuple):
    """Why a verdict cannot pass, or what it cannot see. The sentence says what would settle it."""

    kind: str
    sentence: str


BAND = "band"
_CLAUSES = {
    "training_stars": "these stars cannot show the errors of a model that was fitted to them",
    "mirrored_moments": "the stars' fourth moments are mirrored",
    "not_converged": "the fit of τ behind this has not converged",
    "strained_prior": "a prior holds back the fit of τ behind this",
}


def sentence(content: Mapping[str, Any]) -> str:
    s8, outcome = content["parameters"]["S8"], content["verdict"]
    lower, median, upper = (s8["shift_sigma"][key] for key in ("lower", "median", "upper"))
    kinds = [reason["kind"] for reason in content["reasons"]]
    text = (
        f"{outcome.capitalize()}: the PSF moves S8 by {s8['shift']['median']:+.2g}, or "
        f"{median:+.2f}σ{f' ({lower:+.2f} to {upper:+.2f})' if lower < upper else ''} for "
        f"σ = {s8['sigma']:.2g}, "
    )
    tolerance = f"the tolerance of {content['tolerance_sigma']:g}σ"
    limit = f"{content['limit_sigma']:.2f}σ at {100 * content['confidence']:g}% confidence"
    if outcome == "fail":
        text += f"beyond {tolerance}"
    elif BAND in kinds:
        text += f"and by up to {limit}, so on either side of {tolerance}"
    else:
        text += f"and by less than {limit}, " * (lower < upper) + f"within {tolerance}"
    if content["delta_chi2"]["median"] > LINEAR_CHI2:
        text += f", with Δχ² = {content['delta_chi2']['median']:.3g}"
    if content["source"] == "forecast":
        text += f", in a forecast for {content['area_deg2']:.4g} deg²"
    if content.get("nz_is_assumed"):
        redshifts = ", ".join(f"{z:.2f}" for z in content["mean_redshifts"])
        text += f" with an assumed n(z) of mean redshift {redshifts}"
    if content.get("left_out_arcmin"):
        text += ", without the scales that ρ does not reach"
    doubts = {
        **{words: kind in kinds for kind, words in _CLAUSES.items()},
        "this analysis hardly constrains S8": s8["sigma"] > WIDEST_SIGMA,
        "the contamination is too large for a precise shift": content["method"] == "no fit",
        "ξ− is taken as clean": content.get("without_rho_minus"),
        "the fit of τ behind this fails its χ²": content.get("failed_fits"),
    }
    doubt = ", and ".join(words for words, holds in doubts.items() if holds)
    return f"{text}; but {doubt}." if doubt else f"{text}."


def advice(content: Mapping[str, Any]) -> str:
    """What would settle each reason, and which cut would pass if only the band is in the way."""
    sentences = [reason["sentence"] for reason in content["reasons"]]
    if content["verdict"] != "pass" and all(one["kind"] == BAND for one in content["reasons"]):
        sentences.append(_of_cut(content["cut"]))
    return " ".join(sentences)


def wide_band(unmeasured: list[str]) -> Doubt:
    """`unmeasured` are the parameters that rest on their priors."""
    if not unmeasured:
        return Doubt(BAND, "A narrower band, from more stars or galaxies, would decide it.")
    return Doubt(
        BAND,
        f"The data do not measure {', '.join(unmeasured)}, so the band is an upper limit that "
        "rests on priors. More reserved stars would decide it, or more weight on the bright ones.",
    )


def _of_cut(cut: Mapping[str, Any] | None) -> str:
    if not cut:
        return "No cut in θ passes at a bearable cost."
    ranges = f"{cut['xi_plus'][0]:g}′ to {cut['xi_plus'][1]:g}′"
    kept = f"ξ{'±' if 'xi_minus' in cut else '+'} only from {ranges}"
    kept = kept if cut["xi_plus"][0] < cut["xi_plus"][1] else "ξ− alone"
    return (
        f"Keeping {kept}, within the present cuts, would pass and widen σ(S8) by "
        f"{cut['sigma_ratio'] - 1:.0%} to {cut['sigma_S8']:.2g}."
    )
