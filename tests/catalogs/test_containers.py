"""Folders, variables in paths, and the corners of FITS and of pandas' HDF5."""

import decimal
import fractions
import lzma
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from catalogs_helpers import block_for, galaxy_table, load, read_columns

from rhotau import api
from rhotau.errors import InputError, RhotauWarning
from rhotau.files.nz import read_nz
from rhotau.files.tables.files import find_tables
from rhotau.files.tables.plain_pickle import load_plain
from rhotau.pipeline.config import load_config
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.refusals import check_plan

pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")


@pytest.fixture
def frame():
    return pd.DataFrame(galaxy_table(np.random.default_rng(0), 120))


def kept(folder, path, **settings):
    return load(folder, block_for("galaxies", path, **settings), "galaxies")[1]["rows_kept"]


def test_a_partitioned_folder_and_its_columns(frame, tmp_path):
    frame["band"], frame["tile"] = np.resize(["i", "r", None], 120), np.resize(["1_2", "12"], 120)
    frame["deep"], frame["z"] = np.arange(120) < 30, np.resize([0.5, 1], 120)
    frame.to_parquet(path := tmp_path / "cat", partition_cols=["band", "tile", "deep", "z"])
    (path / "_SUCCESS").touch()
    for pattern in ("", "/*", "/**", "/**/*.parquet"):
        assert kept(tmp_path, f"{path}{pattern}") == 120
    assert kept(tmp_path, path, select="tile == '12' and deep and z > 0.7") == 15
    with pytest.warns(RhotauWarning, match="40 rows were left out.*missing in band"):
        assert kept(tmp_path, path, select="band != 'i'") == 40
    frame.to_csv(path / "more.csv")
    with pytest.raises(InputError, match=r"holds more\.csv, which is not Parquet"):
        kept(tmp_path, path)


def test_hats_without_its_margins_and_summaries(frame, tmp_path):
    """Laid out as tests/data/small_sky_o1_collection in astronomy-commons/hats."""
    files = {
        "main/dataset/Norder=1/Dir=0/Npix=44.parquet": frame[:50],
        "main/dataset/Norder=2/Dir=0/Npix=180/part0.parquet": frame[50:],
        "main/dataset/data_thumbnail.parquet": frame[:2],
        "main/dataset/_metadata": frame[:0],
        "main/per_partition_statistics.parquet": frame[:2],
        "main_margin/dataset/Norder=0/Dir=0/Npix=4.parquet": frame[:20],
    }
    for name, part in files.items():
        (tmp_path / "hats" / name).parent.mkdir(parents=True, exist_ok=True)
        part.to_parquet(tmp_path / "hats" / name)
    (tmp_path / "hats/main/hats.properties").write_text("dataproduct_type=object\n")
    listing = "#HATS Collection\nhats_primary_table_url=main\nall_margins=main_margin\n"
    (tmp_path / "hats/collection.properties").write_text(listing)
    (tmp_path / "hats/main_margin/hats.properties").write_text("dataproduct_type=margin\n")
    for place in ("hats", "hats/main", "hats/main/dataset", "hats/*/dataset/**/*.parquet"):
        assert kept(tmp_path, tmp_path / place) == 120
    assert kept(tmp_path, tmp_path / "hats", select="Norder == 1 and Npix == 44") == 50
    assert kept(tmp_path, tmp_path / "hats", select="Npix == 180") == 70


def test_variables_in_every_path(frame, tmp_path, monkeypatch):
    monkeypatch.setenv("SCRATCH", str(tmp_path))
    monkeypatch.delenv("NOWHERE", raising=False)
    frame.to_parquet(tmp_path / "g.parquet")
    frame.to_parquet(tmp_path / "a$NOWHERE.parquet")
    np.savetxt(tmp_path / "nz.txt", [[0.1, 1], [0.2, 3], [0.3, 2]])
    for path in ("$SCRATCH/g.parquet", "${SCRATCH}/g.*", "$SCRATCH/a$NOWHERE.parquet"):
        assert kept(tmp_path, path) == 120
    assert read_nz("$SCRATCH/nz.txt")[1].tolist() == [1, 3, 2]
    blocks = {"stars": {"path": "s.fits"}, "galaxies": {"path": "$SCRATCH/g", "nz": "$SCRATCH/nz"}}
    given = {"output": "$SCRATCH/out", "folder": "$SCRATCH/in", "datasets": {"a": blocks}}
    config = load_config([given])
    stars, galaxies = (config["datasets"]["a"][kind] for kind in blocks)
    found = config["output"], stars["path"], galaxies["path"], galaxies["nz"]
    assert found == tuple(str(tmp_path / name) for name in ("out", "in/s.fits", "g", "nz"))
    with pytest.raises(InputError, match=r"galaxies\.path: the environment variable NOWHERE"):
        kept(tmp_path, "$NOWHERE/*.fits")
    with pytest.raises(InputError, match="output: the environment variable NOWHERE"):
        check_plan(Plan(load_config([{"output": "${NOWHERE}/out"}])))


