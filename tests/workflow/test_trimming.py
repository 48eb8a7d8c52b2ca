"""Defaults that fit small catalogues, and advice that works at the first try."""

import re

import numpy as np
import pytest
import yaml
from astropy.table import Table
from scipy.spatial.distance import cdist, pdist
from workflow_helpers import EXAMPLES, planned, write_catalogs

from rhotau import api
from rhotau.analysis.support import ENOUGH_PAIRS, count_pairs
from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.errors import InputError, RhotauWarning
from rhotau.files.yaml_file import read_yaml
from rhotau.pipeline.refusals import check_plan
from rhotau.pipeline.session import plan_of_run
from rhotau.settings import default


@pytest.fixture
def ccd(real_data, tmp_path):
    datasets = read_yaml(EXAMPLES / "hsc_ccd.yaml")["datasets"]
    return {"datasets": datasets, "folder": str(real_data / "hsc_ccd"), "output": str(tmp_path)}


def test_pairs_are_counted_as_by_brute_force():
    rng, binning = np.random.default_rng(0), Binning(0.01, 100, 25)
    first, second = (Catalog.from_arrays(*rng.uniform(0, 1, (2, n)), {}) for n in (1500, 2500))
    for other, apart in ((None, pdist(first.xyz)), (second, cdist(first.xyz, second.xyz))):
        exact = np.histogram(apart, binning.edges_arcmin * ARCMIN)[0]
        found = count_pairs(first, other, binning)
        np.testing.assert_array_equal(found.clip(max=ENOUGH_PAIRS), exact.clip(max=ENOUGH_PAIRS))


@pytest.mark.parametrize("written_out", [False, True])
def test_a_ccd_gets_default_edges_that_it_fills_and_no_mocks(ccd, written_out):
    plan = plan_of_run([default() if written_out else {}, ccd], True)
    check_plan(plan)
    edges = Binning(**plan.config["binning"]).edges_arcmin
    np.testing.assert_allclose(edges, Binning().edges_arcmin[4:13], rtol=1e-5)
    assert plan.config["covariances"] == ["analytic", "jackknife", "conditional"]
    assert "only 59 stars" in plan.trimmed["notes"][0]


@pytest.mark.parametrize(
    "given",
    [
        {"binning": {"min_arcmin": 0.01, "max_arcmin": 30, "bins": 30}},
        {"jackknife": {"patches": 500}},
        {"binning": {"bins": 40}, "covariances": ["jackknife", "mocks"]},
    ],
)
def test_the_advice_on_a_users_setting_is_taken_at_once(ccd, given):
    with pytest.raises(InputError, match="cannot support this config") as refusal:
        plan_of_run([ccd, given], True)
    advice = yaml.safe_load(re.search(r"Set (.*)\.$", str(refusal.value))[1].replace("; ", "\n"))
    assert plan_of_run([ccd, given, advice], True).trimmed == {}


def test_settings_that_work_are_left_alone(tmp_path):
    config = {"datasets": {"mine": write_catalogs(tmp_path)}, "output": str(tmp_path / "results")}
    binning = {"min_arcmin": 5, "max_arcmin": 25, "bins": 3}
    assert plan_of_run([config, {"binning": binning}], True).trimmed == {}


def test_the_api_trims_the_default_bins_as_the_workflow_does(tmp_path):
    dataset = write_catalogs(tmp_path)
    plan = plan_of_run([{"datasets": {"mine": dataset}, "output": str(tmp_path / "out")}], True)
    catalogs = [getattr(api, kind)(Table.read(block["path"])) for kind, block in dataset.items()]
    with pytest.warns(RhotauWarning) as said:
        found = api.measure(*catalogs, engine="treecorr")
    assert any("cannot fill the default bins" in str(one.message) for one in said)
    assert vars(found.rho.binning) == plan.config["binning"] != default("binning")


def test_the_mocks_wait_for_rho(tmp_path):
    assert {"rho", "tau"} < planned(tmp_path, "--", "results/demo/work/mocks/0-24.npz")
