"""From catalogues to their COSEBIs."""

from collections.abc import Mapping

import numpy as np

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.repeats import check_distinct
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.errors import InputError
from rhotau.models import SHAPE, pairs_of
from rhotau.modes.covariance import covariances
from rhotau.modes.fine import finely_each, noise_excess, noisiness
from rhotau.modes.leakage import traces
from rhotau.modes.result import ShearCosebis
from rhotau.modes.scales import TooSmall, choose_scales, require_filled
from rhotau.settings import checked


def measure_cosebis(
    samples: Mapping[str, Catalog],
    *,
    min_arcmin: float | None = None,
    max_arcmin: float | None = None,
    modes: int = 5,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
) -> ShearCosebis:
    """E and B of each pair of samples, with their covariance.

    Parameters
    ----------
    samples
        Redshift bins by name, without a galaxy in common.
    min_arcmin, max_arcmin
        Each that is not given follows from the galaxies' footprint and density.
    resolution
        The engine's. 0 counts every pair.

    Raises
    ------
    TooSmall
        If neither angle is given, and the galaxies hold no range.
    """
    if not samples or not all(one.sum_weights > 0 for one in samples.values()):
        raise InputError("COSEBIs need galaxies in every sample. Check the selections.")
    resolution = checked("resolution", resolution)
    check_distinct(samples)
    names, galaxies = tuple(samples), [one.with_fields([SHAPE]) for one in samples.values()]
    scales = choose_scales(galaxies, min_arcmin, max_arcmin, modes)
    noises = np.array([one.second_moment(SHAPE, SHAPE) / one.effective_count for one in galaxies])
    if not (noises > 0).all():
        who = f"The galaxies {names[noises.argmin()]}".strip()
        raise InputError(f"{who} all have the same shape. Check their columns e1 and e2.")

    xi, variances, noisy, binning = [], [], list(map(noisiness, galaxies)), scales.binning
    each = finely_each(galaxies, binning, resolution, threads)
    for (i, j), found in zip(pairs_of(len(names)), each, strict=True):
        who = f"The galaxies {' and '.join(dict.fromkeys([names[i], names[j]]))}".strip()
        try:
            require_filled(np.asarray(found.pairs), binning, who)
        except InputError as error:
            raise (error if min_arcmin or max_arcmin else TooSmall(error)) from None
        excess = noise_excess(noisy[i], None if i == j else noisy[j], binning, threads)
        xi.append(found.values)
        variances.append(found.variances[0] * excess)

    values = np.einsum("asnb,pab->spn", scales.weights, xi)
    of_shear = traces(galaxies, 1 / (1 / noises).sum(), scales)
    matrix, blind = covariances(values, np.array(variances), noises, of_shear, scales)
    mixed = of_shear.mixed[-scales.modes :, -scales.modes :]
    return ShearCosebis(
        names, scales.min_arcmin, scales.max_arcmin, values, matrix, noises, mixed, blind
    )
