"""Small skies whose truth is known, and a short way from a config block to a catalogue."""

import numpy as np
import yaml

from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.catalogs.ingest import ingest
from rhotau.catalogs.inspect import inspect_file
from rhotau.catalogs.source import REQUIRED, resolve_source
from rhotau.catalogs.store import read_catalog
from rhotau.files.tables.files import find_tables

BOX = {"ra": (40.0, 50.0), "dec": (-5.0, 5.0)}


def positions(rng, count, ra=(40.0, 42.0), dec=(-31.0, -29.0)):
    """Uniform on the sphere within a box."""
    sine = rng.uniform(*np.sin(np.radians(dec)), count)
    return rng.uniform(*ra, count), np.degrees(np.arcsin(sine))


def box_area(ra, dec):
    return (ra[1] - ra[0]) * np.degrees(np.diff(np.sin(np.radians(dec)))[0])


def smooth_field(rng, scale_deg, modes=30):
    """A real Gaussian-like function of ra and dec, with unit variance."""
    k = rng.normal(0, 1 / scale_deg, (2, modes))
    phases = rng.uniform(0, 2 * np.pi, modes)
    return lambda ra, dec: np.cos(np.c_[ra, dec] @ k + phases).sum(axis=1) * np.sqrt(2 / modes)


def smooth_shapes(rng, scale_deg, rms):
    first, second = smooth_field(rng, scale_deg), smooth_field(rng, scale_deg)
    return lambda ra, dec: rms * (first(ra, dec) + 1j * second(ra, dec))


def noise(rng, count, rms):
    return rng.normal(0, rms, count) + 1j * rng.normal(0, rms, count)


def star_table(rng, count=300, **box):
    ra, dec = positions(rng, count, **box)
    model, size = noise(rng, count, 0.03), rng.uniform(0.4, 0.6, count)
    star = model + noise(rng, count, 0.01)
    return {
        "ra": ra,
        "dec": dec,
        "e1_star": star.real,
        "e2_star": star.imag,
        "size_star": size * rng.normal(1, 0.03, count),
        "e1_model": model.real,
        "e2_model": model.imag,
        "size_model": size,
    }


def galaxy_table(rng, count=1000, **box):
    ra, dec = positions(rng, count, **box)
    e = noise(rng, count, 0.15)
    return {"ra": ra, "dec": dec, "e1": e.real, "e2": e.imag, "weight": rng.uniform(0.5, 2, count)}


def lensing(rng, ra, dec, modes=100):
    """E modes: each plane wave stretches along its own direction. x runs west."""
    k = rng.uniform(10, 25, modes) * np.exp(2j * np.pi * rng.random(modes))
    waves = np.cos(np.outer(-ra, k.real) + np.outer(dec, k.imag) + rng.uniform(0, 7, modes))
    return waves @ (k / abs(k)) ** 2 / np.sqrt(modes)


def lensed_pair(seed, *, leakage=0.0, shear=0.0, beta=0.0, count=30_000, star_box=BOX):
    rng = np.random.default_rng(seed)
    psf = smooth_shapes(rng, 0.2, 0.03)
    ra, dec = positions(rng, count // 3, **star_box)
    stars = Catalog.from_arrays(ra, dec, {"p": psf(ra, dec), "q": noise(rng, len(ra), 0.01)})
    ra, dec = positions(rng, count, **BOX)
    e = noise(rng, count, 0.1) + leakage * psf(ra, dec) + shear * lensing(rng, ra, dec)
    if beta:
        residual = smooth_shapes(rng, 0.1, 0.01)
        stars.fields["q"] += residual(*sky_coordinates(stars.xyz))
        e += beta * residual(ra, dec)
    return stars, Catalog.from_arrays(ra, dec, {"e": e})


def block_for(kind, path, **settings):
    """A block for a file with the columns of `star_table` or `galaxy_table`."""
    columns = {key: key for key in REQUIRED[kind] + ("weight",) * (kind == "galaxies")}
    return {"path": path, **settings, "columns": columns | settings.get("columns", {})}


def load(folder, block, kind, **options):
    """The ingested catalogue and its report."""
    path = folder / f"ingested_{len(list(folder.glob('ingested_*')))}.h5"
    report = ingest(resolve_source(block, kind), path, **options)
    return read_catalog(path), report


def read_columns(path):
    """The usable columns of a small file's first table, as lists."""
    table = find_tables(path)[0][0]
    names = [name for name, column in table.columns.items() if column.kind != "unusable"]
    return {name: values.tolist() for name, values in next(table.chunks(names)).items()}


def drafted(path):
    """The blocks that `rhotau inspect` prints."""
    text = inspect_file(path)
    return yaml.safe_load(text[text.index("datasets:") :])["datasets"]["survey"]


def by_ra(catalog, values):
    """Values in the order of increasing RA, to compare with a table sorted that way."""
    return values[np.argsort(np.arctan2(catalog.xyz[:, 1], catalog.xyz[:, 0]))]
