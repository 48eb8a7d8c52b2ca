"""Redshift distributions as the ensembles of qp, which RAIL and TXPipe write."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.files.tables.hdf5 import open_hdf5

POINTS = 4000
MOST_DISTRIBUTIONS = 1000
_GRIDS = ("bins", "xvals")


def read_ensembles(path: PathLike) -> dict[str, tuple[NDArray, NDArray]]:
    """The distributions in an HDF5 file or in its groups. Those of one ensemble are 0, 1, …"""
    with open_hdf5(str(path)) as file:
        groups = {
            "": file,
            **{name: one for name, one in file.items() if isinstance(one, h5py.Group)},
        }
        try:
            found = {name: _each(one) for name, one in groups.items() if "meta/pdf_name" in one}
        except (KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError) as error:
            raise InputError(
                f"The qp ensemble in {path} cannot be read: {str(error).rstrip('.')}. Write it "
                "again with Ensemble.write_to, or as a table of z and n(z)."
            ) from error
    found = {name: each for name, each in found.items() if "source" in name.lower()} or found
    return {
        str(i) if len(found) == 1 else name if len(each) == 1 else f"{name}/{i}": one
        for name, each in found.items()
        for i, one in enumerate(each)
    }


def _each(group: h5py.Group) -> list[tuple[NDArray, NDArray]]:
    import qp  # slow to import

    if max(map(len, group["data"].values())) > MOST_DISTRIBUTIONS:
        raise ValueError("it has too many distributions. Stack those of single galaxies")
    tables = {key: {name: one[()] for name, one in group[key].items()} for key in ("meta", "data")}
    ensemble = qp.from_tables(tables)
    return [mean_of(ensemble[i] if ensemble.npdf > 1 else ensemble) for i in range(ensemble.npdf)]


def mean_of(ensemble: Any) -> tuple[NDArray, NDArray]:
    """Redshifts, and the mean of an ensemble's densities."""
    grids = [np.ravel(ensemble.metadata[key]) for key in _GRIDS if key in ensemble.metadata]
    nodes = grids[0] if grids else np.ravel(ensemble.ppf([1e-6, 1 - 1e-6]))
    nodes = np.unique(nodes.clip(0)) if grids else np.array([max(nodes.min(), 0), nodes.max()])
    # Alike in each bin and beside its edges, so that a narrow bin keeps its share.
    steps = np.linspace(1e-3, 1 - 1e-3, max(POINTS // len(nodes), 2))
    z = np.ravel(nodes[:-1, None] + np.diff(nodes)[:, None] * steps)
    return z, np.atleast_2d(ensemble.pdf(z)).mean(axis=0)
