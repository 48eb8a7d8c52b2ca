from dataclasses import replace

import numpy as np
import pytest
import scipy
from cosebis_helpers import RANGE, e_mode, galaxies, two_bins

from rhotau.diagnostics import b_cosebis, power
from rhotau.diagnostics.b_cosebis import SignOfE2, chance_in_any, check_sign, null_test
from rhotau.errors import RhotauWarning
from rhotau.modes.fields import even_field
from rhotau.modes.measure import measure_cosebis


def test_the_chance_in_any_range_has_its_limits_and_equals_a_count():
    limits = np.array([4.0, 12.0, 80.0])
    single = scipy.stats.chi2.sf(limits, 3)
    independent = -np.expm1(4 * np.log1p(-single))
    assert chance_in_any(limits, np.eye(12), 3) == pytest.approx(independent, rel=0.03, abs=0)
    assert chance_in_any(limits, np.tile(np.eye(3), (4, 4)), 3) == pytest.approx(single, abs=0)
    correlation = np.kron(0.85 + 0.15 * np.eye(4), np.eye(3))
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(12), correlation, 200_000)
    worst = np.square(draws).reshape(-1, 4, 3).sum(axis=2).max(axis=1)
    counted = (worst[:, None] > limits[:2]).mean(axis=0)
    assert chance_in_any(limits[:2], correlation, 3) == pytest.approx(counted, rel=0.06)


def test_lensing_does_not_fail_and_passes_only_with_small_errors():
    samples, found = two_bins()
    test = null_test(found)
    b = found.values[0].ravel()
    assert test.chi2 == pytest.approx(b @ np.linalg.solve(found.covariance_of(0), b))
    assert (test.dof, test.outcome) == (9, "unable")
    assert check_sign(samples, found) is None
    precise = replace(found, values=found.values / 1e3, covariance=found.covariance / 1e6)
    assert null_test(precise).outcome == "pass"
    assert null_test(found.blinded()).chi2 == pytest.approx(test.chi2, rel=0.2)


def test_the_smallest_fault_is_caught_as_often_as_it_says():
    found = two_bins()[1].blinded()
    fault = null_test(found).smallest ** 2 * even_field(1.5, 15).cosebis(found.scales)[0]
    draws = np.random.default_rng(2).multivariate_normal(
        np.tile(fault, 3) * 1e10, found.covariance_of(0) * 1e20, 4000
    )
    chi2 = np.sum(draws.T * np.linalg.solve(found.covariance_of(0) * 1e20, draws.T), axis=0)
    caught = scipy.stats.chi2.sf(chi2, 9) < power.B_MODE_ALARM / 5
    assert caught.mean() == pytest.approx(power.POWER, abs=0.03)


def measured(shear, **options):
    samples = {"": galaxies(np.random.default_rng(3), shear, **options)}
    return samples, measure_cosebis(samples, **RANGE)


def test_a_b_mode_on_small_scales_fails_there_alone():
    def spots(z):
        """Rings of cross shear, which have no correlation beyond their diameter."""
        centres = 60 * (np.random.default_rng(4).random(300) - 0.5).view(complex)
        lag = np.subtract.outer(z, centres)
        return (0.03j * lag**2 * np.exp(-(abs(lag) ** 2))).sum(axis=1)

    summary = null_test(measured(spots, count=8000, sigma=0.01)[1]).summary()
    failed = [one["outcome"] == "fail" for one in summary["ranges"]]
    assert summary["outcome"] == "fail"
    assert failed[0] and failed[4] and not failed[2]


LENSING, OTHER = (e_mode(np.random.default_rng(seed), 0.015, 150) for seed in (5, 6))
WIDE = {"count": 12_000, "sigma": 0.015, "side": 200}


def test_a_wrong_sign_of_e2_is_named(tmp_path, monkeypatch):
    samples, found = measured(lambda z: LENSING(z).conj(), **WIDE)
    monkeypatch.setattr(b_cosebis, "SIGN_GALAXIES", 5500)
    with pytest.warns(RhotauWarning, match="minus before the column of e2"):
        sign = check_sign(samples, found)
    assert sign.wrong
    assert sign.galaxies == pytest.approx(5500, rel=0.05)
    sign.write(tmp_path / "sign.npz")
    assert SignOfE2.read(tmp_path / "sign.npz") == sign


@pytest.mark.parametrize(
    "shear",
    [
        lambda z: 0.55j * OTHER(z),
        lambda z: LENSING(z) + 1j * OTHER(z),
        lambda z: LENSING(z) + 3 * OTHER(z).real,
    ],
)
def test_another_b_mode_is_not_blamed_on_the_sign(shear, recwarn):
    sign = check_sign(*measured(shear, **WIDE))
    assert not sign.wrong
    assert not recwarn
    assert "chi2_negated" in sign.summary()
    assert "chi2_negated" not in sign.blinded().summary()
