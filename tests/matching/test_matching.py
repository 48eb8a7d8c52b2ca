"""Matched stars against the density of the galaxies, and against an injected contamination."""

from dataclasses import replace

import numpy as np
import pytest

from rhotau.analysis.statistics import configured, match_stars, prepare
from rhotau.catalogs import matching
from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.catalogs.matching import match, read_matching, write_matching
from rhotau.errors import InputError, RhotauWarning
from rhotau.inference.xi_sys import xi_sys_at
from rhotau.mocks.settings import MockSettings, SurveySettings
from rhotau.mocks.spectra import compute_spectra
from rhotau.mocks.survey import contamination, simulate_survey
from rhotau.model_specs import STANDARD

SIDE = 8


def scattered(rng, count, density=lambda ra, dec: 1, rows=lambda ra, dec: 1, weight=None):
    """In a square of `SIDE` degrees. `density` is at most 1, and `rows` repeats the objects."""
    ra, dec = rng.uniform(0, SIDE, (2, count))
    kept = rng.random(count) < density(ra, dec)
    ra, dec = (x.repeat(kept * rows(ra, dec)) for x in (ra, dec))
    return Catalog.from_arrays(ra + 30, dec, {"s": ra}, weight and weight(ra, dec))


def shares(catalog, bins=4):
    """Of the weight, in stripes of right ascension."""
    ra = sky_coordinates(catalog.xyz)[0] - 30
    return np.histogram(ra, bins, (0, SIDE), weights=catalog.weight)[0] / catalog.sum_weights


def crowded(ra, dec):
    return 5 ** (ra / SIDE - 1)


@pytest.mark.parametrize("seed", range(10))
def test_even_stars_are_left_as_they_are(seed):
    rng = np.random.default_rng(seed)
    stars = scattered(rng, 20_000, weight=lambda ra, dec: rng.uniform(0.2, 2, len(ra)))
    matching = match(stars, scattered(rng, 300_000))
    assert matching.findings["effective_stars_kept"] > 0.99
    assert (abs(shares(matching.apply(stars)) - shares(stars)) < 0.005).all()


def test_stars_take_the_density_of_the_galaxies_weight(tmp_path):
    rng = np.random.default_rng(1)
    stars = scattered(rng, 60_000, crowded)
    galaxies = scattered(rng, 300_000, weight=lambda ra, dec: 2 - ra / SIDE)
    write_matching(tmp_path / "matching.npz", match(stars, galaxies))
    matching = read_matching(tmp_path / "matching.npz")
    assert shares(stars)[0] < 0.4 * shares(galaxies)[0]
    np.testing.assert_allclose(shares(matching.apply(stars)), shares(galaxies), rtol=0.03)
    assert matching.findings["mismatch_before"] > 4 * matching.findings["mismatch_after"]


def test_the_users_weights_are_multiplied_whatever_their_unit_and_order():
    rng = np.random.default_rng(2)
    stars = scattered(rng, 60_000, crowded, weight=lambda ra, dec: rng.choice([1, 3], len(ra)))
    galaxies = scattered(rng, 200_000)
    matching = match(stars, galaxies)
    matched = matching.factors * stars.weight
    assert matched[stars.weight == 3].mean() / matched[stars.weight == 1].mean() == pytest.approx(
        3, rel=0.02
    )
    other = replace(stars, weight=stars.weight * 1000).subset(rng.permutation(len(stars)))
    again = match(other, replace(galaxies, weight=galaxies.weight / 64))
    first, second = (np.lexsort(one.xyz.T) for one in (stars, other))
    np.testing.assert_allclose(again.factors[second], matching.factors[first], rtol=1e-5)


def test_stars_beyond_the_galaxies_go_and_galaxies_beyond_the_stars_burden_only_the_edge():
    rng = np.random.default_rng(3)
    stars = scattered(rng, 40_000, lambda ra, dec: ra < 6)
    matching = match(stars, scattered(rng, 1_000_000, lambda ra, dec: ra > 2))
    ra = sky_coordinates(stars.xyz)[0] - 30
    assert not matching.factors[ra < 1.8].any() and matching.factors[ra > 2.2].all()
    assert len(matching.apply(stars)) == len(stars) - matching.findings["rows_without_galaxies"]
    inner = shares(matching.apply(stars), 8)[2:5]
    np.testing.assert_allclose(inner, inner.mean(), rtol=0.06)


@pytest.mark.parametrize("galaxies_follow", [False, True])
def test_the_rows_of_a_star_share_a_weight_unless_the_galaxies_crowd_with_them(galaxies_follow):
    def overlap(ra, dec):  # in stripes that a few stars cannot resolve
        return 1 + 3 * (ra * 3 % 1 < 0.5)

    rng = np.random.default_rng(4)
    stars = scattered(rng, 15_000, rows=overlap)
    galaxies = scattered(
        rng, 400_000, lambda ra, dec: overlap(ra, dec) / 4 if galaxies_follow else 1
    )
    matching = match(stars, galaxies)
    assert matching.findings["rows_share_a_weight"] != galaxies_follow
    deep = [shares(one, 6 * SIDE)[::2].sum() for one in (matching.apply(stars), galaxies)]
    assert deep[0] == pytest.approx(deep[1], abs=0.02)


def test_matched_stars_predict_the_contamination_of_an_uneven_survey():
    uneven = {"exposures": 4, "star_density_contrast": 5, "psf_error_slope": 0.5}
    settings = SurveySettings(40, 0.5, 0.3, star_noise_dof=4, **uneven)
    stars, galaxies = simulate_survey(settings, compute_spectra(MockSettings(nside=16)), 1)
    chosen = configured({"binning": {"min_arcmin": 1, "max_arcmin": 5, "bins": 2}})
    survey = prepare(stars, contamination(settings, 1, galaxies), chosen)
    injected, truth = survey.correlation("xi")["e", "e"], list(settings.truth.values())
    assert (xi_sys_at(STANDARD, survey.correlation("rho"), truth) < 0.8 * injected).all()
    survey = prepare(stars, galaxies, chosen)
    match_stars(survey)
    np.testing.assert_allclose(
        xi_sys_at(STANDARD, survey.correlation("rho"), truth), injected, rtol=0.1
    )


def test_a_deep_field_that_rests_on_a_few_stars_is_named():
    rng = np.random.default_rng(5)
    galaxies = scattered(
        rng, 200_000, weight=lambda ra, dec: 1 + 500 * (np.hypot(ra - 4, dec - 4) < 0.2)
    )
    with pytest.warns(RhotauWarning, match="lies where stars are few"):
        match(scattered(rng, 40_000), galaxies)


def test_stars_that_only_border_on_the_galaxies_are_refused():
    rng = np.random.default_rng(6)
    stars = scattered(rng, 20_000, lambda ra, dec: ra < 3)
    with pytest.raises(InputError, match="No star lies among the galaxies"):
        match(stars, scattered(rng, 400_000, lambda ra, dec: ra > 3.4))


def test_a_few_lonely_stars_do_not_take_the_largest_factors(monkeypatch):
    rng = np.random.default_rng(0)
    stars = scattered(rng, 60_000, lambda ra, dec: np.where((ra < 2) & (dec < 1.5), 0.07, 1))
    galaxies = scattered(rng, 100_000)
    trimmed = match(stars, galaxies).factors
    monkeypatch.setattr(matching, "USUAL_FACTOR", 1e9)
    whole = match(stars, galaxies).factors
    assert trimmed.max() < 0.7 * whole.max()
    assert np.abs(trimmed - whole).sum() < 2 * matching.MOST_TRIMMED * whole.sum()
