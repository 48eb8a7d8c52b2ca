"""The points that CosmoSIS' likelihoods and KiDS' scale_cuts keep."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau import moved
from rhotau.cosmology.points import ShearAnalysis, between
from rhotau.errors import InputError, warn
from rhotau.io.likelihood import DATA_FILES, USUAL_NAMES, Likelihood

__getattr__ = moved.released("formats", "passing")


_OTHER_PROBES = (
    r"gammat|gammax|wtheta|wth|gt|gx|pnn|pne[eb]|pee[eb]|[eb]n|psi_g[gm]|tau_\w+|c_?ell?_\w+"
    r"|(galaxy|shear|cmb\w*?)_(?!shear_xi_(plus|minus))\w+"
)
_READ = (
    "data_sets|use_stats|cut_cross|cut_zeros|keep_ang_all|covmat_name|covariance_realizations"
    "|sellentin|rescale_area|gaussian_covariance|moped|scale_cuts_(filename|option)"
)
_HARMLESS = (
    rf"file|{'|'.join(DATA_FILES)}|like_name|likelihood_only|include_norm|kind|suffixes|flip"
    r"|sacc_like|make_covariance|add_xi_sys|verbose|quiet|debug|feedback|[xy]_name|save_\w+"
    r"|\w+_(section|category)|\w+_(section|extension)_name|setup|function|cleanup|csl_dir"
    r"|do_pm_\w+|do_smallscale_marg|sigma_a|no_det_fac|gammat_name|onepoint_range_\w+"
    r"|simulate(_with_noise)?|number_of_simulations|mock_filename"
    r"|survey_area|number_density_\w+|sigma_e_bin"
)
"""They concern the theory, other probes, the output, or a covariance that is not in use."""
_MAY_PICK = (
    "cut|keep|mask|range|scale|ang|theta|ell|bin|pair|tracer|drop|remov|skip|omit|ignor|exclu"
    "|inclu|select|use|only|min|max|cov|data|xi|ind(ex|ic)|point|compress|blind|filter|weight"
)
_ROUNDING = 1e-12
"""Of a conversion of units."""


class Probe(NamedTuple):
    """A data set as a file has it. Cuts are in its unit of angle, `arcmin` wide, as in CosmoSIS.

    `sign` is that of ξ±, or the name of another statistic, whose `arcmin` is 1.
    """

    sign: str
    name: str
    arcmin: float
    tracers: tuple[str, ...] = ()


def kept_by(
    likelihood: Likelihood,
    analysis: ShearAnalysis,
    probes: Sequence[Probe],
    zeros: NDArray | bool = False,
    others: Collection[str] = (),
) -> NDArray:
    """`zeros` marks the points whose value is 0, and `others` are the file's other data sets."""
    cuts = [_Cuts(likelihood, analysis, probe, others) for probe in probes]
    kept = analysis.kept & ~(np.asarray(zeros) & likelihood.is_on("cut_zeros"))
    if likelihood.is_on("cut_cross"):
        kept &= analysis.bins[:, 0] == analysis.bins[:, 1]
    elif likelihood["cut_cross"] and likelihood["use_stats"]:
        warn(f"{likelihood.label} has cut_cross off, but kcap may take any value for true.")
    for one in cuts:
        kept = one.applied(kept)
    _refuse_unknown(likelihood, cuts, others)
    if not kept.any():
        raise InputError(
            f"{likelihood.label} leaves no point of {analysis.kind.label}. Check its data sets and "
            "cuts."
        )
    if ignored := [key for one in cuts for key in one.ignored]:
        warn(
            f"{likelihood.label} has {_listed(ignored)}, but the file has no such pair of bins in "
            "that order. CosmoSIS ignores such a cut, and so does rhotau."
        )
    limited = np.any([one.limited for one in cuts], axis=0)
    names = {one.sign: one.name if analysis.e_modes else f"ξ{one.sign}" for one in probes}
    series = ((key, (kept & ~limited)[rows]) for key, rows in analysis.series.items())
    if whole := [
        f"{names[sign]}({i + 1},{j + 1})" for (sign, i, j), uncut in series if uncut.any()
    ]:
        warn(f"{likelihood.label} has no cut for {_listed(whole)}, so all their scales count.")
    return kept


