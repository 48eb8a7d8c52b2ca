"""Surveys' layouts and calibrations, read from the data files in `rhotau/presets`."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from rhotau.errors import InputError
from rhotau.files.yaml_file import read_yaml
from rhotau.settings import Config

FOLDER = Path(__file__).parent.parent / "presets"


@dataclass(frozen=True)
class Doubt:
    """What a preset's source leaves open. It is said until the user sets one of `keys`.

    It may hold only for a file that `lacks` one of some columns, or a run that `uses` a quantity.
    """

    text: str
    keys: Iterable[str]
    lacks: Iterable[str] = ()
    uses: str | None = None

    @property
    def is_unconditional(self) -> bool:
        return not (self.lacks or self.uses)


def doubts_of(entries: Iterable[Config], block: Config) -> list[Doubt]:
    """Those under a preset's `confirm` that the user's block does not settle."""

    def is_set(key: str) -> bool:
        section, _, name = key.partition(".")
        return name in (block.get(section) or ()) if name else section in block

    return [Doubt(**entry) for entry in entries if not any(map(is_set, entry["keys"]))]


def preset_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def preset_blocks(name: str, where: str = "preset") -> dict[str, Config]:
    """A preset's `stars` and `galaxies` blocks, as far as it has or borrows them."""
    if str(name).lower() not in preset_names():
        raise InputError(f"{where}: no preset is called {name!r}: {', '.join(preset_names())}.")
    blocks = deepcopy(_parsed(name.lower()))
    return {k: preset_blocks(v)[k] if isinstance(v, str) else v for k, v in blocks.items()}


@cache
def _parsed(name: str) -> Config:
    return read_yaml(FOLDER / f"{name}.yaml")


def read_preset(name: str, kind: str, where: str) -> Config:
    """One block of a preset; empty where the survey has no such catalogue."""
    return preset_blocks(name, where).get(kind, {})


def merge(defaults: Config, overrides: Config) -> Config:
    """Override key by key, also within mappings. A null removes the key."""
    merged = dict(defaults)
    for key, value in overrides.items():
        if isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            value = merge(merged[key], dict(value))
        merged[key] = value
    return {key: value for key, value in merged.items() if value is not None}
