"""The numbers that describe a catalogue: area, density, shape noise and means."""

from typing import TypedDict

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.footprint import footprint
from rhotau.models import SHAPE
from rhotau.settings import checked


class ShapeNoise(TypedDict, total=False):
    """The rms of the galaxies' shapes per component. Stars have none."""

    sigma: float


class Properties(ShapeNoise):
    """`rms` is each field's per component, after whatever the catalogue subtracts.

    A mean of spin 2 is its two components.
    """

    count: int
    area_deg2: float
    n_eff_per_arcmin2: float
    rms: dict[str, float]
    means: dict[str, float | list[float]]


def describe(catalog: Catalog, *, area_deg2: float | None = None) -> Properties:
    """A JSON-able summary. The area is that of the footprint unless it is given."""
    if area_deg2 is not None:
        checked("datasets.*.area_deg2", area_deg2, "area_deg2")
    area = footprint(catalog).area_deg2 if area_deg2 is None else float(area_deg2)
    means = {name: catalog.mean(name) for name in catalog.fields}
    rms = {
        name: (catalog.second_moment(name, name) / (2 if catalog.spin(name) else 1)) ** 0.5
        for name in catalog.fields
    }
    noise: ShapeNoise = {"sigma": rms[SHAPE]} if SHAPE in rms else {}
    return {
        "count": len(catalog),
        "area_deg2": area,
        "n_eff_per_arcmin2": catalog.effective_count / (area * 3600),
        **noise,
        "rms": rms,
        "means": {
            name: [mean.real, mean.imag] if catalog.spin(name) else mean.real
            for name, mean in means.items()
        },
    }
