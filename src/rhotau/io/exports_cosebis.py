"""The galaxies' COSEBIs as a SACC file and as a CosmoSIS two-point file."""

from collections.abc import Mapping

import numpy as np
import sacc
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.files.atomic import PathLike, replacing
from rhotau.io.exports_twopoint import KERNEL, nz_table
from rhotau.io.provenance import Provenance, provenance_text
from rhotau.io.statistics import write_fits
from rhotau.modes.result import ShearCosebis

Redshifts = Mapping[str, tuple[NDArray, NDArray]]
"""z and n(z), for the samples that have them."""


def write_cosebis_sacc(
    path: PathLike,
    measured: ShearCosebis,
    nz: Redshifts | None = None,
    *,
    is_mock: bool = False,
    provenance: Provenance = None,
) -> None:
    """By kind, pair and mode. The tag `n` counts the modes from 1, and angles are in arcmin."""
    file, sources = sacc.Sacc(), [f"source_{i}" for i in range(len(measured.samples))]
    for name, source in zip(measured.samples, sources, strict=True):
        if nz and name in nz:
            file.add_tracer("NZ", source, *nz[name], quantity="galaxy_shear")
        else:
            file.add_tracer("Misc", source, quantity="galaxy_shear")
    ends = {"theta_min": measured.min_arcmin, "theta_max": measured.max_arcmin}
    for kind, place in measured.kinds.items():
        data_type = f"galaxy_shear_cosebi_{2 * kind.lower()}"
        for (k, mode), value in np.ndenumerate(measured.values[place]):
            tracers = tuple(sources[i] for i in measured.pairs[k])
            file.add_data_point(data_type, tracers, float(value), n=mode + 1, **ends)
    file.add_covariance(measured.covariance_of(*measured.kinds.values()))
    file.metadata["type"] = "mock" if is_mock else "data"
    file.metadata.update(provenance=provenance_text(_described(measured, provenance)))
    with replacing(path) as partial:
        file.save_fits(str(partial))


def write_cosebis_twopoint(
    path: PathLike,
    measured: ShearCosebis,
    nz: Redshifts | None = None,
    *,
    provenance: Provenance = None,
) -> None:
    """The extensions `En` and `Bn`, in which ANG is the mode's number."""
    tables = [_table(measured, kind) for kind in measured.kinds]
    covariance = fits.ImageHDU(measured.covariance_of(*measured.kinds.values()), name="COVMAT")
    covariance.header["COVDATA"] = True
    for i, table in enumerate(tables):
        covariance.header[f"STRT_{i}"] = i * len(table.data)
        covariance.header[f"NAME_{i}"] = table.header["EXTNAME"]
    extensions = [covariance, *tables]
    if nz and all(name in nz for name in measured.samples):
        extensions.append(nz_table([nz[name] for name in measured.samples]))
    write_fits(path, extensions, _described(measured, provenance))


def _described(measured: ShearCosebis, provenance: Provenance) -> dict[str, object]:
    content = {"samples": measured.samples, "kinds": [*measured.kinds], "covariance": "Gaussian"}
    return {**(provenance or {}), "content": content}


def _table(measured: ShearCosebis, kind: str) -> fits.BinTableHDU:
    values = measured.values[measured.kinds[kind]]
    pair, mode = np.indices(values.shape).reshape(2, -1)
    first, second = np.transpose(measured.pairs)[:, pair] + 1
    counts = {"BIN1": first, "BIN2": second, "ANGBIN": mode + 1}
    columns = [fits.Column(name, "K", array=numbers) for name, numbers in counts.items()]
    columns += [fits.Column("VALUE", "D", array=values.ravel())]
    columns += [fits.Column("ANG", "D", array=mode + 1.0)]
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update(
        {
            "EXTNAME": f"{kind}n",
            "2PTDATA": True,
            "QUANT1": f"G{kind}F",
            "QUANT2": f"G{kind}F",
            "KERNEL_1": KERNEL,
            "KERNEL_2": KERNEL,
            "WINDOWS": "SAMPLE",
            "N_ZBIN_1": len(measured.samples),
            "N_ZBIN_2": len(measured.samples),
            "N_ANG": measured.modes,
            "THETAMIN": (measured.min_arcmin, "arcmin"),
            "THETAMAX": (measured.max_arcmin, "arcmin"),
        }
    )
    return table
