"""From catalogues to the verdict, the preferred model and α(θ), against what was put in."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table
from cosmology_helpers import SOURCES, STANDARD, XI_BINS, kinds, statistics_of
from inference_helpers import design_matrix, drawn, toy
from sky_helpers import Sky, fitted_to_themselves

from rhotau import api
from rhotau.analysis.extended import fit_extended, fits_for_verdict
from rhotau.analysis.fits import alpha_of_theta
from rhotau.analysis.preference import preferred_model
from rhotau.cosmology.contamination import Contamination
from rhotau.cosmology.shift import Linearised
from rhotau.cosmology.verdict import judge
from rhotau.errors import RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.models import MODELS, TEMPLATES, Model, widest
from rhotau.results import Measured, Results

BINS = api.Binning(1, 60, 6)
pytestmark = pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")


@pytest.fixture(scope="module")
def analysis():
    return api.forecast([api.Sources(1000, 6, 0.27)], BINS)


def fitted(stars, galaxies, **block):
    statistics = api.measure(api.stars(stars, **block), api.galaxies(galaxies), BINS)
    cov_rho = api.jackknife(statistics, "rho", patches=60, repeats=1)
    cov_tau = api.conditional(statistics, nside=16, shells=5)
    return statistics, cov_tau, api.fit(statistics, cov_tau, cov_rho, draws=2000)


@pytest.mark.parametrize("leakage", [{"beta4": 0.7}, {"power": 2}], ids=["profile", "seeing"])
def test_the_verdict_has_the_true_shift_where_the_papers_model_misses_it(leakage, analysis):
    sky = Sky(1, q_rms=0.002, q4_rms=0.004)
    stars, galaxies = (
        sky.stars(40_000, sigma=0.001),
        sky.galaxies(alpha=0.02, sigma=0.004, **leakage),
    )
    added = api.galaxies(galaxies, columns={"e1": "c1", "e2": "c2"})
    xi = api.measure(api.stars(stars), added, BINS).xi
    true = api.shift(np.r_[xi["e", "e"], xi["e", "e", "-"]], analysis, sigma_a_ia=0.5).content
    found, papers = (
        api.cosmology([fitted(stars, galaxies, extend_model=on)], analysis, sigma_a_ia=0.5).content
        for on in (True, False)
    )
    assert found["model"] == "standard+fourth_moments+seeing" and papers["model"] == "standard"
    assert ["fourth_moments" in kinds(one, "unseen") for one in (found, papers)] == [False, True]
    expected, ours, theirs = (
        one["parameters"]["S8"]["shift_sigma"] for one in (true, found, papers)
    )
    assert ours["median"] == pytest.approx(expected["best"], rel=0.05)
    assert abs(theirs["median"] / expected["best"] - 1) > 0.08


def test_training_stars_never_pass(analysis):
    sky = Sky(2, q_rms=0)
    stars, galaxies = sky.stars(sigma=0.001), sky.galaxies(sigma=0.004)
    reserved = [fitted(stars, galaxies, reserved=True)]
    clean = api.cosmology(reserved, analysis, blind=True).content
    assert clean["verdict"] == "pass" and clean["reasons"] == []
    assert (
        kinds(clean, "unseen") == ["constant_alpha", "multiplicative", "redshifts"]
        and not clean["xi_plus_amplitude"]
    )
    # These galaxies have no cosmic shear, as if their shapes were in the wrong rows.
    assert kinds(api.cosmology(reserved, analysis).content) == ["rejected_nz"]
    for rows, block in ((fitted_to_themselves(stars), {}), (stars, {"reserved": False})):
        found = api.cosmology([fitted(rows, galaxies, **block)], analysis, blind=True).content
        assert found["verdict"] == "undecided" and found["limit_sigma"] < 0.3
        assert kinds(found, "reasons") == ["training_stars"] and "stars.reserved" in found["advice"]


def test_a_wrong_profile_on_images(real_data):
    """The verdict on real optics, with the correlation of each galaxy's own error for the truth."""
    path, rng = real_data / "images/survey.fits", np.random.default_rng(0)
    stars, galaxies = Table.read(path, "RESERVED"), Table.read(path, "GALAXIES")
    for i in "12":
        galaxies[f"e{i}"] = galaxies[f"c{i}_profile"] + galaxies[f"gamma{i}"]
        galaxies[f"e{i}"] += rng.normal(0, 0.059, len(galaxies))
    columns = {f"{n}_model": f"{n}_profile" for n in ("e1", "e2", "size", "m4_1", "m4_2")}
    binning = api.Binning(0.5, 250, 8)
    statistics = api.measure(api.stars(stars, columns=columns), api.galaxies(galaxies), binning)
    cov_tau = api.conditional(statistics, nside=256)
    one = api.fit(statistics, cov_tau, api.jackknife(statistics, "rho", repeats=1))
    analysis = api.forecast([api.Sources(256, 6, 0.27)], binning)
    found = api.cosmology([(statistics, cov_tau, one)], analysis, sigma_a_ia=0.5).content
    added = api.galaxies(galaxies, columns={"e1": "c1_profile", "e2": "c2_profile"})
    xi = replace(statistics, galaxies=added.centred()).xi
    true = api.shift(np.r_[xi["e", "e"], xi["e", "e", "-"]], analysis, sigma_a_ia=0.5).content
    band, expected = (one["parameters"]["S8"]["shift_sigma"] for one in (found, true))
    half = (band["upper"] - band["lower"]) / 2
    assert found["verdict"] == "fail" and half < expected["best"] / 5
    assert abs(band["median"] - expected["best"]) < 2.5 * half


