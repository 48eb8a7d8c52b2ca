"""summary.json."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rhotau.analysis.fits import alpha_of_theta, with_xi_sys
from rhotau.analysis.fits import headline as headline
from rhotau.pipeline.records import Record, findings, provenance
from rhotau.results import Results

if TYPE_CHECKING:
    from rhotau.findings.found import Found

FORMAT = 1


def summarise(
    name: str,
    label: str,
    results: Results,
    records: Sequence[Record],
    truth: Mapping[str, float] | None = None,
) -> "Found":
    summary: Found = {"format": FORMAT, "name": name, "label": label}
    if results.headline_fit():
        summary["headline"] = headline(results)
    if results.extended:
        summary["extended"] = [with_xi_sys(fit, results) for fit in results.extended]
    if results.measured and (leakage := alpha_of_theta(results)):
        summary["alpha_of_theta"] = leakage
    summary["fits"] = [fit.summary() for fit in results.fits]
    if truth is not None:
        summary["truth"] = dict(truth)
    summary |= findings(records)
    warnings = [message for record in records for message in record.warnings]
    return summary | {"warnings": list(dict.fromkeys(warnings)), "provenance": provenance(records)}


def blinded(summary: "Found") -> "Found":
    """A blind run measures no ξ±, but the check of the sign of e2 has the significance of ξ−."""
    if "checks" not in summary:
        return summary
    checks = summary["checks"].copy()
    checks.pop("parity_sigma", None)
    return summary | {"checks": checks}
