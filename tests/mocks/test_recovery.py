"""The synthetic survey through the measurement, the conditional covariance and the fit."""

from dataclasses import replace

import numpy as np
import pytest
from mocks_helpers import spectra

from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.covariance.conditional import conditional_covariance
from rhotau.inference.fit import fit
from rhotau.mocks.settings import SurveySettings
from rhotau.mocks.spectra import shear_spectrum
from rhotau.mocks.survey import simulate_survey
from rhotau.models import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:There is no covariance of ρ")

# The demo with a ninth of its area and a third of its shape noise.
SETTINGS = SurveySettings(area_deg2=20, shape_noise=0.26 / 3)


def fits(settings, *models):
    stars, galaxies = (one.centred() for one in simulate_survey(settings, spectra(), seed=1))
    binning = Binning(0.5, 60, 8)
    rho, tau = correlate(stars, None, binning), correlate(galaxies, stars, binning)
    covariance = conditional_covariance(galaxies, stars, binning, shear_spectrum(spectra()))
    return [fit(MODELS[name], rho, tau, covariance, None, "total", seed=1) for name in models]


def assert_detected(result, truth):
    expected = np.array([truth[name] for name in result.parameters])
    assert np.all(abs(result.best - expected) < 3 * result.errors)
    assert np.all(abs(expected) > 4 * result.errors)
    assert result.pte > 0.001


def test_truth_is_detected_and_the_scalar_size_breaks_the_degeneracy():
    standard, scalar = fits(SETTINGS, "standard", "scalar_size")
    assert_detected(standard, SETTINGS.truth)
    assert abs(np.corrcoef(standard.samples.T)[0, 2]) > 0.6
    assert abs(np.corrcoef(scalar.samples.T)[0, 2]) < 0.3


def test_fourth_moments_are_detected_and_spoil_the_standard_fit():
    settings = replace(SETTINGS, truth={**SETTINGS.truth, "alpha4": -0.4, "beta4": 1.5})
    whole, standard = fits(settings, "fourth_moments", "standard")
    assert_detected(whole, settings.truth)
    assert standard.pte < 1e-4
