"""A metadetect catalogue with a known response, and a selection that depends on the shear."""

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table
from catalogs_helpers import load, noise, positions, smooth_shapes

from rhotau import api
from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.measure import correlate
from rhotau.errors import InputError, RhotauWarning

pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
ALPHA, SHEAR_RESPONSE, PLACES, RING = 0.3, 0.7, 6000, 8
STEPS = {"noshear": 0, "1p": 0.01, "1m": -0.01, "2p": 0.01j, "2m": -0.01j}
COLUMNS = {"ra": "ra", "dec": "dec", "e1": "g1", "e2": "g2", "weight": "w"}
BLOCK = {"select": "snr > 10", "columns": COLUMNS}


@pytest.fixture(scope="module")
def sky():
    """Rings of galaxies cancel their shape noise. Elongated ones lose signal, and so are cut."""
    rng = np.random.default_rng(7)
    ra, dec = positions(rng, PLACES)
    p = smooth_shapes(rng, 0.2, 0.06)(ra, dec)
    stars = Catalog.from_arrays(ra, dec, {"p": p}).centred()
    intrinsic = noise(rng, PLACES, 0.2)[:, None] * np.exp(2j * np.pi * np.arange(RING) / RING)
    flux, bins = rng.uniform(5, 25, (PLACES, 1)), rng.integers(2, size=(PLACES, 1))
    tables = {}
    for step, shear in STEPS.items():
        g = intrinsic + SHEAR_RESPONSE * (ALPHA * p[:, None] + shear)
        snr = flux * (1 - abs(g) ** 2)
        columns = {"ra": ra[:, None], "dec": dec[:, None], "g1": g.real, "g2": g.imag, "snr": snr}
        columns |= {"w": np.exp(-2 * abs(g) ** 2), "bin": bins}
        detected = snr > 6
        tables[step] = {k: np.broadcast_to(v, g.shape)[detected] for k, v in columns.items()}
    assert len({len(table["ra"]) for table in tables.values()}) > 1
    return stars, tables


def response_of(tables, keep=lambda table: table["snr"] > 10):
    def mean(step):
        table = tables[step]
        return np.average(table[f"g{step[0]}"], weights=table["w"] * keep(table))

    return (mean("1p") - mean("1m") + mean("2p") - mean("2m")) / 0.04


def stacked(tables):
    return pd.concat(pd.DataFrame(table | {"step": step}) for step, table in tables.items())


def groups(folder, tables, names=("ns", "1p", "1m", "2p", "2m")):
    with h5py.File(folder / "a.h5", "w") as file:
        for name, table in zip(names, tables.values(), strict=False):
            for key, values in table.items():
                file[f"shear/{name}/{key}"] = values
    return {"path": folder / "a.h5", "metadetect": True}


def named_group(folder, tables):
    return groups(folder, tables, ("00", "1p", "1m", "2p", "2m")) | {"group": "shear/00"}


def extensions(folder, tables):
    parts = [fits.BinTableHDU(Table(table), name=step) for step, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(folder / "a.fits")
    return {"path": folder / "a.fits", "metadetect": True}


def files(folder, tables):
    for step, table in tables.items():
        for i in range(2):
            Table(table)[i::2].write(folder / f"tile_0{i}_{step}.fits")
    return {"path": folder / "tile_*.fits", "metadetect": True}


def rows(folder, tables):
    stacked(tables).sample(frac=1, random_state=0).to_parquet(folder / "a.parquet")
    return {"path": folder / "a.parquet", "metadetect": {"column": "step"}}


def partitions(folder, tables):
    stacked(tables).to_parquet(folder / "a", partition_cols=["step"])
    return {"path": folder / "a", "metadetect": {"column": "step"}}


def alpha_of(stars, galaxies):
    binning = api.Binning(1, 8, 3)
    tau, rho = correlate(galaxies.centred(), stars, binning), correlate(stars, None, binning)
    return tau["e", "p"].sum() / rho["p", "p"].sum()


@pytest.mark.parametrize("layout", [groups, named_group, extensions, files, rows, partitions])
def test_the_injected_alpha_comes_back(layout, sky, tmp_path):
    stars, tables = sky
    galaxies, report = load(tmp_path, BLOCK | layout(tmp_path, tables), "galaxies")
    assert len(galaxies) == (tables["noshear"]["snr"] > 10).sum()
    assert report["response"]["R"] == pytest.approx(response_of(tables), rel=1e-10)
    # Over seeds it scatters by 1.5%.
    assert alpha_of(stars, galaxies) == pytest.approx(ALPHA, rel=0.05)


def test_the_response_to_shear_alone_would_not_do(sky):
    known = {"column": "step", "response": SHEAR_RESPONSE}
    galaxies = api.galaxies(stacked(sky[1]), **BLOCK, metadetect=known)
    assert alpha_of(sky[0], galaxies) < 0.85 * ALPHA


def test_a_sample_has_its_own_response_whatever_the_signs(sky, tmp_path):
    columns = COLUMNS | {"e2": "-g2", "e1": "g1 - mean(g1)"}
    block = BLOCK | groups(tmp_path, sky[1]) | {"columns": columns, "rotation_deg": 40}
    _, report = load(tmp_path, block, "galaxies", select="bin == 1")
    expected = response_of(sky[1], lambda table: (table["snr"] > 10) & (table["bin"] == 1))
    assert report["response"]["R"] == pytest.approx(expected, rel=1e-10)


def test_what_gives_no_response(sky, tmp_path):
    table = stacked(sky[1])
    for block, message in [
        ({"metadetect": True}, "needs metadetect.column"),
        ({"metadetect": {"column": "stp"}}, "nearest names are step"),
        ({"metadetect": {"column": "bin"}}, "Text can only be compared with text"),
        ({"metadetect": {"column": "step", "step": 0.001}}, "Check metadetect.step"),
        ({"metadetect": {"column": "step"}, "select": "step != '2m'"}, "no row of 2m"),
    ]:
        with pytest.raises(InputError, match=message):
            api.galaxies(table, **BLOCK | block)
    with pytest.raises(InputError, match="no table for 2p, 2m"):
        load(tmp_path, BLOCK | groups(tmp_path, sky[1], ("ns", "1p", "1m")), "galaxies")
    with pytest.warns(RhotauWarning, match="should agree"):
        api.galaxies(table, columns=COLUMNS | {"e1": "g1 / 2"}, metadetect={"column": "step"})


def test_a_version_that_lacks_a_tile_is_named(sky, tmp_path):
    block = BLOCK | files(tmp_path, sky[1])
    (tmp_path / "tile_01_1m.fits").unlink()
    with pytest.warns(RhotauWarning, match="unequal numbers of rows"):
        load(tmp_path, block, "galaxies")


def test_versions_that_are_read_as_one_catalogue_are_named(sky, tmp_path):
    for block in (files(tmp_path, sky[1]), groups(tmp_path, sky[1]) | {"group": "shear/*"}):
        with pytest.warns(RhotauWarning, match="Set metadetect: true"):
            load(tmp_path, BLOCK | block | {"metadetect": False}, "galaxies")
    table = stacked(sky[1]).rename(columns={"step": "mdet_step"})
    with pytest.warns(RhotauWarning, match="column: mdet_step"):
        api.galaxies(table, **BLOCK)
    api.galaxies(table, **BLOCK | {"select": "mdet_step == 'noshear'"})
