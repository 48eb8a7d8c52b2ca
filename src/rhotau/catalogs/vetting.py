"""Errors and warnings about one catalogue: from its headers, then from the tally of its rows."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rhotau.catalogs.checks import HIGH_SHAPE_NOISE
from rhotau.catalogs.cuts import REASONS, shape_limit
from rhotau.catalogs.expression import Node, show
from rhotau.catalogs.names import same_but_for_case
from rhotau.catalogs.presets import Doubt
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.steps import step_columns, step_of, steps_of_files
from rhotau.catalogs.tally import LARGE_SIZE_RESIDUAL, Tally
from rhotau.errors import InputError, warn
from rhotau.files.tables.table import Column

_ADVICE = {
    "position_out_of_range": "Check that ra and dec are in degrees and not swapped.",
    "position_zero": "Was the catalogue made with a celestial WCS?",
    "shape_too_large": "Check the shape columns and the keys ellipticity and max_ellipticity.",
    "not_finite": "Look for a division by zero, a root of a negative number or a mean of no rows.",
}
LOW_SHAPE_NOISE = (0.08, 0.18)
"""Too low for shears. Below it, the galaxies are those of a simulation without noise."""
_LENGTH = re.compile(r"(?i)sigma|fwhm|radius|hlr|half_?light|(^|_)(r_?(50|e|eff|h|half))($|_)")
_WEIGHT_RANGE = (1e-9, 1e9)  # products of four weights must fit in float32


def vet_headers(recipes: Sequence[Recipe]) -> None:
    recipe, where = recipes[0], recipes[0].source.where
    for caution in recipe.source.cautions:
        warn(caution)
    for doubt in recipe.source.doubts:
        if any(_applies(doubt, part) for part in recipes):
            warn(f"{where}: {doubt.text}")
    for key in ("size_star", "size_model"):
        vet_size(recipe, key, recipe.given.get(key))
    _vet_twins(recipe)
    if recipe.source.kind == "galaxies" and not recipe.source.metadetect:
        _vet_steps(recipes)


def vet_size(recipe: Recipe, key: str, node: Node | None) -> None:
    """A column, or a multiple of one, whose name or unit is that of a length."""
    while node and node.op in ("*", "/") and any(one.op == "constant" for one in node.args):
        node = next((one for one in node.args if one.op != "constant"), None)
    if not node or node.op != "column":
        return
    name, unit = node.value, recipe.table.columns[node.value].unit
    if (_LENGTH.search(name) and not re.search("(?i)2$|sq", name)) or (
        key == "size" and re.fullmatch("(?i)arcsec|pix(els?)?", unit or "")
    ):
        warn(
            f"{recipe.source.where}.columns.{key} is {name}, which sounds like a length, but a "
            f"size T is a length squared. For a σ, write 2 * {name}**2; for a half-light radius, "
            f"1.44 * {name}**2; and for a FWHM, 0.361 * {name}**2."
        )


def vet_rows(recipe: Recipe, tally: Tally) -> None:
    source, where = recipe.source, recipe.source.where
    if not tally.read:
        raise InputError(f"{where}: {recipe.table.label} has no rows.")
    before = tally.read
    for text in recipe.selections:
        if not tally.passed[text]:
            clauses = "; ".join(f"{key} keeps {n}" for key, n in tally.clauses[text].items())
            gaps = f"{_undecided(recipe, tally, text)} " if tally.undecided[text] else ""
            raise InputError(
                f"{where}: the selection {text!r} leaves none of {before} rows of "
                f"{recipe.table.label}. {f'Alone, {clauses}. ' if clauses else ''}{gaps}"
                "Change select."
            )
        if tally.undecided[text]:
            warn(f"{where}: {_undecided(recipe, tally, text)}")
        before = tally.passed[text]
    if not tally.kept:
        raise InputError(f"{where}: no usable row in {recipe.table.label}. {_cuts(recipe, tally)}")
    if tally.cut["position_out_of_range"] > max(0.05 * tally.selected, 1):
        raise InputError(f"{where}: in {recipe.table.label}, {_cuts(recipe, tally)}")
    if not _WEIGHT_RANGE[0] < (largest := tally.ranges["weight"][1]) < _WEIGHT_RANGE[1]:
        raise InputError(
            f"{where}.columns.weight reaches {largest:.3g}. Only ratios of weights matter: "
            "multiply by a constant that brings them near 1, or cut the outliers in select."
        )
    if tally.kept + tally.cut["zero_weight"] < tally.selected:
        warn(f"{where}: {_cuts(recipe, tally)}")
    if tally.large_shapes and source.max_ellipticity is None and not source.metadetect:
        warn(
            f"{where}: {tally.large_shapes} shapes above 1 were kept, as calibrated shears can "
            "be. Set max_ellipticity: 1 to cut them, or 2 to confirm."
        )
    if tally.large_size_residuals:
        warn(
            f"{where}: {tally.large_size_residuals} stars differ in size from their model by more "
            f"than {LARGE_SIZE_RESIDUAL:.0%}, and may dominate the size terms. Cut them with "
            f"select: abs(1 - size_model / size_star) < {LARGE_SIZE_RESIDUAL}."
        )
    for name in (name for name, varies in tally.varies.items() if not varies):
        warn(f"{where}: the field {name} is 0 in every row. Do two keys name the same column?")
    for condition, count in tally.pile_ups.found().items():
        warn(
            f"{where}: {count} of the {tally.kept} rows that were kept "
            f"({100 * count / tally.kept:.2g}%) have exactly {condition}. If that marks a failed "
            f"measurement, cut them with select: not ({condition})"
        )
    for condition, count in tally.unselected_pile_ups.found().items():
        warn(
            f"{where}: {count} rows that enter a mean(x, w) have exactly {condition}. If that "
            "marks a failed measurement, select does not cut them there: multiply w by "
            f"(not ({condition}))"
        )
    _vet_angles(recipe, tally)
    if recipe.is_calibrated:
        _vet_response(recipe, (tally.sum_squares / tally.sum_weights / 2) ** 0.5)


def _vet_response(recipe: Recipe, noise: float) -> None:
    """A step that is wrong by a factor of 2 halves or doubles every shear, and so the noise."""
    settings, (low, high) = recipe.source.metadetect, LOW_SHAPE_NOISE
    seen = (
        f"{recipe.source.where}: once calibrated, the shapes scatter by {noise:.2f} per component"
    )
    if settings and settings.response is None and (low < noise < high or noise > HIGH_SHAPE_NOISE):
        warn(
            f"{seen}, where shears give 0.25 to 0.35. That suggests images sheared by about "
            f"{settings.step * 0.27 / noise:.1g}, and not {settings.step:g}. Check metadetect.step."
        )
    elif low < noise < high:
        warn(
            f"{seen}, where shears give 0.25 to 0.35. Check the response: between images sheared "
            "by ±0.01, the step is 0.02."
        )


def _applies(doubt: Doubt, recipe: Recipe) -> bool:
    lacking = any(not same_but_for_case(name, recipe.table.columns) for name in doubt.lacks)
    return lacking or doubt.uses in recipe.given


def _undecided(recipe: Recipe, tally: Tally, text: str) -> str:
    names = list(tally.undecided_columns[text])
    count = f"{tally.undecided[text]} rows were left out, since {text!r} is neither true nor false"
    if not names:
        return f"{count} for them. {_ADVICE['not_finite']}"
    tests = (_is_present(name, recipe.table.columns[name]) for name in names)
    present = " and ".join(tests)
    return (
        f"{count} where a value is missing in {', '.join(names)}. To confirm that, write "
        f"{present} and ({text}); to keep them, not ({present}) or ({text})."
    )


def _is_present(name: str, column: Column) -> str:
    value = show(Node("column", value=name)) + ("[…]" if column.length else "")
    return f"{value} != ''" if column.kind == "text" else f"isfinite({value})"


def _cuts(recipe: Recipe, tally: Tally) -> str:
    reasons = [reason for reason in REASONS if tally.cut[reason]]
    columns = ", ".join(name for name, count in tally.missing.items() if count)
    listed = "; ".join(
        f"{tally.cut[reason]} with {REASONS[reason].format(limit=shape_limit(recipe.source))}"
        + (f" (in {columns})" if reason == "missing" and columns else "")
        for reason in reasons
    )
    total = f"{tally.selected - tally.kept} of {tally.selected} selected rows were cut: {listed}."
    return " ".join([total, *(_ADVICE[reason] for reason in reasons if reason in _ADVICE)])


def _plain_column(recipe: Recipe, key: str) -> str | None:
    node = recipe.given.get(key)
    return node.value if node and node.op == "column" else None


def _vet_steps(recipes: Sequence[Recipe]) -> None:
    """Metadetect's versions, read as one catalogue, repeat each galaxy and lack the response."""
    recipe, source = recipes[0], recipes[0].source
    named = {step for part in recipes if (step := step_of(part.table, ""))}
    # Fewer may be chance: 00 can be a tile, and 2m two million.
    if len(steps := named | steps_of_files(source.paths)) > 2:
        seen, setting = f"The tables are named {', '.join(sorted(steps))}", "true"
    elif unused := [name for name in step_columns(recipe.table) if name not in recipe.columns]:
        seen, setting = f"No selection uses the column {unused[0]}", f"{{column: {unused[0]}}}"
    else:
        return
    warn(
        f"{source.where}: sheared versions of the galaxies may have been read as further galaxies. "
        f"{seen}. Set metadetect: {setting} to calibrate with them, or pick the unsheared one."
    )


