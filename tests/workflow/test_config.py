"""What is settled, and what is refused, before any job."""

import os
import re
import runpy

import pytest
import yaml
from workflow_helpers import ROOT, run, write_catalogs

from rhotau.calibration.settings import StudySettings
from rhotau.errors import InputError
from rhotau.files.yaml_file import read_yaml
from rhotau.inference.options import FitOptions
from rhotau.launch import plain_copy
from rhotau.mocks.settings import MockSettings, SurveySettings
from rhotau.pipeline import products
from rhotau.pipeline.config import load_config, schema
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.refusals import check_plan


def checked(*layers):
    plan = Plan(load_config(layers))
    check_plan(plan)
    return plan


@pytest.fixture
def dataset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_catalogs(tmp_path)


def keys_of(rule, path=""):
    for name, inner in rule.get("properties", {}).items():
        yield f"{path}{name}", inner
        yield from keys_of(inner, f"{path}{name}.")
    if isinstance(rule.get("additionalProperties"), dict):
        yield from keys_of(rule["additionalProperties"], f"{path}*.")


def test_every_key_is_described():
    keys = dict(keys_of(schema()))
    assert "datasets.*.statistics.cov_tau.*.realisations" in keys
    assert [name for name, rule in keys.items() if not rule.get("description")] == []


def test_the_default_config_and_the_reference_page_follow_the_schema():
    for path, text in runpy.run_path(ROOT / "docs/write_settings.py")["files"]().items():
        assert path.read_text("utf-8") == text, "Run docs/write_settings.py."
    written = yaml.safe_load((ROOT / "config/config.yaml").read_text("utf-8"))
    assert set(written) == set(schema()["properties"]) - {"datasets"}
    for section, kind in {"fit": FitOptions, "mocks": MockSettings, "demo": SurveySettings}.items():
        assert set(written[section]) == set(vars(kind()))
        assert kind.from_config(written[section]) == kind(
            **{"batch": 300} if section == "mocks" else {}
        )
    assert written["calibration"] == vars(StudySettings())


def test_the_demo_runs_only_without_a_dataset(dataset):
    assert list(checked({"datasets": None}).units) == ["demo"]
    assert list(checked({"datasets": {"mine": dataset}}).units) == ["mine"]


def test_spellings_of_one_config_give_the_same_settings():
    plain = {"binning": {"bins": 10, "max_arcmin": 100}, "covariances": ["mocks"]}
    typed = {"Covariances": "Mocks", "binning": {"max_arcmin": 1e2, "bins": "10"}, "fit": None}
    keys = "binning", "covariances", "fit"
    assert repr(checked(plain).settings(None, *keys)) == repr(checked(typed).settings(None, *keys))


def test_relative_inputs_are_in_the_folder_and_a_null_still_removes_a_presets_key():
    stars = {"path": ["a.fits", "/data/b.fits"], "select": None}
    block = {"stars": stars, "galaxies": {"path": "g.fits", "nz": {"path": "nz.txt"}}}
    found = load_config([{"folder": "in", "datasets": {"x": block}}])["datasets"]["x"]
    assert found["stars"] == {"path": ["in/a.fits", "/data/b.fits"], "select": None}
    assert found["galaxies"] == {"path": "in/g.fits", "nz": {"path": "in/nz.txt"}}


