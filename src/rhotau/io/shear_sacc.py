"""Cosmic shear in a SACC file."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray

from rhotau.cosmology.content import FileParts
from rhotau.files.atomic import PathLike
from rhotau.files.sacc_file import SaccFile
from rhotau.io.shear_block import CORRECTED, MARK, Block, stored_as
from rhotau.io.shear_cuts import Probe
from rhotau.io.shear_modes import is_same_range

DATA_TYPES = {"+": "galaxy_shear_xi_plus", "-": "galaxy_shear_xi_minus"}
TYPES = {
    "xi": (*DATA_TYPES.values(),),
    "cosebis": ("galaxy_shear_cosebi_ee",),
    "cl": ("galaxy_shear_cl_ee", "cl_ee"),
}
TAGS = {"xi": ("theta",), "cosebis": ("n", "cosebis_n", "mode"), "cl": ("ell",)}
LIKELY_UNITS = {"radians": (0, 0.3), "degrees": (0.3, 20), "arcseconds": (1500, np.inf)}
"""By the largest θ. In arcminutes, analyses end between 50 and 1000."""


class Sacc:
    """SACC states no `unit` of angle. Its convention is arcminutes.

    `names` has the data types of each statistic that the file holds.
    """

    def __init__(self, path: str, unit: str | None) -> None:
        every = [kind for kinds in TYPES.values() for kind in kinds]
        self.file, self.unit = SaccFile(path, "|".join(every)), unit
        self.suffix, content = ".hdf5" if self.file.is_hdf5 else ".sacc.fits", self.file.content
        self._rows = {kind: rows for kind in every if (rows := self._rows_of(kind))}
        self.names = {
            name: held
            for name, kinds in TYPES.items()
            if (held := [*filter(self._rows.get, kinds)])
        }
        if not self.names:
            raise ValueError(f"it has none of {', '.join(every)}")
        if content.covariance is None:
            raise ValueError("it has no covariance")
        self.others = content.get_data_types()
        self.covariance = np.array(content.covariance.dense, float)
        self.is_corrected = MARK.lower() in content.metadata

    def _rows_of(self, kind: str) -> list[int]:
        """Not those of sp_validation's fine grid for integrals, nor the cl_ee of the CMB's maps."""
        content = self.file.content
        maps = {name for name, one in content.tracers.items() if "Map" in one.type_name}
        return [
            row
            for row, point in enumerate(content.data)
            if point.data_type == kind
            and point.tags.get("grid") != "integration"
            and not (kind == "cl_ee" and maps & {*point.tracers})
        ]

    def choose(
        self,
        statistic: str,
        data_sets: Collection[str],
        covariance: str,
        range_arcmin: Sequence[float] | None,
    ) -> None:
        """There is only one covariance, but there may be COSEBIs of several ranges."""
        stored, data = stored_as(statistic, self.names), self.file.content.data
        if statistic == "xi":
            self.kinds = {sign: kind for sign, kind in DATA_TYPES.items() if kind in self._rows}
            self.rows = {sign: self._rows[kind] for sign, kind in self.kinds.items()}
        else:
            self.kinds = {statistic: self.names[stored][0]}
            self.rows = {statistic: self._of_range(self._rows[self.kinds[statistic]], range_arcmin)}
        points = [data[row] for rows in self.rows.values() for row in rows]
        tags = (tag for tag in TAGS[stored] if all(tag in point.tags for point in points))
        if not (tag := next(tags, None)):
            raise ValueError(f"a point of {points[0].data_type} lacks the tag {TAGS[stored][0]}")
        self.tag, self.arcmin = tag, 1.0
        self.tracers = self.file.in_order({name for point in points for name in point.tracers})
        self.origin: FileParts = {"tracers": self.tracers}
        if statistic == "xi":
            self.arcmin = float(units.Unit(self.unit or "arcmin").to("arcmin"))
            largest = max(point.tags[tag] for point in points)
            for name, (low, high) in ({} if self.unit else LIKELY_UNITS).items():
                if low < largest <= high:
                    self.origin["likely_unit"] = name

    def _of_range(self, rows: list[int], wanted: Sequence[float] | None) -> list[int]:
        groups: dict[tuple[float, float] | None, list[int]] = {}
        for row in rows:
            groups.setdefault(_range(self.file.content.data[row]), []).append(row)
        if len(groups) == 1:
            return rows
        for ends, own in groups.items():
            if ends and wanted and is_same_range(ends, wanted):
                return own
        listed = " and ".join(f"[{ends[0]:g}, {ends[1]:g}]" for ends in groups if ends)
        raise ValueError(f"it has the ranges {listed}; give one as range_arcmin")

    def blocks(self) -> list[Block]:
        blocks = []
        for sign, rows in self.rows.items():
            points = [self.file.content.data[row] for row in rows]
            bins = np.array([[*map(self.tracers.index, point.tracers)] for point in points])
            places, values = np.array([(p.tags[self.tag], p.value) for p in points], float).T
            windows, edges = [point.tags.get("window") for point in points], None
            if all(hasattr(window, "max") for window in windows):
                edges = self.arcmin * np.array([[w.min, w.max] for w in windows], float)
            tables = _windows(points) if self.tag == "ell" and edges is None else None
            probe = Probe(sign, self.kinds[sign], self.arcmin, tuple(self.tracers))
            given = self.arcmin * places, edges, values, tables, _range(points[0])
            blocks.append(Block(probe, np.array(rows), bins, *given))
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


def _range(point: Any) -> tuple[float, float] | None:
    low, high = (point.tags.get(key) for key in ("theta_min", "theta_max"))
    return None if low is None or high is None else (float(low), float(high))


def _windows(points: Sequence[Any]) -> list[tuple[NDArray, NDArray]] | None:
    """A band-power window has a column for each band."""
    windows = [point.tags.get("window") for point in points]
    if all(window is None for window in windows):
        return None
    if not all(hasattr(window, "weight") for window in windows):
        raise ValueError("only some of its points have tabulated windows")
    columns = (
        one.weight[:, point.tags["window_ind"]] if np.ndim(one.weight) > 1 else one.weight
        for point, one in zip(points, windows, strict=True)
    )
    return [
        (np.asarray(one.values, float), np.asarray(column, float))
        for one, column in zip(windows, columns, strict=True)
    ]
