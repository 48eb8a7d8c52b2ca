"""Whether the shift of S8 is tolerable, where it comes from, and which cut would make it so."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.cosmology.contamination import Contamination
from rhotau.cosmology.points import SIGNS, ShearAnalysis, between
from rhotau.cosmology.shift import LINEAR_CHI2, WIDEST_SIGMA, Linearised, Response
from rhotau.errors import InputError, warn
from rhotau.inference.result import PERCENTILES

FORMAT = 1
MOST_SCALES = 20
MOST_COST = 3.0
"""A cut that widens σ(S8) by more than this factor is no remedy."""
MOST_FITTED_CUTS = 1
"""A fit takes seconds. After these, only cuts that need no fit are tried."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the PSF does to an analysis.

    Attributes
    ----------
    content
        That of cosmology.json.
    correction, correction_covariance
        What to subtract from each point of ξ±, and what to add to their covariance.
    """

    content: Mapping[str, Any]
    correction: NDArray
    correction_covariance: NDArray

    def __str__(self) -> str:
        return self.content["sentence"]

    def summary(self) -> dict[str, Any]:
        """Its entry in summary.json."""
        keys = ("verdict", "sentence", "advice", "source", "points", "delta_chi2", "parameters")
        return {key: self.content[key] for key in keys}


def judge(
    linear: Linearised,
    contamination: Contamination,
    tolerance_sigma: float,
    details: Mapping[str, Any] | None = None,
) -> Verdict:
    """`details` go into the content. Among them, `failed_fits` qualifies the sentence."""
    analysis, best, draws = linear.analysis, contamination.best, contamination.draws
    used = analysis.kept & contamination.known
    if used.sum() <= linear.free:
        raise InputError(
            f"Only {used.sum()} points of ξ± pass the cuts and lie within the scales of ρ, too few "
            f"for {linear.free} free parameters. Widen binning or shear_analysis.cuts."
        )
    response = linear.response(used)
    shifts = linear.shifts(response, draws.mean(axis=0))
    if shifts.method == "no fit":
        warn(
            "The contamination is too large for a linear shift of S8, and a fit of ξ± with it "
            "finds no minimum among plausible cosmologies. The verdict has the linear shift, so "
            "take its size as rough."
        )
    columns = zip(linear.priors, shifts.of(draws).T, shifts.of(best), response.sigma, strict=True)
    parameters: dict[str, Any] = {
        name: {
            "fiducial": linear.fiducial.get(name, 0.0),
            "sigma": float(sigma),
            "shift": _band(drawn, at_best),
            "shift_sigma": _band(drawn / sigma, at_best / sigma),
        }
        for name, drawn, at_best, sigma in columns
    }
    outcome = _outcome(parameters["S8"]["shift_sigma"], tolerance_sigma)
    content = {
        "format": FORMAT,
        **analysis.origin,
        "points": int(used.sum()),
        "mean_redshifts": analysis.mean_redshifts,
        **contamination.notes,
        "delta_chi2": _band(response.delta_chi2(draws), response.delta_chi2(best)),
        "parameters": parameters,
        "method": shifts.method,
        "tolerance_sigma": tolerance_sigma,
        "verdict": outcome,
        "shift_by": _split(analysis, contamination, response),
        "cut": None if outcome == "pass" else _mildest_cut(linear, draws, used, tolerance_sigma),
        **(details or {}),
    }
    centred = draws - draws.mean(axis=0)
    covariance = centred.T @ centred / max(len(draws) - 1, 1)
    words = {"sentence": _sentence(content), "advice": _advice(content)}
    return Verdict(content | words, draws.mean(axis=0), covariance)


def _band(draws: NDArray, best: Any = None) -> dict[str, float]:
    ends = np.percentile(draws, PERCENTILES).tolist()
    band = dict(zip(("lower", "median", "upper"), ends, strict=True))
    return band if best is None else {"best": float(best), **band}


def _outcome(shift_sigma: Mapping[str, float], tolerance: float) -> str:
    lower, upper = shift_sigma["lower"], shift_sigma["upper"]
    if -tolerance <= lower and upper <= tolerance:
        return "pass"
    return "fail" if lower > tolerance or upper < -tolerance else "undecided"


def _scales(theta: NDArray) -> list[tuple[float, float]]:
    """The least and largest θ of each angular bin. Each pair of bins may have its own mean θ."""
    values = np.unique(theta)
    gaps = np.diff(np.log(values))
    ends = np.flatnonzero(gaps > 0.3 * gaps.max(initial=0))
    ends = ends[:: -(-len(ends) // (MOST_SCALES - 1)) or 1]
    return [(float(part[0]), float(part[-1])) for part in np.split(values, ends + 1)]


def _split(
    analysis: ShearAnalysis, contamination: Contamination, response: Response
) -> dict[str, list[dict[str, Any]]]:
    """The linear shift of S8 in parts. In each list, their means add up to that of the whole."""
    gain, theta = response.gain[0], analysis.theta_arcmin
    pulls = contamination.draws * gain

    def part(shifts: NDArray, **label: Any) -> dict[str, Any]:
        return {**label, "mean": float(shifts.mean()), **_band(shifts)}

    return {
        "template": [part(one @ gain, name=name) for name, one in contamination.parts.items()],
        "scale": [
            part(pulls @ between(theta, low, high), theta_arcmin=(low * high) ** 0.5)
            for low, high in _scales(theta[response.used])
        ],
        "redshift_bin": [
            part(pulls @ (analysis.bins == number).mean(axis=1), bin=number + 1)
            for number in range(len(analysis.nz))
        ],
    }


def _windows(analysis: ShearAnalysis, used: NDArray) -> Iterator[dict[str, list[float]]]:
    """Every range of θ, for ξ+ alone and for both. The ends lie between the bins."""
    scales = np.array(_scales(analysis.theta_arcmin[used]))
    ends = np.r_[scales[0, 0] / 1.05, np.sqrt(scales[:-1, 1] * scales[1:, 0]), scales[-1, 1] * 1.05]
    ends = [float(f"{end:.3g}") for end in ends]
    for low, high in combinations_with_replacement(ends, 2):
        yield {"xi_plus": [low, high]}
        yield dict.fromkeys(SIGNS, [low, high])  # noqa: RUF024


def _mildest_cut(
    linear: Linearised, draws: NDArray, used: NDArray, tolerance: float
) -> dict[str, Any] | None:
    """Of the further cuts that pass, the one with the smallest σ(S8)."""
    whole, centre, tried, passing = linear.response(used).sigma[0], draws.mean(axis=0), set(), []
    for window in _windows(linear.analysis, used):
        kept = used & linear.analysis.within(window).kept
        if kept.sum() > linear.free and kept.tobytes() not in tried and (kept != used).any():
            tried.add(kept.tobytes())
            try:
                response = linear.response(kept)
            except InputError:  # too little is left
                continue
            sigma = float(response.sigma[0])
            band = _band(draws @ response.gain[0] / sigma)
            if sigma < MOST_COST * whole and _outcome(band, tolerance) == "pass":
                passing.append((sigma, linear.needs_fit(response, centre), window, kept))
    fits = 0
    for sigma, needs_fit, window, kept in sorted(passing, key=lambda cut: cut[0]):
        fits += needs_fit
        if needs_fit and fits > MOST_FITTED_CUTS:
            continue
        shifts = linear.shifts(linear.response(kept), centre)
        band = _band(shifts.of(draws)[:, 0] / sigma)
        if shifts.method != "no fit" and _outcome(band, tolerance) == "pass":
            cost = {"sigma_S8": sigma, "sigma_ratio": sigma / float(whole), "shift_sigma": band}
            return {**window, "points": int(kept.sum()), **cost}
    return None


def _sentence(content: Mapping[str, Any]) -> str:
    s8, outcome = content["parameters"]["S8"], content["verdict"]
    lower, median, upper = (s8["shift_sigma"][key] for key in ("lower", "median", "upper"))
    band = f" ({lower:+.2f} to {upper:+.2f})" if lower < upper else ""
    relation = {"pass": "within", "fail": "beyond", "undecided": "on either side of"}[outcome]
    text = (
        f"{outcome.capitalize()}: the PSF moves S8 by {s8['shift']['median']:+.2g}, or "
        f"{median:+.2f}σ{band} for σ = {s8['sigma']:.2g}, {relation} the tolerance of "
        f"{content['tolerance_sigma']:g}σ"
    )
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
        "this analysis hardly constrains S8": s8["sigma"] > WIDEST_SIGMA,
        "the contamination is too large for a precise shift": content["method"] == "no fit",
        "ξ− is taken as clean": content.get("without_rho_minus"),
        "the fit of τ behind this fails its χ²": content.get("failed_fits"),
    }
    doubt = ", and ".join(words for words, holds in doubts.items() if holds)
    return f"{text}; but {doubt}." if doubt else f"{text}."


def _advice(content: Mapping[str, Any]) -> str:
    if content["verdict"] == "pass":
        return ""
    if not (cut := content["cut"]):
        return "No cut in θ passes at a bearable cost."
    ranges = f"{cut['xi_plus'][0]:g}′ to {cut['xi_plus'][1]:g}′"
    kept = f"ξ{'±' if 'xi_minus' in cut else '+'} only from {ranges}"
    kept = kept if cut["xi_plus"][0] < cut["xi_plus"][1] else "ξ− alone"
    return (
        f"Keeping {kept}, within the present cuts, would pass and widen σ(S8) by "
        f"{cut['sigma_ratio'] - 1:.0%} to {cut['sigma_S8']:.2g}."
    )
