"""The CPU time of whole runs, in this checkout and in another, each from an empty compile cache.

git worktree add ../released 9fd0399
./run python benchmarks/runs.py ../released --hsc-folder DIR [RUN ...]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from rhotau.files.yaml_file import read_yaml

ROOT = Path(__file__).resolve().parents[1]
FIVE_BINS = {f"z{i}": {"nz": {"z0": 0.2 + 0.15 * i}} for i in range(5)}
DENSE = {"demo": {"area_deg2": 500, "galaxies_per_arcmin2": 7.6, "stars_per_arcmin2": 0.68}}


def configs(hsc_folder: Path | None) -> dict[str, dict]:
    examples = ROOT / "config/examples"
    ccd = {"datasets": read_yaml(examples / "hsc_ccd.yaml")["datasets"]}
    return {
        "small": read_yaml(examples / "small_demo.yaml"),
        "demo": {},
        "ccd": ccd | {"folder": str(hsc_folder and hsc_folder.resolve())},
        "demo_bins": {"demo": {"bins": FIVE_BINS}},
        "dense": DENSE | {"mocks": {"nside": 1024}},
        "dense_bins": {"demo": DENSE["demo"] | {"bins": FIVE_BINS}, "mocks": {"nside": 1024}},
    }


def cpu_seconds(checkout: Path, config: dict) -> float:
    """Of Snakemake and all its jobs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.json").write_text(json.dumps(config))
        command = [sys.executable, "-m", "rhotau", "run"]
        command += ["--cores", "all", "--configfile", "config.json"]
        env = os.environ | {"PYTHONPATH": str(checkout / "src"), "NUMBA_CACHE_DIR": folder}
        subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "src"], check=True)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr[-3000:])
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("other", type=Path, help="a checkout, which runs small and demo too")
    parser.add_argument("runs", nargs="*", metavar="RUN", help=", ".join(configs(None)))
    parser.add_argument("--hsc-folder", type=Path, help="where the file of hsc_ccd.yaml is")
    arguments = parser.parse_intermixed_args()
    known = configs(arguments.hsc_folder)
    if unknown := set(arguments.runs) - set(known):
        parser.error(f"no run {unknown.pop()}; choose from {', '.join(known)}")
    if "ccd" in (runs := arguments.runs or known) and not arguments.hsc_folder:
        parser.error("the run ccd needs --hsc-folder")
    for name in runs:
        ours = cpu_seconds(ROOT, known[name])
        print(f"{name:<12}{ours:>8.0f} CPU s", end="", flush=True)
        if name in ("small", "demo"):
            theirs = cpu_seconds(arguments.other.resolve(), known[name])
            print(f", against {theirs:.0f}: {ours / theirs:.0%}", end="")
        print(flush=True)
