"""The images on which the emulator is trained, and what is measured on them."""

import numpy as np
from basis import compose, expand, norm, principal_components, white_noise
from measure import GALAXY_TYPES, METHODS, moments, shear_errors
from numpy.typing import NDArray
from optics import MOST_JITTER_ARCSEC2, Conditions, render_psf
from psf_emulator import SEEING_RANGE_ARCSEC, PsfEmulator

PSFS = 1500
PAIRS = 2200
MOST_EXPOSURES = 5


def complex_normal(rng: np.random.Generator, *shape: int) -> NDArray:
    """With unit variance in each part."""
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_conditions(rng: np.random.Generator, count: int) -> Conditions:
    """Somewhat more varied than those of any sky."""
    direction = np.exp(2j * np.pi * rng.random(count))
    return Conditions(
        seeing_arcsec=np.exp(rng.uniform(*np.log(SEEING_RANGE_ARCSEC), count)),
        anisotropy=0.012 * complex_normal(rng, count),
        jitter_arcsec2=MOST_JITTER_ARCSEC2 * rng.random(count) ** 0.5 * direction,
        blur_arcsec2=rng.uniform(0, 0.1, count) ** 2,
        defocus_waves=rng.normal(0, 0.45, count),
        astigmatism_waves=0.35 * complex_normal(rng, count),
        coma_waves=0.12 * complex_normal(rng, count),
        trefoil_waves=0.12 * complex_normal(rng, count),
    )


def _random_stacks(rng: np.random.Generator, psf: PsfEmulator, count: int) -> NDArray:
    exposures = rng.integers(1, MOST_EXPOSURES + 1, count)
    typical, spread = random_conditions(rng, count).seeing_arcsec, rng.uniform(0, 0.3, count)
    total = 0
    for index in range(MOST_EXPOSURES):
        seeing = np.clip(typical * rng.lognormal(0, spread), *SEEING_RANGE_ARCSEC)
        at = random_conditions(rng, count)._replace(seeing_arcsec=seeing)
        total += psf(at) * (index < exposures)
    return total / exposures


def measure_pairs(true: NDArray, model: NDArray, basis: NDArray) -> dict[str, NDArray]:
    """Draw and measure stars and galaxies for pairs of a true PSF and its model.

    Moments are (quantities, pairs); `errors` is (methods, quantities, galaxy types, pairs).
    """
    rows = []
    for pair in zip(true.T, model.T, strict=True):
        images = [compose(one, basis) for one in pair]
        errors = [[shear_errors(by, kind, *images) for kind in GALAXY_TYPES] for by in METHODS]
        rows.append((*map(moments, images), np.swapaxes(errors, 1, 2)))
    columns = (np.stack(column, axis=-1) for column in zip(*rows, strict=True))
    return dict(zip(("true_moments", "model_moments", "errors"), columns, strict=True))


def render_training_set() -> dict[str, NDArray]:
    rng = np.random.default_rng(0)
    at = random_conditions(rng, PSFS)
    images = np.array([render_psf(Conditions(*one)) for one in zip(*at, strict=True)])
    basis = principal_components(images)
    coefficients = expand(images, basis)

    true = _random_stacks(rng, PsfEmulator.fit(at, coefficients), PAIRS)
    # Every mode errs, so that each one's effect is learnt, whichever a model gets wrong.
    model = true + 7e-4 * norm(true) * white_noise(rng, PAIRS)
    found = {"basis": basis, "coefficients": coefficients, "true": true, "model": model}
    return at._asdict() | found | measure_pairs(true, model, basis)
