"""What was released keeps working: its names, its config keys and the files that it wrote."""

import ast
import inspect
import json
import pickle
import re
import shutil
import sys
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from astropy.table import Table
from workflow_helpers import ROOT, execute, numbers

from rhotau import api, moved
from rhotau.errors import RhotauWarning
from rhotau.files.yaml_file import read_yaml
from rhotau.mocks.settings import SurveySettings
from rhotau.mocks.survey import write_survey
from rhotau.settings import rule_of

HERE = Path(__file__).parent


def listed(kind):
    files = (HERE / f"{release}_{kind}.txt" for release in ("9fd0399", "d3019e3"))
    lines = [line for file in files for line in file.read_text("utf-8").splitlines()]
    return [line for line in lines if not line.startswith("#")]


def faults(line):
    path, bracket, arguments = line.partition("(")
    try:
        found = resolve_name(path)
    except (ImportError, AttributeError):
        return ["is gone"]
    if not bracket:
        return []
    namespace = {}
    exec(compile(ast.parse(f"def released({arguments}: pass"), path, "exec"), namespace)
    old, new = (
        list(inspect.signature(f).parameters.values()) for f in (namespace["released"], found)
    )
    by_name, wrong = {p.name: p for p in new}, []
    for position, was in enumerate(old):
        now = by_name.pop(was.name, None)
        if now is None or (was.kind == was.POSITIONAL_OR_KEYWORD and now is not new[position]):
            wrong.append(f"lost or moved {was.name}")
        elif was.kind != now.kind and now.kind != now.POSITIONAL_OR_KEYWORD:
            wrong.append(f"changed the kind of {was.name}")
        elif was.default is not was.empty and (
            now.default is now.empty or (was.default is not ... and was.default != now.default)
        ):
            wrong.append(f"changed the default of {was.name}")
    required = (p for p in by_name.values() if p.default is p.empty and "*" not in str(p)[0])
    return wrong + [f"requires {p.name}" for p in required]


def test_every_name_is_at_its_old_path_with_its_old_arguments():
    assert len(listed("names")) > 500
    assert {line: faults(line) for line in listed("names") if faults(line)} == {}


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("rhotau.io.atomic:gone()", "is gone"),
        ("rhotau.io.atomic:replacing(file)", "lost or moved file"),
        ("rhotau.io.atomic:replacing()", "requires path"),
        ("rhotau.io.nz:read_nz(path, column=1)", "changed the default of column"),
    ],
)
def test_a_break_would_be_seen(line, fault):
    assert fault in faults(line)


def test_an_old_path_is_the_very_module_and_the_package_uses_none():
    for old, new in moved.MODULES.items():
        assert resolve_name(f"rhotau.{old}:") is resolve_name(f"rhotau.{new}:")
    assert pickle.loads(b"crhotau.plots.inputs\nResults\n.") is resolve_name(
        "rhotau.results:Results"
    )
    old_paths = re.compile(rf"rhotau\.({'|'.join(map(re.escape, moved.MODULES))})\b")
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*"), *ROOT.glob("workflow/rules/*")]
    assert [path for path in sources if old_paths.search(path.read_text("utf-8"))] == []


def test_every_rule_and_config_key_is_still_there(tmp_path):
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--list-rules"]
    assert set(listed("rules")) <= set(re.findall(r"^\w+", execute(command, tmp_path), re.M))
    assert all(rule_of(key) for key in listed("keys"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """`rhotau run -- fits` of 9fd0399 on the config beside it, without the logs."""
    folder = tmp_path_factory.mktemp("format_1")
    shutil.unpack_archive(HERE / "format_1.tar.xz", folder)
    return folder


# As a program written for that release names them.
READERS = {
    "*.h5": "rhotau.io.catalog_store:read_catalog",
    "*.json": "rhotau.pipeline.records:read_record",
    "spectra.npz": "rhotau.mocks.spectra:read_spectra",
    "patches.npz": "rhotau.covariance.patches:read_patchings",
    "gaussianity.npz": "rhotau.io.fits_store:read_gaussianity",
    "fits/*/*/*.npz": "rhotau.io.fits_store:read_fit",
    "cov_*.npz": "rhotau.io.statistics:read_covariance",
    "joint_*.npz": "rhotau.io.statistics:read_covariance",
    "*.npz": "rhotau.io.statistics:read_correlation",
}


def test_every_file_under_work_opens(stored):
    paths = [path for path in stored.glob("results/**/work/**/*.*") if path.is_file()]
    assert len(paths) > 150
    for path in paths:
        if path.match("work/mocks/*.npz"):
            assert resolve_name("rhotau.pipeline.batches:read_batches")([path])[1].shape[0] == 14
        else:
            reader = next(name for pattern, name in READERS.items() if path.match(pattern))
            assert resolve_name(reader)(path) is not None


