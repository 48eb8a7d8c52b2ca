"""A fit's samples as a GetDist chain."""

import json
import re

import numpy as np

from rhotau.files.atomic import PathLike, replacing, write_text
from rhotau.inference.result import Fit
from rhotau.io.provenance import Provenance

SUFFIXES = (".txt", ".paramnames", ".ranges", ".json")
_GREEK = "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|chi"


def write_getdist(root: PathLike, fit: Fit, *, provenance: Provenance = None) -> None:
    """Write `root` with each of `SUFFIXES`. Rows have weight 1, and 0 for the likelihood."""
    rows = np.column_stack([np.ones(len(fit.samples)), np.zeros(len(fit.samples)), fit.samples])
    with replacing(f"{root}.txt") as partial:
        np.savetxt(
            partial, rows, "%.10g", header=" ".join(["weight minuslogpost", *fit.parameters])
        )
    limits = {name: fit.limits.get(name, (None, None)) for name in fit.parameters}
    texts = {
        ".paramnames": [f"{name}\t{_latex(name)}" for name in fit.parameters],
        ".ranges": [
            " ".join([name, *("N" if limit is None else repr(limit) for limit in pair)])
            for name, pair in limits.items()
        ],
        ".json": [json.dumps({"fit": fit.summary(), "provenance": provenance or {}}, indent=1)],
    }
    for suffix, lines in texts.items():
        write_text(f"{root}{suffix}", "\n".join(lines) + "\n")


def _latex(name: str) -> str:
    if match := re.fullmatch(rf"({_GREEK})(\d*)(?:_bin(\d+))?", name):
        indices = ",".join(filter(None, match.groups()[1:]))
        return f"\\{match[1]}" + (f"_{{{indices}}}" if indices else "")
    return r"\mathrm{" + name.replace("_", r"\_") + "}"
