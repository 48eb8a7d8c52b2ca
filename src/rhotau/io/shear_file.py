"""The user's CosmoSIS two-point or SACC file: read as an analysis, and written corrected."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau import moved
from rhotau.cosmology.content import Origin
from rhotau.cosmology.points import STATISTICS, ShearAnalysis, inferred_edges, series_of
from rhotau.cosmology.section import Section
from rhotau.cosmology.verdict import Verdict
from rhotau.errors import InputError, warn
from rhotau.files.atomic import PathLike, replacing
from rhotau.files.ini import Ini
from rhotau.files.nz import read_distributions
from rhotau.files.paths import expanded, names_a_file
from rhotau.files.sacc_file import is_sacc
from rhotau.files.tables.files import file_format
from rhotau.io.likelihood import find_likelihood, usual_names
from rhotau.io.shear_block import Block, stored_as
from rhotau.io.shear_cuts import kept_by
from rhotau.io.shear_modes import check_values, defined
from rhotau.io.shear_sacc import Sacc
from rhotau.io.shear_twopoint import TwoPoint
from rhotau.mocks.redshifts import redshift_distribution

MOST_POINTS = 5000
_ONLY_FOR = {
    "range_arcmin": ("cosebis", "band_powers"),
    "ell_factor": ("cl",),
    "theta_unit": ("xi",),
}

__getattr__ = moved.names(
    QUANTITIES="rhotau.io.shear_twopoint",
    DATA_TYPES="rhotau.io.shear_sacc",
    MARK="rhotau.io.shear_block",
)


def read_shear_analysis(settings: Section, where: str = "shear_analysis") -> ShearAnalysis:
    """From the section `shear_analysis`. The result holds none of the measured values."""
    path, cuts, likelihood = settings["path"], settings.get("cuts", {}), None
    try:
        file = _open(settings)
        ini = None if isinstance(cuts, Mapping) else Ini(expanded(cuts, where), f"{where}.cuts")
        statistic = _statistic(file.names, settings, ini, where)
        if ini:
            names, section = file.names[stored_as(statistic, file.names)], settings.get("section")
            likelihood = find_likelihood(ini, names, str(path), section, [statistic])
        sets, matrix = (likelihood.data_sets, likelihood["covmat_name"]) if likelihood else ([], "")
        file.choose(statistic, sets, matrix, settings.get("range_arcmin"))
        blocks = file.blocks()
        nz = _from_file(settings["nz"], blocks, where) if _has_nz(settings) else file.redshifts()
        origin: Origin = {"source": "file", "path": str(path), **file.origin}
        analysis = _assembled(blocks, file.covariance, nz, origin, settings)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{where}.path: {path} cannot be used: {str(error).rstrip('.')}. It must be a CosmoSIS "
            "two-point or a SACC file with cosmic shear and its covariance."
        ) from error
    if file.is_corrected:
        raise InputError(f"{where}.path: rhotau has corrected {path} already. Name the original.")
    if unit := analysis.origin.get("likely_unit"):
        warn(
            f"{where}: SACC states no unit, and θ in {path} ends at "
            f"{analysis.theta_arcmin.max():.3g}, as if it were in {unit}. It was taken for "
            "arcminutes. Set theta_unit."
        )
    values = np.concatenate([one.values for one in blocks])
    if isinstance(cuts, Mapping):
        if "section" in settings:
            raise InputError(
                f"{where}.section needs a pipeline file as cuts. Give one, or remove it."
            )
        analysis = analysis.within(cuts, f"{where}.cuts")
    else:
        assert likelihood is not None
        zeros = (values == 0) & isinstance(file, TwoPoint)  # SACC's likelihood has no cut_zeros
        kept = kept_by(likelihood, analysis, [one.probe for one in blocks], zeros, file.others)
        factor = likelihood.covariance_factor(int(kept.sum()))
        origin = {
            **analysis.origin,
            "sections": [*likelihood.sections],
            "covariance_factor": factor,
        }
        covariance = factor * analysis.covariance
        analysis = replace(analysis, kept=kept, covariance=covariance, origin=origin)
    if analysis.e_modes is not None:
        check_values(analysis, values, where)
    return analysis


def write_corrected(stem: PathLike, settings: Section, verdict: Verdict) -> str:
    """The user's file with the contamination subtracted. It keeps its format; returns its path."""
    file, content = _open(settings), verdict.content
    named = content.get("data_sets", ()), content.get("covariance_name", "")
    file.choose(content.get("statistic", "xi"), *named, content.get("range_arcmin"))
    rows = np.concatenate([block.rows for block in file.blocks()])
    correction, covariance = np.zeros(len(file.covariance)), file.covariance.copy()
    correction[rows] = verdict.correction
    # The likelihood will multiply all of it by that factor again.
    added = verdict.correction_covariance / content.get("covariance_factor", 1)
    covariance[np.ix_(rows, rows)] += added
    with replacing(f"{stem}{file.suffix}") as partial:
        file.write(partial, correction, covariance)
    return f"{stem}{file.suffix}"


