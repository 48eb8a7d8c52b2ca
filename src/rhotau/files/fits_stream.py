"""FITS tables written in chunks, for catalogues that do not fit in memory."""

from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.files.atomic import PathLike, replacing

BLOCK_BYTES = 2880


def write_table(
    path: PathLike, chunks: Iterable[Mapping[str, NDArray]], cards: Mapping[str, float | str]
) -> None:
    """Write at least one chunk of numeric columns to HDU 1, with `cards` in its header."""
    chunks = iter(chunks)
    first = next(chunks)
    layout = np.dtype([(name, values.dtype.newbyteorder(">")) for name, values in first.items()])
    header = fits.BinTableHDU(np.zeros(0, layout)).header
    header.update(cards)
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(fits.PrimaryHDU().header.tostring().encode())
        header_position = file.tell()
        file.write(header.tostring().encode())
        for chunk in chain([first], chunks):
            rows = np.rec.fromarrays([chunk[name] for name in first], dtype=layout)
            file.write(rows.data)
            header["NAXIS2"] += len(rows)
        file.write(bytes(-file.tell() % BLOCK_BYTES))
        file.seek(header_position)
        file.write(header.tostring().encode())
