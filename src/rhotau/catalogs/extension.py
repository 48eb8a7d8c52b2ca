"""The further templates on which the verdict rests, made from the stars' extras."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.model_specs import MAX_TEMPLATES

SAMPLED_ROWS = 200_000
LEAST_RMS, LEAST_NEW_SHARE = 1e-7, 1e-4
"""A template is left out if it is this faint, or if so little of its variance is its own."""
LARGEST_MOMENT = 1.0
"""A standardised fourth moment beyond this is a failed measurement."""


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
    fields, rows = dict(stars.fields), slice(None, None, -(-len(stars) // SAMPLED_ROWS))
    for name, values in further.items():
        others = [one[rows] for one in fields.values() if np.iscomplexobj(one)]
        if name not in fields and len(fields) < MAX_TEMPLATES and _is_new(values[rows], others):
            fields[name] = values
    return replace(stars, fields=fields, extendable=False)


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
