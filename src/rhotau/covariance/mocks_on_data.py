"""The τ of mocks that keep the data's own galaxies, so that no pair is counted again.

A mock's shapes are the data's, each turned by a random angle, plus a lognormal shear. τ is linear
in them (see `kernels`):

    τ_a = Σ_i Re[|e_i| exp(2iφ_i) conj(k_ai)] + Σ_ℓm Re[γE_ℓm conj(kE_aℓm)]
"""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.compiled import borrowing, in_order
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.terms import terms_of
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.kernel_sums import MODES_AT_ONCE, kernel_sums
from rhotau.files.atomic import PathLike
from rhotau.mocks.cap import CapShear
from rhotau.mocks.redshifts import Redshifts
from rhotau.mocks.sampling import fingerprint, stream
from rhotau.mocks.spectra import Spectra
from rhotau.models import Statistic

MOCKS_AT_ONCE, PHASES_AT_ONCE = 25, 500
ANGLE_BITS = 10
_PHASES = np.exp(2j * np.pi * np.arange(1 << ANGLE_BITS) / (1 << ANGLE_BITS)).astype(np.complex64)


def mock_tau_on_data(
    samples: Sequence[Catalog],
    stars: Catalog,
    spectra: Spectra,
    redshifts: Sequence[Redshifts],
    binning: Binning,
    *,
    indices: Iterable[int],
    seed: int,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    scratch: PathLike | None = None,
    progress: str | None = None,
) -> tuple[tuple[Statistic, ...], NDArray]:
    """As `mocks.mock_tau`, but (samples, mocks, entries). The shells are drawn once for all."""
    indices, cap = list(indices), PolarCap(samples, spectra.lmax, around=stars)
    shear = CapShear(spectra, redshifts, cap.radius)
    options: dict = dict(resolution=resolution, threads=threads, scratch=scratch, progress=progress)
    with tqdm(total=len(indices), desc=progress, unit="mock", disable=progress is None) as bar:
        noises = (partial(_noise, phase_keys(one, seed, indices)) for one in samples)
        sums = [
            kernel_sums(one, stars, binning, cap, noise_of, **options)
            for one, noise_of in zip(samples, noises, strict=True)
        ]
        for sample in sums:
            sample.noise[:] *= np.sqrt(2)  # the phases carry |e|, not its share per component
        each = in_order([partial(shear.modes, seed, index) for index in indices], threads)
        for start in range(0, len(indices), MOCKS_AT_ONCE):
            modes = list(islice(each, MOCKS_AT_ONCE))
            for first in range(0, len(cap.ell), MODES_AT_ONCE):
                part = slice(first, first + MODES_AT_ONCE)
                drawn = np.stack([one[:, part] for one in modes], axis=1)
                drawn *= cap.multiplicity[part].astype(np.float32)
                for sample, ours in zip(sums, drawn.view(np.float32), strict=True):
                    theirs = sample.modes.columns(part).view(np.float32)
                    sample.noise[start : start + len(modes)] += ours @ theirs.T
            bar.update(len(modes))
    statistics = tuple(term.statistic for term in terms_of(samples[0], stars))
    return statistics, np.array([sample.noise @ sample.to_tau.T for sample in sums])


def _noise(keys: NDArray, kernels: NDArray, rows: NDArray) -> NDArray:
    groups = (keys[start : start + PHASES_AT_ONCE] for start in range(0, len(keys), PHASES_AT_ONCE))
    return np.concatenate([phases(rows, some).view(np.float32) @ kernels for some in groups])


def phase_keys(galaxies: Catalog, seed: int, indices: Iterable[int]) -> NDArray:
    """One for each mock. Two samples get independent ones."""
    own = fingerprint(galaxies)
    return np.array([stream(seed, i, 3, own).integers(2**63) for i in indices], np.uint64)


def phases(rows: NDArray, keys: NDArray) -> NDArray:
    """(mocks, rows): exp(2iφ) on the sky's axes."""
    found = np.empty((len(keys), len(rows)), np.complex64)
    steps = rows.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    _phases(steps, keys, _PHASES.view(np.int64), found.view(np.int64))
    return found


@borrowing
def _phases(steps: NDArray, keys: NDArray, table: NDArray, found: NDArray) -> None:
    """SplitMix64 at each row's place in its sequence, so that tiles and threads do not matter."""
    for mock in range(len(keys)):
        key, row = keys[mock], found[mock]
        for i in range(len(steps)):
            z = key + steps[i]
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            row[i] = table[z >> np.uint64(64 - ANGLE_BITS)]
