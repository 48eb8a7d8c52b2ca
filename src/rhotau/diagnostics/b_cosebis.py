"""The null test of the galaxies' COSEBIs: lensing makes no B modes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NotRequired, Self, TypedDict

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, pixel_centres
from rhotau.diagnostics import power
from rhotau.errors import InputError, warn
from rhotau.files.stored import Stored
from rhotau.inference import matrices
from rhotau.models import SHAPE
from rhotau.modes.fields import LENSING, even_field
from rhotau.modes.result import E, ShearCosebis

ALARM = power.B_MODE_ALARM
DRAWS = 1000
SIGN_GALAXIES = 3_000_000
"""The sign of e2 is tried on a part of the sky with so many."""
LENSING_SIGMA = 3.0


class RangeSummary(TypedDict):
    min_arcmin: float
    max_arcmin: float
    chi2: float
    pte: float
    corrected_pte: float
    smallest: float
    outcome: power.Outcome


class CosebisNullSummary(TypedDict):
    """`chi2`, `pte` and `pte_of_pairs` are of the whole range, which is the first of `ranges`."""

    chi2: float
    dof: int
    pte: float
    chi2_of_pairs: list[float]
    pte_of_pairs: list[float]
    ranges: list[RangeSummary]
    overall_pte: float
    smallest: float
    matters: float
    outcome: power.Outcome


@dataclass(frozen=True, eq=False)
class CosebisTest:
    """Whether B is 0 in all modes and pairs of samples, over the whole range and over its parts.

    Attributes
    ----------
    chi2_of_pairs
        Of each pair alone over the whole range, in the order of `ShearCosebis.pairs`.
    ranges_arcmin, chi2_of_ranges
        The whole range comes first. Each has `dof` degrees of freedom.
    corrected_ptes
        For each range, the chance that any of them has so high a χ².
    smallest_of_ranges
        The rms of the weakest fault that each would catch. That is a B mode which all samples
        share, with equal variance in each ln θ of the range.
    """

    dof: int
    chi2_of_pairs: NDArray
    ranges_arcmin: NDArray
    chi2_of_ranges: NDArray
    corrected_ptes: NDArray
    smallest_of_ranges: NDArray

    @property
    def chi2(self) -> float:
        return float(self.chi2_of_ranges[0])

    @property
    def pte(self) -> float:
        return float(scipy.special.chdtrc(self.dof, self.chi2))

    @property
    def pte_of_pairs(self) -> NDArray:
        return scipy.special.chdtrc(self.dof // len(self.chi2_of_pairs), self.chi2_of_pairs)

    @property
    def overall_pte(self) -> float:
        """Of the worst range, allowing for having tried them all. The outcome rests on it."""
        return float(self.corrected_ptes.min())

    @property
    def smallest(self) -> float:
        return float(self.smallest_of_ranges[0])

    @property
    def outcome(self) -> power.Outcome:
        return power.outcome(self.overall_pte < ALARM, self.smallest, power.SHEAR)

    def summary(self) -> CosebisNullSummary:
        columns = self.chi2_of_ranges, self.corrected_ptes, self.smallest_of_ranges
        ranges = [
            RangeSummary(
                min_arcmin=low,
                max_arcmin=high,
                chi2=chi2,
                pte=float(scipy.special.chdtrc(self.dof, chi2)),
                corrected_pte=corrected,
                smallest=smallest,
                outcome=power.outcome(corrected < ALARM, smallest, power.SHEAR),
            )
            for low, high, chi2, corrected, smallest in np.column_stack(
                [self.ranges_arcmin, *columns]
            ).tolist()
        ]
        return {
            "chi2": self.chi2,
            "dof": self.dof,
            "pte": self.pte,
            "chi2_of_pairs": self.chi2_of_pairs.tolist(),
            "pte_of_pairs": self.pte_of_pairs.tolist(),
            "ranges": ranges,
            "overall_pte": self.overall_pte,
            "smallest": self.smallest,
            "matters": power.SHEAR,
            "outcome": self.outcome,
        }


def null_test(measured: ShearCosebis) -> CosebisTest:
    scales, (_, pairs, modes), dof = measured.scales, measured.values.shape, measured.values[0].size
    whiteners = np.array([_whitener(measured.covariance_of(r)) for r in range(E)])

    def chi2(values: NDArray) -> NDArray:
        return np.square(whiteners @ values.reshape(E, dof, 1)).sum(axis=(1, 2))

    blocks = measured.covariance_of(0).reshape(pairs, modes, pairs, modes)
    of_pairs = [_whitener(blocks[k, :, k]) @ measured.values[0, k] for k in range(pairs)]
    faults = [even_field(*ends).cosebis(scales)[r] for r, ends in enumerate(scales.ranges_arcmin)]
    smallest = power.caught_sigma(dof, ALARM / E) / chi2(np.tile(faults, pairs)) ** 0.5
    joint = scipy.linalg.block_diag(*whiteners)
    correlation = joint @ measured.covariance_of(*range(E)) @ joint.T
    found = chi2(measured.values[:E])
    return CosebisTest(
        dof,
        np.square(of_pairs).sum(axis=1),
        scales.ranges_arcmin,
        found,
        chance_in_any(found, correlation, dof),
        np.sqrt(smallest),
    )


def chance_in_any(limits: NDArray, correlation: NDArray, dof: int) -> NDArray:
    """That any of several χ² exceeds each limit. Each is the square of a block of `dof` normal
    numbers, and `correlation` is that of all blocks.

    One block at a time is drawn beyond the limit, and a draw is shared among all that exceed it
    with it. So the result is as precise far in the tail.
    """
    rng, count = np.random.default_rng(0), len(correlation) // dof
    points = rng.standard_normal((DRAWS, len(correlation))) @ matrices.power(correlation, 0.5)
    single, shares = scipy.special.chdtrc(dof, limits), np.zeros(len(limits))
    quantiles = (np.arange(DRAWS) + 0.5) / DRAWS
    radii2 = scipy.special.chdtri(dof, np.outer(single.clip(1e-300), quantiles))
    for rows in np.split(np.arange(len(correlation)), count):
        own = points[:, rows]
        pull, squares = own @ correlation[rows], np.square(own).sum(axis=1)
        for k, radius2 in enumerate(radii2):
            moved = points + (np.sqrt(radius2 / squares) - 1)[:, None] * pull
            beyond = np.square(moved).reshape(DRAWS, count, dof).sum(axis=2) >= limits[k]
            shares[k] += np.mean(1 / beyond.sum(axis=1).clip(1))
    return np.clip(single * shares, single, 1)


class SignSummary(TypedDict):
    wrong: bool
    galaxies: int
    dof: int
    chi2_given: NotRequired[float]
    chi2_negated: NotRequired[float]


@dataclass(frozen=True)
class SignOfE2(Stored):
    """Whether negating e2 cures the B modes.

    Attributes
    ----------
    wrong
        B fails as given and not with e2 negated, and ξ− then shows lensing.
    galaxies
        How many it was tried on.
    chi2_given, chi2_negated
        Of their B. That with the wrong sign measures E, so blinding hides both.
    """

    KIND = "check of the sign of e2"

    wrong: bool
    galaxies: int
    dof: int
    chi2_given: float | None
    chi2_negated: float | None

    def blinded(self) -> Self:
        return replace(self, chi2_given=None, chi2_negated=None)

    def summary(self) -> SignSummary:
        found = SignSummary(wrong=self.wrong, galaxies=self.galaxies, dof=self.dof)
        if self.chi2_given is not None and self.chi2_negated is not None:
            found |= {"chi2_given": self.chi2_given, "chi2_negated": self.chi2_negated}
        return found


def check_sign(
    samples: Mapping[str, Catalog], measured: ShearCosebis, *, threads: int = 1
) -> SignOfE2 | None:
    """Warns of a wrong sign. None if B does not fail, or if a part of the sky cannot tell."""
    from rhotau.modes.measure import measure_cosebis  # numba is slow to import

    if (given := null_test(measured)).outcome != power.FAIL:
        return None
    try:
        if sum(map(len, samples.values())) > 2 * SIGN_GALAXIES:
            samples = _part_of_sky(samples)
            measured = measure_cosebis(samples, threads=threads)
            given = null_test(measured)
        negated = measure_cosebis(
            {name: _negated(one) for name, one in samples.items()},
            min_arcmin=measured.min_arcmin,
            max_arcmin=measured.max_arcmin,
            modes=measured.modes,
            threads=threads,
        )
    except InputError:
        return None
    cured = null_test(negated)
    # Negating e2 also halves a B mode of another cause, but leaves it no ξ−.
    wrong = (
        given.overall_pte < ALARM <= cured.overall_pte and _sigma_of_minus(negated) > LENSING_SIGMA
    )
    if wrong:
        warn(
            "The sign of the galaxies' e2 is likely wrong: their B modes vanish with e2 negated. "
            "In galaxies.columns, put a minus before the column of e2, or before that of e1, "
            "whichever puts north up and west to the right."
        )
    return SignOfE2(wrong, sum(map(len, samples.values())), given.dof, given.chi2, cured.chi2)


def _whitener(covariance: NDArray) -> NDArray:
    root = matrices.cholesky(covariance, "The covariance of the B modes", "Use fewer modes.")
    return scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True)


def _negated(sample: Catalog) -> Catalog:
    subtracted = {SHAPE: complex(sample.subtracted.get(SHAPE, 0)).conjugate()}
    return replace(sample, fields={SHAPE: sample.fields[SHAPE].conj()}, subtracted=subtracted)


def _part_of_sky(samples: Mapping[str, Catalog]) -> dict[str, Catalog]:
    """A disc about the fullest large pixel."""
    largest = max(samples.values(), key=len)
    counts = np.diff(largest.offsets)
    fullest = np.bincount(largest.cells >> 2 * (INDEX_ORDER - 3), counts).argmax()
    (centre,) = pixel_centres(np.array([fullest]), 3)

    def nearness(sample: Catalog) -> NDArray:
        return pixel_centres(sample.cells, INDEX_ORDER) @ centre

    share = SIGN_GALAXIES / sum(map(len, samples.values()))
    least = np.quantile(nearness(largest), 1 - share, weights=counts, method="inverted_cdf")
    return {
        name: replace(one.with_fields([SHAPE]), extras={}).subset(
            one.rows_in(np.flatnonzero(nearness(one) >= least))
        )
        for name, one in samples.items()
    }


def _sigma_of_minus(measured: ShearCosebis) -> float:
    """The significance of lensing in E − B, which is made of ξ− alone."""
    size = measured.values[0].size
    difference = np.hstack([np.eye(size), -np.eye(size)])
    whitener = _whitener(difference @ measured.covariance_of(E, 0) @ difference.T)
    template = whitener @ np.tile(LENSING.cosebis(measured.scales)[E], len(measured.pairs))
    found = whitener @ (measured.values[E] - measured.values[0]).ravel()
    return float(template @ found / np.linalg.norm(template))
