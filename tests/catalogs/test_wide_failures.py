"""A failed exposure that has few of the rows anywhere, told from bad stars."""

import numpy as np
import pytest
from sky_helpers import Sky, noise, put

from rhotau import api
from rhotau.catalogs.outliers import lone_outliers
from rhotau.cosmology.shear_bias import shear_bias


def reserved(exposures, share, rows=20_000):
    """Each exposure reserves its own share of the stars. Also the exposure of each row."""
    sky = Sky(0, q_rms=0)
    table = sky.stars(int(rows / exposures / share), sigma=0)
    star, exposure = np.nonzero(sky.rng.random((len(table["ra"]), exposures)) < share)
    table = {name: one[star] for name, one in table.items() if not name.startswith("m4")}
    return sky, table, exposure


def with_errors(table, rng, shape=0.0, size=0.0):
    count = len(table["ra"])
    model = table["e1_model"] + 1j * table["e2_model"]
    put(table, "e{}_star", model + noise(rng, 0.004, count) + shape)
    table["size_model"] = np.full(count, 0.4)
    table["size_star"] = 0.4 * (1 + rng.normal(0, 0.008, count) + size)
    return api.stars(table)


@pytest.mark.parametrize(("exposures", "share"), [(10, 0.2), (10, 0.1), (30, 0.2), (30, 0.1)])
def test_m_holds_a_failed_exposure_and_bad_stars_beside_it_are_cut(exposures, share):
    sky, table, exposure = reserved(exposures, share)
    failed = (exposure == 0) & (table["ra"] < 43)
    bad = 0.3 * np.exp(2j * np.pi * sky.rng.random(len(failed))) * (np.arange(len(failed)) < 40)
    stars = with_errors(table, sky.rng, shape=bad * ~failed, size=0.2 * failed)
    galaxies = api.galaxies(sky.galaxies(500) | {"size": np.full(500, 0.4)})
    lone = lone_outliers(stars, {}, galaxies)
    assert lone[np.abs(stars.fields["q"]) > 0.2].all()
    (m,), _ = shear_bias(stars.subset(np.flatnonzero(~lone)), [galaxies])
    assert m == pytest.approx(-0.2 * failed.mean(), rel=0.05)


def test_a_wide_failure_of_the_shapes_is_kept():
    sky, table, exposure = reserved(30, 0.1)
    stars = with_errors(table, sky.rng, shape=0.06j * (exposure == 0) * (table["ra"] < 42))
    lone = lone_outliers(stars, {}, api.galaxies(sky.galaxies(500, sigma=0.26)))
    failed = np.abs(stars.fields["q"]) > 0.04
    assert failed.sum() > 150 and not lone[failed].any()


@pytest.mark.parametrize("kind", ["all too large", "crowded, of either sign"])
def test_bad_stars_are_no_wide_failure(kind):
    sky, table, _ = reserved(10, 0.1)
    size = 0.3 * (sky.rng.random(len(table["ra"])) < 0.01)
    if kind != "all too large":
        size *= sky.rng.choice([-1, 1], len(size)) * (table["ra"] < 43)
    stars = with_errors(table, sky.rng, size=size)
    lone = lone_outliers(stars, {}, api.galaxies(sky.galaxies(500)))
    assert lone[np.abs(stars.extras["size_residual"]) > 0.15].mean() > 0.95
