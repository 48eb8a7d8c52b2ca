"""The Python API against the workflow: the same numbers, warnings and refusals."""

import json
import re
import warnings
from dataclasses import replace
from types import MappingProxyType, SimpleNamespace

import numpy as np
import pytest
from astropy.table import Table
from sky_helpers import Sky
from workflow_helpers import fits_by_name, numbers, run, summary, write_catalogs

from rhotau import api
from rhotau.errors import InputError, RhotauWarning
from rhotau.inference.options import FitOptions
from rhotau.io.published import read_published
from rhotau.io.statistics import read_covariance, write_correlation, write_covariance
from rhotau.mocks.settings import MockSettings, SurveySettings
from rhotau.mocks.spectra import compute_spectra
from rhotau.mocks.survey import dataset_block, write_survey
from rhotau.models import MODELS
from rhotau.pipeline.config import load_config
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.refusals import check_plan

CONFIG = {
    "binning": {"min_arcmin": 5, "max_arcmin": 150, "bins": 3},
    "jackknife": {"patches": 20, "repeats": 2},
    "mocks": {"count": 12, "nside": 128, "shells": 5},
    "fit": {"draws": 200, "priors": {"alpha": [2, 3]}},
    "samplers": ["total"],
}
FAULTS = (
    "rows were cut",
    "differ in size from their model",
    "footprints overlap only in part",
    "scatter by",
    "have no nz",
    "times that of the shear spectrum",
    "the prior sets its value",
)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A run on catalogues with each of `FAULTS`."""
    folder, survey = tmp_path_factory.mktemp("faulty"), SurveySettings(12, 0.4, 0.1)
    paths = {kind: folder / f"{kind}.fits" for kind in ("stars", "galaxies")}
    write_survey(*paths.values(), survey, compute_spectra(MockSettings(nside=32, shells=5)), 1)
    stars, galaxies = (Table.read(path) for path in paths.values())
    stars["E1_STAR"][:7] = np.nan
    stars["SIZE_STAR"][7:10] *= 3
    galaxies["E1"] = 2 * galaxies["E1"] + 0.1 * np.sin(2.4 * galaxies["DEC"])
    stars.write(paths["stars"], overwrite=True)
    galaxies[galaxies["RA"] > 29].write(paths["galaxies"], overwrite=True)
    dataset = dataset_block(survey, *paths.values())
    del dataset["galaxies"]["nz"]
    target = "results/mine/summary.json"
    printed = run(folder, "--", target, base=None, datasets={"mine": dataset}, **CONFIG)
    return SimpleNamespace(paths=paths, printed=printed, summary=summary(folder, "mine"))


def test_faulty_catalogues_give_the_same_numbers_and_warnings(faulty):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        catalogs = (getattr(api, kind)(Table.read(path)) for kind, path in faulty.paths.items())
        statistics = api.measure(*catalogs, api.Binning(**CONFIG["binning"]))
        cov_rho = api.jackknife(statistics, "rho", **CONFIG["jackknife"])
        covariances = [
            api.analytic(statistics),
            api.jackknife(statistics, **CONFIG["jackknife"]),
            api.mocks(statistics, **CONFIG["mocks"]),
            api.conditional(statistics, **CONFIG["mocks"]),
        ]
        fits = [
            api.fit(statistics, covariance, cov_rho, model=model, **CONFIG["fit"])
            for covariance in covariances
            for model in ("standard", "scalar_size")
        ]
        verdict = api.cosmology([(statistics, covariances[-1], fits[-2])]).content
    assert verdict["model"] == faulty.summary["cosmology"]["model"] == "standard+seeing"
    bands = (one["parameters"]["S8"]["shift"] for one in (verdict, faulty.summary["cosmology"]))
    assert next(bands) == pytest.approx(next(bands), rel=1e-4)
    for fit in fits:
        expected = fits_by_name(faulty.summary)[fit.model.name, fit.covariance, "total"]
        np.testing.assert_allclose(numbers(fit.summary()), numbers(expected), rtol=1e-6)
    assert {"cross_check", "spectrum", "gaussianity"} < set(statistics.checks)
    for name, found in statistics.checks.items():
        assert found == faulty.summary[name]

    ours = {str(one.message) for one in said if one.category is RhotauWarning}
    assert ours == {text.replace("datasets.mine.", "") for text in faulty.summary["warnings"]}
    assert [fault for fault in FAULTS if not any(fault in text for text in ours)] == []


def test_the_run_ends_with_every_warning(faulty):
    end = faulty.printed.split("\nWarnings", 1)[1]
    assert len(faulty.summary["warnings"]) >= len(FAULTS)
    assert [text for text in faulty.summary["warnings"] if text not in end] == []


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    dataset = write_catalogs(tmp_path_factory.mktemp("small"), rows=1500)
    tables = {kind: Table.read(block["path"]) for kind, block in dataset.items()}
    catalogs = api.stars(tables["stars"]), api.galaxies(tables["galaxies"])
    statistics = api.measure(*catalogs, api.Binning(5, 25, 3))
    covariance = api.jackknife(statistics, patches=15, repeats=1)
    return SimpleNamespace(**locals())


BINS = {"binning": {"min_arcmin": 5, "max_arcmin": 25, "bins": 3}}
CALLS = {
    "jackknife": lambda at, keys: api.jackknife(at.statistics, **keys),
    "mocks": lambda at, keys: api.mocks(at.statistics, **keys),
    "fit": lambda at, keys: api.fit(at.statistics, at.covariance, sampler="mcmc", **keys),
    "binning": lambda at, keys: api.measure(*at.catalogs, api.Binning(**keys)),
    "samplers": lambda at, names: api.fit(at.statistics, at.covariance, sampler=names[0]),
    "models": lambda at, names: api.fit(at.statistics, at.covariance, model=names[0]),
    "covariances": lambda at, names: api.covariance(at.statistics, names[0]),
    "seed": lambda at, seed: api.jackknife(at.statistics, seed=seed),
    "engine": lambda at, name: api.measure(*at.catalogs, engine=name),
    "resolution": lambda at, value: api.measure(*at.catalogs, resolution=value),
    "subtract_mean": lambda at, name: api.measure(*at.catalogs, subtract_mean=name),
    "templates": lambda at, block: api.stars(at.tables["stars"], templates=block),
}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("jackknife", {"repeats": 0}),
        ("jackknife", {"patches": 5001}),
        ("jackknife", {"patches": 20.5}),
        ("jackknife", {"cross_patch_weight": "mean"}),
        ("mocks", {"count": 1}),
        ("mocks", {"nside": 300}),
        ("mocks", {"cosmology": {"h": 67}}),
        ("mocks", {"cuont": 9}),
        ("fit", {"draws": 10**7}),
        ("fit", {"min_arcmin": 30}),
        ("fit", {"walkers": 5}),
        ("fit", {"fixed": {"gamma": 1}}),
        ("fit", {"fixed": {"alpha": 0, "beta": 1, "eta": 0}}),
        ("fit", {"priors": {"beta": {"mean": 1}}}),
        ("binning", {"bins": 101}),
        ("binning", {"bins": 0}),
        ("binning", {"min_arcmin": 30, "max_arcmin": 25, "bins": 3}),
        ("samplers", ["nested"]),
        ("models", ["mine"]),
        ("covariances", ["jacknife"]),
        ("seed", -1),
        ("engine", "fast"),
        ("resolution", 0.5),
        ("subtract_mean", "stars"),
        ("templates", {"p": {"parameter": "k", "value": "ra"}}),
        ("templates", {"t": {"parameter": "k", "e1": "ra"}}),
    ],
    ids=str,
)
def test_the_api_refuses_what_the_config_refuses_in_the_same_words(small, key, value):
    with pytest.raises(InputError) as of_config:
        check_plan(Plan(load_config([BINS, {key: value}])))
    with pytest.raises(InputError) as of_api:
        CALLS[key](small, value)
    assert str(of_api.value) == str(of_config.value)


def test_a_redshift_bin_takes_the_options_of_the_whole():
    sky, binning = Sky(0), api.Binning(5, 40, 2)
    stars, table = api.stars(sky.stars(2000)), sky.galaxies(3000)
    galaxies = api.galaxies(table | {"e1": table["e1"] + 0.05})
    whole = api.measure(stars, galaxies, binning, subtract_mean="none", engine="treecorr")
    again = api.measure(stars, galaxies, within=whole)
    np.testing.assert_allclose(again.tau.values, whole.tau.values, rtol=1e-9)
    with pytest.raises(InputError, match="has the subtract_mean of `within`"):
        api.measure(stars, galaxies, subtract_mean="galaxies", within=whole)
    with pytest.raises(InputError, match="not the stars of `within`"):
        api.measure(api.stars(sky.stars(2000)), galaxies, within=whole)


def test_numpy_numbers_are_settings_too(small):
    found = api.jackknife(small.statistics, patches=np.int64(15), repeats=np.float32(1))
    np.testing.assert_array_equal(found.matrix, small.covariance.matrix)


def test_an_infinite_limit_is_no_limit(small):
    open_ended = {"max_arcmin": np.inf, "priors": {"beta": [-np.inf, np.inf]}}
    json.dumps(load_config([{"fit": open_ended}]), allow_nan=False)
    data = small.statistics, small.covariance
    plain, found = (api.fit(*data, physical_priors=False, **k) for k in ({}, open_ended))
    np.testing.assert_array_equal(found.samples, plain.samples)
    huge = Table(small.tables["galaxies"], copy=True)
    huge["e1"][0] = 5
    assert len(api.galaxies(huge, max_ellipticity=np.inf, sentinels=[np.inf])) == len(huge)


def test_any_mapping_or_set_is_a_setting():
    fixed, names = MappingProxyType({"eta": 0}), {"alpha": 1}.keys()
    assert FitOptions(fixed=fixed).fixed == {"eta": 0}
    for per_bin in (names, frozenset(names)):
        assert FitOptions.from_config({"per_bin": per_bin}).per_bin == ("alpha",)


def test_a_result_is_refused_in_other_bins(small, tmp_path):
    other = api.measure(*small.catalogs, api.Binning(1, 5, 3))
    own = api.jackknife(other, patches=15, repeats=1)
    write_covariance(tmp_path / "cov.npz", small.covariance)
    words = re.escape(
        "made for 3 bins from 5′ to 25′, but the statistics have 3 bins from 1′ to 5′"
    )
    for covariances in (
        [small.covariance],
        [small.covariance.select(MODELS["standard"].tau_statistics())],
        [read_covariance(tmp_path / "cov.npz")],
        [api.analytic(small.statistics)],
        [api.conditional(small.statistics, {}, nside=16, shells=5)],
        [api.mocks(small.statistics, {}, count=2, nside=16, shells=5)],
        [own, api.jackknife(small.statistics, "rho", patches=15, repeats=1)],
    ):
        with pytest.raises(InputError, match=words):
            api.fit(other, *covariances)
    with pytest.raises(InputError, match=words):
        api.xi_sys(api.fit(small.statistics, small.covariance, per_bin="alpha"), other.rho)
    unsaid = replace(own, binning=None)  # as from a file that does not say
    assert api.fit(other, unsaid, physical_priors=False).dof == 6

    block = {name: str(tmp_path / f"{name}.npz") for name in ("rho", "tau")}
    for name, path in block.items():
        write_correlation(path, getattr(other, name))
    with pytest.raises(InputError, match="has 3 bins from 5′ to 25′, but rho has 3 bins from 1′"):
        read_published(block | {"cov_tau": {"mine": tmp_path / "cov.npz"}}, MODELS["standard"])
