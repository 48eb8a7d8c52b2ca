"""The config: the user's settings over the defaults, checked against the schema."""

import difflib
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, reduce
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from rhotau.errors import InputError
from rhotau.io.yaml_file import read_yaml
from rhotau.pipeline.bundle import CONFIGS, SCHEMA

Config = dict[str, Any]
DOWNLOADS = "downloads"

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
def schema() -> Config:
    return yaml.load(SCHEMA.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def load_config(layers: Iterable[Mapping[str, Any]] = ()) -> Config:
    """Merge the layers over config/config.yaml, the last on top. An empty key sets nothing.

    Input paths come back joined to `folder`.
    """
    defaults = _adapt(read_yaml(CONFIGS / "config.yaml"), schema())
    given: Config = reduce(_merge, (_adapt(layer, schema()) for layer in layers), {})
    if given.get("datasets"):
        defaults.pop("datasets", None)
    config = _merge(defaults, given)
    errors = Draft202012Validator(schema()).iter_errors(config)
    # A misspelt key also leaves a required one missing; the misspelling is the cause.
    if error := min(errors, key=lambda e: e.validator != "additionalProperties", default=None):
        raise InputError(_explain(error))
    config["output"] = str(Path(config["output"]).expanduser())
    if "folder" in config:
        config["download"] = False
    elif config["download"]:
        config["folder"] = f"{config['output']}/{DOWNLOADS}"
    return _adapt(config, schema(), Path(config.get("folder", "")).expanduser())


def suggestion(name: str, known: Iterable[str]) -> str:
    spellings = {key.casefold(): key for key in known}
    if close := difflib.get_close_matches(name.casefold(), spellings, n=1):
        return f"Did you mean {spellings[close[0]]}?"
    return f"Choose from {', '.join(spellings.values())}." if spellings else "None is defined."


def _merge(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: _merge(below.get(key), value) for key, value in above.items()}


def _adapt(value: Any, rule: Any, folder: Path | None = None) -> Any:
    """Give a value the type that its key takes, where only the spelling differs."""
    rule = rule if isinstance(rule, dict) else {}
    types = _types(rule)
    if isinstance(value, Mapping):
        known = rule.get("properties", {})
        value = {_spelling(key, known, value): item for key, item in value.items()}
        return {
            key: _adapt(item, known.get(key, rule.get("additionalProperties")), folder)
            for key, item in value.items()
            if item is not None or key not in known or "null" in _types(known[key])
        }
    if isinstance(value, list | tuple) or (types == ["array"] and isinstance(value, str)):
        items = [value] if isinstance(value, str) else value
        return [_adapt(item, rule.get("items"), folder) for item in items]
    if isinstance(value, str) and value.lower() in rule.get("enum", ()):
        return value.lower()
    if isinstance(value, str) and "boolean" in types and value.lower() in ("true", "false"):
        return value.lower() == "true"
    if isinstance(value, str) and "string" not in types and {"number", "integer"} & {*types}:
        # Inside a block given with --config, Snakemake leaves numbers as text.
        with suppress(ValueError):
            value = int(value) if value.isdigit() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, float) and value.is_integer() and {"number", "integer"} & {*types}:
        return int(value)
    if "string" in types and "number" not in types and type(value) in (int, float):
        value = str(value)
    if isinstance(value, str | Path) and rule.get("format") == "path" and folder is not None:
        return str(folder / Path(value).expanduser())
    return str(value) if isinstance(value, Path) else value


def _spelling(key: Any, known: Mapping[str, Any], block: Mapping[Any, Any]) -> str:
    """A known key may have capitals, unless the block has it twice."""
    lower = str(key).lower()
    once = lower in known and sum(str(other).lower() == lower for other in block) == 1
    return lower if once else str(key)


def _types(rule: Mapping[str, Any]) -> list[str]:
    types = rule.get("type", [])
    return [types] if isinstance(types, str) else types


def _explain(error: ValidationError) -> str:
    where = ".".join(str(key) for key in error.absolute_path if isinstance(key, str))
    rule: Any = error.schema
    value: Any = error.instance
    limit: Any = error.validator_value
    match error.validator:
        case "additionalProperties":
            key = next(key for key in value if key not in rule["properties"])
            return (
                f"{where or 'The config'} has no key {key!r}. {suggestion(key, rule['properties'])}"
            )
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
        case "minLength":
            fault = "must not be empty"
        case _:
            return f"{where}: {error.message}."
    shown = "empty" if value is None else repr(value)
    return f"{where} {fault}, but is {shown}. {rule.get('description', '')}".rstrip()
