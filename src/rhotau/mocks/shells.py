"""Matter shells: CAMB's non-linear power, projected, and their lensing weights from GLASS."""

from typing import Any

import camb
import glass
import numpy as np
import transformcl
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from rhotau.errors import InputError
from rhotau.mocks.settings import Cosmology, MockSettings

FIRST_EDGE_Z, LAST_EDGE_Z = 0.15, 4.0
PLANES = 120
"""About as many thin lens planes sample the lensing efficiency within the shells."""
PIVOT_ELL = 200
"""Where a shell lenses exactly as much as its planes do."""
MAX_WAVENUMBER = 20.0
"""In 1/Mpc; beyond it the power is extrapolated."""


def matter_shells(
    settings: MockSettings, *, threads: int = 1
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The arrays of `spectra.Spectra`."""
    edges = np.r_[0, np.geomspace(FIRST_EDGE_Z, LAST_EDGE_Z, settings.shells)]
    with threadpool_limits(threads):
        results = run_camb(settings.cosmology)
        distances = Distances(results)
        power = results.get_matter_power_interpolator(
            hubble_units=False, k_hunit=False, extrap_kmax=1e7, silent=True
        )
        # Weighted like the lensing kernel of far sources, a thick shell acts as many thin ones.
        shells = glass.tophat_windows(edges, weight=distances.lensing_weight)
        ell = np.arange(2 * settings.nside + 1)
        solved = [_lognormal(_limber(shell, ell, distances, power)) for shell in shells]
        matter, gaussian = np.stack(solved, axis=1)
        return matter, gaussian, *_lensing(shells, distances, power)


def run_camb(cosmology: Cosmology) -> camb.CAMBdata:
    """Halofit power spectra out to the last shell, normalised to σ8."""
    h2 = cosmology.h**2
    neutrinos = cosmology.neutrino_mass_ev / 93.14
    parameters = camb.set_params(
        H0=100 * cosmology.h,
        ombh2=cosmology.omega_b * h2,
        omch2=(cosmology.omega_m - cosmology.omega_b) * h2 - neutrinos,
        mnu=cosmology.neutrino_mass_ev,
        w=cosmology.w,
        ns=cosmology.n_s,
        halofit_version="takahashi",
        WantCls=False,
    )
    redshifts = np.geomspace(1 + LAST_EDGE_Z, 1, 20) - 1
    parameters.set_matter_power(redshifts, kmax=MAX_WAVENUMBER, nonlinear=True, silent=True)
    try:
        results = camb.get_results(parameters)
        results.Params.InitPower.As *= (cosmology.sigma8 / results.get_sigma8_0()) ** 2
        results.calc_power_spectra()
    except (camb.CAMBError, ValueError) as error:
        raise InputError(f"CAMB cannot compute mocks.cosmology; change it. {error}") from error
    return results


class Distances:
    """CAMB's background in Mpc, under the names that GLASS expects of a cosmology."""

    def __init__(self, results: camb.CAMBdata) -> None:
        self._results = results
        self.Omega_m0 = results.Params.omegam
        self.hubble_distance = camb.constants.c / 1e3 / results.Params.H0

    def H_over_H0(self, z: ArrayLike) -> NDArray:
        return self._results.hubble_parameter(z) / self._results.Params.H0

    def transverse_comoving_distance(self, z: ArrayLike, z2: ArrayLike | None = None) -> NDArray:
        distance = self._results.comoving_radial_distance
        z = np.asarray(z) if isinstance(z, list | tuple) else z  # which CAMB 2.0.4 cannot take
        return distance(z) if z2 is None else distance(z2) - distance(z)

    def lensing_weight(self, z: NDArray) -> NDArray:
        return self.transverse_comoving_distance(z) * (1 + z) / self.H_over_H0(z)


def _limber(shell: glass.RadialWindow, ell: NDArray, distances: Distances, power: Any) -> NDArray:
    """A shell's spectrum. In this approximation, shells that do not overlap are independent."""
    edges = np.linspace(shell.za[0], shell.za[-1], 65)
    z, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    window = np.interp(z, shell.za, shell.wa) / np.trapezoid(shell.wa, shell.za)
    distance = distances.transverse_comoving_distance(z)
    kernel = step * window**2 * distances.H_over_H0(z) / distances.hubble_distance / distance**2
    return power.P(z, (ell[:, None] + 0.5) / distance, grid=False) @ kernel * (ell > 0)


def _lognormal(cl: NDArray) -> tuple[NDArray, NDArray]:
    """The spectrum that a lognormal field realises of `cl`, and that of its Gaussian field."""
    field, pad = glass.grf.Lognormal(), 2 * len(cl)
    gaussian = glass.grf.solve(cl, field, pad=pad, monopole=0.0)[0].clip(0)
    correlation = glass.grf.corr(field, field, transformcl.cltocorr(np.pad(gaussian, (0, pad))))
    return transformcl.corrtocl(correlation)[: len(cl)], gaussian


def _lensing(
    shells: list[glass.RadialWindow], distances: Distances, power: Any
) -> tuple[NDArray, NDArray]:
    """Source redshifts, and the lensing weights of thin planes in units of their shell's rms."""
    per_shell = -(-PLANES // len(shells))
    cuts = [np.linspace(one.za[0], one.za[-1], per_shell, endpoint=False) for one in shells]
    planes = glass.tophat_windows(np.append(cuts, shells[-1].za[-1]))
    of_planes, of_shells = (
        np.array([_limber(one, np.array([PIVOT_ELL]), distances, power) for one in windows])
        for windows in (planes, shells)
    )
    rms = np.sqrt(of_planes.reshape(len(shells), per_shell) / of_shells)
    weights = glass.multi_plane_matrix(planes, distances).reshape(len(planes), *rms.shape)
    return np.array([plane.zeff for plane in planes]), weights * rms
