"""ξ± from pyccl: Eisenstein and Hu's spectrum, Halofit, and non-linear intrinsic alignments."""

import atexit
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.cosmology.points import ShearAnalysis, bin_averages
from rhotau.errors import InputError
from rhotau.settings import default

OMEGA_B = 0.05
PRIORS = {"S8": np.inf, "omega_m": np.inf, "a_ia": np.inf, "h": 0.05, "n_s": 0.06}
"""The width of each parameter's Gaussian prior."""
RANGES = {"S8": (0.2, 1.5), "omega_m": (0.08, 0.9), "h": (0.4, 1.0), "n_s": (0.6, 1.3)}
"""Where a fit may go. Halofit fails not far beyond."""
STEP = 0.005
ELL = np.geomspace(1, 2e5, 90)
SPLINES = {"ELL_MAX_CORR": 1e7, "N_K": 40, "A_SPLINE_NA_PK": 20, "A_SPLINE_NLOG_PK": 5}
"""pyccl's transform ends at 60,000 by default, and then rings below a few arcminutes. The coarser
power spectrum is faster, and changes ξ± by 3e-5."""
REDSHIFTS = 500

Values = Mapping[str, float]
"""By the names of `PRIORS`; and `m_1`, `dz_1` and so on, which are 0 where they are absent."""


def fiducial(section: Mapping[str, float] | None = None) -> dict[str, float]:
    given = default("datasets.*.shear_analysis.fiducial") | dict(section or {})
    return {name: given[name.lower()] for name in PRIORS}


def priors(bins: int, settings: Mapping[str, Any]) -> dict[str, float]:
    """Of all that is varied, from the section `shear_analysis`."""
    found = PRIORS | {"a_ia": settings.get("sigma_a_ia", np.inf)}
    for name in ("m", "dz"):
        widths = settings.get(f"sigma_{name}", 0)
        if np.ndim(widths) and len(widths) != bins:
            raise InputError(
                f"shear_analysis.sigma_{name} has {len(widths)} widths for {bins} redshift bins. "
                "Give one number, or one for each bin."
            )
        widths = np.broadcast_to(widths, bins).tolist()
        found |= {f"{name}_{i}": width for i, width in enumerate(widths, 1) if width}
    return found


def spectra(nz: Sequence[tuple[NDArray, NDArray]], values: Values) -> NDArray:
    """(bins, bins, `ELL`)."""
    import pyccl

    universe, tracers = _universe(values), []
    for number, (z, density) in enumerate(nz, 1):
        # An analytic n(z) has a long empty tail, which would coarsen the grid.
        grid = np.linspace(0, z[density > 1e-6 * density.max()].max() + 0.1, REDSHIFTS)
        moved = np.interp(grid - values.get(f"dz_{number}", 0), z, density, left=0, right=0)
        alignments = grid, np.full(REDSHIFTS, float(values["a_ia"]))
        tracers.append(pyccl.WeakLensingTracer(universe, dndz=(grid, moved), ia_bias=alignments))
    found = np.empty((len(nz), len(nz), len(ELL)))
    for i, j in zip(*np.triu_indices(len(nz)), strict=True):
        found[i, j] = found[j, i] = pyccl.angular_cl(
            universe, tracers[i], tracers[j], ELL, limber_integration_method="spline"
        )
    gain = np.array([1 + values.get(f"m_{number + 1}", 0) for number in range(len(nz))])
    return found * np.outer(gain, gain)[..., None]


def xi(analysis: ShearAnalysis, values: Values) -> NDArray:
    """At every point of an analysis, averaged over its bin."""
    import pyccl

    edges, power = analysis.edges_arcmin, spectra(analysis.nz, values)
    nodes = np.geomspace(edges.min() / 1.3, edges.max() * 1.3, 60)
    found = np.empty(len(edges))
    for (sign, i, j), rows in analysis.series.items():
        curve = pyccl.correlation(
            _universe(values), ell=ELL, C_ell=power[i, j], theta=nodes / 60, type=f"GG{sign}"
        )
        found[rows] = bin_averages(nodes, edges[rows]) @ curve
    return found


def jacobian(analysis: ShearAnalysis, values: Values, names: Sequence[str]) -> NDArray:
    """∂ξ±/∂p, (points, parameters)."""
    centre = xi(analysis, values)

    def column(name: str) -> NDArray:
        if name.startswith("m_"):
            return centre * (analysis.bins == int(name[2:]) - 1).sum(axis=1)
        up, down = (xi(analysis, {**values, name: values.get(name, 0) + s}) for s in (STEP, -STEP))
        return (up - down) / (2 * STEP)

    return np.column_stack([column(name) for name in names])


def _universe(values: Values) -> Any:
    return _remembered(*(float(values[name]) for name in ("S8", "omega_m", "h", "n_s")))


@lru_cache(maxsize=16)
def _remembered(s8: float, omega_m: float, h: float, n_s: float) -> Any:
    import pyccl

    # A cosmology copies these settings, which are global, when it is made.
    before = {key: getattr(pyccl.spline_params, key) for key in SPLINES}
    for key, value in SPLINES.items():
        setattr(pyccl.spline_params, key, value)
    try:
        return pyccl.Cosmology(
            Omega_c=omega_m - OMEGA_B,
            Omega_b=OMEGA_B,
            h=h,
            n_s=n_s,
            sigma8=s8 / np.sqrt(omega_m / 0.3),
            transfer_function="eisenstein_hu",
        )
    finally:
        for key, value in before.items():
            setattr(pyccl.spline_params, key, value)


# pyccl cannot free its objects once the interpreter has begun to shut down.
atexit.register(_remembered.cache_clear)
