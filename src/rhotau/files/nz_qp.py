"""Redshift distributions as the ensembles of qp, which RAIL and TXPipe write."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.files.tables.hdf5 import open_hdf5

POINTS = 4000
MOST_DISTRIBUTIONS = 1000
_GRIDS = ("bins", "xvals")


def read_ensemble(path: PathLike) -> list[tuple[NDArray, NDArray]] | None:
    """Each distribution of an HDF5 file's ensemble; None if it has none."""
    with open_hdf5(str(path)) as file:
        group = next((one for one in (file, file.get("qp", {})) if "meta/pdf_name" in one), None)
        if group is None:
            return None
        import qp  # slow to import

        try:
            if max(map(len, group["data"].values())) > MOST_DISTRIBUTIONS:
                raise ValueError("it has too many distributions. Stack those of single galaxies")
            tables = {key: {n: v[()] for n, v in group[key].items()} for key in ("meta", "data")}
            ensemble = qp.from_tables(tables)
            each = [ensemble[i] for i in range(ensemble.npdf)] if ensemble.npdf > 1 else [ensemble]
            return [*map(mean_of, each)]
        except (KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError) as error:
            raise InputError(
                f"The qp ensemble in {path} cannot be read: {str(error).rstrip('.')}. Write it "
                "again with Ensemble.write_to, or as a table of z and n(z)."
            ) from error


def mean_of(ensemble: Any) -> tuple[NDArray, NDArray]:
    """Redshifts, and the mean of an ensemble's densities."""
    grids = [np.ravel(ensemble.metadata[key]) for key in _GRIDS if key in ensemble.metadata]
    nodes = grids[0] if grids else np.ravel(ensemble.ppf([1e-6, 1 - 1e-6]))
    nodes = np.unique(nodes.clip(0)) if grids else np.array([max(nodes.min(), 0), nodes.max()])
    # Alike in each bin and beside its edges, so that a narrow bin keeps its share.
    steps = np.linspace(1e-3, 1 - 1e-3, max(POINTS // len(nodes), 2))
    z = np.ravel(nodes[:-1, None] + np.diff(nodes)[:, None] * steps)
    return z, np.atleast_2d(ensemble.pdf(z)).mean(axis=0)
