from dataclasses import replace

import numpy as np
import pytest
from correlate_helpers import Pairs, clear_of_edges, random_galaxies, random_stars, shapes
from ducc0 import sht
from scipy.special import jv

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.measure import correlate
from rhotau.covariance import e_modes, kernel_sums
from rhotau.covariance.conditional import conditional_covariance, joint_conditional_covariance
from rhotau.covariance.tall_pixels import TallPixels
from rhotau.errors import InputError
from rhotau.mocks.cap import degrees

BINNING = Binning(8, 200, 4)
ELL = np.arange(701)
SPECTRUM = 1e-7 * np.exp(-((ELL / 150) ** 2)) * (ELL > 1)
NO_SHEAR = np.zeros(3)


def survey(centre=(0, 35)):
    rng = np.random.default_rng(41)
    galaxies, stars = random_galaxies(rng, 800, 3, centre), random_stars(rng, 500, 2.5, centre)
    return clear_of_edges(galaxies, stars, BINNING), stars.centred()


def explicit_kernel(galaxies, stars, statistics):
    """(entries, galaxies), from the definition."""
    pairs = Pairs(galaxies, stars, BINNING)
    kernel = np.array(
        [
            (pairs.partner(statistic) * pairs.weight * (pairs.bin == k + 1)).sum(axis=1) / weight
            for statistic in statistics
            for k, weight in enumerate(pairs.total(1))
        ]
    )
    if galaxies.subtracted:
        kernel -= np.outer(kernel.sum(axis=1), galaxies.weight) / galaxies.sum_weights
    return kernel


def correlation_difference(a, b):
    errors = np.sqrt(np.diag(b))
    return np.abs((a - b) / np.outer(errors, errors)).max()


@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("centre", [(0, 35), (10, -89)])
def test_noise_equals_the_explicit_sum_over_pairs(centre, centred):
    galaxies, stars = survey(centre)
    galaxies = galaxies.centred() if centred else galaxies
    covariance = conditional_covariance(galaxies, stars, BINNING, NO_SHEAR)
    kernel = explicit_kernel(galaxies, stars, covariance.statistics)
    tau = (kernel.conj() @ galaxies.fields["e"]).real
    measured = correlate(galaxies, stars, BINNING)
    np.testing.assert_allclose(tau, measured.values.ravel(), atol=1e-4 * tau.std())

    expected = (kernel * np.abs(galaxies.values("e")) ** 2 / 2 @ kernel.conj().T).real
    assert correlation_difference(covariance.matrix, expected) < 1e-4


def test_shear_equals_the_sum_over_pairs_of_galaxies():
    galaxies, stars = survey()
    galaxies = galaxies.centred()
    # Pixels follow ℓmax. These few galaxies need fine ones, since each is moved to a centre.
    covariance = conditional_covariance(galaxies, stars, BINNING, np.pad(SPECTRUM, (0, 2000)))
    kernel = explicit_kernel(galaxies, stars, covariance.statistics).conj()

    pairs, theta = Pairs(galaxies, galaxies, BINNING), np.linspace(0, 0.11, 1000)
    power = (2 * ELL + 1) / (4 * np.pi) * SPECTRUM
    plus, minus = (
        np.interp(pairs.arcmin * ARCMIN, theta, jv(order, np.outer(theta, ELL + 0.5)) @ power)
        for order in (0, 4)
    )
    expected = kernel @ (plus * pairs.at_first * pairs.at_second.conj()) @ kernel.conj().T
    expected += kernel @ (minus * pairs.at_first * pairs.at_second) @ kernel.T
    assert correlation_difference(covariance.terms["shear"], expected.real / 2) < 0.02


def test_grids_and_threads_leave_the_covariance_as_it_is():
    rng = np.random.default_rng(42)
    pair = random_galaxies(rng, 30_000, 3).centred(), random_stars(rng, 10_000, 3).centred()
    exact = conditional_covariance(*pair, BINNING, SPECTRUM[:300], resolution=0).matrix
    one, two = (
        conditional_covariance(*pair, BINNING, SPECTRUM[:300], threads=n).matrix for n in (1, 2)
    )
    assert 1e-3 < correlation_difference(one, exact) < 0.03
    np.testing.assert_array_equal(one, two)


