from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
import sacc
import twopoint
from astropy.io import fits
from astropy.table import Table
from correlate_helpers import bearing_phase, cap, random_galaxies, rotated, shapes
from ducc0 import misc
from plots_helpers import make_results, texts_drawn
from scipy.spatial.transform import Rotation
from scipy.special import eval_jacobi

from rhotau.catalogs.catalog import Catalog
from rhotau.diagnostics.b_spectra import null_tests
from rhotau.errors import InputError
from rhotau.harmonic import transform
from rhotau.harmonic.bands import Bands, choose_bands
from rhotau.harmonic.coupling import Kernels
from rhotau.harmonic.fit import fit_spectra, predicted_bb
from rhotau.harmonic.measure import measure_spectra
from rhotau.harmonic.refusals import NoSpectraError, NoStarSpectraError
from rhotau.inference.options import FitOptions
from rhotau.io.exports_spectra import write_spectra_sacc, write_spectra_twopoint
from rhotau.plots import harmonic as plots

TRUTH = np.array([0.1, 1.0, -2.0])
FEW_DRAWS = FitOptions(draws=1000)
RADIUS_DEG, CENTRE = 15.0, (0.0, 0.0)


def waves(seed, ra, dec, low=15, high=90):
    """E modes of variance 1 near RA = Dec = 0: each wave stretches along its direction."""
    rng = np.random.default_rng(seed)
    k = rng.uniform(low, high, 60) * np.exp(2j * np.pi * rng.random(60))
    west, north = np.radians([(180 - ra) % 360 - 180, dec])
    phases = np.outer(west, k.real) + np.outer(north, k.imag) + rng.uniform(0, 7, 60)
    return np.cos(phases.astype(np.float32)) @ (k / abs(k)) ** 2 / 30**0.5


def lensed(seed, signal=0.05, count=6000):
    """An imaginary `signal` makes B modes."""
    rng = np.random.default_rng(seed)
    ra, dec = cap(rng, count, RADIUS_DEG, CENTRE)
    e = signal * waves(0, ra, dec) + shapes(rng, count, 0.1)
    return Catalog.from_arrays(ra, dec, {"e": e}, rng.uniform(0.5, 2, count))


def templates(ra, dec):
    sizes = {"p": 0.05, "q": 0.005, "w": 0.002}
    turn = np.exp(0.25j * np.pi)  # as much B as E
    return {n: size * turn * waves(k + 1, ra, dec) for k, (n, size) in enumerate(sizes.items())}


def alone(galaxies, **options):
    return measure_spectra({"": galaxies}, **options)[0]


@cache
def two_bins():
    return measure_spectra({"near": lensed(1), "far": lensed(2)})[0]


@cache
def contaminated():
    """The galaxies, what the PSF added to them, the stars, and their harmonic ρ and τ."""
    rng = np.random.default_rng(3)
    ra, dec = cap(rng, 20_000, RADIUS_DEG, CENTRE)
    added = TRUTH @ list(templates(ra, dec).values())
    galaxies = Catalog.from_arrays(ra, dec, {"e": added + shapes(rng, len(ra), 0.02)})
    psf = Catalog.from_arrays(ra, dec, {"e": added})
    ra, dec = cap(rng, 8000, RADIUS_DEG, CENTRE)
    noisy = {n: v + shapes(rng, len(ra), 0.003) for n, v in templates(ra, dec).items()}
    stars = Catalog.from_arrays(ra, dec, noisy)
    return galaxies, psf, stars, measure_spectra({"": galaxies}, stars)[1][""]


def assert_same(found, expected, sigma=0.01):
    assert np.array_equal(found.edges, expected.edges)
    assert abs((found.values - expected.values) / expected.errors).max() < sigma
    assert np.allclose(found.errors, expected.errors, rtol=sigma, atol=0)


def test_coupled_spectra_are_sums_over_distinct_pairs():
    galaxies, lmax = random_galaxies(np.random.default_rng(0), 60, radius_deg=25), 30
    sky = transform.Cap([galaxies], lmax)
    found = transform.transform(galaxies, ["e"], sky, own_noise=True)
    (ee, _), (_, bb) = found.spectra(found, sky)[0, 0, ..., 2:]

    i, j = np.nonzero(~np.eye(len(galaxies), dtype=bool))
    e, xyz = galaxies.values("e") * galaxies.weight / galaxies.mean_weight, galaxies.xyz
    with np.errstate(all="ignore"):
        along = e[:, None] / bearing_phase(xyz, xyz)
    cos, ell = (xyz[i] * xyz[j]).sum(axis=1), np.arange(2, lmax + 1)[:, None]
    plus = (1 + cos) ** 2 * eval_jacobi(ell - 2, 0, 4, cos) @ (along[i, j] * along[j, i].conj())
    minus = (1 - cos) ** 2 * eval_jacobi(ell - 2, 4, 0, cos) @ (along[i, j] * along[j, i])
    assert np.allclose(ee + bb, plus.real / (16 * np.pi), atol=1e-4)
    assert np.allclose(ee - bb, minus.real / (16 * np.pi), atol=1e-4)
    assert abs(ee - bb).max() > 0.1


