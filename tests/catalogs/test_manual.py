"""The configs in docs/catalogues.md are accepted, and its tables name what exists."""

import re
from pathlib import Path

import pytest
import yaml

from rhotau.catalogs.cuts import REASONS
from rhotau.catalogs.presets import preset_names
from rhotau.catalogs.source import KEYS, resolve_source
from rhotau.pipeline.config import load_config

PAGE = (Path(__file__).parents[2] / "docs/catalogues.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("text", re.findall("```yaml\n(.*?)```", PAGE, re.DOTALL))
def test_examples(text):
    given = yaml.safe_load(text.replace("*.fits", "1.fits"))
    config = load_config([given])
    assert all(set(given[key]) <= set(config[key]) for key in given)
    for name in given.get("datasets", ()):
        dataset = config["datasets"][name]
        for kind in ("stars", "galaxies"):
            source = resolve_source(dataset[kind], kind, preset=dataset.get("preset"))
            for sample in dataset.get("samples", {}).values():
                assert (source.for_sample(sample.get(kind)) != source) == (kind in sample)


def test_every_key_preset_and_reason_is_described():
    assert [name for name in (*KEYS, *preset_names(), *REASONS) if f"`{name}`" not in PAGE] == []
