"""Surveys' layouts and calibrations, read from the data files in `rhotau/presets`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rhotau.errors import InputError
from rhotau.files.yaml_file import read_yaml

FOLDER = Path(__file__).parent.parent / "presets"


def preset_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def preset_blocks(name: str, where: str = "preset") -> dict[str, dict[str, Any]]:
    """A preset's `stars` and `galaxies` blocks, as far as it has them."""
    if str(name).lower() not in preset_names():
        raise InputError(f"{where}: no preset is called {name!r}: {', '.join(preset_names())}.")
    return read_yaml(FOLDER / f"{name.lower()}.yaml")


def read_preset(name: str, kind: str, where: str) -> dict[str, Any]:
    """One block of a preset; empty where the survey has no such catalogue."""
    return preset_blocks(name, where).get(kind, {})


def merge(defaults: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Override key by key, also within mappings. A null removes the key."""
    merged = dict(defaults)
    for key, value in overrides.items():
        if isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            value = merge(merged[key], value)
        merged[key] = value
    return {key: value for key, value in merged.items() if value is not None}
