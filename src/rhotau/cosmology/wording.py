"""The verdict in words, from the content of cosmology.json."""

from collections.abc import Iterator
from typing import NamedTuple

from rhotau.cosmology.contamination import MULTIPLICATIVE
from rhotau.cosmology.content import Band, Cut, Facts, Origin, Reason
from rhotau.cosmology.criterion import WEAKEST_SIGMA
from rhotau.cosmology.points import STATISTICS
from rhotau.cosmology.remedy import MOST_COST
from rhotau.cosmology.shift import LINEAR_CHI2


class Doubt(NamedTuple):
    """Why a verdict is not clean, or what it cannot see. The sentence says what would settle it."""

    kind: str
    sentence: str

    def summary(self) -> Reason:
        return {"kind": self.kind, "sentence": self.sentence}


BAND = "band"
IN_THE_BAND = ("misfit", "varying_leakage", "unfitted_scales", "continued_scales", "mean_shear")
"""The kinds of reason that widen the band, and do not themselves forbid a pass."""
CONSTRAINED_ALPHA = Doubt(
    "constrained_alpha",
    "It passes only if α is the same on all scales and obeys any prior that you gave, which τ does "
    "not show. More galaxies would decide it.",
)
NOTABLE_SIGMA = 0.05
_CLAUSES = {
    "weak_analysis": "this analysis hardly constrains S8",
    "training_stars": "these stars cannot show the errors of a model that was fitted to them",
    "mirrored_moments": "the stars' fourth moments are mirrored",
    "not_converged": "the fit of τ has not converged",
    "strained_prior": "a prior holds back the fit of τ",
    "unfitted_alpha": "α is not fitted",
    "constrained_alpha": "it does not pass if α has no prior and may change with the scale",
    "rejected_nz": "the measured ξ+ rejects the n(z)",
    "uncovered_scales": "ρ and τ do not cover all scales of the analysis",
    "coarse_bins": "the bins of ρ are too wide for this statistic",
    "doubtful_unit": "the file's angles may not be in arcminutes",
    "without_rho_minus": "ξ− is taken as clean",
    "no_cosmological_fit": "the contamination is too large for a precise shift",
    "doubtful_mean": "the mean shear may be a constant bias",
    "misfit": "the fit of τ fails its χ², which widens the band",
    "varying_leakage": "α varies with the scale, which widens the band",
    "unfitted_scales": "τ was not fitted on all scales, which widens the band",
    "continued_scales": "ρ lacks some scales that the analysis needs, which widens the band",
    "mean_shear": "the shear has a constant bias, which widens the band",
}
_OF_UNSOUND_FITS = {
    *("misfit", "varying_leakage", "unfitted_alpha", "not_converged", "strained_prior"),
    *("training_stars", "mirrored_moments"),
}
_CAUSES = {
    "alpha": (
        "the PSF's ellipticity, which leaks into the galaxies' shapes (α)",
        "subtract α times the PSF's ellipticity from each shape",
    ),
    "beta": (
        "errors in the PSF model's ellipticity, which the galaxies inherit (β)",
        "make the PSF model follow the stars' shapes more closely",
    ),
    "eta": (
        "errors in the PSF model's size, which the galaxies' shapes inherit (η)",
        "make the PSF model follow the stars' sizes more closely",
    ),
    "alpha4": (
        "the PSF's fourth moments, which leak into the galaxies' shapes (α4)",
        "subtract α4 times those moments from each shape",
    ),
    "beta4": (
        "errors in the PSF model's fourth moments, which the galaxies inherit (β4)",
        "make the PSF model follow the stars' profiles more closely",
    ),
    "alpha_T": (
        "a leakage of the PSF's ellipticity that changes with the seeing (α_T)",
        "measure and subtract the leakage in bins of the PSF's size",
    ),
    "beta_T": (
        "errors in the PSF model's ellipticity, whose effect changes with the seeing (β_T)",
        "make the PSF model follow the stars' shapes more closely",
    ),
    MULTIPLICATIVE: (
        "an error in the PSF model's size, which biases the shear by a factor (m)",
        "correct that size, or put this m into the shear's calibration",
    ),
}
"""For each part of the contamination, what it is and what removes it."""
_NAMES = {"omega_m": "Ωm", "a_ia": "A_IA", "m": "m", "dz": "δz", "xi_plus": "ξ+", "xi_minus": "ξ−"}
_NAMES |= {name: kind.label for name, kind in STATISTICS.items()}
_THEORIES = {"hmcode": "HMcode-2020", "halofit": "Halofit"}


