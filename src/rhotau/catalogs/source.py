"""Where a catalogue comes from and how to read it: a `stars` or `galaxies` block, checked."""

import glob
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rhotau import moved
from rhotau.catalogs.expression import parse
from rhotau.catalogs.presets import Doubt, doubts_of, merge, read_preset
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.files.paths import expanded
from rhotau.files.tables.folders import parquet_files, without_extras
from rhotau.settings import Config, checked, default, refuse_unknown, rule_of

REQUIRED = {
    "stars": ("ra", "dec", "e1_star", "e2_star", "size_star", "e1_model", "e2_model", "size_model"),
    "galaxies": ("ra", "dec", "e1", "e2"),
}
FOURTH_MOMENTS = ("m4_1_star", "m4_2_star", "m4_1_model", "m4_2_model")
OPTIONAL = {"stars": ("weight", *FOURTH_MOMENTS), "galaxies": ("weight",)}
UNCUT = {
    "stars": ("focal_x", "focal_y"),
    "galaxies": ("e1_model", "e2_model", "size_model", "size"),
}
"""Columns that no ρ or τ needs. A row may lack them, as it may lack a property."""
DEFAULT_FIELDS = ("p", "q", "w", "s")
__getattr__ = moved.released("analysis", "check_columns")

Alternatives = tuple[str, ...]
"""Expressions for one quantity. The first whose columns exist is used."""


@dataclass(frozen=True)
class Metadetect:
    """Where the five versions of a metadetect catalogue are, as the key `metadetect` says."""

    column: str | None = None
    step: float = default("datasets.*.galaxies.metadetect.step")
    response: float | None = None


@dataclass(frozen=True)
class Source:
    """A catalogue's settings, with its preset merged in.

    Attributes
    ----------
    where
        The block's place in the config, for messages.
    paths
        The files, in the order in which they are read.
    hdu, group
        The FITS extension and the HDF5 group or dataset. Without them, the one table that has
        the columns. A name may be a pattern, and then every match is read.
    ellipticity
        What the shape columns hold: shear, or distortion, which is converted exactly.
    select, sample
        Conditions that a row must meet: the catalogue's, and a sample's further one.
    columns, define
        The expression of each quantity, and named expressions for use in the others.
    index
        `path` and `group` of HDF5 lists of row numbers. Each list becomes a true/false column.
    sentinels
        Values that mark a failed measurement, beside any of magnitude 1e29 or more.
    max_ellipticity
        Rows with a larger shear are cut. By default 1 for stars and 2 for galaxies.
    cautions, doubts
        What the preset had to assume: in any case, and depending on the file's columns.
    rotation_deg, jacobian
        The frame of the shapes, if it is not the sky's: one expression, or four.
    metadetect
        Set where the response comes from sheared versions of the catalogue.
    properties
        What the null tests bin on, by name.
    categories, placeholders
        For some of them: whether it is a category, and the values that stand for a missing one.
    reserved
        The condition that marks the stars to which the PSF model was not fitted.
    offered
        Keys such as `properties.snr` that the user did not write. A file need not have them.
    """

    kind: str
    where: str
    columns: Mapping[str, Alternatives]
    paths: tuple[str, ...] = ()
    preset: str | None = None
    hdu: int | str | None = None
    group: str | None = None
    ellipticity: str = default("datasets.*.stars.ellipticity")
    select: str | None = None
    sample: str | None = None
    define: Mapping[str, Alternatives] = field(default_factory=dict)
    index: Mapping[str, str] = field(default_factory=dict)
    sentinels: tuple[float, ...] = tuple(default("datasets.*.stars.sentinels"))
    max_ellipticity: float | None = None
    cautions: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    rotation_deg: str | None = None
    jacobian: tuple[str, ...] = ()
    metadetect: Metadetect | None = None
    properties: Mapping[str, Alternatives] = field(default_factory=dict)
    offered: tuple[str, ...] = ()
    reserved: str | None = None
    categories: Mapping[str, bool] = field(default_factory=dict)
    placeholders: Mapping[str, Sequence[float | str]] = field(default_factory=dict)

    @property
    def files(self) -> tuple[str, ...]:
        """Every file that is read."""
        index = [self.index["path"]] if "path" in self.index else []
        return tuple(dict.fromkeys([*self.paths, *index]))

    def for_sample(self, select: str | Config | None) -> "Source":
        """With a sample's cut: an expression, or `{select, define}` to redefine names as well."""
        if select is None:
            return self
        where = f"{self.where} (sample)"
        block = select if isinstance(select, Mapping) else {"select": select}
        block = checked("datasets.*.samples.*.stars", block, where)
        define = {**self.define, **_expressions(block.get("define"))}
        return replace(self, sample=_text(block.get("select")), define=define)


KEYS = tuple(rule_of("datasets.*.galaxies")["properties"])
"""The keys of a block. `nz` is for the mocks."""


