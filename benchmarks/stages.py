"""Print what each job of a finished run cost.

./run python benchmarks/stages.py results
"""

import sys
from pathlib import Path

import pandas as pd

from rhotau.pipeline.records import read_record


def stage_table(output: Path) -> str:
    paths = [p for p in output.rglob("*.json") if {"work", "shared"} & set(p.parts)]
    records = {path: read_record(path) for path in paths}
    jobs = pd.DataFrame(
        {"stage": record.stage, "job": path.stem, **record.cost} for path, record in records.items()
    )
    table = jobs.groupby(["stage", "job"]).agg(
        {"cpu_seconds": "sum", "seconds": "sum", "peak_mb": "max", "threads": "max"}
    )
    total = f"In all {jobs.cpu_seconds.sum():.0f} CPU s; the peak is {jobs.peak_mb.max():.0f} MB."
    return f"{table.round().astype(int).to_string()}\n{total}"


if __name__ == "__main__":
    print(stage_table(Path(sys.argv[1])))
