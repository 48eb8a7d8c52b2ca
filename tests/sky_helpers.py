"""Tables of stars and galaxies under a PSF whose errors are known everywhere."""

import numpy as np

SIDE_DEG = 6.0
QUANTITIES = ("e1", "e2", "size", "m4_1", "m4_2")


def smooth_field(rng, rms, length_deg):
    """A complex function of the place, from 40 plane waves."""
    k, phases = rng.normal(0, 1 / length_deg, (2, 40)), rng.uniform(0, 2 * np.pi, 40)
    return lambda t: (
        rms * np.exp(1j * (np.c_[t["ra"], t["dec"]] @ k + phases)).sum(axis=1) / 20**0.5
    )


def places(rng, count):
    return {"ra": 40 + rng.uniform(0, SIDE_DEG, count), "dec": rng.uniform(0, SIDE_DEG, count)}


def put(table, name, values):
    """`name` has {} for the component."""
    table |= {name.format(1): values.real, name.format(2): values.imag}


def noise(rng, sigma, count):
    return rng.normal(0, sigma, 2 * count).view(complex)


class Sky:
    """Galaxies get alpha p + beta q + beta4 q4, with beta scaled by the seeing to a power."""

    def __init__(self, seed, q_rms=0.004, q4_rms=0.0):
        self.rng = rng = np.random.default_rng(seed)
        self.p, self.p4 = smooth_field(rng, 0.03, 0.2), smooth_field(rng, 0.004, 0.2)
        self.q, self.q4 = smooth_field(rng, q_rms, 0.08), smooth_field(rng, q4_rms, 0.1)
        self.s, self.seeing = smooth_field(rng, 0.005, 0.1), smooth_field(rng, 0.2, 0.3)

    def size(self, table):
        return 0.4 * np.exp(self.seeing(table).real)

    def stars(self, count=20_000, sigma=0.004):
        table, rng = places(self.rng, count), self.rng
        put(table, "e{}_model", self.p(table))
        put(table, "e{}_star", self.p(table) + self.q(table) + noise(rng, sigma, count))
        put(table, "m4_{}_model", self.p4(table))
        put(table, "m4_{}_star", self.p4(table) + self.q4(table) + noise(rng, 1.7 * sigma, count))
        table["size_model"] = self.size(table)
        residual = self.s(table).real + rng.normal(0, 2 * sigma, count)
        return table | {"size_star": table["size_model"] * (1 + residual)}

    def galaxies(self, count=40_000, alpha=0.0, beta=1.0, beta4=0.0, power=0, sigma=0.02):
        """`c` is what the PSF has added."""
        table = places(self.rng, count)
        added = alpha * self.p(table) + beta4 * self.q4(table)
        added += beta * (self.size(table) / 0.4) ** power * self.q(table)
        put(table, "c{}", added)
        put(table, "e{}", added + noise(self.rng, sigma, count))
        return table


def fitted_to_themselves(stars, cell_deg=0.25):
    """With a model that also takes each cell's mean residual, as a fit to these stars would."""
    cell = np.unique(
        1000 * (stars["ra"] // cell_deg) + stars["dec"] // cell_deg, return_inverse=True
    )[1]
    found = dict(stars)
    for name in QUANTITIES:
        residual = stars[f"{name}_star"] - stars[f"{name}_model"]
        found[f"{name}_model"] = (
            stars[f"{name}_model"] + (np.bincount(cell, residual) / np.bincount(cell))[cell]
        )
    return found
