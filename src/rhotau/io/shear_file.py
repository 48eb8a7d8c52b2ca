"""The user's CosmoSIS two-point or SACC file: read as an analysis, and written corrected."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau import moved
from rhotau.cosmology.content import Origin
from rhotau.cosmology.points import ShearAnalysis, inferred_edges, series_of
from rhotau.cosmology.section import Section
from rhotau.cosmology.verdict import Verdict
from rhotau.errors import InputError, warn
from rhotau.files.atomic import PathLike, replacing
from rhotau.files.ini import Ini
from rhotau.files.nz import read_distributions
from rhotau.files.paths import expanded, names_a_file
from rhotau.files.sacc_file import is_sacc
from rhotau.files.tables.files import file_format
from rhotau.io.likelihood import find_likelihood
from rhotau.io.shear_block import Block
from rhotau.io.shear_cuts import kept_by
from rhotau.io.shear_sacc import Sacc
from rhotau.io.shear_twopoint import TwoPoint
from rhotau.mocks.redshifts import redshift_distribution

MOST_POINTS = 5000

__getattr__ = moved.names(
    QUANTITIES="rhotau.io.shear_twopoint",
    DATA_TYPES="rhotau.io.shear_sacc",
    MARK="rhotau.io.shear_block",
)


def read_shear_analysis(settings: Section, where: str = "shear_analysis") -> ShearAnalysis:
    """From the section `shear_analysis`. The values of ξ± are not read."""
    path, cuts, likelihood = settings["path"], settings.get("cuts", {}), None
    try:
        file = _open(settings)
        if not isinstance(cuts, Mapping):
            ini = Ini(expanded(cuts, where), f"{where}.cuts")
            likelihood = find_likelihood(ini, file.names, str(path), settings.get("section"))
        file.choose(*(likelihood.data_sets, likelihood["covmat_name"]) if likelihood else ((), ""))
        blocks = file.blocks()
        nz = _from_file(settings["nz"], blocks, where) if _has_nz(settings) else file.redshifts()
        origin: Origin = {"source": "file", "path": str(path), **file.origin}
        analysis = _assembled(blocks, file.covariance, nz, origin)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{where}.path: {path} cannot be used: {str(error).rstrip('.')}. It must be a CosmoSIS "
            "two-point or a SACC file with ξ± and their covariance."
        ) from error
    if file.is_corrected:
        raise InputError(f"{where}.path: rhotau has corrected {path} already. Name the original.")
    if unit := analysis.origin.get("likely_unit"):
        warn(
            f"{where}: SACC states no unit, and θ in {path} ends at "
            f"{analysis.theta_arcmin.max():.3g}, as if it were in {unit}. It was taken for "
            "arcminutes. Set theta_unit."
        )
    if isinstance(cuts, Mapping):
        if "section" in settings:
            raise InputError(
                f"{where}.section needs a pipeline file as cuts. Give one, or remove it."
            )
        return analysis.within(cuts, f"{where}.cuts")
    assert likelihood is not None
    probes, zeros = [one.probe for one in blocks], np.concatenate([one.zeros for one in blocks])
    kept = kept_by(likelihood, analysis, probes, zeros, file.others)
    factor = likelihood.covariance_factor(int(kept.sum()))
    origin |= {"sections": [*likelihood.sections], "covariance_factor": factor}
    return replace(analysis, kept=kept, covariance=factor * analysis.covariance, origin=origin)


def write_corrected(stem: PathLike, settings: Section, verdict: Verdict) -> str:
    """The user's file with the contamination subtracted. It keeps its format; returns its path."""
    file, content = _open(settings), verdict.content
    file.choose(content.get("data_sets", ()), content.get("covariance_name", ""))
    rows = np.concatenate([block.rows for block in file.blocks()])
    correction, covariance = np.zeros(len(file.covariance)), file.covariance.copy()
    correction[rows] = verdict.correction
    # The likelihood will multiply all of it by that factor again.
    added = verdict.correction_covariance / content.get("covariance_factor", 1)
    covariance[np.ix_(rows, rows)] += added
    with replacing(f"{stem}{file.suffix}") as partial:
        file.write(partial, correction, covariance)
    return f"{stem}{file.suffix}"


def _has_nz(settings: Section) -> bool:
    """Whether the n(z) is in a file of its own."""
    return names_a_file(settings.get("nz"))


