"""Scale cuts from a CosmoSIS ini file."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.cosmology.points import ShearAnalysis, between
from rhotau.errors import InputError, warn
from rhotau.files.text import read_text

USUAL_NAMES = {"+": ("xip", "xi_plus"), "-": ("xim", "xi_minus")}


class Probe(NamedTuple):
    """ξ+ or ξ− as a file has it. Cuts are in its unit of angle, `arcmin` wide, as in CosmoSIS."""

    sign: str
    name: str
    arcmin: float
    tracers: tuple[str, ...] = ()


def passing(analysis: ShearAnalysis, probes: Sequence[Probe], path: str, where: str) -> NDArray:
    """Which points pass `angle_range_<name>_<i>_<j>`, `keep_ang_<name>` and `cut_<name>`."""
    lines, label = list(_lines(path, where)), f"{where}: {path}"
    kept, cut = analysis.kept.copy(), set()
    for probe in probes:
        ranges: dict[tuple[int, int], tuple[str, tuple[float, ...]]] = {}
        for section, key, value in lines:
            for pair, ends in _ranges(key, value, probe, len(analysis.nz), label):
                # Within a section the last line holds, as in CosmoSIS.
                if (before := ranges.get(pair)) and before[0] != section and before[1] != ends:
                    raise InputError(f"{label} has two values for {key}. Keep one section.")
                if not before or before[1] != _NOTHING:
                    ranges[pair] = section, ends
        for (i, j), (_, (low, high)) in ranges.items():
            rows = analysis.series.get((probe.sign, i, j), np.zeros(0, int))
            # The tolerance is for a conversion of units.
            low, high = low * probe.arcmin * (1 - 1e-12), high * probe.arcmin * (1 + 1e-12)
            kept[rows] &= between(analysis.theta_arcmin[rows], low, high)
            cut.add((probe.sign, i, j))
    if not cut:
        raise InputError(
            f"{label} has no line for ξ±, such as angle_range_{probes[0].name}_1_1 = 2.5 250. The "
            "name must be that of the file's extension."
        )
    if whole := [f"ξ{s}({i + 1},{j + 1})" for s, i, j in analysis.series if (s, i, j) not in cut]:
        more = f" and {len(whole) - 6} more" if len(whole) > 6 else ""
        warn(f"{label} has no cut for {', '.join(whole[:6])}{more}, so all their scales count.")
    return kept


_NOTHING = (np.inf, np.inf)


def _lines(path: str, where: str) -> Iterator[tuple[str, str, str]]:
    section = ""
    for line in read_text(path).splitlines():
        line = re.split("[;#]", line)[0].strip()
        if line.lower().startswith("%include"):
            warn(f"{where}: {path} includes another file, which is not read: {line}")
        elif line.startswith("["):
            section = line
        elif match := re.fullmatch(r"([^=:\s]+)\s*[=:]?\s*(.*)", line):
            yield section, match[1].casefold(), match[2]


def _ranges(
    key: str, value: str, probe: Probe, count: int, label: str
) -> Iterator[tuple[tuple[int, int], tuple[float, ...]]]:
    name = "|".join(re.escape(one.casefold()) for one in (probe.name, *USUAL_NAMES[probe.sign]))
    numbers = {one.casefold(): str(i) for i, one in enumerate(probe.tracers, 1)}
    a_bin = "|".join([*map(re.escape, numbers), r"\d+"])
    if match := re.fullmatch(f"angle_range_(?:{name})_({a_bin})_({a_bin})", key):
        pairs, ends = [[numbers.get(one, one) for one in match.groups()]], _ends(key, value, label)
    elif re.fullmatch(f"keep_ang_(?:{name})", key):
        pairs, ends = (np.transpose(np.triu_indices(count)) + 1).tolist(), _ends(key, value, label)
    elif re.fullmatch(f"cut_(?:{name})", key):
        if not re.fullmatch(r"(\(?\d+,\d+\)?\s*)*", value):
            raise InputError(f"{label} has {key} = {value}. List pairs of bins, as in 1,2 1,3.")
        pairs, ends = re.findall(r"(\d+),(\d+)", value), _NOTHING
    elif re.match(f"(angle_range|keep_ang|cut_ang|cut_pair|keep_pair)_(?:{name})(_|$)", key):
        raise InputError(f"{label} has {key}. Write such a cut as angle_range_{probe.name}_1_2.")
    else:
        return
    for pair in pairs:
        first, second = sorted(map(int, pair))
        if first < 1 or second > count:
            raise InputError(f"{label} has {key}, but the redshift bins run from 1 to {count}.")
        yield (first - 1, second - 1), ends


def _ends(key: str, value: str, label: str) -> tuple[float, ...]:
    try:
        low, high = map(float, value.split())
        if low <= high:
            return low, high
    except ValueError:
        pass
    raise InputError(
        f"{label} has {key} = {value}. Give the least and the largest θ, as in 2.5 250."
    )
