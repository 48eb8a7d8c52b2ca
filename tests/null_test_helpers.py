"""Faultless stars and galaxies in one table, on 400 deg², and their tests."""

import numpy as np


def survey(seed=0, count=20_000, noise=0.1):
    """Each square degree is an exposure, whose stars err together."""
    rng = np.random.default_rng(seed)
    ra, dec = rng.uniform([[40], [10]], [[60], [30]], (2, count))
    exposure = 20 * (ra - 40).astype(int) + (dec - 10).astype(int)
    found = {"ra": ra, "dec": dec, "exposure": exposure, "mag": rng.normal(20, 1, count)}
    for i in "12":
        found[f"e{i}_model"] = model = rng.normal(0, 0.03, count)
        found[f"e{i}_star"] = (
            model + rng.normal(0, 0.002, 400)[exposure] + rng.normal(0, 0.005, count)
        )
        found[f"e{i}"] = rng.normal(0, noise, count)
    size = rng.uniform(0.5, 0.6, count)
    return found | {"size_model": size, "size_star": size * rng.normal(1, 0.01, count)}


def only(table, *names):
    return {name: table[name] for name in ("ra", "dec", "e1", "e2", *names)}


def named(found, quantity, against):
    (test,) = (t for t in found["tests"] if (t["quantity"], t["against"]) == (quantity, against))
    return test


def group_of(found, against):
    return next(one for one in found["checks"] if one["against"] == against)