def sentence(content: Facts) -> str:
    kinds = {reason["kind"] for reason in content.get("reasons", ())}
    doubts = ", and ".join(words for kind, words in _CLAUSES.items() if kind in kinds)
    parts = [*_of_shifts(content), *_of_criteria(content), *_of_forecast(content)]
    parts += _of_statistic(content)
    return " ".join([*parts, f"But {doubts}."] if doubts else parts)


def advice(content: Facts) -> str:
    """The cause, what would settle each reason, and a cut if only the band is in the way."""
    reasons = content.get("reasons", ())
    sentences = [*_of_cause(content), *(reason["sentence"] for reason in reasons)]
    curable = {BAND, CONSTRAINED_ALPHA.kind, *IN_THE_BAND}
    if content["verdict"] != "pass" and {one["kind"] for one in reasons} <= curable:
        sentences.append(_of_cut(content["cut"], content.get("statistic", "xi")))
    return " ".join(sentences)


def assumptions(content: Facts) -> str:
    """The theory, the priors on the nuisance parameters, and the points that count."""
    widths: dict[str, list[str]] = {"m": [], "dz": [], "a_ia": []}
    for name, one in content["parameters"].items():
        if (kind := name.rstrip("_0123456789")) in widths and one["prior_sigma"]:
            widths[kind].append(f"±{one['prior_sigma']:g}")
    priors = [
        f"{_NAMES[kind]} has a prior of {' or '.join(dict.fromkeys(found))}"
        if found
        else f"{_NAMES[kind]} is {'free' if kind == 'a_ia' else 'fixed'}"
        for kind, found in widths.items()
    ]
    theory = _THEORIES[content["theory"]]
    counts = " and ".join(
        f"{one['kept']} of {one['of']} points of {_NAMES[name]}"
        for name, one in content["points_by_statistic"].items()
    )
    factor = content.get("covariance_factor", 1)
    scaled = f", with {factor:.3g} times the file's covariance" * (factor != 1)
    return (
        f"The analysis is flat ΛCDM with {theory}. {priors[0]}, {priors[1]}, and {priors[2]}. It "
        f"keeps {counts}{scaled}."
    )


def wide_band(unmeasured: list[str], in_e_modes: bool = False) -> Doubt:
    """`unmeasured` are the parameters that rest on their priors."""
    if not unmeasured:
        more = "stars, galaxies or bins of ρ" if in_e_modes else "stars or galaxies"
        return Doubt(BAND, f"A narrower band, from more {more}, would decide it.")
    return Doubt(
        BAND,
        f"The data do not measure {', '.join(unmeasured)}, so the band is an upper limit that "
        "rests on priors. More reserved stars would decide it, or more weight on the bright ones.",
    )


def lacking_scales(given: Origin) -> Doubt:
    """For E modes that need scales at which ρ was not measured."""
    uncovered, (low, high) = given.get("uncovered_arcmin"), given["needed_arcmin"]
    gaps = " or ".join(_span(*gap) for gap in uncovered or given["continued_arcmin"])
    label = _NAMES[given["statistic"]]
    lacking = f"The {label} need ρ {_span(low, high)}, and it was not measured {gaps}."
    if not uncovered and "left_out_arcmin" not in given:
        return Doubt(
            "continued_scales",
            f"{lacking} The verdict continues ξ_sys there, and the band covers an error as large "
            "as ξ_sys itself. Widen binning to measure it.",
        )
    if given["statistic"] == "cosebis":
        return Doubt("uncovered_scales", f"{lacking} Widen binning.")
    fate = " The bands that lie there are left out." * ("left_out_arcmin" in given)
    fix = "Widen binning, or leave those ℓ out with shear_analysis.cuts."
    return Doubt("uncovered_scales", f"{lacking}{fate} {fix}")


