import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import treecorr
from correlate_helpers import clear_of_edges, random_galaxies, random_stars

from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.coarse import merged
from rhotau.correlate.terms import terms_of
from rhotau.correlate.treecorr_engine import treecorr_bins, treecorr_catalog
from rhotau.covariance import jackknife, patch_sums
from rhotau.covariance.jackknife import jackknife_covariance, joint_jackknife_covariance
from rhotau.covariance.patches import make_patchings
from rhotau.errors import InputError, RhotauWarning
from rhotau.pipeline.resources import jackknife_mb

BINNING = Binning(4, 150, 5)


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(31)
    galaxies, stars = (
        random_galaxies(rng, 1200, centre=(0, 20)),
        random_stars(rng, 600, centre=(0, 20)),
    )
    stars = clear_of_edges(stars, stars, BINNING)
    return clear_of_edges(galaxies, stars, BINNING).centred(), stars.centred()


def correlation_difference(a, b):
    errors = np.sqrt(np.diag(b))
    return np.abs((a - b) / np.outer(errors, errors)).max()


def treecorr_jackknife(first, second, patchings, weight):
    def catalog(source, name):
        patch = patchings.labels[0, patchings.cells_of(source, np.arange(len(source)))]
        return treecorr_catalog(source, name, patch=patch, npatch=patchings.patches)

    terms, results = terms_of(first, second), {}
    kinds = treecorr.KKCorrelation, treecorr.KGCorrelation, treecorr.GGCorrelation
    for term in terms:
        a, b, sign = term.statistic
        if sign == "+":
            pair = [catalog(first, a), catalog(second or first, b)]
            results[a, b] = kinds[(term.first_spin + term.second_spin) // 2](
                **treecorr_bins(BINNING), brute=True
            )
            pair = pair[::-1] if term.first_spin > term.second_spin else pair
            results[a, b].process(*pair[: 1 if a == b else 2])

    def vector(correlations):
        by_pair = dict(zip(results, correlations, strict=True))
        names = [
            {"+": "xip", "-": "xim"}[t.statistic.sign] if t.first_spin and t.second_spin else "xi"
            for t in terms
        ]
        return np.concatenate(
            [getattr(by_pair[t.statistic[:2]], n) for t, n in zip(terms, names, strict=True)]
        )

    return treecorr.estimate_multi_cov(
        list(results.values()), "jackknife", func=vector, cross_patch_weight=weight
    )


@pytest.mark.parametrize("weight", ["simple", "match"])
@pytest.mark.parametrize("statistic", ["tau", "rho"])
def test_one_patching_equals_treecorr(survey, statistic, weight):
    pair = survey if statistic == "tau" else (survey[1], None)
    patchings = make_patchings(survey, patches=10, repeats=1)
    ours = jackknife_covariance(*pair, BINNING, patchings, cross_patch_weight=weight)
    assert correlation_difference(ours.matrix, treecorr_jackknife(*pair, patchings, weight)) < 1e-4
    assert ours.realisations == 10


def test_a_patch_may_hold_stars_and_no_galaxy(survey):
    galaxies, stars = survey
    patchings = make_patchings(survey, patches=10, repeats=1)
    patch = patchings.labels[0, patchings.cells_of(galaxies, np.arange(len(galaxies)))]
    galaxies = galaxies.subset(np.flatnonzero(patch != 3))
    ours = jackknife_covariance(galaxies, stars, BINNING, patchings)
    expected = treecorr_jackknife(galaxies, stars, patchings, "match")
    assert correlation_difference(ours.matrix, expected) < 1e-4


def test_repeats_give_the_mean_of_single_patchings(survey):
    patchings = make_patchings(survey, patches=12, repeats=4)
    singles = [
        jackknife_covariance(*survey, BINNING, replace(patchings, labels=labels[None])).matrix
        for labels in patchings.labels
    ]
    assert correlation_difference(singles[0], singles[1]) > 0.1
    together = jackknife_covariance(*survey, BINNING, patchings, threads=2).matrix
    assert correlation_difference(together, np.mean(singles, axis=0)) < 1e-9


def test_merging_objects_leaves_the_covariance_as_it_is():
    rng = np.random.default_rng(32)
    survey = random_galaxies(rng, 40_000, 3).centred(), random_stars(rng, 10_000, 3).centred()
    patchings, binning = make_patchings(survey, patches=40, repeats=10), Binning(10, 200, 6)
    coarse, exact = (
        jackknife_covariance(*survey, binning, patchings, resolution=resolution).matrix
        for resolution in (0.04, 0)
    )
    ratios = np.diag(coarse) / np.diag(exact)
    assert 0.001 < np.std(ratios) < 0.05
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


