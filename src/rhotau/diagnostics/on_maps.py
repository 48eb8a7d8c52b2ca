"""A map's values at the objects of a catalogue."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.placeholders import as_typed, placeholders_in
from rhotau.catalogs.sky_maps import FRAMES, SkyMap
from rhotau.diagnostics.binned import sampled
from rhotau.diagnostics.binnings import Against, of_values
from rhotau.diagnostics.content import Notes
from rhotau.errors import InputError, warn

LEAST_SHARE, USUAL_SHARE = 0.01, 0.9
"""Of the objects. A map that covers less misses the footprint, or gets a warning."""
_PROBES = 5000


@dataclass(frozen=True, eq=False)
class _AtObjects:
    sky_map: SkyMap
    xyz: NDArray
    placeholders: NDArray

    def __getitem__(self, rows: slice | NDArray) -> NDArray:
        values = self.sky_map.at(self.sky_map.pixels(self.xyz[rows]))
        return np.where(np.isin(values, self.placeholders), np.float32("nan"), values)


def against_map(name: str, sky_map: SkyMap, kind: str, catalog: Catalog, patches: int) -> Against:
    """The counts of the rows that it leaves out are from a sample of a million."""
    pixels, given = sky_map.pixels(catalog.xyz[sampled(catalog)]), sky_map.placeholders
    # Each pixel counts once, or a full one would pass for a spike.
    wanted = placeholders_in(sky_map.at(np.unique(pixels))) if given is None else given
    column, values = _AtObjects(sky_map, catalog.xyz, np.array(wanted, "f4")), sky_map.at(pixels)
    is_marked, per_row = np.isin(values, column.placeholders), len(catalog) / len(values)
    marked = zip(*np.unique(values[is_marked], return_counts=True), strict=True)
    left_out = {f"{name} == {as_typed(value):g}": round(count * per_row) for value, count in marked}
    if left_out and given is None:
        warn(
            f"{sky_map.label} seems to hold placeholders, so its test leaves out some {kind}: "
            f"{', '.join(f'{n:,} with {key}' for key, n in left_out.items())}. To say which values "
            "are placeholders, give it placeholders: [...]; an empty list keeps all."
        )
    if missing := round(np.isnan(values).sum() * per_row):
        left_out["missing"] = missing
    known = values[np.isfinite(values) & ~is_marked]
    if (share := len(known) / len(values)) < LEAST_SHARE or not np.ptp(known):
        misses = share < LEAST_SHARE or not known.any()
        fault = "misses the footprint of" if misses else "has one value at all of"
        raise InputError(f"{sky_map.label} {fault} the {kind}. {_remedy(column, catalog)}")
    if share < USUAL_SHARE:
        warn(f"{sky_map.label} covers only {share:.0%} of the {kind}. {_remedy(column, catalog)}")
    notes = Notes(left_out=left_out) if left_out else Notes()
    return Against(name, of_values(column, catalog, patches), None, notes)


def _remedy(column: _AtObjects, catalog: Catalog) -> str:
    """Another reading of the map may cover the catalogue."""
    own = column.sky_map
    others = {
        f"frame: {frame}": replace(own, frame=frame) for frame in FRAMES if frame != own.frame
    }
    if not own.nside & (own.nside - 1):
        others[f"ordering: {'ring' if own.is_nested else 'nested'}"] = replace(
            own, is_nested=not own.is_nested
        )
    for setting, other in others.items():
        values = replace(column, sky_map=other)[catalog.sampled(_PROBES)]
        if np.mean(np.isfinite(values) & (values != 0)) > USUAL_SHARE and np.nanstd(values):
            return f"It would cover them with {setting}."
    return "Check that it is the map of this survey, and its frame and ordering."