def test_groups_of_galaxies_give_the_noise_of_single_ones(monkeypatch):
    rng, groups = np.random.default_rng(44), 5000
    pair = random_galaxies(rng, 8 * groups, 1).centred(), random_stars(rng, 2000, 1)
    single = conditional_covariance(*pair, Binning(1, 60, 4), NO_SHEAR).matrix
    monkeypatch.setattr(kernel_sums, "LEAST_GROUPS", groups)
    grouped = conditional_covariance(*pair, Binning(1, 60, 4), NO_SHEAR).matrix
    assert 0 < correlation_difference(grouped, single) < 4 / np.sqrt(groups)


def test_real_stars_against_random_rotations_of_the_shapes(des_stars):
    rng, binning, draws = np.random.default_rng(43), Binning(0.5, 60, 6), 400
    stars = des_stars.subset(np.arange(3000))
    xyz = stars.xyz.repeat(2, axis=0) + rng.normal(scale=2 * ARCMIN, size=(6000, 3))
    xyz /= np.linalg.norm(xyz, axis=1, keepdims=True)
    galaxies = Catalog.from_vectors(xyz, {"e": shapes(rng, 6000, 0.3)}, rng.uniform(0.1, 1, 6000))
    covariance = conditional_covariance(galaxies.centred(), stars, binning, NO_SHEAR).matrix

    def rotated_tau():
        e = galaxies.fields["e"] * np.exp(2j * np.pi * rng.random(len(galaxies)))
        turned = replace(galaxies, fields={"e": e.astype(np.complex64)})
        return correlate(turned.centred(), stars, binning).values.ravel()

    taus = np.array([rotated_tau() for _ in range(draws)])
    chi2 = np.mean(taus * np.linalg.solve(covariance, taus.T).T)
    assert chi2 == pytest.approx(1, abs=4 * np.sqrt(2 / taus.size))
    np.testing.assert_allclose(taus.var(axis=0), np.diag(covariance), rtol=4 * np.sqrt(2 / draws))


def test_the_joint_covariance_of_two_halves_adds_up_to_the_whole():
    galaxies, stars = survey()
    halves = {name: galaxies.subset(np.arange(i, len(galaxies), 2)) for i, name in enumerate("ab")}
    joint = joint_conditional_covariance(halves, stars, BINNING, np.tile(SPECTRUM, (2, 2, 1)))
    weights = np.array([Pairs(half, stars, BINNING).total(1) for half in halves.values()])
    combine = np.hstack([np.diag(np.tile(share, 7)) for share in weights / weights.sum(axis=0)])
    whole = conditional_covariance(galaxies, stars, BINNING, SPECTRUM)
    for name, term in whole.terms.items():
        assert correlation_difference(combine @ joint.terms[name] @ combine.T, term) < 1e-3


def test_the_unit_of_the_weights_does_not_matter():
    plain = [catalog.centred() for catalog in survey()]
    heavy = [replace(catalog, weight=catalog.weight * 2**36) for catalog in plain]
    found, expected = (
        conditional_covariance(*pair, BINNING, SPECTRUM[:100]) for pair in (heavy, plain)
    )
    assert correlation_difference(found.matrix, expected.matrix) < 1e-5


def test_an_empty_bin_is_refused():
    with pytest.raises(InputError, match="empty bins"):
        conditional_covariance(*survey(), Binning(10, 2000, 4), NO_SHEAR)