def test_coupling_is_the_sum_over_3j_symbols():
    bands = Bands(np.array([2, 5, 11, 21]), slice(1, 2))
    mask, expected = 1 / (1 + np.arange(21.0)) ** 2, np.zeros((2, 21, 21))
    for first, second in product(range(2, 21), repeat=2):
        lowest, symbols = misc.wigner3j_int(first, second, 2, -2)
        third = lowest + np.arange(len(symbols))
        terms = (2 * second + 1) * (2 * third + 1) * np.pad(mask, (0, 21))[third] * symbols**2
        expected[:, first, second] = terms.sum(), terms @ (-1) ** (first + second + third)
    assert np.allclose(Kernels(bands).response(mask), bands.mean @ expected / (4 * np.pi))


def test_errors_of_noise_on_the_whole_sky_are_knox():
    rng = np.random.default_rng(0)
    whole = Catalog.from_arrays(*cap(rng, 20_000, 180), {"e": shapes(rng, 20_000, 0.3)})
    spectra = alone(whole, ell_min=10, ell_max=40, count=2)
    knox = 0.3**2 * 4 * np.pi / 20_000 * np.sqrt(2 / np.diff(spectra.edges**2))
    assert np.allclose(spectra.errors[0, 3], knox, rtol=0.05, atol=0)


def test_waves_have_their_variance_in_e_or_in_b():
    for signal, (full, empty) in ((0.1, (0, 3)), (0.1j, (3, 0))):
        spectra = alone(lensed(1, signal), ell_max=110)
        variance = spectra.values[0] @ np.diff(spectra.edges**2) / (4 * np.pi)
        inside = (90 - spectra.edges[0]) / 75
        assert variance[full] == pytest.approx(0.01 * inside, rel=0.2)
        assert abs(variance[empty]) < 0.05 * variance[full]


def test_null_test_has_three_outcomes():
    def outcomes(galaxies, scale=1):
        scaled = replace(galaxies, fields={"e": galaxies.fields["e"] * np.float32(scale)})
        return [test.outcome for test in null_tests(alone(scaled)).values()]

    for scale, expected in ((1, "unable"), (0.005, "pass")):
        found = [one for seed in range(5) for one in outcomes(lensed(seed), scale)]
        assert set(found) <= {expected, "fail"}
        assert found.count("fail") <= 1  # each has a chance of 1%
    assert outcomes(lensed(1, 0.05j))[0] == "fail"
    assert outcomes(lensed(1, 0.05 + 0.02j))[1] == "fail"


def test_errors_match_shapes_turned_at_random():
    """Two bins, whose weights differ tenfold across the sky."""
    rng, samples, chi2 = np.random.default_rng(0), [lensed(k, 0, 1500) for k in (1, 2)], []
    samples = [replace(s, weight=s.weight * np.where(s.xyz[:, 2] > 0, 1, 0.1)) for s in samples]
    for _ in range(30):
        turned = {
            str(k): replace(s, fields={"e": s.fields["e"] * np.exp(7j * rng.normal(size=len(s)))})
            for k, s in enumerate(samples)
        }
        chi2 += [(t.chi2, t.dof) for t in null_tests(measure_spectra(turned)[0]).values()]
    total, dof = np.sum(chi2, axis=0)
    assert abs(total - dof) < 3 * np.sqrt(2 * dof)


def test_spectra_ignore_coordinates_order_threads_and_chunks(monkeypatch):
    galaxies, bands = lensed(1, count=1500), {"ell_min": 40, "ell_max": 100, "count": 2}
    expected = alone(galaxies, **bands)
    at_pole = rotated(galaxies, Rotation.from_euler("xy", [33, 90], degrees=True))
    assert_same(alone(at_pole, **bands), expected)
    shuffled = galaxies.subset(np.random.default_rng(0).permutation(len(galaxies)))
    assert_same(alone(shuffled, threads=2, **bands), expected)
    assert_same(alone(replace(galaxies, weight=1e6 * galaxies.weight), **bands), expected)
    monkeypatch.setattr(transform, "CHUNK_ROWS", 400)
    monkeypatch.setattr(transform, "ROWS_PER_MODE", 0)
    assert_same(alone(galaxies, **bands), expected)


