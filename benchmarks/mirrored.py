"""The bias of the headline fit, with most of the study's own noise cancelled.

./run python benchmarks/mirrored.py

Each survey of the calibration study is fitted as it is, and with the sign of its shear and shape
noise reversed. That is as likely a survey, and the two fits err in opposite directions.
"""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from verdict import measured_surveys

from rhotau.analysis.fits import fit_model
from rhotau.errors import RhotauWarning
from rhotau.mocks.settings import DEFAULT_TRUTH


def report(surveys: Iterable[tuple]) -> None:
    offsets, errors = [], []
    for results, leakage, _, settings in surveys:
        own = results.of()
        mirrored = replace(own, tau=replace(own.tau, values=2 * leakage.values - own.tau.values))
        pair = results.fits[0], fit_model(mirrored, "conditional", settings)[0]
        truth = [DEFAULT_TRUTH[name] for name in pair[0].parameters]
        offsets.append([np.median(fit.samples, axis=0) - truth for fit in pair])
        errors += [fit.errors for fit in pair]
    pulls = np.array(offsets) / np.mean(errors, axis=0)
    for name, found in (
        ("As drawn", pulls[:, 0]),
        ("Mirrored", pulls[:, 1]),
        ("Both", pulls.mean(1)),
    ):
        error = found.std(axis=0) / np.sqrt(len(found))
        print(name, *map("{:+.2f} ± {:.2f}σ".format, found.mean(axis=0), error), sep="   ")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RhotauWarning)
    report(measured_surveys(int(sys.argv[1]) if len(sys.argv) > 1 else 300))
