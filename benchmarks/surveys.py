"""Synthetic surveys at the density of UNIONS, and real stars, as both sides get them: columns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from real_stars import read_rows

from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.mocks.settings import MockSettings, SurveySettings
from rhotau.mocks.spectra import Spectra, compute_spectra, read_spectra, write_spectra
from rhotau.mocks.survey import simulate_survey

DENSITIES = {"galaxies_per_arcmin2": 7.6, "stars_per_arcmin2": 0.68}
KINDS = {"stars": ("p", "q", "w"), "galaxies": ("e",)}


@dataclass(frozen=True)
class Survey:
    folder: Path
    area_deg2: float

    def write(self) -> None:
        settings = SurveySettings(area_deg2=self.area_deg2, **DENSITIES)
        for kind, catalog in zip(KINDS, simulate_survey(settings, self.spectra(), 1), strict=True):
            # Real catalogues do not come sorted on the sky, so sorting is part of the work.
            rows = np.random.default_rng(1).permutation(len(catalog))
            np.savez(self.path(kind), **plain_columns(catalog.centred(), kind, rows))

    def path(self, kind: str) -> Path:
        return self.folder / f"{kind}_{self.area_deg2:g}.npz"

    def columns(self, kind: str) -> dict[str, NDArray]:
        return dict(np.load(self.path(kind)))

    def spectra(self) -> Spectra:
        path = self.folder / "spectra.npz"
        if not path.exists():
            write_spectra(path, compute_spectra(MockSettings()))
        return read_spectra(path)


def as_catalog(columns: dict[str, NDArray], step: int = 1) -> Catalog:
    fields = {name: values[::step] for name, values in columns.items()}
    ra, dec, weight = (fields.pop(name) for name in ("ra", "dec", "weight"))
    return Catalog.from_arrays(ra, dec, fields, weight)


@dataclass(frozen=True)
class RealStars:
    """Every `step`th row of a file in the layout of config/examples/des_stars.yaml."""

    path: Path
    step: int = 1

    def columns(self, kind: str) -> dict[str, NDArray]:
        stars = read_rows(str(self.path)).centred()
        rows = np.random.default_rng(1).permutation(np.arange(0, len(stars), self.step))
        return plain_columns(stars, kind, rows)


def plain_columns(catalog: Catalog, kind: str, rows: NDArray) -> dict[str, NDArray]:
    ra, dec = sky_coordinates(catalog.xyz[rows])
    fields = {name: catalog.values(name, rows) for name in KINDS[kind]}
    return {"ra": ra, "dec": dec, "weight": catalog.weight[rows], **fields}
