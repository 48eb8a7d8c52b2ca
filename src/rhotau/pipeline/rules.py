"""What the rules declare. Snakemake gets its directives from this, and the ledger its jobs.

A rule calls `reads` in its input, `writes` in its output and `runs` in its params, in that order.
"""

import hashlib
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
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
from rhotau.settings import Config


class Wildcards(dict[str, str]):
    __getattr__ = dict.__getitem__


Paths: TypeAlias = str | list[str]
Input: TypeAlias = Paths | Callable[[Wildcards], Paths]
_WILDCARD = re.compile(r"\{(\w+)\}")


@dataclass
class _Rule:
    groups: Iterable[Callable[[Wildcards], Mapping[str, Paths]]]
    named: Mapping[str, Input]
    outputs: dict[str, Paths] = field(default_factory=dict)
    script: str = ""
    code: str = ""
    settings: Callable[[Wildcards], Config] = dict

    def inputs(self, job: Wildcards) -> dict[str, Paths]:
        found = {name: one for group in self.groups for name, one in group(job).items()}
        named = self.named.items()
        return found | {
            name: one(job) if callable(one) else _filled(one, job) for name, one in named
        }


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
            **dict.fromkeys(["model", "covariance"], NAME),
            **dict.fromkeys(["first", "last"], r"\d+"),
        }
        self._rules: list[_Rule] = []
        self._patterns: list[tuple[re.Pattern, _Rule]] = []
        self.maker = cache(self._maker)

    def reads(self, *groups: Callable[[Wildcards], Mapping[str, Paths]], **named: Input) -> object:
        """`groups` give several inputs by name. A job only waits for those called `after`."""
        self._rules.append(rule := _Rule(groups, named))
        return unpack(lambda wildcards: self._inputs(rule, Wildcards(wildcards.items())))

    def writes(self, **outputs: Paths) -> dict[str, Paths]:
        """One of them is the job's `record`."""
        rule = self._rules[-1]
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
        rule.script, rule.code = script, "".join(map(source_hash, files))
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

    def jobs(self, wanted: Iterable[str]) -> dict[str, Job]:
        """Those behind some files or scripts, by their records below the output folder."""
        jobs: dict[str, Job] = {}
        plain = {r.script: str(r.outputs["record"]) for r in self._rules}
        plain = {script: path for script, path in plain.items() if not _WILDCARD.search(path)}

        def below(path: str) -> str:
            return path.removeprefix(f"{self.plan.output}/")

        def enter(path: str) -> str | None:
            if (found := self.maker(path)) is None:
                return None
            rule, job = found
            if (name := below(str(_filled(rule.outputs["record"], job)))) not in jobs:
                inputs, settings = rule.inputs(job), rule.settings(job)
                for file in paths_in(inputs.pop("after", [])):
                    enter(file)
                read = {file: enter(file) for file in paths_in(inputs)}
                jobs[name] = Job(
                    own_digest(settings, rule.code, self.plan.output),
                    tuple(map(below, _filled(paths_in(rule.outputs), job))),
                    tuple(filter(None, read.values())),
                    tuple(file for file, maker in read.items() if not maker),
                    settings,
                    tuple(read),
                )
            return name

        for name in wanted:
            enter(plain.get(name, name))
        return jobs

    def _actual(self, path: str) -> str:
        return str(Path(self.prefix, path))

    def _maker(self, path: str) -> tuple[_Rule, Wildcards] | None:
        matches = ((rule, pattern.fullmatch(path)) for pattern, rule in self._patterns)
        return next(((rule, Wildcards(one.groupdict())) for rule, one in matches if one), None)

    def _inputs(self, rule: _Rule, job: Wildcards) -> dict[str, Paths]:
        """An input is `ancient` wherever its date would start a job, as after a copy."""
        self.asked.add(record := str(_filled(rule.outputs["record"], job)))
        outputs = _filled(paths_in(rule.outputs), job)
        oldest = min((date for path in outputs for date in _dates(path)), default=0)

        def dated(path: str) -> str:
            if not self.maker(path):
                return ancient(self.declared(_not_from_the_future(path)))
            is_newer = max(_dates(path), default=0) > oldest
            return ancient(self.declared(path)) if is_newer else self.declared(path)

        def waited_for(path: str) -> str:
            return ancient(self.declared(path))

        inputs = rule.inputs(job).items()
        found = {name: _each(waited_for if name == "after" else dated, one) for name, one in inputs}
        return found | ({OUTDATED: self.outdated[record]} if record in self.outdated else {})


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
