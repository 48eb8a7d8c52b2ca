"""The verdict on measured statistics in redshift bins, and what a user does with it."""

import json
import shutil

import numpy as np
import pytest
import sacc
import twopoint
from astropy.table import Table
from cosmology_helpers import (
    FIDUCIAL,
    NZ,
    RHO_BINS,
    SOURCES,
    XI_BINS,
    Z,
    fitted,
    statistics_of,
    true_xi_sys,
    write_twopoint,
)
from inference_helpers import correlation
from workflow_helpers import planned, run, summary

from rhotau import api
from rhotau.cosmology import theory
from rhotau.io.statistics import write_correlation, write_covariance
from rhotau.models import Statistic

TRUTHS = {"near": (0.03, 1, -1), "far": (0.1, 1.2, 0.5)}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder, analysis = tmp_path_factory.mktemp("verdict"), api.forecast(SOURCES, XI_BINS)
    added = true_xi_sys(analysis, list(TRUTHS.values()))
    write_twopoint(folder / "2pt.fits", analysis, theory.xi(analysis, FIDUCIAL) + added)
    samples = {}
    for name, truth in TRUTHS.items():
        rho, tau, cov_tau, cov_rho = statistics_of(truth)
        write_correlation(folder / "rho.npz", rho)
        write_correlation(folder / f"{name}.npz", tau)
        write_covariance(folder / "cov_rho.npz", cov_rho)
        np.save(folder / f"{name}.npy", cov_tau.matrix)
        samples[name] = {"statistics": {"tau": f"{name}.npz", "cov_tau": {"given": f"{name}.npy"}}}
    dataset = {
        "statistics": {"rho": "rho.npz", "cov_rho": "cov_rho.npz"},
        "samples": samples,
        "tomography": list(TRUTHS),
        "shear_analysis": {"path": "2pt.fits"},
    }
    config = {"base": None, "datasets": {"x": dataset}, "samplers": ["total"]}
    return folder, added, config, run(folder, "--", "cosmology", **config)


def test_the_verdict_has_the_true_shift_and_ends_the_run(survey):
    folder, added, _, printed = survey
    found = json.loads((folder / "results/x/cosmology.json").read_text("utf-8"))
    true = api.shift(added, api.shear_analysis(folder / "2pt.fits")).content
    assert (found["format"], found["source"], found["points"]) == (1, "file", 36)
    assert found["verdict"] == true["verdict"] == "fail"
    assert found["delta_chi2"]["best"] == pytest.approx(true["delta_chi2"]["best"], rel=0.01)
    for name in ("S8", "omega_m"):
        band, expected = (one["parameters"][name]["shift"] for one in (found, true))
        assert band["lower"] < expected["best"] < band["upper"]
    assert found["prior"]["mean"] == pytest.approx(np.ravel([*TRUTHS.values()]), abs=0.01)
    assert found["sentence"] in printed
    assert summary(folder, "x")["cosmology"]["sentence"] == found["sentence"]


def test_a_fit_of_the_corrected_file_finds_the_clean_s8(survey):
    folder, analysis = survey[0], api.shear_analysis(survey[0] / "2pt.fits")
    file = twopoint.TwoPointFile.from_fits(str(folder / "results/x/cosmology/corrected.fits"))
    values = np.concatenate([file.get_spectrum(name).value for name in ("xip", "xim")])
    sigma = summary(folder, "x")["cosmology"]["parameters"]["S8"]["sigma"]
    assert abs(fitted(analysis, values, file.covmat[3:, 3:]) - FIDUCIAL["S8"]) < 0.1 * sigma


def test_a_new_tolerance_reruns_no_fit(survey):
    folder, _, config, _ = survey
    dataset = config["datasets"]["x"] | {
        "shear_analysis": {"path": "2pt.fits", "tolerance_sigma": 1}
    }
    jobs = planned(folder, "--", "cosmology", **config | {"datasets": {"x": dataset}})
    assert "x/verdict" in jobs and not any("/fits/" in job for job in jobs)


