"""From failed null tests to the config lines that fit their trends as templates."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement, islice
from typing import TYPE_CHECKING

import numpy as np
import yaml
from numpy.typing import NDArray

from rhotau.catalogs.extras import FOCAL_PLANE, PROPERTY, trait_of
from rhotau.catalogs.source import UNCUT
from rhotau.model_specs import MAX_TEMPLATES

if TYPE_CHECKING:
    from rhotau.diagnostics.content import Test

MODEL = "cured"
MOST_CURES = 4
CURVED = 9.0
"""The gain in χ² for each further term at which a trend is written as quadratic."""
NO_CURE = """\
# No template would cure the trends that failed, so this config changes nothing.
# overview.html says what each of them means.
templates: {}
"""
_SHAPES = {"e1_residual": "e1", "e2_residual": "e2", "e1": "e1", "e2": "e2"}


def cure(
    failed: Sequence["Test"],
    expressions: Mapping[str, str],
    fields: Sequence[str],
    models: Sequence[str],
) -> str | None:
    """YAML for the main model's `fields` and a template per trend, the most significant first.

    `expressions` are those of the stars' `Catalog`.
    """
    templates: dict[tuple[str, str], dict[str, str]] = {}
    for test in sorted(failed, key=lambda test: test["adjusted_pte"]):
        quantity, against, written = test["quantity"], test["against"], _written(test, expressions)
        if written and quantity in _SHAPES:
            components = templates.setdefault((against, "shape"), {"e1": "0", "e2": "0"})
            components[_SHAPES[quantity]] = _polynomial(test, written)
        elif written and quantity == "size_residual":
            trend = _polynomial(test, written)
            templates[against, "size"] = {f"e{i}": f"e{i}_star * ({trend})" for i in "12"}
    named: dict[str, dict[str, str]] = {}
    room = min(MOST_CURES, MAX_TEMPLATES - len(fields))
    for (against, kind), components in islice(templates.items(), room):
        name = f"{kind}_{re.sub('[^a-z0-9]+', '_', against.lower()).strip('_')[:13]}".rstrip("_")
        name += str(len(named)) if name in named else ""
        named[name] = {"parameter": f"k_{name}", **components}
    if not named:
        return None
    lists = {
        "custom_models": {MODEL: list(dict.fromkeys([*fields, *named]))},
        "models": list(dict.fromkeys([*models, MODEL])),
    }
    dump = partial(yaml.safe_dump, sort_keys=False, allow_unicode=True, width=10_000)
    return dump({"templates": named}) + dump(lists, default_flow_style=None)


def _written(test: "Test", expressions: Mapping[str, str]) -> list[str]:
    """What a test bins on, as a template would write it; nothing if the stars lack that."""
    against = test["against"]
    if "x" not in test or _is_of_members(test):
        return []
    if test["catalog"] == "galaxies":  # a galaxy's magnitude is not that of the stars around it
        return [against] if against == "size_model" else []
    if trait_of(against):  # the matching takes it off, and a template could not carry it to m
        return []
    if "frame" in test:  # templates are on the sky's axes
        return []
    names = UNCUT["stars"] if against == FOCAL_PLANE else [PROPERTY + against]
    return [expressions[name] for name in names if name in expressions]


def _is_of_members(test: "Test") -> bool:
    """Whether single members of a category stand out more than any curve through them."""
    least = min(test["pte"], test.get("slope_pte", 1))
    return min(test.get("worst_pte", 1), test.get("members_pte", 1)) < least


def _polynomial(test: "Test", written: Sequence[str]) -> str:
    """The binned means as a linear or quadratic expression, less its constant."""
    places = np.array([test["x"], test["y"]] if "y" in test else [test["x"]])
    scales = [float(f"{spread:.2g}") or 1.0 for spread in places.std(axis=1)]
    centres = [
        round(float(centre), 2 - int(np.floor(np.log10(scale))))
        for centre, scale in zip(places.mean(axis=1), scales, strict=True)
    ]
    reduced = ((places.T - centres) / scales).T
    words = [*map(_reduced, written, centres, scales, reduced)]
    axes, error = range(len(places)), np.maximum(test["error"], 1e-3 * max(test["error"]))
    linear: list[tuple[int, ...]] = [(axis,) for axis in axes]
    quadratic = [*linear, *combinations_with_replacement(axes, 2)]

    def fitted(terms: Sequence[tuple[int, ...]]) -> tuple[float, NDArray]:
        design = np.array([reduced[list(term)].prod(axis=0) for term in [(), *terms]]).T
        solution = np.linalg.lstsq(design / error[:, None], test["mean"] / error)[0]
        return np.square((design @ solution - test["mean"]) / error).sum(), solution[1:]

    gain = fitted(linear)[0] - fitted(quadratic)[0]
    terms = quadratic if gain > CURVED * (len(quadratic) - len(linear)) else linear
    parts = (
        f"{factor:.3g} * "
        + (f"{words[term[0]]}**2" if term[1:] == term[:1] else " * ".join(words[i] for i in term))
        for factor, term in zip(fitted(terms)[1], terms, strict=True)
    )
    return " + ".join(parts).replace("+ -", "- ")


def _reduced(text: str, centre: float, scale: float, places: NDArray) -> str:
    """Bounded a little beyond the bins, or a few stars would make the template; 0 where missing."""
    distinct = np.unique(places.round(1))
    steps = np.diff(distinct)[[0, -1]] if len(distinct) > 1 else np.ones(2)
    low, high = distinct[[0, -1]] + np.maximum(1.5 * steps, 0.5) * [-1, 1]
    moved = f"({text} {'-' if centre >= 0 else '+'} {abs(centre)!r}) / {scale!r}"
    return f"clip({moved}, {low:.1f}, {high:.1f}, 0)"
