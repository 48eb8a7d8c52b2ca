import camb
import healpy
import numpy as np
import pytest
from mocks_helpers import spectra
from scipy import special

from rhotau.correlate.binning import ARCMIN
from rhotau.errors import InputError
from rhotau.mocks.redshifts import redshift_distribution
from rhotau.mocks.sampling import children
from rhotau.mocks.settings import Cosmology, Smail
from rhotau.mocks.shells import run_camb
from rhotau.mocks.spectra import (
    PIXEL_VARIANCE,
    convergence_to_shear,
    read_spectra,
    shear_spectrum,
    write_spectra,
    xi_from_spectrum,
    xi_kernels,
)

NEAR, FAR = Smail(z0=0.25), Smail(z0=0.9)


@pytest.fixture(scope="module")
def results():
    return run_camb(Cosmology())


def continuous_limber(results, first, second, ell):
    """The textbook convergence spectrum, without shells, planes or GLASS."""
    z = np.arange(0.002, 4, 0.004)
    distance = results.comoving_radial_distance(z)
    hubble = results.hubble_parameter(z) / (camb.constants.c / 1e3)
    kernel = 1.5 * results.Params.omegam * (results.Params.H0 / (camb.constants.c / 1e3)) ** 2

    def efficiency(nz):
        sources, fractions = redshift_distribution(nz)
        behind = 1 - distance[:, None] / results.comoving_radial_distance(sources)
        return kernel * (1 + z) * (behind.clip(0) @ fractions)

    power = results.get_matter_power_interpolator(
        hubble_units=False, k_hunit=False, extrap_kmax=1e4
    )
    integrand = power.P(z, (ell[:, None] + 0.5) / distance, grid=False)
    return integrand @ (efficiency(first) * efficiency(second) * 0.004 / hubble)


@pytest.mark.parametrize(
    ("first", "second"), [(Smail(), Smail()), (NEAR, NEAR), (FAR, FAR), (NEAR, FAR)]
)
def test_shells_give_the_continuous_spectrum(results, first, second):
    ell = np.array([10, 30, 100, 300, 512])
    expected = continuous_limber(results, first, second, ell) * convergence_to_shear(512)[ell] ** 2
    assert shear_spectrum(spectra(256), first, second)[ell] == pytest.approx(expected, rel=0.05)


def test_power_is_normalised_to_sigma8():
    cosmology = Cosmology(sigma8=0.65, omega_m=0.35)
    results = run_camb(cosmology)
    k, _, power = results.get_linear_matter_power_spectrum()
    window = 3 * special.spherical_jn(1, 8 * k) / (8 * k)
    variance = np.trapezoid(k**3 * power[0] * window**2, np.log(k)) / (2 * np.pi**2)
    assert np.sqrt(variance) == pytest.approx(0.65, rel=0.005)
    assert results.Params.omegam == pytest.approx(0.35, rel=1e-3)


def test_a_tabulated_nz_equals_its_form(tmp_path):
    z = np.linspace(0, 5, 251)
    table = np.c_[z, 7 * z**2 * np.exp(-((z / 0.5) ** 1.5))]
    np.savetxt(tmp_path / "nz.txt", table)
    expected = shear_spectrum(spectra(), {"z0": 0.5, "alpha": 2, "beta": 1.5})
    for nz in (None, tuple(table.T), tmp_path / "nz.txt", {"path": str(tmp_path / "nz.txt")}):
        assert shear_spectrum(spectra(), nz) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("nz", "message"),
    [
        (([0.5, 0.2], [1, 1]), "increasing"),
        (([0.2, 0.5], [0, 0]), "positive integral"),
        (([0.2, 0.5], [1, np.nan]), "finite"),
        (([100, 200], [1, 1]), "mean redshift of 150"),
        ({"z_0": 0.5}, "no key 'z_0'"),
        ({"z0": -1}, "nz.z0 must be"),
    ],
)
def test_unusable_nz_is_refused(nz, message):
    with pytest.raises(InputError, match=message):
        redshift_distribution(nz)


def test_kernels_are_wigner_functions():
    theta, ell = np.array([0.1, 7.0, 250.0, 3000.0]), np.arange(2, 1501)
    sin2 = (theta[:, None] * ARCMIN / 2) ** 2
    plus, minus = (kernel[:, 2:] * 4 * np.pi / (2 * ell + 1) for kernel in xi_kernels(1500, theta))
    jacobi = [special.eval_jacobi(ell - 2, a, b, 1 - 2 * sin2) for a, b in ((0, 4), (4, 0))]
    assert plus == pytest.approx((1 - sin2) ** 2 * jacobi[0], abs=1e-9)
    assert minus == pytest.approx(sin2**2 * jacobi[1], abs=1e-9)


def test_xi_of_a_gaussian_spectrum_has_the_closed_form():
    width, theta = 10 * ARCMIN, np.array([5.0, 15.0, 30.0])
    plus, minus = xi_from_spectrum(np.exp(-((np.arange(3000) * width) ** 2) / 2), theta)
    u, peak = (theta * ARCMIN / width) ** 2 / 2, 1 / (2 * np.pi * width**2)
    assert plus / peak == pytest.approx(np.exp(-u), abs=0.005)
    assert minus / peak == pytest.approx(u**2 / 12 * special.hyp1f1(3, 5, -u), rel=0.01)


def test_pixel_variance_is_that_of_healpix():
    pixels = np.arange(12 * 32**2)
    inside = np.reshape(healpy.pix2vec(512, children(pixels, 4), nest=True), (3, len(pixels), -1))
    variance = inside.var(axis=-1).sum(axis=0).mean() / 2
    assert variance / healpy.nside2pixarea(32) == pytest.approx(PIXEL_VARIANCE, rel=0.01)


def test_spectra_survive_a_file(tmp_path):
    write_spectra(tmp_path / "spectra.npz", spectra())
    stored = read_spectra(tmp_path / "spectra.npz")
    assert all(np.array_equal(vars(stored)[name], one) for name, one in vars(spectra()).items())
    assert stored.nside == 64
    np.savez(tmp_path / "other.npz", matter=[1.0])
    with pytest.raises(InputError, match=r"other\.npz"):
        read_spectra(tmp_path / "other.npz")
