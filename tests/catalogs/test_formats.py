import gzip

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import treecorr
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from catalogs_helpers import block_for, galaxy_table, load, star_table

from rhotau.catalogs.ingest import catalog_from_table
from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.errors import InputError
from rhotau.files.tables.files import find_tables

BINNING = Binning(3, 60, 4)


def ldac(table, path):
    fields = fits.BinTableHDU(Table({"ra": [1.0]}), name="FIELDS")
    objects = fits.BinTableHDU(table, name="OBJECTS")
    image = fits.PrimaryHDU(np.zeros((7, 9), "i2"))
    fits.HDUList([image, fields, objects]).writeto(path)


def extensions(table, path):
    parts = [fits.BinTableHDU(part, name="LDAC_OBJECTS") for part in (table[:90], table[90:])]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path)


def hdf5_group(table, path):
    with h5py.File(path, "w") as file:
        file["other/ra"] = [1.0, 2.0]
        for name in table.colnames:
            file.create_dataset(f"a/b/{name}", data=table[name].astype(">f8"), compression="gzip")


def ascii_fits(table, path):
    columns = [fits.Column(name, "D25.17", array=table[name]) for name in table.colnames]
    fits.TableHDU.from_columns(columns).writeto(path)


def sextractor(table, path):
    header = [
        f"{i + 1:3} {name.upper()}  Some words  [deg]" for i, name in enumerate(table.colnames)
    ]
    np.savetxt(path, table.as_array(), header="\n".join(header))


def astropy_format(name, **options):
    return lambda table, path: table.write(path, format=name, **options)


FORMATS = {
    "a.fits": (astropy_format("fits"), {}),
    "a.fits.gz": (astropy_format("fits"), {"hdu": 1}),
    "found.cat": (ldac, {}),
    "named.cat": (ldac, {"hdu": "objects"}),
    "numbered.cat": (ldac, {"hdu": 2}),
    "chips.cat": (extensions, {"hdu": "LDAC_OBJECTS"}),
    "ascii.fits": (ascii_fits, {}),
    "found.h5": (hdf5_group, {}),
    "named.h5": (hdf5_group, {"group": "/a/b"}),
    "compound.hdf5": (lambda table, path: table.write(path, path="data"), {}),
    "a.parquet": (lambda table, path: table.to_pandas().to_parquet(path, row_group_size=70), {}),
    "a.npy": (lambda table, path: np.save(path, table.as_array()), {}),
    "a.csv": (astropy_format("ascii.csv"), {}),
    "a.csv.gz": (lambda table, path: table.to_pandas().to_csv(path), {}),
    "a.tsv": (astropy_format("ascii.tab"), {}),
    "a.txt": (astropy_format("ascii.basic"), {}),
    "a.ecsv": (astropy_format("ascii.ecsv"), {}),
    "commented.txt": (astropy_format("ascii.commented_header"), {}),
    "fixed.txt": (astropy_format("ascii.fixed_width"), {}),
    "ruled.txt": (astropy_format("ascii.fixed_width_two_line"), {}),
    "sextractor.cat": (sextractor, {}),
}


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(3)
    return {"stars": Table(star_table(rng)), "galaxies": Table(galaxy_table(rng))}


def measure(stars, galaxies):
    rho = correlate(stars, None, BINNING, resolution=0)
    return rho, correlate(galaxies, stars, BINNING, resolution=0)


@pytest.fixture(scope="module")
def reference(tables):
    return measure(*(catalog_from_table(table, kind) for kind, table in tables.items()))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    for module in ("table", "hdf5", "parquet", "memory"):
        monkeypatch.setattr(f"rhotau.files.tables.{module}.CHUNK_ROWS", 170)
    monkeypatch.setattr("rhotau.files.tables.fits.BLOCK_BYTES", 5000)
    monkeypatch.setattr("rhotau.files.tables.delimited.BLOCK_ROWS", 130)


def assert_same(measured, reference):
    for ours, theirs in zip(measured, reference, strict=True):
        np.testing.assert_array_equal(ours.values, theirs.values)


def test_the_reference_is_what_treecorr_makes_of_the_columns(tables, reference):
    stars, galaxies = tables.values()
    size = 1 - stars["size_model"] / stars["size_star"]

    def catalog(table, **fields):
        return treecorr.Catalog(
            ra=table["ra"], dec=table["dec"], ra_units="deg", dec_units="deg", **fields
        )

    tau5 = treecorr.GGCorrelation(min_sep=3, max_sep=60, nbins=4, sep_units="arcmin", brute=True)
    tau5.process(
        catalog(galaxies, g1=galaxies["e1"], g2=galaxies["e2"], w=galaxies["weight"]),
        catalog(stars, g1=stars["e1_star"] * size, g2=stars["e2_star"] * size),
        num_threads=1,
    )
    np.testing.assert_allclose(reference[1]["e", "w"], tau5.xip, rtol=2e-3)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_rho_and_tau(name, tables, reference, tmp_path):
    write, settings = FORMATS[name]
    catalogs = []
    for kind, table in tables.items():
        write(table, path := tmp_path / f"{kind}_{name}")
        catalogs.append(load(tmp_path, block_for(kind, path, **settings), kind)[0])
    assert_same(measure(*catalogs), reference)


