from dataclasses import replace

import numpy as np
import pytest
from mocks_helpers import (
    assert_indexed,
    disc_of_galaxies,
    small_survey,
    spectra,
    treecorr_xi,
    without_shear,
)
from scipy import stats

from rhotau.catalogs.catalog import Catalog, nested_pixels, sky_coordinates, unit_vectors
from rhotau.catalogs.properties import describe
from rhotau.correlate.binning import Binning
from rhotau.mocks.agreement import binned_xi_kernels
from rhotau.mocks.galaxies import MockSource
from rhotau.mocks.sampling import concatenate
from rhotau.mocks.settings import Smail
from rhotau.mocks.spectra import shear_spectrum


def draw(source, index, seed=1):
    return concatenate(list(source.pieces(seed, index)))


def test_mean_xi_plus_and_minus_are_those_of_the_spectrum():
    # Without shape noise, a few sparse mocks of a third of the sky measure ξ± to a few per cent.
    data, nz = disc_of_galaxies(40_000, 70, np.random.default_rng(1)), Smail(z0=0.7)
    source, binning = MockSource.like(data, spectra(), nz), Binning(45, 240, 3)
    rows = np.array([treecorr_xi(draw(source, i), binning).values for i in range(16)])
    expected = np.array(binned_xi_kernels(128, binning)) @ shear_spectrum(spectra(), nz)
    error = rows.std(axis=0, ddof=1) / np.sqrt(len(rows))
    assert np.all(error < 0.05 * expected)
    assert np.all(abs(rows.mean(axis=0) - expected) < stats.t.isf(0.001, len(rows) - 1) * error)


def test_density_and_shape_noise_are_the_datas():
    data = small_survey()[1].centred()
    source = MockSource.like(data, spectra())
    mocks = [draw(source, index) for index in range(4)]
    assert_indexed(mocks[0])
    for key in ("n_eff_per_arcmin2", "sigma"):
        mean = np.mean([describe(mock)[key] for mock in mocks])
        assert mean == pytest.approx(describe(data)[key], rel=0.02)


def test_poisson_noise_is_not_taken_for_depth():
    data = disc_of_galaxies(200_000, 4, np.random.default_rng(2))
    source = MockSource.like(data, without_shear())
    mocks = [draw(source, index) for index in range(6)]
    inner = data.xyz[data.xyz @ unit_vectors(0, 20) > np.cos(np.radians(3.2))]
    for order in (10, 9, 8):
        pixels = np.unique(nested_pixels(inner, order))
        real, *drawn = (
            np.bincount(nested_pixels(one.xyz, order), minlength=pixels[-1] + 1)[pixels]
            for one in (data, *mocks)
        )
        # Imprinted noise would double the variance and give a correlation of 0.7.
        assert np.var(drawn) / np.mean(drawn) == pytest.approx(1, abs=0.1)
        assert abs(np.corrcoef(real, drawn)[0, 1:].mean()) < 0.1


def test_holes_depth_and_local_weights_are_kept():
    rng = np.random.default_rng(3)
    ra, dec = rng.uniform(-2, 2, (2, 300_000))
    keep = (np.hypot(ra - 1, dec) > 0.3) & ((dec < 0) | (rng.random(len(ra)) < 0.5))
    ra, dec = ra[keep], dec[keep]
    weight = np.where(ra > 0, 3, 1) * rng.choice([0.5, 1], len(ra))
    shapes = 0.6 / np.sqrt(weight) * rng.standard_normal(2 * len(ra)).view(complex)
    data = Catalog.from_arrays(ra, dec, {"e": shapes}, weight)
    mock = draw(MockSource.like(data, without_shear()), 0)

    ra, dec = sky_coordinates(mock.xyz)
    ra = (ra + 180) % 360 - 180
    assert np.hypot(ra - 1, dec).min() > 0.22
    assert max(abs(ra).max(), abs(dec).max()) < 2.08
    assert np.sum(dec > 0) / np.sum(dec < 0) == pytest.approx(0.5, rel=0.02)
    assert mock.weight[ra > 0.3].mean() / mock.weight[ra < -0.3].mean() == pytest.approx(
        3, rel=0.01
    )
    for value in (0.5, 1, 1.5, 3):
        variance = np.mean(abs(mock.fields["e"][mock.weight == value]) ** 2) / 2
        assert variance == pytest.approx(0.36 / value, rel=0.03)
    assert abs(mock.fields["e"]).max() > 2


def test_samples_share_the_matter_and_not_the_galaxies():
    both = disc_of_galaxies(60_000, 10, np.random.default_rng(4))
    halves = [both.subset(np.arange(start, len(both), 2)) for start in (0, 1)]
    first, second = (draw(MockSource.like(half, spectra()), 5) for half in halves)
    other = draw(MockSource.like(halves[1], spectra()), 6)

    def shear_by_cell(mock):
        return dict(zip(mock.cells, mock.fields["e"][mock.offsets[:-1]], strict=True))

    a, b, c = map(shear_by_cell, (first, second, other))
    assert [a[cell] for cell in a if cell in b] == pytest.approx(
        [b[k] for k in a if k in b], abs=1e-6
    )
    assert all(a[cell] != c[cell] for cell in a if cell in c)
    assert len(np.intersect1d(first.xyz[:, 0], second.xyz[:, 0])) == 0


def test_the_mean_shape_of_the_data_is_not_noise():
    data = disc_of_galaxies(5000, 1, np.random.default_rng(5), sigma=0.01)
    shifted = replace(data, fields={"e": data.fields["e"] + np.complex64(0.5)}).centred()
    mock = draw(MockSource.like(shifted, without_shear()), 0)
    assert describe(mock)["sigma"] == pytest.approx(0.01, rel=0.03)