MANY = {f"t{i}": {"parameter": f"k{i}", "value": "ra"} for i in range(10)}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"covariance": ["mocks"]}, "no key 'covariance'. Did you mean covariances?"),
        ({"jackknife": {"patch": 9}}, "jackknife has no key 'patch'. Did you mean patches?"),
        ({"seed": 1, "Seed": 2}, "no key 'Seed'"),
        ({"covariances": ["jacknife"]}, "Did you mean jackknife?"),
        ({"samplers": ["lsq", "lsq"]}, "must name each entry once"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"binning": {"bins": 101}}, "binning.bins must be at most 100"),
        ({"binning": {"bins": 2.5}}, "must be a whole number"),
        ({"binning": {"min_arcmin": float("nan")}}, "must be a number"),
        ({"binning": {"min_arcmin": 300}}, "min_arcmin < max_arcmin"),
        ({"jackknife": {"patches": 62}}, "62 realisations, but inverting it for 60 entries"),
        (
            {"mocks": {"count": 100}, "fit": {"minus": True}},
            "120 entries of τ needs at least 123. Raise mocks.count",
        ),
        ({"mocks": {"nside": 300}}, "power of two"),
        ({"fit": {"min_arcmin": 240}}, "leave no bin"),
        ({"fit": {"fixed": {"gamma": 0}}}, "fit.fixed names 'gamma'"),
        ({"fit": {"fixed": {"alpha": 0, "beta": 1, "eta": 0}}}, "holds every parameter"),
        ({"fit": {"per_bin": ["alpha"], "walkers": 40}}, "fit.walkers to at least 44"),
        ({"models": ["fourth_moments"]}, "demo.truth has alpha4"),
        ({"models": ["mine"]}, "define it under custom_models"),
        ({"custom_models": {"mine": ["p", "colour"]}}, "define it under templates"),
        ({"custom_models": {"mine": ["w", "s"]}}, "two templates with the parameter eta"),
        ({"custom_models": {"../x": ["p"]}}, "cannot name a column or a file"),
        ({"custom_models": {"Standard": ["p"]}}, "which is taken"),
        ({"templates": {"e": {"parameter": "k", "value": "x"}}}, "which is taken"),
        ({"templates": {"t": {"parameter": "k", "e1": "x"}}}, "either e1 and e2, or value"),
        ({"templates": MANY, "custom_models": {"m": [*MANY]}, "models": ["m"]}, "the limit is 12"),
        ({"datasets": {"x": None}}, "datasets.x must be a block of keys, but is empty"),
        ({"datasets": {"x": {"label": "X"}}}, "needs stars"),
        ({"datasets": {"x": {"stars": {"paths": "a"}}}}, "Did you mean path?"),
        ({"datasets": {"x": {"statistics": {"tau": "t.fits"}}}}, "lacks the key rho"),
        ({"datasets": {"x": {"statistics": {"rho": "none.fits"}}}}, "there is no file"),
        ({"demo": {"bins": {"../up": {}}}}, "cannot name a folder"),
        ({"output": "a{b}"}, "wildcard"),
        ({"output": __file__}, "is a file"),
    ],
)
def test_impossible_settings_are_refused(config, message):
    with pytest.raises(InputError, match=re.escape(message)):
        checked(config)


def test_a_dataset_beside_the_downloaded_one_is_still_checked(tmp_path):
    paper = yaml.safe_load((ROOT / "config/paper.yaml").read_text("utf-8"))
    checked(paper)
    with pytest.raises(InputError, match="there is no file"):
        checked(paper, {"datasets": {"own": {"statistics": {"rho": str(tmp_path / "rho.fits")}}}})


def test_each_target_holds_those_before_it():
    targets = ("statistics", "covariances", "fits", "figures")
    files = [set(products.target_files(checked({}), target)) for target in targets]
    assert files[0] < files[1] < files[2] < files[3]


def test_a_label_beyond_the_basic_plane_survives_the_plain_copy(tmp_path):
    (tmp_path / "mine.yaml").write_text("label: \U0001d70c run", encoding="utf-8")
    assert read_yaml(plain_copy(tmp_path / "mine.yaml", tmp_path)) == {"label": "\U0001d70c run"}


