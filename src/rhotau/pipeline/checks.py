"""The findings of each unit, from the records of a run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from rhotau import moved
from rhotau.findings.unit import Findings, UnitSettings
from rhotau.pipeline.records import Record

if TYPE_CHECKING:
    from rhotau.findings.found import Found

__getattr__ = moved.names(Check="rhotau.findings.checks")
_LABELLED = ("summary", "diagnostics", "b_modes")


def findings_by_unit(records: Sequence[Record]) -> list[Findings]:
    """Of the units that have a summary, null tests or B modes, in the order of the records."""
    units: dict[str, list[Record]] = {}
    for record in records:
        units.setdefault(record.unit, []).append(record)
    found = []
    for unit, own in units.items():
        by_stage = {record.stage: record for record in own}
        if labelled := next(filter(None, map(by_stage.get, _LABELLED)), None):
            results: Found = {}
            for record in own:
                results |= record.results
            settings = cast(UnitSettings, labelled.settings)
            found.append(Findings(unit, settings["label"], settings, results))
    return found
