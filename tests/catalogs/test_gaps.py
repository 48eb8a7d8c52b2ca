"""Rows that a selection cannot decide, and failures that were stored as a value."""

import re

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from catalogs_helpers import block_for, galaxy_table, load, star_table

from rhotau.catalogs.ingest import catalog_from_table
from rhotau.errors import InputError, RhotauWarning

# These shapes are smaller than a galaxy's, so that they stay shears under a spoiled response.
pytestmark = pytest.mark.filterwarnings(
    "error::rhotau.errors.RhotauWarning", "ignore:.*once calibrated, the shapes scatter"
)
FIRST = np.arange(1000) < 400


@pytest.fixture
def galaxies():
    return galaxy_table(np.random.default_rng(1))


@pytest.mark.parametrize(
    ("values", "select"),
    [
        (pd.array([False] * 1000, "boolean"), "not flag"),
        (pd.array([0] * 1000, "Int16"), "flag & 4 == 0 or dec > 0"),
        (pd.array(["good"] * 1000), "flag != 'bad'"),
        (np.zeros(1000), "flag < 1"),
    ],
)
def test_rows_without_a_flag_are_counted_and_the_advice_settles_them(
    values, select, galaxies, tmp_path
):
    frame = pd.DataFrame(galaxies | {"flag": pd.Series(values).mask(FIRST)})
    frame.to_parquet(path := tmp_path / "a.parquet")
    block = block_for("galaxies", path)
    for place in ({"select": select}, {}):
        with pytest.warns(RhotauWarning, match="400 rows were left out.*missing in flag") as said:
            _, report = load(tmp_path, block | place, "galaxies", select=None if place else select)
        assert (report["rows_undecided"], report["rows_kept"]) == (400, 600)
    advice = re.search(r"write (.*); to keep them, (.*)\.$", str(said[0].message)).groups()
    assert [len(catalog_from_table(frame, "galaxies", {"select": s})) for s in advice] == [
        600,
        1000,
    ]
    with pytest.raises(InputError, match=r"leaves none of 400.*missing in flag"):
        catalog_from_table(frame[:400], "galaxies", {"select": select})


def test_a_null_logical_in_fits_and_a_missing_whole_weight(galaxies, tmp_path):
    weight = np.ma.masked_array(np.ones(1000, "i2"), np.arange(1000) >= 990)
    Table(galaxies | {"weight": weight, "flag": np.zeros(1000, bool)}).write(
        path := tmp_path / "a.fits"
    )
    raw, width = bytearray(path.read_bytes()), 4 * 8 + 2 + 1
    raw[2 * 2880 + width - 1 : 2 * 2880 + 400 * width : width] = bytes(400)
    path.write_bytes(raw)
    with pytest.warns(RhotauWarning, match=r"400 rows were left out|10 with a missing.*in weight"):
        _, report = load(tmp_path, block_for("galaxies", path, select="not flag"), "galaxies")
    assert (report["rows_undecided"], report["cut"]) == (400, {"missing": 10})


