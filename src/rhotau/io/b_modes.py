"""Measured E and B modes between two jobs, and their files for cosmology."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from rhotau.analysis.b_modes import BModes
from rhotau.diagnostics.b_cosebis import SignOfE2
from rhotau.files.archive import read_archive, write_archive
from rhotau.files.atomic import PathLike
from rhotau.harmonic.rho_tau import RhoTau
from rhotau.harmonic.spectra import ShearSpectra
from rhotau.io.provenance import Provenance
from rhotau.mocks.redshifts import Redshifts, redshift_distribution
from rhotau.modes.result import ShearCosebis

_KIND = "list of E and B modes"


def write_measured(folder: Path, found: BModes) -> None:
    parts = {"cosebis": found.cosebis, "sign_of_e2": found.sign_of_e2, "spectra": found.spectra}
    for name, part in parts.items():
        if part:
            part.write(folder / f"{name}.npz")
    for number, rho_tau in enumerate(found.rho_tau.values()):
        rho_tau.write(folder / f"rho_tau_{number}.npz")
    notes = {"samples": found.samples, "rho_tau": [*found.rho_tau], "left_out": found.left_out}
    write_archive(folder / "list.npz", _KIND, notes | {"has": [n for n in parts if parts[n]]}, {})


def read_measured(of_cosebis: PathLike, of_spectra: PathLike) -> BModes:
    first, second = (
        read_archive(Path(at, "list.npz"), _KIND)[0] for at in (of_cosebis, of_spectra)
    )
    has = {*first["has"], *second["has"]}
    return BModes(
        tuple(first["samples"]),
        ShearCosebis.read(Path(of_cosebis, "cosebis.npz")) if "cosebis" in has else None,
        SignOfE2.read(Path(of_cosebis, "sign_of_e2.npz")) if "sign_of_e2" in has else None,
        ShearSpectra.read(Path(of_spectra, "spectra.npz")) if "spectra" in has else None,
        {
            name: RhoTau.read(Path(of_spectra, f"rho_tau_{number}.npz"))
            for number, name in enumerate(second["rho_tau"])
        },
        left_out=first["left_out"] | second["left_out"],
    )


def write_exports(
    folder: Path,
    found: BModes,
    redshifts: Sequence[Redshifts],
    provenance: Provenance,
    is_mock: bool = False,
) -> None:
    from rhotau.io import exports_cosebis, exports_spectra  # sacc is slow to import

    given: Mapping[str, Redshifts] = dict(zip(found.samples, redshifts, strict=True))
    nz = {name: redshift_distribution(one) for name, one in given.items() if one is not None}
    if cosebis := found.cosebis:
        path = folder / "cosebis.sacc.fits"
        exports_cosebis.write_cosebis_sacc(
            path, cosebis, nz, is_mock=is_mock, provenance=provenance
        )
        path = folder / "cosebis_twopoint.fits"
        exports_cosebis.write_cosebis_twopoint(path, cosebis, nz, provenance=provenance)
    if spectra := found.spectra:
        path = folder / "spectra.sacc.fits"
        exports_spectra.write_spectra_sacc(
            path, spectra, nz, is_mock=is_mock, provenance=provenance
        )
        path = folder / "spectra_twopoint.fits"
        exports_spectra.write_spectra_twopoint(path, spectra, nz, provenance=provenance)
