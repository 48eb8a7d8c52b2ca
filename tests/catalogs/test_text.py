"""Text tables, n(z) files and configs, in the ways that people and spreadsheets save them."""

import re

import numpy as np
import pytest
from astropy.table import Table
from catalogs_helpers import read_columns as columns

from rhotau.errors import InputError, RhotauWarning
from rhotau.files.nz import read_nz
from rhotau.files.tables.files import find_tables
from rhotau.files.yaml_file import read_yaml
from rhotau.io.measured_tables import read_xi_tables

NZ = "z,nz\n0.125,1.500\n0.25,1234.5\n0.375,2e-03\n"
CONFIG = "# Survey\nseed: 1\nbinning:\n  min_arcmin: 0.1\nlabel: Göttingen\n"

SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "mac": lambda text: text.replace("\n", "\r").encode(),
    "unended": lambda text: text.rstrip().encode(),
    "spaced": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
}


def european(text, separator=";"):
    return text.replace(",", separator).replace(".", ",")


LAID_OUT = {
    "csv": NZ,
    "tabs": NZ.replace(",", "\t"),
    "spaces": re.sub("(?m)^|,", "   ", NZ),
    "padded": NZ.replace(",", " , "),
    "semicolons": european(NZ),
    "tabs and commas": european(NZ, "\t"),
    "spaces and commas": european(NZ, " "),
    "quoted commas": re.sub("(?m)^(.+);(.+)$", r'"\1","\2"', european(NZ)),
    "thousands": european(NZ).replace("1234", "1.234"),
    "separator line": "sep=;\n" + european(NZ),
    "capitals": NZ.upper(),
    "title": "Redshifts of bin 1, version 2\n" + NZ,
    "padded title": "Release,2024\n,\n" + NZ + ",\n",
    "units": NZ.replace("nz\n", "nz\n,per z\n"),
    "no units": NZ.replace("nz\n", "nz\n-,-\n"),
    "commented": "# Source redshifts\n# " + NZ.replace(",", " "),
    "no header": NZ[5:],
    "trailing separator": NZ.replace("\n", ",\n"),
    "joined": NZ.replace("0.375", "z,nz\n0.375"),
    "fortran": NZ.replace("e-", "D-"),
    "swapped": re.sub("(?m)^(.+),(.+)$", r"\2,\1", NZ),
    "data frame": ",z,nz\n0,0.125,1.500\n1,0.25,1234.5\n2,0.375,2e-03\n",
    "edges": "Z_LOW,Z_HIGH,BIN1\n0.0625,0.1875,1.5\n0.1875,0.3125,1234.5\n0.3125,0.4375,0.002\n",
    "lower edges": "# binstart, density\n0.0625 1.5\n0.1875 1234.5\n0.3125 0.002\n",
}


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return write


@pytest.mark.parametrize("layout", LAID_OUT)
def test_nz_is_the_same_however_it_is_saved(layout, write):
    for name, save in SAVED.items():
        z, nz = read_nz(write(save(LAID_OUT[layout])))
        assert (z.tolist(), nz.tolist()) == ([0.125, 0.25, 0.375], [1.5, 1234.5, 0.002]), name