def test_many_files_of_mixed_formats_give_the_same(tables, reference, tmp_path):
    catalogs = []
    for kind, table in tables.items():
        bounds = np.linspace(0, len(table), 6).astype(int)
        for i, name in enumerate(["a.fits", "a.csv", "a.parquet", "found.h5", "sextractor.cat"]):
            FORMATS[name][0](table[bounds[i] : bounds[i + 1]], tmp_path / f"{kind}_{i}_{name}")
        table[:0].write(tmp_path / f"{kind}_5_empty.fits")
        table[:0].write(tmp_path / f"{kind}_6_empty.csv")
        catalogs.append(load(tmp_path, block_for(kind, f"{tmp_path}/{kind}_*"), kind)[0])
    assert_same(measure(*catalogs), reference)


def test_tables_in_memory(tables, reference):
    for convert in (Table.to_pandas, Table.as_array, lambda t: {k: list(t[k]) for k in t.colnames}):
        catalogs = [catalog_from_table(convert(table), kind) for kind, table in tables.items()]
        assert_same(measure(*catalogs), reference)


def read(path):
    table = find_tables(path)[0][0]
    return next(table.chunks([k for k, v in table.columns.items() if v.kind != "unusable"]))


def test_fits_scaled_null_vector_and_bit_columns(tmp_path):
    bits = np.random.default_rng(0).random((3, 11)) < 0.5
    hdu = fits.BinTableHDU.from_columns(
        [
            fits.Column("ragged", "PE()", array=[[1.0], [1.0, 2.0], []]),
            fits.Column("flags", "11X", array=bits),
            fits.Column("scaled", "I", null=-7, array=[100, -7, -3]),
            fits.Column("unsigned", "K", bzero=2**63, array=np.array([2**63 + 1, 0, 5], "u8")),
            fits.Column("vector", "2E", array=[[1, 2], [3, 4], [5, 6]]),
            fits.Column("good", "L", array=[True, False, True]),
            fits.Column("band", "3A", array=["i", "riz", ""]),
        ]
    )
    hdu.writeto(path := tmp_path / "a.fits")
    raw = path.read_bytes()
    extra = "".join(f"{card:80}" for card in ("TSCAL3  = 0.5", "TZERO3  = 10.0", "END"))
    start = raw.index(b"END" + b" " * 77, 2880)
    path.write_bytes(raw[:start] + extra.encode() + raw[start + 240 :])
    columns = read(path)
    np.testing.assert_array_equal(columns["flags"], bits)
    np.testing.assert_array_equal(columns["scaled"], [60, np.nan, 8.5])
    assert columns["unsigned"].tolist() == [2**63 + 1, 0, 5]
    assert columns["vector"].tolist() == [[1, 2], [3, 4], [5, 6]]
    assert columns["good"].tolist() == [True, False, True]
    assert columns["band"].tolist() == ["i", "riz", ""]


def test_every_column_of_a_real_source_table_equals_astropy(real_data, monkeypatch):
    monkeypatch.undo()
    path = real_data / "hsc_ccd/src_HSC_i_903986_31.fits"
    ours, theirs = read(path), fits.getdata(path, 1)
    for name in theirs.names:
        np.testing.assert_array_equal(ours[name], theirs[name])
    np.testing.assert_array_equal(ours["detect_isPrimary"], theirs["flags"][:, 111])


def test_nulls_are_missing_in_every_format(tmp_path):
    table = Table({"ra": [1.0, 2.0], "flag": MaskedColumn([0, 5], mask=[True, False])})
    table.write(tmp_path / "a.fits")
    table.write(tmp_path / "a.ecsv")
    table.write(tmp_path / "a.h5", path="data", serialize_meta=True)
    pd.DataFrame({"flag": pd.array([None, 5], "Int32")}).to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read(path)["flag"], [np.nan, 5], err_msg=path.name)


def test_parquet_vectors_booleans_and_categories(tmp_path):
    band = pa.array(["i", None]).dictionary_encode()
    pq.write_table(pa.table({"v": [None, [1, 2]], "b": [True, None], "band": band}), tmp_path / "a")
    columns = read(tmp_path / "a")
    np.testing.assert_array_equal(columns["v"], [[np.nan, np.nan], [1, 2]])
    np.testing.assert_array_equal(columns["b"], [1, np.nan])
    assert columns["band"].tolist() == ["i", ""]


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz", "a.parquet", "found.h5", "a.csv.gz"])
def test_a_file_that_was_cut_short_is_refused(name, tables, tmp_path):
    FORMATS[name][0](tables["galaxies"], path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=f"{name}.*cut short"):
        load(tmp_path, block_for("galaxies", path), "galaxies")
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_wrong_places_are_named(tables, tmp_path):
    extensions(tables["stars"], path := tmp_path / "chips.cat")
    (tmp_path / "binary").write_bytes(gzip.compress(bytes(range(256))))
    for message, settings in {
        "several tables.*HDU 1.*HDU 2": {"path": path},
        "no table at hdu: 0.*1 or LDAC_OBJECTS": {"path": path, "hdu": 0},
        "twice": {"path": [path, tmp_path / "*.cat"]},
        "no file matches": {"path": tmp_path / "*.fits"},
        "cannot be opened": {"path": tmp_path / "absent.fits"},
        "is a folder": {"path": tmp_path},
        "neither text": {"path": tmp_path / "binary"},
        "Did you mean select": {"path": path, "selct": "ra > 0"},
    }.items():
        with pytest.raises(InputError, match=message):
            load(tmp_path, block_for("stars", **settings), "stars")
