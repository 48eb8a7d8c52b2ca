"""What a pass asks of an analysis, against its Fisher matrix by hand; and the two theories."""

import numpy as np
import pyccl
import pytest
from cosmology_helpers import FIDUCIAL, NZ, SOURCES, XI_BINS, kinds

from rhotau import api
from rhotau.analysis.verdict import verdict_on
from rhotau.cosmology import theory
from rhotau.cosmology.shift import Linearised
from rhotau.errors import InputError
from rhotau.plots.plane import plane

RELEASED = {"judged_on": "S8", "sigma_m": 0, "sigma_dz": 0, "sigma_a_ia": np.inf}


@pytest.fixture(scope="module")
def linear():
    return Linearised.of(api.forecast(SOURCES, XI_BINS), {})


def by_hand(linear):
    """The whitened derivatives, their root, and the covariance of the parameters."""
    kept = linear.analysis.kept
    root = np.linalg.cholesky(linear.analysis.covariance[np.ix_(kept, kept)])
    design = np.linalg.solve(root, linear.jacobian[kept])
    priors = np.diag(np.array([*linear.priors.values()]) ** -2.0)
    return design, root, np.linalg.inv(design.T @ design + priors)


def test_hmcode_is_that_of_pyccls_own_call_of_camb():
    options = {"camb": {"halofit_version": "mead2020", "kmax": 20}}
    universe = pyccl.Cosmology(
        **{
            "Omega_c": 0.2,
            "Omega_b": 0.05,
            "h": 0.72,
            "n_s": 0.93,
            "sigma8": 0.8 / (0.25 / 0.3) ** 0.5,
        },
        matter_power_spectrum="camb",
        extra_parameters=options,
    )
    tracer, rows = (
        pyccl.WeakLensingTracer(universe, dndz=NZ[1]),
        (theory.ELL > 20) & (theory.ELL < 1e4),
    )
    expected = pyccl.angular_cl(universe, tracer, tracer, theory.ELL[rows])
    values = {"S8": 0.8, "omega_m": 0.25, "h": 0.72, "n_s": 0.93, "a_ia": 0}
    hmcode, halofit = (
        theory.spectra(NZ[1:], values, *name)[0, 0, rows] for name in ([], ["halofit"])
    )
    np.testing.assert_allclose(hmcode, expected, rtol=0.01)
    assert abs(halofit / expected - 1).max() > 0.04


@pytest.mark.parametrize(
    ("size", "verdict", "shifts"),
    [(3e-7, "pass", [0.000614723, -0.00231550]), (5e-6, "fail", [0.00638306, -0.0428527])],
)
def test_the_old_settings_give_the_shifts_that_d3019e3_gave(size, verdict, shifts):
    analysis = api.forecast(SOURCES, XI_BINS, theory="halofit")
    vector = size * (analysis.signs == "+") * analysis.theta_arcmin**-0.4
    found = api.shift(vector, analysis, **RELEASED).content
    ours = [found["parameters"][name]["shift"]["best"] for name in ("S8", "omega_m")]
    assert (found["verdict"], found["theory"]) == (verdict, "halofit")
    assert ours == pytest.approx(shifts, rel=1e-3)
    assert "m is fixed, δz is fixed, and A_IA is free" in found["assumptions"]


def test_a_shift_of_omega_m_alone_fails_in_the_plane_and_is_named(linear):
    covariance = by_hand(linear)[2][:2, :2]
    step = -0.5 * covariance[1, 1] ** 0.5
    found = verdict_on(step * linear.jacobian[:, 1] / 10, linear, {"tolerance_sigma": 0.03})
    expected = np.sqrt(step**2 * np.linalg.inv(covariance)[1, 1] / 2.3) / 10
    assert found.content["plane_sigma"]["best"] == pytest.approx(expected, rel=1e-6)
    assert found.content["limit_sigma"] < 1e-6 and found.content["verdict"] == "fail"
    alone = {"tolerance_sigma": 0.03, "judged_on": "S8"}
    assert verdict_on(step * linear.jacobian[:, 1] / 10, linear, alone).content["verdict"] == "pass"


