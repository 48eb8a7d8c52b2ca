"""Values that a catalogue carries beside its fields, mostly for the null tests. They cut no row.

Stars have `size_residual`, which is δT/T, and `size_error`, which is δT. Either catalogue has its
`UNCUT` columns, and its properties with `PROPERTY` or `CATEGORY` before their names.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Final

from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.expression import Node, columns_of, means_of, parse, show, substitute
from rhotau.catalogs.names import Binder
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.source import FOURTH_MOMENTS, UNCUT
from rhotau.catalogs.vetting import vet_size
from rhotau.errors import InputError, warn
from rhotau.settings import refuse_unknown

PROPERTY, CATEGORY = "properties.", "categories."
FOCAL_PLANE = "focal_plane"
MOST_PROPERTIES = 200
AROUND_STARS = ("stars", "bright stars", "faint stars")
_OWN_TESTS = (FOCAL_PLANE, "zero", "psf_shape")
TRAITS = {"colour": "colour", "color": "colour", "flux": "flux", "magnitude": "flux", "mag": "flux"}
_TOGETHER = (("focal_x", "focal_y"), ("e1_model", "e2_model"), FOURTH_MOMENTS)
_PSF = {"stars": (), "galaxies": ("e1_model", "e2_model", "size_model")}
RESIDUALS: Final = ("e1_residual", "e2_residual", "size_residual", "m4_1_residual", "m4_2_residual")
_OF_STARS = {
    "size_residual": "(size_star - size_model) / size_star",
    "size_error": "size_star - size_model",
    "size_model": "size_model",
}
_OF_FOURTH_MOMENTS = {f"m4_{i}_residual": f"m4_{i}_star - m4_{i}_model" for i in "12"}
_IN_CAMERA = {f"e{i}_residual_in_camera": f"e{i}_star - e{i}_model" for i in "12"}


def with_extras(recipe: Recipe) -> Recipe:
    source = recipe.source
    if len(source.properties) > MOST_PROPERTIES:
        raise InputError(f"{source.where}.properties takes at most {MOST_PROPERTIES}. Drop some.")
    for key in ("categories", "placeholders"):
        refuse_unknown(getattr(source, key), source.properties, f"{source.where}.{key}")
    if taken := set(source.properties) & {*_OWN_TESTS, *_PSF[source.kind]}:
        raise InputError(
            f"{source.where}.properties has the name {min(taken)}, which one of rhotau's own tests "
            "has. Choose another."
        )
    bound = dict(_bound(recipe))
    given = {key.removeprefix("columns."): bound[key] for key in bound if key.startswith("columns")}
    for keys in _TOGETHER:
        if lacking := [key for key in keys if key not in given]:
            for key in (key for key in keys if given.pop(key, None)):
                if key in UNCUT[source.kind] and f"columns.{key}" not in source.offered:
                    raise InputError(
                        f"{source.where}.columns has {key} but no {lacking[0]}. Add it."
                    )
    known = recipe.converted(given)
    extras = {key: known[key] for key in UNCUT[source.kind] if key in known}
    if source.kind == "stars":
        extras |= _trees(_OF_STARS, recipe.quantities)
        if FOURTH_MOMENTS[0] in known:
            extras |= _trees(_OF_FOURTH_MOMENTS, known)
            extras |= {key: known[key] for key in FOURTH_MOMENTS[2:]}
        if recipe.jacobian:
            extras |= _trees(_IN_CAMERA, recipe.shears)
        if recipe.jacobian and FOURTH_MOMENTS[0] in known:
            extras |= {f"{k}_in_camera": v for k, v in _trees(_OF_FOURTH_MOMENTS, given).items()}
    return replace(
        recipe, extras=extras | {k: v for k, v in bound.items() if k.startswith(PROPERTY)}
    )


def with_extras_for_the_fit(recipe: Recipe, extend: bool) -> Recipe:
    """Those of the stars' extras on which ρ and τ rest."""
    extras = with_extras(recipe).extras
    wanted = {*FOURTH_MOMENTS, *_OF_FOURTH_MOMENTS, "size_residual"}
    wanted |= {"size_model"} if extend else set()
    wanted |= {PROPERTY + name for name in recipe.source.properties if trait_of(name)}
    return replace(recipe, extras={name: extras[name] for name in extras if name in wanted})


def property_names(extras: Iterable[str]) -> list[str]:
    own = (key.partition(".")[2] for key in extras if key.startswith((PROPERTY, CATEGORY)))
    return list(dict.fromkeys(own))


