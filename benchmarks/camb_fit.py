"""A fit of ξ± on CAMB's own lensing spectra. It shares no code with rhotau's theory.

Those spectra take many seconds. So a plain Limber integral guides the search, and its difference
from them is found anew at each minimum. That integral also gives the alignments, which CAMB lacks.
"""

from collections.abc import Mapping
from functools import cache

import camb
import numpy as np
from camb.sources import SplinedSourceWindow
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from scipy.special import jv

from rhotau.cosmology.points import ShearAnalysis

NAMES = ("S8", "omega_m", "a_ia", "h", "n_s")
WIDTHS = np.array([np.inf, np.inf, np.inf, 0.05, 0.06])
STEPS = np.array([0.01, 0.01, 0.1, 0.02, 0.02])
BOUNDS = (0.2, 0.08, -9, 0.4, 0.6), (1.5, 0.9, 9, 1.0, 1.3)
OMEGA_B, ALIGNMENT = 0.05, 0.01388
"""The second is C1 ρ_crit of Bridle and King."""
ROUNDS = 2
LMAX = 5000
"""Of CAMB's spectra. Beyond it, their ratio to the Limber integral stays as it is."""
ELL, FINE_ELL = np.geomspace(2, 3e5, 80), np.geomspace(2, 3e5, 30_000)
REDSHIFTS = np.linspace(0.005, 2.5, 250)


class CambFit:
    def __init__(self, analysis: ShearAnalysis, fiducial: Mapping[str, float]) -> None:
        self.analysis, self.start = analysis, np.array([fiducial[name] for name in NAMES])
        spline = CubicSpline(np.log(ELL), np.eye(len(ELL)))(np.log(FINE_ELL))
        self.kernels = np.array([*map(_kernel, analysis.signs, analysis.edges_arcmin)]) @ spline
        self.nz = np.array([np.interp(REDSHIFTS, *one) for one in analysis.nz])
        kept = np.ix_(analysis.kept, analysis.kept)
        self.whitener = np.linalg.inv(np.linalg.cholesky(analysis.covariance[kept]))
        self.data = self.guide(self.start) + self.difference(self.start)

    def shifts(self, vector: NDArray) -> NDArray:
        """Of `NAMES`, in a fit of the fiducial ξ± plus the vector."""
        point = self._minimum(self.start, self.guide(self.start) + vector)
        for _ in range(ROUNDS):
            point = self._minimum(point, self.data + vector - self.difference(point))
        return point - self.start

    def errors(self) -> NDArray:
        design = self._derivatives(self.start, self.data)
        return np.sqrt(np.diag(np.linalg.inv(design.T @ design)))

    def guide(self, point: NDArray) -> NDArray:
        return self._xi(_limber(self.nz, *point))

    def difference(self, point: NDArray) -> NDArray:
        """ξ± of CAMB's lensing spectra less that of the Limber integral."""
        s8, omega_m, _, h, n_s = point
        params = _params(omega_m, h, n_s, _background(s8, omega_m, h, n_s).Params.InitPower.As)
        params.Want_CMB, params.Want_CMB_lensing = False, False
        params.NonLinear = camb.model.NonLinear_both
        params.max_l, params.max_eta_k = LMAX, 2 * LMAX
        params.SourceTerms.limber_phi_lmin = 2
        params.SourceWindows = [
            SplinedSourceWindow(source_type="lensing", z=REDSHIFTS, W=one) for one in self.nz
        ]
        results = camb.get_transfer_functions(params, only_time_sources=True)
        results.power_spectra_from_transfer()
        theirs = results.get_source_cls_dict(lmax=LMAX, raw_cl=True)
        ours, within = _limber(self.nz, s8, omega_m, 0, h, n_s), ELL < LMAX
        for i, j in np.ndindex(ours.shape[:2]):
            ratio = np.interp(ELL, np.arange(LMAX + 1), theirs[f"W{i + 1}xW{j + 1}"]) / ours[i, j]
            ours[i, j] *= np.where(within, ratio, ratio[within][-1]) - 1
        return self._xi(ours)

    def _xi(self, spectra: NDArray) -> NDArray:
        return (self.kernels * spectra[*self.analysis.bins.T]).sum(axis=1)

    def _residuals(self, point: NDArray, data: NDArray) -> NDArray:
        left = (self.guide(point) - data)[self.analysis.kept]
        return np.r_[self.whitener @ left, (point - self.start) / WIDTHS]

    def _derivatives(self, point: NDArray, data: NDArray) -> NDArray:
        ends = [[self._residuals(point + s * one, data) for one in np.diag(STEPS)] for s in (1, -1)]
        return np.subtract(*ends).T / (2 * STEPS)

    def _minimum(self, start: NDArray, data: NDArray) -> NDArray:
        options = {"x_scale": STEPS, "xtol": 2e-3, "ftol": 1e-6, "args": (data,)}
        return least_squares(self._residuals, start, self._derivatives, BOUNDS, **options).x


def _params(omega_m: float, h: float, n_s: float, amplitude: float = 2e-9) -> camb.CAMBparams:
    densities = {"ombh2": OMEGA_B * h**2, "omch2": (omega_m - OMEGA_B) * h**2, "mnu": 0}
    return camb.set_params(
        H0=100 * h, ns=n_s, As=amplitude, halofit_version="mead2020", **densities
    )


@cache
def _background(s8: float, omega_m: float, h: float, n_s: float) -> camb.CAMBdata:
    params = _params(omega_m, h, n_s)
    params.set_matter_power(np.linspace(1.6, 0, 17) ** 2, kmax=20, nonlinear=True, silent=True)
    params.WantCls = False
    results = camb.get_results(params)
    results.Params.InitPower.As *= (s8 / np.sqrt(omega_m / 0.3) / results.get_sigma8_0()) ** 2
    results.calc_power_spectra()
    return results


def _limber(nz: NDArray, s8: float, omega_m: float, a_ia: float, h: float, n_s: float) -> NDArray:
    """(bins, bins, `ELL`)."""
    results, z = _background(s8, omega_m, h, n_s), REDSHIFTS
    chi, shares = results.comoving_radial_distance(z), nz / nz.sum(axis=1, keepdims=True)
    steps, sigma8 = np.gradient(chi), results.get_sigma8()[::-1]
    growth = CubicSpline(results.transfer_redshifts[::-1], sigma8 / sigma8[0])(z)
    lensing = shares @ (1 - chi / chi[:, None]).clip(0) * chi * (1 + z)
    kernels = 1.5 * omega_m * (h / 2997.92) ** 2 * lensing
    kernels -= a_ia * ALIGNMENT * omega_m / growth * shares / steps
    power = results.get_matter_power_interpolator(
        hubble_units=False, k_hunit=False, extrap_kmax=1e5, silent=True
    ).P(z, (ELL[:, None] + 0.5) / chi, grid=False)
    return np.einsum("iz,jz,lz->ijl", kernels, kernels, power * steps / chi**2)


def _kernel(sign: str, edges_arcmin: NDArray) -> NDArray:
    """From C at `FINE_ELL` to ξ, averaged over the bin's area in closed form."""
    x = np.radians(edges_arcmin / 60)[:, None] * FINE_ELL
    ends = x * jv(1, x) if sign == "+" else (x - 8 / x) * jv(1, x) - 8 * jv(2, x)
    mean = 2 * np.diff(ends, axis=0)[0] / np.diff(x**2, axis=0)[0]
    return mean * FINE_ELL * np.gradient(FINE_ELL) / (2 * np.pi)