def test_the_sentence_names_what_moves_most_and_the_page_states_the_priors(linear):
    vector = 0.2 * by_hand(linear)[2][1, 1] ** 0.5 * linear.jacobian[:, 1]
    found = verdict_on(vector, linear, {})
    assert "It moves Ωm most, by +0.20σ." in str(found)
    assert found.content["assumptions"] == (
        "The analysis is flat ΛCDM with HMcode-2020. m has a prior of ±0.01, δz has a prior of "
        "±0.015, and A_IA has a prior of ±0.7. It keeps 18 of 18 points of ξ+ and 12 of 18 points "
        "of ξ−."
    )


@pytest.mark.parametrize(("times", "expected"), [(0.9, "pass"), (1.1, "fail")])
def test_a_contamination_that_no_parameter_takes_up_spoils_the_goodness_of_fit(
    linear, times, expected, monkeypatch
):
    monkeypatch.setattr(Linearised, "needs_fit", staticmethod(lambda *_: False))
    design, root, _ = by_hand(linear)
    across = np.linalg.svd(design)[0][:, -1]
    chi2 = times * np.sqrt(2 * (len(across) - 2))
    found = verdict_on(root @ across * chi2**0.5, linear, {}).content
    assert found["criteria"]["goodness_of_fit"]["most"] == pytest.approx(chi2)
    assert found["plane_sigma"]["best"] < 1e-6 and found["verdict"] == expected


def test_noise_about_zero_is_undecided_however_wide(linear):
    design, root, _ = by_hand(linear)
    noise = 30 * np.random.default_rng(0).standard_normal((500, len(design))) @ root.T
    found = verdict_on(np.r_[noise, -0.999 * noise], linear, {}).content
    assert found["plane_sigma"]["lower"] > 0.3
    assert (found["verdict"], kinds(found)) == ("undecided", ["band"])


def test_a_pilot_field_cannot_pass_but_has_the_verdict_of_the_finished_survey():
    pilot, whole = (api.forecast([api.Sources(area, 6, 0.27)], XI_BINS) for area in (20, 5000))
    vector = 4e-7 * (pilot.signs == "+")
    alone = api.shift(vector, pilot).content
    assert alone["limit_sigma"] < 0.3 and alone["parameters"]["S8"]["sigma"] > 0.1
    assert (alone["verdict"], kinds(alone)) == ("undecided", ["weak_analysis"])
    found, expected = api.shift(vector, pilot, area_deg2=5000), api.shift(vector, whole)
    assert found.content["plane_sigma"] == pytest.approx(expected.content["plane_sigma"], rel=1e-3)
    assert found.content["verdict"] == "fail" and "on a field of 20 deg²" in str(found)


def test_a_pilot_without_large_scales_cannot_pass_unless_the_analysis_cuts_them():
    def lost(**settings):
        sources, binning = [api.Sources(10, 6, 0.27)], api.Binning(0.5, 35, 6)
        return api.forecast(sources, binning, **settings).origin.get("left_out_arcmin")

    assert lost(area_deg2=3000) == [300] and lost(cuts={"xi_plus": [2, 900]}) == [900]
    assert lost(area_deg2=3000, cuts={"xi_plus": [2, 999]}) == [300]
    assert lost() is lost(area_deg2=3000, cuts={"xi_plus": [0, 35]}) is None


def test_a_file_takes_no_area(real_data):
    analysis = api.shear_analysis(real_data / "kids1000/xipm_theory.fits")
    with pytest.raises(InputError, match="remove one of them"):
        api.shift(0 * analysis.theta_arcmin, analysis, area_deg2=5000)


def test_the_picture_has_the_contours_and_the_tolerance_where_the_numbers_are(linear):
    covariance = by_hand(linear)[2][:2, :2]
    sigma = np.sqrt(np.diag(covariance))
    content = verdict_on(0.2 * sigma[1] * linear.jacobian[:, 1], linear, {}).content
    whole, near = plane("", content).axes
    centre = np.array([FIDUCIAL["S8"], FIDUCIAL["omega_m"]])

    def chi2(points, about):
        offsets = points[:, ::-1] - about
        return np.einsum("pi,ij,pj->p", offsets, np.linalg.inv(covariance), offsets)

    np.testing.assert_allclose(chi2(whole.patches[1].get_xy(), centre), 2.3)
    np.testing.assert_allclose(chi2(whole.lines[1].get_xydata(), centre + [0, 0.2] * sigma), 2.3)
    tolerated = near.patches[-1].get_xy()
    assert abs(tolerated[:, 1]).max() == pytest.approx(0.3)
    assert chi2(tolerated * sigma[::-1], 0).max() == pytest.approx(2.3 * 0.3**2)
