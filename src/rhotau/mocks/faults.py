"""The magnitudes and colours of the synthetic stars, and faults for the null tests to find.

No fault leaks as the standard model has it, so each biases that model's fit.
"""

import numpy as np
from numpy.typing import NDArray

from rhotau.mocks.psf import EXPOSURES, Psf
from rhotau.mocks.settings import SurveySettings

PROPERTIES = {"magnitude": (20.0, 0.6, 0.8), "colour": (1.2, 0.3, 0.4)}
"""The mean, and the scatter between exposures and between stars."""
TRAIL_IN_GALAXIES = 4.0
"""Charge trails hit faint galaxies harder than bright stars."""


def draw_offsets(rng: np.random.Generator) -> NDArray:
    """(properties, exposures): how depth and the stars' population vary over the sky."""
    return rng.standard_normal((len(PROPERTIES), EXPOSURES**2), np.float32)


def draw_properties(
    psf: Psf, offsets: NDArray, xyz: NDArray, rng: np.random.Generator
) -> dict[str, NDArray]:
    own = offsets[:, psf.exposure_of(xyz)]
    return {
        name: mean + between * offset + within * rng.standard_normal(len(xyz), np.float32)
        for offset, (name, (mean, between, within)) in zip(own, PROPERTIES.items(), strict=True)
    }


def trail(settings: SurveySettings, focal_plane: NDArray) -> NDArray:
    """What a galaxy's e1 gains. It grows across the camera, along y."""
    return TRAIL_IN_GALAXIES * settings.focal_plane_fault * focal_plane.imag


def add_faults(
    settings: SurveySettings, fields: dict[str, NDArray], extras: dict[str, NDArray]
) -> None:
    """To the stars' residuals. The galaxies share neither the magnitude's nor the colour's."""
    about = {name: extras[name] - mean for name, (mean, *_) in PROPERTIES.items()}
    fields["s"] += settings.magnitude_fault * about["magnitude"]
    fields["q"] += 1j * settings.colour_fault * about["colour"]
    fields["q"] += settings.focal_plane_fault * extras["focal_y"]
