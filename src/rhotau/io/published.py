"""A dataset given as measured statistics: the block `statistics` of the config."""

import glob
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rhotau import moved
from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.covariance.methods import METHODS
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError, warn
from rhotau.io.measured_matrices import read_array, read_matrix, wrong_shape
from rhotau.io.statistics import read_correlation, read_covariance
from rhotau.models import MODELS, Model
from rhotau.results import Measured
from rhotau.settings import Config

__getattr__ = moved.released("formats", "Published")


Block = Config
Patterns = str | list[str] | None
Binned = TypeVar("Binned", Correlation, Covariance)
STANDARD = MODELS["standard"]


def block_models(block: Block) -> list[str]:
    """The models for which a block has statistics. Its top level is the standard model's."""
    return list(dict.fromkeys([STANDARD.name] * ("rho" in block) + list(block.get("models", {}))))


def block_for(block: Block, model: str) -> Block:
    """A model's part of a block. The galaxies' ξ± is common to all."""
    if model in block.get("models", {}):
        return {**({"xi": block["xi"]} if "xi" in block else {}), **block["models"][model]}
    return {key: value for key, value in block.items() if key != "models"}


def block_files(block: Block) -> list[str]:
    """Every file that a block names. A pattern that matches nothing stands for itself."""
    files = []
    for part in (block, *block.get("models", {}).values()):
        for key in ("rho", "tau", "xi", "mock_tau"):
            files += _expanded(part.get(key))
        for entry in (part.get("cov_rho"), *part.get("cov_tau", {}).values()):
            if entry:
                files += [_entry(entry)["path"], *_entry(entry).get("terms", {}).values()]
    return list(dict.fromkeys(map(str, files)))


def read_published(block: Block, model: Model, *, where: str = "statistics") -> Measured:
    """Read and check a model's statistics. One made of standard templates may use theirs."""
    part = block_for(block, model.name)
    if model.name in block.get("models", {}):
        layout, where = model, f"{where}.models.{model.name}"
    elif set(model.templates) <= set(STANDARD.templates):
        layout = STANDARD
    else:
        raise InputError(
            f"{where} has no statistics for the model {model.name}. Give them under "
            f"{where}.models.{model.name}, or drop it from models."
        )
    for key, needed in (("cov_tau", "tau"), ("mock_tau", "tau"), ("rho", "rho")):
        if (part.get(key) or key == needed) and not part.get(needed):
            raise InputError(f"{where} lacks the key {needed}. Give the path of that table.")

    rho = _correlation(part["rho"], layout, "rho", f"{where}.rho")
    if part.get("tau"):  # either table may lack rows at its ends
        theirs = _correlation(part["tau"], layout, "tau", f"{where}.tau").binning
        if theirs.bins > rho.binning.bins:
            rho = _correlation(part["rho"], layout, "rho", f"{where}.rho", theirs)
    found = {
        key: _beside(rho, part[key], layout, key, f"{where}.{key}")
        for key in ("tau", "xi")
        if part.get(key)
    }
    bins = rho.binning.bins
    for key, one in {"rho": rho, "tau": found.get("tau")}.items():
        if one is not None and one.gaps is not None:
            listed = ", ".join(f"{theta:.3g}′" for theta in one.theta_arcmin[one.gaps])
            warn(
                f"{where}.{key} has no row at {listed}. No fit uses such a bin, and exports hold 0."
            )
    cov_rho, mock_tau = None, None
    if part.get("cov_rho"):
        cov_rho = _covariance(part["cov_rho"], "jackknife", layout, "rho", rho, f"{where}.cov_rho")
    cov_tau = {}
    for name, entry in part.get("cov_tau", {}).items():
        key = f"{where}.cov_tau.{name}"
        cov_tau[name] = _covariance(entry, name, layout, "tau", found["tau"], key)
        if name in METHODS and METHODS[name].realisations and cov_tau[name].realisations is None:
            warn(
                f"{key} has no realisations, so its fits lack the Hartlap factor and their errors "
                "are too small. Give the number of patches or mocks."
            )
    if part.get("mock_tau"):
        rows = _mock_tau(part["mock_tau"], layout, found["tau"], f"{where}.mock_tau")
        blocks = [layout.fields.index(name) for name in model.fields]
        mock_tau = rows.reshape(len(rows), -1, bins)[:, blocks].reshape(len(rows), -1)
    return Measured(model, rho, cov_rho, found.get("tau"), cov_tau, found.get("xi"), mock_tau)


