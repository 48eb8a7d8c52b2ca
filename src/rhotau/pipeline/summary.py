"""summary.json."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rhotau.inference.xi_sys import xi_sys
from rhotau.models import SHAPE
from rhotau.pipeline.records import Record, provenance
from rhotau.plots.inputs import Results

FORMAT = 1


def summarise(
    name: str,
    label: str,
    results: Results,
    records: Sequence[Record],
    truth: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    summary: dict[str, Any] = {"format": FORMAT, "name": name, "label": label}
    if results.headline_fit():
        summary["headline"] = headline(results)
    summary["fits"] = [fit.summary() for fit in results.fits]
    if truth is not None:
        summary["truth"] = dict(truth)
    for record in records:
        for key, entries in record.results.items():
            summary.setdefault(key, {}).update(entries)
    warnings = [message for record in records for message in record.warnings]
    return summary | {"warnings": list(dict.fromkeys(warnings)), "provenance": provenance(records)}


def headline(results: Results) -> dict[str, Any]:
    """The fit to quote, with ξ_sys, and its ratio to the galaxies' ξ+ where that is known."""
    fit = results.headline_fit()
    assert fit is not None
    band = xi_sys(fit, results.of().rho)
    entry = fit.summary() | {"xi_sys": band.summary()}
    if results.xi is not None:
        signal = results.xi[SHAPE, SHAPE]
        ratio = band.fraction_of(signal)
        entry["xi_sys_over_xi_plus"] = ratio.summary()
        fitted = ratio.median[fit.used[signal != 0]]
        if len(fitted):
            entry["xi_sys_fraction"] = float(np.median(np.abs(fitted)))
    return entry
