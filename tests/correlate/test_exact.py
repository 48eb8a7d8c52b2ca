"""The engine at resolution 0, against brute force and under symmetries."""

from dataclasses import replace

import numpy as np
import pytest
from correlate_helpers import (
    Pairs,
    clear_of_edges,
    in_sigma,
    random_galaxies,
    random_stars,
    rotated,
    shapes,
)
from scipy.spatial.transform import Rotation

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.errors import InputError

BINNING = Binning(3, 250, 7)


def survey(centre=(40, -30), radius_deg=3.0, binning=BINNING):
    rng = np.random.default_rng(11)
    stars = random_stars(rng, 500, radius_deg, centre)
    galaxies = random_galaxies(rng, 800, radius_deg, centre)
    stars = clear_of_edges(stars, stars, binning)
    galaxies = clear_of_edges(clear_of_edges(galaxies, stars, binning), galaxies, binning)
    return galaxies.centred(), stars.centred()


@pytest.mark.parametrize(
    ("centre", "radius_deg", "binning"),
    [
        ((40, -30), 3, BINNING),
        ((0, 10), 3, BINNING),
        ((120, 90), 3, BINNING),
        ((300, -88.5), 3, BINNING),
        ((200, 60), 0.05, Binning(0.05, 5, 6)),
        ((10, 45), 12, Binning(20, 250, 3)),
    ],
    ids=[
        "ordinary",
        "across RA = 0",
        "north pole",
        "beside the south pole",
        "arcseconds",
        "wide tiles",
    ],
)
def test_every_statistic_equals_brute_force(centre, radius_deg, binning):
    galaxies, stars = survey(centre, radius_deg, binning)
    for first, second in ((galaxies, stars), (stars, None), (galaxies, None), (stars, galaxies)):
        measured = correlate(first, second, binning, resolution=0)
        pairs = Pairs(first, second or first, binning)
        expected = replace(measured, values=np.array(list(map(pairs.mean, measured.statistics))))
        assert np.abs(in_sigma(measured, expected)).max() < 1e-4
        mean_arcmin = pairs.total(pairs.arcmin) / pairs.total(1)
        np.testing.assert_allclose(measured.theta_arcmin, mean_arcmin, rtol=1e-6)


def test_clumps_and_repeated_positions_equal_brute_force():
    """Hundreds of sources reach one block of targets, and many share a place."""
    rng, binning = np.random.default_rng(12), Binning(0.02, 60, 12)
    clumps = [random_stars(rng, 250, radius, (40, -30)) for radius in (0.004, 0.05, 0.6)]
    xyz = np.concatenate([clump.xyz for clump in clumps])[rng.integers(750, size=900)]
    stars = random_stars(rng, 900)
    stars = Catalog.from_vectors(xyz, stars.fields, stars.weight)
    stars = clear_of_edges(stars, stars, binning)
    measured, pairs = correlate(stars, None, binning, resolution=0), Pairs(stars, stars, binning)
    expected = replace(measured, values=np.array(list(map(pairs.mean, measured.statistics))))
    assert np.abs(in_sigma(measured, expected)).max() < 1e-3


def test_the_statistics_of_the_two_models_are_all_there():
    galaxies, stars = survey()
    assert len(correlate(galaxies, stars, BINNING).statistics) == 3 * 2 + 1
    assert len(correlate(stars, None, BINNING).statistics) == 6 * 2 + 4


def test_treecorr_has_the_same_conventions():
    galaxies, stars = survey()
    for pair in ((galaxies, stars), (stars, None)):
        ours = correlate(*pair, BINNING, resolution=0)
        theirs = correlate(*pair, BINNING, resolution=0, engine="treecorr")
        assert np.abs(in_sigma(ours, theirs)).max() < 0.03
        np.testing.assert_allclose(ours.pairs, theirs.pairs, rtol=1e-5)
        np.testing.assert_allclose(ours.theta_arcmin, theirs.theta_arcmin, rtol=1e-3)


def test_rotating_the_sky_changes_nothing():
    galaxies, stars = survey()
    rotation = Rotation.random(rng=np.random.default_rng(2))
    moved = correlate(rotated(galaxies, rotation), rotated(stars, rotation), BINNING, resolution=0)
    assert np.abs(in_sigma(moved, correlate(galaxies, stars, BINNING, resolution=0))).max() < 1e-4


def test_row_order_changes_nothing():
    galaxies, stars = survey()
    shuffled = galaxies.subset(np.random.default_rng(3).permutation(len(galaxies)))
    difference = in_sigma(correlate(shuffled, stars, BINNING), correlate(galaxies, stars, BINNING))
    assert np.abs(difference).max() < 1e-4


def test_shot_noise_is_the_scatter_of_random_shapes():
    _, stars = survey()
    rng = np.random.default_rng(4)
    ratios = []
    for _ in range(40):
        p = shapes(rng, len(stars), 1)
        fields = {"p": p, "q": p + shapes(rng, len(stars), 1), "s": rng.normal(size=len(stars))}
        rho = correlate(Catalog.from_vectors(stars.xyz, fields, stars.weight), None, BINNING)
        ratios.append(rho.values**2 / rho.variances)
    # 280 squares for each statistic scatter by 8.5%.
    np.testing.assert_allclose(np.mean(ratios, axis=(0, 2)), 1, atol=0.3)


def test_an_empty_bin_names_the_range_that_has_pairs():
    galaxies, stars = survey(radius_deg=0.5)
    tau = correlate(galaxies, stars, Binning(1, 1000, 6))
    assert np.isfinite([tau.values, tau.variances]).all()
    with pytest.raises(InputError, match=r"empty bins: 100′–316′.*from 1′ to 100′.*max_arcmin"):
        tau.require_pairs("τ")


def test_catalogues_far_apart_have_no_pair():
    tau = correlate(survey((0, 0))[0], survey((180, 0))[1], BINNING)
    with pytest.raises(InputError, match="overlap"):
        tau.require_pairs("τ")


@pytest.mark.parametrize("setting", [{"engine": "fast"}, {"resolution": 0.5}, {"resolution": -1}])
def test_an_impossible_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        correlate(*survey(), BINNING, **setting)
