"""The time left: what the remaining jobs usually take, at the pace of those that have ended."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean

from rhotau.pipeline import resources
from rhotau.pipeline.progress.stages import UNIONS_MILLIONS, usual
from rhotau.pipeline.progress.tally import Tally
from rhotau.settings import Config

LEAST_JOBS = 4
"""Fewer do not tell the pace."""
OVERDUE = 3
"""A job that has taken so many times its estimate, and `GRACE_SECONDS`, disproves it."""
GRACE_SECONDS = 10
SHELL_SECONDS = 20
"""For the maps of 300 mocks at an nside of 1024."""


@dataclass
class Clock:
    """`cores` is None on a cluster, whose queue nobody can foresee. `config` is the run's."""

    cores: int | None = None
    config: Config | None = None
    millions: dict[str, float] = field(default_factory=dict)

    def weigh(self, inputs: Iterable[str]) -> None:
        """Learn the survey's size from what a job reads."""
        for path in inputs:
            if path.endswith("/work/galaxies.h5") and path not in self.millions:
                self.millions[path] = resources.millions("galaxies", path)

    def seconds_left(self, tally: Tally, now: float) -> float | None:
        """None where there is nothing sound to go by."""
        if not self.cores or tally.failed or tally.done.total() < LEAST_JOBS:
            return None
        if (each := self._core_seconds(tally)) is None:
            return None
        work, longest = 0.0, dict.fromkeys((usual(rule).step for rule in each), 0.0)

        def add(rule: str, core_seconds: float, threads: int, jobs: int = 1) -> None:
            nonlocal work
            work += jobs * core_seconds
            step = usual(rule).step
            longest[step] = max(longest[step], core_seconds / threads)

        for job in tally.running.values():
            spent = (now - job.time) * job.threads
            if spent > OVERDUE * each[job.rule] + GRACE_SECONDS:
                return None
            add(job.rule, max(each[job.rule] - spent, spent / 4), job.threads)
        running = Counter(job.rule for job in tally.running.values())
        for rule, seconds in each.items():
            if (waiting := tally.planned[rule] - tally.done[rule] - running[rule]) > 0:
                threads = math.ceil(seconds / resources.SECONDS_PER_THREAD) or 1
                add(rule, seconds, min(threads, self.cores), waiting)
        return max(work / self.cores, sum(longest.values()))

    def _core_seconds(self, tally: Tally) -> dict[str, float] | None:
        """Of one job of each rule. The more jobs of a rule have ended, the more they count."""
        size = fmean(self.millions.values()) if self.millions else None
        known = {rule: one for rule in tally.planned if (one := self._usual(rule, size))}
        expected = sum(known[rule] * tally.done[rule] for rule in known)
        spent = sum(tally.core_seconds.get(rule, 0) for rule in known)
        each = {}
        for rule in tally.planned:
            guess = [known[rule] * spent / expected] if rule in known and expected else []
            if not (jobs := tally.done[rule] + len(guess)):
                return None
            each[rule] = (tally.core_seconds.get(rule, 0) + sum(guess)) / jobs
        return each

    def _usual(self, rule: str, millions: float | None) -> float | None:
        _, seconds, further = usual(rule)
        if self.config is None or seconds is None:
            return None
        mocks = self.config["mocks"]
        shells = SHELL_SECONDS * (mocks["nside"] / 1024) ** 2
        on_data = mocks["positions"] == "data" and "mocks" in self.config["covariances"]
        if rule == "mock_batch":
            if not on_data:
                return None
            seconds += shells * min(mocks["batch"], mocks["count"]) / 300
        elif rule == "conditional" and not on_data:  # no batch of mocks does its work
            seconds, further = seconds + shells / 4, usual("mock_batch").further
        if further and (millions is None or self.config["engine"] != "fused"):
            return None
        return seconds + further * (millions or 0) / UNIONS_MILLIONS


def in_words(seconds: float) -> str:
    """No more precise than it is."""
    if seconds < 55:
        return f"about {max(round(seconds / 10), 1) * 10} s left"
    if (minutes := seconds / 60) < 87:
        return f"about {round(minutes) if minutes < 15 else round(minutes / 5) * 5} min left"
    return f"about {round(minutes / 30) / 2:g} h left"
