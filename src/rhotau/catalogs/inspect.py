"""`rhotau inspect`: what a file holds, and a config block to start from."""

import re
from typing import Any

import yaml

from rhotau.catalogs.names import Binder
from rhotau.catalogs.presets import preset_blocks, preset_names
from rhotau.catalogs.recipe import to_degrees
from rhotau.catalogs.source import REQUIRED, resolve_source
from rhotau.files.atomic import PathLike
from rhotau.files.tables.files import file_format, find_tables, is_called
from rhotau.files.tables.table import Column, Table

_STAR, _MODEL = "(star|obs|data|measured)", "(model|psf|piff)"
_USUAL_NAMES = {
    "ra": "(coord_|i_)?ra|alpha(_|win_)?j2000|ra_?(deg|j2000)",
    "dec": "(coord_|i_)?dec|delta(_|win_)?j2000|dec?_?(deg|j2000)",
    "weight": "w|wt|weight",
    **{f"e{i}": f"[eg]_?{i}|gamma_?{i}" for i in "12"},
    **{
        f"{key}_{name}": f"{word}_{quantity}|{quantity}_{word}"
        for name, word in (("star", _STAR), ("model", _MODEL))
        for key, quantity in (("e1", "[eg]1"), ("e2", "[eg]2"), ("size", "(t|size)"))
    },
}
_UNKNOWN = "FILL_IN"


def inspect_file(path: PathLike) -> str:
    tables, _ = find_tables(path)
    lines = [f"{path}: {file_format(path)}, {len(tables)} table(s)"]
    for table in tables:
        lines += ["", table.label + ("" if table.rows is None else f", {table.rows} rows")]
        own = {name: item for name, item in table.columns.items() if not name.startswith("/")}
        width = max(map(len, own), default=0)
        lines += [f"  {name:{width}}  {_describe(column)}" for name, column in own.items()]
    blocks, notes = {}, []
    for kind in REQUIRED:
        if found := _recognise(str(path), tables, kind):
            blocks[kind], *others = found
            also = "".join(f", and {other['preset']}" for other in others)
            notes.append(f"Its {kind} fit the preset {blocks[kind]['preset']}{also}.")
    if not blocks:
        blocks = _guess(str(path), tables)
        notes.append(
            f"No preset fits, so these columns are guesses from their names. Replace {_UNKNOWN}.\n"
            "Angles are in degrees, a size is T = 2σ², and e2 is for north up and west right."
        )
    config = {"datasets": {"survey": blocks}}
    block = yaml.safe_dump(config, sort_keys=False, allow_unicode=True, width=1000)
    return "\n".join([*lines, "", *notes, "", block])


def _describe(column: Column) -> str:
    length, unit = f"[{column.length}]" * bool(column.length), f"  {column.unit}".rstrip()
    return column.description + length + unit + "  (cannot be used)" * (column.kind == "unusable")


def _recognise(path: str, tables: list[Table], kind: str) -> list[dict[str, Any]]:
    """A block for each preset whose columns a table has."""
    found = []
    for preset in (name for name in preset_names() if kind in preset_blocks(name)):
        source = resolve_source({}, kind, preset=preset, in_memory=True)
        block: dict[str, Any] = {"preset": preset, "path": path}
        texts = [source.columns[key] for key in REQUIRED[kind]]
        texts += [source.columns["weight"]] if "weight" in source.columns else []
        if source.index:
            # What rests on the lists of rows cannot be seen from this file.
            block["index"] = f"{_UNKNOWN}_file_with_the_lists_of_selected_rows"
            texts = [source.columns[key] for key in ("ra", "dec", "weight")]
        elif source.select:
            texts.append((source.select,))
        for table in tables:
            if source.group and not is_called(table, source.group):
                continue
            if all(Binder(source, table).can_bind(alternatives) for alternatives in texts):
                found.append(block | ({} if source.group or len(tables) == 1 else _place(table)))
                break
    return found


def _place(table: Table) -> dict[str, int | str]:
    key = table.keys[0]
    return {"hdu": key} if isinstance(key, int) else {"group": key or "/"}


def _guess(path: str, tables: list[Table]) -> dict[str, dict[str, Any]]:
    def guesses(table: Table) -> dict[str, str]:
        return {
            key: name
            for key, pattern in _USUAL_NAMES.items()
            for name in reversed(list(table.columns))
            if re.fullmatch(pattern, name, re.IGNORECASE)
        }

    table = max(tables, key=lambda table: len(guesses(table)))
    found = guesses(table)
    for key in {"ra", "dec"} & set(found):
        if factor := to_degrees(table.columns[found[key]].unit):
            found[key] += f" * {factor}"
    kind = "galaxies" if "e1" in found and "e1_model" not in found else "stars"
    columns = {key: found.get(key, _UNKNOWN) for key in REQUIRED[kind]}
    columns |= {"weight": found["weight"]} if "weight" in found else {}
    place = _place(table) if len(tables) > 1 else {}
    return {kind: {"path": path, **place, "ellipticity": "shear", "columns": columns}}
