"""A check catches the fault that it says it would, and is green only if that matters."""

import numpy as np
import pytest
from scipy import stats

from rhotau import api
from rhotau.cosmology import theory
from rhotau.cosmology.shift import Linearised
from rhotau.diagnostics import power
from rhotau.inference.gaussianity import gaussianity
from rhotau.pipeline.checks import Findings

pytestmark = pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")


def table(seed, count=6000, noise=0.1, size_noise=0.02, size_error=0.0):
    rng = np.random.default_rng(seed)
    found = dict(zip(("ra", "dec", "x"), rng.uniform(0, 20, (3, count)), strict=True))
    for i in "12":
        found[f"e{i}_model"] = rng.normal(0, 0.03, count)
        found[f"e{i}_star"] = found[f"e{i}_model"] + rng.normal(0, noise / 50, count)
        found[f"e{i}"] = rng.normal(0, noise, count)
    residual = rng.normal(size_error, size_noise, count)
    return found | {"size_star": np.ones(count), "size_model": 1 - residual}


def of_galaxies(rows, quantity, against):
    columns = {"e1_model": "e1_model", "e2_model": "e2_model"}
    found = api.diagnostics(
        None, api.galaxies(rows, columns=columns, properties={"x": "x"}), patches=60
    )
    return next(t for t in found["tests"] if (t["quantity"], t["against"]) == (quantity, against))


FAULTS = {
    ("e1", "x"): lambda t: (np.sign(np.sin(np.pi * t["x"] * 6 / 20)), 0),  # from bin to bin
    ("mean_shear", "zero"): lambda t: (0.6, 0.8),
    ("leakage", "psf_shape"): lambda t: (t["e1_model"], t["e2_model"]),
}


@pytest.mark.parametrize("test", FAULTS, ids=[quantity for quantity, _ in FAULTS])
def test_the_smallest_fault_is_caught_four_times_in_five_and_half_of_it_seldom(test):
    caught = {1: 0, 0.5: 0}
    for seed in range(25):
        rows = table(seed)
        smallest, (first, second) = of_galaxies(rows, *test)["smallest"], FAULTS[test](rows)
        for share in caught:
            size = share * smallest
            faulty = rows | {"e1": rows["e1"] + size * first, "e2": rows["e2"] + size * second}
            caught[share] += of_galaxies(faulty, *test)["failed"]
    assert caught[1] >= stats.binom.ppf(0.005, 25, power.POWER) and caught[0.5] <= 8


def outcomes(rows):
    found = api.diagnostics(api.stars(rows), api.galaxies(rows, properties={"x": "x"}), patches=60)
    findings = Findings("", "", {}, {"null_tests": found})
    return {check.title: check.outcome for check in findings.checks}, findings.overall


def test_noisy_galaxies_cannot_tell_and_quiet_ones_pass():
    (noisy, said), (quiet, passed) = outcomes(table(0)), outcomes(table(0, noise=0.003))
    assert noisy["The mean shear"] == noisy["The shear against x"] == "unable"
    assert set(quiet.values()) == {"pass"}
    assert "unable to tell" in said and "pass as a whole" in passed


@pytest.mark.parametrize(
    ("error", "noise", "expected"),
    [(0.03, 0.02, "fail"), (0.003, 0.02, "pass"), (0.0095, 0.02, "unable"), (0, 0.25, "unable")],
)
def test_a_mean_size_residual_is_green_only_if_it_is_surely_small(error, noise, expected):
    found, _ = outcomes(table(1, size_noise=noise, size_error=error))
    assert found["The stars' mean residuals"] == expected


@pytest.mark.parametrize(("error", "expected"), [(6.0, "unable"), (0.05, "pass")])
def test_a_spectrum_that_is_hardly_measured_is_not_green(error, expected):
    found = {"pte": 0.2, "amplitude": 1 - error, "amplitude_error": error, "agrees": True}
    (check,) = Findings("", "", {}, {"spectrum": found}).checks
    assert check.outcome == expected and f"error of {4.13 * error:.2g} times" in check.catches


@pytest.mark.parametrize(
    ("prior", "expected"),
    [([-2, 2], "pass"), ([-0.003, 0.003], "unable"), ({"mean": 0, "sigma": 0.002}, "unable")],
)
def test_a_prior_on_alpha_lends_the_fit_no_power(prior, expected):
    alpha = {"lower": -0.002, "median": 0, "upper": 0.002}
    fit = {"chi2": 40, "dof": 45, "pte": 0.7, "diagnostics": {}, "parameters": {"alpha": alpha}}
    (check,) = Findings("", "", {"fit": {"priors": {"alpha": prior}}}, {"headline": fit}).checks
    assert check.outcome == expected


def test_the_skewness_that_the_mocks_would_show_is_caught_in_a_gamma_law():
    rng = np.random.default_rng(0)
    few, many = (gaussianity(rng.normal(size=(n, 8)), seed=1).smallest_skewness for n in (40, 1000))
    assert many < (few or np.inf)
    shape = 4 / many**2
    assert (
        sum(
            not gaussianity(rng.gamma(shape, size=(1000, 8)), seed=1, calibrations=39).gaussian
            for _ in range(5)
        )
        >= 3
    )


def test_what_matters_moves_kids_by_about_the_tolerance(real_data):
    analysis = api.shear_analysis(
        real_data / "kids1000/xipm_theory.fits", cuts={"xi_minus": [4, 300]}
    )
    linear = Linearised.of(analysis, {})
    response = linear.response(analysis.kept)
    constant = power.SHEAR**2 * (analysis.signs == "+")
    for vector in (constant, 2 * power.SIZE * theory.xi(analysis, linear.fiducial)):
        assert 0.2 < abs(response.gain @ vector / response.sigma)[:2].max() < 0.45