def test_an_arrow_table_in_the_api_with_astropys_masks_and_units(frame, tmp_path):
    table = Table.from_pandas(frame)
    table["e1"] = MaskedColumn(table["e1"], mask=np.arange(120) < 20)
    table["ra"] = table["ra"] * 60
    table["ra"].unit = "arcmin"
    table.write(path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"ra is in arcmin.*ra \* 1 / 60"):
        api.galaxies(pq.read_table(path))
    with pytest.warns(RhotauWarning, match=r"20 with a missing.*\(in e1\)"):
        found = api.galaxies(pq.read_table(path), columns={"ra": "ra / 60"})
    np.testing.assert_array_equal(found.fields["e"], api.galaxies(frame[20:]).fields["e"])


def test_arrow_types_that_hold_numbers_or_do_not(tmp_path):
    big = decimal.Decimal(2**60 + 1)
    columns = {
        "id": pa.array([big, None], pa.decimal128(19, 0)),
        "nothing": pa.nulls(2),
        "pairs": pa.array([[2**60 + 1, None], None]),
        "nested": pa.array([{"name": "a"}, None]),
    }
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    found = read_columns(path)
    assert found["id"] == [2**60 + 1, None] and np.isnan(found["nothing"]).all()
    assert found["pairs"] == [[2**60 + 1, None], [None, None]] and "nested" not in found


def test_nulls_of_a_fits_ascii_table(tmp_path):
    columns = [
        fits.Column("flag", "I6", null=-99, array=[0, -99, 7]),
        fits.Column("id", "I19", array=[2**60 + 1, 2, 3]),
        fits.Column("x", "D25.17", null="NULL", unit="rad", array=[0.1, 2.5, -3e-7]),
        fits.Column("band", "A4", null="none", array=["i", "none", "riz"]),
    ]
    fits.TableHDU.from_columns(columns).writeto(path := tmp_path / "a.fits")
    raw = path.read_bytes().replace(b"2.50000000000000000D+00", b"NULL".rjust(23))
    for card in (b"TNULL1  = '-99     '", b"TNULL1  =        -99"):
        start = raw.index(b"TNULL1")
        path.write_bytes(raw[:start] + card.ljust(80) + raw[start + 80 :])
        found = read_columns(path)
        assert (found["flag"], found["id"]) == ([0, None, 7], [2**60 + 1, 2, 3])
        np.testing.assert_array_equal(found["x"], [0.1, np.nan, -3e-7])
        assert found["band"] == ["i", "", "riz"]


def test_the_null_of_unsigned_integers_as_the_standard_and_as_astropy_write_it(tmp_path):
    for null in (32767, 65535):
        column = fits.Column("n", "I", bzero=2**15, array=np.array([65535, 0, 40000], "u2"))
        hdu = fits.BinTableHDU.from_columns([column])
        hdu.header["TNULL1"] = null
        hdu.writeto(path := tmp_path / f"{null}.fits")
        assert read_columns(path)["n"] == [None, 0, 40000]


