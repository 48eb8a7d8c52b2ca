from dataclasses import replace

import numpy as np
import pytest
import scipy
from cosebis_helpers import RANGE, SIDE_ARCMIN, catalog, e_mode, galaxies, noise, places, two_bins
from scipy.spatial.transform import Rotation

from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.errors import InputError
from rhotau.inference.result import Fit
from rhotau.models import MODELS
from rhotau.modes import leakage
from rhotau.modes.covariance import covariances
from rhotau.modes.fields import LENSING
from rhotau.modes.filters import cosebis
from rhotau.modes.fine import finely, noise_excess, noisiness
from rhotau.modes.measure import measure_cosebis
from rhotau.modes.prediction import predict_b
from rhotau.modes.result import E, ShearCosebis
from rhotau.modes.scales import Scales, TooSmall, choose_scales

SCALES = Scales(**RANGE)


def flat(sample):
    ra, dec = sky_coordinates(sample.xyz)
    return 60 * (-((ra + 180) % 360 - 180) + 1j * dec)


def every_pair(first, second):
    """The fine bin of each ordered pair, with 0 and one more for those outside, and exp(4iφ)."""
    z = np.subtract.outer(flat(first), flat(second))
    return SCALES.binning.edges_arcmin.searchsorted(abs(z)), np.exp(4j * np.angle(z))


def summed(bins, values):
    return np.bincount(bins.ravel(), values.ravel())[1:-1]


def test_a_pair_of_samples_has_the_cosebis_of_a_sum_over_its_pairs():
    samples, found = two_bins()
    near, far = samples.values()
    bins, turn = every_pair(near, far)
    a, b = (one.weight * one.values("e") for one in (near, far))
    weight = summed(bins, np.outer(near.weight, far.weight))
    plus = summed(bins, np.outer(a, b.conj()).real) / weight
    minus = summed(bins, (np.outer(a, b) * turn.conj()).real) / weight
    edges = SCALES.binning.edges_arcmin
    e, whole = cosebis(edges, plus, minus, 3)
    upper_half = cosebis(edges[80:], plus[80:], minus[80:], 3)[1]
    for place, expected in {E: e, 0: whole, 2: upper_half}.items():
        assert abs((found.values[place, 1] - expected) / found.errors[place, 1]).max() < 0.2
    assert found.values[E, 1, 0] > 3 * found.errors[E, 1, 0]


def test_the_noise_is_that_of_the_pairs_own_shapes_and_weights():
    sample = galaxies(np.random.default_rng(1), count=1500)
    bins, _ = every_pair(sample, sample)
    u = abs(sample.weight * sample.values("e")) ** 2
    exact = summed(bins, np.outer(u, u)) / summed(bins, np.outer(sample.weight, sample.weight)) ** 2
    plain = finely(sample, None, SCALES.binning, 0, 1).variances[0]
    ours = plain * noise_excess(noisiness(sample), None, SCALES.binning, 1)
    assert (exact / plain).mean() > 1.1
    assert (exact / ours).reshape(4, -1).mean(axis=1) == pytest.approx(1, abs=0.05)


def test_the_traces_equal_the_scatter_of_fields_on_a_lattice():
    scales, rng, size, step = Scales(5, 20, 2), np.random.default_rng(2), 160, 2 / 3
    found = leakage.traces([catalog(places(rng, 100_000))], 1e-6, scales)
    axis = np.fft.fftfreq(size, 1 / size)
    z = step * np.add.outer(axis, 1j * axis)
    mask = (np.maximum(abs(z.real), abs(z.imag)) < SIDE_ARCMIN / 2) & (abs(z - 8 - 5j) > 7)
    fft, ifft = scipy.fft.fft2, scipy.fft.ifft2
    bins = scales.binning.edges_arcmin[::10].searchsorted(abs(z))
    pairs = summed(bins, ifft(abs(fft(mask)) ** 2).real)
    weights = scales.weights[:, [0, E], 0].reshape(2, 2, -1, 10).sum(axis=-1) / pairs
    plus, minus = np.pad(weights, ((0, 0), (0, 0), (1, 1)))[..., bins]
    plus, minus = fft(plus), fft(minus * np.exp(4j * np.angle(z)))
    ell = 2 * np.pi * z / (size * step**2 * ARCMIN)
    root = np.sqrt(LENSING.spectrum(abs(ell))) / (step * ARCMIN) * np.exp(2j * np.angle(ell))
    squares, crosses = [], []
    for _ in range(300):
        shear = mask * ifft(root * fft(rng.standard_normal(z.shape)))
        filtered = ifft(plus * fft(shear) + minus * fft(shear.conj()))[:, mask]
        squares.append((filtered @ shear[mask].conj()).real)
        crosses.append((filtered @ noise(rng, np.sqrt(mask.sum() / 2), mask.sum())).real)
    scatter = np.array([np.var(squares, axis=0) / 2, np.var(crosses, axis=0)])
    # 300 draws give a variance to 10%.
    assert np.array(found[:2])[:, [0, 2 * E], [0, 2 * E]] / scatter == pytest.approx(1, abs=0.3)


