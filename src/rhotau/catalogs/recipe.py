"""Everything that is computed from a table's rows, as trees bound to its columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rhotau import moved
from rhotau.catalogs.choice import choose_tables, step_tables
from rhotau.catalogs.expression import Node, columns_of, means_of, parse, show, substitute, walk
from rhotau.catalogs.names import Binder
from rhotau.catalogs.pixel_frame import on_sky, rotation_jacobian
from rhotau.catalogs.source import FOURTH_MOMENTS, UNCUT, Source
from rhotau.catalogs.steps import UNSHEARED
from rhotau.errors import InputError
from rhotau.files.tables.row_lists import with_row_lists
from rhotau.files.tables.table import Table
from rhotau.model_specs import check_count, own_templates
from rhotau.models import SHAPE

__getattr__ = moved.released("analysis", "check_columns")


Templates = Mapping[str, Mapping[str, str]]
"""The config's section: `{name: {parameter, e1, e2}}`, or `{parameter, value}` for a scalar."""

_SIZE_RESIDUAL = "(size_star - size_model) / size_star"
_BUILT_IN = {
    SHAPE: ("e1", "e2"),
    "p": ("e1_model", "e2_model"),
    "q": ("e1_star - e1_model", "e2_star - e2_model"),
    "w": (f"e1_star * ({_SIZE_RESIDUAL})", f"e2_star * ({_SIZE_RESIDUAL})"),
    "s": (_SIZE_RESIDUAL,),
    "w_model": (f"e1_model * ({_SIZE_RESIDUAL})", f"e2_model * ({_SIZE_RESIDUAL})"),
    "p4": ("m4_1_model", "m4_2_model"),
    "q4": ("m4_1_star - m4_1_model", "m4_2_star - m4_2_model"),
}
_SHAPES = {"stars": (("e1_star", "e2_star"), ("e1_model", "e2_model")), "galaxies": (("e1", "e2"),)}
_ALL_SHAPES = sum(_SHAPES.values(), ())
_MOMENTS = (("m4_1_star", "m4_2_star"), ("m4_1_model", "m4_2_model"))
_TO_DEGREES = {
    **dict.fromkeys(["rad", "radian"], "180 / pi"),
    **dict.fromkeys(["h", "hr", "hour", "hourangle"], "15"),
    "arcmin": "1 / 60",
    "arcsec": "1 / 3600",
    "mas": "1 / 3600000",
}


@dataclass(frozen=True)
class Recipe:
    """How one table gives a catalogue.

    Attributes
    ----------
    selections
        The conditions, by the text that the user wrote.
    given, quantities
        The entries of `columns`: as written, and as shears on the sky.
    fields
        Two components for spin 2, one for a scalar.
    jacobian
        From the frame of the shapes to the sky, if they differ.
    step
        Each row's version in a metadetect catalogue: a column, or a constant.
    extras
        Empty until `rhotau.catalogs.extras.with_extras` fills it.
    reserved
        The flag of the stars that the PSF model was not fitted to, if the table has one.
    placeholders
        For each of the examined extras, the conditions under which a row has no value.
    """

    source: Source
    table: Table
    selections: Mapping[str, Node]
    given: Mapping[str, Node]
    quantities: Mapping[str, Node]
    fields: Mapping[str, tuple[Node, ...]]
    jacobian: tuple[Node, ...] = ()
    step: Node | None = None
    extras: Mapping[str, Node] = field(default_factory=dict)
    reserved: Node | None = None
    placeholders: Mapping[str, Sequence[Node]] = field(default_factory=dict)

    @property
    def weight(self) -> Node:
        return self.given.get("weight", Node("constant", value=1))

    @property
    def shears(self) -> dict[str, Node]:
        """The quantities along the file's own axes."""
        return _as_shear(self.given, self.source)

    @property
    def measured(self) -> list[Node]:
        return [*self.quantities.values(), *sum(self.fields.values(), ())]

    @property
    def columns(self) -> list[str]:
        further = [*filter(None, [self.step]), *self.extras.values()]
        return columns_of(*self.selections.values(), *self.measured, *further)

    def converted(self, given: Mapping[str, Node]) -> dict[str, Node]:
        """Further entries of `columns`, as shears on the sky."""
        return _on_sky(_as_shear(given, self.source), self.jacobian)

    @property
    def is_calibrated(self) -> bool:
        """Whether these are galaxies whose response is measured here."""
        shapes = self.fields[SHAPE] if self.source.kind == "galaxies" else ()
        return bool(shapes and (self.source.metadetect or means_of(*shapes)))

    @property
    def shapes(self) -> tuple[tuple[str, str], ...]:
        return _SHAPES[self.source.kind]


def open_parts(source: Source, fields: Iterable[str], templates: Templates) -> list[Recipe]:
    """A recipe for each table of the source's files, in reading order."""
    fields = tuple(fields)
    if source.metadetect and not source.metadetect.column:
        return [
            replace(
                make_recipe(source, table, fields, templates), step=Node("constant", value=step)
            )
            for table, step in step_tables(source)
        ]
    tables = [table for path in source.paths for table in choose_tables(source, path)]
    if source.index:
        path = source.index.get("path", source.paths[0])
        tables = with_row_lists(tables, path, source.index["group"], f"{source.where}.index")
    return [make_recipe(source, table, fields, templates) for table in tables]


