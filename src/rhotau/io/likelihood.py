"""The section of a CosmoSIS pipeline that holds the likelihood of shear, and its covariance."""

import hashlib
import re
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from rhotau.cosmology.points import STATISTICS
from rhotau.errors import InputError, warn
from rhotau.files.ini import Ini

USUAL_NAMES = {
    "+": ("xip", "xi_plus"),
    "-": ("xim", "xi_minus"),
    "cosebis": ("en",),
    "band_powers": ("peee",),
    "cl": ("shear_cl",),
}
DATA_FILES = ("data_file", "data_and_covariance_fits_filename")
_MODULES = re.compile(r"(2pt_like|2pt_point_mass|sacc_like|scale_cuts)\w*\.py$")
_UNREAD = {
    "2pt_(like|point_mass)": "keep_ang_|cut_(bin|pair)_|use_stats",
    "sacc_like": "keep_ang_|cut_(bin|pair)_|use_stats|cut_cross|cut_zeros",
    "scale_cuts": "angle_range_|data_sets|cut_zeros|covmat_name|covariance_realizations",
}
"""For each module, the keys that only the others read."""
_EXTENSIONS = {
    "xip": "xi_plus_extension_name",
    "xim": "xi_minus_extension_name",
    "en": "cosebis_extension_name",
    "peee": "bandpower_e_cosmic_shear_extension_name",
}
_OF_ALL_PROBES = {"cut_cross", "cut_zeros", "keep_tracers", "keep_ang_all", "covmat_name"}
_OF_THE_COVARIANCE = {"covariance_realizations", "rescale_area", "gaussian_covariance", "moped"}
_FURTHER_CUTS = "scale_cuts_filename"


@dataclass(frozen=True)
class Likelihood:
    """`places` has the file and the section of each key. Those of DEFAULT are not its `own`."""

    ini: Ini
    places: Mapping[str, tuple[Ini, str]]
    own: Collection[str]
    sections: tuple[str, ...]

    @classmethod
    def of(cls, ini: Ini, *sections: str) -> "Likelihood":
        """Of one section, or of several that only list cuts."""
        places = {key: (ini, sections[0]) for key in ini.own_keys("DEFAULT")}
        own = {key: (ini, name) for name in sections for key in ini.own_keys(name)}
        return cls(ini, places | own, () if sections == ("DEFAULT",) else [*own], sections)

    def __getitem__(self, key: str) -> str:
        ini, section = self.places.get(key, (self.ini, self.sections[0]))
        return ini.get(section, key) if key in self.places else ""

    def loosely(self, key: str) -> str:
        """With any variable that is not set left in it."""
        ini, section = self.places.get(key, (self.ini, self.sections[0]))
        return ini.get(section, key, strictly=False) if key in self.places else ""

    @property
    def label(self) -> str:
        return f"{self.ini.where}: {self.ini.path}"

    @property
    def data_file(self) -> str:
        keys = sorted(DATA_FILES, key=lambda key: key not in self.own)
        return next(filter(None, map(self.loosely, keys)), "")

    @property
    def is_module(self) -> bool:
        return bool(self.data_file or self.loosely("file"))

    @property
    def data_sets(self) -> list[str]:
        """In lower case."""
        listed = self["data_sets"] or self["use_stats"] or "all"
        names = re.findall(r"[^\s,\"'\[\]]+", listed.casefold())
        return [self.extension(name) or name for name in names]

    def extension(self, tag: str) -> str:
        """kcap's keys say xiP, xiM, En and PeeE, whatever the file calls them."""
        return self[_EXTENSIONS[tag]].casefold() if tag in _EXTENSIONS else ""

    def is_on(self, key: str) -> bool:
        if not re.fullmatch(r"(?i)t|true|y|yes|on|1|f|false|n|no|off|0|", value := self[key]):
            raise self.refusal(key, "Write T or F.")
        return value.lower() in ("t", "true", "y", "yes", "on", "1")

    def number(self, key: str) -> float:
        """0 if it is not set."""
        with suppress(ValueError):
            if abs(value := float(self[key] or 0)) < float("inf"):
                return value
        raise self.refusal(key, "Give one number.")

    def refusal(self, key: str, fix: str) -> InputError:
        return InputError(f"{self.label} has {key} = {self.loosely(key)[:80]}. {fix}")

    def covariance_factor(self, points: int) -> float:
        """What the likelihood multiplies the file's covariance by, for so many points."""
        if self.is_on("gaussian_covariance") or self["moped"]:
            key = "moped" if self["moped"] else "gaussian_covariance"
            raise self.refusal(key, "rhotau needs the file's own covariance. Remove that line.")
        area, count = self.number("rescale_area"), self.number("covariance_realizations")
        factor = 1 / area if area > 0 else 1.0
        if count <= 0 or self.is_on("sellentin"):
            return factor
        if count <= points + 2:
            raise self.refusal("covariance_realizations", f"{points} points need more than that.")
        return factor * (count - 1) / (count - points - 2)

    def as_its_module_reads_it(self) -> "Likelihood":
        module = self.loosely("file")
        patterns = [keys for name, keys in _UNREAD.items() if re.search(rf"{name}\w*\.py$", module)]
        unread = [key for key in self.places if any(re.match(one, key) for one in patterns)]
        if listed := ", ".join([key for key in unread if key in self.own][:6]):
            warn(f"{self.label} has {listed}, which {Path(module).name} ignores. So does rhotau.")
        return replace(self, places={k: v for k, v in self.places.items() if k not in unread})

    def with_further_cuts(self) -> "Likelihood":
        """kcap takes its cuts from another file if it is given one, and then ignores its own."""
        if not self[_FURTHER_CUTS]:
            return self
        other = Ini(self.ini.located(self[_FURTHER_CUTS]), self.ini.where)
        section = self["scale_cuts_option"] or "scale_cuts_none"
        if section not in other.sections:
            fix = f"{other.path} has no cuts in [{section}]. Name one of its sections."
            raise self.refusal("scale_cuts_option", fix)
        ours = {k: v for k, v in self.places.items() if not re.match("(use|cut|keep)_", k)}
        places = ours | {key: (other, section) for key in other.keys(section)}
        own = {*self.own, *other.own_keys(section)} & places.keys()
        return Likelihood(self.ini, places, own, self.sections)


