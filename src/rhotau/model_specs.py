"""Models from the config, and as the plain data that a job's settings hold."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import TypedDict, TypeVar

from rhotau.errors import InputError
from rhotau.models import MODELS, SHAPE, TEMPLATES, Model, Template
from rhotau.settings import Config, checked

MAX_TEMPLATES = 12
STANDARD = MODELS["standard"]

Entry = TypeVar("Entry")


class TemplateSpec(TypedDict):
    name: str
    parameter: str
    spin: int


class ModelSpec(TypedDict):
    """A `Model` as a job's settings hold it."""

    name: str
    templates: list[TemplateSpec]


def to_spec(model: Model) -> ModelSpec:
    templates = [
        TemplateSpec(name=t.name, parameter=t.parameter, spin=t.spin) for t in model.templates
    ]
    return {"name": model.name, "templates": templates}


def from_spec(spec: ModelSpec) -> Model:
    return Model(spec["name"], tuple(Template(**template) for template in spec["templates"]))


def configured_models(config: Config) -> list[Model]:
    """The entries of `models`, built in or from `custom_models` and `templates`."""
    own = own_templates(config["templates"])
    _check_identifiers(config["custom_models"], "custom_models", taken=MODELS)
    known = dict(MODELS)
    for name, fields in config["custom_models"].items():
        where = f"custom_models.{name}"
        model = known[name] = Model(name, _look_up(fields, TEMPLATES | own, where, "templates"))
        if twice := [p for p in model.parameters if model.parameters.count(p) > 1]:
            raise InputError(f"{where} has two templates with the parameter {twice[0]}. Drop one.")
    models = list(_look_up(config["models"], known, "models", "custom_models"))
    check_count(fields_of(models))
    return models


def own_templates(section: Config) -> dict[str, Template]:
    section = checked("templates", section)
    _check_identifiers(section, "templates", taken=[*TEMPLATES, SHAPE])
    return {name: _template(name, block) for name, block in section.items()}


def check_count(fields: Collection[str]) -> None:
    if len(fields) > MAX_TEMPLATES:
        raise InputError(
            f"There are {len(fields)} templates to measure, and the limit is {MAX_TEMPLATES}. "
            "Split the models over several runs."
        )


def fields_of(models: Iterable[Model]) -> list[str]:
    """The templates to measure, in an order that does not depend on that of the models.

    The standard ones are always there, for the files in the published layout.
    """
    used = {name for model in (STANDARD, *models) for name in model.fields}
    return [name for name in TEMPLATES if name in used] + sorted(used - set(TEMPLATES))


def _template(name: str, block: Mapping[str, str]) -> Template:
    _check_identifiers([block["parameter"]], f"templates.{name}.parameter")
    keys = set(block) - {"parameter"}
    if keys not in ({"e1", "e2"}, {"value"}):
        raise InputError(f"templates.{name} needs either e1 and e2, or value for a scalar.")
    return Template(name, block["parameter"], spin=0 if "value" in keys else 2)


def _look_up(
    names: list[str], known: Mapping[str, Entry], where: str, section: str
) -> tuple[Entry, ...]:
    for name in names:
        if name not in known:
            raise InputError(
                f"{where} names {name!r}. Choose from {', '.join(known)}, or define it "
                f"under {section}."
            )
    return tuple(known[name] for name in names)


def _check_identifiers(names: Iterable[str], where: str, taken: Iterable[str] = ()) -> None:
    seen = set(taken)
    for name in names:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,23}", name):
            raise InputError(
                f"{where} has the name {name!r}, which cannot name a column or a file. Use up to "
                "24 letters, digits and underscores, starting with a letter."
            )
        if name.lower() in seen:
            raise InputError(f"{where} has the name {name!r}, which is taken. Choose another.")
        seen.add(name.lower())
