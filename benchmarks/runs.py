"""The cost of whole runs, each from an empty compile cache. All of them take about an hour.

git worktree add ../released d3019e3
./run python benchmarks/runs.py --against ../released --hsc-folder DIR [RUN ...]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from meter import Cost
from stages import stage_table

from rhotau.files.yaml_file import read_yaml

ROOT = Path(__file__).resolve().parents[1]
FIVE_BINS = {f"z{i}": {"nz": {"z0": 0.2 + 0.15 * i}} for i in range(5)}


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
    return found


def run(checkout: Path, config: dict) -> Cost:
    """Of Snakemake and all its jobs together. The result is a table of the stages."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "src"], check=True)
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        Path(folder, "config.json").write_text(json.dumps(config))
        command = [sys.executable, "-m", "rhotau", "run"]
        command += ["--cores", "all", "--configfile", "config.json"]
        env = os.environ | {"PYTHONPATH": str(checkout / "src"), "NUMBA_CACHE_DIR": f"{folder}/nb"}
        cpu, start, peak_mb = _cpu_of_children(), time.perf_counter(), 0.0
        process = psutil.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):  # a job may end while it is being looked at
                tree = [process, *process.children(recursive=True)]
                peak_mb = max(peak_mb, sum(one.memory_info().rss for one in tree) / 1e6)
            time.sleep(0.5)
        if process.returncode:
            sys.exit(Path(log.name).read_text()[-3000:])
        cpu, wall = _cpu_of_children() - cpu, time.perf_counter() - start
        return Cost(cpu, wall, peak_mb, stage_table(Path(folder, config.get("output", "results"))))


def _cpu_of_children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("runs", nargs="*", metavar="RUN", help=", ".join(configs(None)))
    parser.add_argument("--against", type=Path, help="a checkout that makes each run too")
    parser.add_argument("--hsc-folder", type=Path, help="where the file of hsc_ccd.yaml is")
    parser.add_argument("--stages", action="store_true", help="print what each stage cost")
    arguments = parser.parse_args()
    known = configs(arguments.hsc_folder)
    if unknown := set(arguments.runs) - set(known):
        parser.error(f"no run {unknown.pop()}; choose from {', '.join(known)}")
    if "ccd" in (runs := arguments.runs or known) and not arguments.hsc_folder:
        parser.error("the run ccd needs --hsc-folder")
    for name in runs:
        for checkout in filter(None, (ROOT, arguments.against)):
            cost = run(checkout.resolve(), known[name])
            print(
                f"{name} in {checkout}: {cost.cpu_seconds:.0f} CPU s, {cost.wall_seconds:.0f} s, "
                f"{cost.peak_mb:.0f} MB",
                *([cost.result] if arguments.stages else []),
                sep="\n",
                flush=True,
            )