def test_a_pipeline_and_its_includes_are_inputs_beside_the_file_of_redshifts(survey, tmp_path):
    folder = shutil.copytree(survey[0], tmp_path / "copy")
    (folder / "p.ini").write_text("[2pt_like]\ndata_sets = xip\n%include cuts.ini\n")
    (folder / "cuts.ini").write_text("[2pt_like]\nkeep_ang_xip = 2 300\n")
    np.savetxt(folder / "nz.txt", np.c_[Z + 0.1, NZ[0][1], NZ[1][1]])
    section = {"path": "2pt.fits", "cuts": "p.ini", "nz": "nz.txt", "theory": "halofit"}
    section |= {"tolerance_sigma": 50, "judged_on": "S8"}
    config = survey[2] | {
        "datasets": {"x": survey[2]["datasets"]["x"] | {"shear_analysis": section}}
    }
    run(folder, "--", "cosmology", **config)
    found = json.loads((folder / "results/x/cosmology.json").read_text("utf-8"))
    assert found["points_by_statistic"]["xi_plus"] == {"kept": found["points"], "of": 18}
    assert found["points"] == 15 and found["mean_redshifts"] == pytest.approx([0.6, 1], abs=1e-3)
    (folder / "cuts.ini").write_text("[2pt_like]\nkeep_ang_xip = 5 300\n")
    jobs = planned(folder, "--", "cosmology", **config)
    assert "x/verdict" in jobs and not any("/fits/" in job for job in jobs)


@pytest.mark.parametrize("blind", [False, True])
def test_the_depth_of_a_pilot_comes_from_xi_plus_unless_the_run_is_blind(survey, tmp_path, blind):
    shallow = api.forecast([api.Sources(400, 8, 0.27, {"z0": 0.4})], RHO_BINS)
    values = theory.xi(shallow, FIDUCIAL).reshape(2, -1)
    values[0] += true_xi_sys(shallow, [TRUTHS["near"]])[: RHO_BINS.bins]
    blocks = [Statistic("e", "e", sign) for sign in "+-"]
    write_correlation(tmp_path / "xi.npz", correlation(blocks, values, RHO_BINS))
    names = {"rho": "rho.npz", "cov_rho": "cov_rho.npz", "tau": "near.npz"}
    statistics = {key: str(survey[0] / name) for key, name in names.items()}
    statistics |= {"xi": "xi.npz", "cov_tau": {"given": str(survey[0] / "near.npy")}}
    dataset = {"area_deg2": 400, "n_eff_per_arcmin2": 8, "shape_noise": 0.27}
    dataset |= {"statistics": statistics, "shear_analysis": {"area_deg2": 600}}
    config = {"base": None, "datasets": {"x": dataset}, "samplers": ["total"], "blind": blind}
    run(tmp_path, "--", "cosmology", **config)
    found = json.loads((tmp_path / "results/x/cosmology.json").read_text("utf-8"))
    assert (found["area_deg2"], found["measured_area_deg2"]) == (600, 400)
    assert found["mean_redshifts"] == pytest.approx([0.752 if blind else 0.602], abs=0.005)
    assert (found["nz_is_assumed"], bool(found["xi_plus_amplitude"])) == (blind, not blind)


def test_the_exports_of_the_demo_have_one_theta_that_of_xi(reference):
    path = reference.demo / "exports/standard_twopoint.fits"
    theta = Table.read(reference.demo / "xi.fits")["meanr"]
    assert np.array_equal(Table.read(path, "RHO_STATS")["theta"], theta)
    for name in ("TAU_0_PLUS", "TAU_2_PLUS"):
        assert np.array_equal(Table.read(path, name)["ANG"], theta)
    file = sacc.Sacc.load_fits(str(reference.demo / "exports/standard.sacc.fits"))
    assert file.metadata["type"] == "mock"
    for kind in file.get_data_types():
        assert np.array_equal(file.get_tag("theta", kind, grid="reporting"), theta)
