"""A small field whose shear is a sum of plane waves."""

from functools import cache

import numpy as np

from rhotau.catalogs.catalog import Catalog
from rhotau.modes.measure import measure_cosebis

SIDE_ARCMIN = 60.0
RANGE = {"min_arcmin": 1.5, "max_arcmin": 15.0, "modes": 3}


def places(rng, count, side=SIDE_ARCMIN):
    """West + i north in arcmin, around a hole."""
    z = side * (rng.random(2 * count) - 0.5).view(complex)
    return z[abs(z - 8 - 5j) > 7]


def e_mode(rng, rms, waves=60):
    """A function of the place. Times i it is a B mode."""
    k = np.exp(rng.uniform(np.log(0.08), np.log(1.2), waves) + 2j * np.pi * rng.random(waves))
    phases, amplitudes = 2 * np.pi * rng.random(waves), rms * np.sqrt(2 / waves) * k / k.conj()
    return lambda z: np.cos(np.outer(z, k.conj()).real + phases) @ amplitudes


def noise(rng, sigma, count):
    return rng.normal(0, sigma, 2 * count).view(complex)


def catalog(z, weight=None, **fields):
    return Catalog.from_arrays(-z.real / 60, z.imag / 60, fields, weight)


def galaxies(rng, shear=np.zeros_like, count=3000, sigma=0.02, side=SIDE_ARCMIN):
    """The west is deeper, and its weights do not make up for that."""
    z = places(rng, count, side)
    weight = rng.uniform(0.5, 1.5, len(z)) * np.where(z.real > 0, 1.5, 1)
    return catalog(z, weight, e=shear(z) + noise(rng, sigma, len(z)) * np.where(z.real > 0, 1.4, 1))


@cache
def two_bins():
    rng = np.random.default_rng(0)
    lensing = e_mode(rng, 0.01)
    samples = {"near": galaxies(rng, lensing), "far": galaxies(rng, lambda z: 2 * lensing(z))}
    return samples, measure_cosebis(samples, **RANGE)
