"""The covariance of τ with the stars and the galaxies' positions and weights held fixed.

τ is linear in the galaxy shapes (see `kernels`), so its covariance is exactly

    C_ab = Σ_i σ_i² Re[k_ai conj(k_bi)] + Σ_ℓm C_ℓ Re[kE_aℓm conj(kE_bℓm)]

for shape noise σ_i and a shear spectrum C_ℓ: what infinitely many mocks would give.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau import moved
from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.compiled import in_order
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.survey import Survey
from rhotau.correlate.terms import terms_of
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.kernel_sums import MODES_AT_ONCE, kernel_sums
from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.files.atomic import PathLike
from rhotau.files.scratch import ScratchTable
from rhotau.mocks.spectra import shear_spectrum, spectra_of

__getattr__ = moved.released("analysis", "conditional_covariance")


def estimate(survey: Survey) -> Covariance:
    # An empty block is the default n(z), where None as the second would repeat the first.
    redshifts: list = [{} if nz is None else nz for nz in survey.redshifts]
    shear = [[shear_spectrum(spectra_of(survey), a, b) for b in redshifts] for a in redshifts]
    options = survey.effort("conditional covariance", scratch=survey.scratch)
    return joint_conditional_covariance(
        survey.samples, survey.stars, survey.binning, np.array(shear), **options
    )


def joint_conditional_covariance(
    galaxies: Mapping[str, Catalog],
    stars: Catalog,
    binning: Binning,
    shear_cls: NDArray,
    *,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    scratch: PathLike | None = None,
    progress: str | None = None,
) -> Covariance:
    """For samples without a galaxy in common, with spectra `shear_cls[i, j, ℓ]` between them."""
    catalogs = list(galaxies.values())
    cap = PolarCap(catalogs, max(shear_cls.shape[-1] - 1, 2))
    options: dict = dict(resolution=resolution, threads=threads, scratch=scratch, progress=progress)
    samples = [kernel_sums(one, stars, binning, cap, _squares, **options) for one in catalogs]
    shear = _shear_term([sample.modes for sample in samples], shear_cls, cap, threads)
    to_tau = scipy.linalg.block_diag(*(sample.to_tau for sample in samples))
    raw = {"noise": scipy.linalg.block_diag(*(sample.noise for sample in samples)), "shear": shear}
    terms = {name: to_tau @ matrix @ to_tau.T for name, matrix in raw.items()}
    terms = {name: (matrix + matrix.T) / 2 for name, matrix in terms.items()}
    statistics = joint_statistics(
        galaxies, tuple(t.statistic for t in terms_of(catalogs[0], stars))
    )
    matrix = terms["noise"] + terms["shear"]
    return Covariance("conditional", statistics, matrix, None, terms, binning)


def _squares(kernels: NDArray, _rows: NDArray) -> NDArray:
    return kernels.T @ kernels


def _shear_term(
    modes: Sequence[ScratchTable], shear_cls: NDArray, cap: PolarCap, threads: int
) -> NDArray:
    spectra = np.pad(shear_cls, ((0, 0), (0, 0), (0, 3)))

    def part(columns: slice) -> NDArray:
        rows = [table.columns(columns).view(np.float32).astype(float) for table in modes]
        power = (spectra[:, :, cap.ell[columns]] * cap.multiplicity[columns]).repeat(2, axis=-1)
        return np.block(
            [[(a * power[i, j]) @ b.T for j, b in enumerate(rows)] for i, a in enumerate(rows)]
        )

    starts = range(0, len(cap.ell), MODES_AT_ONCE)
    tasks = [partial(part, slice(start, start + MODES_AT_ONCE)) for start in starts]
    return sum(in_order(tasks, threads), np.zeros(()))
