"""What a run prints last: its answer on one screen, or why it failed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rhotau.diagnostics.power import UNABLE
from rhotau.pipeline.checks import Findings, findings_by_unit
from rhotau.pipeline.ledger import SUPERSEDED
from rhotau.pipeline.records import ERROR_MARK, Record, read_record
from rhotau.pipeline.state import KEYS, STATE
from rhotau.plots.escape import one_line
from rhotau.plots.names import parameter, with_error

MOST_LINES = 8
"""Of each list. Further warnings come before the screen, and the overview has all."""
LARGE_BYTES = 1e9


def after_success(records: Iterable[str], units: Sequence[str], output: str) -> str:
    """From the paths of the records behind the run's targets."""
    found = [read_record(path) for path in sorted(records) if Path(path).exists()]
    found.sort(key=lambda record: [*units, record.unit].index(record.unit))
    return closing_text(found, output)


def after_failure(output: str) -> str:
    patterns = "*/logs/**/*.log", "*/samples/*/logs/**/*.log"
    logs = sorted(str(path) for pattern in patterns for path in Path(output).glob(pattern))
    return failure_text(logs, Path(output, STATE, KEYS).stat().st_mtime)


def closing_text(records: Sequence[Record], output: str) -> str:
    """`records` are those of the jobs behind the run's targets, whenever they ran."""
    units = findings_by_unit(records)
    first = ([one for one in units if "/" not in one.unit] or units)[:MOST_LINES]
    parts = ["\n".join(_of_dataset(one, output)) for one in first]
    others = [one for one in units if one not in first and "headline" in one.results]
    failed = [
        f"[{one.unit}] {one_line(check.title)} ({check.fault or check.detail})"
        for one in units
        for check in one.checks
        if not check.passed and not check.is_leakage
    ]
    if leaking := ", ".join(one.unit for one in units if one.leaks):
        failed.append(f"[{leaking}] The PSF leaks into the shear; a fit of τ measures that.")
    lists = {
        "Other fits": [f"[{one.unit}] {_values(one.results)}" for one in others],
        "Failed checks": failed,
        "Warnings": notices(records).get("Warnings", []),
    }
    if further := lists["Warnings"][MOST_LINES:]:
        parts.insert(0, "\n- ".join(["Warnings beyond those at the end:", *further]))
    for title, lines in lists.items():
        more = [f"and {len(lines) - MOST_LINES} more"] if len(lines) > MOST_LINES else []
        if lines:
            parts.append("\n- ".join([f"{title}:", *lines[:MOST_LINES], *more]))
    if any(record.stage == "calibration" for record in records):
        parts.append(Path(output, "calibration", "calibration.txt").read_text(encoding="utf-8"))
    ends = [f"The results are in {output}."]
    if cured := next((one.unit for one in units if one.null_tests.get("cure")), None):
        ends.insert(0, f"{output}/{cured}/diagnostics/cure.yaml fits those trends as templates.")
    if any(record.stage == "overview" for record in records):
        ends.append(f"The page to read and to send is {output}/overview.html.")
    aside = (path for path in Path(output, SUPERSEDED).rglob("*") if path.is_file())
    if (size := sum(path.stat().st_size for path in aside)) > LARGE_BYTES:
        ends.append(f"{output}/{SUPERSEDED} holds {size / 1e9:.1f} GB, which you may delete.")
    return "\n\n".join(["", *parts, "\n".join(ends)])


def _of_dataset(found: Findings, output: str) -> list[str]:
    lines = [f"{one_line(found.label)} ({output}/{found.unit})", *found.verdict]
    lines += answer_lines(found) if "headline" in found.results else []
    lines += [found.overall] if found.overall else []
    if unable := sum(check.outcome == UNABLE for check in found.checks):
        lines.append(f"Of {len(found.checks)} checks, {unable} could not tell.")
    return lines


def _values(results: Mapping[str, Any]) -> str:
    names, cells = results["table"][0], results["headline_row"]
    pairs = zip(names[3:-4], cells[3:-4], strict=True)
    return ", ".join(f"{name} = {cell}" for name, cell in pairs if cell)


def answer_lines(summary: Record | Findings) -> list[str]:
    """The headline fit in words."""
    fit = summary.results["headline"]
    lines = [
        f"Headline fit ({fit['model']} model, {fit['covariance']} covariance, {fit['sampler']}): "
        + _values(summary.results),
        f"χ² = {fit['chi2']:.1f} for {fit['dof']} degrees of freedom, with a probability to "
        f"exceed of {fit['pte']:.2g}.",
    ]
    if fault := fit["diagnostics"].get("misfit"):
        lines[-1] = f"The fit fails: {fault}"
    if "xi_sys_fraction" in fit:
        lines.append(
            f"ξ_sys is {100 * fit['xi_sys_fraction']:.3g}% of ξ+ (the median over the fitted bins)."
        )
    if preference := summary.results.get("preferred_model"):
        lines.append(preference["sentence"])
    lines += map(_of_extended, summary.results.get("extended", ()))
    if bias := summary.results.get("cosmology", {}).get("shear_bias"):
        listed = ", ".join(map(with_error, bias["m"], bias["error"]))
        lines.append(f"The error in the PSF's size gives the shear bias m = {listed}.")
    if truth := summary.settings["truth"]:
        lines.append(f"Injected: {', '.join(f'{name} = {truth[name]:g}' for name in truth)}.")
    return lines


def _of_extended(fit: Mapping[str, Any]) -> str:
    unmeasured = fit["diagnostics"].get("unmeasured", ())
    values = (
        f"{parameter(name)} = {with_error(one['median'], (one['upper'] - one['lower']) / 2)}"
        + " (its prior)" * (name in unmeasured)
        for name, one in fit["parameters"].items()
    )
    return (
        f"Extended fit ({fit['model']}): {', '.join(values).replace('-', '−')}; "
        f"χ² = {fit['chi2']:.1f} for {fit['dof']} degrees of freedom."
    )


def notices(records: Sequence[Record]) -> dict[str, list[str]]:
    """Each message once, after the units that it is about. An empty section is left out."""
    sections = {
        "Notes": _once(records, lambda record: record.remarks),
        "Warnings": _once(records, lambda record: record.warnings),
    }
    return {title: messages for title, messages in sections.items() if messages}


def failure_text(logs: Iterable[str], since: float) -> str:
    """The errors in the logs written after the time `since`, each message once."""
    errors: dict[str, str] = {}
    for log in map(Path, logs):
        if log.exists() and log.stat().st_mtime >= since:
            text = log.read_text(encoding="utf-8", errors="replace")
            _, failed, message = text.partition(f"\n{ERROR_MARK}")
            if failed:
                errors.setdefault(message.strip(), str(log))
    return "".join(f"\nError: {message}\n(from {log})\n" for message, log in errors.items())


def _once(records: Sequence[Record], messages_of: Callable[[Record], list[str]]) -> list[str]:
    units: dict[str, dict[str, None]] = {}
    for record in records:
        for message in messages_of(record):
            units.setdefault(message, {})[record.unit] = None
    return [f"[{', '.join(names)}] {message}" for message, names in units.items()]
