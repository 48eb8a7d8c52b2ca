"""The engine as it runs by default, with grids for the large separations."""

from dataclasses import replace

import numpy as np
import pytest
from correlate_helpers import in_sigma, random_galaxies, random_stars, shapes

from rhotau.analysis.statistics import configured, prepare
from rhotau.correlate import crosscheck, measure
from rhotau.correlate.binning import ARCMIN, WIDE_BINNING, Binning
from rhotau.correlate.coarse import merged
from rhotau.correlate.crosscheck import cross_check, difference_in_sigma
from rhotau.correlate.measure import correlate
from rhotau.correlate.plan import DEFAULT_RESOLUTION, plan
from rhotau.correlate.plane import frame_at, turn_to_plane
from rhotau.errors import RhotauWarning

BINNING = Binning()


def survey(centre=(40, -30), radius_deg=3.5):
    rng = np.random.default_rng(21)
    galaxies = random_galaxies(rng, 40_000, radius_deg, centre)
    return galaxies.centred(), random_stars(rng, 15_000, radius_deg, centre).centred()


def gridded_bins(first, second):
    stages = plan(first, second or first, BINNING.edges_arcmin * ARCMIN, DEFAULT_RESOLUTION)
    return sum(stage.bins.stop - stage.bins.start for stage in stages if stage.spacing)


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis))


@pytest.mark.parametrize("centre", [(0, 10), (70, 89)], ids=["across RA = 0", "over the pole"])
def test_every_statistic_is_close_to_the_exact_sum(centre):
    galaxies, stars = survey(centre)
    for pair in ((galaxies, stars), (stars, None)):
        assert gridded_bins(*pair) >= 3
        measured, exact = correlate(*pair, BINNING), correlate(*pair, BINNING, resolution=0)
        assert rms(difference_in_sigma(measured, exact), axis=1).max() < 0.15
        np.testing.assert_allclose(measured.pairs, exact.pairs, rtol=1e-3)
        np.testing.assert_allclose(measured.theta_arcmin, exact.theta_arcmin, rtol=1e-3)


def test_real_stars_are_close_to_treecorr(des_stars):
    """A quarter of the stars, as exact TreeCorr is slow; benchmarks/accuracy.py takes them all."""
    stars = des_stars.subset(np.arange(0, len(des_stars), 4)).with_fields("pq")
    assert gridded_bins(stars, None) >= 3
    exact = correlate(stars, None, BINNING, engine="treecorr", resolution=0)
    assert rms(difference_in_sigma(correlate(stars, None, BINNING), exact), axis=1).max() < 0.15


def test_the_thread_count_changes_no_bit():
    galaxies, stars = survey()
    one, three = (correlate(galaxies, stars, BINNING, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.values, three.values)


def test_tau_is_linear_in_the_shapes():
    galaxies, stars = survey()
    a, b = galaxies.values("e"), shapes(np.random.default_rng(5), len(galaxies), 0.3)
    tau_a, tau_b, tau_sum = (
        correlate(
            replace(galaxies, fields={"e": e.astype(np.complex64)}, subtracted={}), stars, BINNING
        )
        for e in (a, b, 2 * a - b)
    )
    combined = replace(tau_sum, values=2 * tau_a.values - tau_b.values)
    assert np.abs(in_sigma(combined, tau_sum)).max() < 1e-3


def test_bins_beyond_the_footprint_are_empty():
    galaxies, stars = survey(radius_deg=1.5)
    pairs = correlate(galaxies, stars, WIDE_BINNING).pairs
    exact = correlate(galaxies, stars, WIDE_BINNING, resolution=0).pairs
    assert exact[-1] == 0
    np.testing.assert_array_equal(pairs > 0, exact > 0)


def test_the_cross_check_records_agreement_and_notices_a_wrong_engine(monkeypatch):
    galaxies, stars = survey()
    stars = stars.with_fields("q")
    record = cross_check(galaxies, stars, BINNING)
    assert record["bins"] >= 15
    assert 0.005 < record["rms_sigma"] < 0.15

    right = crosscheck.staged_sums
    monkeypatch.setattr(crosscheck, "staged_sums", lambda *a, **k: right(*a, **k) * [1, 1, 1, -1])
    with pytest.warns(RhotauWarning, match="differs from TreeCorr"):
        cross_check(galaxies, stars, BINNING)


@pytest.mark.parametrize("centre", [(0, 0), (0, 90), (0, -90)])
def test_merged_objects_keep_a_field_that_is_uniform_on_the_sky(centre):
    """Its components turn full circle around a pole, where a plain mean would lose it."""
    catalog = random_stars(np.random.default_rng(6), 50_000, 0.3, centre)
    frame = frame_at(catalog.xyz.sum(axis=0))
    uniform = (0.1j * turn_to_plane(catalog.xyz, frame).conj()).astype(np.complex64)
    catalog = replace(catalog, fields={"p": uniform, "s": catalog.fields["s"]})
    coarse = merged(catalog, 4 * ARCMIN)
    assert len(coarse) < 200
    np.testing.assert_allclose(
        coarse.values("p") * turn_to_plane(coarse.xyz, frame), 0.1j, atol=1e-5
    )
    assert coarse.sum_weights == pytest.approx(catalog.sum_weights)
    assert coarse.mean("s") == pytest.approx(catalog.mean("s"))


@pytest.mark.parametrize(
    ("binning", "measured", "edges"),
    [
        (Binning(), [20, 4], (0.1, 1195.4)),
        (Binning(2.5, 250, 20), [20, 14, 6], (0.09953, 995.3)),
        (Binning(2, 100, 5), [5, 30], (0.08, 1000)),
    ],
)
def test_a_wide_measurement_adds_only_the_bins_that_are_missing(
    binning, measured, edges, monkeypatch
):
    rng, asked = np.random.default_rng(22), []
    stars = random_stars(rng, 2000, 8).centred()
    settings = configured({"binning": vars(binning), "resolution": 0, "subtract_mean": "none"})
    analysed = prepare(stars, None, settings)
    monkeypatch.setattr(
        measure, "correlate", lambda *a, **k: (asked.append(a[2].bins), correlate(*a, **k))[1]
    )
    _, wide = analysed.correlation("rho"), analysed.correlation("rho_wide")
    assert asked == measured
    np.testing.assert_allclose(wide.binning.edges_arcmin[[0, -1]], edges, rtol=1e-4)
    whole = correlate(stars, None, wide.binning, resolution=0)
    np.testing.assert_allclose(wide.pairs, whole.pairs, rtol=1e-4)
    assert np.abs(difference_in_sigma(wide, whole)).max() < 0.02


@pytest.mark.parametrize("radius_deg", [1.7, 1.9, 3.5])
def test_bins_that_all_lie_far_out_use_grids_and_get_no_ripples(radius_deg):
    galaxies, stars = survey(radius_deg=radius_deg)
    binning = Binning(250, 1200, 4)
    assert all(
        stage.spacing for stage in plan(galaxies, stars, binning.edges_arcmin * ARCMIN, 0.08)
    )
    pairs = correlate(galaxies, stars, binning, resolution=0.08).pairs
    np.testing.assert_array_equal(pairs > 0, binning.edges_arcmin[:-1] < 120 * radius_deg)
