"""Measured correlations: ρ, τ and ξ are all of this one type."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.errors import InputError
from rhotau.models import Statistic


def position(statistics: tuple[Statistic, ...], wanted: Statistic) -> int | None:
    """Where a statistic stands, whatever the order of its fields."""
    for candidate in (wanted, wanted.swapped()):
        if candidate in statistics:
            return statistics.index(candidate)
    return None


@dataclass(frozen=True, eq=False)
class Correlation:
    """Correlations of the fields of two catalogues.

    Attributes
    ----------
    statistics
        One per row of `values`. Two spin-2 fields have a + and a −. A pair with a scalar has
        only a +: the tangential shape around the scalar, or the product of two scalars.
    theta_arcmin
        The mean separation in each bin.
    values, variances
        (statistics, bins). The variances are the shot noise. Both are 0 in a bin without pairs.
    pairs
        The effective number of distinct pairs in each bin; None for statistics read from tables.
    gaps
        The numbers of the bins for which a table has no row. They hold 0, and no fit uses them.
    """

    binning: Binning
    statistics: tuple[Statistic, ...]
    theta_arcmin: NDArray
    values: NDArray
    variances: NDArray
    pairs: NDArray | None = None
    gaps: NDArray | None = None

    @property
    def is_gap(self) -> NDArray:
        return np.isin(np.arange(self.binning.bins), () if self.gaps is None else self.gaps)

    def __contains__(self, statistic: Statistic) -> bool:
        return position(self.statistics, statistic) is not None

    def __getitem__(self, statistic: tuple[str, ...]) -> NDArray:
        """`rho["p", "q"]` is ρ2+, and `rho["p", "q", "-"]` is ρ2−."""
        return self.values[self._row(Statistic(*statistic))]

    def vector(self, statistics: Iterable[Statistic]) -> NDArray:
        """A data vector, ordered by statistic and then by bin."""
        return self.values[[self._row(statistic) for statistic in statistics]].ravel()

    def shot_variance(self, statistics: Iterable[Statistic]) -> NDArray:
        return self.variances[[self._row(statistic) for statistic in statistics]].ravel()

    def require_pairs(self, name: str) -> None:
        """Refuse bins without pairs, naming the range that has them."""
        if self.pairs is None or self.pairs.all():
            return
        edges, empty = self.binning.edges_arcmin, np.flatnonzero(self.pairs == 0)
        if (filled := self.binning.longest_run(self.pairs != 0)) is None:
            raise InputError(
                f"{name} has no pair from {edges[0]:.3g}′ to {edges[-1]:.3g}′. Check that the "
                "catalogues overlap and that ra and dec are in degrees, or change binning."
            )
        low, high = filled.min_arcmin, filled.max_arcmin
        listed = ", ".join(f"{edges[i]:.3g}′–{edges[i + 1]:.3g}′" for i in empty)
        raise InputError(
            f"{name} has empty bins: {listed}. Pairs fill the bins from {low:.3g}′ to "
            f"{high:.3g}′; set binning: {{min_arcmin: {low:.6g}, max_arcmin: {high:.6g}, "
            f"bins: {filled.bins}}}. "
            "A wide bin with next to no pairs counts as empty too, unless resolution is 0."
        )

    def _row(self, statistic: Statistic) -> int:
        row = position(self.statistics, statistic)
        if row is None:
            raise KeyError(statistic)
        return row


def joined(parts: Sequence[Correlation]) -> Correlation:
    """Of measurements in bins of one width that follow each other."""
    first, last = parts[0].binning, parts[-1].binning
    binning = Binning(first.min_arcmin, last.max_arcmin, sum(part.binning.bins for part in parts))
    names = ("theta_arcmin", "values", "variances", "pairs")
    arrays = {name: np.hstack([getattr(part, name) for part in parts]) for name in names}
    return Correlation(binning, parts[0].statistics, **arrays)