def usual_names(statistics: Collection[str], own: Collection[str]) -> set[str]:
    """What a pipeline may call these statistics, in lower case, with a file's `own` names."""
    signs = (sign for one in statistics for sign in STATISTICS[one].cuts.values())
    return {*map(str.casefold, own), *(name for sign in signs for name in USUAL_NAMES[sign])}


def find_likelihood(
    ini: Ini,
    names: Collection[str],
    data_file: str = "",
    section: str | None = None,
    statistics: Collection[str] = ("xi",),
) -> Likelihood:
    """The one that takes the data sets `names` from `data_file`, unless `section` says which."""
    if section is None:
        chosen = _found(ini, names, data_file, statistics)
    elif named := _called(ini, [section]):
        chosen = Likelihood.of(ini, named[0]).with_further_cuts()
    else:
        listed = ", ".join(ini.sections)
        raise InputError(f"{ini.where}: {ini.path} has no [{section}]. Choose from {listed}.")
    theirs = Path(chosen.data_file).name
    if data_file and theirs not in ("", Path(data_file).name) and not set(theirs) & set("$%"):
        warn(f"{chosen.label} is for {theirs}. Check that its cuts hold for {data_file} too.")
    return chosen.as_its_module_reads_it()


def _found(
    ini: Ini, names: Collection[str], data_file: str, statistics: Collection[str]
) -> Likelihood:
    label = f"{ini.where}: {ini.path}"
    ours, what = (
        usual_names(statistics, names),
        " or ".join(STATISTICS[s].label for s in statistics),
    )
    every = [Likelihood.of(ini, name) for name in ini.sections]
    found = [one for one in every if _picks_points(one, ours, one.own)]
    shared = Likelihood.of(ini, "DEFAULT")
    if not found and _picks_points(shared, ours, shared.places):
        found = [one for one in every if _OF_THE_COVARIANCE & {*one.own}]
        if not found:
            return shared.with_further_cuts()
    if not found:
        raise InputError(
            f"{label} has no line for {what}, such as angle_range_{next(iter(names))}_1_1 = 2.5 "
            "250. The name must be that of the file's extension."
        )
    pipeline = _called(ini, ["pipeline"])
    modules = ini.get(pipeline[0], "modules", strictly=False) if pipeline else ""
    run = [one for one in found if one.sections[0] in _called(ini, re.split("[ ,]+", modules))]
    found = [one.with_further_cuts() for one in run or found]
    for holds in (
        lambda one: {*one.data_sets} & {*ours, "all"},
        lambda one: Path(one.data_file).name == Path(data_file).name,
        lambda one: Path(one.data_file).resolve() == Path(data_file).resolve(),
        lambda one: (
            _MODULES.search(one.loosely("file")) or not one.is_module or "all" not in one.data_sets
        ),
    ):
        found = [*filter(holds, found)] or found
    chosen = _only(found, what)
    if modules and not run:
        warn(f"{label} does not list {chosen.sections[0]} among its modules, but its cuts count.")
    return chosen