def test_choosing_among_distributions(tmp_path):
    table = {"Z_LOW": [0, 1.0], "Z_MID": [0.5, 1.5], "Z_HIGH": [1, 2.0]}
    Table(table | {"BIN1": [3, 1.0], "BIN2": [2, 5.0]}).write(path := tmp_path / "nz.fits")
    for column in ("bin2", 4):
        assert [part.tolist() for part in read_nz(path, column)] == [[0.5, 1.5], [2, 5]]
    for column in (None, "BIN3", 0):
        with pytest.raises(InputError, match="BIN1, BIN2"):
            read_nz(path, column)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z,nz\n0,1,1,5\n0,2,2,5\n", "commas both separate"),
        ("z;nz\n0.1;1,234\n0.2;2.5\n0.3;0.5\n", "line 2: '1,234'"),
        ("z,nz\n0.1,1\n0.2\n0.3,2\n", "line 3: 1 values for 2"),
        ("z,nz\n0.1,1\n0.2,2,7\n0.3,2\n", "line 3: 3 values for 2"),
        ("z,nz\nabout 0.1,1\n0.2,2\n0.3,2\n", "line 2: 'about 0.1'"),
        ("z,nz\n#DIV/0!,1\n0.2,2\n0.3,2\n", "missing"),
        ("z,nz\n0.1,1\n0.1,2\n", "each given once"),
        ("z,nz\n0.1,-1\n0.2,2\n", "must be positive"),
        ("500 0.1\n900 0.2\n", "Name their column z"),
        ("z,nz\n", "needs rows"),
        ("", "no rows"),
    ],
)
def test_an_ambiguous_or_broken_nz_names_the_cause(text, message, write):
    with pytest.raises(InputError, match=message):
        read_nz(write(text))


def test_cells_of_a_spreadsheet(write):
    text = (
        "id;Note;RA (°);used\n"
        '1152921504606846977;"two; and\nmore";−1,5;TRUE\n'
        '2;5" seeing;;FALSE\n'
        "3;Göttingen;2,5;TRUE\n"
        "Total;;1;\n"
    )
    with pytest.warns(RhotauWarning, match="'Total' is no object"):
        found = columns(write(text.encode("utf-16")))
    assert found["id"] == [2**60 + 1, 2, 3]
    assert found["Note"] == ["two; and more", '5" seeing', "Göttingen"]
    np.testing.assert_array_equal(found["RA (°)"], [-1.5, np.nan, 2.5])
    assert found["used"] == [1, 0, 1]


@pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "x,kind\n1,kind\n2,other\nx,kind\n3,x\n",
            {"x": [1, 2, 3], "kind": ["kind", "other", "x"]},
        ),
        ("# ra, dec\n1 2\n3 4\n", {"ra": [1, 3], "dec": [2, 4]}),
        ("ra, dec\n1 2\n3 4\n", {"ra": [1, 3], "dec": [2, 4]}),
        ("# RA (deg); Dec (deg)\n1,2\n3,4\n", {"RA (deg)": [1, 3], "Dec (deg)": [2, 4]}),
        ("# made by me\n,a,b\n0,1,2\n1,3,4\n", {"col1": [0, 1], "a": [1, 3], "b": [2, 4]}),
        ("# 1 first note\n# 2 second note\na b\n1 2\n", {"a": [1], "b": [2]}),
        ("a,b,c\nNA,NA,x\n1,2,y\n3,4,z\n", {"a": [None, 1, 3], "c": ["x", "y", "z"]}),
        ("nan nan 1\n2 3 4\n5 6 7\n", {"col1": [None, 2, 5], "col3": [1, 4, 7]}),
        ('name,x\n!a,1\nb,2\n%c,3\n"#d",4\n//e,5\n', {"x": [1, 2, 3, 4, 5]}),
        ("0,1\n0.5,1.5\n2.5,3.5\n", {"0": [0.5, 2.5], "1": [1.5, 3.5]}),
        ("0,1\n1,2\n2,4\n", {"col1": [0, 1, 2]}),
        ("id,x\n1152921504606846977.0,1\nnan,2\n", {"id": [2**60 + 1, None]}),
        ("a b\n1 2\n#3 4\n5 6\n", {"a": [1, 5]}),
    ],
)
def test_every_row_is_read_under_its_right_name(text, expected, write):
    found = columns(write(text))
    assert {name: found[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x\n#a,1\nb,2\n#c,3\nd,4\n", r"2 row\(s\), from line 2 on, were taken for comments"),
        ("% notes\nname x\na 2\n%b 3\nc 4\n", "from line 4 on, were taken for comments"),
        ("name,x\na,2\nTotal,4\n", "line 3: the last row is called 'Total'"),
        ("y,x\n1,2\n,\n3,4\n,\n", r"1 row\(s\), from line 3 on, were left out"),
        ("y x\n--- ---\n1 2\n--- ---\n3 4\n--- ---\n", r"1 row\(s\), from line 4 on, were left"),
        ("y,x\n1,2\n---\n3,4\n", r"1 row\(s\), from line 3 on, were left out"),
    ],
)
def test_what_may_be_a_row_is_counted(text, message, write):
    with pytest.warns(RhotauWarning, match=message):
        assert columns(write(text))["x"] == [2, 4]


