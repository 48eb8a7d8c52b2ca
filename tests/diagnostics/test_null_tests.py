"""The null tests against scipy, against injected faults, and against their own law."""

import numpy as np
import pytest
import yaml
from scipy import linalg, stats

from rhotau import api
from rhotau.catalogs import catalog
from rhotau.diagnostics.binned import equal_counts
from rhotau.errors import RhotauWarning

COUNT = 20_000
CAMERA = {"focal_x": "u", "focal_y": "v"}


@pytest.fixture
def table():
    """Stars and galaxies in one. Each square degree is an exposure, whose stars err together."""
    rng = np.random.default_rng(3)
    ra, dec = rng.uniform(0, 20, (2, COUNT))
    exposure = 20 * ra.astype(int) + dec.astype(int)
    found = {"ra": ra, "dec": dec, "u": ra % 1, "v": dec % 1, "exposure": exposure}
    found |= {"weight": rng.uniform(0.5, 2, COUNT), "mag": rng.normal(20, 1, COUNT)}
    for i in "12":
        found[f"e{i}_model"] = model = rng.normal(0, 0.03, COUNT)
        shared = rng.normal(0, 0.003, 400)[exposure]
        found[f"e{i}_star"] = model + shared + rng.normal(0, 0.005, COUNT)
        found[f"e{i}"] = rng.normal(0, 0.1, COUNT)
    found["size_model"] = rng.uniform(0.5, 0.6, COUNT)
    return found | {"size_star": found["size_model"] * rng.normal(1, 0.01, COUNT)}


def of_stars(table, **block):
    return api.diagnostics(api.stars(table, **{"properties": {"mag": "mag"}} | block), patches=100)


def named(found, quantity, against):
    (test,) = (t for t in found["tests"] if (t["quantity"], t["against"]) == (quantity, against))
    return test


