import healpy
import numpy as np
import pytest
import treecorr
from mocks_helpers import spectra

from rhotau.catalogs.catalog import pixel_centres, sky_coordinates, unit_vectors
from rhotau.mocks import shear
from rhotau.mocks.sampling import stream
from rhotau.mocks.settings import Smail
from rhotau.mocks.shear import convergence_maps, shear_map


def test_convergence_has_the_auto_and_cross_spectra_of_the_shells():
    shells = spectra(256)
    weights = np.array([shells.shell_weights(Smail(z0=z0)) for z0 in (0.25, 0.9)])
    near, far = (
        healpy.map2alm(one, lmax=512, iter=0)
        for one in convergence_maps(shells, weights, stream(1))
    )
    modes, bands = 2 * np.arange(513) + 1, [50, 200, 350]
    for (a, b), alms in {(0, 0): (near, near), (1, 1): (far, far), (0, 1): (near, far)}.items():
        ratio = healpy.alm2cl(*alms) / ((weights[a] * weights[b]) @ shells.matter).clip(1e-30)
        means = np.add.reduceat(ratio * modes, bands) / np.add.reduceat(modes, bands)
        # The poorest band has 37,500 modes, so a Gaussian error of 0.7 to 1%.
        assert means == pytest.approx(1, abs=0.03)


def test_matter_is_lognormal():
    (nearest,) = convergence_maps(spectra(), np.eye(1, len(spectra().matter)), stream(2))
    logarithm = np.log1p(nearest, dtype=float)
    skewness = [np.mean((x - x.mean()) ** 3) / x.std() ** 3 for x in (nearest, logarithm)]
    assert nearest.mean() == pytest.approx(0, abs=0.01)
    assert skewness[0] > 0.5
    assert skewness[1] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("ra", "dec"), [(0, 0), (200, -60), (40, 84.5)])
def test_shear_about_a_mass_is_tangential_for_treecorr(ra, dec):
    centre, width = unit_vectors(ra, dec), np.radians(2.0)
    separation = np.linalg.norm(np.transpose(healpy.pix2vec(64, np.arange(49152))) - centre, axis=1)
    convergence = np.exp(-((separation / width) ** 2) / 2).astype(np.float32)
    cells = np.sort(healpy.query_disc(512, centre, np.radians(6), nest=True))
    values = shear_map(convergence, spectra(), cells).values[:, 0]

    ra_cells, dec_cells = sky_coordinates(pixel_centres(cells, 9))
    units = {"ra_units": "deg", "dec_units": "deg"}
    profile = treecorr.NGCorrelation(min_sep=2, max_sep=5.5, nbins=10, sep_units="deg", brute=True)
    profile.process(
        treecorr.Catalog(ra=[ra], dec=[dec], **units),
        treecorr.Catalog(ra=ra_cells, dec=dec_cells, g1=values.real, g2=values.imag, **units),
        num_threads=1,
    )
    u = (np.radians(profile.meanr) / width) ** 2 / 2
    assert profile.xi == pytest.approx(-np.expm1(-u) / u - np.exp(-u), rel=0.01)
    assert profile.xi_im == pytest.approx(0, abs=1e-3)


def test_batches_of_pixels_give_one_map(monkeypatch):
    (convergence,) = convergence_maps(spectra(256), spectra(256).shell_weights()[None], stream(3))
    cells = np.arange(1000, 1300)
    whole = shear_map(convergence, spectra(256), cells).values
    monkeypatch.setattr(shear, "BATCH_PIXELS", 512)
    assert shear_map(convergence, spectra(256), cells).values == pytest.approx(whole, abs=1e-5)