def test_sparse_galaxies_turn_their_own_shear_into_noise_in_the_traces():
    scales, rng = Scales(5, 20, 1), np.random.default_rng(7)
    sparse, dense = (catalog(places(rng, count, 200)) for count in (2000, 100_000))
    found, smooth = (leakage.traces([one], 1.3e-6, scales) for one in (sparse, dense))
    pairs = finely(sparse, None, scales.binning, 0, 1).pairs
    of_noise = len(sparse) ** 2 * np.sum(scales.weights[:, 0, 0] ** 2 / pairs) / 4
    expected = (found.own - smooth.own) * of_noise
    assert found.mixed[0, 0] - smooth.mixed[0, 0] == pytest.approx(expected, rel=0.3)


def test_the_traces_of_a_large_survey_in_tiles_are_those_of_one_map(monkeypatch):
    scales, sample = Scales(5, 30, 1), catalog(places(np.random.default_rng(6), 300_000, 500))
    whole = leakage.traces([sample], 4e-7, scales)[:2]
    monkeypatch.setattr(leakage, "TILE_CELLS", 45)
    monkeypatch.setattr(leakage, "CHUNK_ROWS", 100_000)
    ratios = np.divide(leakage.traces([sample], 4e-7, scales)[:2], whole).diagonal(0, 1, 2)
    assert ratios[:, [0, E]] == pytest.approx(1, abs=0.25)


def test_the_grids_leak_no_e_into_b():
    z = places(np.random.default_rng(3), 30_000, 120)
    sample = catalog(z, e=0.01 * np.cos(0.4 * z.real) + 0j)
    ours, exact = (finely(sample, None, SCALES.binning, r, 1).values for r in (0.04, 0))
    change = np.einsum("asnb,ab->sn", SCALES.weights, ours - exact)
    e = np.einsum("anb,ab->n", SCALES.weights[:, E], exact)
    assert abs(change).max() < 2e-3 * abs(e).max()


def test_threads_and_the_place_on_the_sky_change_nothing():
    samples, found = two_bins()
    assert np.array_equal(measure_cosebis(samples, **RANGE, threads=2).covariance, found.covariance)
    turned = Rotation.from_euler("z", 137, degrees=True)
    moved = {
        name: Catalog.from_vectors(turned.apply(one.xyz), one.fields, 3 * one.weight)
        for name, one in samples.items()
    }
    again = measure_cosebis(moved, **RANGE)
    assert abs((again.values - found.values) / found.errors).max() < 0.3
    assert again.errors / found.errors == pytest.approx(1, abs=0.1)


def test_blinding_leaves_b_alone_and_files_keep_both(tmp_path):
    _, found = two_bins()
    blind = found.blinded()
    assert not np.isin(found.values[E], blind.values).any()
    assert blind.covariance.shape == (blind.values.size,) * 2
    assert set(blind.summary()["pairs"][1]) == {"samples", "B", "B_errors"}
    assert np.array_equal(blind.values, found.values[:E])
    assert blind.errors / found.errors[:E] == pytest.approx(1, abs=0.15)
    for one in (found, blind):
        one.write(tmp_path / "cosebis.npz")
        assert ShearCosebis.read(tmp_path / "cosebis.npz").summary() == one.summary()


def test_blinded_errors_do_not_follow_the_amplitude_of_e():
    found, traces = two_bins()[1], leakage.traces([*two_bins()[0].values()], 1e-7, SCALES)
    variances = np.full((3, SCALES.binning.bins), 1e-10)
    whole, blind = zip(
        *(
            covariances(k * found.values, variances, found.noises, traces, SCALES)
            for k in (1, 1.01)
        ),
        strict=True,
    )
    assert abs(np.divide(*whole) - 1).max() > 0.01 and np.array_equal(*blind)