class _Cuts:
    """Those of one probe. They note the `keys` that they read, and the `limited` points."""

    def __init__(
        self, likelihood: Likelihood, analysis: ShearAnalysis, probe: Probe, others: Collection[str]
    ) -> None:
        self.likelihood, self.analysis, self.probe = likelihood, analysis, probe
        own, taken = probe.name.casefold(), {name.casefold() for name in others}
        usual = USUAL_NAMES[probe.sign]
        self.names = {own, *(n for n in usual if n not in taken or likelihood.extension(n) == own)}
        self.name = f"(?:{'|'.join(map(re.escape, self.names))})"
        self.rows, self.limited = analysis.signs == probe.sign, np.zeros(len(analysis.kept), bool)
        self.keys: set[str] = {"keep_tracers"} if probe.tracers else set()
        self.ignored: list[str] = []

    @property
    def is_used(self) -> bool:
        return bool({*self.likelihood.data_sets} & {*self.names, "all"})

    def applied(self, kept: NDArray) -> NDArray:
        """In kcap's order, on which the numbers of `cut_bin` depend."""
        kept = kept & ~(self.rows & ~(self._has_tracers() & self.is_used))
        a_bin = "|".join([*(re.escape(one.casefold()) for one in self.probe.tracers), r"\d+"])
        for key, _ in self._given(f"cut_(?:pair_)?{self.name}"):
            pair = rf"(?>\(? ?({a_bin}) ?[,+] ?({a_bin})(?![^ ,)]) ?\)?,? ?)"
            if not re.fullmatch(f"(?:{pair})+", text := self.likelihood[key].casefold()):
                raise self.likelihood.refusal(key, "List pairs of bins, as in 1,2 1,3.")
            for bins in re.findall(pair, text):
                kept &= ~self._pair(key, bins)
        for key, _ in self._given(f"cut_bin_{self.name}"):
            kept[self._numbered(key, np.flatnonzero(kept & self.rows))] = False
            self.limited |= self.rows
        for key, bins in self._given(f"(?:angle_range|keep_ang)_{self.name}_({a_bin})_({a_bin})"):
            kept &= self._within(key, self._pair(key, bins), _ROUNDING)
        for key, _ in self._given(f"angle_range_{self.name}") if self.probe.tracers else ():
            kept &= self._within(key, self.rows & ~self.limited, _ROUNDING)  # for the other pairs
        for key, _ in self._given(f"keep_ang_(?:{self.name}|all)"):
            kept &= self._within(key, self.rows, -_ROUNDING)  # without its ends, as in twopoint
        return kept

    def _given(self, pattern: str) -> list[tuple[str, tuple[str, ...]]]:
        found = {
            key: m.groups() for key in self.likelihood.places if (m := re.fullmatch(pattern, key))
        }
        self.keys |= found.keys()
        return [(key, bins) for key, bins in found.items() if self.is_used and self.likelihood[key]]

    def _has_tracers(self) -> NDArray:
        if not (self.probe.tracers and (patterns := self.likelihood["keep_tracers"])):
            return self.rows
        try:
            wanted = [re.compile(one) for one in re.findall(r"(?:\{.*?\}|[^ ,])+", patterns)]
        except re.error as error:
            raise self.likelihood.refusal("keep_tracers", f"List patterns: {error}.") from None
        stays = [any(one.match(name) for one in wanted) for name in self.probe.tracers]
        return np.array(stays)[self.analysis.bins].all(axis=1)

    def _pair(self, key: str, given: Sequence[str]) -> NDArray:
        """The rows of two bins, which are given by their tracers or by their numbers from 1."""
        names, count = [one.casefold() for one in self.probe.tracers], len(self.analysis.nz)
        pair = [names.index(one) if one in names else int(one[:9]) - 1 for one in given]
        if not (min(pair) >= 0 and max(pair) < count) and not self.likelihood.is_module:
            label = self.likelihood.label
            raise InputError(f"{label} has {key}, but the redshift bins run from 1 to {count}.")
        rows, mirrored = (
            self.rows & (self.analysis.bins == one).all(axis=1) for one in (pair, pair[::-1])
        )
        if names and given[0] not in names:  # SACC has no numbers, so they have no order
            return rows | mirrored
        twin = key.removesuffix("_".join(given)) + "_".join(given[::-1])
        if not rows.any() and (mirrored.any() or max(pair) >= count):
            self.ignored += [key] * (twin == key or twin not in self.likelihood.places)
        return rows

    def _numbered(self, key: str, rows: NDArray) -> NDArray:
        try:
            return rows[[int(one) for one in self.likelihood[key].replace(",", " ").split()]]
        except (ValueError, IndexError, OverflowError):
            fix = f"List points by their numbers, from 0 to {len(rows) - 1}."
            raise self.likelihood.refusal(key, fix) from None

    def _within(self, key: str, rows: NDArray, slack: float) -> NDArray:
        """False for those of the rows that lie beyond the key's range."""
        self.limited |= rows
        with suppress(ValueError):
            low, high = (float(one) for one in re.split(",? ", self.likelihood[key]))
            if low <= high:
                ends = np.array([low * (1 - slack), high * (1 + slack)]) * self.probe.arcmin
                return ~rows | between(self.analysis.places, *ends)
        fix = f"Give the least and the largest {self.analysis.kind.axis}, as in 2.5 250."
        raise self.likelihood.refusal(key, fix)


