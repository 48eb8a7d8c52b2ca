"""A run of Snakemake on an output folder: it holds the folder, and the records say what is current.

Snakemake has no hook between reading its options and planning its jobs, so this wraps `execute`.
It is the one place that uses Snakemake's private parts.
"""

import os
import sys
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from threading import Timer
from typing import Any

from snakemake.io import _IOFile
from snakemake.iocontainers import Wildcards
from snakemake.jobs import Job as SnakemakeJob
from snakemake.scheduling.job_scheduler import JobScheduler

from rhotau.errors import InputError
from rhotau.pipeline import products
from rhotau.pipeline.config import given_settings, load_config
from rhotau.pipeline.ledger import Job, Ledger, own_digest
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.records import read_json, read_record, write_json
from rhotau.pipeline.refusals import check_plan
from rhotau.pipeline.state import STATE, TRIMMED, running_in
from rhotau.settings import Config, suggestion


def plan_of_run(layers: Sequence[Config], is_main_process: bool) -> Plan:
    """A cluster job takes the trimmed defaults of the run that sent it."""
    config = load_config(layers)
    if not is_main_process:
        path = Path(config["output"], STATE, TRIMMED)
        return Plan(config, read_json(path) if path.exists() else None)
    check_plan(plan := Plan(config))
    if plan.is_demo:
        return plan
    from rhotau.pipeline.trimming import trim  # slow to import

    return Plan(config, trim(plan, given_settings(layers)))


def take_charge(workflow: Any, plan: Plan) -> None:
    """Snakemake reads a module again for each `use rule`, so this may be called several times."""
    configs = vars(workflow).setdefault("_rhotau_configs", {})
    if plan.output in configs:
        if configs[plan.output] != plan.config:
            sys.exit(f"Error: two modules have the output {plan.output}. Give each its own.")
        return
    configs[plan.output] = plan.config
    execute, is_ours = workflow.execute, workflow.modifier.is_main_snakefile()

    def in_charge(**options: Any) -> Any:
        rules = [one for one in workflow.rules if one.params.get("code") and _writes_to(one, plan)]
        workflow._executor_plugin = options["executor_plugin"]
        _spare_users_files(rules, plan)
        _quieten_scheduler()
        with ExitStack() as stack:
            try:
                if workflow.is_main_process:
                    _prepare(workflow, plan, rules, stack, is_ours)
            except InputError as error:
                sys.exit(f"Error: {error}")
            except OSError as error:
                sys.exit(
                    f"Error: the output {plan.output} cannot be written: {error}. Check the free "
                    "space and the permissions, or choose another output."
                )
            return execute(**options)

    workflow.execute = in_charge


def _writes_to(rule: Any, plan: Plan) -> bool:
    return str(rule.output.get("record", "")).startswith(f"{plan.output}/")


def _prepare(workflow: Any, plan: Plan, rules: list, stack: ExitStack, is_ours: bool) -> None:
    asked = workflow.dag_settings.targets
    targets = [name for name in asked if not workflow.is_rule(name)]
    targets = [name if Path(name).is_absolute() else os.path.relpath(name) for name in targets]
    if is_ours:
        _check_targets(targets, workflow)
    targets += [r.output.record for r in rules if r.name in asked and not r.has_wildcards()]
    locked = not workflow.dryrun and stack.enter_context(running_in(plan.output))
    ledger = Ledger(plan.output, _jobs(plan, rules, [*products.all_records(plan), *targets]))
    if not workflow.dryrun:
        write_json(Path(plan.output, STATE, TRIMMED), plan.trimmed)
        said = ledger.settle()
    elif outdated := ledger.outdated():
        said = [f"{len(outdated)} outdated files in {plan.output} would be moved aside."]
    else:
        said = []
    for line in (*plan.trimmed.get("notes", ()), *said):
        print(line, file=sys.stderr)
    _force_outdated(workflow, plan, ledger)
    _ignore_dates(rules)
    if is_ours:
        # What Snakemake remembers in .snakemake/ may be of another folder, or of a killed run.
        triggers = (one for one in workflow.rerun_triggers if one.name == "MTIME")
        workflow.dag_settings.rerun_triggers = frozenset(triggers)
        workflow.execution_settings.ignore_incomplete = True
        workflow.execution_settings.lock &= not locked


