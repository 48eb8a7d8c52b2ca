"""The ledger by itself, on made-up results."""

import os
import shutil

from rhotau.covariance.methods import METHODS
from rhotau.files.atomic import partial_beside, write_text
from rhotau.pipeline.ledger import Job, Ledger, own_digest
from rhotau.pipeline.records import Record, state_of, write_json

NAME, RESULT, LOG = "a/work/summary.json", "a/summary.json", "a/logs/summary.log"


def settled(output, own="first"):
    ledger = Ledger(str(output), {NAME: Job(own, (RESULT, NAME), (), ())})
    ledger.settle()
    return ledger


def finish(output):
    key = settled(output).key(NAME)
    for file in (RESULT, LOG):
        write_text(output / file, "first")
    outputs = {RESULT: state_of(output / RESULT), LOG: None}
    record = Record("summary", "a", {}, "", name=NAME, key=key, outputs=outputs)
    write_json(output / NAME, vars(record))


def test_a_result_comes_back_past_a_failed_job_and_with_a_new_date(tmp_path):
    finish(tmp_path)
    os.utime(tmp_path / RESULT, (0, 0))
    settled(tmp_path, "second")
    write_text(tmp_path / LOG, "failed")
    assert settled(tmp_path).current == {NAME}
    assert (tmp_path / RESULT).stat().st_mtime > 0


def test_results_do_not_outlast_their_deleted_records(tmp_path):
    finish(tmp_path)
    ours = ["exports/standard.sacc.fits", "figures/rho.png"]
    for name in (*ours, *(f"cov_tau_{one}.npy" for one in METHODS), "figures/mine.png"):
        write_text(tmp_path / "a" / name, "")
    shutil.rmtree(tmp_path / "a/work")
    settled(tmp_path, "second")
    assert {path.name for path in (tmp_path / "a").rglob("*.*")} == {"mine.png", "summary.log"}


def test_an_output_within_another_keeps_the_files_that_it_is_writing(tmp_path):
    settled(tmp_path / "inner")
    outer, inner = (partial_beside(folder / "x") for folder in (tmp_path, tmp_path / "inner"))
    for path in (outer, inner):
        path.touch()
    settled(tmp_path)
    assert inner.exists() and not outer.exists()


def test_a_copy_does_not_read_the_statistics_in_its_original():
    def digests(key):
        return {own_digest({key: {"path": f"{at}/given.fits"}}, "", at) for at in ("one", "two")}

    assert (len(digests("block")), len(digests("statistics"))) == (1, 2)


def test_a_renamed_folder_keeps_its_downloads():
    assert len({own_digest({"download": True, "output": at}, "", at) for at in ("a", "b")}) == 1
