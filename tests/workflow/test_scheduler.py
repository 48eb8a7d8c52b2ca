"""Snakemake's own scheduler, on sleeping jobs beside our workflow."""

import subprocess
import sys
import time

from workflow_helpers import ROOT

WORKFLOW = """
include: "{root}/workflow/Snakefile"

rule sleepers:
    input: "slow/0", "slow/1"

rule quick:
    output: touch("quick/{{n}}")

rule slow:
    input: expand("quick/{{n}}", n=range({quick}))
    output: touch("slow/{{n}}")
    threads: 2
    shell: "sleep {sleep}"
"""


def rounds_of(folder, *options, quick, sleep):
    (folder / "Snakefile").write_text(WORKFLOW.format(root=ROOT, quick=quick, sleep=sleep))
    command = [sys.executable, "-m", "snakemake", "sleepers", "--cores", "3", *options]
    command += ["--verbose", "--scheduler", "greedy"]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=True, timeout=120
    )
    return (done.stdout + done.stderr).count("Resources before job selection")


def test_rounds_do_not_multiply_while_a_job_waits_for_cores(tmp_path):
    started = time.monotonic()
    rounds = rounds_of(tmp_path, quick=20, sleep=2)
    jobs, seconds = 23, time.monotonic() - started
    assert 0 < rounds <= jobs + seconds


def test_jobs_that_a_rate_limit_held_back_still_start(tmp_path):
    rounds_of(tmp_path, "--max-jobs-per-timespan", "2/1s", quick=3, sleep=0)
    assert len(list(tmp_path.glob("slow/*"))) == 2