@pytest.mark.parametrize(
    ("kind", "failed", "block"),
    [
        ("galaxies", {"e1": 0, "e2": 1}, {}),
        ("galaxies", {"e1": 0, "e2": 0}, {"columns": {"e1": "e1 / (1 + dec / 100) - mean(e1)"}}),
        ("galaxies", {"e2": -0.9}, {}),
        ("galaxies", {"ra": 1, "dec": -1}, {}),
        ("stars", {"e1_model": 0, "e2_model": 0}, {"rotation_deg": "ra"}),
        ("stars", {"size_star": 0.55}, {}),
    ],
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_pile_up_is_named_and_its_advice_cuts_it(kind, failed, block, dtype, monkeypatch):
    for name in ("files.tables.memory.CHUNK_ROWS", "files.tables.table.CHUNK_ROWS"):
        monkeypatch.setattr(f"rhotau.{name}", 70)
    monkeypatch.setattr("rhotau.catalogs.pileups.BATCH_ROWS", 300)
    table = {"stars": star_table, "galaxies": galaxy_table}[kind](np.random.default_rng(2), 1000)
    table = {name: values.astype(dtype) for name, values in table.items()}
    for name, value in failed.items():
        table[name][[3, 5, *range(400, 587), 999]] = value
    with pytest.warns(RhotauWarning) as said:
        catalog_from_table(table, kind, block)
    condition = " and ".join(f"{name} == {value}" for name, value in failed.items())
    (message,) = (str(one.message) for one in said if "exactly" in str(one.message))
    assert f"190 of the 1000 rows that were kept (19%) have exactly {condition}." in message
    assert len(catalog_from_table(table, kind, block | {"select": message.split(": ")[-1]})) == 810


def test_several_pile_ups_over_many_small_files(galaxies, tmp_path):
    galaxies["e1"][::50], galaxies["e2"][::50] = 0, 0
    galaxies["e1"][1::100], galaxies["e2"][1::100] = 0.5, -0.5
    for i in range(10):
        np.save(tmp_path / f"{i}.npy", Table(galaxies)[100 * i : 100 * i + 100].as_array())
    with pytest.warns(RhotauWarning, match="have exactly"):
        _, report = load(tmp_path, block_for("galaxies", tmp_path / "*.npy"), "galaxies")
    assert report["pile_ups"] == {"e1 == 0 and e2 == 0": 20, "e1 == 0.5 and e2 == -0.5": 10}


@pytest.mark.parametrize("rows", [100, 3000, 100_000])
def test_rounding_repeats_and_models_per_exposure_are_no_pile_up(rows):
    rng = np.random.default_rng(rows)
    for decimals in (2, 3, 4):
        for kind, table in (
            ("stars", star_table(rng, rows)),
            ("galaxies", galaxy_table(rng, rows)),
        ):
            rounded = {name: values.round(decimals) for name, values in table.items()}
            assert len(catalog_from_table(rounded, kind)) == rows
    stars = {name: values.repeat(10) for name, values in star_table(rng, rows // 10).items()}
    exposure = rng.integers(30, size=rows)
    stars["e1_model"], stars["e2_model"] = rng.normal(0, 0.03, (2, 30))[:, exposure]
    assert len(catalog_from_table(stars, "stars")) == rows


def test_pile_ups_in_fourth_moments_and_templates():
    rng = np.random.default_rng(3)
    names = ("m4_1_star", "m4_2_star", "m4_1_model", "m4_2_model", "colour")
    stars = star_table(rng) | {name: rng.normal(0, 0.1, 300) for name in names}
    stars["m4_1_star"][:30] = stars["m4_2_star"][:30] = -1
    stars["colour"][-20:] = 99
    templates = {"c": {"e1": "colour * e1_model", "e2": "colour * e2_model"}}
    with pytest.warns(RhotauWarning, match="m4_1_star == -1 and m4_2_star == -1"):
        catalog_from_table(stars, "stars", fields=["q4"])
    with pytest.warns(RhotauWarning, match="20 of the 300 .* colour == 99"):
        catalog_from_table(stars, "stars", fields=["c"], templates=templates)


@pytest.mark.parametrize(
    ("block", "value", "decimals"),
    [
        ({"e1": "e1 / mean(R)"}, -3, 9),
        ({"e1": "e1 / mean(R)"}, -3, 2),
        ({"e1": "e1 / (1 + mean(R / 2))"}, 0.75, 9),
        ({"weight": "R"}, 5, 9),
        ({"weight": "1 / (0.1 + R**2)"}, 0.75, 9),
    ],
)
def test_a_pile_up_in_a_response_or_a_weight(block, value, decimals, galaxies):
    galaxies["R"] = np.random.default_rng(4).normal(0.8, 0.1, 1000).round(decimals)
    galaxies["R"][:300] = value
    galaxies["e1"] = galaxies["e1"] / 10
    with pytest.warns(RhotauWarning, match=f"300 of the 1000 .* exactly R == {value}") as said:
        catalog_from_table(galaxies, "galaxies", {"columns": block})
    select = str(said[0].message).split(": ")[-1]
    assert len(catalog_from_table(galaxies, "galaxies", {"columns": block}, select=select)) == 700


def test_a_pile_up_in_a_mean_that_ignores_the_selection(galaxies):
    galaxies["R"] = np.where(FIRST, -9, np.random.default_rng(5).normal(1, 0.1, 1000))
    galaxies["R"][-50:] = -9999

    def read(weight):
        block = {"select": "R > 0", "columns": {"e1": f"e1 / mean(R, {weight})"}}
        return catalog_from_table(galaxies, "galaxies", block)

    with pytest.warns(RhotauWarning, match="400 rows that enter .* exactly R == -9\\.") as said:
        read("1")
    mended = read("1 * " + str(said[0].message).split("multiply w by ")[-1])
    np.testing.assert_array_equal(mended.fields["e"], read("R > 0").fields["e"])


@pytest.mark.parametrize("rows", [200, 5100])
def test_clipped_constant_and_discrete_weights_are_no_pile_up(rows, monkeypatch):
    for name in ("files.tables.memory.CHUNK_ROWS", "files.tables.table.CHUNK_ROWS"):
        monkeypatch.setattr(f"rhotau.{name}", 2500)
    monkeypatch.setattr("rhotau.catalogs.pileups.BATCH_ROWS", 2500)
    rng = np.random.default_rng(rows)
    table, smooth = galaxy_table(rng, rows), rng.lognormal(0, 0.4, rows)
    grid = rng.uniform(1, 2, 60)[rng.integers(-30, 60, rows).clip(min=0)]
    for w in (smooth.clip(max=1.3), smooth.clip(0.8, 1.2), smooth * 0 + 2, grid):
        for weight in ("w", "1 / (0.05 + w**2)"):
            columns = {"weight": weight, "e1": "e1 - mean(e1 * w) - mean(e1, w)"}
            assert len(catalog_from_table(table | {"w": w}, "galaxies", {"columns": columns}))
