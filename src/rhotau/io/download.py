"""The paper's published measurements, fetched from a pinned commit and checked."""

import hashlib
import http.client
import shutil
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from pathlib import Path

from rhotau import moved
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike, replacing

__getattr__ = moved.released("formats", "check_paper")


PAPER_COMMIT = "2f7e1872bf6286b0d65523198543d40dae5cd383"
PAPER_URL = f"https://raw.githubusercontent.com/sachaguer/tau_stats_paper/{PAPER_COMMIT}/data"
PAPER_FILES = {
    name: digest
    for digest, name in map(
        str.split, Path(__file__).with_name("paper.sha256").read_text("ascii").splitlines()
    )
}
"""Each file's path below the address or the folder, and its SHA-256."""
ATTEMPTS = 3
TIMEOUT_S = 30

_BY_HAND = "or fetch the files on another machine and name their folder with --config folder=DIR"


def download_paper(
    folder: PathLike,
    *,
    base_url: str = PAPER_URL,
    files: Mapping[str, str] = PAPER_FILES,
    pause_s: float = 1.0,
) -> list[Path]:
    """Fetch the files that the folder lacks or holds damaged, and return their paths.

    A passing fault of the server or the network is retried after `pause_s`.
    """
    if not base_url.startswith(("https://", "http://")):
        raise InputError(f"The address {base_url!r} must start with https:// or http://.")
    fetched = []
    for name, digest in files.items():
        path = Path(folder, name)
        if not _intact(path, digest):
            _fetch(f"{base_url.rstrip('/')}/{name}", path, digest, pause_s)
            fetched.append(path)
    return fetched


def _intact(path: Path, digest: str) -> bool:
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest


def _fetch(url: str, path: Path, digest: str, pause_s: float) -> None:
    with replacing(path) as partial:
        for attempt in range(ATTEMPTS):
            time.sleep(attempt * pause_s)
            try:
                with (
                    urllib.request.urlopen(url, timeout=TIMEOUT_S) as reply,
                    partial.open("wb") as file,
                ):
                    shutil.copyfileobj(reply, file)
            except (
                urllib.error.URLError,
                http.client.HTTPException,
                ConnectionError,
                TimeoutError,
            ) as error:
                fault = str(getattr(error, "reason", error))
                if isinstance(error, urllib.error.HTTPError):
                    fault = f"the server answered {error.code} {fault}"
                    if error.code < 500 and error.code != 429:
                        break
            else:
                if _intact(partial, digest):
                    return
                fault = "its checksum differs from that of the published file"
        raise InputError(
            f"Could not download {url}: {fault}. Check the network and the address, {_BY_HAND}."
        )
