"""A covariance that knows which statistics it describes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.correlate.result import position
from rhotau.errors import warn
from rhotau.models import Statistic


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of a data vector ordered by statistic and then by bin.

    Attributes
    ----------
    method
        analytic, jackknife, mocks, conditional, or the name of a user's own.
    statistics
        In a joint covariance of tomographic bins, the galaxies' field is `e:<sample>`.
    matrix
        (statistics × bins) squared, without a Hartlap factor.
    realisations
        The N of the Hartlap factor, patches or mocks; None where there is no such factor.
    terms
        Named parts that sum to `matrix`, where the method has them.
    binning
        The angular bins for which it holds; None for a file that does not say.
    sampling
        Only for the ρ of stars that were matched to galaxies: (draws, statistics, 3, bins). Summed
        over the draws, their products are the covariance that sampling the stars causes. Its three
        parts are those of the star with a statistic's first template, with its second, and of both.
    """

    method: str
    statistics: tuple[Statistic, ...]
    matrix: NDArray
    realisations: int | None = None
    terms: Mapping[str, NDArray] = field(default_factory=dict)
    binning: Binning | None = None
    sampling: NDArray | None = None

    def __contains__(self, statistic: Statistic) -> bool:
        return position(self.statistics, statistic) is not None

    def indices(self, statistics: Iterable[Statistic]) -> NDArray:
        """The rows of `matrix` that hold some statistics, in their order."""
        bins = len(self.matrix) // len(self.statistics)
        blocks = []
        for statistic in statistics:
            block = position(self.statistics, statistic)
            if block is None:
                raise KeyError(statistic)
            blocks.append(block * bins + np.arange(bins))
        return np.concatenate(blocks)

    def select(self, statistics: Iterable[Statistic]) -> "Covariance":
        """The covariance of some statistics, in their order."""
        wanted = tuple(statistics)
        block = np.ix_(self.indices(wanted), self.indices(wanted))
        terms = {name: term[block] for name, term in self.terms.items()}
        sampling = self.sampling
        if sampling is not None:
            parts = [[0, 1, 2] if one in self.statistics else [1, 0, 2] for one in wanted]
            blocks: list = [[position(self.statistics, one)] for one in wanted]
            sampling = sampling[:, np.array(blocks), np.array(parts)]
        matrix = self.matrix[block]
        return replace(self, statistics=wanted, matrix=matrix, terms=terms, sampling=sampling)

    def of_sample(self, position: int, count: int) -> "Covariance":
        """One sample's own block of a joint covariance of `count` samples."""
        each = len(self.statistics) // count
        block = self.select(self.statistics[position * each : (position + 1) * each])
        plain = (one._replace(first=one.first.partition(":")[0]) for one in block.statistics)
        return replace(block, statistics=tuple(plain))

    def warn_if_singular(self, entries: int, file: str) -> None:
        """For a file that holds that many entries of a covariance of mocks."""
        if self.method == "mocks" and self.realisations and self.realisations <= entries + 2:
            warn(
                f"{file} holds the covariance of {entries} entries from {self.realisations} mocks, "
                f"which cannot be inverted as a whole. Raise mocks.count to {entries + 3} or more, "
                "or use the conditional covariance."
            )

    def errors(self, statistics: Iterable[Statistic]) -> NDArray:
        """The standard deviation of each entry of some statistics."""
        return np.sqrt(np.diag(self.matrix)[self.indices(statistics)])


def joint_statistics(
    samples: Iterable[str], statistics: tuple[Statistic, ...]
) -> tuple[Statistic, ...]:
    """The blocks of the τ of several galaxy samples, in turn. A lone sample has no name."""
    suffixes = (name and f":{name}" for name in samples)
    return tuple(s._replace(first=s.first + suffix) for suffix in suffixes for s in statistics)
