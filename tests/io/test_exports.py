import json
from dataclasses import replace

import getdist
import numpy as np
import pytest
import sacc
from astropy.io import fits
from inference_helpers import covariance, toy

from rhotau.covariance.result import joint_statistics
from rhotau.errors import InputError
from rhotau.inference.fit import fit
from rhotau.inference.options import FitOptions
from rhotau.io.exports import Measurements
from rhotau.io.exports_getdist import write_getdist
from rhotau.io.exports_sacc import write_sacc
from rhotau.io.exports_twopoint import write_twopoint
from rhotau.models import MODELS, Statistic

STANDARD = MODELS["standard"]
PROVENANCE = {"version": "1", "label": "β's <b>& $x$ " * 20, "seeds": [1, 2]}
Z = np.linspace(0, 2, 50)


def tomography(model=STANDARD):
    truth = np.ones(len(model.templates))
    rho, near, cov_tau, cov_rho = toy(model, truth)
    blocks = joint_statistics(["near", "far"], near.statistics)
    errors = np.tile(np.sqrt(np.diag(cov_tau.matrix)), 2)
    joint = covariance(blocks, errors, np.random.default_rng(1), "mocks", 300)
    nz = {"near": (Z, Z * (2 - Z)), "far": (Z + 0.5, Z * (2 - Z))}
    return Measurements(
        model, rho, {"near": near, "far": toy(model, 2 * truth)[1]}, joint, cov_rho, nz
    )


def block(matrix, first, second):
    return matrix.matrix[np.ix_(matrix.indices([first]), matrix.indices([second]))]


def test_sacc_loads_tomography_with_its_covariance(tmp_path):
    data = tomography()
    write_sacc(tmp_path / "a.sacc.fits", data, provenance=PROVENANCE)
    file = sacc.Sacc.load_fits(str(tmp_path / "a.sacc.fits"))
    far = file.indices("galaxyPsf_tau2_xi_minus", ("source_1", "psf_stars"))
    near = file.indices("galaxyPsf_tau5_xi_plus", ("source_0", "psf_stars"))
    rho0, rho4 = (file.indices(f"psf_rho{k}_xi_plus", ("psf_stars", "psf_stars")) for k in (0, 4))
    assert np.array_equal(file.mean[far], data.taus["far"]["e", "q", "-"])
    assert np.array_equal(file.mean[rho4], data.rho["q", "w"])
    assert np.array_equal(file.get_tag("theta", "psf_rho1_xi_minus"), data.rho.theta_arcmin)
    matrix = file.covariance.dense
    expected = block(data.cov_tau, Statistic("e:far", "q", "-"), Statistic("e:near", "w"))
    assert np.array_equal(matrix[np.ix_(far, near)], expected)
    expected = block(data.cov_rho, Statistic("p", "p"), Statistic("q", "w"))
    assert np.array_equal(matrix[np.ix_(rho0, rho4)], expected)
    assert np.array_equal(file.tracers["source_1"].z, Z + 0.5)
    recorded = json.loads(file.metadata["provenance"])
    assert recorded.pop("content")["samples"] == ["near", "far"] and recorded == PROVENANCE


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_model_exports_with_only_a_plus_covariance(tmp_path, model):
    rho, tau, cov_tau, _ = toy(model, np.ones(len(model.templates)))
    plus = cov_tau.select(model.tau_statistics())
    data = Measurements(model, rho, {"survey": tau}, plus)
    write_sacc(tmp_path / "a.fits", data)
    file = sacc.Sacc.load_fits(str(tmp_path / "a.fits"))
    assert len(file.get_data_types()) == len(plus.statistics) + len(rho.statistics)
    assert all(sacc.parse_data_type_name(name) for name in file.get_data_types())
    assert np.array_equal(file.mean, np.r_[tau.vector(plus.statistics), rho.values.ravel()])
    write_twopoint(tmp_path / "b.fits", data)
    assert np.array_equal(fits.getdata(tmp_path / "b.fits", "COVMAT"), plus.matrix)


def test_twopoint_blocks_are_where_its_covariance_says(tmp_path):
    data = tomography()
    write_twopoint(tmp_path / "a.fits", data, provenance=PROVENANCE)
    with fits.open(tmp_path / "a.fits") as file:
        header = file["COVMAT"].header
        starts = {header[f"NAME_{i}"]: header[f"STRT_{i}"] for i in range(3)}
        tau0, tau2 = file["TAU_0_PLUS"], file["TAU_2_PLUS"]
        assert [t.header["QUANT2"] for t in (tau0, tau2)] == ["P+R", "SR+R"]
        assert tau0.header["QUANT1"] == "G+R" and tau0.header["2PTDATA"] is True
        far, near = np.flatnonzero(tau0.data["BIN1"] == 2), np.flatnonzero(tau2.data["BIN1"] == 1)
        assert np.array_equal(tau0.data["VALUE"][far], data.taus["far"]["e", "p"])
        assert list(tau0.data["ANGBIN"][far]) == list(range(1, 9))
        found = file["COVMAT"].data[np.ix_(starts["TAU_0_PLUS"] + far, starts["TAU_2_PLUS"] + near)]
        expected = block(data.cov_tau, Statistic("e:far", "p"), Statistic("e:near", "q"))
        assert np.array_equal(found, expected)
        assert np.array_equal(file["RHO_STATS"].data["rho_2_m"], data.rho["p", "q", "-"])
        nz = file["NZ_SOURCE"].data
        assert nz["BIN2"] * (nz["Z_HIGH"] - nz["Z_LOW"]) @ nz["Z_MID"] == pytest.approx(1.5, 1e-4)
        assert json.loads(file[0].header["PROVENAN"])["label"] == PROVENANCE["label"]


def test_tomography_without_a_joint_covariance_is_refused():
    with pytest.raises(InputError, match="joint covariance"):
        replace(tomography(), cov_tau=toy(STANDARD, [1, 1, 1])[2])


def test_getdist_loads_a_chain_with_its_names_and_limits(tmp_path):
    model = MODELS["fourth_moments"]
    options = FitOptions.from_config({"priors": {"beta": {"min": 1}}, "per_bin": ["alpha4"]})
    result = fit(model, *toy(model, np.ones(5)), "total", options=options, seed=1)
    write_getdist(tmp_path / "chain", result, provenance=PROVENANCE)
    chain = getdist.loadMCSamples(str(tmp_path / "chain"), no_cache=True)
    assert chain.getParamNames().list() == list(result.parameters)
    assert chain.parLabel("alpha4_bin2") == r"\alpha_{4,2}"
    np.testing.assert_allclose(chain.samples, result.samples, rtol=1e-9)
    assert (chain.getLower("beta"), chain.getUpper("beta")) == (1, None)
    assert json.loads((tmp_path / "chain.json").read_text())["provenance"] == PROVENANCE
