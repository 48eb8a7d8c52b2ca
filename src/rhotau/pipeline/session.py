"""A run on an output folder: it holds the folder, and leaves Snakemake only what is missing."""

import atexit
import os
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from snakemake.exceptions import WorkflowError

from rhotau import moved
from rhotau.errors import InputError
from rhotau.files.atomic import write_text
from rhotau.files.bundle import PACKAGE, SNAKEFILE
from rhotau.pipeline import products
from rhotau.pipeline.config import given_settings, load_config
from rhotau.pipeline.invocation import Invocation
from rhotau.pipeline.kept import files_in, keeping, put_back
from rhotau.pipeline.ledger import Ledger
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.records import read_json, write_json
from rhotau.pipeline.refusals import check_plan
from rhotau.pipeline.rules import Rules
from rhotau.pipeline.state import LINKS, OUTDATED, STATE, TIMESTAMP, TRIMMED, running_in
from rhotau.settings import Config, suggestion

__getattr__ = moved.released("workflow", "take_charge")
_YEAR = 365 * 86400


@dataclass
class _Session:
    workflow: object
    config: Config
    outdated: dict[str, str] = field(default_factory=dict)
    held: ExitStack = field(default_factory=ExitStack)


_sessions: dict[str, _Session] = {}


@contextmanager
def one_message() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


def plan_of_run(
    layers: Sequence[Config], is_main_process: bool, prefix: str = "", words: Sequence[str] = ()
) -> Plan:
    """A cluster job takes the trimmed defaults of the run that sent it.

    The targets are among the `words` of the command.
    """
    config = load_config(layers, prefix)
    if not is_main_process:
        path = Path(config["output"], STATE, TRIMMED)
        return Plan(config, read_json(path) if path.exists() else None)
    uses_bins = _uses_bins(words, config["output"])
    check_plan(plan := Plan(config), uses_bins)
    if plan.is_demo:
        return plan
    from rhotau.pipeline.trimming import trim  # slow to import

    try:
        return Plan(config, trim(plan, given_settings(layers)))
    except InputError:
        if uses_bins:
            raise
        return plan


def _uses_bins(words: Sequence[str], output: str) -> bool:
    """False if the only targets that a command names are the null tests."""
    rules, folder = (*products.TARGETS, "all", "calibration"), Path(output).resolve()
    named = [one for one in words if one in rules or folder in Path(one).resolve().parents]
    return not named or any(Path(one).stem not in ("diagnostics", "trend_costs") for one in named)


def begin(workflow: object, invocation: Invocation, rules: Rules) -> None:
    """Snakemake reads a module again for each `use rule`, so this may be called several times."""
    os.environ["RHOTAU_SOURCE"] = str(PACKAGE.parent)  # for jobs in the conda environment
    plan, session = rules.plan, _sessions.get(rules.plan.output)
    if session and session.workflow is not workflow:  # of an earlier run in this process
        session.held.close()
    elif session and session.config != plan.config:
        raise InputError(f"Two modules have the output {plan.output}. Give each its own.")
    if not session or session.workflow is not workflow:
        session = _sessions[plan.output] = _Session(workflow, plan.config)
        atexit.register(session.held.close)
        try:
            if invocation.is_main_process:
                session.outdated = _prepare(invocation, rules, session.held)
        except OSError as error:
            raise InputError(
                f"For this run, the output {plan.output} cannot be written: {error}. Check the "
                "free space and the permissions, or choose another output."
            ) from error
    rules.outdated = session.outdated


def end(plan: Plan) -> None:
    """Free the folder. Where no handler calls this, the end of the process does."""
    _sessions[plan.output].outdated.clear()  # a report may follow
    _sessions[plan.output].held.close()


def check_targets(invocation: Invocation, rules: Rules, named: object) -> None:
    """Where there are no other rules than ours. `named` is the Snakefile's `rules`."""
    for name in invocation.targets if str(SNAKEFILE) in invocation.words else ():
        with suppress(WorkflowError):
            if getattr(named, name):
                continue
        if not (rules.maker(_as_path(name)) or Path(name).exists()):
            raise InputError(
                f"There is no target {name!r}, and this config makes no such file. "
                + suggestion(name, [*products.TARGETS, "all", "calibration"])
            )


def _prepare(invocation: Invocation, rules: Rules, held: ExitStack) -> dict[str, str]:
    """The further input of each job that must run although some of its outputs exist."""
    plan, output = rules.plan, Path(rules.plan.output)
    said = [*plan.trimmed.get("notes", ())]
    if invocation.runs_jobs:
        if not held.enter_context(running_in(plan.output)):
            said.append(
                f"The file system of {output} has no locks that hold across nodes. Take care "
                "that no other run writes there."
            )
        put_back(output)  # after a kill
    wanted = map(_as_path, filter(None, invocation.words))
    ledger = Ledger(plan.output, rules.jobs(wanted), invocation.config_files)
    reasons = ledger.reasons()
    if invocation.runs_jobs:
        write_json(output / STATE / TRIMMED, plan.trimmed)
        said += ledger.settle()
        held.enter_context(keeping(output, _users_files(ledger)))
        _set_back_dates(ledger)
    elif outdated := ledger.outdated():
        if invocation.publishes:
            raise InputError(
                f"{len(outdated)} files in {output} are outdated, among them {outdated[0]}. Run "
                "the workflow first, or add --report-after-run."
            )
        said.append(f"{len(outdated)} outdated files in {output} would be moved aside.")
    for line in (*said, *reasons):
        print(line, file=sys.stderr)

    stale = (name for name in ledger.jobs if name not in ledger.current)
    left = [n for n in stale if any((output / file).exists() for file in ledger.jobs[n].outputs)]
    if not left:
        return {}
    # Its name is new in each run, or Snakemake would know its checksum.
    token = Path(LINKS, f"{OUTDATED}.{uuid.uuid4().hex[:8]}").absolute()
    write_text(token, "")
    held.callback(token.unlink, missing_ok=True)
    if not invocation.runs_jobs:
        os.utime(token, (time.time() + 5 * _YEAR,) * 2)
    return {f"{output}/{name}": str(token) for name in left}


def _as_path(word: str) -> str:
    return word if Path(word).is_absolute() else os.path.relpath(word)


def _users_files(ledger: Ledger) -> list[Path]:
    folders = {ledger.output / name for job in ledger.jobs.values() for name in job.outputs}
    found = (path for one in folders if one.is_dir() for path in files_in(one))
    names, ours = (path.relative_to(ledger.output) for path in found), ledger.current_files()
    return [name for name in names if name.as_posix() not in ours and name.name != TIMESTAMP]


def _set_back_dates(ledger: Ledger) -> None:
    """No result may be newer than what the run writes, by the file system's own clock."""
    now = (ledger.output / STATE / TRIMMED).stat().st_mtime
    for name, job in ledger.jobs.items():
        for path in (ledger.output / one / part for one in job.outputs for part in ("", TIMESTAMP)):
            with suppress(OSError):
                if name not in ledger.current or path.stat().st_mtime > now + 60:
                    os.utime(path, (now - 1, now - 1))