def test_joined_files_whose_columns_differ_in_order_are_refused(write):
    with pytest.raises(InputError, match="line 3: the columns change their order"):
        columns(write("# a b\n1 2\n# b a\n4 3\n"))


def test_a_row_of_units_is_kept(write):
    table = find_tables(write("ra,dec,n\n[rad],[rad],\n0.1,0.2,3\n"))[0][0]
    assert [column.unit for column in table.columns.values()] == ["rad", "rad", ""]


@pytest.mark.parametrize("z", [np.linspace(0.05, 2, 40), np.geomspace(0.05, 2, 40)])
def test_a_comment_never_swaps_z_and_its_distribution(z, tmp_path):
    def read(header, *columns):
        np.savetxt(tmp_path / "nz.txt", np.transpose(columns), header=header)
        return np.array(read_nz(tmp_path / "nz.txt"))

    n = z**2 * np.exp(-((z / 0.5) ** 1.5))
    for comment in ("", "z nz", "photo z", "Source redshift", "Redshift distribution", "to zmax"):
        np.testing.assert_array_equal(read(comment, z, n), [z, n])
    for comment in ("nz z", "weight redshift"):
        np.testing.assert_array_equal(read(comment, n, z), [z, n])
    for comment in ("", "z distribution"):
        with pytest.raises(InputError, match="redshifts could be the column"):
            read(comment, n, z)
    falling = np.exp(-z)
    if np.ptp(np.diff(z)) < 1e-9:
        np.testing.assert_array_equal(read("photo z", z, falling), [z, falling])
    else:
        with pytest.raises(InputError, match="redshifts could be the column"):
            read("photo z", z, falling)


def test_measured_tables_lose_no_mask_either(tmp_path):
    xi = Table({"meanr": [1.0, 2, 4], "xip": [3.0, 2, 1]}, masked=True, units={"meanr": "deg"})
    for name, options in {"a.fits": {"serialize_method": "data_mask"}, "a.ecsv": {}}.items():
        xi["xip"].mask = False
        xi.write(path := tmp_path / name, **options)
        assert read_xi_tables([path], where="xi").theta_arcmin.tolist() == [60, 120, 240]
        xi["xip"].mask[1] = True
        xi.write(path, overwrite=True, **options)
        with pytest.raises(InputError, match="one finite number per row in the column xip"):
            read_xi_tables([path], where="xi")


def test_a_late_change_of_decimal_mark_is_refused(write):
    with pytest.raises(InputError, match=r"line 502: '1\.500'"):
        columns(write("a;b\n" + "0,5;1,25\n" * 500 + "0,5;1.500\n"))


@pytest.mark.parametrize(
    "text",
    [
        CONFIG,
        CONFIG.replace("0.1", "1e-1"),
        CONFIG.replace("0.1", "0,1"),
        CONFIG.replace("  ", "\t"),
        CONFIG.replace(" ", "\xa0"),
        CONFIG.replace("Göttingen", "“Göttingen”"),
    ],
)
def test_a_config_is_the_same_however_it_is_saved(text, write):
    expected = {"seed": 1, "binning": {"min_arcmin": 0.1}, "label": "Göttingen"}
    for name, save in SAVED.items():
        assert read_yaml(write(save(text))) == expected, name


def test_a_legacy_code_page_is_read_with_a_warning(write):
    with pytest.warns(RhotauWarning, match="Windows-1252"):
        assert read_yaml(write(CONFIG.encode("cp1252")))["label"] == "Göttingen"


