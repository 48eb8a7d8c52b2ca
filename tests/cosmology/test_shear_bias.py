"""The multiplicative term: carried to the galaxies, with its error, and in the shift."""

import numpy as np
import pytest
from cosmology_helpers import FIDUCIAL, SOURCES, STANDARD, XI_BINS, statistics_of
from sky_helpers import Sky, places

from rhotau import api
from rhotau.analysis.verdict import configured, verdict
from rhotau.cosmology import theory
from rhotau.cosmology.shear_bias import ShearBias, shear_bias
from rhotau.cosmology.shift import Linearised
from rhotau.errors import RhotauWarning
from rhotau.inference.fit import fit
from rhotau.results import Measured, Results

FAULTS = {
    "colour": lambda t: 0.004 * t["colour"],
    "curved colour": lambda t: 0.004 * (t["colour"] - 2) ** 2,
    "flux": lambda t: 0.012 * 10 ** (-0.4 * (t["magnitude"] - 17)),
    "magnitude": lambda t: -0.001 * t["magnitude"],
    "both": lambda t: FAULTS["flux"](t) + FAULTS["colour"](t),
}
BOTH = {"colour": "colour", "magnitude": "magnitude"}


def survey(fault, seed=0):
    """The tables, and m of a deconvolution with the model, which has the stars' mean size."""
    sky = Sky(seed)
    stars, rng = sky.stars(40_000), sky.rng
    stars |= {"colour": rng.normal(1.6, 0.5, 40_000), "magnitude": rng.uniform(17, 21, 40_000)}
    stars["size_star"] = stars["size_model"] + rng.normal(0, 0.004, 40_000)
    stars["size_star"] += fault(stars) - fault(stars).mean()
    galaxies = places(rng, 5000) | {"e1": rng.normal(0, 0.2, 5000), "e2": rng.normal(0, 0.2, 5000)}
    galaxies |= {"colour": rng.normal(0.9, 0.3, 5000), "magnitude": rng.normal(23, 0.7, 5000)}
    galaxies["size"] = size = rng.uniform(0.3, 1.2, 5000)
    return stars, galaxies, np.mean(size / (size + fault(galaxies) - fault(stars).mean())) - 1


def found_with(stars, galaxies, of_stars=BOTH, of_galaxies=BOTH):
    catalogs = api.stars(stars, properties=of_stars), api.galaxies(galaxies, properties=of_galaxies)
    (m,), (error,) = shear_bias(catalogs[0], catalogs[1:])
    return m, error


@pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
@pytest.mark.parametrize("name", FAULTS)
def test_m_is_that_at_the_galaxies_colours_and_fluxes(name):
    stars, galaxies, true = survey(FAULTS[name])
    m, error = found_with(stars, galaxies)
    assert m == pytest.approx(true, rel=0.1) and error == pytest.approx(0.4 * abs(m), rel=0.05)
    assert abs(found_with(stars, galaxies, of_stars={})[0]) < 0.05 * abs(true)


def test_two_kinds_of_star_are_both_measured_and_placeholders_are_not():
    stars, galaxies, _ = survey(FAULTS["colour"])
    rng, fault = np.random.default_rng(1), FAULTS["colour"]
    stars["size_star"] -= fault(stars) - fault(stars).mean()
    stars["colour"] = np.r_[rng.normal(0.6, 0.1, 28_000), rng.normal(2.5, 0.3, 12_000)]
    stars["size_star"] += fault(stars) - fault(stars).mean()
    true = -np.mean((fault(galaxies) - fault(stars).mean()) / galaxies["size"])
    assert found_with(stars, galaxies)[0] == pytest.approx(true, rel=0.1)
    galaxies["colour"][:2750], galaxies["colour"][2750:3000] = 99, -76.3
    with pytest.warns(RhotauWarning, match="galaxies.properties.colour is missing.* 60%"):
        assert found_with(stars, galaxies)[0] == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("placeholder", [0, -9.99, 37.5, 99])
def test_a_placeholder_is_no_magnitude(placeholder):
    stars, galaxies, true = survey(FAULTS["flux"])
    stars["magnitude"][::50] = galaxies["magnitude"][::50] = placeholder
    assert found_with(stars, galaxies)[0] == pytest.approx(true, rel=0.1)


def test_galaxies_without_a_flux_have_none_and_another_zero_point_is_named():
    stars, galaxies, true = survey(FAULTS["flux"])
    as_flux = {"flux": "10**(-0.4 * magnitude)"}
    assert found_with(stars, galaxies, as_flux, {})[0] == pytest.approx(true, rel=0.1)
    with pytest.warns(RhotauWarning, match="one zero point"):
        m, _ = found_with(stars, galaxies, BOTH, {"magnitude": "magnitude - 30"})
    assert m == pytest.approx(true, rel=0.1)


def test_galaxies_without_a_colour_widen_the_error():
    stars, galaxies, true = survey(FAULTS["colour"])
    with pytest.warns(RhotauWarning, match="galaxies.properties.colour"):
        m, error = found_with(stars, galaxies, BOTH, {})
    assert abs(m) < 0.1 * abs(true) and error == pytest.approx(abs(true), rel=0.2)


def test_without_a_fault_the_error_is_the_scatter_between_surveys():
    found = np.array([found_with(*survey(lambda t: 0 * t["ra"], s)[:2]) for s in range(30)])
    noise = np.sqrt(np.mean(found[:, 1] ** 2 - (0.4 * found[:, 0]) ** 2))
    assert 0.6 * noise < np.sqrt(np.mean(found[:, 0] ** 2)) < 1.3 * noise
    stars, galaxies, _ = survey(lambda t: 0 * t["ra"])
    m, error = found_with(stars, galaxies, {}, {})
    expected = 0.004 / 40_000**0.5 * np.mean(1 / galaxies["size"])
    assert np.sqrt(error**2 - (0.4 * m) ** 2) == pytest.approx(expected, rel=0.05)


def test_m_and_its_error_move_s8_as_scaling_xi_does():
    analysis, settings = api.forecast(SOURCES[:1], XI_BINS), configured({"sigma_a_ia": 0.5})
    rho, tau, cov_tau, cov_rho = data = statistics_of((0, 0, 0), noise=1e-6)
    measured = Measured(STANDARD, rho, cov_rho, tau, {"given": cov_tau})
    bins = {"all": Results("", [measured], [fit(STANDARD, *data, "total", seed=1)])}
    bias = ShearBias([0.004], [0.001])
    found = verdict(bins, Linearised.of(analysis, settings), settings, bias=bias).content
    scaled = 2 * np.array([[0.003], [0.004], [0.005]]) * theory.xi(analysis, FIDUCIAL)
    expected = [
        api.shift(one, analysis, sigma_a_ia=0.5).content["parameters"]["S8"] for one in scaled
    ]
    band = found["parameters"]["S8"]["shift"]
    for key, one in zip(("lower", "median", "upper"), expected, strict=True):
        assert band[key] == pytest.approx(one["shift"]["best"], rel=0.02)
    # ξ± goes about as S8 to the power 2.5.
    assert band["median"] / FIDUCIAL["S8"] == pytest.approx(2 * 0.004 / 2.5, rel=0.3)
    (part,) = (one for one in found["shift_by"]["template"] if one["name"] == "multiplicative")
    assert part["mean"] == pytest.approx(band["median"], rel=0.02)
