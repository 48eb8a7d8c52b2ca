"""Table 1 from the published measurements, against the paper's."""

import csv
import io
from decimal import Decimal
from pathlib import Path

import pytest
import yaml
from inference_helpers import TABLE_1

from rhotau.inference.fit import fit
from rhotau.io.published import read_published
from rhotau.models import MODELS
from rhotau.plots.tables import as_csv, fit_table

CONFIG = Path(__file__).parents[2] / "config" / "paper.yaml"


def departures(rows):
    """The worst median in σ beyond its rounding, the worst error as a fraction, the worst χ²."""
    ours = {(row["covariance"], row["sampler"]): row for row in rows if row["model"] == "standard"}
    medians, errors, chi2s = [], [], []
    for method, (*printed, chi2) in TABLE_1.items():
        chi2s.append(abs(float(ours[method]["chi2"]) - chi2))
        for name, text in zip(("alpha", "beta", "eta"), printed, strict=True):
            theirs, above, below = map(float, text.split())
            rounding = 10.0 ** Decimal(text.split()[0]).as_tuple().exponent / 2
            lower, median, upper = (
                float(ours[method][f"{name}_{key}"]) for key in ("lower", "median", "upper")
            )
            medians.append((abs(median - theirs) - rounding) / ((above + below) / 2))
            errors += [abs((upper - median) / above - 1), abs((median - lower) / below - 1)]
    return max(medians), max(errors), max(chi2s)


@pytest.fixture
def table(real_data, monkeypatch):
    config = yaml.safe_load(CONFIG.read_text(encoding="utf-8"))
    monkeypatch.chdir(real_data / "unions")
    fits = []
    for model in (MODELS[name] for name in config["models"]):
        data = read_published(config["datasets"]["paper"]["statistics"], model)
        fits += [
            fit(model, data.rho, data.tau, covariance, data.cov_rho, sampler, seed=1, name=name)
            for name, covariance in data.cov_tau.items()
            for sampler in config["samplers"]
        ]
    return list(csv.DictReader(io.StringIO(as_csv(fit_table(fits)))))


def test_table_1_agrees_with_the_papers(table):
    median, error, chi2 = departures(table)
    assert median < 0.1
    assert error < 0.1
    assert chi2 < 1
    scalar = next(row for row in table if row["model"] == "scalar_size")
    best = [float(scalar[key]) for key in ("alpha_best", "beta_best", "eta_best", "chi2")]
    rounded = [round(value, digits) for value, digits in zip(best, (5, 3, 5, 2), strict=True)]
    assert rounded == [0.01718, 0.969, 0.00125, 49.96]
