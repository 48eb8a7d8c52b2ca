"""Random tables, written by each library in each format, are read as that library reads them."""

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table

from rhotau.catalogs.source import find_files
from rhotau.files.tables.files import find_tables
from rhotau.files.tables.memory import MemoryTable

pytestmark = pytest.mark.filterwarnings(
    "error::rhotau.errors.RhotauWarning",
    "ignore::tables.NaturalNameWarning",
    "ignore::pandas.errors.PerformanceWarning",
    "ignore::astropy.utils.exceptions.AstropyWarning",
)
SEEDS = range(6)
NAMES = [
    "ra",
    "RA (deg)",
    "e1-psf",
    "a.b",
    "x, y",
    "class",
    "2mass",
    "T_é",
    "no",
    "%",
    "a:b",
    "{u}",
]
WORDS = ["i", "riz", "two words", "a,b", "%5", "!", "ra", "class", "1p", "no"]
TYPES = ["f8", "f4", "i8", "u8", "i4", "i2", "u2", "u1", "?", "U"]
UNITS = [None, "deg", "rad", "arcsec2", "m / s"]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    for module in ("table", "hdf5", "pandas_hdf5", "parquet", "memory"):
        monkeypatch.setattr(f"rhotau.files.tables.{module}.CHUNK_ROWS", 17)
    monkeypatch.setattr("rhotau.files.tables.fits.BLOCK_BYTES", 900)
    monkeypatch.setattr("rhotau.files.tables.delimited.BLOCK_ROWS", 5)


def random_columns(seed, names=NAMES):
    """A column of each type under a random name. One has no gaps, so that no row is empty."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(35, 70), {}
    for name, dtype in zip(rng.permutation(names).tolist(), rng.permutation(TYPES), strict=False):
        if dtype == "U":
            values = rng.choice([*WORDS, name], rows)
        elif dtype == "?":
            values = rng.random(rows) < 0.5
        elif dtype[0] == "f":
            values = (rng.normal(size=rows) * 10.0 ** rng.integers(-9, 9)).astype(dtype)
        else:
            limits = np.iinfo(dtype)
            values = rng.integers(limits.min, limits.max, rows, dtype, endpoint=True)
        share = 0 if dtype == "i2" else rng.choice([0, 0.2, 0.6])
        columns[name] = np.ma.masked_array(values, rng.random(rows) < share)
    return columns


def cells(values):
    """Python's own values, which compare exactly, with None for each kind of gap."""
    found = (cell.decode() if isinstance(cell, bytes) else cell for cell in values)
    return [None if pd.isna(cell) or cell == "" else cell for cell in found]


def assert_same(tables, theirs):
    chunks = [chunk for table in tables for chunk in table.chunks(list(theirs))]
    assert len(chunks) > 1
    for name, expected in theirs.items():
        ours = cells(cell for chunk in chunks for cell in chunk[name].tolist())
        assert ours == cells(expected), name


def open_tables(path):
    return [table for file in find_files(str(path), "path") for table in find_tables(file)[0]]


ASTROPY = {
    "a.fits": {},
    "masks.fits": {"serialize_method": "data_mask"},
    "a.fits.gz": {},
    "a.ecsv": {},
    "commas.ecsv": {"delimiter": ","},
    "masks.ecsv": {"serialize_method": "data_mask"},
    "a.parquet": {},
    "a.h5": {"path": "data", "serialize_meta": True},
}


def astropy_table(seed, names=NAMES):
    rng = np.random.default_rng(seed)
    table = Table()
    for name, values in random_columns(seed, names).items():
        unit = rng.choice(UNITS) if values.dtype.kind == "f" else None
        table[name] = MaskedColumn(values, unit=unit)
    return QTable(table) if seed % 2 else table


def astropy_cells(table):
    return {
        name: np.ma.masked_array(np.asarray(column), getattr(column, "mask", False)).tolist()
        for name, column in table.columns.items()
    }


@pytest.mark.parametrize("name", ASTROPY)
def test_astropy(name, tmp_path):
    for seed in SEEDS:
        names = [one for one in NAMES if one.isascii() or "fits" not in name]
        astropy_table(seed, names).write(path := tmp_path / f"{seed}{name}", **ASTROPY[name])
        theirs, (ours,) = Table.read(path), open_tables(path)
        assert_same([ours], astropy_cells(theirs))
        for key, column in theirs.columns.items():
            assert units.Unit(ours.columns[key].unit) == (column.unit or ""), key


@pytest.mark.parametrize("name", ["csv", "tab", "basic", "commented_header"])
def test_astropy_text(name, tmp_path):
    for seed in SEEDS:
        table = Table(astropy_table(seed, [one for one in NAMES if one != "%"]))
        table.write(path := tmp_path / str(seed), format=f"ascii.{name}")
        exact = {k: v.dtype.type for k, v in table.columns.items() if v.dtype.kind in "iu"}
        theirs = Table.read(path, format=f"ascii.{name}", converters=exact, guess=False)
        # astropy leaves booleans as words.
        truth, found = {"True": True, "False": False}, astropy_cells(theirs)
        assert_same(open_tables(path), {k: [truth.get(c, c) for c in found[k]] for k in found})


def data_frame(seed, *, nullable):
    columns = {}
    for name, values in random_columns(seed).items():
        series = pd.Series(values.data)
        if values.dtype.kind in "biu" and nullable:
            series = series.convert_dtypes()
        columns[name] = (
            series.mask(values.mask) if nullable or values.dtype.kind in "fU" else series
        )
    return pd.DataFrame(columns)