def _entry(entry: str | Block) -> Block:
    return entry if isinstance(entry, Mapping) else {"path": entry}


def _expanded(patterns: Patterns) -> list[str]:
    paths = []
    for pattern in patterns if isinstance(patterns, list | tuple) else filter(None, [patterns]):
        # A file that exists is taken as named, whatever brackets its name holds.
        matches = [] if Path(pattern).exists() else sorted(glob.glob(str(pattern)))  # noqa: PTH207
        paths += matches or [str(pattern)]
    return paths


def _correlation(
    patterns: Patterns, model: Model, of: str, where: str, within: Binning | None = None
) -> Correlation:
    # astropy is slow to import, and the functions on blocks are called before any job.
    from rhotau.io.measured_tables import read_with_gaps, read_xi_tables

    paths = _expanded(patterns)
    if len(paths) > 1 and of != "xi":
        raise InputError(f"{where} matches {len(paths)} files. Name one.")
    if paths[0].endswith(".npz"):
        return read_correlation(paths[0])
    if of == "xi":
        return read_xi_tables(paths, where=where, within=within)
    return read_with_gaps(paths[0], model, of, where=where, within=within)


def _beside(rho: Correlation, patterns: Patterns, model: Model, of: str, where: str) -> Correlation:
    found = _correlation(patterns, model, of, where, rho.binning)
    return _in_bins_of(rho, found, where.rpartition(".")[0], of)


def _in_bins_of(rho: Correlation, other: Binned, where: str, what: str) -> Binned:
    """Mean separations differ a little between catalogues, and so do the bins inferred."""
    ours = rho.binning
    if other.binning and not ours.matches(other.binning):
        raise InputError(
            f"{where}: {what} has {other.binning.span}, but rho has {ours.span}. Give both in the "
            "same bins."
        )
    return replace(other, binning=ours)


def _covariance(
    entry: str | Block, name: str, model: Model, of: str, measured: Correlation, where: str
) -> Covariance:
    entry = _entry(entry)
    path, bins = entry["path"], measured.binning.bins
    if str(path).endswith(".npz"):
        stored = read_covariance(path)
        if stored.matrix.shape != (len(stored.statistics) * bins,) * 2:
            raise wrong_shape(stored.matrix, len(stored.statistics), bins, f"{path} ({where})")
        realisations = entry.get("realisations", stored.realisations)
        stored = replace(stored, method=name, realisations=realisations)
        return _in_bins_of(measured, stored, where, path)
    statistics, matrix = read_matrix(path, where, model, of, measured)
    terms = {}
    for term, file in entry.get("terms", {}).items():
        own, terms[term] = read_matrix(file, f"{where}.terms.{term}", model, of, measured)
        if own != statistics:
            raise wrong_shape(terms[term], len(statistics), bins, f"{file} ({where}.terms.{term})")
    if terms and not np.allclose(np.diag(sum(terms.values())), np.diag(matrix), rtol=0.01, atol=0):
        warn(f"The matrices in {where}.terms do not add up to {path}. The fits use the latter.")
    return Covariance(name, statistics, matrix, entry.get("realisations"), terms, measured.binning)


def _mock_tau(patterns: Patterns, model: Model, tau: Correlation, where: str) -> NDArray:
    statistics, parts = model.tau_statistics(), []
    has_row = np.tile(~tau.is_gap, len(statistics))
    for path in _expanded(patterns):
        if path.lower().endswith(".npy"):
            rows = np.atleast_2d(read_array(path, where))
            if rows.shape[1:] not in ((len(has_row),), (has_row.sum(),)):
                raise InputError(
                    f"{path} ({where}) has the shape {rows.shape}. It needs one mock per row, "
                    f"with the {has_row.sum()} entries of τ+."
                )
            rows = rows if rows.shape[1] == len(has_row) else rows @ np.eye(len(has_row))[has_row]
        else:
            mock = _correlation(path, model, "tau", where, tau.binning)
            if (_in_bins_of(tau, mock, where, path).is_gap & ~tau.is_gap).any():
                raise InputError(f"{path} ({where}) lacks a row that tau has. Give the same bins.")
            rows = mock.vector(statistics)[None]
        parts.append(rows)
    return np.concatenate(parts)
