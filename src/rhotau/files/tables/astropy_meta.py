"""The YAML in which astropy describes a table's columns in ECSV, Parquet and HDF5."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import yaml

from rhotau.files.tables.table import Column


def read_header(text: str | bytes) -> dict[str, Any]:
    """As text, lists and mappings alone: its tags build no object."""
    try:
        header = yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except yaml.YAMLError as error:
        raise ValueError(f"its description of the columns is not YAML: {error}") from error
    entries = header.get("datatype") if isinstance(header, dict) else None
    if not entries or not all(isinstance(entry, dict) and "name" in entry for entry in entries):
        raise ValueError("its description of the columns does not name them")
    return header


def with_units(columns: Mapping[str, Column], text: str | bytes | None) -> dict[str, Column]:
    entries = read_header(text)["datatype"] if text else []
    units = {entry["name"]: entry["unit"] for entry in entries if "unit" in entry}
    return {name: replace(item, unit=units.get(name, item.unit)) for name, item in columns.items()}