def test_binned_means_are_scipys_whatever_the_order_and_the_chunks(table, monkeypatch):
    monkeypatch.setattr(catalog, "CHUNK_ROWS", 3000)
    found = of_stars({name: column[::-1] for name, column in table.items()})
    mag, weight = table["mag"].astype("f4"), table["weight"]
    edges = np.r_[np.sort(mag)[:: COUNT // 10], 99]
    for name, values in {
        "e2_residual": table["e2_star"] - table["e2_model"],
        "size_residual": 1 - table["size_model"] / table["size_star"],
    }.items():
        sums = stats.binned_statistic(mag, [weight * values, weight], "sum", edges).statistic
        np.testing.assert_allclose(named(found, name, "mag")["mean"], sums[0] / sums[1], atol=1e-8)
    assert not found["overall"]["failed"] and found["cure"] is None


def test_the_leakage_matrix_is_scipys_weighted_least_squares(table):
    truth, psf = (
        np.array([[0.3, 0.1], [-0.2, 0.05]]),
        np.array([table["e1_model"], table["e2_model"]]),
    )
    shapes = np.array([table["e1"], table["e2"]]) + truth @ psf + 0.01
    table |= {"e1": shapes[0], "e2": shapes[1]}
    found = api.diagnostics(None, api.galaxies(table), patches=80)
    root, leakage = np.sqrt(table["weight"]), found["leakage"]
    solved = linalg.lstsq((np.vstack([psf, np.ones(COUNT)]) * root).T, (shapes * root).T)[0].T
    np.testing.assert_allclose(np.c_[leakage["matrix"], leakage["offset"]], solved, atol=1e-6)
    noise = 0.1 / 0.03 * np.linalg.norm(table["weight"]) / table["weight"].sum()
    assert np.mean(leakage["matrix_error"]) == pytest.approx(noise, rel=0.15)
    mean = named(found, "mean_shear", "zero")
    np.testing.assert_allclose(mean["mean"], np.average(shapes, 1, table["weight"]), atol=1e-8)
    assert leakage["failed"] and mean["failed"] and not found["overall"]["failed"]


def test_properties_of_the_exposure_give_uniform_p_values(table):
    rng = np.random.default_rng(4)
    drawn = {f"x{number}": rng.random(400)[table["exposure"]] for number in range(100)}
    found = of_stars(table | drawn, properties={name: name for name in drawn})
    for key in ("pte", "slope_pte"):
        ptes = [test[key] for test in found["tests"] if test["quantity"] != "size_residual"]
        assert len(ptes) == 200 and stats.kstest(ptes, "uniform").pvalue > 0.01
    assert found["overall"]["tests"] == 600 and not found["overall"]["failed"]


def test_each_fault_fails_its_own_test_and_its_cure_is_that_fault(table):
    faults = {"size": 0.002 * (table["mag"] - 20), "e1": 0.01 * (table["u"] - 0.5) ** 2}
    table["size_star"] = table["size_star"] * (1 + faults["size"])
    table["e1_star"] = table["e1_star"] + faults["e1"]
    found = of_stars(table, columns=CAMERA, properties={"depth": "mag"})
    failed = {(test["quantity"], test["against"]) for test in found["tests"] if test["failed"]}
    assert failed == {("size_residual", "depth"), ("e1_residual", "focal_plane")}
    assert named(found, "size_residual", "depth")["slope"] == pytest.approx(0.002, abs=3e-4)

    templates = yaml.safe_load(found["cure"])["templates"]
    templates |= {"f": {"parameter": "f", "e1": "fault_e1", "e2": "e1_star * fault_size"}}
    table |= {f"fault_{name}": values for name, values in faults.items()}
    fields = api.stars(table, fields=templates, templates=templates).fields
    for name, expected in ("shape_focal_plane", fields["f"].real), ("size_depth", fields["f"].imag):
        line = stats.linregress(expected, fields[name].real)
        assert line.rvalue > 0.95 and line.slope == pytest.approx(1, abs=0.25)


def test_a_cure_stays_bounded_and_cuts_no_star(table):
    flux = np.exp(2 * (table["mag"] - 20))
    table["e2_star"] = table["e2_star"] + 0.001 * np.log(flux)
    table["flux"] = np.where(table["u"] < 0.3, np.nan, flux)
    templates = yaml.safe_load(of_stars(table, properties={"sky": "flux"})["cure"])["templates"]
    stars = api.stars(table, fields=templates, templates=templates)
    assert len(stars) == COUNT and 0.001 < abs(stars.fields["shape_sky"]).max() < 0.05


@pytest.mark.parametrize("name", ["magnitude", "Colour", "flux"])
def test_a_trend_with_colour_or_flux_fails_and_gets_no_template(table, name):
    table["size_star"] = table["size_star"] * (1 + 0.002 * (table["mag"] - 20))
    found = of_stars(table, properties={name: "mag"})
    assert named(found, "size_residual", name)["failed"] and found["cure"] is None


def test_a_failed_psf_is_left_out_of_the_leakage_matrix(table):
    clean = api.diagnostics(None, api.galaxies(table, select="u > 0.001"))["leakage"]["matrix"]
    table["e1_model"] = np.where(table["u"] > 0.001, table["e1_model"], -5)
    np.testing.assert_allclose(
        api.diagnostics(None, api.galaxies(table))["leakage"]["matrix"], clean
    )


def test_a_missing_property_leaves_rows_out_of_its_own_test_alone(table):
    table["gappy"] = np.where(table["mag"] > 20, np.nan, table["u"])
    block = {"properties": {"mag": "mag", "gappy": "gappy"}}
    plain, stars = api.stars(table), api.stars(table, **block)
    assert all(np.array_equal(stars.fields[name], plain.fields[name]) for name in plain.fields)
    found, known = of_stars(table, **block), of_stars(table, select="mag <= 20", **block)
    assert (
        named(found, "e1_residual", "mag")["pte"]
        == named(of_stars(table), "e1_residual", "mag")["pte"]
    )
    means = [named(one, "e1_residual", "gappy")["mean"] for one in (found, known)]
    np.testing.assert_allclose(*means, atol=1e-10)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("0 * mag", "cannot be tested against x"),
        ("size_star", "a trend of its own"),
        ("2459000.5 + u / 3", "Subtract a constant"),
        ("ra < 2 and dec < 5", "cannot be tested"),
    ],
)
def test_a_property_that_cannot_test_is_named(table, expression, words):
    with pytest.warns(RhotauWarning, match=words):
        of_stars(table, properties={"x": expression})


def test_rows_of_one_value_share_a_bin():
    assert equal_counts(np.array([3.0, 1, 1, 2, np.nan]), 10).tolist() == [2, 3]
    capped = np.minimum(np.arange(100.0), 40)
    assert equal_counts(capped, 10).tolist() == [10, 20, 30, 40]
