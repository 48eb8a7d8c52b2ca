"""Samples, tomography and further templates, through the workflow."""

import json

import numpy as np
import pytest
import sacc
from astropy.table import Table
from workflow_helpers import (
    SMALL_DEMO,
    fits_by_name,
    numbers,
    planned,
    pulls,
    run,
    summary,
    write_catalogs,
)

from rhotau import api
from rhotau.analysis.statistics import configured, prepare
from rhotau.catalogs.matching import read_matching
from rhotau.catalogs.store import read_catalog
from rhotau.covariance.methods import estimate
from rhotau.covariance.patches import read_patchings
from rhotau.files.yaml_file import read_yaml
from rhotau.io.statistics import read_covariance
from rhotau.mocks.spectra import read_spectra
from rhotau.models import MODELS
from rhotau.pipeline.config import load_config
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.records import read_record
from rhotau.settings import merged

ALPHAS = {"near": -0.3, "middle": 0.1, "far": 0.5}
COVARIANCES = ["jackknife", "mocks", "conditional"]
MOCKS = {"count": 30, "batch": 18, "nside": 64}


@pytest.fixture(scope="module")
def tomography(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tomography")
    bins = {
        name: {"truth": {"alpha": alpha}, "nz": {"z0": 0.3 + 0.2 * number}}
        for number, (name, alpha) in enumerate(ALPHAS.items())
    }
    run(
        folder,
        "--",
        *(f"results/demo/samples/{name}/summary.json" for name in ALPHAS),
        *(f"results/demo/tomography/cov_tau_{name}.npy" for name in COVARIANCES),
        *(f"results/demo/{name}" for name in ("tomography/xi_sys.json", "tomography/exports")),
        *(f"results/demo/{name}.json" for name in ("cosmology", "b_modes")),
        demo={"bins": bins, "shape_noise": 0.1},
        binning={"bins": 3},
        mocks=MOCKS,
        models=["standard"],
        covariances=COVARIANCES,
        samplers=["total"],
    )
    return folder


def test_each_bin_recovers_its_own_alpha(tomography):
    for name, alpha in ALPHAS.items():
        found = summary(tomography, f"demo/samples/{name}")
        assert found["truth"]["alpha"] == alpha
        ingested = read_record(tomography / f"results/demo/samples/{name}/work/galaxies.json")
        assert found["ingestion"]["galaxies"] == ingested.results["ingestion"]["galaxies"]
        assert max(map(abs, pulls(found["headline"], found["truth"]).values())) < 3
        for other in set(ALPHAS.values()) - {alpha}:
            assert abs(pulls(found["headline"], found["truth"] | {"alpha": other})["alpha"]) > 3
    verdict = json.loads((tomography / "results/demo/cosmology.json").read_text("utf-8"))
    assert verdict["bins"] == list(ALPHAS)
    assert verdict["prior"]["mean"][::3] == pytest.approx(list(ALPHAS.values()), abs=0.15)


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_each_bin_has_the_covariance_that_it_would_have_alone(tomography, covariance):
    demo, blocks = tomography / "results/demo", MODELS["standard"].tau_statistics()
    joint = np.load(demo / f"tomography/cov_tau_{covariance}.npy").reshape(3, 9, 3, 9)
    stars = read_matching(demo / "work/matching.npz").apply(read_catalog(demo / "work/stars.h5"))
    config = {"binning": read_record(demo / "work/rho.json").settings["binning"], "mocks": MOCKS}
    for number, name in enumerate(ALPHAS):
        work = demo / f"samples/{name}/work"
        nz = read_record(demo / "work/joint_conditional.json").settings["bin_nz"][number]
        alone = prepare(stars, read_catalog(work / "galaxies.h5"), configured(config, nz=nz))
        alone.patches = read_patchings(demo / "work/patches.npz")
        alone.spectra = read_spectra(tomography / "results/shared/work/spectra.npz")
        expected = estimate(covariance, alone).select(blocks).matrix
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        own = read_covariance(work / f"cov_tau_{covariance}.npz").select(blocks).matrix
        for found in (own, joint[number, :, number]):
            np.testing.assert_allclose(found / scale, expected / scale, atol=1e-3)
    assert joint[0, :, 1].any()


def floats_in(content):
    if isinstance(content, dict | list):
        parts = content.values() if isinstance(content, dict) else content
        return [number for part in parts for number in floats_in(part)]
    return [content] * isinstance(content, float)


def test_the_api_gives_the_numbers_of_each_bin_whole_and_step_by_step(tomography, monkeypatch):
    monkeypatch.chdir(tomography)
    config = merged(read_yaml(SMALL_DEMO), read_yaml("changes.yaml"))
    before = summary(tomography, "demo/samples/far")
    done = api.run(config, "results/demo/cosmology.json")
    assert done["demo/samples/far"].results.checks == before
    exported = done["demo"].exports["tomography/exports/standard.sacc.fits"].read()
    assert len(exported.tracers) == 4
    assert done["demo"].figures["tomography/xi_sys"]._repr_png_().startswith(b"\x89PNG")

    plan, demo = Plan(load_config([config])), tomography / "results/demo"
    stars = api.stars(Table.read(demo / "catalogs/stars.fits"), fields="pqw", extend_model=True)
    table = Table.read(demo / "catalogs/galaxies.fits")
    whole = api.measure(stars, api.galaxies(table), api.Binning(**config["binning"]))
    units = {name: plan.units[f"demo/samples/{name}"] for name in ALPHAS}
    bins = {
        name: api.measure(
            stars, api.galaxies(table, select=one.catalogs["galaxies"].select), within=whole
        )
        for name, one in units.items()
    }
    nz, sections = [one.nz for one in units.values()], {"jackknife": config["jackknife"]}
    cov_rho = api.jackknife(bins["far"], "rho", **config["jackknife"])
    checked = {"mocks": ("gaussianity", "p_value"), "conditional": ("spectrum", "expected")}
    for method in COVARIANCES:
        joint = api.joint_covariance(bins, method, nz=nz, mocks=config["mocks"], **sections)
        fitted = []
        for number, (name, statistics) in enumerate(bins.items()):
            results, cov_tau = done[f"demo/samples/{name}"].results, joint.of_sample(number, 3)
            np.testing.assert_allclose(statistics.rho["p", "p"], results.of().rho["p", "p"], 1e-6)
            fit = api.fit(statistics, cov_tau, cov_rho, **config["fit"])
            (expected,) = results.fits_of(covariance=method)
            np.testing.assert_allclose(numbers(fit.summary()), numbers(expected.summary()), 1e-4)
            if method in checked:
                check, key = checked[method]
                ours, theirs = (one.checks[check][key] for one in (statistics, results))
                assert ours == pytest.approx(theirs, rel=0.01)
            fitted.append((statistics, cov_tau, fit))
    verdicts = api.cosmology(fitted, nz=nz, joint=joint), done["demo"].verdict
    found, expected = (one.content["parameters"]["S8"]["shift"] for one in verdicts)
    assert found == pytest.approx(expected, rel=1e-3)
    ours, theirs = api.b_modes(fitted, joint=joint).content, done["demo"].b_modes
    assert len(ours["cosebis"]["pairs"]) == 6 and ours["left_out"] == theirs["left_out"] == {}
    for part in ("cosebis", "spectra", "predicted_b", "predicted_bb"):
        np.testing.assert_allclose(*(floats_in(one[part]) for one in (ours, theirs)), rtol=2e-3)


def test_each_pair_of_bins_gets_xi_sys_and_the_exports_hold_every_bin(tomography):
    folder = tomography / "results/demo/tomography"
    pairs = json.loads((folder / "xi_sys.json").read_text())["pairs"]
    smallest_scale = {tuple(pair["bins"]): pair["best"][0] for pair in pairs}
    assert len(smallest_scale) == 6
    own = summary(tomography, "demo/samples/far")["headline"]["xi_sys"]["best"][0]
    assert smallest_scale["far", "far"] == pytest.approx(own)
    assert smallest_scale["near", "far"] < 0 < own
    tracers = sacc.Sacc.load_fits(f"{folder}/exports/standard.sacc.fits").tracers
    assert set(tracers) == {"psf_stars", "source_0", "source_1", "source_2"}


def test_what_samples_share_is_measured_once(tmp_path):
    samples = {
        "a": {"galaxies": "e1 < 0"},
        "b": {"galaxies": "e1 >= 0"},
        "east": {"stars": "ra > 10.5"},
        "east_a": {"stars": "ra > 10.5", "galaxies": "e1 < 0"},
    }
    dataset = write_catalogs(tmp_path) | {"samples": samples, "tomography": ["a", "b"]}
    jobs = planned(tmp_path, datasets={"x": dataset})

    def owners(stage):
        names = (job.removesuffix(f"/{stage}") for job in jobs if job.endswith(f"/{stage}"))
        return {name.split("/")[-1] for name in names} - {"tables"}

    assert owners("stars") == {"x", "east"}
    assert owners("matching") == owners("rho") == owners("cov_rho") == {"x", "east", "east_a"}
    assert owners("galaxies") == owners("xi") == {"x", "a", "b"}
    assert owners("patches") == {"x", "east", "east_a"}
    assert owners("tau") == owners("figures") == {"x", *samples}
    jobs = planned(tmp_path, datasets={"x": dataset}, match_stars=False, regions=2)
    split = {job[10:-2] for job in jobs if job.startswith("x/regions/")}
    of_bins = {"joint_jackknife", "joint_mocks/0-24", "joint_mocks/25-49", "joint_mocks/50-74"}
    assert split >= {"tau", "xi", "cosebis", "cov_tau_jackknife", *of_bins}
    assert not [job for job in split if job.startswith("mocks") or "conditional" in job]
    assert (owners("matching"), owners("rho"), owners("cov_rho")) == (set(), *[{"x", "east"}] * 2)


def test_fourth_moment_leakage_needs_its_templates(tmp_path):
    """The model `copy` rebuilds the built-in one from the config's expressions."""
    residual = {f"e{i}": f"M4_{i}_STAR - M4_{i}_MODEL" for i in (1, 2)}
    run(
        tmp_path,
        "--",
        "results/demo/summary.json",
        demo={"truth": {"alpha4": 0.5, "beta4": -1.5}, "shape_noise": 0.03},
        binning={"min_arcmin": 0.3, "bins": 10},  # over a short range, α can mimic α4
        templates={"mine": {"parameter": "beta4", **residual}},
        custom_models={"copy": ["p", "q", "w", "p4", "mine"]},
        models=["standard", "fourth_moments", "copy"],
        covariances=["conditional"],
        samplers=["total"],
        fit={"physical_priors": False},  # which a template of one's own would lack
    )
    found = summary(tmp_path)
    standard, fourth, copy = fits_by_name(found).values()
    assert len(fourth["parameters"]) == 5
    assert max(map(abs, pulls(fourth, found["truth"]).values())) < 3
    assert fourth["pte"] > 0.001
    assert standard["pte"] < 1e-6
    assert copy["chi2"] == pytest.approx(fourth["chi2"], rel=1e-3)
