"""The target diagnostics, with many maps and a category of many members."""

import json

import healpy as hp
import numpy as np
import pytest
from astropy.table import Table
from browser_helpers import open_page
from null_test_helpers import only, survey
from workflow_helpers import STAR_COLUMNS, planned, run

from rhotau import api
from rhotau.pipeline.overview import overview_html
from rhotau.pipeline.records import read_record

LABEL = "</b>$x$ 31"
TOO_FINE = {"binning": {"min_arcmin": 0.001, "bins": 100}}


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    folder, rows, rng = tmp_path_factory.mktemp("tested"), survey(), np.random.default_rng(1)
    ccd, depth = rng.integers(0, 300, 20_000), rng.normal(24, 0.3, 12 * 64**2)
    rows["ccd"] = np.where(ccd == 31, LABEL, ccd.astype(str))
    rows["size_star"] = rows["size_star"] * (1 + 0.02 * (ccd == 31))
    rows["e1"] = rows["e1"] + 0.05 * (
        depth[hp.ang2pix(64, rows["ra"], rows["dec"], lonlat=True)] - 24
    )
    Table(rows).write(folder / "rows.fits")
    maps = {"depth": depth} | {f"other{k}": rng.random(len(depth)) for k in range(7)}
    for name, values in maps.items():
        hp.write_map(folder / f"{name}.fits", values, dtype="f4")
    Table({"ra": rng.uniform(40, 60, 300), "dec": rng.uniform(10, 30, 300)}).write(
        folder / "fields.csv"
    )
    blocks = {
        "stars": {"columns": {n: n for n in STAR_COLUMNS}, "properties": {"ccd": "ccd"}},
        "galaxies": {"columns": {n: n for n in ("ra", "dec", "e1", "e2")}},
    }
    given = {"maps": {name: f"{name}.fits" for name in maps}, "centres": {"fields": "fields.csv"}}
    dataset = {kind: block | {"path": "rows.fits"} for kind, block in blocks.items()} | given
    dataset["shear_analysis"] = {"theory": "halofit"}
    config = {"base": None, "datasets": {"d": dataset}, "null_tests": {"around_stars": {"bins": 0}}}
    return folder, blocks, given, config, run(folder, "--", "diagnostics", **config, **TOO_FINE)


def test_bins_that_the_catalogues_cannot_hold_are_refused_for_other_targets_alone(tested):
    folder, _, _, config, _ = tested
    for targets in ([], ["--", "diagnostics", "fits"]):
        printed = run(folder, "-n", *targets, succeeds=False, **config, **TOO_FINE)
        assert "Error: " in printed and "Raise jackknife.patches" in printed


def test_the_run_names_the_member_and_the_cost_and_the_api_agrees(tested, monkeypatch):
    folder, blocks, given, config, printed = tested
    assert f"against ccd (δT/T of {LABEL})" in printed
    assert "The shear against the map depth (e1; S8 moves by" in printed
    monkeypatch.chdir(folder)
    rows = Table.read("rows.fits")
    stars, galaxies = api.stars(rows, **blocks["stars"]), api.galaxies(only(rows))
    ours = api.diagnostics(stars, galaxies, **given, **config["null_tests"])
    found, costs = (
        json.loads((folder / f"results/d/{name}.json").read_text("utf-8"))
        for name in ("diagnostics", "trend_costs")
    )
    assert ours == found
    assert api.trend_costs(ours, galaxies, theory="halofit") == [pytest.approx(*costs["costs"])]


def test_the_page_shows_the_failures_and_folds_the_rest(tested):
    results = tested[0] / "results"
    records = [read_record(results / f"d/work/{n}.json") for n in ("diagnostics", "trend_costs")]
    (results / "overview.html").write_text(overview_html(records, results))
    page = open_page(tested[0])
    assert f"members is {LABEL}," in page and "this trend moves S8" in page
    assert "Null tests that are unable to tell" in page and "other3" not in page
    assert len([*results.glob("d/diagnostics/*.png")]) == 2 * 8 + 3


def test_a_new_map_reruns_the_tests_and_a_new_tolerance_only_their_costs(tested):
    folder, _, _, config, _ = tested
    dataset = config["datasets"]["d"] | {"shear_analysis": {"tolerance_sigma": 1}}
    assert planned(
        folder, "--", "diagnostics", **config | {"datasets": {"d": dataset}}, **TOO_FINE
    ) == {"d/trend_costs"}
    hp.write_map(folder / "other0.fits", np.arange(12 * 64**2), dtype="f4", overwrite=True)
    assert planned(folder, "--", "diagnostics", **config, **TOO_FINE) == {
        "d/diagnostics",
        "d/trend_costs",
    }
