"""The loop for dense galaxies, and the pass over several samples, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from correlate_helpers import Pairs, clear_of_edges, in_sigma, random_galaxies, random_stars

from rhotau.correlate import pair_sums
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.measure import correlate, normalise
from rhotau.correlate.samples import joint_sums
from rhotau.correlate.stage import Stage
from rhotau.covariance.jackknife import joint_jackknife_covariance
from rhotau.covariance.patches import make_patchings
from rhotau.models import pairs_of


@pytest.fixture
def chosen(monkeypatch):
    """For each call of the pair loop, whether it was the dense one."""
    found, choose = [], pair_sums._is_dense
    monkeypatch.setattr(pair_sums, "_is_dense", lambda *a: found.append(choose(*a)) or found[-1])
    return found


def off_brute_force(measured, first, second):
    pairs = Pairs(first, second, measured.binning)
    expected = replace(measured, values=np.array(list(map(pairs.mean, measured.statistics))))
    mean_arcmin = pairs.total(pairs.arcmin) / pairs.total(1)
    return np.abs(in_sigma(measured, expected)), np.abs(measured.theta_arcmin / mean_arcmin - 1)


@pytest.mark.parametrize(
    ("centre", "radius_deg", "binning"),
    [
        ((120, 89.5), 2.5, Binning(3, 250, 7)),
        ((200, 60), 0.05, Binning(0.05, 5, 6)),
        ((10, 45), 8, Binning(20, 250, 3)),
    ],
)
def test_dense_galaxies_equal_brute_force(centre, radius_deg, binning, chosen):
    rng = np.random.default_rng(1)
    stars = random_stars(rng, 150, radius_deg, centre).centred()
    galaxies = clear_of_edges(random_galaxies(rng, 4000, radius_deg, centre), stars, binning)
    for pair in (galaxies.centred(), stars), (stars, galaxies.centred()):
        values, angles = off_brute_force(correlate(*pair, binning, resolution=0), *pair)
        assert values.max() < 1e-4 and angles.max() < 1e-6
    assert all(chosen)


def test_the_jackknife_is_the_same_by_either_loop(chosen, monkeypatch):
    rng = np.random.default_rng(2)
    galaxies, stars = random_galaxies(rng, 40_000, 1).centred(), random_stars(rng, 1500, 1)
    given = {"": galaxies}, stars, Binning(1, 30, 3), make_patchings([stars, galaxies], patches=8)
    dense = joint_jackknife_covariance(*given, resolution=0).matrix
    assert all(chosen)
    monkeypatch.setattr(pair_sums, "DENSER", np.inf)
    plain = joint_jackknife_covariance(*given, resolution=0).matrix
    errors = np.sqrt(np.diag(plain))
    assert not chosen[-1] and np.abs((dense - plain) / np.outer(errors, errors)).max() < 2e-3


def test_every_pair_of_samples_equals_brute_force():
    """One of them is missing from most tiles."""
    rng, binning = np.random.default_rng(3), Binning(5, 80, 4)
    samples = [random_galaxies(rng, *one).centred() for one in ((1200, 2), (500, 0.8), (900, 2))]
    edges, side = binning.edges_arcmin * ARCMIN, 70 * ARCMIN
    stages = [Stage(slice(2, 4), side, 0.02 * edges[2]), Stage(slice(0, 2), side)]
    sums = joint_sums(samples, edges, stages, threads=2)
    for (i, j), own in zip(pairs_of(3), sums, strict=True):
        measured = normalise(samples[i], None if i == j else samples[j], binning, own)
        values, angles = off_brute_force(measured, samples[i], samples[j])
        assert values[:, :2].max() < 0.02 and values.max() < 0.3 and angles.max() < 2e-3
