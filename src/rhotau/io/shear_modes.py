"""What a file's COSEBIs, band powers or spectra are, and checks that they were read right."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.cosmology import e_modes, theory
from rhotau.cosmology.content import FileParts
from rhotau.cosmology.e_modes import LARGEST_ELL, LEAST_ELL, EModes
from rhotau.cosmology.points import STATISTICS, ShearAnalysis, between, inferred_edges, series_of
from rhotau.cosmology.section import Section
from rhotau.errors import InputError
from rhotau.io.shear_block import Block
from rhotau.modes.filters import MOST_MODES

LARGEST_ERROR_OF_CL = 3e-8
"""At the largest ℓ, surveys have errors far below this on C, and far above it on ℓ²C."""
AMPLITUDES, SURE_SIGMA = (1 / 3, 3.0), 3.0
"""Values so far from the default model are not what they were taken for. The range is too wide to
say anything of S8."""
NARROW_BAND = np.array([0.9, 1.1])
"""Times ℓ. The mean over it is the value at ℓ, which is what a likelihood takes without edges."""
SAME_RANGE = 1e-3


def defined(block: Block, errors: NDArray, settings: Section) -> tuple[EModes, FileParts]:
    """With what cosmology.json says of them. A ValueError tells what is wrong with the file."""
    statistic, places = block.probe.sign, block.places
    if statistic == "cosebis":
        if not np.isin(places, np.arange(1, MOST_MODES + 1)).all():
            raise ValueError(f"its modes must be numbered from 1 to at most {MOST_MODES}")
        ends = _range(block, settings)
        return e_modes.cosebis(places, ends), {"range_arcmin": [*ends]}
    if not between(places, LEAST_ELL, LARGEST_ELL).all():
        raise ValueError(f"an ℓ is not between {LEAST_ELL} and {LARGEST_ELL:g}")
    if block.edges is not None and not _lie_within(places, block.edges):
        raise ValueError("an ℓ lies outside the edges of its band")
    has_factor = np.median(errors[places > 0.9 * places.max()]) > LARGEST_ERROR_OF_CL
    if not has_factor and (statistic == "band_powers" or settings.get("ell_factor")):
        raise ValueError(
            "its errors are those of C, not of ℓ²C; set statistic: cl, and no ell_factor"
        )
    if statistic == "band_powers":
        ends = _range(block, settings)
        return e_modes.band_powers(places, _bands(block), ends), {"range_arcmin": [*ends]}
    if has_factor and "ell_factor" not in settings:
        raise ValueError(
            "its errors are too large for C; set ell_factor: true if it holds ℓ(ℓ+1)C/2π, or "
            "statistic: band_powers if it holds KiDS' band powers"
        )
    factor = settings.get("ell_factor", False)
    return e_modes.spectra(places, _windows(block, factor)), {"ell_factor": factor}


def check_values(analysis: ShearAnalysis, values: NDArray, where: str) -> None:
    """Refuse B modes and wrong units, which no header shows. A file may be blinded with zeros."""
    kept = analysis.kept & np.isfinite(values) & (values != 0)
    if not kept.any():
        return
    try:
        root = scipy.linalg.cholesky(analysis.covariance[np.ix_(kept, kept)], lower=True)
    except np.linalg.LinAlgError:  # the verdict says so
        return
    model = theory.xi(analysis, theory.fiducial(), "halofit")
    model, data = scipy.linalg.solve_triangular(root, np.c_[model, values][kept], lower=True).T
    ratio, slack = model @ data / (model @ model), SURE_SIGMA / np.linalg.norm(model)
    if AMPLITUDES[0] - slack < ratio < AMPLITUDES[1] + slack:
        return
    size, cause = ("below", "B modes, or ") if ratio < 1 else ("above", "")
    keys = "ell_factor" if analysis.statistic == "cl" else "range_arcmin"
    raise InputError(
        f"{where}.path: the {analysis.kind.label} in {analysis.origin['path']} lie far {size} "
        f"those of cosmic shear, as if they were {cause}in another unit. Name the file of E modes, "
        f"and check statistic, {keys} and nz. If the values are placeholders, set them to 0."
    )


def is_same_range(first: Sequence[float], second: Sequence[float]) -> bool:
    return bool(np.allclose(first, second, rtol=SAME_RANGE, atol=0))


def _range(block: Block, settings: Section) -> tuple[float, float]:
    stated, given = block.range_arcmin, settings.get("range_arcmin")
    if stated and given and not is_same_range(stated, given):
        raise ValueError(
            f"it states the range {stated[0]:g}′ to {stated[1]:g}′; correct or remove range_arcmin"
        )
    if not (ends := stated or given):
        raise ValueError(
            f"it does not state the range of θ behind its {STATISTICS[block.probe.sign].label}; "
            "set range_arcmin, which is [0.5, 300] for KiDS-1000"
        )
    if not 0 < ends[0] < ends[1]:
        raise ValueError(
            f"its range runs from {ends[0]:g}′ to {ends[1]:g}′; give the least θ first"
        )
    return float(ends[0]), float(ends[1])


def _lie_within(places: NDArray, edges: NDArray) -> bool:
    return bool((between(places, *edges.T) & (edges[:, 1] <= 2 * LARGEST_ELL)).all())


def _bands(block: Block) -> NDArray:
    if block.windows is not None:
        raise ValueError("it has windows in ℓ, which band powers of ξ± do not; set statistic: cl")
    if block.edges is not None:
        return block.edges.clip(LEAST_ELL)
    signs = np.full(len(block.rows), block.probe.sign)
    bands = inferred_edges(signs, block.bins, block.places)
    widths = np.diff(np.log(bands))
    if len(series_of(signs, block.bins)) == len(bands) or np.ptp(widths) > 0.02 * widths.min():
        raise ValueError(
            "its bands state no edges, and their centres are not evenly spaced in ln ℓ; add "
            "ANGLEMIN and ANGLEMAX, or top-hat windows"
        )
    return bands


def _windows(block: Block, ell_factor: bool) -> Iterator[tuple[NDArray, NDArray]]:
    """Each is scaled to a sum of 1, as in CosmoSIS, unless it holds the factor of ℓ already."""
    edges = np.outer(block.places, NARROW_BAND) if block.edges is None else block.edges
    windows = block.windows or map(_top_hat, edges.clip(LEAST_ELL))
    for centre, (ell, weights) in zip(block.places, windows, strict=True):
        if not (0 < (total := weights.sum()) < np.inf and between(ell, 0, 2 * LARGEST_ELL).all()):
            raise ValueError(f"its window at ℓ = {centre:g} has no positive sum, or impossible ℓ")
        if not ell_factor:
            yield ell, weights / total
        elif 0.5 < total / _factor(centre) < 2 and not np.isin(weights, (0, 1)).all():
            yield ell, weights
        else:
            yield ell, weights / total * _factor(ell)


def _top_hat(edges: NDArray) -> tuple[NDArray, NDArray]:
    """Every mode of the band counts alike."""
    ell = np.geomspace(edges[0], edges[1], 201)[1::2]
    return ell, ell**2 / (ell**2).sum()


def _factor(ell: NDArray) -> NDArray:
    return ell * (ell + 1) / (2 * np.pi)