def results_of(models, truth, rho_noise=1e-6):
    """Of data that follow the union of the models."""
    union = Model("", tuple(dict.fromkeys(t for model in models for t in model.templates)))
    rho, tau, cov_tau, cov_rho = toy(union, truth, rho_noise=rho_noise)
    tau = drawn(tau, cov_tau, np.random.default_rng(1))
    measured = [Measured(model, rho, cov_rho, tau, {"conditional": cov_tau}) for model in models]
    fits = [fit(model, rho, tau, cov_tau, cov_rho, "total", seed=1) for model in models]
    return Results("", measured, fits), union


@pytest.mark.parametrize(("beta4", "best"), [(0.6, "fourth_moments"), (0, "standard")])
def test_the_preferred_model_is_that_of_least_squares_by_hand(beta4, best):
    results, union = results_of([STANDARD, MODELS["fourth_moments"]], [0.1, 1, -1, 0, beta4])
    data, blocks = results.of(), union.tau_statistics()
    root = np.linalg.cholesky(data.cov_tau["conditional"].select(blocks).matrix)
    design, tau = (
        np.linalg.solve(root, x) for x in (design_matrix(union, data.rho), data.tau.vector(blocks))
    )
    chi2 = {
        one.name: np.linalg.lstsq(design[:, : len(one.fields)], tau)[1][0] for one in results.models
    }
    aic = {"standard": chi2["standard"] + 6, "fourth_moments": chi2["fourth_moments"] + 10}
    found = preferred_model(results, {})
    assert found["model"] == best and found["chi2"] == pytest.approx(chi2, abs=0.01)
    assert found["delta_aic"] == pytest.approx({n: aic[n] - aic[best] for n in aic}, abs=0.01)


def test_the_verdict_keeps_the_widest_models_that_the_data_allow():
    p, q, p4 = (TEMPLATES[name] for name in ("p", "q", "p4"))
    models = [Model("p", (p,)), Model("pq", (p, q)), Model("pp4", (p, p4))]
    scalar = MODELS["scalar_size"]
    assert widest([*models, scalar]) == models[1:]
    assert widest([scalar, models[0]]) == widest([models[0], scalar]) == [scalar]
    for truth, allowed in (
        ([0.1, 1, 0], {"pq"}),
        ([0.1, 0, 1], {"pp4"}),
        ([0.1, 0, 0], {"pq", "pp4"}),
    ):
        found = fits_for_verdict({"all": results_of(models, truth)[0]}, FitOptions())
        assert {fits["all"].model.name for fits in found} == allowed


def test_the_band_covers_every_model_and_a_pass_needs_its_confidence():
    linear = Linearised.of(api.forecast(SOURCES[:1], XI_BINS), {"sigma_a_ia": 0.5})
    response = linear.response(linear.analysis.kept)
    unit = linear.jacobian[:, 0] * response.sigma[0]  # which moves S8 by 1σ
    normal = np.random.default_rng(0).standard_normal((20_000, 1))
    draws, known = (0.1 + 0.05 * normal) * unit, linear.analysis.kept

    def judged(rivals=(), **options):
        contamination = Contamination(draws.mean(axis=0), {"all": draws}, known, rivals=rivals)
        return judge(linear, contamination, 0.3, **options).content

    assert judged()["verdict"] == "pass"
    assert judged()["limit_sigma"] == pytest.approx(0.198, abs=0.003)
    rival = [(0.22 + 0.05 * normal) * unit]
    found = judged(rival)
    band = [found["parameters"]["S8"]["shift_sigma"][key] for key in ("lower", "median", "upper")]
    assert band == pytest.approx([0.05, 0.1, 0.27], abs=0.003)
    assert (found["verdict"], kinds(found, "reasons")) == ("undecided", ["band"])
    assert judged(rival, confidence=0.68)["verdict"] == "pass"


def test_too_few_patches_leave_out_templates_and_say_so():
    rho, tau, cov_tau, cov_rho = toy(MODELS["fourth_moments"], [0.1, 1, -1, 0, 0.5])
    for patches, name in ((53, "standard+fourth_moments"), (52, "standard")):
        covariances = {"jackknife": replace(cov_tau, realisations=patches)}
        measured = Measured(STANDARD, rho, cov_rho, tau, covariances)
        with pytest.warns(RhotauWarning, match="of 53 patches") if patches < 53 else np.errstate():
            assert fit_extended(measured, "jackknife", FitOptions(), 1).model.name == name


def test_alpha_of_theta_is_alpha_plus_the_leakage_of_the_residual():
    rho, tau, cov_tau, cov_rho = data = statistics_of((0.05, 1.2, 0))
    noise = np.zeros(rho.values.size)
    noise[15] = rho["p", "p"][15] / 2.9
    cov_rho = replace(cov_rho, matrix=np.diag(noise**2))
    measured = Measured(STANDARD, rho, cov_rho, tau, {"given": cov_tau})
    found = alpha_of_theta(Results("", [measured], [fit(STANDARD, *data, "total", seed=1)]))
    theta = np.array(found["theta_arcmin"])
    np.testing.assert_allclose(theta, rho.theta_arcmin[:15])
    np.testing.assert_allclose(found["alpha"], 0.05 + 1.2 * 0.015 * theta**-0.3, rtol=0.005)
    np.testing.assert_allclose(found["error"], 0.004)
