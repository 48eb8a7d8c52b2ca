"""Snakemake's own scheduler, on a workflow of sleeping jobs."""

import subprocess
import sys
import time

WORKFLOW = """
from rhotau.pipeline.session import quieten_scheduler

quieten_scheduler()

rule all:
    input: expand("quick/{n}", n=range(config["quick"])), expand("slow/{n}", n=range(2))

rule quick:
    output: touch("quick/{n}")

rule slow:
    input: expand("quick/{n}", n=range(config["quick"]))
    output: touch("slow/{n}")
    threads: 2
    shell: "sleep {config[sleep]}"
"""


def rounds_of(folder, options):
    (folder / "Snakefile").write_text(WORKFLOW)
    command = [sys.executable, *f"-m snakemake --verbose --scheduler greedy {options}".split()]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=True, timeout=120
    )
    return (done.stdout + done.stderr).count("Resources before job selection")


def test_rounds_do_not_multiply_while_a_job_waits_for_cores(tmp_path):
    started = time.monotonic()
    rounds = rounds_of(tmp_path, "--cores 3 --config quick=20 sleep=2")
    jobs, seconds = 23, time.monotonic() - started
    assert 0 < rounds <= jobs + seconds


def test_jobs_that_a_rate_limit_held_back_still_start(tmp_path):
    rounds_of(tmp_path, "--cores 3 --max-jobs-per-timespan 2/1s --config quick=3 sleep=0")
    assert len(list(tmp_path.glob("slow/*"))) == 2
