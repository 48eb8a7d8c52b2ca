"""Folders of Parquet files: partitioned as Hive and pandas do it, or HATS catalogues."""

import re
from functools import lru_cache
from itertools import filterfalse
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.tables.missing import whole_numbers, with_missing
from rhotau.files.text import open_bytes

_BOOKKEEPING = ("_metadata", "_common_metadata", "_SUCCESS", "data_thumbnail.parquet")
"""Files that writers leave beside the data, without rows of their own."""
_NULL = "__HIVE_DEFAULT_PARTITION__"
_SUFFIXES = (".parquet", ".parq", ".pq")


def parquet_files(folder: Path, where: str) -> list[str]:
    """Each file that holds rows of the table. HATS' margins and thumbnail would repeat some."""
    folder = _primary_catalogue(folder, where)
    roots = [*folder.glob("dataset/Norder=*"), *folder.glob("Norder=*")] or [folder]
    files = sorted(file for root in roots for file in _visible_files(root))
    if (stray := next(filterfalse(_is_parquet, files), None)) or not files:
        holds = f"{stray.relative_to(folder)}, which is not Parquet" if stray else "no file"
        raise InputError(
            f"{where}: {folder} is a folder that holds {holds}. Name the files to read, as in "
            f"{folder}/**/*{stray.suffix if stray else '.fits'}."
        )
    return list(map(str, files))


def without_extras(paths: list[str]) -> list[str]:
    """What a pattern matches, less the bookkeeping, and less margins beside a HATS catalogue."""
    paths = [path for path in paths if Path(path).name not in _BOOKKEEPING]
    homes = {path: path.partition("Norder=")[0] for path in paths if "Norder=" in path}
    margins = {home for home in set(homes.values()) if _is_margin(Path(home).absolute())}
    return [path for path in paths if homes.get(path) not in margins] or paths


def partition_values(path: str) -> dict[str, NDArray]:
    """An array of one value for each `name=value` among the folders just above a file."""
    place, values = Path(path).absolute(), {}
    if pixel := re.fullmatch(r"Npix=(\d+)", place.stem):
        values["Npix"] = np.array([int(pixel[1])])
    while "=" in (place := place.parent).name:
        name, _, text = place.name.partition("=")
        dtype = _partition_type(place.parent, name, place.parent.stat().st_mtime_ns)
        value = np.zeros(1, dtype) if text == _NULL else _parsed([unquote(text)], dtype)
        values[unquote(name)] = with_missing(value, text == _NULL)
    return values


def _is_margin(folder: Path) -> bool:
    folder = folder.parent if folder.name == "dataset" else folder
    return any(
        re.search(rb"(?m)^dataproduct_type\s*=\s*margin", file.read_bytes())
        for file in (folder / "hats.properties", folder / "properties")
        if file.is_file()
    )


def _is_parquet(path: Path) -> bool:
    if path.suffix in _SUFFIXES:
        return True
    with open_bytes(path) as file:
        return file.read(4) == b"PAR1"


def _visible_files(folder: Path) -> list[Path]:
    """Unlike `rglob`, this follows links. A name that starts with . or _ is no data."""
    return [
        file
        for item in folder.iterdir()
        if item.name[0] not in "._" or "=" in item.name
        for file in (_visible_files(item) if item.is_dir() else [item])
    ]


def _primary_catalogue(folder: Path, where: str) -> Path:
    listing = folder / "collection.properties"
    if not listing.is_file():
        return folder
    found = re.search(r"(?m)^hats_primary_table_url\s*=\s*(.*\S)", listing.read_text("utf-8"))
    if not found or not (folder / found[1]).is_dir():
        raise InputError(f"{where}: {listing} names no catalogue here. Give that one's folder.")
    return folder / found[1]


@lru_cache
def _partition_type(folder: Path, name: str, _changed: int) -> type:
    """The narrowest type that fits the folders beside it too, so that 00 is text beside 1p."""
    texts = [item.name.partition("=") for item in folder.iterdir()]
    values = [unquote(text) for key, _, text in texts if key == name and text != _NULL]
    for dtype in (bool, int, float):
        try:
            _parsed(values, dtype)
        except (ValueError, OverflowError):
            continue
        return dtype
    return str


def _parsed(texts: list[str], dtype: type) -> NDArray:
    if dtype is bool:
        return np.array([["false", "true"].index(text.lower()) for text in texts], bool)
    if dtype is not str and any("_" in text for text in texts):
        raise ValueError("Python would read the tile 12_3 as the number 123")
    return whole_numbers(texts) if dtype is int else np.array(texts, dtype)
