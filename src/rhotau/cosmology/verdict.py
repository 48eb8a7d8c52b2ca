"""Whether the shift of S8 is tolerable, where it comes from, and which cut would make it so."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhotau.cosmology.contamination import Contamination
from rhotau.cosmology.points import SIGNS, ShearAnalysis, between
from rhotau.cosmology.shift import Linearised, Response
from rhotau.cosmology.wording import Doubt, advice, sentence, wide_band
from rhotau.errors import InputError, warn
from rhotau.inference.result import PERCENTILES
from rhotau.settings import default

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
        keys: tuple[str, ...] = (
            "verdict",
            "sentence",
            "advice",
            "source",
            "points",
            "delta_chi2",
            "parameters",
        )
        keys += ("model", "reasons", "unseen", "shear_bias")
        return {key: self.content[key] for key in keys if key in self.content}


class _Criterion(NamedTuple):
    """For shifts in σ, as (models, draws)."""

    tolerance: float
    confidence: float

    def limit(self, shifts: NDArray) -> float:
        """The far end of the central interval."""
        ends = np.quantile(shifts, [(1 - self.confidence) / 2, (1 + self.confidence) / 2], axis=-1)
        return float(np.abs(ends).max())

    def outcome(self, shifts: NDArray) -> str:
        if self.limit(shifts) <= self.tolerance:
            return "pass"
        band = _band(shifts)
        return "fail" if max(band["lower"], -band["upper"]) > self.tolerance else "undecided"


def judge(
    linear: Linearised,
    contamination: Contamination,
    tolerance_sigma: float,
    details: Mapping[str, Any] | None = None,
    *,
    confidence: float = default("datasets.*.shear_analysis.confidence"),
    reasons: Sequence[Doubt] = (),
) -> Verdict:
    """With any `reasons` it does not pass.

    `details` go into the content. Among them, `failed_fits` and `unmeasured` qualify the words.
    """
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
    models, criterion = [draws, *contamination.rivals], _Criterion(tolerance_sigma, confidence)
    drawn = np.moveaxis(np.array([shifts.of(one) for one in models]), -1, 0)
    columns = zip(linear.priors, drawn, shifts.of(best), response.sigma, strict=True)
    parameters: dict[str, Any] = {
        name: {
            "fiducial": linear.fiducial.get(name, 0.0),
            "sigma": float(sigma),
            "shift": _band(own, at_best),
            "shift_sigma": _band(own / sigma, at_best / sigma),
        }
        for name, own, at_best, sigma in columns
    }
    outcome = criterion.outcome(s8 := drawn[0] / response.sigma[0])
    cut = None if outcome == "pass" or reasons else _mildest_cut(linear, models, used, criterion)
    if outcome == "undecided":
        reasons = [*reasons, wide_band((details or {}).get("unmeasured", []))]
    content = {
        "format": FORMAT,
        **analysis.origin,
        "points": int(used.sum()),
        "mean_redshifts": analysis.mean_redshifts,
        **contamination.notes,
        "delta_chi2": _band([*map(response.delta_chi2, models)], response.delta_chi2(best)),
        "parameters": parameters,
        "method": shifts.method,
        "tolerance_sigma": tolerance_sigma,
        "confidence": confidence,
        "limit_sigma": criterion.limit(s8),
        "verdict": "undecided" if reasons and outcome == "pass" else outcome,
        "reasons": [reason._asdict() for reason in reasons],
        "shift_by": _split(analysis, contamination, response),
        "cut": cut,
        **(details or {}),
    }
    centred = np.vstack(models) - draws.mean(axis=0)
    covariance = centred.T @ centred / max(len(centred) - 1, 1)
    words = {"sentence": sentence(content), "advice": advice(content)}
    return Verdict(content | words, draws.mean(axis=0), covariance)


def _band(draws: ArrayLike, best: Any = None) -> dict[str, float]:
    """With a row for each model, it covers all their bands and has the first one's median."""
    lower, median, upper = np.percentile(np.atleast_2d(draws), PERCENTILES, axis=1).tolist()
    band = {"lower": min(lower), "median": median[0], "upper": max(upper)}
    return band if best is None else {"best": float(best), **band}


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
    linear: Linearised, models: Sequence[NDArray], used: NDArray, criterion: _Criterion
) -> dict[str, Any] | None:
    """Of the further cuts that pass, the one with the smallest σ(S8)."""
    whole, centre, tried, passing = linear.response(used).sigma[0], models[0].mean(0), set(), []
    for window in _windows(linear.analysis, used):
        kept = used & linear.analysis.within(window).kept
        if kept.sum() > linear.free and kept.tobytes() not in tried and (kept != used).any():
            tried.add(kept.tobytes())
            try:
                response = linear.response(kept)
            except InputError:  # too little is left
                continue
            sigma = float(response.sigma[0])
            drawn = np.array([one @ response.gain[0] for one in models]) / sigma
            if sigma < MOST_COST * whole and criterion.outcome(drawn) == "pass":
                passing.append((sigma, linear.needs_fit(response, centre), window, kept))
    fits = 0
    for sigma, needs_fit, window, kept in sorted(passing, key=lambda cut: cut[0]):
        fits += needs_fit
        if needs_fit and fits > MOST_FITTED_CUTS:
            continue
        shifts = linear.shifts(linear.response(kept), centre)
        drawn = np.array([shifts.of(one)[:, 0] for one in models]) / sigma
        if shifts.method != "no fit" and criterion.outcome(drawn) == "pass":
            cost = {"sigma_S8": sigma, "sigma_ratio": sigma / float(whole)}
            return {**window, "points": int(kept.sum()), **cost, "shift_sigma": _band(drawn)}
    return None
