"""The galaxies' redshift distribution, however the config gives it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhotau.errors import InputError
from rhotau.mocks.settings import Smail

Redshifts = Smail | str | os.PathLike | Mapping[str, Any] | tuple[ArrayLike, ArrayLike] | None
"""A Smail form or its keys (None is the default one), a file, {path, column}, or (z, n(z))."""

MAX_REDSHIFT = 20.0
PLANE_WIDTH = 0.001
"""Of an n(z) that has a single redshift."""


def redshift_distribution(nz: Redshifts = None) -> tuple[NDArray, NDArray]:
    """Redshifts on a fine grid, and the fraction of the galaxies at each."""
    if isinstance(nz, str | os.PathLike):
        nz = {"path": nz}
    if isinstance(nz, Mapping) and "path" in nz:
        if extra := set(nz) - {"path", "column"}:
            raise InputError(f"nz has both a path and {min(extra)}. Give a file or a Smail form.")
        from rhotau.files.nz import read_nz

        return _tabulated(*read_nz(nz["path"], nz.get("column")), name=f"The n(z) in {nz['path']}")
    if nz is None or isinstance(nz, Mapping):
        nz = Smail.from_config(nz)
    if not isinstance(nz, Smail):
        return _tabulated(*nz, name="The n(z)")
    z = np.arange(0.001, MAX_REDSHIFT, 0.002)
    logarithm = nz.alpha * np.log(z) - (z / nz.z0) ** nz.beta
    density = np.exp(logarithm - logarithm.max())
    return z, density / density.sum()


def shares_on(grid: NDArray, z: NDArray, density: NDArray) -> NDArray:
    """The integral of n(z) around each point of an even grid, with its mean redshift kept."""
    step, nodes = grid[1] - grid[0], np.union1d(z, grid.clip(z[0], z[-1]))
    middles = (nodes[1:] + nodes[:-1]) / 2
    masses = np.interp(middles, z, density) * np.diff(nodes)
    places = ((middles - grid[0]) / step).clip(0, len(grid) - 1)
    below = places.astype(int).clip(max=len(grid) - 2)
    parts = np.r_[masses * (below + 1 - places), masses * (places - below)]
    return np.bincount(np.r_[below, below + 1], parts, len(grid))


def _tabulated(redshifts: ArrayLike, values: ArrayLike, *, name: str) -> tuple[NDArray, NDArray]:
    z, density = np.asarray(redshifts, float), np.asarray(values, float)
    if z.shape == density.shape == (1,):
        z, density = z + PLANE_WIDTH * np.array([-1, 0, 1]), density * [0, 1, 0]
    if z.ndim != 1 or z.shape != density.shape or len(z) < 2 or not np.all(np.diff(z) > 0):
        raise InputError(f"{name} needs one value at each of two or more increasing redshifts.")
    fine = np.linspace(z[0], z[-1], max(4096, 8 * len(z)))
    fractions = np.interp(fine, z, density)
    if np.diff(z).min() < 4 * (fine[1] - fine[0]):  # a thin feature could fall between two points
        fractions = shares_on(fine, z, density)
    if not (np.isfinite(density).all() and fractions.sum() > 0):
        raise InputError(f"{name} must be finite and have a positive integral.")
    fractions /= fractions.sum()
    if not 0 < fine @ fractions < MAX_REDSHIFT:
        raise InputError(
            f"{name} has a mean redshift of {fine @ fractions:.3g}. Give the redshifts first "
            "and the density second."
        )
    return fine, fractions
