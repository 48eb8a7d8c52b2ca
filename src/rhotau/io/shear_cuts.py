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
    """Which points pass every cut that the file has for ξ±."""
    lines, label = _lines(path, where), f"{where}: {path}"
    kept, cut = analysis.kept.copy(), set()
    for key, values in lines.items():
        for probe in probes:
            found = [list(_ranges(key, one, probe, len(analysis.nz), label)) for one in values]
            if any(one != found[0] for one in found):
                raise InputError(f"{label} has two values for {key}. Keep one section.")
            for (i, j), (low, high) in found[0]:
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


_NOTHING: tuple[float, ...] = (np.inf, np.inf)


def _lines(path: str, where: str) -> dict[str, list[str]]:
    """Each key's value in each section. As in CosmoSIS, the last line holds, and DEFAULT yields."""
    section, last, indent = "", "", 0
    found: dict[str, dict[str, str]] = {}
    for raw in read_text(path).splitlines():
        line, depth = re.split("[;#]", raw)[0].strip(), len(raw) - len(raw.lstrip())
        if line.lower().startswith("%include"):
            warn(f"{where}: {path} includes another file, which is not read: {line}")
        elif line.startswith("["):
            section, last = line, ""
        elif last and depth > indent and "=" not in line:
            found[last][section] = f"{found[last][section]} {line}".strip()
        elif match := re.fullmatch(r"([^=:\s]+)\s*[=:]?\s*(.*)", line):
            last, indent = match[1].casefold(), depth
            found.setdefault(last, {})[section] = match[2]
    return {
        key: [value for name, value in values.items() if name != "[DEFAULT]" or len(values) == 1]
        for key, values in found.items()
    }


def _ranges(
    key: str, value: str, probe: Probe, count: int, label: str
) -> Iterator[tuple[tuple[int, int], tuple[float, ...]]]:
    name = "|".join(re.escape(one.casefold()) for one in (probe.name, *USUAL_NAMES[probe.sign]))
    numbers = {one.casefold(): str(i) for i, one in enumerate(probe.tracers, 1)}
    a_bin = "|".join([*map(re.escape, numbers), r"\d+"])
    every, is_set = (np.transpose(np.triu_indices(count)) + 1).tolist(), value[:1] in [*"TtYy1"]
    pairs: list
    if key in ("data_sets", "use_stats"):
        is_used = re.search(rf"(^|\s)({name}|all)($|\s)", value.casefold())
        pairs, ends = [] if is_used else every, _NOTHING
    elif key == "cut_cross":
        pairs, ends = [(i, j) for i, j in every if is_set and i != j], _NOTHING
    elif match := re.fullmatch(f"angle_range_(?:{name})_({a_bin})_({a_bin})", key):
        pairs, ends = [[numbers.get(one, one) for one in match.groups()]], _ends(key, value, label)
    elif re.fullmatch(f"keep_ang_(?:{name})", key):
        pairs, ends = every, _ends(key, value, label)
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
