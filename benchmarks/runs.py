"""The cost of whole runs, each from an empty compile cache. All of them take about an hour.

git worktree add ../released d3019e3
./run python benchmarks/runs.py --against ../released --hsc-folder DIR [RUN ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
from meter import Cost
from stages import stage_table

from rhotau.files.yaml_file import read_yaml

ROOT = Path(__file__).resolve().parents[1]
FIVE_BINS = {f"z{i}": {"nz": {"z0": 0.2 + 0.15 * i}} for i in range(5)}
# As the first process of a namespace, the script also gets the CPU time of SLURM's daemons.
WITH_SLURM = ["unshare", "--pid", "--fork", "--mount-proc", str(ROOT / ".ci/with-slurm")]
ON_SLURM = ["--profile", "slurm", "--retries", "0", "--slurm-status-command", "squeue"]
ON_SLURM += ["--slurm-init-seconds-before-status-checks", "5"]


def configs(hsc_folder: Path | None) -> dict[str, dict]:
    examples = ROOT / "config/examples"
    ccd = {"datasets": read_yaml(examples / "hsc_ccd.yaml")["datasets"]}
    unions = read_yaml(ROOT / "benchmarks/unions_size.yaml") | {"output": "results"}
    surveys = {"dense": unions | {"demo": unions["demo"] | {"area_deg2": 100}}, "unions": unions}
    found = {
        "small": read_yaml(examples / "small_demo.yaml"),
        "demo": {},
        "ccd": ccd | {"folder": str(hsc_folder and hsc_folder.resolve())},
    }
    for name, config in surveys.items():
        in_bins = config | {"demo": config["demo"] | {"bins": FIVE_BINS}}
        found |= {name: config, f"{name}_bins": in_bins}
    return found | {"unions_regions": unions | {"regions": 8}}


def run(checkout: Path, config: dict, cores: str = "all", slurm: bool = False) -> Cost:
    """Of Snakemake and all its jobs together. The result is a table of the stages."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "src"], check=True)
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        Path(folder, "config.json").write_text(json.dumps(config))
        command = [sys.executable, "-m", "rhotau", "run"]
        command += ["--cores", cores, "--configfile", "config.json"]
        command = [*WITH_SLURM, *command, *ON_SLURM] if slurm else command
        env = os.environ | {"PYTHONPATH": str(checkout / "src"), "NUMBA_CACHE_DIR": f"{folder}/nb"}
        start, peak_mb = time.perf_counter(), 0.0
        process = psutil.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
        while process.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.Error):  # a job may end while it is being looked at
                tree = [process, *process.children(recursive=True)]
                peak_mb = max(peak_mb, sum(one.memory_info().rss for one in tree) / 1e6)
            time.sleep(0.5)
        cpu, wall = sum(process.cpu_times()[:4]), time.perf_counter() - start
        if process.wait():
            sys.exit(Path(log.name).read_text()[-3000:])
        return Cost(cpu, wall, peak_mb, stage_table(Path(folder, config.get("output", "results"))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("runs", nargs="*", metavar="RUN", help=", ".join(configs(None)))
    parser.add_argument("--against", type=Path, help="a checkout that makes the first run too")
    parser.add_argument(
        "--together",
        action="store_true",
        help="all at once, on one thread each, so that a busy host slows them alike",
    )
    parser.add_argument("--slurm", action="store_true", help="under the tests' SLURM; needs root")
    parser.add_argument("--hsc-folder", type=Path, help="where the file of hsc_ccd.yaml is")
    parser.add_argument("--stages", action="store_true", help="print what each stage cost")
    arguments = parser.parse_args()
    known = configs(arguments.hsc_folder)
    if unknown := set(arguments.runs) - set(known):
        parser.error(f"no run {unknown.pop()}; choose from {', '.join(known)}")
    if "ccd" in (runs := arguments.runs or known) and not arguments.hsc_folder:
        parser.error("the run ccd needs --hsc-folder")
    jobs = [(ROOT, name) for name in runs]
    jobs += [(arguments.against.resolve(), jobs[0][1])] if arguments.against else []
    with ThreadPoolExecutor(len(jobs) if arguments.together else 1) as pool:
        cores = "1" if arguments.together else "all"
        costs = pool.map(lambda job: run(job[0], known[job[1]], cores, arguments.slurm), jobs)
        for (checkout, name), cost in zip(jobs, costs, strict=True):
            print(
                f"{name} in {checkout}: {cost.cpu_seconds:.0f} CPU s, {cost.wall_seconds:.0f} s, "
                f"{cost.peak_mb:.0f} MB",
                *([cost.result] if arguments.stages else []),
                sep="\n",
                flush=True,
            )