def _refuse_unknown(likelihood: Likelihood, cuts: Sequence[_Cuts], others: Collection[str]) -> None:
    other = "|".join([_OTHER_PROBES, *(re.escape(name.casefold()) for name in others)])
    ours = "|".join(name for names in USUAL_NAMES.values() for name in names)
    ours = "|".join([ours, *(one.name for one in cuts)])
    strangers = [n for n in likelihood.data_sets if not re.fullmatch(f"all|{ours}|{other}", n)]
    if strangers and not all(one.is_used for one in cuts):
        names = " and ".join(one.probe.name for one in cuts)
        raise InputError(
            f"{likelihood.label} uses the data set {strangers[0]}, which the file lacks. Its "
            f"{cuts[0].analysis.kind.label} are called {names}."
        )
    # A file may hold one sign alone, and a file of cuts any probe.
    foreign = f"(?!(?:{'|'.join(one.name for one in cuts)})(_|$))"
    elsewhere = (
        rf"(cut|cut_pair|cut_bin|keep_ang|angle_range)_{foreign}"
        rf"(({other}|{ours}|{'|'.join(map(re.escape, likelihood.data_sets))})(_\w+)?|\w+_\d+_\d+)"
    )
    elsewhere += "".join(rf"|\w+?_{re.escape(name.casefold())}(_\d+_\d+)?" for name in others)
    read = {key for one in cuts for key in one.keys}
    unknown = [
        key
        for key in likelihood.places
        if key not in read
        and (key in likelihood.own or re.match("(cut|keep|angle)_", key))
        and not re.fullmatch(f"{_READ}|{_HARMLESS}|{elsewhere}", key)
        and f"%({key})s" not in likelihood.ini.text.casefold()
        and not _drops_pairs_of_another_probe(key, likelihood.loosely(key))
        and likelihood.loosely(key)
    ]
    if risky := [key for key in unknown if re.search(_MAY_PICK, key)]:
        raise InputError(
            f"{likelihood.label} has {_listed(risky)}, which rhotau does not know and which may "
            f"change the data vector. Write a cut as angle_range_{cuts[0].probe.name}_1_2, and "
            "remove the key from a copy of the file."
        )
    if unknown:
        warn(f"{likelihood.label} has {_listed(unknown)}, which rhotau does not know and ignores.")


def _drops_pairs_of_another_probe(key: str, value: str) -> bool:
    is_named = re.fullmatch(r"cut_(?!.*(xi|pair|bin|all))\w+", key)
    return bool(is_named and re.fullmatch(r"(\d++,\d++ ?)+", value))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)