def make_recipe(
    source: Source, table: Table, fields: Iterable[str], templates: Templates
) -> Recipe:
    fields = (SHAPE,) if source.kind == "galaxies" else tuple(fields)
    fourth = {"p4", "q4"} & set(fields)
    if fourth and (missing := [key for key in FOURTH_MOMENTS if key not in source.columns]):
        raise InputError(
            f"Fourth-moment templates need {', '.join(missing)} in {source.where}.columns."
        )
    # A `Model` names the parameters in the API, so a template need not.
    own_templates({name: {"parameter": name, **block} for name, block in templates.items()})
    check_count(fields)
    custom = {name: _template(name, templates) for name in fields if name not in _BUILT_IN}
    named = " ".join(text for parts in custom.values() for text in parts.values())
    binder = Binder(source, table)
    given = {
        key: binder.bind(texts, f"{source.where}.columns.{key}")
        for key, texts in source.columns.items()
        if key in named or key not in (*UNCUT[source.kind], *(() if fourth else FOURTH_MOMENTS))
    }
    for key in ("ra", "dec"):
        require_degrees(given[key], table, f"{source.where}.columns.{key}")
    jacobian = _jacobian(binder)
    binder.quantities = quantities = _on_sky(_as_shear(given, source), jacobian)
    cuts = {f"{source.where}.select": source.select, f"{source.where} (sample)": source.sample}
    selections = {text: binder.bind((text,), where) for where, text in cuts.items() if text}
    if means_of(*selections.values(), given.get("weight", Node("constant"))):
        raise InputError(
            f"{source.where}: mean(…) is weighted and taken over the selected rows, so neither "
            "a selection nor the weight can depend on it. Write the number."
        )
    trees = {
        name: tuple(binder.bind((text,), where) for where, text in custom[name].items())
        if name in custom
        else tuple(substitute(parse(text), quantities) for text in _BUILT_IN[name])
        for name in fields
    }
    for name in custom:
        _refuse_two_meanings(custom[name], binder)
    parts = selections, given, quantities, trees, jacobian, _step(binder)
    return Recipe(source, table, *parts, reserved=_reserved(binder))


def to_degrees(unit: str) -> str | None:
    """The factor for an angle whose stated unit is not degrees."""
    return _TO_DEGREES.get(unit.lower()) or _TO_DEGREES.get(unit.lower().removesuffix("s"))


def _step(binder: Binder) -> Node | None:
    settings, where = binder.source.metadetect, f"{binder.source.where}.metadetect.column"
    if not settings or not settings.column:
        return None
    # Binding it in a comparison checks that the column holds text.
    return binder.bind((f"`{settings.column}` == '{UNSHEARED}'",), where).args[0]


def _reserved(binder: Binder) -> Node | None:
    source = binder.source
    texts = (source.reserved or "",)
    if not source.reserved or ("reserved" in source.offered and not binder.can_bind(texts)):
        return None
    flag = binder.bind(texts, f"{source.where}.reserved")
    if means_of(flag):
        raise InputError(f"{source.where}.reserved cannot have a mean(…). Write the number.")
    return flag


def _jacobian(binder: Binder) -> tuple[Node, ...]:
    source = binder.source
    if source.rotation_deg is None:
        return tuple(binder.bind((text,), f"{source.where}.jacobian") for text in source.jacobian)
    where = f"{source.where}.rotation_deg"
    angle = binder.bind((source.rotation_deg,), where)
    require_degrees(angle, binder.table, where)
    return rotation_jacobian(angle)


def _on_sky(shears: dict[str, Node], jacobian: tuple[Node, ...]) -> dict[str, Node]:
    pairs = dict.fromkeys(_ALL_SHAPES, "shear_on_sky") | dict.fromkeys(_MOMENTS, "moment_on_sky")
    for keys, op in pairs.items():
        if jacobian and set(keys) <= set(shears):
            shears = shears | on_sky(op, keys, shears, jacobian)
    return shears


def _template(name: str, templates: Templates) -> dict[str, str]:
    """A template's expressions, by their place in the config."""
    if name not in templates:
        known = ", ".join([*(key for key in _BUILT_IN if key != SHAPE), *templates])
        raise InputError(f"No template is called {name!r}. There are {known}.")
    keys = ("value",) if "value" in templates[name] else ("e1", "e2")
    return {f"templates.{name}.{key}": str(templates[name][key]) for key in keys}


def _refuse_two_meanings(texts: Mapping[str, str], binder: Binder) -> None:
    """A sign flip or a conversion must not be lost, or made twice, through a shared name."""
    for where, text in texts.items():
        tree = Node("name", value=text) if text in binder.table.columns else parse(text, where)
        for name in {node.value for node in walk(tree) if node.op == "name"}:
            column = Node("column", value=name)
            if name in binder.table.columns and binder.quantities.get(name, column) != column:
                raise InputError(
                    f"{where}: {name} is both a column of {binder.table.label} and an entry of "
                    f"columns, with other values. Write `{name}` in backticks for the file's "
                    "column, with any change of sign or convention that it needs."
                )


def require_degrees(angle: Node, table: Table, where: str) -> None:
    unit = table.columns[angle.value].unit if angle.op == "column" else ""
    if factor := to_degrees(unit):
        raise InputError(
            f"{where}: {angle.value} is in {unit} in {table.label}, but angles must be in degrees. "
            f"Write {show(angle)} * {factor}."
        )


def _as_shear(given: Mapping[str, Node], source: Source) -> dict[str, Node]:
    quantities = dict(given)
    if source.ellipticity == "distortion":
        for first, second in (keys for keys in _ALL_SHAPES if set(keys) <= set(given)):
            pair = {"a": given[first], "b": given[second]}
            for key, name in ((first, "a"), (second, "b")):
                quantities[key] = substitute(parse(f"{name} / (1 + sqrt(1 - (a*a + b*b)))"), pair)
    return quantities