def frame_cells(frame):
    return {name: frame[name].astype(object).tolist() for name in frame}


@pytest.mark.parametrize(
    "options",
    [
        {"format": "fixed"},
        {"format": "fixed", "complevel": 3},
        {"format": "table", "index": False},
        {"format": "table", "index": False, "data_columns": True},
    ],
    ids=str,
)
def test_pandas_hdf5(options, tmp_path):
    for seed in SEEDS:
        frame = data_frame(seed, nullable=False)
        frame["second text"] = np.resize(["x", "yy", "é"], len(frame))
        frame["second float"] = np.arange(len(frame)) / 7
        frame["level"], frame["id"] = np.arange(len(frame)) % 3, 2**60 + np.arange(len(frame))
        if seed % 2 and options["format"] == "table":
            frame["band"] = pd.Categorical(np.resize(["r", None, "i"], len(frame)))
            frame["bin"] = pd.Categorical(np.resize([30, 10, None], len(frame)))
        index = [[], ["id"], ["level", "id"]][seed % 3]
        frame = frame.set_index(index) if index else frame
        frame.to_hdf(path := tmp_path / f"{seed}.h5", key="a/b", **options)
        theirs = pd.read_hdf(path).reset_index(drop=not index)
        (ours,) = open_tables(path)
        assert set(ours.columns) == set(theirs)
        assert_same([ours], frame_cells(theirs))


def test_pandas_parquet_and_its_partitions(tmp_path):
    for seed in SEEDS:
        frame = data_frame(seed, nullable=True)
        frame["step"] = np.resize(["00", "1p", "a b/c"], len(frame))
        frame["tile"] = np.arange(len(frame)) // 15
        keys = {"partition_cols": ["step", "tile"]} if seed % 2 else {}
        frame.to_parquet(path := tmp_path / f"{seed}.parquet", **keys)
        assert_same(open_tables(path), frame_cells(pd.read_parquet(path)))


@pytest.mark.parametrize("options", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}], ids=str)
def test_pandas_text(options, tmp_path):
    for seed in SEEDS:
        frame = data_frame(seed, nullable=True)
        null = ["", "NA", "nan"][seed % 3]
        frame = frame.fillna({name: "gap" for name in frame.select_dtypes("str")})
        frame.to_csv(path := tmp_path / f"{seed}.csv", index=seed > 2, na_rep=null, **options)
        exact = {name: dtype for name, dtype in frame.dtypes.items() if dtype.kind in "biu"}
        theirs = pd.read_csv(path, dtype=exact, **options)
        assert_same(open_tables(path), frame_cells(theirs[frame.columns]))


def arrow_table(seed):
    columns = random_columns(seed)
    table = pa.table({k: pa.array(v.data, mask=np.ma.getmaskarray(v)) for k, v in columns.items()})
    words = next(column for column in table.columns if pa.types.is_string(column.type))
    return table.append_column("coded", words.dictionary_encode())


def test_pyarrow(tmp_path):
    for seed in SEEDS:
        table = arrow_table(seed)
        pq.write_table(table, path := tmp_path / f"{seed}.parquet", row_group_size=11)
        assert_same(open_tables(path), pq.read_table(path).to_pydict())
        pyarrow.csv.write_csv(table, path := tmp_path / f"{seed}.csv")
        exact = {field.name: field.type for field in table.schema if field.type == pa.uint64()}
        options = pyarrow.csv.ConvertOptions(column_types=exact)
        theirs = pyarrow.csv.read_csv(path, convert_options=options)
        assert_same(open_tables(path), theirs.to_pydict())


def test_h5py_and_numpy(tmp_path):
    for seed in SEEDS:
        columns = {name: values.data for name, values in random_columns(seed).items()}
        records = np.rec.fromarrays(list(columns.values()), names=list(columns))
        np.save(path := tmp_path / f"{seed}.npy", records)
        assert_same(open_tables(path), {name: np.load(path)[name].tolist() for name in columns})
        text = h5py.string_dtype()
        stored = {
            name: v.astype(text if v.dtype.kind == "U" else v.dtype.newbyteorder("<>"[seed % 2]))
            for name, v in columns.items()
        }
        with h5py.File(path := tmp_path / f"{seed}.h5", "w") as file:
            for name, values in stored.items():
                file.create_dataset(f"group/{name}", data=values).attrs["units"] = "rad"
            file["compound"] = np.rec.fromarrays(list(stored.values()), names=list(stored))
        with h5py.File(path, locking=False) as file:
            for ours in open_tables(path):
                assert_same([ours], {name: file[ours.keys[0]][name][:].tolist() for name in stored})
        assert {column.unit for column in open_tables(path)[0].columns.values()} == {"rad"}


@pytest.mark.parametrize(
    "make",
    [
        random_columns,
        lambda seed: {name: values.tolist() for name, values in random_columns(seed).items()},
        lambda seed: Table(random_columns(seed)).as_array(),
        astropy_table,
        lambda seed: data_frame(seed, nullable=True),
        lambda seed: data_frame(seed, nullable=True).astype(object),
        lambda seed: arrow_table(seed).to_pandas(types_mapper=pd.ArrowDtype),
        arrow_table,
        lambda seed: arrow_table(seed).to_batches()[0],
        lambda seed: {name: arrow_table(seed)[name] for name in random_columns(seed)},
    ],
)
def test_tables_in_memory(make):
    for seed in SEEDS:
        expected = {name: values.tolist() for name, values in random_columns(seed).items()}
        assert_same([MemoryTable(make(seed), "table")], expected)
