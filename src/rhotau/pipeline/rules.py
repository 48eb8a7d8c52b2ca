"""What the rules declare. Snakemake's directives, the targets and the ledger's jobs follow from it.

A rule calls `reads` in its input, `writes` in its output and `runs` in its params, in that order.
"""

import hashlib
import os
import re
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import TypeAlias

from snakemake.io import ancient, unpack

from rhotau.covariance.methods import METHODS
from rhotau.files.bundle import SCRIPTS
from rhotau.files.source_hash import source_hash
from rhotau.pipeline.ledger import Job, own_digest
from rhotau.pipeline.names import NAME
from rhotau.pipeline.plan import Plan, paths_in
from rhotau.pipeline.state import LINKS, OUTDATED, TIMESTAMP
from rhotau.pipeline.units import Unit
from rhotau.settings import Config


class Wildcards(dict[str, str]):
    __getattr__ = dict.__getitem__


Paths: TypeAlias = str | list[str]
Input: TypeAlias = Paths | Callable[[Wildcards], Paths]
_WILDCARD = re.compile(r"\{(\w+)\}")


class PartOf:
    """The targets that ask for a rule's first output. Its record goes into a "summary".

    They do so for each unit that meets `when`, and for each of the wildcards' `values`.
    """

    def __init__(
        self,
        *wholes: str,
        when: Callable[[Plan, Unit], object] = lambda *_: True,
        **values: Callable[[Plan, Unit], Iterable[str]],
    ) -> None:
        self.wholes, self.when, self.values = wholes, when, values

    def jobs(self, plan: Plan, unit: Unit) -> list[Wildcards]:
        chosen = product(*(one(plan, unit) for one in self.values.values()))
        jobs = (Wildcards(zip(self.values, one, strict=True), unit=unit.name) for one in chosen)
        return [*jobs] if self.when(plan, unit) else []


@dataclass
class _Rule:
    groups: Iterable[Callable[[Wildcards], Mapping[str, Paths]]]
    named: Mapping[str, Input]
    part_of: PartOf = field(default_factory=PartOf)
    outputs: dict[str, Paths] = field(default_factory=dict)
    code: str = ""
    settings: Callable[[Wildcards], Config] = dict


class _Job:
    def __init__(self, rule: _Rule, wildcards: Wildcards) -> None:
        self.rule, self.wildcards = rule, wildcards
        self.record = str(_filled(rule.outputs["record"], wildcards))
        self.outputs = paths_in(_filled(paths_in(rule.outputs), wildcards))

    @cached_property
    def inputs(self) -> dict[str, Paths]:
        job, named = self.wildcards, self.rule.named.items()
        found = {name: one for group in self.rule.groups for name, one in group(job).items()}
        return found | {n: one(job) if callable(one) else _filled(one, job) for n, one in named}

    @property
    def read(self) -> list[str]:
        return paths_in([one for name, one in self.inputs.items() if name != "after"])


class _Settings(Config):
    """Snakemake's report puts the params within a <script>, which a label must not end."""

    def __repr__(self) -> str:
        return super().__repr__().replace("<", r"\x3c")

    def __reduce__(self) -> tuple:
        return dict, ({**self},)