def _vet_twins(recipe: Recipe) -> None:
    """Other tools ignore letter case, so users may not know that they hold two columns."""
    for name in recipe.columns:
        twins = same_but_for_case(name, recipe.table.columns)
        unused = [twin for twin in twins if twin not in recipe.columns]
        for twin in (twin for twin in unused if recipe.table.columns[twin].kind != "unusable"):
            chunk = next(iter(recipe.table.chunks([name, twin])), None)
            if chunk is None:
                return
            floats = all(values.dtype.kind == "f" for values in chunk.values())
            if not np.array_equal(chunk[name], chunk[twin], equal_nan=floats):
                warn(
                    f"{recipe.source.where}: {recipe.table.label} has both {name} and {twin}, "
                    f"with different values. {name} was read."
                )


def _vet_angles(recipe: Recipe, tally: Tally) -> None:
    """Ranges are the only clue where a column is taken as it stands and states no unit."""
    unsure = {
        key: name
        for key in ("ra", "dec")
        if (name := _plain_column(recipe, key)) and not recipe.table.columns[name].unit
    }
    if "ra" not in unsure:
        return
    (ra_low, ra_high), (dec_low, dec_high) = tally.ranges["ra"], tally.ranges["dec"]
    name, where = unsure["ra"], f"{recipe.source.where}.columns"
    seen = f"ra spans {ra_low:.3g} to {ra_high:.3g} and dec {dec_low:.3g} to {dec_high:.3g}"
    confirm = f"If they are degrees, write {name} * 1 to say so."
    small_dec = "dec" in unsure and max(-dec_low, dec_high) <= math.pi / 2
    if small_dec and -math.pi <= ra_low and ra_high <= 2 * math.pi:
        warn(f"{where}: {seen}, as radians would. If so, multiply both by 180 / pi. {confirm}")
    elif ra_low >= -12 and ra_high <= 24:
        narrow = dec_high - dec_low > 3 * (ra_high - ra_low)
        whole_day = 0 <= ra_low < 1 and ra_high > 23
        if narrow or whole_day:
            warn(f"{where}: {seen}, as if ra were in hours. If so, write {name} * 15. {confirm}")
