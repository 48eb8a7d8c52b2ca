"""The τ of mocks that keep the data's own galaxies, so that no pair is counted again.

A mock's shapes are the data's, each turned by a random angle, plus a lognormal shear. τ is linear
in them (see `kernels`):

    τ_a = Σ_i Re[|e_i| exp(2iφ_i) conj(k_ai)] + Σ_ℓm Re[γE_ℓm conj(kE_aℓm)]
"""

from collections.abc import Iterable
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.compiled import compiled, in_order
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.terms import terms_of
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.kernel_sums import kernel_sums
from rhotau.files.atomic import PathLike
from rhotau.mocks.cap import CapShear
from rhotau.mocks.redshifts import Redshifts
from rhotau.mocks.sampling import fingerprint, stream
from rhotau.mocks.spectra import Spectra
from rhotau.models import Statistic

MOCKS_AT_ONCE, PHASES_AT_ONCE, MODES_AT_ONCE = 25, 500, 1 << 14
ANGLE_BITS = 10
_PHASES = np.exp(2j * np.pi * np.arange(1 << ANGLE_BITS) / (1 << ANGLE_BITS)).astype(np.complex64)


def mock_tau_on_data(
    galaxies: Catalog,
    stars: Catalog,
    spectra: Spectra,
    nz: Redshifts,
    binning: Binning,
    *,
    indices: Iterable[int],
    seed: int,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    scratch: PathLike | None = None,
    progress: str | None = None,
) -> tuple[tuple[Statistic, ...], NDArray]:
    """As `mocks.mock_tau`. Samples with the same stars share their matter."""
    indices, cap = list(indices), PolarCap([galaxies], spectra.lmax, around=stars)
    keys, shear = phase_keys(galaxies, seed, indices), CapShear(spectra, nz, cap.radius)
    groups = np.array_split(keys, -(-len(keys) // PHASES_AT_ONCE))

    def noise_of(kernels: NDArray, rows: NDArray, turn: NDArray) -> NDArray:
        parts = (phases(rows, 2**0.5 * turn, some).view(np.float32) @ kernels for some in groups)
        return np.concatenate([*parts])

    with tqdm(total=len(indices), desc=progress, unit="mock", disable=progress is None) as bar:
        options: dict = dict(resolution=resolution, threads=threads, scratch=scratch)
        sums = kernel_sums(galaxies, stars, binning, cap, noise_of, progress=progress, **options)
        each = in_order([partial(shear.modes, seed, index) for index in indices], threads)
        for start in range(0, len(indices), MOCKS_AT_ONCE):
            modes = list(islice(each, MOCKS_AT_ONCE))
            for first in range(0, len(cap.ell), MODES_AT_ONCE):
                part = slice(first, first + MODES_AT_ONCE)
                ours = (np.array([one[part] for one in modes]) * cap.multiplicity[part]).view(float)
                theirs = sums.modes.columns(part).view(np.float32).astype(float)
                sums.noise[start : start + len(modes)] += ours @ theirs.T
            bar.update(len(modes))
    statistics = tuple(term.statistic for term in terms_of(galaxies, stars))
    return statistics, sums.noise @ sums.to_tau.T


def phase_keys(galaxies: Catalog, seed: int, indices: Iterable[int]) -> NDArray:
    """One for each mock. Two samples get independent ones."""
    own = fingerprint(galaxies)
    return np.array([stream(seed, i, 3, own).integers(2**63) for i in indices], np.uint64)


def phases(rows: NDArray, factors: NDArray, keys: NDArray) -> NDArray:
    """(mocks, rows): exp(2iφ) on the sky's axes, times each row's factor."""
    return _phases(rows.astype(np.uint64), factors.astype(np.complex64), keys, _PHASES)


@compiled
def _phases(rows: NDArray, factors: NDArray, keys: NDArray, table: NDArray) -> NDArray:
    """SplitMix64 at each row's place in its sequence, so that tiles and threads do not matter."""
    found = np.empty((len(keys), len(rows)), np.complex64)
    for mock in range(len(keys)):
        for i in range(len(rows)):
            z = keys[mock] + rows[i] * np.uint64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            found[mock, i] = table[z >> np.uint64(64 - ANGLE_BITS)] * factors[i]
    return found
