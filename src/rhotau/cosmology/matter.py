"""A flat ΛCDM universe for pyccl, with its non-linear matter power spectrum."""

import atexit
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

OMEGA_B = 0.05
SPLINES = {"ELL_MAX_CORR": 1e7, "N_K": 40, "A_SPLINE_NA_PK": 20, "A_SPLINE_NLOG_PK": 5}
"""pyccl's transform ends at 60,000 by default, and then rings below a few arcminutes. The coarser
power spectrum is faster, and changes ξ± by 3e-5."""
SCALE_FACTORS = np.linspace(0.15, 1, 12)
K_MAX_PER_MPC = 10.0
"""Of CAMB's spectra. pyccl continues them beyond."""
K_PER_E_FOLD = 6
"""CAMB's own grid moves with the cosmology, which makes derivatives noisy."""
TRIAL_AMPLITUDE = 2e-9


@lru_cache(maxsize=16)
def universe(theory: str, s8: float, omega_m: float, h: float, n_s: float) -> Any:
    """`hmcode` is CAMB with HMcode-2020. `halofit` is Eisenstein and Hu's spectrum with Halofit."""
    import pyccl

    sigma8 = s8 / np.sqrt(omega_m / 0.3)
    given = {"Omega_c": omega_m - OMEGA_B, "Omega_b": OMEGA_B, "h": h, "n_s": n_s, "sigma8": sigma8}
    with _own_splines():
        if theory == "halofit":
            return pyccl.Cosmology(**given, transfer_function="eisenstein_hu")
        return pyccl.CosmologyCalculator(**given, pk_nonlin=_hmcode(sigma8, omega_m, h, n_s))


@lru_cache(maxsize=1024)  # they are small, and fits would push out the fiducial ones
def _hmcode(sigma8: float, omega_m: float, h: float, n_s: float) -> dict[str, Any]:
    import camb

    results, primordial = _transfers(omega_m, h), camb.initialpower.InitialPowerLaw()
    results.power_spectra_from_transfer(primordial.set_params(As=TRIAL_AMPLITUDE, ns=n_s))
    amplitude = TRIAL_AMPLITUDE * (sigma8 / results.get_sigma8_0()) ** 2
    results.power_spectra_from_transfer(primordial.set_params(As=amplitude, ns=n_s))
    k, _, power = results.get_nonlinear_matter_power_spectrum(hubble_units=False, k_hunit=False)
    return {"a": SCALE_FACTORS, "k": k, "delta_matter:delta_matter": power[::-1]}


@lru_cache(maxsize=8)
def _transfers(omega_m: float, h: float) -> Any:
    """Most of the cost. pyccl's own call of CAMB would repeat it for each σ8 and n_s."""
    import camb

    params = camb.set_params(
        H0=100 * h,
        ombh2=OMEGA_B * h**2,
        omch2=(omega_m - OMEGA_B) * h**2,
        mnu=0,
        halofit_version="mead2020",
        WantCls=False,
    )
    params.set_matter_power(
        1 / SCALE_FACTORS - 1, K_MAX_PER_MPC, K_PER_E_FOLD, nonlinear=True, silent=True
    )
    # These halve the time, and change the spectrum by 0.2% on the scales of cosmic shear.
    params.Accuracy.IntTolBoost, params.Transfer.high_precision = 0.3, False
    return camb.get_transfer_functions(params)


@contextmanager
def _own_splines() -> Iterator[None]:
    """A cosmology copies these settings, which are global, when it is made."""
    import pyccl

    before = {key: getattr(pyccl.spline_params, key) for key in SPLINES}
    try:
        for key, value in SPLINES.items():
            setattr(pyccl.spline_params, key, value)
        yield
    finally:
        for key, value in before.items():
            setattr(pyccl.spline_params, key, value)


# pyccl cannot free its objects once the interpreter has begun to shut down.
atexit.register(universe.cache_clear)
