"""The user's CosmoSIS two-point or SACC file: read as an analysis, and written corrected."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.cosmology.points import ShearAnalysis, inferred_edges, series_of
from rhotau.cosmology.verdict import Verdict
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike, replacing
from rhotau.files.paths import expanded
from rhotau.files.text import open_bytes
from rhotau.io.shear_cuts import Probe, passing
from rhotau.mocks.redshifts import redshift_distribution

QUANTITIES = {"+": "G+R", "-": "G-R"}
DATA_TYPES = {"+": "galaxy_shear_xi_plus", "-": "galaxy_shear_xi_minus"}
MOST_POINTS = 5000
MARK = "RHOTAU"
"""In a header or the metadata: the file was corrected."""


@dataclass(frozen=True, eq=False)
class _Block:
    """The points of one sign. `rows` are theirs in the file's covariance."""

    probe: Probe
    rows: NDArray
    bins: NDArray
    theta_arcmin: NDArray
    edges_arcmin: NDArray | None


class _TwoPoint:
    def __init__(self, file: fits.HDUList, nz: str | None) -> None:
        self.file, self.kernel = file, nz
        self.tables = {s: one for s, key in QUANTITIES.items() if (one := self._table(key))}
        if not self.tables:
            raise ValueError("no extension has QUANT1 = QUANT2 = 'G+R' or 'G-R', as ξ± has")
        names = {table.name.casefold() for table in self.tables.values()}
        images = [one for one in file if one.is_image and names <= _starts(one).keys()]
        if not images:
            raise ValueError(f"no covariance names {' and '.join(sorted(names))} as NAME_0, …")
        self.image = min(images, key=lambda one: one.name.upper() != "COVMAT")
        self.covariance = np.array(self.image.data, float)
        self.is_corrected = MARK in file[0].header

    def _table(self, quantity: str) -> Any:
        found = [one for one in self.file if [*_cards(one, "QUANT1", "QUANT2")] == [quantity] * 2]
        if len(found) > 1 and self.kernel:
            ours = [self.kernel.upper()] * 2
            found = [
                one for one in found if [*_cards(one, "KERNEL_1", "KERNEL_2")] == ours
            ] or found
        if len(found) > 1:
            names = " and ".join(one.name for one in found)
            raise ValueError(f"{names} both hold {quantity}; name the n(z) of one with the key nz")
        return found[0] if found else None

    def blocks(self) -> list[_Block]:
        starts, blocks = _starts(self.image), []
        for sign, table in self.tables.items():
            data, start = table.data, starts[table.name.casefold()]
            stop = min((s for s in starts.values() if s > start), default=len(self.covariance))
            if stop - start != len(data):
                raise ValueError(
                    f"{table.name} has {len(data)} rows, but {stop - start} in {self.image.name}"
                )
            scale, edges = _to_arcmin(table, "ANG"), None
            if {"ANGLEMIN", "ANGLEMAX"} <= {name.upper() for name in data.names}:
                ends = ("ANGLEMIN", "ANGLEMAX")
                edges = np.transpose([data[key] * _to_arcmin(table, key, scale) for key in ends])
            bins = np.c_[data["BIN1"], data["BIN2"]].astype(int) - 1
            probe = Probe(sign, table.name, scale)
            theta = np.array(data["ANG"], float) * scale
            blocks.append(_Block(probe, np.arange(start, stop), bins, theta, edges))
        return blocks

    def redshifts(self) -> list[tuple[NDArray, NDArray]]:
        named = {k for one in self.tables.values() for k in _cards(one, "KERNEL_1", "KERNEL_2")}
        named = {self.kernel.upper()} if self.kernel else named
        tables = {
            one.name.upper(): one.data
            for one in self.file
            if not one.is_image and "Z_MID" in map(str.upper, one.columns.names)
        }
        if len(named) > 1 or not named <= tables.keys():
            raise ValueError(
                f"its n(z) should be the extension {' and '.join(sorted(named))}, but it has "
                f"{', '.join(tables) or 'none'}; name the right one with the key nz"
            )
        data = tables[named.pop()]
        count = sum(bool(re.fullmatch(r"(?i)BIN\d+", name)) for name in data.names)
        return [(data["Z_MID"], data[f"BIN{number + 1}"]) for number in range(count)]

    def write(self, path: PathLike, correction: NDArray, covariance: NDArray) -> None:
        for block, table in zip(self.blocks(), self.tables.values(), strict=True):
            table.data["VALUE"] -= correction[block.rows]
        self.image.data = covariance
        self.file[0].header[MARK] = "xi_sys was subtracted, and its covariance added"
        stale = any("CHECKSUM" in one.header for one in self.file)
        self.file.writeto(path, output_verify="silentfix", checksum=stale)