@pytest.mark.parametrize("radius_deg", [12, 25, 55])
def test_thinned_modes_give_the_correlation_of_all_modes(radius_deg, monkeypatch):
    """The shear's covariance between single points, out to opposite rims."""
    rng, lmax, count = np.random.default_rng(3), 768, 200_000
    height = rng.uniform(np.cos(np.radians(radius_deg)), 1, count)
    sky = Catalog.from_arrays(rng.uniform(0, 360, count), np.degrees(np.arcsin(height)), {})
    cap = e_modes.PolarCap([sky], lmax, trimmed=True)
    monkeypatch.setattr(e_modes, "reaching", lambda *cut: np.arange(len(degrees(*cut[:2]))))
    whole = e_modes.PolarCap([sky], lmax, trimmed=True, smooth=False)
    assert cap.scale.max() > 1.4 and (whole.scale == 1).all()
    rim = np.argsort(sky.xyz[:, 2])[:12]
    pixels = cap.pixels(sky.xyz[np.r_[rim, 1000:1006, rng.integers(0, count, 6)]])

    def covariance(of):
        modes = [of.e_modes(np.array([one]), np.array([[1.0], [0.0]])) for one in pixels]
        roots = np.sqrt(of.multiplicity / (of.ell + 10.0) ** 1.2)
        rows = (np.array(modes) * roots).view(float)
        return rows @ rows.T

    assert correlation_difference(covariance(cap), covariance(whole)) < 1e-3


def test_a_rough_spectrum_keeps_all_its_modes(monkeypatch):
    galaxies, stars = survey()
    smooth = 1e-6 / (ELL + 10.0) ** 1.2
    rough = smooth * (ELL % 8 == 1)
    whole = [conditional_covariance(galaxies, stars, BINNING, one) for one in (smooth, rough)]
    monkeypatch.setattr(e_modes, "lognormal_lmax", lambda *_: 256)
    for spectrum, expected, is_thinned in zip((smooth, rough), whole, (True, False), strict=True):
        found = conditional_covariance(galaxies, stars, BINNING, spectrum).terms["shear"]
        difference = correlation_difference(found, expected.terms["shear"])
        assert difference < 3e-3 and (difference > 0) == is_thinned


@pytest.mark.parametrize("radius", [0.2, np.pi])
def test_tall_pixels_hold_their_points_where_the_transform_puts_them(radius):
    rng, nside = np.random.default_rng(5), 64
    mesh, z = (
        TallPixels(nside, radius),
        np.r_[1, np.cos(radius), rng.uniform(np.cos(radius), 1, 9000)],
    )
    phi = np.r_[0, np.pi, rng.uniform(-np.pi, np.pi, len(z) - 2)]
    xyz = np.column_stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z])
    centres, width = mesh.pix2vec(pixels := mesh.vec2pix(xyz)), np.sqrt(np.pi / 3) / nside
    offsets = np.linalg.norm(centres - xyz, axis=1) / width
    # A square pixel gives an rms of 1/√6, and HEALPix 0.42.
    assert offsets.max() < 1 and np.sqrt(np.mean(offsets**2)) < 0.43

    alm = rng.normal(size=(1, len(degrees(40, 40)), 2)).view(complex)[..., 0]
    places = np.column_stack(
        [np.arccos(centres[:, 2]), np.arctan2(*centres.T[1::-1]) % (2 * np.pi)]
    )
    direct = sht.synthesis_general(alm=alm, spin=0, lmax=40, loc=places, epsilon=1e-10)
    in_rings = sht.synthesis(alm=alm, spin=0, lmax=40, **mesh.sht_info())
    np.testing.assert_allclose(in_rings[:, pixels], direct, atol=1e-6)


def test_galaxies_far_from_every_star_count_only_in_the_mean_shape():
    rng = np.random.default_rng(1)
    stars = random_stars(rng, 500, 2).centred()
    galaxies = clear_of_edges(random_galaxies(rng, 3000, 15), stars, BINNING).centred()
    found = conditional_covariance(galaxies, stars, BINNING, NO_SHEAR, resolution=0)
    kernel = explicit_kernel(galaxies, stars, found.statistics)
    expected = (kernel * np.abs(galaxies.values("e")) ** 2 / 2) @ kernel.conj().T
    assert correlation_difference(found.matrix, expected.real) < 1e-4

    both = {"absent there": random_galaxies(rng, 800, 2), "wide": galaxies}
    joint = joint_conditional_covariance(both, stars, BINNING, np.zeros((2, 2, 3)), resolution=0)
    assert correlation_difference(joint.of_sample(1, 2).matrix, expected.real) < 1e-4