def _check_targets(targets: Iterable[str], workflow: Any) -> None:
    for name in targets:
        if not any(rule.is_producer(name) for rule in workflow.rules) and not Path(name).exists():
            raise InputError(
                f"There is no target {name!r}, and this config makes no such file. "
                + suggestion(name, [*products.TARGETS, "all", "calibration"])
            )


def _jobs(plan: Plan, rules: list, wanted: Iterable[str]) -> dict[str, Job]:
    """The jobs behind some files, as Snakemake's rules define them."""
    jobs: dict[str, Job] = {}

    def below(path: str) -> str:
        return str(path).removeprefix(f"{plan.output}/")

    @cache
    def producer(path: str) -> str | None:
        rule = next((rule for rule in rules if rule.is_producer(path)), None)
        if rule is None:
            return None
        wildcards = rule.get_wildcards(path)
        outputs = rule.expand_output(wildcards)[0]
        if (name := below(outputs.record)) not in jobs:
            named = Wildcards(fromdict=wildcards)
            inputs = rule.expand_input(named)[0]
            params = rule.expand_params(named, inputs, outputs, None)[0]
            read = {str(file): producer(str(file)) for file in inputs}
            waited_for = {str(file) for file in inputs if file.is_ancient}
            waited_for -= {str(file) for file in inputs if not file.is_ancient}
            jobs[name] = Job(
                own_digest(params.settings, params.code, plan.output),
                tuple(map(below, outputs)),
                tuple(job for file, job in read.items() if job and file not in waited_for),
                tuple(file for file, job in read.items() if not job),
            )
        return name

    for path in wanted:
        producer(path)
    return jobs


def _force_outdated(workflow: Any, plan: Plan, ledger: Ledger) -> None:
    """They still exist in a dry run, and so does a folder with a user's files in it."""
    stale = {
        f"{plan.output}/{file}"
        for name in ledger.jobs.keys() - ledger.current
        for file in ledger.jobs[name].outputs
    }
    build = workflow._build_dag

    def build_forced() -> None:
        workflow.dag.forcefiles.update(filter(os.path.exists, stale))
        build()

    workflow._build_dag = build_forced


def _ignore_dates(rules: list) -> None:
    """Copying a folder shuffles them."""
    is_newer: Callable = _IOFile.is_newer
    older_than_script: Callable = SnakemakeJob.outputs_older_than_script_or_notebook

    async def unless_ours(file: Any, time: float) -> bool:
        return file.rule not in rules and await is_newer(file, time)

    async def older_unless_ours(job: Any) -> AsyncIterator:
        if job.rule not in rules:
            async for file in older_than_script(job):
                yield file

    _IOFile.is_newer = unless_ours
    SnakemakeJob.outputs_older_than_script_or_notebook = older_unless_ours


def _spare_users_files(rules: list, plan: Plan) -> None:
    """Snakemake clears a job's folder before it starts, and after it fails."""
    remove: Callable = _IOFile.remove

    async def only_ours(file: Any, *arguments: Any, **options: Any) -> None:
        if file.rule not in rules or not Path(file).is_dir():
            return await remove(file, *arguments, **options)
        outputs = file.rule.expand_output(file.rule.get_wildcards(str(file)))[0]
        if Path(outputs.record).exists():
            for name in read_record(outputs.record).outputs:
                if (path := Path(plan.output, name)).is_relative_to(file):
                    path.unlink(missing_ok=True)
        return None

    _IOFile.remove = only_ours


def _quieten_scheduler() -> None:
    """Each round of Snakemake's scheduler sets a timer for another, and each job's end adds a
    round. After some dozens of jobs, those rounds fill a core. One timer a second is enough."""

    def wake_once(scheduler: Any, delay: float) -> None:
        # With no core free, nothing can start before a job ends.
        if vars(scheduler).get("_rhotau_waking") or scheduler.resources["_cores"] == 0:
            return

        def wake() -> None:
            scheduler._rhotau_waking = False
            scheduler._open_jobs.release()

        scheduler._rhotau_waking = True
        timer = Timer(min(delay, 1), wake)
        timer.daemon = True
        timer.start()

    JobScheduler._schedule_reevalutation = wake_once
