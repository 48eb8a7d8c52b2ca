"""The further templates on which the verdict rests, made from the stars' extras."""

from dataclasses import replace
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.errors import warn
from rhotau.model_specs import MAX_TEMPLATES

SAMPLED_ROWS = 200_000
LEAST_RMS, LEAST_NEW_SHARE = 1e-7, 1e-4
"""A template is left out if it is this faint, or if so little of its variance is its own."""
LARGEST_MOMENT = 1.0
"""A standardised fourth moment beyond this is a failed measurement."""
NOTABLE_SHARE, CLEAR_CORRELATION = 0.05, 0.3
MIRRORED = (
    "One component of the model's fourth moment follows its ellipticity, and the other opposes it, "
    "so the two are in mirrored frames. In stars.columns, negate the component whose sign is not "
    "that of the shapes. It is usually m4_2_star and m4_2_model."
)


def with_extensions(stars: Catalog) -> Catalog:
    """With each template of `rhotau.models.EXTENSIONS` that these stars can measure.

    They cut no star: one without fourth moments has 0 for them.
    """
    if not stars.extendable:
        return stars
    further = {}
    if "m4_1_model" in stars.extras:
        further = {"p4": _moment(stars, "model"), "q4": _moment(stars, "residual")}
    further |= {f"{n}.seeing": stars.fields[n] * seeing(stars) for n in "pq" if n in stars.fields}
    fields, rows = dict(stars.fields), stars.sampled(SAMPLED_ROWS)
    for name, values in further.items():
        others = [one[rows] for one in fields.values() if np.iscomplexobj(one)]
        if name not in fields and len(fields) < MAX_TEMPLATES and _is_new(values[rows], others):
            fields[name] = values
    return replace(stars, fields=fields, extendable=False)


class FourthMoments(TypedDict):
    missing: float
    mirrored: bool


def check_fourth_moments(stars: Catalog) -> FourthMoments:
    """The share of the stars that lack them, and whether they are the mirror image of the shapes.

    Optics know no axes, so both components of p4 follow those of p with one sign.
    """
    rows = stars.sampled(SAMPLED_ROWS)
    missing, mirrored = float((stars.fields["q4"][rows] == 0).mean()), False
    if missing > NOTABLE_SHARE:
        warn(
            f"{missing:.0%} of the stars have no residual in their fourth moments, so the verdict "
            "misses an error in the PSF's profile where they lie. Check stars.columns.m4_1_star "
            "and its three companions."
        )
    if {"p", "p4"} <= stars.fields.keys():
        p, p4 = (np.array(stars.fields[name][rows], complex) for name in ("p", "p4"))
        with np.errstate(invalid="ignore", divide="ignore"):
            along = [np.corrcoef(part(p), part(p4))[0, 1] for part in (np.real, np.imag)]
        mirrored = bool(min(along) < -CLEAR_CORRELATION and max(along) > CLEAR_CORRELATION)
    if mirrored:
        warn(MIRRORED)
    return {"missing": missing, "mirrored": mirrored}


def seeing(stars: Catalog) -> NDArray:
    """T/⟨T⟩ − 1 of the model, bounded so that a few huge PSFs do not make the template."""
    size = stars.extras["size_model"]
    return np.nan_to_num(size / np.float32(np.nanmean(size, dtype=float)) - 1).clip(max=2)


def _moment(stars: Catalog, of: str) -> NDArray:
    values = stars.extras[f"m4_1_{of}"] + 1j * stars.extras[f"m4_2_{of}"]
    return np.where(np.abs(values) < LARGEST_MOMENT, values, 0)


def _is_new(values: NDArray, others: list[NDArray]) -> bool:
    columns = np.array([one - one.mean(dtype=complex) for one in (*others, values)]).view(float)
    left = columns[-1] - np.linalg.lstsq(columns[:-1].T, columns[-1])[0] @ columns[:-1]
    return bool(left.var() > max(LEAST_NEW_SHARE * columns[-1].var(), LEAST_RMS**2))
