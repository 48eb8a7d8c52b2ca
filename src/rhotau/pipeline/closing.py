"""What a run prints last: its fits and warnings, or why it failed."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from rhotau.pipeline.records import ERROR_MARK, Record


def closing_text(records: Sequence[Record], output: str) -> str:
    """`records` are those of the jobs behind the run's targets, whenever they ran."""
    parts = []
    for record in records:
        if record.stage == "summary" and "headline" in record.results:
            table = Path(output, record.unit, "table1.txt").read_text(encoding="utf-8")
            answer = "\n".join(answer_lines(record))
            parts.append(
                f"{record.settings['label']} ({output}/{record.unit})\n\n{table}\n{answer}"
            )
        if record.stage == "calibration":
            parts.append(Path(output, "calibration", "calibration.txt").read_text(encoding="utf-8"))
    for title, messages in notices(records).items():
        parts.append("\n".join([f"{title}:", *(f"- {message}" for message in messages)]))
    return "\n\n".join(["", *parts, f"The results are in {output}."])


def answer_lines(summary: Record) -> list[str]:
    """The headline fit in words."""
    results = summary.results
    fit, names, cells = results["headline"], results["table"][0], results["headline_row"]
    values = [
        f"{name} = {cell}" for name, cell in zip(names[3:-4], cells[3:-4], strict=True) if cell
    ]
    lines = [
        f"Headline fit ({fit['model']} model, {fit['covariance']} covariance, {fit['sampler']}): "
        + ", ".join(values),
        f"χ² = {fit['chi2']:.1f} for {fit['dof']} degrees of freedom, with a probability to "
        f"exceed of {fit['pte']:.2g}.",
    ]
    if fault := fit["diagnostics"].get("misfit"):
        lines[-1] = f"The fit fails: {fault}"
    if "xi_sys_fraction" in fit:
        lines.append(
            f"ξ_sys is {100 * fit['xi_sys_fraction']:.3g}% of ξ+ (the median over the fitted bins)."
        )
    if truth := summary.settings["truth"]:
        lines.append(f"Injected: {', '.join(f'{name} = {truth[name]:g}' for name in truth)}.")
    return lines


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
