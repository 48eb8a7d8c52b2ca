import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from mocks_helpers import disc_of_galaxies, spectra, treecorr_xi

from rhotau.correlate.binning import Binning
from rhotau.errors import RhotauWarning
from rhotau.mocks.agreement import SpectrumCheck, compare_spectrum
from rhotau.mocks.galaxies import MockSource
from rhotau.mocks.sampling import concatenate
from rhotau.mocks.spectra import shear_spectrum

RADIUS_DEG = 20
AREA_DEG2 = 360 * np.degrees(1 - np.cos(np.radians(RADIUS_DEG)))


@pytest.fixture(scope="module")
def measured():
    data = disc_of_galaxies(10_000, RADIUS_DEG, np.random.default_rng(1), sigma=0.004)
    source = MockSource.like(data, spectra(256))
    mocks = (concatenate(list(source.pieces(1, index))).centred() for index in range(12))
    return [treecorr_xi(mock, Binning(10, 320, 5)) for mock in mocks]


def test_the_right_spectrum_passes_with_honest_errors(measured):
    with warnings.catch_warnings(action="error"):
        checks = [
            compare_spectrum(xi, shear_spectrum(spectra(256)), area_deg2=AREA_DEG2)
            for xi in measured
        ]
    assert checks[0].resolved.tolist() == [False, False, True, True, True]
    pulls = np.array([(check.amplitude - 1) / check.amplitude_error for check in checks])
    assert abs(pulls.mean()) < 3 / np.sqrt(len(pulls))
    assert 0.4 < pulls.std() < 1.6


@pytest.mark.parametrize("factor", [0.4, 3])
def test_a_wrong_spectrum_warns(measured, factor):
    cl = factor * shear_spectrum(spectra(256))
    with pytest.warns(RhotauWarning, match=r"bin 2: above 40′ the measured ξ\+ is"):
        check = compare_spectrum(measured[0], cl, area_deg2=AREA_DEG2, name="bin 2")
    assert not check.agrees
    assert check.amplitude == pytest.approx(1 / factor, rel=0.4)


def test_unresolved_bins_are_said_to_be_unchecked(measured):
    xi = replace(measured[0], binning=Binning(0.1, 5, 5))
    with pytest.warns(RhotauWarning, match=r"Raise mocks\.nside"):
        check = compare_spectrum(xi, shear_spectrum(spectra(256)), area_deg2=AREA_DEG2)
    assert check.amplitude is None
    assert json.dumps(check.to_dict(), allow_nan=False)


def test_a_check_survives_json(measured):
    check = compare_spectrum(measured[0], shear_spectrum(spectra(256)), area_deg2=AREA_DEG2)
    stored = SpectrumCheck.from_dict(json.loads(json.dumps(check.to_dict(), allow_nan=False)))
    assert stored.to_dict() == check.to_dict()
    assert len(stored.expected[stored.resolved]) == 3