def test_pixels_merged_first_leave_the_covariance_as_it_is(monkeypatch):
    stars = random_stars(np.random.default_rng(36), 150_000, 2.5).with_fields("pq").centred()
    patchings, binning = make_patchings([stars], patches=20, repeats=10), Binning(80, 200, 2)
    assert len(merged(stars, 0.05 * 80 * ARCMIN)) < len(stars) / 4
    found = jackknife_covariance(stars, None, binning, patchings).matrix
    monkeypatch.setattr(patch_sums, "PIXEL_SHARE", 0)
    finer = jackknife_covariance(stars, None, binning, patchings, resolution=0.02).matrix
    ratios = np.diag(found) / np.diag(finer)
    assert 0.001 < np.std(ratios) < 0.05
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


def test_joint_covariance_of_a_sample_and_its_negative(survey):
    galaxies, stars = survey
    negative = replace(galaxies, fields={"e": -galaxies.fields["e"]}).centred()
    patchings = make_patchings(survey, patches=10, repeats=2)
    joint = joint_jackknife_covariance({"a": galaxies, "b": negative}, stars, BINNING, patchings)
    single = jackknife_covariance(galaxies, stars, BINNING, patchings).matrix
    assert correlation_difference(joint.matrix, np.kron([[1, -1], [-1, 1]], single)) < 1e-6
    assert joint.statistics[-1].first == "e:b"


def test_patches_are_even_and_a_repeat_ignores_those_after_it():
    stars = random_stars(np.random.default_rng(33), 30_000, 4, centre=(0, 88))
    patchings = make_patchings([stars], patches=50, repeats=3)
    counts = np.bincount(patchings.labels[2, patchings.cells_of(stars, np.arange(len(stars)))])
    assert len(counts) == 50
    assert counts.std() / counts.mean() < 0.25
    fewer = make_patchings([stars], patches=50, repeats=2)
    np.testing.assert_array_equal(fewer.labels, patchings.labels[:2])


def test_too_few_objects_for_the_patches():
    with pytest.raises(InputError, match=r"20 distinct positions.*jackknife\.patches"):
        make_patchings([random_stars(np.random.default_rng(34), 20)], patches=30, repeats=1)


def test_a_bin_that_rests_on_one_patch_is_refused(survey):
    patchings = make_patchings(survey, patches=10, repeats=1)
    with pytest.raises(InputError, match=r"0\.01′.*binning\.min_arcmin"):
        jackknife_covariance(*survey, Binning(0.01, 100, 8), patchings)


def test_patches_without_pairs_are_reported(survey):
    galaxies, _ = survey
    stars = random_stars(np.random.default_rng(35), 5000, 10, centre=(0, 20))
    patchings = make_patchings([galaxies, stars], patches=30, repeats=2)
    with pytest.warns(RhotauWarning, match="empty of pairs"):
        covariance = jackknife_covariance(galaxies, stars, BINNING, patchings)
    assert np.isfinite(covariance.matrix).all()


def test_repeats_in_several_passes_give_the_same_matrix(survey, monkeypatch):
    patchings = make_patchings(survey, patches=12, repeats=5)
    whole = jackknife_covariance(*survey, BINNING, patchings).matrix
    monkeypatch.setattr(jackknife, "MOST_HELD_BYTES", 12_000)
    monkeypatch.setattr(jackknife, "BLOCK_BYTES", 8 * 12 * len(whole) * 2)
    assert (
        correlation_difference(jackknife_covariance(*survey, BINNING, patchings).matrix, whole)
        < 1e-4
    )


@pytest.mark.parametrize("statistic", ["tau", "rho"])
def test_tiles_in_parts_give_the_same_matrix(survey, statistic, monkeypatch):
    patchings = make_patchings(survey, patches=6, repeats=3)
    survey = survey if statistic == "tau" else (survey[1], None)
    sizes, add = [], patch_sums._add_to_patches
    monkeypatch.setattr(
        patch_sums, "_add_to_patches", lambda *sums: (sizes.append(sums[0][4].nbytes), add(*sums))
    )
    whole, largest = jackknife_covariance(*survey, BINNING, patchings).matrix, max(sizes)
    sizes.clear()
    monkeypatch.setattr(patch_sums, "TASK_BYTES", largest / 20)
    parted = jackknife_covariance(*survey, BINNING, patchings).matrix
    assert correlation_difference(parted, whole) < 1e-4
    assert max(sizes) < 2 * patch_sums.TASK_BYTES


def test_the_sums_of_all_repeats_are_held_only_once(survey):
    stars, binning = survey[1], Binning(10, 100, 20)
    once = make_patchings([stars], patches=20, repeats=1)

    def peak_mb(repeats):
        tracemalloc.start()
        jackknife_covariance(stars, None, binning, replace(once, labels=once.labels[[0] * repeats]))
        found = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return found

    jackknife_covariance(stars, None, binning, once)  # compiles
    asked = [jackknife_mb(20, repeats, 20, len(stars.fields)) for repeats in (1, 400)]
    assert peak_mb(400) - peak_mb(1) < asked[1] - asked[0]