def test_the_default_range_follows_the_footprint_and_the_density():
    def chosen(count, width, height):
        z = np.random.default_rng(4).random((count, 2)) @ [width, 1j * height]
        scales = choose_scales([catalog(z)])
        return scales.min_arcmin, scales.max_arcmin

    assert chosen(50_000, 1500, 1500) == (2, 300)
    assert chosen(50_000, 80, 80) == (0.5, 20)
    assert chosen(2000, 400, 400) == (10, 100)
    assert chosen(50_000, 3000, 20)[1] <= 30
    with pytest.raises(TooSmall, match="300 galaxies"):
        chosen(300, 5, 10)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_arcmin": 2, "max_arcmin": 200}, r"too few pairs.*between 2′ and \d\d\.?\d?′"),
        ({"min_arcmin": 0.01, "max_arcmin": 15}, r"too few pairs.*and 15′"),
        ({"min_arcmin": 40}, "no COSEBIs from 40′"),
        ({"min_arcmin": 10, "max_arcmin": 11}, "too narrow"),
        ({"min_arcmin": 10, "max_arcmin": 1}, "cannot run"),
        ({"max_arcmin": "10"}, "max_arcmin is '10'"),
        ({"min_arcmin": 0}, "min_arcmin is 0"),
        ({"modes": 21}, "1 to 20 modes"),
    ],
)
def test_a_range_that_cannot_be_held_gets_a_message(settings, message):
    with pytest.raises(InputError, match=message) as raised:
        measure_cosebis({"": two_bins()[0]["near"]}, **settings)
    assert not isinstance(raised.value, TooSmall)


def test_unusable_samples_get_a_message():
    near = two_bins()[0]["near"]
    apart = catalog(flat(near) + 600, e=near.fields["e"])
    for samples, message in (
        ({"a": near, "b": apart}, "a and b have too few pairs.*overlap"),
        ({"a": near, "b": near}, "in common"),
        ({"a": replace(near, fields={"e": 0 * near.fields["e"]})}, "a all have the same shape"),
        ({"a": near.subset(np.arange(0))}, "need galaxies"),
    ):
        with pytest.raises(InputError, match=message):
            measure_cosebis(samples, **RANGE)


def fit_at(omega, model="standard"):
    omega = np.array(omega, float)
    samples = omega * np.random.default_rng(0).normal(1, 0.05, (1000, 3))
    model, binning = MODELS[model], Binning(3, 100, 4)
    used = np.ones(4, bool)
    return Fit(model, "", "", model.parameters, omega, samples, 0, 1, (), used, binning=binning)


def test_the_psf_model_predicts_the_b_mode_that_it_put_in():
    rng = np.random.default_rng(5)
    p, q = e_mode(rng, 0.03), e_mode(rng, 0.005)
    z = places(rng, 8000)
    stars = catalog(z, p=1j * p(z), q=(1 + 1j) * q(z), w=noise(rng, 0.001, len(z)))
    truth = {"a": (0.3, 1, 0), "b": (-0.2, 2, 0)}
    samples = {
        name: galaxies(rng, lambda z, a=a, b=b: 1j * a * p(z) + b * (1 + 1j) * q(z), sigma=0.01)
        for name, (a, b, _) in truth.items()
    }
    found, fits = measure_cosebis(samples, **RANGE), {n: fit_at(one) for n, one in truth.items()}
    predicted = predict_b(found, stars, fits)
    assert predicted.chi2_before > 10 * predicted.chi2_after
    assert predicted.pte_after > 0.01
    assert (predicted.lower < predicted.best).all() and (predicted.best < predicted.upper).all()
    assert predicted.unfitted_arcmin == pytest.approx(np.array([[1.5, 3]]), rel=0.02)
    assert len(predicted.lacking_arcmin) == 0

    names = (*(f"alpha_bin{i}" for i in range(1, 5)), "beta", "eta")
    columns = [0, 0, 0, 0, 1, 2]
    by_bin = {
        name: replace(
            fit,
            parameters=names,
            per_bin=("alpha",),
            best=fit.best[columns],
            samples=fit.samples[:, columns],
        )
        for name, fit in fits.items()
    }
    assert predict_b(found, stars, by_bin).upper == pytest.approx(predicted.upper, 1e-9, 0)

    few = predict_b(found, stars.subset(np.arange(0, len(stars), 100)), fits)
    assert few.lacking_arcmin[0, 0] < 2
    assert ((few.upper - few.lower) > 2 * (predicted.upper - predicted.lower)).all()
    with pytest.raises(InputError, match="scalar template s"):
        predict_b(found, stars, dict.fromkeys(truth, fit_at([1, 1, 1], "scalar_size")))