def _statistic(
    held: Mapping[str, list[str]], settings: Section, ini: Ini | None, where: str
) -> str:
    """The one that is named, or else the only one that the file and its cuts have in common."""
    found = [settings["statistic"]] if "statistic" in settings else [*held]
    if len(found) > 1 and ini:
        every = [name for names in held.values() for name in names]
        with warnings.catch_warnings(action="ignore"):  # they come again
            used = find_likelihood(ini, every, str(settings["path"]), settings.get("section"), held)
        found = [one for one in held if usual_names([one], held[one]) & {*used.data_sets}]
    elif len(found) > 1:
        found = [one for one in held if STATISTICS[one].cuts.keys() & {*settings.get("cuts", {})}]
    if len(found) != 1:
        several = (
            f"{where}.path: {settings['path']} holds {' and '.join(held)}. Name the one that your "
            f"analysis uses as {where}.statistic."
        )
        if "xi" not in (found or held):
            raise InputError(several)
        warn(f"{several} Until then the verdict is in ξ±.")
        found = ["xi"]
    stored_as(statistic := found[0], held)
    for key, takers in _ONLY_FOR.items():
        if key in settings and statistic not in takers:
            raise InputError(
                f"{where}.{key} is for the statistic {' or '.join(takers)}, but {settings['path']} "
                f"is read as {statistic}. Remove it, or set statistic."
            )
    return statistic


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
    name = "ξ±" if blocks[0].probe.sign in "+-" else blocks[0].probe.name
    if len(every) != count:
        raise InputError(
            f"{where}.nz: {path} has {len(every)} n(z), {', '.join([*found][:8])}, but {name} has "
            f"{count} redshift bins. Give one for each, in their order."
        )
    means = [np.dot(*redshift_distribution(one)) for one in every]
    if (np.diff(means) < 0).any():
        warn(
            f"{where}.nz: the bins of {path} have the mean redshifts "
            f"{', '.join(f'{z:.2f}' for z in means)}. Check that they are in the order of {name}."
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


def _assembled(
    blocks: list[Block], covariance: NDArray, nz: list, origin: Origin, settings: Section
) -> ShearAnalysis:
    rows, bins, places = (
        np.concatenate([getattr(block, key) for block in blocks])
        for key in ("rows", "bins", "places")
    )
    signs = np.concatenate([np.full(len(block.rows), block.probe.sign) for block in blocks])
    matrix, is_xi = covariance[np.ix_(rows, rows)], signs[0] not in STATISTICS
    name, place = ("ξ±", "separation") if is_xi else STATISTICS[signs[0]][:2]
    faults = {
        f"it has {len(rows)} points of {name}, and the limit is {MOST_POINTS}": (
            len(rows) > MOST_POINTS
        ),
        f"it has the bins {bins.min() + 1} to {bins.max() + 1}, but n(z) has 1 to {len(nz)}": (
            bins.min() < 0 or bins.max() >= len(nz)
        ),
        "a separation is not between 0′ and 5400′; check its unit, or set theta_unit": (
            is_xi and not ((places > 0) & (places < 5400)).all()
        ),
        f"a pair of bins has one {place} twice": any(
            len(set(places[own])) < len(own) for own in series_of(signs, bins).values()
        ),
        f"the covariance of {name} is not finite": not np.isfinite(matrix).all(),
        # That of KiDS-1000 is asymmetric by 0.02 in correlation.
        f"the covariance of {name} is not symmetric": (
            (matrix - matrix.T) ** 2 > 0.1**2 * abs(np.outer(np.diag(matrix), np.diag(matrix)))
        ).any(),
    }
    if fault := next((text for text, holds in faults.items() if holds), None):
        raise ValueError(fault)
    if is_xi:
        modes, theta, edges = None, places, _edges(blocks, signs, bins, places)
    else:
        modes, stated = defined(blocks[0], np.abs(np.diag(matrix)) ** 0.5, settings)
        theta, edges, origin = modes.scales.typical, modes.scales.reach, {**origin, **stated}
    try:
        redshifts = [redshift_distribution(one) for one in nz]
    except InputError as error:
        raise ValueError(error) from None
    kept = np.ones(len(rows), bool)
    return ShearAnalysis(
        signs, bins, theta, edges, (matrix + matrix.T) / 2, redshifts, kept, origin, modes
    )


def _edges(blocks: list[Block], signs: NDArray, bins: NDArray, theta: NDArray) -> NDArray:
    stated = [block.edges for block in blocks if block.edges is not None]
    if len(stated) < len(blocks):
        return inferred_edges(signs, bins, theta)
    edges = np.concatenate(stated)
    if not ((edges[:, 0] > 0) & (edges[:, 0] <= theta) & (theta <= edges[:, 1])).all():
        raise ValueError("a separation lies outside the edges of its bin; check their units")
    return edges
