"""SACC files, as FITS or as HDF5, whatever tracers they hold beside those that are wanted."""

import io
import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.files.atomic import PathLike
from rhotau.files.nz_qp import mean_of
from rhotau.files.tables.files import file_format
from rhotau.files.text import open_bytes

SHEAR_TYPES = "galaxy_shear_.*|cl_ee"


def is_sacc(path: PathLike) -> bool:
    if file_format(path) not in ("fits", "hdf5"):
        return False
    with _opened(path) as (_, parts):
        return any("SACCTYPE" in header for header, _ in parts.values())


class SaccFile:
    """`content` is the `sacc.Sacc`. `wanted` is a pattern of the data types that must be read."""

    def __init__(self, path: PathLike, wanted: str = SHEAR_TYPES) -> None:
        self.path, self.is_hdf5, self._aside = path, file_format(path) == "hdf5", []
        try:
            self.content = self._loaded(path)
        except Exception:  # a tracer may need any package, and fail in any way
            with _opened(path) as (_, parts):
                self._aside = _unused_tracers(parts, wanted)
            self.content = self._without_aside()

    def used_by(self, wanted: str) -> set[str]:
        points = (one for one in self.content.data if re.fullmatch(wanted, one.data_type))
        return {name for point in points for name in point.tracers}

    def redshifts(self, name: str) -> tuple[NDArray, NDArray] | None:
        """A tracer's n(z). That of an ensemble is its mean, unless it has a fiducial one."""
        tracer = self.content.tracers.get(name)
        z, nz = (np.asarray(getattr(tracer, key, None), float) for key in ("z", "nz"))
        if (ensemble := getattr(tracer, "ensemble", None)) is None:
            return (z, nz) if z.ndim else None
        # By default sacc samples the mean on a grid, which for a histogram is its edges.
        is_own = z.size > 1 and not np.allclose(nz, np.atleast_2d(ensemble.pdf(z)).mean(axis=0))
        return (z, nz) if is_own else mean_of(ensemble)

    def in_order(self, names: Collection[str]) -> list[str]:
        """SACC has none. So by the numbers that end the names, or else by mean redshift."""
        ordered = sorted(names, key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(9), n))
        found = {name: self.redshifts(name) for name in names}
        if all(re.search(r"\d$", name) for name in names) or not all(found.values()):
            return ordered
        means = {name: np.average(one[0], weights=one[1]) for name, one in found.items() if one}
        return sorted(ordered, key=means.__getitem__)

    def sources(self) -> dict[str, tuple[NDArray, NDArray]]:
        """The n(z) of the tracers of shear. Without such data, of all that are not lenses."""
        others = (name for name in self.content.tracers if "lens" not in name.lower())
        names = self.used_by(SHEAR_TYPES) or [*filter(self.redshifts, others)]
        return {name: found for name in self.in_order(names) if (found := self.redshifts(name))}

    def write(self, path: PathLike) -> None:
        """With the tracers that could not be read, as they were."""
        (self.content.save_hdf5 if self.is_hdf5 else self.content.save_fits)(str(path))
        with _opened(self.path) as (original, _):
            for key in self._aside:
                if self.is_hdf5:
                    with h5py.File(path, "a") as file:
                        original.copy(key, file, key)
                else:
                    fits.append(path, original[key].data, original[key].header)

    def _loaded(self, path: PathLike) -> Any:
        import sacc

        with redirect_stdout(io.StringIO()):  # it prints notes on older files
            return (sacc.Sacc.load_hdf5 if self.is_hdf5 else sacc.Sacc.load_fits)(str(path))

    def _without_aside(self) -> Any:
        with tempfile.TemporaryDirectory() as folder, _opened(self.path) as (original, parts):
            copy = Path(folder, "copy.hdf5" if self.is_hdf5 else "copy.fits")
            kept = [key for key in parts if key not in self._aside]
            if self.is_hdf5:
                with h5py.File(copy, "w") as file:
                    for key in kept:
                        original.copy(key, file, key)
            else:
                fits.HDUList([original[key] for key in kept]).writeto(copy, "silentfix")
            try:
                return self._loaded(copy)
            except Exception as error:
                raise ValueError(f"the package sacc cannot read it ({error!r})") from error


@contextmanager
def _opened(path: PathLike) -> Iterator[tuple[Any, dict[Any, tuple[Any, Any]]]]:
    """The file, and the header and the table of each of its parts."""
    with open_bytes(path) as stream:
        if file_format(path) == "fits":
            with fits.open(io.BytesIO(stream.read()), lazy_load_hdus=False) as file:
                yield file, {i: (one.header, one) for i, one in enumerate(file)}
            return
        with h5py.File(stream, "r") as file:
            names: list[str] = []
            file.visit(names.append)
            tables = (file[name] for name in names if isinstance(file[name], h5py.Dataset))
            yield file, {one.name: (dict(one.attrs), one) for one in tables}


def _unused_tracers(parts: dict[Any, tuple[Any, Any]], wanted: str) -> list:
    used: set[str] = set()
    for header, table in parts.values():
        if header.get("SACCTYPE") == "data" and re.fullmatch(wanted, header["SACCNAME"]):
            rows = table[()] if isinstance(table, h5py.Dataset) else table.data
            used |= {str(n).strip() for i in "01" for n in np.array(rows[f"tracer_{i}"], str)}
    return [
        key
        for key, (header, _) in parts.items()
        if header.get("SACCTYPE", "").startswith("tracer")
        and (header["SACCNAME"] not in used if used else header["SACCCLSS"] not in ("NZ", "QPNZ"))
    ]