def _span(low: float, high: float) -> str:
    return f"from {float(f'{low:.3g}'):g}′ to {float(f'{high:.3g}'):g}′"


def _of_statistic(content: Facts) -> Iterator[str]:
    if (statistic := content.get("statistic", "xi")) != "xi":
        span = f" of ξ± {_span(*content['range_arcmin'])}" if "range_arcmin" in content else ""
        yield f"This is for {_NAMES[statistic]}{span}."


def _of_shifts(content: Facts) -> Iterator[str]:
    parameters, s8 = content["parameters"], content["parameters"]["S8"]
    yield (
        f"{content['verdict'].capitalize()}: the PSF moves S8 by {s8['shift']['median']:+.2g}, or "
        f"{_in_sigma(s8['shift_sigma'], '+')} for σ = {s8['sigma']:.2g}."
    )
    most = max(parameters, key=lambda name: abs(parameters[name]["shift_sigma"]["median"]))
    if most != "S8" and abs((band := parameters[most]["shift_sigma"])["median"]) > NOTABLE_SIGMA:
        kind, _, number = most.rpartition("_")
        name = f"{_NAMES[kind]} of bin {number}" if number.isdigit() else _NAMES.get(most, most)
        yield f"It moves {name} most, by {_in_sigma(band, '+')}."
    if "plane" in content.get("criteria", ()):
        yield f"The shift in the plane of S8 and Ωm is {_in_sigma(content['plane_sigma'])}."
    if content["delta_chi2"]["median"] > LINEAR_CHI2:
        yield f"The contamination has Δχ² = {content['delta_chi2']['median']:.3g}."


def _of_criteria(content: Facts) -> Iterator[str]:
    criteria = dict(content.get("criteria", {}))
    fit = criteria.pop("goodness_of_fit", None)
    tolerance = f"the tolerance of {content['tolerance_sigma']:g}σ"
    failed = [name for name, one in criteria.items() if one["outcome"] == "fail"]
    if failed:
        subject = {"S8": "The shift of S8 is", "plane": "The shift in the plane is"}[failed[0]]
        both = "The shifts of S8 and in the plane are"
        yield f"{both if len(failed) > 1 else subject} beyond {tolerance}."
    elif criteria:
        most = max(one["most"] for one in criteria.values())
        subject = "the larger of the two" if len(criteria) > 1 else "the shift of S8"
        side = "within" if most <= content["tolerance_sigma"] else "which is beyond"
        confidence = f"{100 * content['confidence']:g}% confidence"
        yield f"At {confidence}, {subject} is up to {most:.2f}σ, {side} {tolerance}."
    if fit and fit["outcome"] != "pass":
        fails = fit["outcome"] == "fail"
        verb, bound, size = (
            ("would", "least", fit["least"]) if fails else ("may", "most", fit["most"])
        )
        yield (
            f"It {verb} spoil the analysis' goodness of fit: the best χ² rises by at {bound} "
            f"{size:.3g}, where its usual scatter is {fit['tolerance']:.2g}."
        )


def _of_forecast(content: Facts) -> Iterator[str]:
    if content["source"] != "forecast":
        return
    text = f"This is a forecast for {_rounded(content['area_deg2'])} deg²"
    if scales := content.get("scales_arcmin"):
        text += f" from {scales[0]:.3g}′ to {scales[1]:.3g}′"
    depths = {
        "the depth from the measured ξ+": content.get("nz_is_fitted"),
        "an assumed n(z)": content.get("nz_is_assumed"),
    }
    if used := " or ".join(words for words, holds in depths.items() if holds):
        redshifts = ", ".join(f"{z:.2f}" for z in content["mean_redshifts"])
        where = " where none is given" * (len(content["mean_redshifts"]) > 1)
        text += f", with {used}{where} (mean redshift {redshifts})"
    yield f"{text}."
    if pilot := content.get("measured_area_deg2"):
        yield f"It rests on a field of {_rounded(pilot)} deg², which hardly shows a constant bias."


