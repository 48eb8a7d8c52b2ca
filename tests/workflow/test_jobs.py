"""The parts that every job goes through, without Snakemake."""

import json
import os
import sys
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np
import pytest
from workflow_helpers import ROOT, copy_checkout, execute

from rhotau import launch
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.store import write_catalog
from rhotau.errors import InputError
from rhotau.files.bundle import PACKAGE, PROFILES, SNAKEFILE
from rhotau.files.numba_cache import private_cache
from rhotau.files.source_hash import imported_files
from rhotau.pipeline import resources
from rhotau.pipeline.closing import failure_text
from rhotau.pipeline.folders import replacing_folder
from rhotau.pipeline.operands import read_bins

JOB = """
from types import SimpleNamespace as Names
from rhotau.errors import InputError, warn
from rhotau.pipeline.job import job

params = Names(settings={"seed": 3}, code="abc")
output, wildcards = Names(record="record.json"), Names(unit="mine")
rule = Names(log="job.log", threads=THREADS, params=params, output=output, wildcards=wildcards)
with job(rule, "test"):
    BODY
"""


def run_job(folder, body, threads=1, **options):
    script = JOB.replace("BODY", body).replace("THREADS", str(threads))
    return execute([sys.executable, "-c", script], folder, **options)


@pytest.mark.parametrize("threads", [1, 2])
def test_libraries_use_exactly_the_threads_of_the_job(tmp_path, threads):
    inherited = os.environ | dict.fromkeys(["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"], "7")
    body = "import ducc0, healpy, numba, scipy.linalg, treecorr; warn('careful'); warn('careful')"
    run_job(tmp_path, body, threads, env=inherited)
    line = (tmp_path / "job.log").read_text().split("Threads by library: ")[1].splitlines()[0]
    counts = dict(entry.split() for entry in line.split(", "))
    assert {"numba", "treecorr", "ducc0"} < set(counts)
    assert set(counts.values()) == {str(threads)}
    record = json.loads((tmp_path / "record.json").read_text())
    assert (record["warnings"], record["settings"]) == (["careful"], {"seed": 3})


@pytest.mark.parametrize(
    ("body", "message", "traceback"),
    [
        ("raise InputError('no such column')", "Error: no such column\n", False),
        ("1 / 0", "ZeroDivisionError: division by zero. The traceback is in job.log", True),
    ],
)
def test_a_failed_job_leaves_one_message_and_no_record(tmp_path, body, message, traceback):
    assert run_job(tmp_path, body, succeeds=False) == ""
    log = tmp_path / "job.log"
    assert failure_text([str(log)] * 2, since=0).count(message) == 1
    assert failure_text([str(log)], since=log.stat().st_mtime + 1) == ""
    assert ("Traceback" in log.read_text()) == traceback
    assert not (tmp_path / "record.json").exists()


def compile_into(cache, function, code):
    (cache / "module").mkdir(exist_ok=True)
    for suffix in ("nbi", "1.nbc"):
        (cache / "module" / f"{function}.{suffix}").write_text(code)


def test_jobs_that_compile_at_once_never_mix_their_files(tmp_path):
    with private_cache(tmp_path) as first, private_cache(tmp_path) as second:
        compile_into(first, "both", "first")
        compile_into(second, "both", "second")
        compile_into(second, "other", "second")
    (tmp_path / "module" / "damaged.zip").write_text("no archive")
    with private_cache(tmp_path) as third:
        found = {path.name: path.read_text() for path in (third / "module").iterdir()}
    assert found == {
        "both.nbi": "first",
        "both.1.nbc": "first",
        "other.nbi": "second",
        "other.1.nbc": "second",
    }


def test_a_cache_that_cannot_be_written_does_not_stop_a_job(tmp_path):
    (tmp_path / "file").touch()
    with private_cache(tmp_path / "file" / "cache") as cache:
        compile_into(cache, "function", "code")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_scripts_hash_covers_what_it_imports_and_no_more():
    def modules(script):
        files = imported_files(ROOT / "scripts" / f"{script}.py")
        return {path.relative_to(PACKAGE).with_suffix("").as_posix() for path in files}

    assert {"correlate/fused", "correlate/treecorr_engine", "files/atomic"} <= modules("measure")
    assert not any(name.startswith(("plots", "inference", "mocks")) for name in modules("measure"))
    assert "inference/mcmc" in modules("fit")  # imported inside a function
    assert "covariance/jackknife" not in modules("covariance")  # each rule adds its own method
    assert "plots/corners" in modules("draw_figures")  # imported by name


