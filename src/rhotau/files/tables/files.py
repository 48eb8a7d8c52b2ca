"""The tables in a file. Its format is told by its content, whatever its name."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.files.tables.table import READ_ERRORS, Table, damaged
from rhotau.files.text import open_bytes

_HDF5 = b"\x89HDF\r\n\x1a\n"


def file_format(path: PathLike) -> str:
    """fits, hdf5, parquet, npy or text."""
    with open_bytes(path) as file:
        head = file.read(4096 + len(_HDF5))
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "hdf5"
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Unpack it, or save it as CSV.")
    starts = {b"SIMPLE  =": "fits", b"PAR1\x15": "parquet", b"\x93NUMPY": "npy"}
    return next((name for start, name in starts.items() if head.startswith(start)), "text")


def find_tables(
    path: PathLike, *, hdu: int | str | None = None, group: str | None = None
) -> tuple[list[Table], bool]:
    """The tables that `hdu` or `group` names, or all; and whether they were named."""
    seen, matches = [], []
    try:
        kind = file_format(path)
        key, wanted = ("hdu", hdu) if kind == "fits" else ("group", group)
        if kind == "hdf5" and group is None and isinstance(hdu, str):
            wanted = hdu
        named = kind in ("fits", "hdf5") and wanted is not None
        for table in _tables(str(path), kind):
            seen.append(table)
            if not named or is_called(table, wanted):
                matches.append(table)
                if isinstance(wanted, int):
                    break  # the rest of a compressed file would take long to skip
    except InputError:
        raise
    except (*READ_ERRORS, KeyError) as error:
        raise damaged(path, error) from error
    if not seen:
        raise InputError(f"{path} holds no table.")
    if not matches:
        names = "; ".join(
            " or ".join(str(name or "/") for name in table.keys) for table in seen[:20]
        )
        raise InputError(f"{path} has no table at {key}: {wanted}. It has tables at {names}.")
    for choice in str(wanted).split(" | ") if named else ():
        if found := [table for table in matches if is_called(table, choice)]:
            return found, named
    return matches, named


def is_called(table: Table, wanted: int | str | None) -> bool:
    """Among patterns such as `a/* | b/*`, `find_tables` takes the first that matches."""
    names = [str(key).lower() for key in table.keys]
    patterns = [one.strip("/").lower() for one in str(wanted).split(" | ")]
    return any(name == one or fnmatchcase(name, one) for name in names for one in patterns)


def _tables(path: str, kind: str) -> Iterator[Table]:
    """Each format's library is imported only when it is needed."""
    if kind == "fits":
        from rhotau.files.tables.fits import fits_tables

        yield from fits_tables(path)
    elif kind == "hdf5":
        from rhotau.files.tables.hdf5 import hdf5_tables

        yield from hdf5_tables(path)
    elif kind == "parquet":
        from rhotau.files.tables.parquet import ParquetTable

        yield ParquetTable(path)
    elif kind == "npy":
        from rhotau.files.tables.memory import npy_table

        yield npy_table(path)
    else:
        from rhotau.files.tables.delimited import TextTable

        yield TextTable(path)
