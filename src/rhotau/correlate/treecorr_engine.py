"""The same sums through TreeCorr: the field's standard, and the check on the fused engine."""

import numpy as np
import treecorr
from numpy.typing import NDArray
from tqdm import tqdm

from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.terms import CHORD_ROW, FIRST_STATISTIC, WEIGHT_ROW, terms_of

EXACT = {"bin_slop": 0, "angle_slop": 0.005}
"""Settings at which TreeCorr's own error is far below the shot noise."""


def treecorr_catalog(catalog: Catalog, name: str, **options: object) -> treecorr.Catalog:
    ra, dec = sky_coordinates(catalog.xyz)
    values = catalog.values(name)
    field = {"g1": values.real, "g2": values.imag} if catalog.spin(name) else {"k": values}
    return treecorr.Catalog(
        ra=ra, dec=dec, ra_units="deg", dec_units="deg", w=catalog.weight, **field, **options
    )


def treecorr_bins(binning: Binning) -> dict[str, float | str]:
    limits = {"min_sep": binning.min_arcmin, "max_sep": binning.max_arcmin}
    return {**limits, "nbins": binning.bins, "sep_units": "arcmin"}


def treecorr_sums(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    *,
    resolution: float,
    threads: int = 1,
    progress: str | None = None,
) -> NDArray:
    """As `fused_sums`. TreeCorr runs at its defaults, or at `EXACT` for a resolution of 0."""
    terms = terms_of(first, second)
    rows = {term.statistic: FIRST_STATISTIC + row for row, term in enumerate(terms)}
    ours = {name: treecorr_catalog(first, name) for name in first.fields}
    theirs = ours if second is None else {n: treecorr_catalog(second, n) for n in second.fields}
    settings = treecorr_bins(binning) | ({} if resolution else EXACT)
    kinds = treecorr.KKCorrelation, treecorr.KGCorrelation, treecorr.GGCorrelation

    sums = np.zeros((binning.bins, FIRST_STATISTIC + len(terms)))
    calls = [term for term in terms if term.statistic.sign == "+"]
    for term in tqdm(calls, desc=progress, disable=progress is None, delay=2):
        a, b = ours[term.statistic.first], theirs[term.statistic.second]
        result = kinds[(term.first_spin + term.second_spin) // 2](**settings)
        scalar_first = (b, a) if term.first_spin > term.second_spin else (a, b)
        result.process(*scalar_first[: 1 if a is b else 2], num_threads=threads)
        if term is calls[0]:
            sums[:, WEIGHT_ROW] = result.weight * (2 if a is b else 1)
            sums[:, CHORD_ROW] = sums[:, WEIGHT_ROW] * result.meanr * ARCMIN
        if isinstance(result, treecorr.GGCorrelation):
            sums[:, rows[term.statistic]] = result.xip * sums[:, WEIGHT_ROW]
            sums[:, rows[term.statistic._replace(sign="-")]] = result.xim * sums[:, WEIGHT_ROW]
        else:
            sums[:, rows[term.statistic]] = result.xi * sums[:, WEIGHT_ROW]
    return sums