def test_fill_values_of_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["flag"] = [0, -1, 4]
        file["flag"].attrs["_FillValue"] = -1
    assert read_columns(path)["flag"] == [0, None, 4]


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_objects_in_pandas_hdf5_are_never_built(frame, tmp_path):
    frame["thing"] = [fractions.Fraction(1, 3)] * 120
    frame["time"] = pd.date_range("2020-01-01", periods=120, tz="UTC")
    frame.to_hdf(path := tmp_path / "a.h5", key="data")
    assert kept(tmp_path, path) == 120
    with pytest.raises(InputError, match=r"thing of .*a\.h5.*fractions\.Fraction.*Parquet"):
        kept(tmp_path, path, select="thing == 'a'")
    with pytest.raises(InputError, match="it is a time"):
        kept(tmp_path, path, select="time > 0")
    with pytest.raises(ValueError, match=r"numpy\.zeros"):
        load_plain(b"cnumpy\nzeros\n(I1\ntR.")


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_pandas_hdf5_among_other_frames_or_with_a_codec_that_h5py_lacks(layout, frame, tmp_path):
    frame.to_hdf(path := tmp_path / "a.h5", key="galaxies", format=layout)
    pd.DataFrame({"z": [1.0, 2.0]}).to_hdf(path, key="other", format=layout)
    frame[:0].to_hdf(tmp_path / "b.h5", key="galaxies")
    assert kept(tmp_path, path) == kept(tmp_path, tmp_path / "?.h5", group="galaxies") == 120
    frame.to_hdf(path, key="galaxies", mode="w", format=layout, complib="blosc", complevel=3)
    with pytest.raises(InputError, match=r"compressed with blosc.*zlib"):
        kept(tmp_path, path)


def test_nulls_in_the_record_array_of_a_fits_file(frame, tmp_path):
    table = Table.from_pandas(frame)
    table["flag"] = MaskedColumn(np.zeros(120, int), mask=np.arange(120) < 20)
    table.write(tmp_path / "a.fits")
    with pytest.warns(RhotauWarning, match="20 rows were left out"):
        assert len(api.galaxies(fits.getdata(tmp_path / "a.fits"), select="flag != 1")) == 100


def test_a_fill_value_that_the_column_cannot_hold_marks_nothing(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, mark in {"a": np.nan, "b": -999, "c": 25}.items():
            file[name] = np.array([0, 25], "u1")
            file[name].attrs["_FillValue"] = mark
    assert read_columns(tmp_path / "a.h5") == {"a": [0, 25], "b": [0, 25], "c": [0, None]}


def test_packed_numbers_of_netcdf(tmp_path):
    attributes = {
        "both": {"scale_factor": [0.5], "add_offset": [10.0], "_FillValue": np.int16([-2])},
        "whole": {"scale_factor": np.int16(1000)},
        "offset": {"add_offset": np.float32(0.5)},
        "unsigned": {"_Unsigned": np.bytes_("true"), "scale_factor": 0.5},
    }
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        for name, given in attributes.items():
            file.create_dataset(name, data=np.int16([100, -2])).attrs.update(given)
        file.create_dataset("id", data=[2**60 + 1, 1]).attrs["scale_factor"] = 1.0
    found = read_columns(path)
    np.testing.assert_array_equal(found.pop("both"), [60, np.nan])
    assert found == {
        "whole": [100_000, -2000],
        "offset": [100.5, -1.5],
        "unsigned": [50, 32767],
        "id": [2**60 + 1, 1],
    }
    for data, scale in (([1, 2], "half"), ([1, 2], [1, 2]), (np.ones(2, "i2, i2"), 2)):
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=data).attrs["scale_factor"] = scale
        with pytest.raises(InputError, match=r"scale_factor.*that attribute"):
            read_columns(path)


@pytest.mark.parametrize("key", ["fixed", "table", "unicode", "latin"])
def test_frames_that_python_2_wrote(key, tmp_path):
    """From pandas 0.24.2 under Python 2.7: both layouts, unicode names, and a stated encoding."""
    packed = Path(__file__).with_name("python_2.h5.xz").read_bytes()
    (path := tmp_path / "a.h5").write_bytes(lzma.decompress(packed))
    (table,), _ = find_tables(path, group=key)
    found = {name: list(one) for name, one in next(table.chunks([*table.columns])).items()}
    expected = {"id": [0, 1, 2], "ra": [1.5, 2.5, 3.5], "n": [1, 2, 3], "ok": [True, False, True]}
    expected["band"] = [*("riz" if key == "latin" else "rié")]
    assert found == expected | ({"kind": [*"aba"]} if key == "table" else {})
