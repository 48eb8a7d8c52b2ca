"""The target b_modes, with and without stars."""

import json

import numpy as np
import pytest
import sacc
from astropy.table import Table
from cosebis_helpers import RANGE, e_mode, galaxies
from workflow_helpers import planned, run, summary

from rhotau import api
from rhotau.analysis.b_modes import BModes
from rhotau.analysis.modes import with_cosebis
from rhotau.analysis.statistics import configured, prepare
from rhotau.errors import InputError, RhotauWarning
from rhotau.findings.unit import Findings


def test_the_demo_has_b_modes_beside_those_of_its_psf(reference):
    found = json.loads((reference.demo / "b_modes.json").read_text("utf-8"))
    assert found["left_out"] == {} and found["overall"]["tests"] == 3
    (pair,), count = found["cosebis"]["pairs"], found["cosebis"]["modes"]
    b, covariance = np.array(pair["B"]), np.array(found["cosebis"]["covariance"])[count:, count:]
    assert found["cosebis_test"]["chi2"] == pytest.approx(b @ np.linalg.solve(covariance, b))
    rest = b - found["predicted_b"]["pairs"][0]["best"]
    after = rest @ np.linalg.solve(covariance, rest)
    assert found["predicted_b"]["chi2_after"] == pytest.approx(after)

    (fits,) = found["fits"]
    assert fits["real_space"]["parameters"] == reference.summary["headline"]["parameters"]
    for name, one in fits["harmonic"]["parameters"].items():
        off = one["median"] - reference.summary["truth"][name]
        assert abs(off) < 3 * (one["upper"] - one["lower"]) / 2

    exported = sacc.Sacc.load_fits(str(reference.demo / "b_modes/cosebis.sacc.fits"))
    np.testing.assert_allclose(exported.get_mean("galaxy_shear_cosebi_bb"), b)
    page = (reference.folder / "results/overview.html").read_text()
    assert "The B modes of the COSEBIs" in page and "against properties and of B modes" in page


def test_other_scales_rerun_their_own_measurement(finished):
    jobs = planned(finished, "--", "b_modes", b_modes={"modes": 4})
    assert jobs == {"cosebis", "b_modes"}


def test_galaxies_alone_get_their_tests_and_a_wrong_sign_is_named(real_data, tmp_path):
    path = real_data / "cosmos/cosmos.fits"
    columns = {"ra": "ra", "dec": "dec", "e1": "e1", "e2": "-e2", "weight": "nhweight_int"}
    block = {"path": str(path), "columns": columns, "properties": {"weight": "nhweight_int"}}
    binning = {"min_arcmin": 1, "max_arcmin": 30, "bins": 4}
    printed = run(tmp_path, base=None, datasets={"cosmos": {"galaxies": block}}, binning=binning)
    assert "The sign of the galaxies' e2 is likely wrong" in printed
    assert "of B modes fail as a whole" in printed
    folder = tmp_path / "results/cosmos"
    assert not summary(tmp_path, "cosmos")["fits"] and (folder / "diagnostics.json").exists()

    catalog = api.galaxies(Table.read(path), columns=columns, max_ellipticity=np.inf)
    with pytest.warns(RhotauWarning, match="sign of the galaxies' e2"):
        ours = api.b_modes(catalog).content
    found = json.loads((folder / "b_modes.json").read_text("utf-8"))
    assert found["sign_of_e2"]["wrong"] and ours == found
    xi = api.xi(catalog, api.Binning(**binning))
    np.testing.assert_allclose(xi["e", "e"], Table.read(folder / "xi.fits")["xip"], rtol=1e-9)


def test_a_blind_run_with_a_wrong_sign_fails_and_shows_no_b():
    rng = np.random.default_rng(0)
    lensing = e_mode(rng, 0.02)
    flipped = galaxies(rng, lambda z: lensing(z).conj(), count=8000)
    with pytest.warns(RhotauWarning):
        found = api.b_modes(flipped, blind=True, **RANGE).content
    assert found["sign_of_e2"]["wrong"] and not {"cosebis", "spectra"} & {*found}
    findings = Findings("", "", {}, {"b_modes": found})
    assert findings.null_test["failed"] and findings.checks[0].outcome == "fail"


def test_chosen_scales_stop_a_dataset_that_cannot_hold_them_but_not_a_sample():
    scales = {"b_modes": {"min_arcmin": 1, "max_arcmin": 20}}
    survey = prepare(None, galaxies(np.random.default_rng(0), count=100), configured(scales))
    assert (
        "too few pairs" in with_cosebis(BModes(("",)), survey, is_sample=True).left_out["cosebis"]
    )
    with pytest.raises(InputError, match="b_modes: The galaxies have too few pairs"):
        with_cosebis(BModes(("",)), survey)
