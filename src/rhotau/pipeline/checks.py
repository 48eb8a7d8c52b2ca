"""What the records of a run say of each unit, for the closing text and the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rhotau.pipeline.outcomes import Check, checks_of
from rhotau.pipeline.records import Record
from rhotau.plots import names
from rhotau.plots.names import p_value


@dataclass(frozen=True)
class Findings:
    """What the records of one unit hold, by their keys in `Record.results`."""

    unit: str
    label: str
    settings: Mapping[str, Any]
    results: Mapping[str, Any]

    @property
    def null_tests(self) -> Mapping[str, Any]:
        return self.results.get("null_tests", {})

    @property
    def verdict(self) -> list[str]:
        """The sentence, and what to do."""
        if found := self.results.get("cosmology"):
            return [text for text in (found["sentence"], found["advice"]) if text]
        reason = self.settings.get("no_verdict")
        return [f"There is no verdict on S8: {reason}."] if reason else []

    @property
    def overall(self) -> str | None:
        if not (found := self.null_tests.get("overall")):
            return "No property could be tested." if self.null_tests else None
        tests, unable = f"The {found['tests']} null tests against properties", found.get("unable")
        if unable and not found["failed"]:
            return (
                f"{tests} find nothing ({p_value(found['pte'])}), but {unable} of them are unable "
                "to tell: they would miss a fault that matters."
            )
        return (
            f"{tests} {'fail' if found['failed'] else 'pass'} as a whole ({p_value(found['pte'])})."
        )

    @property
    def assumptions(self) -> list[str]:
        """What went into the fits and the verdict beside the data."""
        lines, fits = [], [self.results.get("headline"), *self.results.get("extended", ())]
        if stated := self.results.get("cosmology", {}).get("assumptions"):
            lines.append(stated)
        if priors := {
            names.parameter(name): f"{one['mean']:g} ± {one['sigma']:.2g}"
            for fit in filter(None, fits)
            for name, one in fit["diagnostics"].get("physical_priors", {}).items()
        }:
            listed = ", ".join(f"{name} = {text}" for name, text in priors.items())
            lines.append(f"Priors, which fit.physical_priors: false removes: {listed}.")
        if count := self.results.get("matching", {}).get("lone_outliers"):
            lines.append(f"{count} outlying stars that nothing around them follows were left out.")
        return lines

    @property
    def leaks(self) -> bool:
        return any(check.is_leakage and not check.passed for check in self.checks)

    @property
    def checks(self) -> list[Check]:
        return checks_of(self.results, self.settings)


def findings_by_unit(records: Sequence[Record]) -> list[Findings]:
    """Of the units that have a summary or null tests, in the order of the records."""
    units: dict[str, list[Record]] = {}
    for record in records:
        units.setdefault(record.unit, []).append(record)
    found = []
    for unit, own in units.items():
        by_stage = {record.stage: record for record in own}
        if labelled := by_stage.get("summary") or by_stage.get("diagnostics"):
            results = {key: value for record in own for key, value in record.results.items()}
            found.append(Findings(unit, labelled.settings["label"], labelled.settings, results))
    return found