class _Sacc:
    def __init__(self, path: str, is_hdf5: bool) -> None:
        import sacc

        self.is_hdf5 = is_hdf5
        self.file = (sacc.Sacc.load_hdf5 if is_hdf5 else sacc.Sacc.load_fits)(path)
        # sp_validation keeps ξ± on a fine grid too, for integrals.
        self.rows = {
            sign: [
                row
                for row, point in enumerate(self.file.data)
                if point.data_type == kind and point.tags.get("grid") != "integration"
            ]
            for sign, kind in DATA_TYPES.items()
        }
        points = (self.file.data[row] for rows in self.rows.values() for row in rows)
        used, tracers = {name for point in points for name in point.tracers}, self.file.tracers
        if not used:
            raise ValueError(f"it has no {' or '.join(DATA_TYPES.values())}")
        if self.file.covariance is None:
            raise ValueError("it has no covariance")
        if lacking := [name for name in sorted(used) if not hasattr(tracers[name], "nz")]:
            raise ValueError(f"the tracer {lacking[0]} has no n(z)")
        # SACC gives its tracers no order.
        if all(re.search(r"\d$", name) for name in used):
            self.tracers = sorted(used, key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(9), n))
        else:
            means = {name: np.average(tracers[name].z, weights=tracers[name].nz) for name in used}
            self.tracers = sorted(sorted(used), key=means.__getitem__)
        self.covariance = np.array(self.file.covariance.dense, float)
        self.is_corrected = MARK.lower() in self.file.metadata

    def blocks(self) -> list[_Block]:
        blocks = []
        for sign, rows in self.rows.items():
            if points := [self.file.data[row] for row in rows]:
                bins = np.array([[*map(self.tracers.index, point.tracers)] for point in points])
                theta = np.array([point.tags["theta"] for point in points], float)
                windows = [point.tags.get("window") for point in points]
                has_edges = all(hasattr(window, "max") for window in windows)
                edges = np.array([[w.min, w.max] for w in windows], float) if has_edges else None
                probe = Probe(sign, DATA_TYPES[sign], 1.0, tuple(self.tracers))
                blocks.append(_Block(probe, np.array(rows), bins, theta, edges))
        return blocks

    def redshifts(self) -> list[tuple[NDArray, NDArray]]:
        return [(one.z, one.nz) for one in map(self.file.tracers.get, self.tracers)]

    def write(self, path: PathLike, correction: NDArray, covariance: NDArray) -> None:
        self.file.mean = self.file.mean - correction
        self.file.add_covariance(covariance, overwrite=True)
        self.file.metadata[MARK.lower()] = "xi_sys was subtracted, and its covariance added"
        (self.file.save_hdf5 if self.is_hdf5 else self.file.save_fits)(str(path))


def read_shear_analysis(
    settings: Mapping[str, Any], where: str = "shear_analysis"
) -> ShearAnalysis:
    """From the section `shear_analysis`. The values of ξ± are not read."""
    path = settings["path"]
    try:
        file = _open(settings)
        blocks, nz = file.blocks(), file.redshifts()
        analysis = _assembled(blocks, file.covariance, nz, path)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(
            f"{where}.path: {path} cannot be used: {str(error).rstrip('.')}. It must be a CosmoSIS "
            "two-point or a SACC file with ξ±, their covariance and n(z)."
        ) from error
    if file.is_corrected:
        raise InputError(f"{where}.path: rhotau has corrected {path} already. Name the original.")
    if isinstance(cuts := settings.get("cuts", {}), Mapping):
        return analysis.within(cuts, f"{where}.cuts")
    probes = [block.probe for block in blocks]
    return replace(analysis, kept=passing(analysis, probes, expanded(cuts, where), f"{where}.cuts"))


def write_corrected(stem: PathLike, settings: Mapping[str, Any], verdict: Verdict) -> str:
    """The user's file with the contamination subtracted. It keeps its format; returns its path."""
    file = _open(settings)
    rows = np.concatenate([block.rows for block in file.blocks()])
    correction, covariance = np.zeros(len(file.covariance)), file.covariance.copy()
    correction[rows] = verdict.correction
    covariance[np.ix_(rows, rows)] += verdict.correction_covariance
    suffix = ".fits" if isinstance(file, _TwoPoint) else ".hdf5" if file.is_hdf5 else ".sacc.fits"
    with replacing(f"{stem}{suffix}") as partial:
        file.write(partial, correction, covariance)
    return f"{stem}{suffix}"


def _open(settings: Mapping[str, Any]) -> _TwoPoint | _Sacc:
    path = expanded(settings["path"], "shear_analysis.path")
    with open_bytes(path) as stream:
        content = stream.read()
    if not content.startswith(b"\x89HDF"):
        if not content.startswith(b"SIMPLE"):
            raise ValueError("it is neither FITS nor HDF5")
        file = fits.open(io.BytesIO(content), lazy_load_hdus=False)
        if not any("SACCTYPE" in one.header for one in file):
            return _TwoPoint(file, settings.get("nz"))
    if "nz" in settings:
        raise ValueError("a SACC file names its own n(z), so remove the key nz")
    return _Sacc(path, not content.startswith(b"SIMPLE"))


def _assembled(blocks: list[_Block], covariance: NDArray, nz: list, path: str) -> ShearAnalysis:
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
        "a separation is not between 0′ and 5400′": not ((theta > 0) & (theta < 5400)).all(),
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
    origin: dict[str, Any] = {"source": "file", "path": str(path)}
    origin |= {"tracers": list(names)} if (names := blocks[0].probe.tracers) else {}
    kept = np.ones(len(rows), bool)
    return ShearAnalysis(
        signs, bins, theta, edges, (matrix + matrix.T) / 2, redshifts, kept, origin
    )


def _cards(extension: Any, *keys: str) -> list[str]:
    return [str(extension.header.get(key, "")).strip().upper() for key in keys]


def _starts(image: Any) -> dict[str, int]:
    """Where each extension's block of a covariance starts."""
    numbers = (key.removeprefix("NAME_") for key in image.header if key.startswith("NAME_"))
    header = image.header
    return {header[f"NAME_{i}"].strip().casefold(): int(header[f"STRT_{i}"]) for i in numbers}


def _to_arcmin(table: Any, column: str, otherwise: float | None = None) -> float:
    unit = (table.columns[column].unit or "").strip().lower()
    if not unit and otherwise is None:
        raise ValueError(f"the column {column} of {table.name} has no unit, such as arcmin")
    return float(units.Unit(unit).to("arcmin")) if unit else otherwise or 1.0
