"""The galaxies' angular spectra as a SACC file and as a CosmoSIS two-point file."""

from collections.abc import Mapping

import numpy as np
import sacc
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.files.atomic import PathLike, replacing
from rhotau.harmonic.spectra import ShearSpectra
from rhotau.io.exports_twopoint import KERNEL, nz_table
from rhotau.io.provenance import Provenance, provenance_text
from rhotau.io.statistics import write_fits

Redshifts = Mapping[str, tuple[NDArray, NDArray]]
"""z and n(z), for the samples that have them."""

EXTENSIONS = {"EE": "shear_cl", "EB": "shear_cl_eb", "BE": "shear_cl_be", "BB": "shear_cl_bb"}
WINDOWS = "BAND_WINDOWS"


def write_spectra_sacc(
    path: PathLike,
    spectra: ShearSpectra,
    nz: Redshifts | None = None,
    *,
    is_mock: bool = False,
    provenance: Provenance = None,
) -> None:
    """By mode, pair and band. SACC has one window for a point: that from its own spectrum."""
    file, sources = sacc.Sacc(), [f"source_{i}" for i in range(len(spectra.samples))]
    for name, source in zip(spectra.samples, sources, strict=True):
        if nz and name in nz:
            file.add_tracer("NZ", source, *nz[name], quantity="galaxy_shear")
        else:
            file.add_tracer("Misc", source, quantity="galaxy_shear")
    ell = np.arange(spectra.windows.shape[-1])
    windows = [sacc.BandpowerWindow(ell, own.T) for own in spectra.windows[:, 0]]
    for place, mode in enumerate(spectra.modes):
        for k in spectra.distinct_pairs(mode):
            tracers = (sources[i] for i in spectra.pairs[k])
            kind = f"galaxy_shear_cl_{mode.lower()}"
            file.add_ell_cl(kind, *tracers, spectra.ell, spectra.values[k, place], windows[k])
    file.add_covariance(_covariance(spectra))
    file.metadata["type"] = "mock" if is_mock else "data"
    file.metadata.update(provenance=provenance_text(_described(spectra, provenance)))
    with replacing(path) as partial:
        file.save_fits(str(partial))


def write_spectra_twopoint(
    path: PathLike,
    spectra: ShearSpectra,
    nz: Redshifts | None = None,
    *,
    provenance: Provenance = None,
) -> None:
    """An extension for each mode. The format has no band-power windows, so its readers take each
    band at its centre; `ShearSpectra.windows` is in the further image `BAND_WINDOWS`."""
    tables = [_table(spectra, mode) for mode in spectra.modes if spectra.distinct_pairs(mode)]
    covariance, start = fits.ImageHDU(_covariance(spectra), name="COVMAT"), 0
    covariance.header["COVDATA"] = True
    for i, table in enumerate(tables):
        covariance.header.update({f"STRT_{i}": start, f"NAME_{i}": table.header["EXTNAME"]})
        start += len(table.data)
    extensions = [covariance, *tables, fits.ImageHDU(spectra.windows, name=WINDOWS)]
    if nz and all(name in nz for name in spectra.samples):
        extensions.append(nz_table([nz[name] for name in spectra.samples]))
    write_fits(path, extensions, _described(spectra, provenance))


def _covariance(spectra: ShearSpectra) -> NDArray:
    rows = spectra.entries(*spectra.modes)
    return spectra.covariance[np.ix_(rows, rows)]


def _described(spectra: ShearSpectra, provenance: Provenance) -> dict[str, object]:
    content = {"samples": spectra.samples, "modes": spectra.modes, "covariance": "Gaussian"}
    return {**(provenance or {}), "content": content}


def _table(spectra: ShearSpectra, mode: str) -> fits.BinTableHDU:
    rows = spectra.entries(mode)
    pair, _, band = np.unravel_index(rows, spectra.values.shape)
    first, second = np.transpose(spectra.pairs)[:, pair] + 1
    counts = {"BIN1": first, "BIN2": second, "ANGBIN": band + 1}
    numbers = {
        "VALUE": spectra.values.ravel()[rows],
        "ANG": spectra.ell[band],
        "ANGLEMIN": spectra.edges[band],
        "ANGLEMAX": spectra.edges[band + 1],
    }
    columns = [fits.Column(name, "K", array=values) for name, values in counts.items()]
    columns += [fits.Column(name, "D", array=values) for name, values in numbers.items()]
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update(
        {
            "EXTNAME": EXTENSIONS[mode],  # CosmoSIS' own name is in lower case
            "2PTDATA": True,
            "QUANT1": f"G{mode[0]}F",
            "QUANT2": f"G{mode[1]}F",
            "KERNEL_1": KERNEL,
            "KERNEL_2": KERNEL,
            "WINDOWS": "SAMPLE",
            "N_ZBIN_1": len(spectra.samples),
            "N_ZBIN_2": len(spectra.samples),
            "N_ANG": len(spectra.ell),
        }
    )
    return table
