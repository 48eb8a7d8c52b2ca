"""Telling metadetect's five versions of a catalogue apart, by their table's name or a column."""

import re
from collections.abc import Sequence
from pathlib import Path

from rhotau.catalogs.expression import Node
from rhotau.errors import InputError
from rhotau.files.tables.table import Table

UNSHEARED = "noshear"
SPELLINGS = {
    UNSHEARED: (UNSHEARED, "ns", "unsheared", "00"),
    **{step: (step,) for step in ("1p", "1m", "2p", "2m")},
}
STEP_COLUMNS = ("metaStep", "mdet_step", "mcal_step", "shear_step")
"""What pipelines call the column that holds a row's step."""


def step_of(table: Table, path: str) -> str | None:
    """The step that is a word in the name of the group or extension, or else of the file."""
    return next(filter(None, map(step_in, (*map(str, table.keys), Path(path).name))), None)


def step_in(name: str) -> str | None:
    words = set(re.split("[^a-z0-9]", name.lower()))
    # Beside another step, 00 is more likely the number of a tile.
    for found in (words - {"00"}, words):
        steps = [step for step, spellings in SPELLINGS.items() if found & {*spellings}]
        if len(steps) == 1:
            return steps[0]
    return None


def steps_of_files(paths: Sequence[str]) -> set[str]:
    return {step for path in paths if (step := step_in(Path(path).name))}


def step_columns(table: Table) -> list[str]:
    return [name for name in table.columns if name.lower() in map(str.lower, STEP_COLUMNS)]


def with_siblings(chosen: Sequence[Table], tables: Sequence[Table]) -> list[Table]:
    """The tables whose name differs from that of a chosen one in the step alone."""
    words = "|".join(word for spellings in SPELLINGS.values() for word in spellings)

    def family(table: Table) -> str:
        name = str(table.keys[-1]).lower()
        return re.sub(f"(?<![a-z0-9])(sheared_)?({words})(?![a-z0-9])", "*", name)

    return [table for table in tables if family(table) in map(family, chosen)]


def sheared_columns(table: Table, step: str) -> dict[str, str]:
    """For each column that has one, its twin of a step: snr_1p, or sheared_1p/snr, for snr."""

    def stem(name: str) -> tuple[str, ...]:
        words = re.split("[^a-z0-9]", name.lower().rpartition("/")[2])
        return tuple(word for word in words if word not in (step, *SPELLINGS[UNSHEARED]))

    twins = {stem(name): name for name in reversed([*table.columns]) if step_in(name) == step}
    return {name: twins[stem(name)] for name in table.columns if stem(name) in twins}


def require_steps(found: Sequence[str | None], place: str, where: str) -> None:
    if absent := [step for step in SPELLINGS if step not in found]:
        raise InputError(
            f"{where}.metadetect: {place} has no table for {', '.join(absent)}. Name the groups, "
            "extensions or files after their step, as mdet/1p is, or set metadetect.column to the "
            "column that holds each row's step."
        )


def is_step(label: Node, step: str) -> Node:
    """The condition that a row, whose step is `label`, belongs to this one."""
    if label.op == "constant":
        return Node("constant", value=label.value == step)
    tests = (Node("==", (label, Node("constant", value=text))) for text in SPELLINGS[step])
    return Node("or", tuple(tests))
