"""Opening files however they were saved: compressed or not, in any usual encoding."""

import bz2
import codecs
import gzip
import io
import lzma
from pathlib import Path
from types import ModuleType
from typing import IO

from rhotau.errors import InputError, warn
from rhotau.files.atomic import PathLike

_COMPRESSED: dict[bytes, ModuleType] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
LEGACY = "cp1252"


def open_bytes(path: PathLike) -> IO[bytes]:
    try:
        with Path(path).open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    for start, module in _COMPRESSED.items():
        if head.startswith(start):
            return module.open(path, "rb")
    return Path(path).open("rb")


def open_text(path: PathLike) -> io.TextIOWrapper:
    """With every kind of line end turned into a newline."""
    with open_bytes(path) as file:
        encoding = _encoding(file.read(1 << 20), path)
    return io.TextIOWrapper(open_bytes(path), encoding, errors="replace")


def read_text(path: PathLike) -> str:
    with open_text(path) as file:
        text = file.read().replace("\ufeff", "").rstrip("\x1a")
        if file.encoding == LEGACY:
            line = next(line for line in text.split("\n") if not line.isascii())
            warn(
                f"{path} is not UTF-8, and was read as Windows-1252. If {line.strip()!r} looks "
                "wrong, save it as UTF-8."
            )
    return text


def _encoding(head: bytes, path: PathLike) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        # In UTF-16, every second byte of ordinary text is zero.
        for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
            if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) < len(head) / 50:
                return encoding
        raise InputError(
            f"{path} holds zero bytes: it is damaged, or neither text, FITS, HDF5 nor Parquet."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < 1 << 20)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"
