"""Snakemake's own scheduler under `rhotau run`, on sleeping jobs."""

import time

from workflow_helpers import RHOTAU, execute

WORKFLOW = """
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
    (folder / "Snakefile").write_text(WORKFLOW.format(quick=quick, sleep=sleep))
    command = [*RHOTAU, "run", "-s", "Snakefile", "--cores", "3", *options]
    printed = execute([*command, "--verbose", "--scheduler", "greedy"], folder)
    return printed.count("Resources before job selection")


def test_rounds_do_not_multiply_while_a_job_waits_for_cores(tmp_path):
    started = time.monotonic()
    rounds = rounds_of(tmp_path, quick=20, sleep=2)
    jobs, seconds = 23, time.monotonic() - started
    assert 0 < rounds <= jobs + seconds


def test_jobs_that_a_rate_limit_held_back_still_start(tmp_path):
    rounds_of(tmp_path, "--max-jobs-per-timespan", "2/1s", quick=3, sleep=0)
    assert len(list(tmp_path.glob("slow/*"))) == 2
