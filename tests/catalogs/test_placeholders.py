"""Placeholders in the properties: which values are taken for them, and what is said."""

import warnings

import numpy as np
import pytest
from null_test_helpers import group_of, named, survey

from rhotau import api
from rhotau.errors import RhotauWarning

COUNT = 5000
RNG = np.random.default_rng(0)
COLUMNS = {
    "magnitude": RNG.uniform(16, 22, COUNT),
    "rounded magnitude": RNG.normal(20, 1, COUNT).round(1),
    "colour": RNG.normal(0.8, 0.6, COUNT),
    "seeing of each exposure": RNG.lognormal(-0.2, 0.15, 60)[RNG.integers(0, 60, COUNT)],
    "signal to noise": RNG.exponential(30, COUNT),
    "blended share": RNG.exponential(0.1, COUNT),
    "detector": RNG.integers(0, 189, COUNT),
    "pixel": RNG.integers(0, 2048, COUNT),
    "flag": RNG.integers(0, 2, COUNT),
    "detector from 1": RNG.integers(1, 63, COUNT),
}


def left_out(values, expression="x", **block):
    """The rows without a value, their counts, and whether a warning tells of them."""
    rows = survey(count=COUNT) | {
        "x": values,
        "ra": np.linspace(40, 40.01, COUNT),
        "dec": np.full(COUNT, 10.0),
    }
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        stars = api.stars(rows, properties={"x": expression}, **block)
    assert len(stars) == COUNT
    told = any(
        "placeholder" in str(one.message) and "properties.x" in str(one.message) for one in said
    )
    counts = stars.described["properties.x"]["left_out"]
    assert np.isnan(stars.extras["properties.x"]).sum() == sum(counts.values())
    return counts, told


@pytest.mark.parametrize(
    ("column", "value"),
    [
        *(("magnitude", value) for value in (99, -99, 0, -1, 37.5, 99.99, -9999)),
        ("rounded magnitude", 99),
        *(("colour", value) for value in (0, -1, 99)),
        ("seeing of each exposure", 0),
        ("signal to noise", -1),
        ("flag", -9999),
        *(("detector", value) for value in (-1, -99, 999)),
    ],
)
@pytest.mark.parametrize("kind", ["f8", "f4"])
def test_a_placeholder_is_found_and_counted(column, value, kind):
    values = np.where(np.arange(COUNT) % 20 == 0, value, COLUMNS[column]).astype(kind)
    assert left_out(values) == ({f"x == {value}": COUNT // 20}, True)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("blended share", 0),
        ("magnitude", 22),
        ("rounded magnitude", 20),
        ("detector", 99),
        ("detector", 0),
        ("detector from 1", 0),
        ("colour", 0.5),
    ],
)
def test_a_valid_value_that_many_rows_share_is_kept(column, value):
    share = 20 if column != "detector" else COUNT
    assert left_out(np.where(np.arange(COUNT) % share == 0, value, COLUMNS[column])) == ({}, False)


def test_a_default_sentinel_within_the_range_is_kept_and_a_users_own_is_not():
    pixel = np.r_[999, 999, COLUMNS["pixel"][2:]]
    assert left_out(pixel) == ({}, False)
    assert left_out(pixel, sentinels=[999]) == ({"x == 999": (pixel == 999).sum()}, True)


def test_one_row_is_found_and_so_is_a_colour_that_was_made_from_99():
    assert left_out(np.r_[99, COLUMNS["magnitude"][1:]]) == ({"x == 99": 1}, True)
    colour = np.r_[99 - COLUMNS["magnitude"][:300], np.nan, COLUMNS["colour"][301:]]
    assert left_out(colour) == ({"abs(x) > 50": 300, "missing": 1}, True)
    dereddened = np.r_[np.full(300, 99), COLUMNS["magnitude"][300:]] - COLUMNS["blended share"]
    assert left_out(dereddened) == ({"abs(x) > 50": 300}, True)
    counts, _ = left_out(np.r_[dereddened[:-1], -9999])
    assert counts == {"x == -9999": 1, "abs(x) > 50": 300}
    assert left_out(np.full(COUNT, "")) == ({"missing": COUNT}, False)


def test_the_user_has_the_last_word():
    values = np.r_[np.full(50, 99.0), np.full(20, 21.0), COLUMNS["magnitude"][70:]]
    assert left_out(values, placeholders={"x": []}) == ({}, False)
    assert left_out(values, "x - 20", placeholders={"x": [21]}) == ({"x == 21": 20}, False)
    assert left_out(values, "x == 99") == ({}, False)


def test_a_magnitude_of_99_leaves_the_slope_against_colour_and_all_other_tests_alone():
    rows, colour = survey(), np.random.default_rng(1).normal(1, 0.4, 20_000)
    rows["size_star"] = rows["size_star"] * (1 + 0.004 * (colour - 1))
    lost = np.arange(20_000) % 8 == 0
    rows["g"], block = np.where(lost, 99, rows["mag"] + colour), {"x": "g - mag", "y": "mag"}
    with pytest.warns(RhotauWarning, match="2,500 with g == 99"):
        found = api.diagnostics(api.stars(rows, properties=block))
    test, plain = (
        named(found, "size_residual", "x"),
        api.diagnostics(api.stars(rows, properties={"y": "mag"})),
    )
    assert test["slope"] == pytest.approx(0.004, abs=3 * test["slope_error"])
    assert group_of(found, "x")["left_out"] == {"g == 99": 2500}
    assert named(found, "size_residual", "y")["mean"] == named(plain, "size_residual", "y")["mean"]
