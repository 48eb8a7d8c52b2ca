"""The numbers that describe a catalogue: area, density, shape noise and means."""

from typing import Any

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.footprint import footprint
from rhotau.models import SHAPE
from rhotau.settings import checked


def describe(catalog: Catalog, *, area_deg2: float | None = None) -> dict[str, Any]:
    """A JSON-able summary. The area is that of the footprint unless it is given.

    `rms` is each field's per component, after whatever the catalogue subtracts. `sigma` is that
    of the galaxies' shapes, and absent for stars. A mean of spin 2 is its two components.
    """
    if area_deg2 is not None:
        checked("datasets.*.area_deg2", area_deg2, "area_deg2")
    area = footprint(catalog).area_deg2 if area_deg2 is None else float(area_deg2)
    means = {name: catalog.mean(name) for name in catalog.fields}
    rms = {
        name: (catalog.second_moment(name, name) / (2 if catalog.spin(name) else 1)) ** 0.5
        for name in catalog.fields
    }
    return {
        "count": len(catalog),
        "area_deg2": area,
        "n_eff_per_arcmin2": catalog.effective_count / (area * 3600),
        **({"sigma": rms[SHAPE]} if SHAPE in rms else {}),
        "rms": rms,
        "means": {
            name: [mean.real, mean.imag] if catalog.spin(name) else mean
            for name, mean in means.items()
        },
    }