def refuse_shared_names(
    properties: Iterable[str], maps: Iterable[str], centres: Iterable[str], where: str = ""
) -> None:
    """A test goes by the name of what it is against."""
    taken = {*properties, *_OWN_TESTS, *UNCUT["galaxies"], *AROUND_STARS}
    for key, names in {"maps": maps, "centres": centres}.items():
        if shared := taken & {*names}:
            raise InputError(
                f"{where}{key} has the name {min(shared)}, which a property or another test has "
                "too. Choose another."
            )
        taken |= {*names}


def is_text(node: Node, recipe: Recipe) -> bool:
    return node.op == "column" and recipe.table.columns[node.value].kind == "text"


def trait_of(name: str) -> str | None:
    """`colour` or `flux`, for a property that is carried from the stars to the galaxies."""
    return TRAITS.get(name.casefold())


def residuals(stars: Catalog) -> dict[str, NDArray]:
    """Measured minus model, of each moment that the catalogue has."""
    shapes = stars.fields.get("q")
    found = {} if shapes is None else {"e1_residual": shapes.real, "e2_residual": shapes.imag}
    names = (name for name in stars.extras if name in RESIDUALS)
    return found | {name: stars.extras[name] for name in names}


def expressions_of(recipes: Sequence[Recipe]) -> dict[str, str]:
    """How a template would write each property, and the position in the focal plane."""
    found = {}
    for recipe in reversed(recipes):
        binder = _binder(recipe)
        for name, node in recipe.extras.items():
            texts = recipe.source.properties.get(name.removeprefix(PROPERTY), ())
            texts = texts if name.startswith(PROPERTY) else recipe.source.columns.get(name, ())
            for text in [text for text in texts if binder.can_bind((text,))][:1]:
                is_bare = node.op == "column" and text not in recipe.source.define
                found[name] = (
                    show(node) if is_bare else text if text.isidentifier() else f"({text})"
                )
    return found


def vet_extras(recipe: Recipe) -> None:
    if recipe.source.kind == "stars":
        _warn_of_own_trends(recipe)
        return
    source = recipe.source
    vet_size(recipe, "size", recipe.extras.get("size"))
    for key in ("e1", "e2"):
        model = f"{key}_model"
        is_presets = source.preset and f"columns.{model}" in source.offered
        if is_presets and model in recipe.extras and f"columns.{key}" not in source.offered:
            ours, theirs = (source.columns[k][0].lstrip("( ").startswith("-") for k in (key, model))
            if ours != theirs:
                warn(
                    f"{source.where}.columns.{key} has another sign than the preset's {model}, "
                    f"{source.columns[model][0]}, which spoils the leakage matrix if they share "
                    f"their axes. Give columns.{model} too."
                )


def _warn_of_own_trends(recipe: Recipe) -> None:
    measured = {*columns_of(*(recipe.given[key] for key in ("e1_star", "e2_star", "size_star")))}
    for name, node in recipe.extras.items():
        if name.startswith(PROPERTY) and (shared := measured & {*columns_of(node)}):
            warn(
                f"{recipe.source.where}.{name} rests on {min(shared)}, whose noise is in the "
                "residuals too, and makes a trend of its own. Take the model's value instead."
            )


def _binder(recipe: Recipe) -> Binder:
    binder = Binder(recipe.source, recipe.table)
    binder.quantities = recipe.quantities
    return binder


def _bound(recipe: Recipe) -> Iterator[tuple[str, Node]]:
    source, binder = recipe.source, _binder(recipe)
    keys = (*UNCUT[source.kind], *FOURTH_MOMENTS)
    wanted = {f"columns.{key}": source.columns[key] for key in keys if key in source.columns}
    wanted |= {PROPERTY + name: texts for name, texts in source.properties.items()}
    for key, texts in wanted.items():
        # Fourth moments were never checked unless a model took them.
        is_optional = key in source.offered or key.removeprefix("columns.") in FOURTH_MOMENTS
        name = key.removeprefix(PROPERTY)
        or_text = name != key and source.categories.get(name, True)
        if is_optional and not binder.can_bind(texts, or_text=or_text):
            continue
        node = binder.bind(texts, f"{source.where}.{key}", or_text=or_text)
        if set(means_of(node)) <= set(means_of(*recipe.measured)):
            yield key, node
        elif not is_optional:
            raise InputError(f"{source.where}.{key} cannot have a mean(…). Write the number.")


def _trees(texts: Mapping[str, str], known: Mapping[str, Node]) -> dict[str, Node]:
    return {name: substitute(parse(text), known) for name, text in texts.items()}