def test_stored_records_give_the_page_and_the_closing_text(stored):
    from rhotau.pipeline.closing import closing_text
    from rhotau.pipeline.overview import TITLE, overview_html
    from rhotau.pipeline.records import read_record

    records = [read_record(path) for path in sorted(stored.glob("results/**/work/**/*.json"))]
    assert "Headline fit" in closing_text(records, "results")
    assert all(text in overview_html(records) for text in (TITLE, "Headline fit"))


def test_stored_results_are_read_whole(stored, monkeypatch):
    from rhotau.pipeline import products
    from rhotau.pipeline.config import load_config
    from rhotau.pipeline.plan import Plan
    from rhotau.pipeline.results import read_results

    monkeypatch.chdir(stored)
    plan = Plan(load_config([read_yaml("config.yaml"), {"match_stars": False}]))
    for name, unit in plan.units.items():
        path = Path("results", name, "summary.json")
        results = read_results(products.description(plan, unit))
        assert [fit.summary() for fit in results.fits] == json.loads(path.read_text())["fits"]
        assert results.contents.tau_covariance and results.gaussianity.mocks == 14


def test_the_demo_survey_is_that_of_the_release(stored):
    config = read_yaml(stored / "config.yaml")
    spectra = resolve_name(READERS["spectra.npz"])(stored / "results/shared/work/spectra.npz")
    paths = [stored / f"{kind}.fits" for kind in ("stars", "galaxies")]
    write_survey(*paths, SurveySettings.from_config(config["demo"]), spectra, 1)
    for path in paths:
        now, then = Table.read(path), Table.read(stored / "results/demo/catalogs" / path.name)
        for name in then.columns:
            np.testing.assert_allclose(now[name], then[name], rtol=0, atol=1e-6)


def test_the_api_gives_the_numbers_of_the_release(stored):
    config, demo = read_yaml(stored / "config.yaml"), stored / "results/demo"
    stars = api.stars(Table.read(demo / "catalogs/stars.fits"), fields="pqw")
    catalogs = stars, api.galaxies(Table.read(demo / "catalogs/galaxies.fits"))
    statistics = api.measure(*catalogs, api.Binning(**config["binning"]), match_stars=False)
    cov_rho = api.jackknife(statistics, "rho", **config["jackknife"])
    fits = json.loads((demo / "summary.json").read_text())["fits"]
    assert len(fits) == 8
    options = config["fit"] | {"physical_priors": False}
    for fit in fits:
        sections = {
            "jackknife": config["jackknife"],
            "mocks": config["mocks"] | {"positions": "drawn"},
        }
        cov_tau = api.covariance(statistics, fit["covariance"], nz={}, **sections)
        found = api.fit(statistics, cov_tau, cov_rho, sampler=fit["sampler"], **options)
        # Another processor rounds the engine's float32 sums differently.
        np.testing.assert_allclose(numbers(found.summary()), numbers(fit), rtol=2e-3)


def test_a_folder_of_d3019e3_opens_whole_and_its_fit_can_be_had_again(tmp_path):
    """`rhotau run -- cosmology diagnostics`, without its logs, exports and figures."""
    from rhotau.analysis.fits import fit_model
    from rhotau.catalogs.matching import read_matching
    from rhotau.pipeline.operands import read_with_extras
    from rhotau.pipeline.results import open_results

    shutil.unpack_archive(HERE / "d3019e3.tar.xz", tmp_path)
    demo = tmp_path / "results/demo"
    results = open_results(demo / "summary.json")
    summary = json.loads((demo / "summary.json").read_text("utf-8"))
    assert [fit.summary() for fit in results.fits] == summary["fits"] and not results.extended
    band = api.xi_sys(results.fits[0], results.of().rho)
    np.testing.assert_allclose(band.upper, summary["headline"]["xi_sys"]["upper"])

    stars = read_with_extras(demo / "work/stars.h5", demo / "work/stars_extras.h5")
    stars = read_matching(demo / "work/matching.npz").apply(stars)
    assert api.diagnostics(stars, patches=14)["means"]["stars"].keys() == {
        f"{name}_residual" for name in ("e1", "e2", "size")
    }
    settings = {"fit": {"draws": 200, "physical_priors": False}, "samplers": ["total"], "seed": 1}
    with pytest.warns(RhotauWarning, match="no minimum"):
        (again,) = fit_model(results.of(), "conditional", settings)
    np.testing.assert_allclose(numbers(again.summary()), numbers(summary["fits"][0]), rtol=1e-6)
