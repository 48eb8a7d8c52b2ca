"""ξ± in a SACC file."""

from collections.abc import Collection

import numpy as np
from astropy import units
from numpy.typing import NDArray

from rhotau.cosmology.content import FileParts
from rhotau.files.atomic import PathLike
from rhotau.files.sacc_file import SaccFile
from rhotau.io.shear_block import CORRECTED, MARK, Block
from rhotau.io.shear_cuts import Probe

DATA_TYPES = {"+": "galaxy_shear_xi_plus", "-": "galaxy_shear_xi_minus"}
LIKELY_UNITS = {"radians": (0, 0.3), "degrees": (0.3, 20), "arcseconds": (1500, np.inf)}
"""By the largest θ. In arcminutes, analyses end between 50 and 1000."""


class Sacc:
    """SACC states no `unit` of angle. Its convention is arcminutes."""

    def __init__(self, path: str, unit: str | None) -> None:
        self.file = SaccFile(path, "|".join(DATA_TYPES.values()))
        self.suffix, content = ".hdf5" if self.file.is_hdf5 else ".sacc.fits", self.file.content
        self.arcmin = float(units.Unit(unit or "arcmin").to("arcmin"))
        # sp_validation keeps ξ± on a fine grid too, for integrals.
        self.rows = {
            sign: [
                row
                for row, point in enumerate(content.data)
                if point.data_type == kind and point.tags.get("grid") != "integration"
            ]
            for sign, kind in DATA_TYPES.items()
        }
        points = [content.data[row] for rows in self.rows.values() for row in rows]
        if not points:
            raise ValueError(f"it has no {' or '.join(DATA_TYPES.values())}")
        if content.covariance is None:
            raise ValueError("it has no covariance")
        self.tracers = self.file.in_order({name for point in points for name in point.tracers})
        self.names, self.others = [*DATA_TYPES.values()], content.get_data_types()
        self.covariance = np.array(content.covariance.dense, float)
        self.is_corrected = MARK.lower() in content.metadata
        self.origin: FileParts = {"tracers": self.tracers}
        largest = max(point.tags["theta"] for point in points)
        for name, (low, high) in ({} if unit else LIKELY_UNITS).items():
            if low < largest <= high:
                self.origin["likely_unit"] = name

    def choose(self, data_sets: Collection[str], covariance: str) -> None:
        """There is only one of each."""

    def blocks(self) -> list[Block]:
        blocks = []
        for sign, rows in self.rows.items():
            if points := [self.file.content.data[row] for row in rows]:
                bins = np.array([[*map(self.tracers.index, point.tracers)] for point in points])
                theta = self.arcmin * np.array([point.tags["theta"] for point in points], float)
                windows, edges = [point.tags.get("window") for point in points], None
                if all(hasattr(window, "max") for window in windows):
                    edges = self.arcmin * np.array([[w.min, w.max] for w in windows], float)
                probe = Probe(sign, DATA_TYPES[sign], self.arcmin, tuple(self.tracers))
                uncut = np.zeros(len(rows), bool)  # its likelihood has no cut_zeros
                blocks.append(Block(probe, np.array(rows), bins, theta, edges, uncut))
        return blocks

    def redshifts(self) -> list[tuple[NDArray, NDArray]]:
        found = {name: self.file.redshifts(name) for name in self.tracers}
        if lacking := [name for name in found if not found[name]]:
            raise ValueError(f"the tracer {lacking[0]} has no n(z); name a file with the key nz")
        return [*filter(None, found.values())]

    def write(self, path: PathLike, correction: NDArray, covariance: NDArray) -> None:
        content = self.file.content
        content.mean = content.mean - correction
        content.add_covariance(covariance, overwrite=True)
        content.metadata[MARK.lower()] = CORRECTED
        self.file.write(path)