def test_the_least_number_of_patches_follows_the_scale_cuts():
    checked({"jackknife": {"patches": 63}})
    checked({"jackknife": {"patches": 33}, "fit": {"min_arcmin": 5}})
    with pytest.raises(InputError, match="at least 33"):
        checked({"jackknife": {"patches": 32}, "fit": {"min_arcmin": 5}})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stars": {"path": "absent.csv"}}, "there is no file"),
        ({"stars": {"columns": {"e1_star": "e1_stars"}}}, "e1_star"),
        ({"stars": {"select": "ra.real > 0"}}, "ra.real"),
        ({"galaxies": {"nz": "absent.txt"}}, "there is no file"),
        ({"galaxies": {"nz": {"z0": -1}}}, "z0"),
        ({"samples": {"a": {"galaxies": "snr > 10"}}}, "snr"),
        ({"samples": {"a": {"label": "A"}}}, "selects nothing"),
        ({"samples": {"a1": {"galaxies": "e1 > 0"}}, "tomography": ["a2", "b"]}, "names 'a2'"),
        ({"samples": {"a": {"stars": "ra > 0"}}, "tomography": ["a", "b"]}, "share all stars"),
        ({"statistics": {"rho": "rho.fits"}}, "both statistics and"),
    ],
)
def test_bad_datasets_are_refused(dataset, change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        checked({"datasets": {"x": dataset}}, {"datasets": {"x": change}})


BAD_NAMES = ["..", ".", "../up", "/root", "a/b", "a\\b", "", " ", "a b", "-x", "{x}", "a\n", "a."]


@pytest.mark.parametrize("name", [*BAD_NAMES, "x" * 65])
def test_a_name_cannot_leave_the_output_folder(dataset, name):
    sample = dataset | {"samples": {name: {"galaxies": "e1 > 0"}}}
    matrices = {"statistics": {"rho": "r", "tau": "t", "cov_tau": {name: "c"}}}
    for datasets in ({name: dataset}, {"x": sample}, {"x": matrices}):
        with pytest.raises(InputError, match="cannot name a folder"):
            checked({"datasets": datasets})


def test_names_cannot_collide(dataset):
    with pytest.raises(InputError, match="one folder"):
        checked({"datasets": {"des": dataset, "DES": dataset}})
    with pytest.raises(InputError, match="which rhotau uses"):
        checked({"datasets": {"Comparison": dataset}})


def test_every_file_of_an_accepted_plan_has_its_own_place_in_the_output(dataset):
    names = ["work", "samples", "figures", "rho.fits", 1, "v1.3+x"]
    samples = {name: {"galaxies": f"e1 > {i / 100}"} for i, name in enumerate(names)}
    block = dataset | {"samples": samples, "tomography": names[:2]}
    plan = checked({"datasets": dict.fromkeys(names, block)})
    files = products.final_records(plan)
    files += products.target_files(plan, "figures")
    assert len(plan.units) == 42
    assert len(set(files)) == len(files)
    assert all(os.path.normpath(file) == file and file.startswith("results/") for file in files)


def test_an_input_cannot_lie_where_the_run_writes(tmp_path):
    folder = tmp_path / "results" / "x"
    folder.mkdir(parents=True)
    with pytest.raises(InputError, match="where this run writes"):
        checked({"output": str(folder.parent), "datasets": {"x": write_catalogs(folder)}})


def test_a_config_from_windows_reaches_the_plan_and_its_refusal_is_one_line(tmp_path):
    config = tmp_path / "mine.yaml"
    config.write_bytes("# réglages\r\njackknife:\r\n  patches: 4e1\r\n".encode("utf-16"))
    printed = run(tmp_path, base=config, succeeds=False)
    assert printed.splitlines()[-1].startswith("Error: The jackknife covariance has 40 ")
    assert "Traceback" not in printed
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("line", ["a{n}: &a{n} [{all}]", "a{n}: &a{n} {{<<: [{all}]}}"])
def test_aliases_that_multiply_are_refused(tmp_path, line):
    lines = [line.format(n=n, all=", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 12)]
    (tmp_path / "c.yaml").write_text("\n".join(["a0: &a0 {x: 1}", *lines]))
    with pytest.raises(InputError, match=r"c\.yaml, line \d.*over 200000 values"):
        read_yaml(tmp_path / "c.yaml")


def test_an_alias_may_repeat_a_block_but_not_within_it(tmp_path):
    (tmp_path / "c.yaml").write_text("a: &a {x: 1}\nb: [*a, *a]")
    assert read_yaml(tmp_path / "c.yaml")["b"] == [{"x": 1}] * 2
    (tmp_path / "c.yaml").write_text("fit: &a {fixed: *a}")
    with pytest.raises(InputError, match=r"line 1.*an alias of itself"):
        read_yaml(tmp_path / "c.yaml")


def test_more_jobs_than_snakemake_can_lay_out_are_refused(dataset):
    samples = {f"s{n}": {"galaxies": f"ra > {n}"} for n in range(5000)}
    with pytest.raises(InputError, match="5001 datasets and samples"):
        check_plan(Plan(load_config([{"datasets": {"a": dataset | {"samples": samples}}}])))
    with pytest.raises(InputError, match=r"raise calibration\.batch to 2500\."):
        check_plan(Plan(load_config([{"calibration": {"surveys": 10**8}}])))
    check_plan(Plan(load_config([{"calibration": {"surveys": 10**8, "batch": 2500}}])))


def test_names_stay_as_they_were_typed(tmp_path):
    (path := tmp_path / "c.yaml").write_text(
        "output: 2.50\nresolution: 0.040\ndatasets:\n  1.1: {label: No, stars: {path: 1e3}}\n"
        "  1.10:\n    label: 1.10\n    stars: {path: a}\n    galaxies: {path: b}\n"
        "    samples: {01: {galaxies: z < 1}, 1: {galaxies: z > 1}, on: {}}\n"
        "    tomography: [01, 1, on]\n"
    )
    for read in (path, plain_copy(path, tmp_path / "copies")):
        config = load_config([read_yaml(read)])
        first, second = (config["datasets"][name] for name in ("1.1", "1.10"))
        assert (first["label"], second["label"], first["stars"]["path"]) == ("No", "1.10", "1e3")
        assert [*second["samples"]] == second["tomography"] == ["01", "1", "on"]
        assert (config["output"], config["resolution"]) == ("2.50", 0.04)
