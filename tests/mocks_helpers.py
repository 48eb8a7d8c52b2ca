"""Spectra and small surveys that the tests of mocks share."""

from dataclasses import replace
from functools import cache

import numpy as np
from ducc0.healpix import Healpix_Base

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.measure import correlate
from rhotau.mocks.settings import MockSettings, SurveySettings
from rhotau.mocks.spectra import compute_spectra
from rhotau.mocks.survey import simulate_survey

SMALL = SurveySettings(area_deg2=12, galaxies_per_arcmin2=1.0, stars_per_arcmin2=0.15)


@cache
def spectra(nside=64):
    return compute_spectra(MockSettings(nside=nside))


def without_shear():
    return replace(spectra(), lensing=0 * spectra().lensing)


@cache
def small_survey():
    return simulate_survey(SMALL, spectra(), seed=1)


def disc_of_galaxies(count, radius_deg, rng, *, dec_deg=20.0, sigma=0.0):
    """Galaxies of unit weight, uniform over a disc about RA = 0."""
    height = rng.uniform(np.cos(np.radians(radius_deg)), 1, count)
    angle, radius = rng.uniform(0, 2 * np.pi, count), np.sqrt(1 - height**2)
    up, cos, sin = radius * np.sin(angle), np.cos(np.radians(dec_deg)), np.sin(np.radians(dec_deg))
    xyz = np.c_[cos * height - sin * up, radius * np.cos(angle), sin * height + cos * up]
    return Catalog.from_vectors(xyz, {"e": sigma * rng.standard_normal(2 * count).view(complex)})


def treecorr_xi(galaxies, binning):
    return correlate(galaxies, None, binning, engine="treecorr")


def assert_indexed(catalog):
    """Each row lies in the cell that the index says."""
    actual = Healpix_Base(512, "NEST").vec2pix(catalog.xyz)
    assert np.array_equal(actual, np.repeat(catalog.cells, np.diff(catalog.offsets)))
    assert np.all(np.diff(catalog.cells) > 0)
    assert np.all(np.diff(catalog.offsets) > 0)