def test_resources_follow_the_catalogue_and_grow_on_a_retry():
    small, large = resources.Size(1, 0.1, 1), resources.Size(84, 5.3, 1)
    for need in (resources.threads, resources.memory_mb, resources.minutes):
        assert need("measure", small) < need("measure", large)
        assert need("measure", small, 2) == 2 * need("measure", small)
    assert (
        resources.threads("measure", resources.Size(1e4)) == resources.COSTS["measure"].most_threads
    )
    assert resources.minutes("mock", large, times=25) > resources.minutes("mock", large, threads=4)


def test_a_folder_appears_whole_or_not_at_all(tmp_path):
    with pytest.raises(OSError), replacing_folder(tmp_path / "figures") as folder:
        (folder / "one.png").touch()
        raise OSError
    assert list(tmp_path.iterdir()) == []


def test_tomographic_bins_must_not_share_galaxies(tmp_path):
    ra, dec, z = np.random.default_rng(0).uniform(0, 2, (3, 5000))

    def read(*cuts):
        for name, cut in zip("ab", cuts, strict=True):
            shapes = {"e": np.full(cut.sum(), 0.1j)}
            write_catalog(tmp_path / name, [Catalog.from_arrays(ra[cut], dec[cut], shapes)])
        return read_bins([tmp_path / "a", tmp_path / "b"], {"bins": "ab", "subtract_mean": "all"})

    assert sum(map(len, read(z < 1, z >= 1).values())) == 5000
    with pytest.raises(InputError, match="bins a and b have galaxies in common"):
        read(z < 1.05, z >= 1)


def test_the_launcher_rewrites_only_configs_and_the_profile(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text("seed: 1e2\n", encoding="utf-16")
    given = [
        "--profile",
        "slurm",
        "--configfile=mine.yaml",
        "--config",
        "a=mine.yaml",
        "--",
        "fits",
    ]
    found = launch.snakemake_arguments(given, tmp_path)
    assert json.loads(Path(found.pop(5)).read_text()) == {"seed": 100}
    profile = str(PROFILES / "slurm")
    assert found == [
        "--snakefile",
        str(SNAKEFILE),
        "--profile",
        profile,
        "--configfile",
        *given[3:],
    ]
    with pytest.raises(InputError, match="put `--` before it"):
        launch.snakemake_arguments(["--configfile", "mine.yaml", "fits"], tmp_path)


def test_the_launcher_reads_the_config_of_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("there").mkdir()
    Path("there/rhotau.yaml").write_text("seed: 7\n")
    option, copy, *_ = launch.snakemake_arguments(["-d", "there", "-n"], tmp_path)
    assert (option, json.loads(Path(copy).read_text())) == ("--configfile", {"seed": 7})


HOLD = """
import sys
from pathlib import Path
from rhotau.launch import marked_alive

with marked_alive(Path(".")):
    print("holding", flush=True)
    sys.stdin.read()
"""


def test_a_lock_is_kept_while_its_run_lives_and_cleared_once_it_is_killed(tmp_path):
    lock, pipes = tmp_path / "locks" / "0.output.lock", dict.fromkeys(["stdin", "stdout"], PIPE)
    lock.parent.mkdir()
    with Popen([sys.executable, "-c", HOLD], cwd=tmp_path, **pipes) as other:
        assert other.stdout.readline() == b"holding\n"
        lock.touch()
        with launch.marked_alive(tmp_path):
            assert lock.exists()
        other.kill()
    with launch.marked_alive(tmp_path):
        assert not lock.exists()


def test_the_lock_of_an_unknown_run_is_kept(tmp_path):
    lock = tmp_path / "locks" / "0.output.lock"
    lock.parent.mkdir()
    lock.touch()
    with launch.marked_alive(tmp_path):  # plain Snakemake holds it
        assert lock.exists()
    (tmp_path / "runs" / "another-host.1").touch()
    with launch.marked_alive(tmp_path):
        assert lock.exists()


PROBE = """
import numpy as np
from rhotau.correlate.compiled import compiled
from rhotau.correlate.simd import LANES, broadcast, store

@compiled
def product(out):
    store(out, (0,), broadcast(3) * broadcast(5))

product(out := np.zeros(LANES, np.float32))
print(out[0], "loaded" if product.stats.cache_hits else "compiled")
"""


def test_an_edit_to_an_inlined_module_is_compiled_outside_a_job_too(tmp_path):
    source = copy_checkout(tmp_path / "checkout") / "src"
    (source / "rhotau/correlate/probe.py").write_text(PROBE)
    env = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def probe():
        return execute([sys.executable, "-c", "import rhotau.correlate.probe"], tmp_path, env=env)

    assert [probe(), probe()] == ["15.0 compiled\n", "15.0 loaded\n"]
    simd = source / "rhotau/correlate/simd.py"
    simd.write_text(simd.read_text().replace('operator.mul, "fmul"', 'operator.mul, "fadd"'))
    assert probe() == "8.0 compiled\n"
