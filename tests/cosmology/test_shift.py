"""The theory, the forecast and the linear shift, against brute force and KiDS-1000."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from cosmology_helpers import FIDUCIAL, NZ, SOURCES, XI_BINS, fitted
from scipy.interpolate import CubicSpline
from scipy.special import jv

from rhotau import api
from rhotau.analysis.verdict import configured, verdict_on
from rhotau.cosmology import theory
from rhotau.cosmology.forecast import gaussian_covariance
from rhotau.cosmology.shift import Linearised
from rhotau.errors import InputError, RhotauWarning

PRIORS = {"sigma_m": 0, "sigma_dz": 0, "sigma_a_ia": np.inf}
SETTINGS = configured(PRIORS)


@pytest.fixture(scope="module")
def linear():
    return Linearised.of(api.forecast(SOURCES, XI_BINS), SETTINGS)


def leakage(analysis):
    return 1e-7 * (analysis.signs == "+") * analysis.theta_arcmin**-0.4


def by_one_sigma(linear):
    """To first order."""
    response, vector = linear.response(linear.analysis.kept), leakage(linear.analysis)
    return vector * response.sigma[0] / (response.gain[0] @ vector)


def s8(verdict):
    return verdict.content["parameters"]["S8"]


def test_xi_is_the_hankel_transform_averaged_over_each_bin(linear):
    analysis, ell = linear.analysis, np.geomspace(1, 2e5, 40_000)
    power = CubicSpline(np.log(theory.ELL), theory.spectra(NZ, FIDUCIAL)[0, 1])(np.log(ell))
    found = theory.xi(analysis, FIDUCIAL)
    for sign, order in ("+", 0), ("-", 4):
        for row in analysis.series[sign, 0, 1][1:5]:
            theta = np.radians(np.sqrt(np.linspace(*analysis.edges_arcmin[row] ** 2, 21)) / 60)
            kernel = np.trapezoid(jv(order, np.outer(theta, ell)), dx=0.05, axis=0)
            expected = np.trapezoid(ell * power * kernel, ell) / (2 * np.pi)
            assert found[row] == pytest.approx(expected, rel=0.01)


def test_without_shear_the_forecast_is_the_noise_of_counted_pairs():
    sigma, density, rings = np.array([0.2, 0.3]), np.array([2, 5]), np.diff(XI_BINS.edges_arcmin**2)
    matrix = gaussian_covariance(np.zeros((2, 2, len(theory.ELL))), sigma**2 / density, XI_BINS)
    pairs = np.outer([2 * 2 / 2, 2 * 5, 5 * 5 / 2], np.pi * rings)
    expected = 2 * np.array([0.2**4, 0.06**2, 0.3**4])[:, None] / pairs
    np.testing.assert_allclose(matrix, np.diag(np.tile(expected.ravel(), 2)), rtol=1e-9)


def test_the_shift_is_that_of_a_non_linear_fit(linear):
    analysis = linear.analysis
    vector = by_one_sigma(linear)
    moved = fitted(analysis, theory.xi(analysis, FIDUCIAL) + vector) - FIDUCIAL["S8"]
    assert s8(verdict_on(vector, linear, SETTINGS))["shift"]["best"] == pytest.approx(
        moved, rel=0.15
    )


def test_the_end_of_the_band_is_that_of_a_fit_where_its_middle_needs_none(linear):
    vector = leakage(linear.analysis)
    vector = vector * np.sqrt(0.9 / linear.response(linear.analysis.kept).delta_chi2(vector))
    found = verdict_on(np.outer([0.2, 0.2, 1, 1.8, 1.8], vector), linear, SETTINGS)
    end, middle = (verdict_on(times * vector, linear, SETTINGS) for times in (1.8, 1))
    assert (found.content["method"], middle.content["method"]) == ("fit", "linear")
    assert s8(found)["shift"]["upper"] == pytest.approx(s8(end)["shift"]["best"], rel=1e-3)


def test_a_vector_that_is_a_change_of_s8_moves_s8_alone(linear):
    up, down = (theory.xi(linear.analysis, FIDUCIAL | {"S8": s}) for s in (0.762, 0.76))
    found = verdict_on(up - down, linear, SETTINGS).content["parameters"]
    assert found["S8"]["shift"]["best"] == pytest.approx(0.002, rel=0.02)
    assert abs(found["omega_m"]["shift_sigma"]["best"]) < 0.01


def test_the_order_of_the_points_does_not_matter(linear):
    analysis = linear.analysis
    order = np.random.default_rng(0).permutation(len(analysis.kept))
    keys = ("signs", "theta_arcmin", "edges_arcmin", "kept")
    mixed = replace(
        analysis,
        **{key: getattr(analysis, key)[order] for key in keys},
        bins=analysis.bins[order, ::-1],
        covariance=analysis.covariance[np.ix_(order, order)],
    )
    expected = s8(verdict_on(leakage(analysis), linear, SETTINGS))
    assert s8(api.shift(leakage(mixed), mixed, **PRIORS))["shift"] == pytest.approx(
        expected["shift"]
    )


@pytest.mark.parametrize(
    ("middle", "width", "expected"),
    [(0.1, 0.1, "pass"), (0.25, 0.1, "undecided"), (0, 1, "undecided"), (-0.6, 0.1, "fail")],
)
def test_the_verdict_follows_the_band(linear, middle, width, expected):
    vector = linear.jacobian[:, 0] * linear.response(linear.analysis.kept).sigma[0] / 20
    draws = np.outer(np.random.default_rng(0).normal(middle, width, 500), vector)
    found = verdict_on(draws, linear, {"tolerance_sigma": 0.3 / 20})
    assert found.content["verdict"] == expected
    assert str(found).startswith(expected.capitalize()) and "forecast" in str(found)
    for parts in found.content["shift_by"].values():
        total = sum(part["mean"] for part in parts)
        assert total == pytest.approx(
            draws.mean(axis=0) @ linear.response(linear.analysis.kept).gain[0]
        )


def test_the_suggested_cut_passes_and_drops_only_the_spoiled_scale(linear):
    analysis = linear.analysis
    vector = 1e-4 * (analysis.signs == "+") * (analysis.theta_arcmin < 2)
    found = verdict_on(vector, linear, SETTINGS).content
    assert found["verdict"] == "fail" and found["cut"]["points"] == found["points"] - 3
    cut = replace(linear, analysis=analysis.within({"xi_plus": found["cut"]["xi_plus"]}))
    again = verdict_on(vector, cut, SETTINGS)
    assert (again.content["verdict"], s8(again)["sigma"]) == ("pass", found["cut"]["sigma_S8"])


def test_bins_with_one_nz_are_named_and_get_no_absurd_cut():
    with pytest.warns(RhotauWarning, match="Give each its nz"):
        analysis = api.forecast(SOURCES[:1] * 2, XI_BINS)
    found = api.shift(0.01 * theory.xi(analysis, FIDUCIAL), analysis, tolerance_sigma=0.001)
    assert "an assumed n(z)" in str(found)
    assert (found.content["cut"] or {"sigma_ratio": 1})["sigma_ratio"] < 3


def test_a_prior_on_m_takes_up_a_shear_bias(linear):
    vector = 0.02 * theory.xi(linear.analysis, FIDUCIAL)
    held = s8(verdict_on(vector, linear, SETTINGS))
    assert (
        s8(api.shift(vector, linear.analysis, **PRIORS | {"sigma_m": 0.02}))["sigma"]
        > 1.1 * held["sigma"]
    )
    with pytest.raises(InputError, match="3 widths for 2 redshift bins"):
        api.shift(vector, linear.analysis, sigma_dz=[0.01] * 3)
    with pytest.raises(InputError, match="Give one value for each"):
        verdict_on(vector[1:], linear, SETTINGS)


def test_kids_own_contamination_is_harmless_and_its_error_can_be_forecast(real_data):
    paths = [
        real_data / f"kids1000/xipm_theory{end}.fits" for end in ("", "_psf_sys_corrected_all_bins")
    ]
    first, second = ([fits.getdata(p, name)["VALUE"] for name in ("xiP", "xiM")] for p in paths)
    analysis = api.shear_analysis(paths[0], cuts={"xi_minus": [4, 300]})
    real = Linearised.of(analysis, SETTINGS)
    found = verdict_on(np.ravel(first) - np.ravel(second), real, SETTINGS)
    assert (found.content["points"], round(found.content["delta_chi2"]["best"], 3)) == (225, 0.293)
    assert s8(found)["sigma"] == pytest.approx(0.018, rel=0.15)  # Asgari et al. 2021
    assert (found.content["verdict"], found.content["reasons"]) == ("pass", [])
    assert abs(s8(found)["shift_sigma"]["best"]) < 0.1

    numbers = [0.62, 1.18, 1.85, 1.26, 1.31], [0.270, 0.258, 0.273, 0.254, 0.270], analysis.nz
    sources = [api.Sources(777, *one) for one in zip(*numbers, strict=True)]
    forecast = api.forecast(sources, api.Binning(0.5, 300, 9))
    assert np.array_equal(forecast.bins, analysis.bins)  # so the derivatives are the same
    sigma = replace(real, analysis=forecast).response(forecast.kept).sigma[0]
    assert sigma == pytest.approx(s8(found)["sigma"], rel=0.2)
