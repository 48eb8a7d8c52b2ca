"""The parts of a run's frame by themselves: its locks, its hashes and its command line."""

import ast
import fcntl
import io
import re
import subprocess
import sys
import tokenize

import pytest
from workflow_helpers import ROOT

from rhotau.files.source_hash import bare_code
from rhotau.pipeline import closing, state
from rhotau.pipeline.invocation import has
from rhotau.pipeline.kept import keeping, put_back

SOURCES = [*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*.py")]


def test_the_hashed_code_is_all_that_pythons_tokenizer_finds_but_comments_and_docstrings():
    for path in SOURCES:
        text = path.read_text("utf-8")
        alone = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Expr))
        docs = {
            (one.lineno, one.col_offset) for one in alone if isinstance(one.value, ast.Constant)
        }
        lines = [list(line) for line in text.split("\n")]
        for token in tokenize.generate_tokens(io.StringIO(text).readline):
            is_doc = token.type == tokenize.STRING and token.start in docs
            if is_doc or token.type == tokenize.COMMENT:
                (top, left), (bottom, right) = token.start, token.end
                lines[bottom - 1][:right] = lines[top - 1][:left] if top == bottom else []
                for row in range(top, bottom):
                    lines[row - 1] = []
        expected = "".join("".join(line) for line in lines)
        assert re.sub(r"[\s\0]", "", bare_code(text)) == re.sub(r"\s", "", expected), path
    assert bare_code("if a:\n    b\n    c\n") != bare_code("if a:\n    b\nc\n")


def test_no_private_part_of_snakemake_is_used():
    pattern = re.compile(r"(workflow|snakemake[\w.]*)(\.| import .*)\b_|workflow\.[\w.]+ = ")
    files = [*SOURCES, *ROOT.glob("workflow/rules/*"), ROOT / "workflow/Snakefile"]
    assert [path for path in files if pattern.search(path.read_text("utf-8"))] == []
    assert pattern.search("from snakemake.io import _IOFile") and pattern.search("workflow.a = b")


ELSEWHERE = """
import fcntl
from rhotau.pipeline.state import running_in

fcntl.flock = lambda *_: None  # as on another node of GPFS
with running_in("results"):
    pass
"""


def test_a_run_and_its_jobs_hold_the_folder_across_nodes(tmp_path):
    def tried():
        return subprocess.run([sys.executable, "-c", ELSEWHERE], cwd=tmp_path, capture_output=True)

    with state.running_in(str(tmp_path / "results")):
        assert b"Another run is writing" in tried().stderr
    with state.working_in(tmp_path / "results"):
        assert b"Jobs of an earlier run" in tried().stderr
    assert tried().returncode == 0


def test_locks_that_cannot_hold_across_nodes_are_known(tmp_path, monkeypatch):
    (table := tmp_path / "mounts").write_text(
        f"/dev/sda / ext4 rw 0 0\nmds@tcp:/fs {tmp_path.resolve()} lustre rw,localflock 0 0\n"
    )
    assert state._mount_options(tmp_path / "results", table) == {"rw", "localflock"}

    def no_daemon(*_):
        raise OSError(37, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", no_daemon)
    with state.running_in(str(tmp_path)) as holds:
        assert not holds


@pytest.mark.parametrize(
    ("words", "found"),
    [
        *((one, True) for one in ("--touch", "--tou", "-pt", "-tc1", "--exe=touch", "-pe touch")),
        *((one, False) for one in ("-dtest", "--", "touch")),
    ],
)
def test_an_option_is_found_however_it_is_spelled(words, found):
    assert has(["--cores", "2", words], "--touch") == found


def test_a_users_file_comes_back_even_after_a_kill(tmp_path):
    (own := tmp_path / "a/figures/mine.txt").parent.mkdir(parents=True)
    own.write_text("mine")
    (run := keeping(tmp_path, [own.relative_to(tmp_path)])).__enter__()
    own.unlink()
    put_back(tmp_path)
    assert own.read_text() == "mine" and [path.name for path in tmp_path.iterdir()] == ["a"]
    del run


def test_the_closing_text_gives_the_size_of_much_that_is_superseded(tmp_path):
    (tmp_path / "_superseded").mkdir()
    with (tmp_path / "_superseded/stars.h5").open("wb") as file:
        assert "_superseded" not in closing.closing_text([], str(tmp_path))
        file.truncate(2_500_000_000)
    assert "_superseded holds 2.5 GB" in closing.closing_text([], str(tmp_path))
