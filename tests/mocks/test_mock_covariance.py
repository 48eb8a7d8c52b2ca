import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from mocks_helpers import small_survey, spectra
from scipy import stats

from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.covariance import mocks
from rhotau.covariance.mocks import mock_covariance, mock_tau
from rhotau.errors import InputError
from rhotau.mocks import sampling
from rhotau.mocks.galaxies import MockSource
from rhotau.models import MODELS, Statistic

BINNING = Binning(1, 30, 4)


@pytest.fixture(scope="module")
def measure():
    stars, galaxies = small_survey()
    return partial(mock_tau, galaxies.centred(), stars.centred(), spectra(), None, BINNING, seed=1)


@pytest.fixture(scope="module")
def sixty(measure):
    return measure(indices=range(60))


def test_a_mock_is_the_same_in_any_batch_and_on_any_threads(measure, sixty):
    assert np.array_equal(measure(indices=[41, 7], threads=2)[1], sixty[1][[41, 7]])
    assert len(np.unique(sixty[1][:, 0])) == 60
    assert not np.any(measure(indices=[7], seed=2)[1] == sixty[1][7])


def test_a_spilled_mock_equals_one_in_memory(measure, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "PIECE_ROWS", 10_000)
    in_memory = measure(indices=[3])[1]
    monkeypatch.setattr(mocks, "MAX_ROWS_IN_MEMORY", 1000)
    assert np.array_equal(measure(indices=[3], scratch=tmp_path / "scratch")[1], in_memory)
    assert list((tmp_path / "scratch").iterdir()) == []


def test_mean_tau_is_zero_though_the_data_is_contaminated(sixty):
    statistics, rows = sixty
    count, length = len(rows), 12
    wanted = MODELS["standard"].tau_statistics()
    covariance = mock_covariance(statistics, rows)
    mean, matrix = rows.mean(axis=0)[covariance.indices(wanted)], covariance.select(wanted).matrix
    hotelling = count * mean @ np.linalg.solve(matrix, mean)
    ratio = hotelling * (count - length) / (length * (count - 1))
    assert stats.f.sf(ratio, length, count - length) > 0.001


def test_small_scales_scatter_as_the_shot_noise(sixty):
    stars, galaxies = small_survey()
    shot = correlate(galaxies.centred(), stars.centred(), BINNING)
    covariance = mock_covariance(*sixty)
    assert (covariance.statistics, covariance.realisations) == (shot.statistics, 60)
    # The − parts and the residuals are incoherent at 1′, so only their pairs count.
    incoherent = [s for s in shot.statistics if s.sign == "-" or s.second in "qs"]
    ratio = covariance.errors(incoherent) ** 2 / shot.shot_variance(incoherent)
    assert ratio[::4].mean() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("centred", [True, False])
def test_mocks_follow_the_datas_mean_subtraction(centred):
    stars, galaxies = small_survey()
    galaxies = galaxies.centred() if centred else galaxies
    mock = sampling.concatenate(list(MockSource.like(galaxies, spectra()).pieces(1, 0)))
    right, wrong = (mock.centred(), mock) if centred else (mock, mock.centred())
    (row,) = mock_tau(galaxies, stars, spectra(), None, BINNING, indices=[0], seed=1)[1]
    assert np.array_equal(row, correlate(right, stars, BINNING).values.ravel())
    assert not np.array_equal(row, correlate(wrong, stars, BINNING).values.ravel())


def test_too_few_mocks_and_empty_bins_are_refused(sixty):
    with pytest.raises(InputError, match=r"mocks\.count"):
        mock_covariance(sixty[0], sixty[1][:1])
    stars, galaxies = small_survey()
    with pytest.raises(InputError, match="mock 4 has empty bins"):
        mock_tau(galaxies, stars, spectra(), None, Binning(1e-5, 1, 5), indices=[4], seed=1)


OFFLINE = """
import os, sys

def refuse(event, arguments):
    if event.startswith(("socket.connect", "socket.getaddrinfo", "socket.gethostby", "urllib")):
        print(event, arguments, file=sys.stderr)
        os._exit(1)  # a library could swallow an exception

sys.addaudithook(refuse)
from rhotau.correlate.binning import Binning
from rhotau.covariance.mocks import mock_tau
from rhotau.mocks.settings import MockSettings, SurveySettings
from rhotau.mocks.spectra import compute_spectra
from rhotau.mocks.survey import simulate_survey

spectra = compute_spectra(MockSettings(nside=32))
stars, galaxies = simulate_survey(SurveySettings(area_deg2=2), spectra, 1)
options = {"indices": [0], "seed": 1, "engine": "treecorr"}
print(mock_tau(galaxies, stars, spectra, None, Binning(1, 10, 2), **options)[1].shape)
"""


def test_nothing_touches_the_network():
    run = subprocess.run(
        [sys.executable, "-c", OFFLINE], capture_output=True, text=True, check=False
    )
    assert (run.returncode, run.stdout) == (0, "(1, 14)\n"), run.stderr


def test_a_file_with_more_entries_than_the_mocks_can_bear_is_reported(recwarn):
    covariance = mock_covariance([Statistic("e", "p")], np.eye(12))
    covariance.warn_if_singular(9, "few.npy")
    covariance.warn_if_singular(10, "many.npy")
    (warning,) = recwarn
    assert "many.npy" in str(warning.message) and "mocks.count to 13" in str(warning.message)
