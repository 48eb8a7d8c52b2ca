"""The points of an analysis from pyccl, with non-linear intrinsic alignments."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau import moved
from rhotau.cosmology.e_modes import EModes
from rhotau.cosmology.matter import universe
from rhotau.cosmology.points import ShearAnalysis, bin_averages
from rhotau.cosmology.section import Section
from rhotau.errors import InputError
from rhotau.mocks.redshifts import shares_on
from rhotau.settings import INFINITE, default

THEORY = default("datasets.*.shear_analysis.theory")
PRIORS = {"S8": np.inf, "omega_m": np.inf, "a_ia": np.inf, "h": 0.05, "n_s": 0.06}
"""The width of each parameter's Gaussian prior."""
RANGES = {"S8": (0.2, 1.5), "omega_m": (0.08, 0.9), "h": (0.4, 1.0), "n_s": (0.6, 1.3)}
"""Where a fit may go. Halofit fails not far beyond."""
STEP = 0.005
STEPS = {"halofit": STEP, "hmcode": 0.02}
"""Of the derivatives. HMcode jumps by 3e-4 here and there, so it needs a wide one."""
ELL = np.geomspace(1, 2e5, 90)
REDSHIFTS = 500
ROUGH = 0.1
"""The share of an n(z) that smoothing must move for it to count as thin."""

__getattr__ = moved.names(OMEGA_B="rhotau.cosmology.matter", SPLINES="rhotau.cosmology.matter")

Values = Mapping[str, float]
"""By the names of `PRIORS`; and `m_1`, `dz_1` and so on, which are 0 where they are absent."""


def fiducial(section: Mapping[str, float] | None = None) -> dict[str, float]:
    given = default("datasets.*.shear_analysis.fiducial") | dict(section or {})
    return {name: given[name.lower()] for name in PRIORS}


def name_in(settings: Section) -> str:
    """The theory of the section `shear_analysis`."""
    return settings.get("theory", THEORY)


def priors(bins: int, settings: Section) -> dict[str, float]:
    """Of all that is varied, from the section `shear_analysis`."""
    alignments = settings.get("sigma_a_ia", np.inf)
    found = PRIORS | {"a_ia": alignments if alignments < INFINITE else np.inf}
    for name, given in (("m", settings.get("sigma_m", 0)), ("dz", settings.get("sigma_dz", 0))):
        if (widths := np.asarray(given)).ndim and len(widths) != bins:
            raise InputError(
                f"shear_analysis.sigma_{name} has {len(widths)} widths for {bins} redshift bins. "
                "Give one number, or one for each bin."
            )
        each = np.broadcast_to(widths, bins).tolist()
        found |= {f"{name}_{i}": width for i, width in enumerate(each, 1) if width}
    return found


def spectra(nz: Sequence[tuple[NDArray, NDArray]], values: Values, theory: str = THEORY) -> NDArray:
    """(bins, bins, `ELL`)."""
    import pyccl

    cosmos, tracers = _universe(values, theory), []
    for number, (z, density) in enumerate(nz, 1):
        # An analytic n(z) has a long empty tail, which would coarsen the grid.
        grid = np.linspace(0, z[density > 1e-6 * density.max()].max() + 0.1, REDSHIFTS)
        shifted = _sampled(grid, z, density, values.get(f"dz_{number}", 0))
        alignments = grid, np.full(REDSHIFTS, float(values["a_ia"]))
        tracers.append(pyccl.WeakLensingTracer(cosmos, dndz=(grid, shifted), ia_bias=alignments))
    found = np.empty((len(nz), len(nz), len(ELL)))
    for i, j in zip(*np.triu_indices(len(nz)), strict=True):
        found[i, j] = found[j, i] = pyccl.angular_cl(
            cosmos, tracers[i], tracers[j], ELL, limber_integration_method="spline"
        )
    gain = np.array([1 + values.get(f"m_{number + 1}", 0) for number in range(len(nz))])
    return found * np.outer(gain, gain)[..., None]


def xi(analysis: ShearAnalysis, values: Values, theory: str = THEORY) -> NDArray:
    """At every point of an analysis, in its own statistic. ξ± is averaged over each bin."""
    import pyccl

    edges, power = analysis.edges_arcmin, spectra(analysis.nz, values, theory)
    if analysis.e_modes is not None:
        return (_of_spectrum(analysis.e_modes) * power[*analysis.bins.T]).sum(axis=1)
    nodes = np.geomspace(edges.min() / 1.3, edges.max() * 1.3, 60)
    found = np.empty(len(edges))
    for (sign, i, j), rows in analysis.series.items():
        curve = pyccl.correlation(
            _universe(values, theory),
            ell=ELL,
            C_ell=power[i, j],
            theta=nodes / 60,
            type=f"GG{sign}",
        )
        found[rows] = bin_averages(nodes, edges[rows]) @ curve
    return found


def jacobian(
    analysis: ShearAnalysis, values: Values, names: Sequence[str], theory: str = THEORY
) -> NDArray:
    """The derivatives of `xi`, (points, parameters)."""
    centre, step = xi(analysis, values, theory), STEPS[theory]

    def column(name: str) -> NDArray:
        if name.startswith("m_"):
            return centre * (analysis.bins == int(name[2:]) - 1).sum(axis=1)
        points = ({**values, name: values.get(name, 0) + by} for by in (step, -step))
        up, down = (xi(analysis, point, theory) for point in points)
        return (up - down) / (2 * step)

    return np.column_stack([column(name) for name in names])


@lru_cache(maxsize=4)
def _of_spectrum(modes: EModes) -> NDArray:
    return modes.of_spectrum(ELL)


def _sampled(grid: NDArray, z: NDArray, density: NDArray, shift: float) -> NDArray:
    """n(z − shift). One with features that the grid would miss is smoothed over two steps."""

    def smoothed(by: float) -> NDArray:
        return scipy.ndimage.gaussian_filter1d(shares_on(grid, z + by, density), 2)

    plain, smooth = np.interp(grid, z, density, left=0, right=0) * grid[1], smoothed(0)
    if np.abs(plain - smooth).sum() > ROUGH * smooth.sum():
        return smoothed(shift)
    return np.interp(grid - shift, z, density, left=0, right=0)


def _universe(values: Values, theory: str) -> Any:
    return universe(theory, *(float(values[name]) for name in ("S8", "omega_m", "h", "n_s")))
