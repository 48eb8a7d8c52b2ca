"""The words on a unit come from its findings, and agree with the other views of them."""

from rhotau.findings.unit import Findings
from rhotau.model_specs import STANDARD, to_spec


def test_the_estimates_keep_the_models_order_and_name_what_is_fixed_or_by_bin():
    free = {"best": 1.0, "median": 1.0, "lower": 0.75, "upper": 1.5}
    fixed = {**dict.fromkeys(free, 2.0), "fixed": True}
    parameters = {"alpha_bin1": free, "alpha_bin2": free, "eta": free, "beta": fixed}
    results = {"headline": {"model": "standard", "parameters": parameters}}
    found = Findings("", "", {"models": [to_spec(STANDARD)]}, results)
    assert found.estimates == "α = by bin, β = 2 (fixed), η = 1.00 +0.50 -0.25"
