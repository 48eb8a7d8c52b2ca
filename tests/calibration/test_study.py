import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rhotau.calibration.figure import calibration_table, draw_calibration
from rhotau.calibration.scores import score, score_xi_sys
from rhotau.calibration.settings import StudySettings
from rhotau.calibration.trials import Study
from rhotau.correlate.binning import Binning
from rhotau.mocks.settings import MockSettings
from rhotau.mocks.spectra import compute_spectra


def test_scores_of_a_method_with_a_known_bias():
    rng, count = np.random.default_rng(1), 20_000
    median, chi2 = 3 + 2 * rng.normal(0.5, 1, count), 1.2 * rng.chisquare(50, count)
    trials = pd.DataFrame(
        {"survey": range(count), "subtract_mean": "all", "covariance": "c", "sampler": "s"}
        | {"parameter": "alpha", "truth": 3, "median": median, "lower": median - 2}
        | {"upper": median + 2, "chi2": chi2, "dof": 50, "pte": stats.chi2.sf(chi2, 50)}
    )
    (scores,) = score(trials).itertuples()
    assert scores.bias_sigma == pytest.approx(0.5, abs=0.03)
    assert scores.coverage == pytest.approx(stats.norm.cdf(0.5) - stats.norm.cdf(-1.5), abs=0.015)
    assert scores.chi2_per_dof == pytest.approx(1.2, abs=0.01)
    expected = stats.chi2.sf(stats.chi2.isf(0.05, 50) / 1.2, 50)
    assert scores.rejected == pytest.approx(expected, abs=0.015)


def test_surveys_differ_and_do_not_depend_on_their_batch(tmp_path):
    demo = {"truth": {"alpha": 0.3, "alpha4": 1}, "bins": {"low": {}}}
    study = Study(
        survey=StudySettings(area_deg2=4).survey(demo),
        spectra=compute_spectra(MockSettings(nside=32)),
        binning=Binning(1, 40, 4),
        patches=25,
        repeats=2,
    )
    both = study.run([0, 1])
    first, second = (rows.reset_index(drop=True) for _, rows in both.groupby("survey"))
    pd.testing.assert_frame_equal(second, study.run([1]))
    assert (first["median"] != second["median"]).all()
    assert first["truth"][:3].tolist() == [0.3, 1, -2]
    assert len(calibration_table(both)) == 1 + 3 * 3 + 2
    assert len(score_xi_sys(both)) == 2 * 4
    assert all(path.stat().st_size for path in draw_calibration(both, tmp_path / "study"))
