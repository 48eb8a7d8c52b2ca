"""Every setting's type, default, range and meaning, as the config's schema defines them.

A key is written with dots, as `mocks.count`, and with `*` for a name of the user's choice.
"""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from collections.abc import Set as AbstractSet
from contextlib import suppress
from copy import deepcopy
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from rhotau.errors import InputError
from rhotau.files.bundle import SCHEMA
from rhotau.files.paths import names_a_file, with_variables

Config = dict[str, Any]

INFINITE = 1e37
"""Stands for an infinite limit, which JSON cannot store."""
_TYPE_NAMES = {
    "object": "a block of keys",
    "array": "a list",
    "string": "text",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "null": "null",
}
_RANGE_WORDS = {"minimum": "at least", "maximum": "at most", "exclusiveMinimum": "above"}


@cache
def rule_of(key: str = "") -> Config:
    """The part of the schema that defines a key."""
    if not key:
        return yaml.load(SCHEMA.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    section, _, name = key.rpartition(".")
    rule = rule_of(section)
    return rule["additionalProperties"] if name == "*" else rule["properties"][name]


def default(key: str = "") -> Any:
    """The default of a setting or of a whole section; None where it has none."""
    rule = rule_of(key)
    inner = {name: default(f"{key}.{name}".lstrip(".")) for name in rule.get("properties", {})}
    given = {name: value for name, value in inner.items() if value is not None}
    is_section = bool(inner) and "." not in key
    return deepcopy(rule.get("default", given if given or is_section else None))


def checked(key: str, value: object, where: str | None = None, rule: Config | None = None) -> Any:
    """A value in the type that its key takes, or one message, which names it `where`."""
    rule = rule or rule_of(key)
    if type(value) in (str, float) and repr(value) == repr(rule.get("default")):
        return adapted(value, rule)
    from jsonschema import Draft202012Validator  # slow to import, and most jobs check nothing

    value = adapted({} if value is None and "object" in _types(rule) else value, rule)
    errors = Draft202012Validator(rule).iter_errors(value)
    # A misspelt key also leaves a required one missing; the misspelling is the cause.
    if error := min(errors, key=lambda e: e.validator != "additionalProperties", default=None):
        raise InputError(_explain(error, where or key))
    return value


def settle(section: object, key: str, **instead: object) -> None:
    """Check a frozen dataclass of settings, and give its plain values their types."""
    for name, value in checked(key, vars(section) | instead).items():
        if not isinstance(value, dict | list):
            object.__setattr__(section, name, value)


def refuse_unknown(block: object, known: Collection[str], where: str) -> None:
    if not isinstance(block, Mapping):
        raise InputError(f"{where} must be a block with keys among {', '.join(known)}.")
    for key in block:
        if key not in known:
            raise InputError(f"{where} has no key {key!r}. {suggestion(str(key), known)}")


def suggestion(name: str, known: Iterable[str | bool]) -> str:
    texts = (str(key).lower() if isinstance(key, bool) else key for key in known)
    spellings = {key.casefold(): key for key in texts}
    if close := difflib.get_close_matches(name.casefold(), spellings, n=1):
        return f"Did you mean {spellings[close[0]]}?"
    return f"Choose from {', '.join(spellings.values())}." if spellings else "None is defined."


def merged(below: Any, above: Any) -> Any:
    """Blocks are merged key by key; anything else is replaced."""
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: merged(below.get(key), value) for key, value in above.items()}


def adapted(value: Any, rule: Any, folder: Path | None = None) -> Any:
    """Give a value the type that its key takes, where only the spelling differs."""
    rule = rule if isinstance(rule, dict) else {}
    types = _types(rule)
    value = value.tolist() if hasattr(value, "tolist") else value
    value = vars(value) if is_dataclass(value) else value
    if isinstance(value, Mapping):
        known = rule.get("properties", {})
        value = {_spelling(key, known, value): item for key, item in value.items()}
        return {
            key: adapted(item, known.get(key, rule.get("additionalProperties")), folder)
            for key, item in value.items()
            if item is not None or key not in known or "null" in _types(known[key])
        }
    if isinstance(value, list | tuple | AbstractSet) or (
        types == ["array"] and isinstance(value, str)
    ):
        items = [value] if isinstance(value, str) else value
        return [adapted(item, rule.get("items"), folder) for item in items]
    if isinstance(value, str) and value.lower() in rule.get("enum", ()):
        return value.lower()
    if isinstance(value, str) and "boolean" in types and value.lower() in ("true", "false"):
        return value.lower() == "true"
    if isinstance(value, str) and "string" not in types and {"number", "integer"} & {*types}:
        # Inside a block given with --config, Snakemake leaves numbers as text.
        with suppress(ValueError):
            value = int(value) if value.isdigit() else float(value)
    if isinstance(value, float) and abs(value) >= INFINITE and rule.get("may_be_infinite"):
        return math.copysign(INFINITE, value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, float) and value.is_integer() and {"number", "integer"} & {*types}:
        return int(value)
    if "string" in types and "number" not in types and type(value) in (int, float):
        value = str(value)
    if rule.get("format") == "name or path" and names_a_file(value):
        path = adapted(value, {"format": "path"}, folder)
        return path if names_a_file(path) else f"./{path}"
    if isinstance(value, str | Path) and rule.get("format") in ("path", "folder"):
        is_joined = rule["format"] == "path" and folder is not None
        return (
            str(Path(folder or "", with_variables(value))) if is_joined else with_variables(value)
        )
    return str(value) if isinstance(value, Path) else value


def _spelling(key: object, known: Collection[str], block: Iterable[object]) -> str:
    """A known key may have capitals, unless the block has it twice."""
    lower = str(key).lower()
    once = lower in known and sum(str(other).lower() == lower for other in block) == 1
    return lower if once else str(key)


def _types(rule: Config) -> list[str]:
    types = rule.get("type", [])
    return [types] if isinstance(types, str) else types


def _explain(error: Any, where: str) -> str:
    where = ".".join(key for key in (where, *error.absolute_path) if key and isinstance(key, str))
    rule, value, limit = error.schema, error.instance, error.validator_value
    match error.validator:
        case "additionalProperties":
            refuse_unknown(value, rule["properties"], where or "The config")
        case "required":
            key = next(key for key in limit if key not in value)
            return f"{where} lacks the key {key}. {rule['properties'][key]['description']}"
        case "enum":
            return f"{where} cannot be {value!r}. {suggestion(str(value), limit)}"
        case "type":
            fault = f"must be {' or '.join(_TYPE_NAMES[name] for name in _types(rule))}"
        case "minimum" | "maximum" | "exclusiveMinimum" as bound:
            fault = f"must be {_RANGE_WORDS[bound]} {limit}"
        case "uniqueItems":
            fault = "must name each entry once"
        case "minItems":
            fault = f"needs {limit} or more entries"
        case "maxItems":
            fault = f"takes at most {limit} entries"
        case "minLength":
            fault = "must not be empty"
        case _:
            return f"{where}: {error.message}."
    shown = "empty" if value is None else repr(value)
    return f"{where} {fault}, but is {shown}. {rule.get('description', '')}".rstrip()
