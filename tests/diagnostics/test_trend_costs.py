"""What a failed trend costs, against the shift of the field that was put in."""

import numpy as np
import pytest
from null_test_helpers import only, survey

from rhotau import api
from rhotau.findings.unit import Findings

BINNING = api.Binning(2, 200, 8)
SETTINGS = {"theory": "halofit"}


@pytest.fixture(scope="module")
def analysis():
    return api.forecast([api.Sources(3000, 8, 0.27, {"z0": 0.5})], BINNING, **SETTINGS)


def wave(rows):
    return np.sin(2 * rows["ra"]) + np.cos(1.5 * rows["dec"] + rows["ra"])


FAULTS = {
    "two members": (
        lambda rows: (rows["exposure"] * 7 % 31).astype(str),
        lambda x: 2e-3 * np.isin(x, ["3", "17"]) + 0j,
    ),
    "slope": (wave, lambda x: 4e-4 * x + 0j),
    "step": (wave, lambda x: 6e-4j * (abs(x) < 0.7)),
    "tail": (wave, lambda x: 3e-3 * (x > np.quantile(x, 0.97)) + 0j),
    "skewed": (lambda rows: np.exp(1.5 * wave(rows)), lambda x: 1e-4 * x + 0j),
    "member": (
        lambda rows: (rows["exposure"] * 7 % 11).astype(str),
        lambda x: 1.5e-3 * (x == "3") + 0j,
    ),
}


def with_fault(make, fault):
    rows = only(survey(noise=0.001), "exposure")
    rows["x"] = make(rows)
    added = fault(rows["x"])
    faulty = rows | {"e1": rows["e1"] + added.real, "e2": rows["e2"] + added.imag}
    alone = rows | {"e1": added.real, "e2": added.imag}
    return api.diagnostics(None, api.galaxies(faulty, properties={"x": "x"})), api.galaxies(alone)


@pytest.mark.parametrize("kind", FAULTS)
def test_the_cost_is_the_shift_of_the_trends_own_xi(analysis, kind):
    found, alone = with_fault(*FAULTS[kind])
    (cost,) = api.trend_costs(found, analysis)
    true = api.shift(api.xi(alone, BINNING).values.ravel(), analysis).content
    assert cost["shift"] == pytest.approx(true["parameters"]["S8"]["shift"]["best"], rel=0.2)
    assert cost["plane_sigma"] == pytest.approx(true["plane_sigma"]["best"], rel=0.2)
    assert cost["matters"] in (true["verdict"] == "fail", None)


def test_a_significant_trend_that_does_not_follow_the_sky_does_not_matter(analysis):
    found, _ = with_fault(
        lambda rows: np.random.default_rng(1).normal(size=20_000), FAULTS["slope"][1]
    )
    (cost,) = api.trend_costs(found, analysis)
    assert found["trends"][0]["sigma"] > 30 and abs(cost["shift_sigma"]) < 0.02
    check = Findings("", "", {}, {"null_tests": found, "trend_costs": [cost]}).checks[-1]
    assert check.outcome == "fail" and "within the tolerance of 0.3σ" in check.detail