def resolve_source(
    block: Config,
    kind: str,
    *,
    preset: str | None = None,
    where: str | None = None,
    in_memory: bool = False,
) -> Source:
    """Merge a block over its preset, expand its globs and check its expressions.

    A path without wildcards need not exist yet, since a job may write it.
    """
    where = where or kind
    if kind not in REQUIRED:
        raise InputError(f"A catalogue is of stars or galaxies, not of {kind!r}.")
    block = {key: value for key, value in block.items() if key != "nz"}
    block = checked(f"datasets.*.{kind}", block | {"path": kind} if in_memory else block, where)
    preset = block.get("preset", preset)
    defaults = read_preset(preset, kind, where) if preset else {}
    doubts = doubts_of(defaults.pop("confirm", []), block)
    if isinstance(block.get("index"), str):
        block = {**block, "index": {"path": block["index"]}}
    if isinstance(block.get("metadetect"), bool):
        block = {**block, "metadetect": {} if block["metadetect"] else None}
    settings = merge(defaults, block)
    if "rotation_deg" in settings and "jacobian" in settings:
        raise InputError(f"{where} has both rotation_deg and jacobian. Keep one of them.")
    named = settings.get("categories", {})
    source = Source(
        kind=kind,
        where=where,
        columns=_columns(settings.get("columns"), kind, f"{where}.columns"),
        paths=() if in_memory else find_files(settings["path"], f"{where}.path"),
        preset=preset,
        hdu=settings.get("hdu"),
        group=settings.get("group"),
        ellipticity=settings.get("ellipticity", Source.ellipticity),
        select=_text(settings.get("select")),
        define=_expressions(settings.get("define")),
        index=_index(settings.get("index"), f"{where}.index"),
        sentinels=tuple(settings.get("sentinels", Source.sentinels)),
        max_ellipticity=settings.get("max_ellipticity"),
        cautions=tuple(f"{where}: {doubt.text}" for doubt in doubts if doubt.is_unconditional),
        doubts=tuple(doubt for doubt in doubts if not doubt.is_unconditional),
        rotation_deg=_text(settings.get("rotation_deg")),
        jacobian=tuple(map(str, settings.get("jacobian", ()))),
        metadetect=Metadetect(**settings["metadetect"]) if "metadetect" in settings else None,
        properties=_expressions(settings.get("properties")),
        offered=tuple(
            f"{section}.{name}"
            for section in ("columns", "properties")
            for name in defaults.get(section, {})
            if name not in (block.get(section) or {})
        )
        + (() if "reserved" in block else ("reserved",)),
        reserved=_text(settings.get("reserved")),
        categories=dict.fromkeys(named, True) if isinstance(named, list) else named,
        placeholders=settings.get("placeholders", {}),
    )
    if not in_memory:
        _check_syntax(source)
    return source


def _check_syntax(source: Source) -> None:
    places = [(key, text) for key in ("select", "reserved") if (text := getattr(source, key))]
    for key in ("columns", "define", "properties"):
        group = getattr(source, key)
        places += [(f"{key}.{name}", text) for name, texts in group.items() for text in texts]
    for place, text in places:
        try:
            parse(text, f"{source.where}.{place}")
        except InputError:
            if not _names_a_column(source, text):
                raise


def _names_a_column(source: Source, text: str) -> bool:
    """What is no expression may still be a name, such as "RA (deg)"."""
    from rhotau.files.tables.files import find_tables

    if not Path(source.paths[0]).is_file():
        return False
    tables, _ = find_tables(source.paths[0], hdu=source.hdu, group=source.group)
    return any(name.casefold() == text.casefold() for table in tables for name in table.columns)


def _text(value: object) -> str | None:
    value = str(value).lower() if isinstance(value, bool) else value
    return None if value is None else str(value).strip() or None


def _expressions(block: Config | None) -> dict[str, Alternatives]:
    listed = {name: v if isinstance(v, list) else [v] for name, v in (block or {}).items()}
    found = {name: tuple(filter(None, map(_text, values))) for name, values in listed.items()}
    return {name: texts for name, texts in found.items() if texts}


def _columns(block: Config | None, kind: str, where: str) -> dict[str, Alternatives]:
    refuse_unknown(block or {}, REQUIRED[kind] + OPTIONAL[kind] + UNCUT[kind], where)
    columns = _expressions(block)
    if missing := [key for key in REQUIRED[kind] if key not in columns]:
        raise InputError(
            f"{where} lacks {', '.join(missing)}. Give each a column or an expression, or name a "
            "preset; `rhotau inspect FILE` prints a block to start from."
        )
    return columns


def _index(block: Config | None, where: str) -> dict[str, str]:
    if block is None:
        return {}
    index = {"group": str(block.get("group", "index"))}
    if "path" in block:
        index["path"] = expanded(block["path"], where)
    return index


def find_files(patterns: PathLike | list[PathLike], where: str) -> tuple[str, ...]:
    """The files behind a path, a folder or a pattern, or behind a list of them."""
    patterns = patterns if isinstance(patterns, list) else [patterns]
    paths: dict[Path, str] = {}
    for pattern in (str(Path(expanded(item, where))) for item in patterns):
        for path in _matches(pattern, where):
            if (real := Path(path).resolve()) in paths:
                raise InputError(f"{where} names {path} twice, which would repeat its rows.")
            paths[real] = path
    return tuple(paths.values())


def _matches(pattern: str, where: str) -> list[str]:
    literal = Path(pattern).exists() or not set(pattern) & set("*?[")
    found = [pattern] if literal else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
    found = found if literal else without_extras(found)
    if not found:
        raise InputError(f"{where}: no file matches {pattern}.")
    groups = (parquet_files(Path(p), where) if Path(p).is_dir() else [p] for p in found)
    # `**` matches a folder and its files.
    return list(dict.fromkeys(path for group in groups for path in group))