def test_yaml_keeps_what_was_typed(write):
    text = (
        "a: &a {seed: 010}\nb: {<<: *a, seed: 2}\ndate: 2024-01-02\nrun: 1:30\nempty:\nl: [1,2,3]"
    )
    assert read_yaml(write(text)) == {
        "a": {"seed": 10},
        "b": {"seed": 2},
        "date": "2024-01-02",
        "run": "1:30",
        "empty": None,
        "l": [1, 2, 3],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n  b: 1\n  b: 2\n", "line 3.*twice"),
        ("a: {min: 0,1, max: 2}\n", "decimals with a point"),
        ("a: [0,5, 1,5]\n", "decimals with a point"),
        ("draws: 10,000\n", "10000 or 10.000"),
        ("a:\n\tb: 1\n  c: 2\n", "spaces, not tabs"),
        ('path: "C:\\data\\stars.fits"\n', "single quotes"),
        ("seed:1\n", "space after the colon"),
        ("a: !!python/name:os.getcwd\n", "constructor"),
    ],
)
def test_a_broken_config_names_the_cause(text, message, write):
    with pytest.raises(InputError, match=message):
        read_yaml(write(text))


@pytest.mark.parametrize("header", ["", "# z1 z2 n\n", "z_start z_end n\n", "z zmax n\n"])
def test_the_edges_of_bins_under_any_name(header, tmp_path):
    (tmp_path / "nz").write_text(header + "0.0 0.2 1\n0.2 0.4 5\n0.4 0.6 3\n0.6 0.8 2\n")
    np.testing.assert_allclose(read_nz(tmp_path / "nz"), [[0.1, 0.3, 0.5, 0.7], [1, 5, 3, 2]])


def test_a_title_does_not_swap_z_and_nz(tmp_path):
    rows = "0.1 0.2\n0.3 0.9\n0.5 0.6\n0.7 0.1\n"
    (tmp_path / "nz").write_text("Photometric redshift\n" + rows)
    with pytest.raises(InputError, match="start it with #"):
        read_nz(tmp_path / "nz")
    (tmp_path / "nz").write_text("nz z\n" + rows)
    assert read_nz(tmp_path / "nz")[0].tolist() == [0.1, 0.2, 0.6, 0.9]


def test_an_underscore_is_no_part_of_a_number(tmp_path):
    (tmp_path / "a.csv").write_text("tile,x\n1,0.5\n2,0.5\n12_3,0.5\n")
    with pytest.raises(InputError, match="12_3"):
        columns(tmp_path / "a.csv")


def test_a_comment_names_edges_only_where_that_can_be_checked(tmp_path):
    def read(header, *columns, **options):
        np.savetxt(tmp_path / "nz", np.transpose(columns), header=header, **options)
        return read_nz(tmp_path / "nz")

    z, n = np.arange(1, 6) / 5, np.array([0.1, 0.5, 0.9, 0.6, 0.3])
    for comment, *values in [
        ("z_min cut", z, n),
        ("zmax applied", z, n),
        ("z_min z_max cuts", z, n, n),
        ("z above z_min", z, n, n),
    ]:
        with pytest.raises(InputError, match="remove its #"):
            read(comment, *values)
    for found in (
        read("z_min cut", z, n, comments=""),
        read("z_min n(z)", z, n),
        read("z_min z_max sources", z, z + 0.2, n),
        read("z_min z z_max sources", z, z + 0.1, z + 0.2, n),
    ):
        np.testing.assert_allclose(found, [z + 0.1, n])


def test_even_steps_in_nz_do_not_make_it_the_redshift(tmp_path):
    z, n = np.geomspace(0.1, 2, 9), np.linspace(0.1, 1, 9)
    np.savetxt(path := tmp_path / "nz", np.c_[z, n], header="photo z")
    with pytest.raises(InputError, match="redshifts could be the column"):
        read_nz(path)
    np.savetxt(path, np.c_[z, np.sin(3 * n)], header="photo z", comments="")
    with pytest.raises(InputError, match="start it with #"):
        read_nz(path)
    np.savetxt(path, np.c_[z, n], header="nz z")
    np.testing.assert_array_equal(read_nz(path), [n, z])