class Rules:
    """`asked` has the records of the jobs behind the run's targets. The jobs of the records in
    `outdated` get a further input, which is newer than what they left."""

    def __init__(self, plan: Plan, prefix: str = "") -> None:
        self.plan, self.prefix = plan, prefix
        self.asked: set[str] = set()
        self.outdated: Mapping[str, str] = {}
        self.constraints = {
            "unit": "|".join(map(re.escape, plan.units)),
            "folder": "shared|calibration",
            "kind": "stars|galaxies",
            "table": "rho|tau|xi",
            "statistic": "(rho|tau|xi)(_wide)?",
            "matrix": f"cov_rho|mock_tau|(tomography/)?cov_tau_({'|'.join(METHODS)})",
            "job": r"\w+|\w+/\d+-\d+",
            **dict.fromkeys(["model", "covariance"], NAME),
            **dict.fromkeys(["first", "last", "region"], r"\d+"),
        }
        self._rules: list[_Rule] = []
        self._patterns: list[tuple[re.Pattern, _Rule]] = []
        self._places = {name: number for number, name in enumerate(plan.units)}
        self._jobs: dict[str, _Job] = {}
        self.maker = cache(self._maker)

    def reads(self, *groups: Callable[[Wildcards], Mapping[str, Paths]], **named: Input) -> object:
        """`groups` give several inputs by name. A job only waits for those called `after`."""
        self._rules.append(rule := _Rule(groups, named))
        return unpack(lambda wildcards: self._inputs(self._job(rule, wildcards.items())))

    def writes(self, part_of: PartOf | None = None, /, **outputs: Paths) -> dict[str, Paths]:
        """One of them is the job's `record`."""
        rule = self._rules[-1]
        rule.part_of = part_of or rule.part_of
        rule.outputs = {name: _each(self._actual, one) for name, one in outputs.items()}
        for path in paths_in(rule.outputs):
            parts = enumerate(_WILDCARD.split(path))
            text = (f"(?P<{p}>{self.constraints[p]})" if i % 2 else re.escape(p) for i, p in parts)
            self._patterns.append((re.compile("".join(text)), rule))
        return outputs

    def runs(self, script: str, settings: Config | Callable[..., Config], *modules: str) -> dict:
        """`settings` is all of the config that it uses, and `modules` those it loads by name."""
        rule, specs = self._rules[-1], filter(None, map(find_spec, modules))
        files = [SCRIPTS / f"{script}.py", *(Path(str(spec.origin)) for spec in specs)]
        rule.code = "".join(map(source_hash, files))
        rule.settings = settings if callable(settings) else lambda _: settings
        return {
            "settings": lambda wildcards: _Settings(rule.settings(wildcards)),
            "code": rule.code,
        }

    def declared(self, path: str) -> str:
        """As a directive must name it. Snakemake puts a module's prefix before a relative path."""
        if self.prefix and Path(path).is_relative_to(self.prefix):
            return str(Path(path).relative_to(self.prefix))
        return str(Path(path).absolute()) if self.prefix else path

    def files_of(self, wholes: Collection[str], units: Collection[Unit] = ()) -> list[str]:
        """What some targets ask for; with `units`, only the files of those."""
        found = (
            self._job(rule, job.items()).outputs[0]
            for unit in units or self.plan.units.values()
            for rule in self._rules
            if {*wholes} & {*rule.part_of.wholes}
            and not (units and "{unit}" not in rule.outputs["record"])
            for job in rule.part_of.jobs(self.plan, unit)
        )
        return [*dict.fromkeys(found)]

    def records(self, files: object, unit: str | None = None) -> list[str]:
        """Those of all jobs behind some files, by unit and then in the order of their runs.

        With a `unit`, those that describe it: its own, and those of the files that it borrows.
        """
        found: dict[str, int] = {}

        def enter(paths: Iterable[str]) -> None:
            for job in filter(None, map(self.maker, paths)):
                owner = job.wildcards.get("unit", "")
                if job.record not in found and not (unit and owner.startswith(f"{unit}/")):
                    enter(job.read if unit in (None, owner) else ())
                    found[job.record] = self._places.get(owner, -1)

        enter(paths_in(files))
        return sorted(found, key=found.__getitem__)

    def jobs(self, wanted: Iterable[str]) -> dict[str, Job]:
        """All that the targets and some further files lead to, by their records in the output."""
        jobs: dict[str, Job] = {}

        def below(path: str) -> str:
            return path.removeprefix(f"{self.plan.output}/")

        def enter(path: str) -> str | None:
            if (job := self.maker(path)) is None:
                return None
            if (name := below(job.record)) not in jobs:
                makers = {file: enter(file) for file in paths_in(job.inputs)}
                read = {file: makers[file] for file in job.read}
                settings = job.rule.settings(job.wildcards)
                jobs[name] = Job(
                    own_digest(settings, job.rule.code, self.plan.output),
                    tuple(map(below, job.outputs)),
                    tuple(filter(None, read.values())),
                    tuple(file for file, maker in read.items() if not maker),
                    settings,
                    tuple(read),
                )
            return name

        wholes = {whole for rule in self._rules for whole in rule.part_of.wholes}
        for path in (*self.files_of(wholes), *wanted):
            enter(path)
        return jobs

    def _actual(self, path: str) -> str:
        return str(Path(self.prefix, path))

    def _job(self, rule: _Rule, wildcards: Iterable[tuple[str, str]]) -> _Job:
        own = (one for one in wildcards if f"{{{one[0]}}}" in rule.outputs["record"])
        job = _Job(rule, Wildcards(own))
        return self._jobs.setdefault(job.record, job)

    def _maker(self, path: str) -> _Job | None:
        matches = ((rule, pattern.fullmatch(path)) for pattern, rule in self._patterns)
        jobs = (self._job(rule, one.groupdict().items()) for rule, one in matches if one)
        return next(jobs, None)

    def _inputs(self, job: _Job) -> dict[str, Paths]:
        """An input is `ancient` wherever its date would start a job, as after a copy."""
        self.asked.add(job.record)
        oldest = min((date for path in job.outputs for date in _dates(path)), default=0)

        def dated(path: str) -> str:
            if not self.maker(path):
                return ancient(self.declared(_not_from_the_future(path)))
            is_newer = max(_dates(path), default=0) > oldest
            return ancient(self.declared(path)) if is_newer else self.declared(path)

        def waited_for(path: str) -> str:
            return ancient(self.declared(path))

        found = {n: _each(waited_for if n == "after" else dated, v) for n, v in job.inputs.items()}
        token = self.outdated.get(job.record)
        return found | {OUTDATED: token} if token else found


def _each(change: Callable[[str], str], paths: Paths) -> Paths:
    return change(paths) if isinstance(paths, str) else [*map(change, paths)]


def _filled(paths: Paths, job: Wildcards) -> Paths:
    return _each(lambda path: _WILDCARD.sub(lambda name: job[name[1]], path), paths)


def _dates(path: str) -> list[float]:
    if not Path(path).exists():
        return []
    return [os.lstat(path).st_mtime, Path(path).stat().st_mtime, *_dates(f"{path}/{TIMESTAMP}")]


def _not_from_the_future(path: str) -> str:
    """Snakemake fails a job whose input is newer than its output. A link has a date of its own."""
    if max(_dates(path), default=0) <= time.time():
        return path
    file = Path(path).absolute()
    link = Path(LINKS, hashlib.sha256(bytes(file)).hexdigest()[:16], file.name).absolute()
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(file)
    return str(link)
