"""Each bin's own response, on simulated catalogues of a constant shear."""

from functools import cache

import numpy as np
import pytest
from null_test_helpers import group_of, named

from rhotau import api

SHEAR = 0.08
STEPS = {"noshear": 0, "1p": 0.01, "1m": -0.01, "2p": 0.01j, "2m": -0.01j}
METACAL = {
    "select": "snr > 10",
    "define": {
        "response": "mean(e1_1p - e1_1m + e2_2p - e2_2m) / 0.04 + selection",
        "selection": "(mean(e1, snr_1p > 10) - mean(e1, snr_1m > 10)"
        " + mean(e2, snr_2p > 10) - mean(e2, snr_2m > 10)) / 0.04",
    },
    "columns": {"e1": "e1 / response", "e2": "e2 / response"},
    "properties": {"snr": "snr"},
}


@cache
def versions(count=400_000, shear=SHEAR):
    """Faint galaxies respond less, and elongated ones have a lower S/N, which a shear changes."""
    rng = np.random.default_rng(0)
    ra, dec = rng.uniform(0, 10, (2, count))
    flux, shapes = rng.lognormal(3, 0.6, count), rng.normal(0, 0.2, 2 * count).view(complex)
    found = {}
    for step, applied in STEPS.items():
        e = shapes + (1 - 8 / (flux + 4)) * (shear + applied)
        snr = flux * np.exp(-1.5 * abs(e) ** 2)
        found[step] = {"ra": ra, "dec": dec, "e1": e.real, "e2": e.imag, "snr": snr}
    return found


def of_metadetect(count=400_000, **block):
    tables = versions(count)
    rows = {name: np.concatenate([one[name] for one in tables.values()]) for name in tables["1p"]}
    block = {"metadetect": {"column": "step"}, "properties": {"snr": "snr"}} | block
    return api.galaxies(rows | {"step": np.repeat([*STEPS], count)}, select="snr > 10", **block)


def of_metacalibration(*sheared):
    tables = versions()
    twins = {f"{n}_{step}": tables[step][n] for step in [*STEPS][1:] for n in ("e1", "e2", "snr")}
    return api.galaxies(
        tables["noshear"] | twins | {"copy": tables["noshear"]["snr"]}, **METACAL | dict(sheared)
    )


def true_responses(edges):
    """From two more simulations, with other shears."""
    means = []
    for shear in (SHEAR + 0.02, SHEAR - 0.02):
        rows = versions(shear=shear)["noshear"]
        place = np.searchsorted(np.r_[10, edges], rows["snr"])
        means.append((np.bincount(place, rows["e1"]) / np.bincount(place))[1:])
    return (means[0] - means[1]) / 0.04


@pytest.mark.parametrize("read", [of_metadetect, of_metacalibration])
def test_the_shear_against_snr_passes_with_each_bins_response_and_fails_with_one(read):
    galaxies = read()
    found, common = (api.diagnostics(None, galaxies, response_by_bin=on) for on in (True, False))
    test = named(found, "e1", "snr")
    assert min(test["pte"], test["slope_pte"]) > 0.01 and named(common, "e1", "snr")["failed"]
    assert (abs(np.subtract(test["mean"], SHEAR)) < 3.5 * np.array(test["error"])).all()
    assert group_of(found, "snr")["response"] == "with selection"
    response = galaxies.described["properties.snr"]["response"]
    true = true_responses(response["edges"])
    off = np.array(response["ratios"]) - true / true.mean()
    assert (abs(off) < 4 * np.sqrt(np.diag(response["covariance"]))).all()


def test_the_selection_is_in_the_response_only_where_the_property_has_sheared_values():
    described = of_metacalibration(("properties", {"snr": "snr", "copy": "copy"})).described
    with_it, without = (described[f"properties.{name}"]["response"] for name in ("snr", "copy"))
    assert with_it["is_sheared"] and not without["is_sheared"]
    # The brightest bin gains its galaxies from below, and loses none above.
    assert with_it["ratios"][-1] - without["ratios"][-1] < -4 * with_it["covariance"][-1][-1] ** 0.5


def test_fewer_patches_merge_the_responses_and_few_galaxies_keep_the_catalogues():
    galaxies = of_metadetect()
    ratios = galaxies.described["properties.snr"]["response"]["ratios"]
    merged = named(api.diagnostics(None, galaxies, patches=50), "e1", "snr")["response"]
    assert merged == pytest.approx(np.reshape(ratios, (5, 2)).mean(axis=1), rel=0.01)
    found = api.diagnostics(None, of_metadetect(1500))
    assert group_of(found, "snr")["response"] == "too noisy"
    assert "response" not in named(found, "e1", "snr")


def test_a_mean_that_is_only_subtracted_hides_no_trend():
    rows = versions()["noshear"]
    galaxies = api.galaxies(rows, columns={"e1": "e1 - mean(e1)"}, properties={"snr": "snr"})
    assert "response" not in galaxies.described["properties.snr"]
    assert named(api.diagnostics(None, galaxies), "e1", "snr")["failed"]
