"""How a job's process gets its memory."""

import ctypes
import platform

LARGEST_REUSED_BYTES, MOST_IDLE_BYTES = 1 << 27, 1 << 29
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def reuse_freed_memory() -> None:
    """By default glibc hands large arrays back to the system, which then pages each in anew.

    That can take a fifth of a job. The setting holds for the whole process, so the API leaves it.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        # Before version 2.35, glibc refuses more than 32 MB.
        if not mallopt(_M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES):
            mallopt(_M_MMAP_THRESHOLD, 1 << 25)
        mallopt(_M_TRIM_THRESHOLD, MOST_IDLE_BYTES)