def sources_of(path: str, where: str) -> tuple[list[str], str]:
    """Every file that the cuts may come from, and a hash that follows their variables too."""
    if not Path(path).is_file():
        return [path], ""
    with warnings.catch_warnings(action="ignore"):
        every = [ini := Ini(path, where)]
        for section in ini.sections:
            with suppress(InputError):  # the section may be unused
                if name := ini.get(section, _FURTHER_CUTS):
                    every.append(Ini(ini.located(name), where))
    files = dict.fromkeys(name for one in every for name in one.files)
    return [*files], hashlib.sha256("".join(one.text for one in every).encode()).hexdigest()


def _called(ini: Ini, names: Collection[str]) -> list[str]:
    exact = [one for one in ini.sections if one in names]
    wanted = {name.casefold() for name in names if name not in exact}
    return [*exact, *(one for one in ini.sections if one.casefold() in wanted)]


def _picks_points(one: Likelihood, ours: Collection[str], keys: Collection[str]) -> bool:
    module, name = one.loosely("file"), "|".join(map(re.escape, ours))
    if _MODULES.search(module) or {_FURTHER_CUTS, DATA_FILES[1]} & {*keys}:
        return True
    if re.search("save_2pt|load_nz", module) or {"nz_file", "output_extensions"} & {*one.own}:
        return False
    listed = " ".join(one.loosely(key) for key in ("data_sets", "use_stats") if key in keys)
    return bool(
        _OF_ALL_PROBES & {*keys}
        or re.search(rf"(?i)(?<!\w)({name}|all)(?!\w)", listed)
        or (listed and one.data_file)
        or any(re.match(rf"(angle_range|keep|cut)(_[a-z]+)?_({name})(_|$)", key) for key in keys)
    )


def _choices(one: Likelihood) -> dict[str, str]:
    keys = (
        key for key in one.places if not re.match("file$|like_name|data_file|suffixes|save_", key)
    )
    choices = {key: re.sub(r"(?<=\d)\.0*(?!\d)", "", one.loosely(key)) for key in keys}
    listed = {*choices.get("data_sets", "").casefold().split()}
    takes_both = "all" in listed or all(listed & {*USUAL_NAMES[sign]} for sign in "+-")
    return {key: value for key, value in choices.items() if key != "data_sets" or not takes_both}


def _only(found: list[Likelihood], what: str) -> Likelihood:
    """Sections that are no modules only list cuts, and count together unless they disagree."""
    first, names = found[0], [one.sections[0] for one in found]
    if len(found) == 1:
        return first
    if all(_choices(one) == _choices(first) for one in found):
        return first
    given = {(key, one[key]) for one in found if not one.is_module for key in one.own}
    if not any(one.is_module for one in found) and len(given) == len(dict(given)):
        return Likelihood.of(first.ini, *names)
    raise InputError(
        f"{first.label} has cuts of {what} in [{'] and ['.join(names[:8])}]. Name the one that "
        "is meant as shear_analysis.section."
    )