def _rounded(area: float) -> str:
    return f"{area:.0f}" if area >= 10 else f"{area:.2g}"


def _in_sigma(band: Band, sign: str = "") -> str:
    lower, median, upper = (format(band[key], f"{sign}.2f") for key in ("lower", "median", "upper"))
    return f"{median}σ ({lower} to {upper})" if band["lower"] < band["upper"] else f"{median}σ"


def _of_cause(content: Facts) -> Iterator[str]:
    """The parts of a sound fit that are 2σ from zero, if together they are intolerable.

    One that outweighs all others gets its cure, provided that this at least halves the shift.
    """
    kinds = {reason["kind"] for reason in content.get("reasons", ())}
    if "model" not in content or kinds & _OF_UNSOUND_FITS:
        return
    if content["criteria"]["S8"]["outcome"] == "pass":
        return
    parts, s8 = content["shift_by"]["template"], content["parameters"]["S8"]
    clear = [
        one
        for one in sorted(parts, key=lambda one: -abs(one["mean"]))
        if "without" in one and abs(one["median"]) > one["upper"] - one["lower"]
        # The parts are of the linear shift, whose sign a full fit may turn.
        if one["mean"] * s8["shift"]["median"] > 0
    ]
    sizes, half = [abs(one["mean"]) for one in clear], sum(abs(one["mean"]) for one in parts) / 2
    if sum(sizes) <= max(content["tolerance_sigma"] * s8["sigma"], half):
        return
    whole = sum(one["mean"] for one in parts) / s8["sigma"]
    if sizes[0] <= half:
        yield from _of_several({one["name"]: one["mean"] / s8["sigma"] for one in clear}, whole)
    else:
        yield from _of_one(clear[0]["name"], clear[0]["without"] / s8["sigma"], whole)


def _of_several(sigmas: dict[str, float], whole: float) -> Iterator[str]:
    yield "The shift of S8 has several causes."
    for name, sigma in sigmas.items():
        yield f"{sigma:+.2f}σ is from {_cause_and_cure(name)[0]}."
    if abs(left := whole - sum(sigmas.values())) > NOTABLE_SIGMA:
        yield f"The other parts add {left:+.2f}σ."


def _of_one(name: str, without: float, whole: float) -> Iterator[str]:
    cause, cure = _cause_and_cure(name)
    yield f"Most of the shift of S8 comes from {cause}."
    if 2 * abs(without) >= abs(whole):
        yield f"But without that part, the others would move S8 by {without:+.2f}σ."
    elif cure:
        yield f"To remove it at the source, {cure}."


def _cause_and_cure(name: str) -> tuple[str, str | None]:
    return _CAUSES.get(name, (f"the template whose parameter is {name}", None))


def _of_cut(cut: Cut | None, statistic: str) -> str:
    if not cut:
        axis = STATISTICS[statistic].axis.replace("mode", "the modes")
        return (
            f"No cut in {axis} passes short of widening σ(S8) {MOST_COST:g} times or raising it "
            f"above {WEAKEST_SIGMA}."
        )
    if "modes" in cut:
        low, high = cut["modes"]
        kept = f"only the modes {low:g} to {high:g}" if low < high else f"only mode {low:g}"
    elif "ell" in cut:
        kept = f"ℓ only from {cut['ell'][0]:g} to {cut['ell'][1]:g}"
    else:
        low, high = cut["xi_plus"]
        kept = f"ξ{'±' if 'xi_minus' in cut else '+'} only from {low:g}′ to {high:g}′"
        kept = kept if low < high else "ξ− alone"
    return (
        f"Keeping {kept}, within the present cuts, would pass and widen σ(S8) by "
        f"{cut['sigma_ratio'] - 1:.0%} to {cut['sigma_S8']:.2g}. The setting for that is "
        "shear_analysis.cuts."
    )
