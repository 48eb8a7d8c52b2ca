"""The config: the user's settings over the defaults, checked against the schema."""

from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path

from rhotau.covariance.methods import METHODS
from rhotau.files.bundle import CONFIGS
from rhotau.files.yaml_file import read_yaml
from rhotau.settings import Config, adapted, checked, default, merged, rule_of
from rhotau.settings import suggestion as suggestion

DOWNLOADS = "downloads"


def schema() -> Config:
    """With the covariances' names, which their own table defines."""
    return merged(rule_of(), {"properties": {"covariances": {"items": {"enum": list(METHODS)}}}})


def given_settings(layers: Iterable[Mapping[str, object]]) -> Config:
    """What the user has set. `rhotau init` writes the defaults, so those count as not set."""
    rule, defaults = schema(), default()
    layers = [read_yaml(CONFIGS / "config.yaml"), *layers]
    given: Config = reduce(merged, (adapted(layer, rule) for layer in layers), {})
    found = {key: value for key, value in given.items() if value != defaults.get(key)}
    for key in ("binning", "jackknife"):
        found[key] = {k: v for k, v in found.get(key, {}).items() if v != defaults[key][k]}
    return found


def load_config(layers: Iterable[Mapping[str, object]] = (), prefix: str = "") -> Config:
    """Merge the layers over config/config.yaml, the last on top. An empty key sets nothing.

    Input paths come back joined to `folder`. A module's `prefix` comes before it and `output`.
    """
    rule = schema()
    base = merged(*(adapted(one, rule) for one in (default(), read_yaml(CONFIGS / "config.yaml"))))
    given: Config = reduce(merged, (adapted(layer, rule) for layer in layers), {})
    if given.get("datasets"):
        base.pop("datasets", None)
    config = checked("", merged(base, given), rule=rule)
    config["output"] = str(prefix / Path(config["output"]).expanduser())
    if "folder" in config:
        config["download"] = False
    elif config["download"]:
        config["folder"], prefix = f"{config['output']}/{DOWNLOADS}", ""
    return adapted(config, rule, prefix / Path(config.get("folder", "")).expanduser())
