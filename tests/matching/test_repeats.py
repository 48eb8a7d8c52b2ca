"""Stars in several exposures, galaxies listed twice, and stars among the galaxies."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from rhotau.analysis.statistics import configured, prepare
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.repeats import check_repeats, merged
from rhotau.correlate.measure import correlate
from rhotau.covariance.methods import estimate
from rhotau.errors import RhotauWarning
from rhotau.models import Statistic

ARCSEC = 1 / 3600


def at(positions, rng, name="e", values=None):
    ra, dec = positions + rng.normal(0, 0.05 * ARCSEC, positions.shape)
    noise = rng.normal(0, 0.2, (len(ra), 2)) @ [1, 1j]
    return Catalog.from_arrays(ra + 150, dec, {name: noise if values is None else values})


def test_the_errors_of_tau_hold_for_stars_in_eight_visits():
    rng, visits = np.random.default_rng(1), 8
    places, theirs = rng.uniform(0, 1, (2, 1000)), rng.uniform(0, 1, (2, 3000))
    common, own = (rng.normal(0, 0.03, (n, 2)) @ [1, 1j] for n in (1000, 1000 * visits))
    stars = at(np.tile(places, visits), rng, "p", np.tile(common, visits) + own)
    settings = configured({"binning": {"min_arcmin": 0.3, "max_arcmin": 5, "bins": 3}})
    survey, tau_0 = prepare(stars, at(theirs, rng), settings), [Statistic("e", "p")]
    assert len(merged(stars)) == 1000
    # τ is linear in the shapes, so its variance is a sum over the galaxies' rings of stars.
    galaxies, values = survey.samples[""], survey.stars.values("p")
    distance = cdist(galaxies.xyz, stars.xyz) / np.radians(1 / 60)
    rings = [
        (low <= distance) & (distance < high) for low, high in pairwise(survey.binning.edges_arcmin)
    ]
    scatter = np.array([0.2 * np.linalg.norm(ring @ values) / ring.sum() for ring in rings])
    # These fields have no pattern, so the other terms only hold the noise of their inputs.
    analytic = estimate("analytic", survey).select(tau_0)
    np.testing.assert_allclose(np.diag(analytic.terms["shot"]) ** 0.5, scatter, rtol=0.08)
    assert (analytic.errors(tau_0) > 0.92 * scatter).all()
    np.testing.assert_allclose(
        survey.correlation("tau").shot_variance(tau_0) ** 0.5, scatter, rtol=0.08
    )
    of_rows = correlate(*survey.operands("tau"), survey.binning)
    assert (of_rows.shot_variance(tau_0) ** 0.5 < 0.6 * scatter).all()
    np.testing.assert_array_equal(survey.correlation("tau").values, of_rows.values)


@pytest.mark.parametrize(
    ("distinct", "extra"), [(20_000, 2_000), (4_000, 16_000), (300_000, 30_000)]
)
def test_galaxies_that_repeat_are_counted(distinct, extra):
    rng = np.random.default_rng(2)
    places = rng.uniform(0, 3, (2, distinct))
    galaxies = at(np.c_[places, places[:, np.arange(extra) % distinct]], rng)
    with pytest.warns(RhotauWarning, match="galaxies repeat another"):
        found = check_repeats(at(rng.uniform(0, 3, (2, 500)), rng), galaxies)
    assert found["repeated_galaxy_rows"] == pytest.approx(extra, rel=0.03)
    assert found["repeated_star_rows"] == found["stars_listed_as_galaxies"] == 0


def test_stars_among_the_galaxies_are_named():
    rng = np.random.default_rng(3)
    stars = rng.uniform(0, 1, (2, 2000))
    galaxies = at(np.c_[rng.uniform(0, 1, (2, 30_000)), stars[:, :600]], rng)
    with pytest.warns(RhotauWarning, match=r"of the stars are also in the galaxy catalogue"):
        found = check_repeats(at(np.tile(stars, 3), rng), galaxies)
    assert found["stars_listed_as_galaxies"] == pytest.approx(0.3, abs=0.01)
    assert found["repeated_star_rows"] == pytest.approx(4000, abs=5)


@pytest.mark.parametrize("seed", range(5))
def test_chance_neighbours_in_a_dense_field_are_no_repeats(seed):
    rng = np.random.default_rng(seed)
    stars, galaxies = (at(rng.uniform(0, 0.3, (2, count)), rng) for count in (5_000, 30_000))
    with warnings.catch_warnings(action="error"):
        assert set(check_repeats(stars, galaxies).values()) == {0}
    assert merged(stars) is stars


@pytest.mark.parametrize("seed", range(3))
def test_the_visits_of_a_deep_field_are_found_in_a_large_catalogue(seed):
    rng = np.random.default_rng(seed)
    deep = rng.uniform(1, 19, (2, 1)) + rng.uniform(0, 0.2, (2, 100))
    stars = at(np.c_[rng.uniform(0, 20, (2, 800_000)), np.tile(deep, 300)], rng)
    assert check_repeats(stars, None)["repeated_star_rows"] == pytest.approx(29_900, rel=0.02)
