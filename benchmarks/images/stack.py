"""Observe objects in dithered exposures, model each exposure's PSF, and average the images."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from basis import SPINS, norm, white_noise
from exposures import FIELD_ARCMIN, Telescope
from knobs import Knobs
from measure import GALAXY_TYPES
from numpy.typing import NDArray
from optics import Conditions
from psf_emulator import PsfEmulator
from psf_model import interpolate, simplified

RESERVED_PER_ARCMIN2 = 0.12
GALAXIES_PER_ARCMIN2 = 0.3
STAR_MAGNITUDES = 18.5, 22.0
COUNT_SLOPE = 0.2
"""Of log10 of the stars' counts against magnitude."""
STAR_COLOUR, GALAXY_COLOUR = (1.4, 0.55), (0.9, 0.45)
"""The mean and the rms, in magnitudes."""


@dataclass(frozen=True, eq=False)
class Objects:
    """Stars and galaxies together. `kind` indexes `GALAXY_TYPES`, and means nothing for a star."""

    place_arcmin: NDArray
    is_star: NDArray
    is_training: NDArray
    kind: NDArray
    magnitude: NDArray
    colour: NDArray

    @classmethod
    def draw(cls, rng: np.random.Generator, knobs: Knobs, side_arcmin: float) -> "Objects":
        """In a square about 0. Training stars go beyond it, to fill the exposures on its edge."""
        groups = (
            (knobs.training_per_arcmin2, side_arcmin + 2 * FIELD_ARCMIN),
            (RESERVED_PER_ARCMIN2, side_arcmin),
            (GALAXIES_PER_ARCMIN2, side_arcmin),
        )
        group = np.repeat(range(3), [rng.poisson(density * side**2) for density, side in groups])
        count, is_star = len(group), group < 2
        x, y = rng.uniform(-0.5, 0.5, (2, count)) * np.array(groups)[group, 1]
        kind = rng.choice(len(GALAXY_TYPES), count, p=[one.share for one in GALAXY_TYPES])
        brighter_than = 10 ** (COUNT_SLOPE * np.array(STAR_MAGNITUDES))
        magnitude = np.where(
            is_star,
            np.log10(rng.uniform(*brighter_than, count)) / COUNT_SLOPE,
            rng.normal(np.array([one.magnitude for one in GALAXY_TYPES])[kind], 0.4),
        )
        colour = np.where(is_star, *(rng.normal(*of, count) for of in (STAR_COLOUR, GALAXY_COLOUR)))
        return cls(x + 1j * y, is_star, group == 0, kind, magnitude, colour)

    def flux(self) -> NDArray:
        """Over that of the faintest stars."""
        return 10 ** (0.4 * (STAR_MAGNITUDES[1] - self.magnitude))


class Stack(NamedTuple):
    """Coefficients of the PSF, of its model and of the noise on a star, all for unit flux.

    `noise_rms` is that noise's per pixel.
    """

    true: NDArray
    model: NDArray
    noise: NDArray
    noise_rms: NDArray


def within(place_arcmin: NDArray, side_arcmin: float) -> NDArray:
    return np.maximum(abs(place_arcmin.real), abs(place_arcmin.imag)) < side_arcmin / 2


def _pointings(
    rng: np.random.Generator, place_arcmin: NDArray, side_arcmin: float
) -> Iterator[tuple[NDArray, NDArray]]:
    """Tile the square once, at a random offset: each exposure's objects and their focal places."""
    shifted = place_arcmin / FIELD_ARCMIN + complex(*rng.random(2))
    tile = np.floor(shifted.real) + 1j * np.floor(shifted.imag)
    is_inside = within(place_arcmin, side_arcmin)
    number = (tile.real + 128 * tile.imag).astype(np.int16)
    order = np.argsort(number, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
        if is_inside[rows].any():
            yield rows, 2 * (shifted[rows] - tile[rows]) - (1 + 1j)


def observe(
    rng: np.random.Generator,
    psf: PsfEmulator,
    knobs: Knobs,
    objects: Objects,
    side_arcmin: float,
    colour_fault: float = 0,
    flux_fault: float = 0,
) -> Stack:
    """Only objects inside the square are sure to get all their exposures."""
    telescope, flux = Telescope.draw(rng, knobs), objects.flux()
    typical = psf(Conditions(np.array([knobs.median_seeing_arcsec]), *[0] * 7))
    noise_rms = norm(typical) / (knobs.faintest_snr * flux)
    exposure_rms = (noise_rms * np.sqrt(knobs.exposures)).astype(np.float32)
    seeing_factor = np.exp(-colour_fault * (objects.colour - STAR_COLOUR[0]))
    of_brightest = 10 ** (0.4 * (STAR_MAGNITUDES[0] - objects.magnitude))
    blur_arcsec2 = flux_fault / 2 * of_brightest * objects.is_star

    # An object's modes lie side by side, so that adding to scattered objects is fast.
    true_sum, model_sum, noise_sum = np.zeros((3, len(flux), len(SPINS)), np.complex64)
    for _ in range(knobs.exposures):
        for rows, place in _pointings(rng, objects.place_arcmin, side_arcmin):
            at = telescope.expose(rng, place)
            seeing = at.seeing_arcsec * seeing_factor[rows]
            true = psf(at._replace(seeing_arcsec=seeing, blur_arcsec2=blur_arcsec2[rows]))
            training = objects.is_training[rows]
            stars, rms = true[:, training], exposure_rms[rows[training]]
            noise = rms * white_noise(rng, len(rms))
            model = interpolate(knobs.order, place, training, stars + noise, norm(stars) / rms)
            if knobs.profile_missed:
                model = simplified(model, knobs.profile_missed, psf, at.seeing_arcsec.mean())
            true_sum[rows] += true.T
            model_sum[rows] += model.T
            noise_sum[rows[training]] += noise.T
    true, model, noise = (one.T / knobs.exposures for one in (true_sum, model_sum, noise_sum))
    # No model has seen the noise of the reserved stars, so that of their stack is drawn at once.
    reserved = objects.is_star & ~objects.is_training
    noise[:, reserved] = noise_rms[reserved] * white_noise(rng, reserved.sum())
    return Stack(true, model, noise, noise_rms)
