"""A survey whose shear errors come from images, so that nobody chose α, β and η."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from basis import norm
from ducc0.healpix import Healpix_Base
from emulator import Emulator
from knobs import Knobs, draw_knobs
from measure import GALAXY_TYPES
from numpy.typing import NDArray
from renders import complex_normal
from stack import GALAXIES_PER_ARCMIN2, Objects, Stack, observe, within

from rhotau.catalogs.catalog import INDEX_ORDER
from rhotau.mocks.shear import convergence_maps, shear_map
from rhotau.mocks.spectra import Spectra

AREA_DEG2 = 256.0
LARGEST_AREA_DEG2 = 1600.0
N_EFF_PER_ARCMIN2, SHAPE_NOISE = 6.0, 0.27
"""Of the survey that the rows stand for."""
ROW_NOISE = SHAPE_NOISE * (GALAXIES_PER_ARCMIN2 / N_EFF_PER_ARCMIN2) ** 0.5
NZ = {"z0": 0.5, "alpha": 2, "beta": 1.5}
CENTRE_RA_DEG = 40.0
CHUNK_ROWS = 4096
Table = dict[str, NDArray]


@dataclass(frozen=True, eq=False)
class Sky:
    """Angles are in degrees, shapes are shears, and sizes are T = 2σ² in arcsec².

    The galaxies have e = (1 + m) γ + c + noise. `c1_method` and `c2_method` are the part of c that
    a perfect PSF model would leave.
    """

    stars: Table
    galaxies: Table
    description: dict[str, Any]


def _in_chunks(function: Callable[[NDArray], Sequence[NDArray]], rows: NDArray) -> list[NDArray]:
    """The emulator's terms for a whole catalogue would not fit the processor's cache."""
    parts = [function(rows[i : i + CHUNK_ROWS]) for i in range(0, len(rows), CHUNK_ROWS)]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _common_columns(objects: Objects, rows: NDArray) -> Table:
    # This projection keeps areas, and has north up and west to the right everywhere.
    place_deg = objects.place_arcmin[rows] / 60
    return {
        "ra": CENTRE_RA_DEG - place_deg.real,
        "dec": np.degrees(np.arcsin(np.radians(place_deg.imag))),
        "magnitude": objects.magnitude[rows],
        "colour": objects.colour[rows],
    }


def _stars(emulator: Emulator, objects: Objects, stack: Stack, rows: NDArray) -> Table:
    def measured(some: NDArray) -> list[NDArray]:
        true, model, noise = (one[:, some] for one in stack[:3])
        of_model = emulator.moments(model)
        residuals = zip(emulator.differences(true, model), emulator.noise(true, noise), strict=True)
        of_star = [one + sum(parts) for one, parts in zip(of_model, residuals, strict=True)]
        return [*of_star, *of_model, norm(true) / stack.noise_rms[some]]

    *moments, snr = _in_chunks(measured, rows)
    table = _common_columns(objects, rows) | {"reserve": ~objects.is_training[rows], "snr": snr}
    for of, (e, m4, log_size) in {"star": moments[:3], "model": moments[3:]}.items():
        table |= {f"e1_{of}": e.real, f"e2_{of}": e.imag, f"size_{of}": np.exp(log_size)}
        table |= {f"m4_1_{of}": m4.real, f"m4_2_{of}": m4.imag}
    return table


def _cosmic_shear(rng: np.random.Generator, spectra: Spectra, table: Table) -> NDArray:
    angles = np.radians(np.c_[90 - table["dec"], table["ra"]])
    pixels = Healpix_Base(1 << spectra.shear_order, "NEST").ang2pix(angles)
    cells, within = np.divmod(pixels, 4 ** (spectra.shear_order - INDEX_ORDER))
    cells, cell = np.unique(cells, return_inverse=True)
    (convergence,) = convergence_maps(spectra, spectra.shell_weights(NZ)[None], rng)
    return shear_map(convergence, spectra, cells).values[cell, within]


def _leakage_left(knobs: Knobs, leakage: NDArray, e_model: NDArray, kind: NDArray) -> NDArray:
    """The method's own c, after a calibration that removes only a share of it."""
    sums = (
        np.bincount(kind, (one * e_model.conj()).real, len(GALAXY_TYPES))[kind]
        for one in (leakage, e_model)
    )
    mean = np.divide(*sums) * e_model
    return knobs.mean_leakage_left * mean + knobs.varying_leakage_left * (leakage - mean)


def _galaxies(
    rng: np.random.Generator,
    emulator: Emulator,
    knobs: Knobs,
    objects: Objects,
    stack: Stack,
    rows: NDArray,
) -> Table:
    def measured(some: NDArray) -> list[NDArray]:
        true, model = stack.true[:, some], stack.model[:, some]
        errors = emulator.galaxy_errors(knobs.method, true, model)
        own = objects.kind[some], np.arange(len(some))
        return [*(one[own] for one in errors), *emulator.moments(model)]

    c_of_model, leakage, m, observed_size, e_model, _, log_size = _in_chunks(measured, rows)
    c_of_method = _leakage_left(knobs, leakage, e_model, objects.kind[rows])
    table, c = _common_columns(objects, rows), c_of_model + c_of_method
    e = (1 + m) * _cosmic_shear(rng, emulator.spectra, table) + c
    e = e + ROW_NOISE * complex_normal(rng, len(rows))
    for name, values in {
        "e{}": e,
        "c{}": c,
        "c{}_method": c_of_method,
        "e{}_model": e_model,
    }.items():
        table |= {name.format(1): values.real, name.format(2): values.imag}
    size_model = np.exp(log_size)
    return table | {"m": m, "size": observed_size - size_model, "size_model": size_model}


def draw_sky(
    emulator: Emulator,
    seed: int,
    *,
    area_deg2: float = AREA_DEG2,
    colour_fault: float = 0,
    flux_fault: float = 0,
) -> Sky:
    """A square survey on the equator. The faults change none of a seed's random numbers.

    Parameters
    ----------
    colour_fault
        The fall of ln seeing per magnitude of colour. The model ignores colour. 0.006 gives a mean
        m of −0.003 to −0.007.
    flux_fault
        The T in arcsec² that the brightest stars gain. It is linear in the flux, and the model,
        which is fitted to these stars, ignores it. 0.005 gives a mean m of 0.004 to 0.006.
    """
    if not 0 < area_deg2 <= LARGEST_AREA_DEG2:
        raise ValueError(f"area_deg2 must be up to {LARGEST_AREA_DEG2:g}, as the fields are flat.")
    if abs(colour_fault) > 0.03 or not 0 <= flux_fault <= 0.02:
        raise ValueError("The emulator covers colour_fault to ±0.03 and flux_fault from 0 to 0.02.")
    for_knobs, for_objects, for_psf, for_shapes = np.random.default_rng(seed).spawn(4)
    knobs, side_arcmin = draw_knobs(for_knobs), 60 * area_deg2**0.5
    objects = Objects.draw(for_objects, knobs, side_arcmin)
    stack = observe(for_psf, emulator.psf, knobs, objects, side_arcmin, colour_fault, flux_fault)
    is_inside = within(objects.place_arcmin, side_arcmin)
    stars, galaxies = (
        np.flatnonzero(is_inside & one) for one in (objects.is_star, ~objects.is_star)
    )
    given = {"area_deg2": area_deg2, "colour_fault": colour_fault, "flux_fault": flux_fault}
    return Sky(
        _stars(emulator, objects, stack, stars),
        _galaxies(for_shapes, emulator, knobs, objects, stack, galaxies),
        {"seed": seed} | given | asdict(knobs),
    )