def test_mean_shear_and_repeated_rows_add_nothing():
    galaxies, bands = lensed(1).centred(), {"ell_min": 40, "ell_max": 100, "count": 2}
    expected = alone(galaxies, **bands)
    shifted = replace(galaxies, fields={"e": galaxies.fields["e"] + 0.05}).centred()
    assert_same(alone(shifted, **bands), expected)
    assert_same(alone(galaxies.subset(np.arange(12_000) // 2), **bands), expected, sigma=0.1)


def test_blinded_spectra_do_not_follow_ee():
    """Over a range of 4 in EE the errors of BB take a few values, where the true ones slide."""
    every = [alone(lensed(1, signal)) for signal in np.geomspace(0.05, 0.1, 13)]
    true, blind = (
        np.array([one.errors[0, -1, 0] for one in of])
        for of in (every, [one.blinded() for one in every])
    )
    noise = np.array([lensed(1, s).second_moment("e", "e") for s in np.geomspace(0.05, 0.1, 13)])
    assert (np.diff(np.log(true / noise)) > 0.005).all()
    assert (np.diff(np.log(blind / noise)) < 0.001).sum() >= 7
    assert np.allclose(blind, true, rtol=0.2, atol=0)
    hidden = every[0].blinded()
    assert hidden.modes == ("BB",) and list(null_tests(hidden)) == ["BB"]
    assert np.array_equal(hidden.values[:, 0], every[0].values[:, 3])


def test_blinded_tau_ignores_the_galaxies_e_modes():
    galaxies, _, stars, measured = contaminated()
    rng = np.random.default_rng(0)
    turned = galaxies.fields["e"] * np.exp(2j * np.pi * rng.random(len(galaxies)))
    other = measure_spectra({"": replace(galaxies, fields={"e": turned})}, stars)[1][""]
    errors = measured.blinded().errors
    assert np.isnan(errors[:, 0]).all()
    assert np.allclose(errors[:, 1], other.blinded().errors[:, 1], rtol=1e-4, atol=0)
    with pytest.raises(InputError, match="before blinding"):
        fit_spectra(measured.blinded(), seed=0)


def test_fit_finds_the_contamination_and_its_bb():
    _, psf, _, measured = contaminated()
    fit = fit_spectra(measured, options=FEW_DRAWS, seed=0)
    assert (abs(fit.best - TRUTH) < 3 * fit.errors).all()
    assert (fit.errors < 0.15 * abs(TRUTH)).all() and fit.pte > 0.001
    band, injected = predicted_bb({"": measured}, {"": fit}), alone(psf).values[:, 3]
    assert (abs(band.best - injected) < 1.5 * (band.upper - band.lower)).all()
    assert (band.lower > 0.5 * injected).all()

    held = fit_spectra(measured, options=replace(FEW_DRAWS, fixed={"eta": -2.0}), seed=0)
    assert (held.best[2], held.errors[2], held.dof) == (-2, 0, fit.dof + 1)


def test_scales_beyond_the_footprint_are_refused():
    for options, message in (
        ({"ell_min": 3}, "hold angular spectra from ℓ"),
        ({"ell_max": 5000}, "hold angular spectra from ℓ"),
        ({"count": 50}, "Ask for fewer"),
        ({"ell_min": 90, "ell_max": 50}, "must be below"),
        ({"count": 2.5}, "whole number"),
    ):
        with pytest.raises(InputError, match=message) as caught:
            choose_bands([lensed(1)], **options)
        assert not isinstance(caught.value, NoSpectraError)


@pytest.mark.parametrize(("count", "radius_deg"), [(1, 1), (50, 20), (300, 0.07), (5000, 0.1)])
def test_small_catalogues_hold_no_spectra(count, radius_deg):
    with pytest.raises(NoSpectraError, match="hold no band"):
        alone(random_galaxies(np.random.default_rng(0), count, radius_deg))


def test_stars_without_spectra_are_named():
    stars = contaminated()[2]
    for unusable, message in (
        (stars.subset(np.arange(0, 8000, 400)), "too few"),
        (replace(stars, fields={**stars.fields, "w": 0 * stars.fields["w"]}), "same w"),
        (Catalog.from_vectors(-stars.xyz, stars.fields), "too little sky"),
    ):
        with pytest.raises(NoStarSpectraError, match=message):
            measure_spectra({"": lensed(1)}, unusable)


def test_cosmos_has_b_modes_only_with_e2_negated(real_data):
    table, ptes = Table.read(real_data / "cosmos/cosmos.fits"), []
    for sign in (1, -1):
        e = np.array(table["e1"] + sign * 1j * table["e2"])
        galaxies = Catalog.from_arrays(table["ra"], table["dec"], {"e": e}, table["nhweight_int"])
        ptes.append(null_tests(alone(galaxies.centred()))["BB"].pte)
    assert ptes[0] > 0.01 and ptes[1] < 1e-6


def test_results_are_read_back(tmp_path):
    measured = contaminated()[3]
    for result in two_bins(), two_bins().blinded(), measured, measured.blinded():
        result.write(tmp_path / "result.npz")
        found = type(result).read(tmp_path / "result.npz")
        np.testing.assert_equal(vars(found), vars(result))
        assert found.summary() == result.summary()
    with pytest.raises(InputError):
        type(two_bins()).read(tmp_path / "result.npz")


Z = np.linspace(0.05, 2, 40)
NZ = {"near": (Z, np.exp(-Z)), "far": (Z, Z * np.exp(-Z))}


@pytest.mark.parametrize(("blind", "nz"), [(False, NZ), (True, None)])
def test_sacc_reads_the_export(tmp_path, blind, nz):
    spectra = two_bins().blinded() if blind else two_bins()
    write_spectra_sacc(tmp_path / "cl.fits", spectra, nz)
    file = sacc.Sacc.load_fits(str(tmp_path / "cl.fits"))
    assert set(file.get_data_types()) == {f"galaxy_shear_cl_{m.lower()}" for m in spectra.modes}
    for place, mode in enumerate(spectra.modes):
        ell, values, covariance, rows = file.get_ell_cl(
            f"galaxy_shear_cl_{mode.lower()}",
            "source_0",
            "source_1",
            return_cov=True,
            return_ind=True,
        )
        assert np.array_equal([ell, values], [spectra.ell, spectra.values[1, place]])
        assert np.array_equal(np.sqrt(np.diag(covariance)), spectra.errors[1, place])
        assert np.array_equal(file.get_bandpower_windows(rows).weight.T, spectra.windows[1, 0])
    if nz:
        assert np.array_equal(file.tracers["source_1"].nz, nz["far"][1])


@pytest.mark.parametrize(("blind", "nz"), [(False, NZ), (True, None)])
def test_twopoint_reads_the_export(tmp_path, blind, nz):
    spectra = two_bins().blinded() if blind else two_bins()
    write_spectra_twopoint(path := tmp_path / "cl.fits", spectra, nz)
    file, start = twopoint.TwoPointFile.from_fits(str(path)), 0
    assert len(file.spectra) == len(spectra.modes)
    for place, table in enumerate(file.spectra):
        ell, values = table.get_pair(1, 2)
        assert np.array_equal([ell, values], [spectra.ell, spectra.values[1, place]])
        rows = start + np.flatnonzero((table.bin1 == 1) & (table.bin2 == 2))
        assert np.array_equal(np.sqrt(np.diag(file.covmat))[rows], spectra.errors[1, place])
        start += len(table.value)
    assert file.get_spectrum("shear_cl_bb").type1 == twopoint.Types.galaxy_shear_bmode_fourier
    assert np.array_equal(fits.getdata(path, "BAND_WINDOWS"), spectra.windows)
    if nz:
        kernel = file.get_kernel(table.kernel1)
        mean = np.trapezoid(Z * nz["far"][1], Z) / np.trapezoid(nz["far"][1], Z)
        assert np.average(kernel.z, weights=kernel.nzs[1]) == pytest.approx(mean, rel=1e-3)


def test_figures_name_what_they_show():
    def words(figure):
        return " ".join(text for text, _ in texts_drawn(figure))

    measured = contaminated()[3]
    fit = fit_spectra(measured, options=FEW_DRAWS, seed=0)
    assert "EE" in words(plots.shear_spectra(two_bins()))
    blind = words(plots.shear_spectra(two_bins().blinded()))
    assert "near × far" in blind and "EE" not in blind and "EB" not in blind
    assert "blind" in words(plots.tau_spectra(measured.blinded(), fit))
    real = make_results(covariances=("analytic",)).fits[0]
    assert f"Spectra: χ² = {fit.chi2:.1f}" in words(plots.both_fits(fit, real))
