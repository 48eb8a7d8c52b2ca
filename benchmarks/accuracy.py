"""Hold a finished run to independent answers.

./run python benchmarks/accuracy.py engine results/demo     # against exact TreeCorr: minutes
./run python benchmarks/accuracy.py mocks results/demo      # the covariances against the mocks
"""

import argparse
import os
from pathlib import Path

import numpy as np
from ours import OPERANDS

from rhotau.catalogs.extension import with_extensions
from rhotau.catalogs.matching import read_matching
from rhotau.catalogs.store import read_catalog
from rhotau.correlate.crosscheck import difference_in_sigma
from rhotau.correlate.measure import correlate
from rhotau.covariance.batches import columns_of, read_batches
from rhotau.io.statistics import read_correlation, read_covariance
from rhotau.models import MODELS


def engine(work: Path, names: list[str], against: str) -> None:
    """The run must have kept the default `subtract_mean`."""
    paths = (work / "stars.h5", work / "galaxies.h5")
    catalogs = {path.stem: read_catalog(path) for path in paths if path.exists()}
    catalogs["stars"] = with_extensions(catalogs["stars"])
    if (work / "matching.npz").exists():
        catalogs["stars"] = read_matching(work / "matching.npz").apply(catalogs["stars"])
    catalogs = {kind: catalog.centred() for kind, catalog in catalogs.items()}
    for name in names:
        first, second = OPERANDS[name]
        if first not in catalogs:
            continue
        measured = read_correlation(work / f"{name}.npz")
        exact = correlate(
            catalogs[first],
            catalogs[second] if second else None,
            measured.binning,
            engine=against,
            resolution=0,
            threads=os.cpu_count() or 1,
        )
        squares = difference_in_sigma(measured, exact) ** 2
        plain = np.sqrt(np.mean((measured.values - exact.values) ** 2 / exact.variances))
        print(
            f"{name}: {np.sqrt(squares.mean()):.3f}σ rms ({plain:.3f}σ of shot noise alone), "
            f"{np.sqrt(squares.mean(axis=1).max()):.3f}σ in the worst statistic",
            flush=True,
        )


def mocks(work: Path) -> None:
    statistics, rows = read_batches(sorted(work.glob("mocks/*.npz")))
    for method in ("conditional", "analytic", "jackknife"):
        covariance = read_covariance(work / f"cov_tau_{method}.npz")
        for model, signs in (("standard", "+"), ("scalar_size", "+"), ("standard", "+-")):
            wanted = MODELS[model].tau_statistics(signs)
            taus, matrix = columns_of(statistics, rows, wanted), covariance.select(wanted).matrix
            chi2 = np.mean(taus * np.linalg.solve(matrix, taus.T).T)
            ratios = taus.var(axis=0, ddof=1) / np.diag(matrix)
            print(
                f"{method:<12}{model:<12}{signs:<3} {len(rows)} mocks: χ² per entry {chi2:.3f}, "
                f"their variances over its {ratios.min():.2f} to {ratios.max():.2f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("check", choices=("engine", "mocks"))
    parser.add_argument("folder", type=Path, help="a dataset's output folder")
    parser.add_argument("--statistics", nargs="+", choices=OPERANDS, default=list(OPERANDS))
    parser.add_argument(
        "--against",
        choices=("treecorr", "fused"),
        default="treecorr",
        help="the engine that counts every pair",
    )
    arguments = parser.parse_args()
    if arguments.check == "engine":
        engine(arguments.folder / "work", arguments.statistics, arguments.against)
    else:
        mocks(arguments.folder / "work")