def _open(settings: Section) -> TwoPoint | Sacc:
    path, unit = expanded(settings["path"], "shear_analysis.path"), settings.get("theta_unit")
    kernel = None if _has_nz(settings) else settings.get("nz")
    if is_sacc(path):
        if kernel:
            raise ValueError(f"a SACC file has no extension {kernel}; as nz, name a file or none")
        return Sacc(path, unit)
    if file_format(path) != "fits":
        raise ValueError("it is neither FITS nor SACC's HDF5")
    return TwoPoint(path, kernel, unit)


def _from_file(path: str, blocks: list[Block], where: str) -> list[tuple[NDArray, NDArray]]:
    """One n(z) for each redshift bin."""
    found, count = read_distributions(path), max(block.bins.max() for block in blocks) + 1
    if set(tracers := blocks[0].probe.tracers) <= found.keys() and tracers:
        return [found[name] for name in tracers]
    every = [*found.values()]
    every = _without_the_whole(every) if len(every) == count + 1 > 2 else every
    if len(every) != count:
        raise InputError(
            f"{where}.nz: {path} has {len(every)} n(z), {', '.join([*found][:8])}, but ξ± has "
            f"{count} redshift bins. Give one for each, in their order."
        )
    means = [np.dot(*redshift_distribution(one)) for one in every]
    if (np.diff(means) < 0).any():
        warn(
            f"{where}.nz: the bins of {path} have the mean redshifts "
            f"{', '.join(f'{z:.2f}' for z in means)}. Check that they are in the order of ξ±."
        )
    return every


def _without_the_whole(every: list[tuple[NDArray, NDArray]]) -> list[tuple[NDArray, NDArray]]:
    """Without a last or first n(z) that is a mixture of all the others."""
    z = np.linspace(0, max(one[0][-1] for one in every), 1000)
    curves = np.array([np.interp(z, *one, left=0, right=0) / one[1].max() for one in every])
    for place in (len(every) - 1, 0):
        shares, left = scipy.optimize.nnls(np.delete(curves, place, axis=0).T, curves[place])
        if left < 0.02 * np.linalg.norm(curves[place]) and shares.all():
            return every[:place] + every[place + 1 :]
    return every


def _assembled(blocks: list[Block], covariance: NDArray, nz: list, origin: Origin) -> ShearAnalysis:
    rows, bins, theta = (
        np.concatenate([getattr(block, key) for block in blocks])
        for key in ("rows", "bins", "theta_arcmin")
    )
    signs = np.concatenate([np.full(len(block.rows), block.probe.sign) for block in blocks])
    matrix = covariance[np.ix_(rows, rows)]
    faults = {
        f"it has {len(rows)} points of ξ±, and the limit is {MOST_POINTS}": len(rows) > MOST_POINTS,
        f"ξ± has the bins {bins.min() + 1} to {bins.max() + 1}, but n(z) has 1 to {len(nz)}": (
            bins.min() < 0 or bins.max() >= len(nz)
        ),
        "a separation is not between 0′ and 5400′; check its unit, or set theta_unit": not (
            (theta > 0) & (theta < 5400)
        ).all(),
        "a pair of bins has one separation twice": any(
            len(set(theta[own])) < len(own) for own in series_of(signs, bins).values()
        ),
        "the covariance of ξ± is not finite": not np.isfinite(matrix).all(),
        # That of KiDS-1000 is asymmetric by 0.02 in correlation.
        "the covariance of ξ± is not symmetric": (
            (matrix - matrix.T) ** 2 > 0.1**2 * abs(np.outer(np.diag(matrix), np.diag(matrix)))
        ).any(),
    }
    if fault := next((text for text, holds in faults.items() if holds), None):
        raise ValueError(fault)
    if any(block.edges_arcmin is None for block in blocks):
        edges = inferred_edges(signs, bins, theta)
    else:
        edges = np.concatenate([block.edges_arcmin for block in blocks])  # type: ignore[arg-type]
        if not ((edges[:, 0] > 0) & (edges[:, 0] <= theta) & (theta <= edges[:, 1])).all():
            raise ValueError("a separation lies outside the edges of its bin; check their units")
    try:
        redshifts = [redshift_distribution(one) for one in nz]
    except InputError as error:
        raise ValueError(error) from None
    kept = np.ones(len(rows), bool)
    return ShearAnalysis(
        signs, bins, theta, edges, (matrix + matrix.T) / 2, redshifts, kept, origin
    )
