"""What HSM would measure on the image of a PSF, and on galaxies that it blurs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from basis import ROUND, SPINS, norm
from measure import METHODS
from numpy.typing import NDArray
from optics import Conditions
from polynomial import Polynomial, Term, terms_of
from psf_emulator import PsfEmulator
from renders import render_training_set

from rhotau.mocks.settings import MockSettings
from rhotau.mocks.spectra import Spectra, compute_spectra, read_spectra, write_spectra

RENDERS_FILE = "renders_1.npz"
"""Raise the number with any change to what is drawn or measured."""
NSIDE = 512
NORM_RANGE = 0.065, 0.17
# The modes that are large enough in a PSF to change its response to an error of the model.
LEADING = {0: (1, 2, 3), 1: (0,), 2: (0, 1), 3: (0,), 4: ()}
ORDERS = [1 if i - np.argmax(spin == SPINS) in LEADING[spin] else 2 for i, spin in enumerate(SPINS)]


class State(NamedTuple):
    """A PSF as the polynomials take it: its size, and how it departs from a plain one of that size.

    For a response, `variables` goes on with the change of each mode.
    """

    size: NDArray
    variables: NDArray


class Moments(NamedTuple):
    e: NDArray
    m4: NDArray
    log_size: NDArray


class GalaxyErrors(NamedTuple):
    """Each is (galaxy types, objects). `observed_size` is the adaptive T in arcsec²."""

    c_of_model: NDArray
    c_of_method: NDArray
    m: NDArray
    observed_size: NDArray


def _value_terms(spin: int) -> list[Term]:
    return terms_of(spin, SPINS, ORDERS, 2)


def _response_terms(spin: int) -> list[Term]:
    """Those with exactly one change among their factors, so that no change has no effect."""
    terms = terms_of(spin, [*SPINS, *SPINS], ORDERS + [2] * len(SPINS), 3)
    return [term for term in terms if any(max(i, ~i) >= len(SPINS) for i in term)]


def _size(coefficients: NDArray) -> NDArray:
    low, high = np.log(NORM_RANGE).tolist()
    return (low + high - 2 * np.log(norm(coefficients))) / (high - low)


@dataclass(frozen=True, eq=False)
class Profiles:
    """The round part of a plain PSF at each size."""

    plain: Polynomial

    @classmethod
    def fit(cls, psfs: NDArray) -> "Profiles":
        return cls(Polynomial.fit(0, [()], _size(psfs), psfs, psfs[ROUND].real / norm(psfs)))

    def of(self, psfs: NDArray) -> State:
        size, variables = _size(psfs), psfs / norm(psfs)
        variables[ROUND] -= self.plain(size, variables[:1])
        return State(size, variables)

    def between(self, first: NDArray, second: NDArray) -> State:
        """For first less second. A response taken halfway is right to the second order."""
        middle = (first + second) / 2
        size, variables = self.of(middle)
        return State(size, np.r_[variables, (first - second) / norm(middle)])


@dataclass(frozen=True, eq=False)
class Emulator:
    """PSFs are coefficients of `basis`. Each list of polynomials ends with the scalars."""

    basis: NDArray
    psf: PsfEmulator
    profiles: Profiles
    of_moments: Sequence[Polynomial]
    of_differences: Sequence[Polynomial]
    of_galaxies: dict[str, Sequence[Polynomial]]
    spectra: Spectra

    @classmethod
    def fit(cls, renders: dict[str, NDArray], spectra: Spectra) -> "Emulator":
        true, model = renders["true"], renders["model"]
        profiles = Profiles.fit(true)
        of_true, of_model, change = *map(profiles.of, (true, model)), profiles.between(true, model)

        def value(spin: int, state: State, values: NDArray) -> Polynomial:
            return Polynomial.fit(spin, _value_terms(spin), *state, values)

        def response(spin: int, values: NDArray) -> Polynomial:
            return Polynomial.fit(spin, _response_terms(spin), *change, values)

        moments = renders["model_moments"]
        differences = renders["true_moments"] - moments
        at = Conditions(*(renders[name] for name in Conditions._fields))
        return cls(
            renders["basis"],
            PsfEmulator.fit(at, renders["coefficients"]),
            profiles,
            [value(2, of_model, moments[:2]), value(0, of_model, moments[2:])],
            [response(2, differences[:2]), response(0, differences[2:])],
            {
                method: [
                    response(2, c),
                    value(2, of_model, own),
                    response(0, m),
                    value(0, of_true, t),
                ]
                for method, (c, own, m, t) in zip(METHODS, renders["errors"], strict=True)
            },
            spectra,
        )

    def moments(self, psfs: NDArray) -> Moments:
        state = self.profiles.of(psfs)
        return Moments(*(row for part in self.of_moments for row in part(*state)))

    def differences(self, first: NDArray, second: NDArray) -> Moments:
        """The moments of the first less those of the second, for PSFs that are close."""
        state = self.profiles.between(first, second)
        return Moments(*(row for part in self.of_differences for row in part(*state)))

    def noise(self, psfs: NDArray, noise: NDArray) -> Moments:
        """What pixel noise adds to the moments, to the first order."""
        return self.differences(psfs + noise / 2, psfs - noise / 2)

    def galaxy_errors(self, method: str, true: NDArray, model: NDArray) -> GalaxyErrors:
        change = self.profiles.between(true, model)
        states = change, self.profiles.of(model), change, self.profiles.of(true)
        parts = zip(self.of_galaxies[method], states, strict=True)
        return GalaxyErrors(*(part(*state) for part, state in parts))


def load_emulator(cache_folder: str | Path) -> Emulator:
    """The first call draws the images and computes the spectra, and keeps both in the folder."""
    folder = Path(cache_folder)
    folder.mkdir(parents=True, exist_ok=True)
    renders, spectra = folder / RENDERS_FILE, folder / f"spectra_{NSIDE}.npz"
    if not renders.exists():
        partial = renders.with_suffix(".partial.npz")
        np.savez(partial, **render_training_set())
        partial.replace(renders)
    if not spectra.exists():
        write_spectra(spectra, compute_spectra(MockSettings(nside=NSIDE)))
    with np.load(renders) as file:
        return Emulator.fit(dict(file), read_spectra(spectra))
