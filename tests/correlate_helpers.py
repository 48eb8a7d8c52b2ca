"""Random catalogues, and sums over pairs in plain spherical trigonometry."""

import numpy as np
from scipy.spatial.transform import Rotation

from rhotau.catalogs.catalog import Catalog, sky_coordinates, unit_vectors


def cap(rng, count, radius_deg, centre=(40.0, -30.0)):
    """RA and Dec of points spread evenly over a disc."""
    colatitude = np.arccos(rng.uniform(np.cos(np.radians(radius_deg)), 1, count))
    around_pole = unit_vectors(rng.uniform(0, 360, count), 90 - np.degrees(colatitude))
    tilt = Rotation.from_euler("yz", [90 - centre[1], centre[0]], degrees=True)
    return sky_coordinates(tilt.apply(around_pole))


def shapes(rng, count, sigma):
    return sigma * (rng.normal(size=count) + 1j * rng.normal(size=count))


def random_galaxies(rng, count, radius_deg=2.0, centre=(40.0, -30.0)):
    fields = {"e": 0.02 + shapes(rng, count, 0.3)}
    return Catalog.from_arrays(
        *cap(rng, count, radius_deg, centre), fields, rng.uniform(0.2, 3, count)
    )


def random_stars(rng, count, radius_deg=2.0, centre=(40.0, -30.0)):
    """Weighted stars whose templates have means, smooth patterns and noise."""
    ra, dec = cap(rng, count, radius_deg, centre)
    phases = unit_vectors(ra, dec) @ rng.normal(scale=150, size=(3, 2))
    smooth = np.sin(phases[:, 0]) + 1j * np.cos(phases[:, 1])
    p = 0.01 - 0.02j + 0.03 * smooth + shapes(rng, count, 0.01)
    q = 0.002 * smooth.conj() + shapes(rng, count, 0.02)
    s = 0.01 + rng.normal(scale=0.03, size=count)
    fields = {"p": p, "q": q, "w": (p + q) * s, "s": s}
    return Catalog.from_arrays(ra, dec, fields, rng.uniform(0.5, 1.5, count))


def bearing_phase(here, there):
    """exp(2iφ) of the great circle to each of `there`, with φ from west towards north."""
    ra1, dec1 = np.radians(sky_coordinates(here))[:, :, None]
    ra2, dec2 = np.radians(sky_coordinates(there))[:, None, :]
    east = np.cos(dec2) * np.sin(ra2 - ra1)
    north = np.cos(dec1) * np.sin(dec2) - np.sin(dec1) * np.cos(dec2) * np.cos(ra2 - ra1)
    return np.exp(2j * np.arctan2(north, -east))


class Pairs:
    """Every ordered pair of two small catalogues."""

    def __init__(self, first, second, binning):
        self.first, self.second, self.bins = first, second, binning.bins
        chords = np.linalg.norm(first.xyz[:, None] - second.xyz, axis=-1)
        self.arcmin = np.degrees(chords) * 60
        self.bin = np.digitize(self.arcmin, binning.edges_arcmin)
        self.weight = np.outer(first.weight.astype(float), second.weight)
        self.at_first = bearing_phase(first.xyz, second.xyz)
        self.at_second = bearing_phase(second.xyz, first.xyz).T

    def total(self, values):
        return np.bincount(self.bin.ravel(), (self.weight * values).ravel(), self.bins + 2)[1:-1]

    def partner(self, statistic):
        """The k of each pair, whose product is Re(first's field × conj(k))."""
        b = self.second.values(statistic.second)[None, :]
        if self.second.spin(statistic.second):
            b = -b * self.at_second.conj()
        b = b.conj() if statistic.sign == "-" else b
        return -b * self.at_first if self.first.spin(statistic.first) else b

    def mean(self, statistic):
        a = self.first.values(statistic.first)[:, None]
        return self.total((a * self.partner(statistic).conj()).real) / self.total(1)


def clear_of_edges(first, second, binning):
    """`first` without the few objects that have a pair which float32 may put in the next bin."""
    ratios = Pairs(first, second, binning).arcmin[..., None] / binning.edges_arcmin
    return first.subset(np.flatnonzero(np.abs(ratios - 1).min(axis=(1, 2)) > 1e-6))


def in_sigma(measured, reference):
    return (measured.values - reference.values) / np.sqrt(reference.variances)


def rotated(catalog, rotation):
    """The same sky in other coordinates: shapes keep their angle to a neighbouring point."""
    nudge = np.cross(catalog.xyz, [0.3, -0.5, 0.8])
    neighbours = catalog.xyz + 0.01 * nudge
    xyz, moved = rotation.apply(catalog.xyz), rotation.apply(neighbours)
    turn = np.array(
        [
            bearing_phase(xyz[[i]], moved[[i]]) / bearing_phase(catalog.xyz[[i]], neighbours[[i]])
            for i in range(len(catalog))
        ]
    ).ravel()
    fields = {n: catalog.values(n) * (turn if catalog.spin(n) else 1) for n in catalog.fields}
    return Catalog.from_vectors(xyz, fields, catalog.weight)
