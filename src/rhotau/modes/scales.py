"""The angles over which a footprint and its galaxies can hold COSEBIs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.errors import InputError
from rhotau.modes.filters import Cosebis

STEPS = 20
"""A range is cut into so many steps in ln θ, which hold equally many fine bins."""
RANGES = ((0, 20), (5, 20), (10, 20), (0, 15), (0, 10))
"""In those steps: the whole range, then less of its small scales, then less of its large ones."""
ROUND_ARCMIN = np.array([0.5, 0.7, *np.outer([1, 10, 100], [1, 1.5, 2, 3, 5, 7]).ravel()[:-2]])
USUAL_RATIO, LEAST_DEFAULT_RATIO, LEAST_RATIO = 150, 8, 2
SIDE_SHARE = 0.3
"""Of the root of the area. Larger angles have too few modes for B to be Gaussian."""
USUAL_FILL, LEAST_FILL = 0.3, 0.05
"""The pairs at an angle, as a share of those that a field without edges would have."""
USUAL_PAIRS, LEAST_PAIRS = 100, 10
"""In a fine bin."""
PROBES = 1500


class TooSmall(InputError):
    """The galaxies hold no default range of COSEBIs."""


@dataclass(frozen=True)
class Scales:
    """A range of angles with its fine bins, and the filters of it and of its parts."""

    min_arcmin: float
    max_arcmin: float
    modes: int

    def __post_init__(self) -> None:
        Cosebis(self.min_arcmin, self.max_arcmin, self.modes)
        if self.max_arcmin < LEAST_RATIO * self.min_arcmin:
            raise InputError(
                f"COSEBIs from {self.min_arcmin:g}′ to {self.max_arcmin:g}′ have too narrow a "
                f"range. Make max_arcmin at least {LEAST_RATIO} times min_arcmin."
            )

    @property
    def binning(self) -> Binning:
        per_step = max(8, int(np.ceil(1.6 * self.modes)), self.modes**2 // 5)
        return Binning(self.min_arcmin, self.max_arcmin, STEPS * per_step)

    @property
    def ranges_arcmin(self) -> NDArray:
        return np.geomspace(self.min_arcmin, self.max_arcmin, STEPS + 1)[np.array(RANGES)]

    @property
    def weights(self) -> NDArray:
        """Of ξ+ and ξ− in the fine bins, (2, statistics, modes, bins).

        The statistics are B over each of the ranges, and last E over the whole one.
        """
        return _weights(self)


@lru_cache(maxsize=4)
def _weights(scales: Scales) -> NDArray:
    edges = scales.binning.edges_arcmin
    each = [Cosebis(low, high, scales.modes).over_bins(edges) for low, high in scales.ranges_arcmin]
    weights = np.stack([*each, each[0]], axis=1)
    weights[1, :-1] *= -1
    weights.flags.writeable = False
    return weights


def choose_scales(
    samples: Sequence[Catalog],
    min_arcmin: float | None = None,
    max_arcmin: float | None = None,
    modes: int = 5,
) -> Scales:
    """An angle that is not given follows from the footprint and the sparsest sample."""
    for name, value in {"min_arcmin": min_arcmin, "max_arcmin": max_arcmin}.items():
        if value is not None and not (isinstance(value, Real) and 0 < float(value) <= 3000):
            raise InputError(f"The COSEBIs' {name} is {value!r}. Give an angle from 0′ to 3000′.")
    bins = Scales(1, USUAL_RATIO, modes).binning.bins
    high = max_arcmin or min(map(_widest_arcmin, samples))
    low = min_arcmin or max(_narrowest_arcmin(sample, high, bins) for sample in samples)
    if not (min_arcmin and max_arcmin) and high < LEAST_DEFAULT_RATIO * low:
        fewest = min(samples, key=len)
        who = f"{len(fewest):,} galaxies on about {_area_arcmin2(fewest) / 3600:.2g} deg²"
        if not (min_arcmin or max_arcmin):
            raise TooSmall(f"{who} are too few, or their field too small, for COSEBIs.")
        given = f"from {low:g}′" if min_arcmin else f"up to {high:g}′"
        if high < LEAST_RATIO * low:
            raise InputError(
                f"{who} hold no COSEBIs {given}. Give both min_arcmin and max_arcmin, or neither."
            )
    return Scales(float(low), float(high), int(modes))


def require_filled(pairs: NDArray, binning: Binning, who: str) -> None:
    """Refuse fine bins with too few `pairs`, naming the angles that have enough."""
    edges = binning.edges_arcmin
    density = pairs / np.diff(edges**2)
    usual = np.quantile(density[pairs >= LEAST_PAIRS], 0.9) if pairs.max() >= LEAST_PAIRS else 0
    filled = (pairs >= LEAST_PAIRS) & (density >= LEAST_FILL * usual)
    if filled.all():
        return
    held, fix = (
        binning.longest_run(filled),
        "Check their selection and overlap, or change the range.",
    )
    if held and held.max_arcmin > LEAST_RATIO * held.min_arcmin:
        # A narrower range has narrower bins, which hold fewer pairs.
        low = held.min_arcmin * (1.5 if held.min_arcmin > 1.001 * edges[0] else 1)
        high = held.max_arcmin * (0.9 if held.max_arcmin < 0.999 * edges[-1] else 1)
        fix = f"Keep min_arcmin and max_arcmin between {low:.3g}′ and {high:.3g}′."
    raise InputError(
        f"{who} have too few pairs for COSEBIs from {edges[0]:g}′ to {edges[-1]:g}′: "
        f"{(~filled).sum()} of the {binning.bins} fine bins are empty, or nearly. {fix}"
    )


def random_rows(catalog: Catalog, most: int) -> NDArray:
    """Evenly spaced rows would lack the close pairs, since rows are ordered by cell."""
    if len(catalog) <= most:
        return np.arange(len(catalog))
    return np.sort(np.random.default_rng(0).choice(len(catalog), most, replace=False))


def _area_arcmin2(sample: Catalog) -> float:
    """That of an even footprint with as many close pairs."""
    shift, counts = sample.coarsened(4)
    pixel = 4 * np.pi / (12 << 2 * INDEX_ORDER - shift) / ARCMIN**2
    return pixel * len(sample) ** 2 / max(float(counts @ (counts - 1)), len(sample))


def _widest_arcmin(sample: Catalog) -> float:
    area, edges = _area_arcmin2(sample), np.r_[0, ROUND_ARCMIN]
    chords = scipy.spatial.distance.pdist(sample.xyz[random_rows(sample, PROBES)]) / ARCMIN
    found = np.histogram(chords[chords < edges[-1]], edges)[0]
    wanted = USUAL_FILL * len(chords) * np.pi * np.diff(edges**2) / area
    held = (found >= wanted - 3 * np.sqrt(wanted)) & (edges[1:] <= SIDE_SHARE * np.sqrt(area))
    return float(edges[np.cumprod(held).sum()])


def _narrowest_arcmin(sample: Catalog, max_arcmin: float, bins: int) -> float:
    low = ROUND_ARCMIN[max_arcmin / USUAL_RATIO <= ROUND_ARCMIN]
    width = np.log(np.maximum(max_arcmin / low, 1)) / bins
    pairs = np.pi * low**2 * width * sample.effective_count**2 / _area_arcmin2(sample)
    return float(low[pairs >= USUAL_PAIRS].min(initial=np.inf))
