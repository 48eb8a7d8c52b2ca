"""COSEBIs and band powers of a given ξ±."""

import numpy as np
import pytest
import scipy
from astropy.io import fits

from rhotau import api
from rhotau.correlate.binning import ARCMIN
from rhotau.errors import InputError, RhotauWarning
from rhotau.modes.filters import BandPowers, Cosebis

KIDS_EDGES = np.geomspace(0.5, 300, 4001)
PAIRS = [(i, j) for i in range(1, 6) for j in range(i, 6)]


def of_gaussian_spectrum(theta_arcmin, width_arcmin):
    """ξ± of the E modes C_ℓ = 2π s² exp(−ℓ²s²/2), in closed form."""
    x = (theta_arcmin / width_arcmin) ** 2 / 2
    return np.exp(-x), x**2 / 12 * scipy.special.hyp1f1(3, 5, -x)


@pytest.mark.parametrize("pair", [(5, 5), (2, 4)])
def test_the_cosebis_of_kids_are_the_published_ones(real_data, pair):
    folder, rows = real_data / "kids1000", 20 * PAIRS.index(pair) + np.arange(20)
    xi = np.loadtxt(folder / "xi_fine_{}_{}.txt".format(*pair), usecols=(3, 4)).T
    sigma = np.sqrt(np.diag(fits.getdata(folder / "cosebis_b.fits", "COVMAT")))[rows]
    for found, name in zip(api.cosebis(KIDS_EDGES, *xi, modes=20), "eb", strict=True):
        published = np.loadtxt(folder / f"cosebis_{name}.txt")[rows]
        assert np.abs((found - published) / sigma).max() < 0.01


@pytest.mark.parametrize("ends", [(0.5, 300), (0.1, 1000), (10, 30)])
def test_the_filters_are_orthonormal_and_blind_to_a_constant_and_a_gradient(ends):
    x, shares = np.polynomial.legendre.leggauss(200)
    theta = np.sqrt(ends[0] * ends[1]) * (ends[1] / ends[0]) ** (x / 2)
    steps = theta * shares * np.log(ends[1] / ends[0]) / 2 / (ends[1] - ends[0])
    plus, minus = 2 * Cosebis(*ends, 20).at(theta)
    np.testing.assert_allclose(plus * steps @ plus.T, np.eye(20), atol=1e-9)
    for filters, power in ((plus, 1), (plus, 3), (minus, -1), (minus, -3)):
        terms = filters * steps * theta**power
        assert (np.abs(terms.sum(axis=1)) < 1e-7 * np.abs(terms).sum(axis=1)).all()


def test_e_modes_give_no_b_and_b_modes_no_e():
    edges = np.geomspace(1, 100, 1001)
    plus, minus = of_gaussian_spectrum(np.sqrt(edges[1:] * edges[:-1]), 10)
    (e, other_e), (b, other_b) = api.cosebis(edges, [plus, plus], [minus, -minus])
    assert np.abs(b).max() < 1e-4 * np.abs(e).max()
    np.testing.assert_array_equal([other_b, other_e], [e, b])


def test_a_band_power_is_the_mean_of_its_spectrum_over_ln_ell():
    bands, width = ((100, 300), (300, 900)), 8 * ARCMIN
    edges = np.geomspace(0.01, 3000, 3001)
    xi = of_gaussian_spectrum(np.sqrt(edges[1:] * edges[:-1]), width / ARCMIN)
    plus, minus = np.einsum("smb,sb->sm", BandPowers(0.02, 2000, bands).over_bins(edges), xi)
    falls = np.exp(-np.square(np.multiply(bands, width)) / 2)
    expected = 2 * np.pi * (falls[:, 0] - falls[:, 1]) / np.log(3)
    np.testing.assert_allclose([plus + minus, plus - minus], [expected, [0, 0]], atol=2e-3)


@pytest.mark.parametrize(
    ("edges", "values", "modes", "words"),
    [
        ([1, 2, 3], [0, 0, 0], 1, "one more than"),
        ([3, 2, 1], [0, 0], 1, "must rise"),
        ([0, 1, 2], [0, 0], 1, "above 0"),
        ([1, 2, 3], [0, np.nan], 1, "not finite"),
        ([1, 2, 3], [0, 0], 21, "1 to 20 modes"),
        ([1, 2, 3], ["a", "b"], 1, "arrays of numbers"),
    ],
)
def test_bad_input_is_named(edges, values, modes, words):
    with pytest.raises(InputError, match=words):
        api.cosebis(edges, values, values, modes=modes)


def test_coarse_bins_are_warned_of():
    with pytest.warns(RhotauWarning, match="100 or more"):
        api.cosebis(np.geomspace(1, 100, 21), np.ones(20), np.ones(20))
