"""The `mocks` and `demo` sections of the config. Light, since the Snakefile reads them."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from rhotau.errors import InputError

DEMO_NSIDE = 256
LEAST_OBJECTS = 100
FOURTH_MOMENT_PARAMETERS = ("alpha4", "beta4")
PARAMETERS = ("alpha", "beta", "eta", *FOURTH_MOMENT_PARAMETERS)
DEFAULT_TRUTH = {"alpha": 0.1, "beta": 1.0, "eta": -2.0}
SMAIL_LIMITS = {"z0": (1e-3, 5), "alpha": (0, 100), "beta": (0.3, 20)}

Section = Mapping[str, Any] | None


@dataclass(frozen=True)
class Cosmology:
    """A flat universe. `omega_m` counts baryons, cold dark matter and neutrinos."""

    h: float = 0.677
    omega_m: float = 0.31
    omega_b: float = 0.049
    sigma8: float = 0.81
    n_s: float = 0.965
    w: float = -1.0
    neutrino_mass_ev: float = 0.06

    def __post_init__(self) -> None:
        _require_ranges(
            self,
            "mocks.cosmology",
            h=(0.4, 1),
            omega_m=(0.1, 0.7),
            omega_b=(0.02, 0.09),
            sigma8=(0.3, 1.5),
            n_s=(0.7, 1.3),
            w=(-2, -0.4),
            neutrino_mass_ev=(0, 1),
        )


@dataclass(frozen=True)
class Smail:
    """n(z) ∝ z^alpha exp[−(z/z0)^beta]. The default has a mean redshift of 0.75."""

    z0: float = 0.5
    alpha: float = 2.0
    beta: float = 1.5

    def __post_init__(self) -> None:
        _require_ranges(self, "nz", **SMAIL_LIMITS)

    @classmethod
    def from_config(cls, section: Section, where: str = "nz") -> "Smail":
        values = _known(cls, section, where)
        for key, value in values.items():
            _require_range(value, f"{where}.{key}", Real, *SMAIL_LIMITS[key])
        return cls(**values)

    def moment(self, power: int) -> float:
        """The mean of z^power."""
        shape = (self.alpha + 1) / self.beta
        ratio = math.exp(math.lgamma(shape + power / self.beta) - math.lgamma(shape))
        return self.z0**power * ratio


@dataclass(frozen=True)
class MockSettings:
    """The `mocks` section.

    Attributes
    ----------
    count, batch
        The number of mocks, and how many of them one job computes.
    nside
        The HEALPix resolution of the matter shells. Shear has power up to ℓ = 2 nside.
    shells
        The number of lognormal matter shells out to z = 4.
    """

    count: int = 300
    batch: int = 25
    nside: int = 1024
    shells: int = 8
    cosmology: Cosmology = field(default_factory=Cosmology)

    def __post_init__(self) -> None:
        limits = {"count": (2, 10**6), "batch": (1, 10**6), "nside": (16, 4096), "shells": (5, 50)}
        _require_ranges(self, "mocks", Integral, **limits)
        if self.nside & (self.nside - 1):
            raise InputError(f"mocks.nside must be a power of two such as 1024, not {self.nside}.")

    @classmethod
    def from_config(cls, section: Section, *, demo: bool = False) -> "MockSettings":
        """Without an `nside`, the demo gets coarser maps than a user's catalogues."""
        values = _known(cls, section, "mocks")
        cosmology = Cosmology(**_known(Cosmology, values.pop("cosmology", None), "mocks.cosmology"))
        values.setdefault("nside", DEMO_NSIDE if demo else cls.nside)
        return cls(**values, cosmology=cosmology)


@dataclass(frozen=True)
class SurveyBin:
    """A tomographic bin. Parameters missing from its `truth` are those of the survey."""

    truth: Mapping[str, float] = field(default_factory=dict)
    nz: Smail = field(default_factory=Smail)


@dataclass(frozen=True)
class SurveySettings:
    """The `demo` section.

    Attributes
    ----------
    area_deg2
        The area left by the mask.
    galaxies_per_arcmin2, stars_per_arcmin2
        Mean number densities, whatever the weights.
    effective_fraction
        n_eff over the galaxies' number density; it sets the spread of the weights.
    shape_noise
        The weighted dispersion of the intrinsic shapes, per component.
    ra_deg, dec_deg
        The centre of the footprint.
    truth
        The injected alpha, beta and eta; a missing one is 0. With alpha4 or beta4, the stars
        also get fourth moments.
    bins
        Tomographic bins by name, with equal shares of the galaxies. They replace `nz`.
    """

    area_deg2: float = 180.0
    galaxies_per_arcmin2: float = 1.5
    stars_per_arcmin2: float = 0.2
    effective_fraction: float = 0.9
    shape_noise: float = 0.26
    ra_deg: float = 30.0
    dec_deg: float = -25.0
    truth: Mapping[str, float] = field(default_factory=DEFAULT_TRUTH.copy)
    nz: Smail = field(default_factory=Smail)
    bins: Mapping[str, SurveyBin] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _require_ranges(
            self,
            "demo",
            area_deg2=(0.5, 10_000),
            galaxies_per_arcmin2=(1e-3, 100),
            stars_per_arcmin2=(1e-3, 100),
            effective_fraction=(0.3, 1),
            shape_noise=(0, 0.4),
            ra_deg=(-360, 360),
            dec_deg=(-90, 90),
        )
        for key in ("galaxies_per_arcmin2", "stars_per_arcmin2"):
            if (count := getattr(self, key) * self.area_deg2 * 3600) < LEAST_OBJECTS:
                raise InputError(
                    f"demo.{key} and demo.area_deg2 give {count:.0f} objects, and the survey "
                    f"needs {LEAST_OBJECTS}. Raise one of them."
                )
        _truth(self.truth, "demo.truth")
        for name, sample in self.bins.items():
            _truth(sample.truth, f"demo.bins.{name}.truth")

    @classmethod
    def from_config(cls, section: Section) -> "SurveySettings":
        values = _known(cls, section, "demo")
        nz = Smail.from_config(values.pop("nz", None), "demo.nz")
        bins = {}
        for name, block in _mapping(values.pop("bins", {}), "demo.bins", "bins by name").items():
            given = _known(SurveyBin, block, f"demo.bins.{name}")
            own = Smail.from_config(given["nz"], f"demo.bins.{name}.nz") if "nz" in given else nz
            bins[str(name)] = SurveyBin(_truth(given.get("truth"), f"demo.bins.{name}.truth"), own)
        truth = DEFAULT_TRUTH | _truth(values.pop("truth", None), "demo.truth")
        return cls(**values, truth=truth, nz=nz, bins=bins)

    @property
    def populations(self) -> list[SurveyBin]:
        """The tomographic bins with their whole truth, or else all galaxies as one bin."""
        bins = self.bins.values() or [SurveyBin(nz=self.nz)]
        return [SurveyBin({**self.truth, **one.truth}, one.nz) for one in bins]

    @property
    def has_fourth_moments(self) -> bool:
        return any(key in one.truth for one in self.populations for key in FOURTH_MOMENT_PARAMETERS)

    @property
    def overall_nz(self) -> Smail:
        """The n(z) of all galaxies; for several bins, a form with their mean and variance."""
        forms = [one.nz for one in self.populations]
        if len(set(forms)) == 1:
            return forms[0]
        mean, square = (sum(nz.moment(power) for nz in forms) / len(forms) for power in (1, 2))
        z0 = square / mean - mean
        return Smail(z0, min(max(mean / z0 - 1, 0), 100), 1.0)

    def truth_of(self, sample: str | None = None) -> dict[str, float]:
        """The parameters of one bin, or their mean over all galaxies."""
        if sample is not None:
            return {**self.truth, **self.bins[sample].truth}
        truths = [one.truth for one in self.populations]
        keys = [key for key in PARAMETERS if any(key in truth for truth in truths)]
        return {key: math.fsum(t.get(key, 0) for t in truths) / len(truths) for key in keys}


def dataset_block(
    settings: SurveySettings, stars_path: str | os.PathLike, galaxies_path: str | os.PathLike
) -> dict[str, Any]:
    """The entry under `datasets` that reads the files of `survey.write_survey`."""
    measured = ["e1", "e2", "size"] + (["m4_1", "m4_2"] if settings.has_fourth_moments else [])
    star_keys = ["ra", "dec", *(f"{key}_{of}" for of in ("star", "model") for key in measured)]
    block: dict[str, Any] = {
        "label": "Synthetic survey",
        "stars": {
            "path": os.fspath(stars_path),
            "columns": {key: key.upper() for key in star_keys},
        },
        "galaxies": {
            "path": os.fspath(galaxies_path),
            "columns": {key: key.upper() for key in ("ra", "dec", "e1", "e2", "weight")},
            "nz": asdict(settings.overall_nz),
        },
    }
    if settings.bins:
        block["samples"] = {
            name: {"galaxies": f"BIN == {number}", "nz": asdict(sample.nz)}
            for number, (name, sample) in enumerate(settings.bins.items(), start=1)
        }
    if len(settings.bins) > 1:
        block["tomography"] = list(settings.bins)
    return block


def _mapping(section: Section, where: str, content: str) -> Mapping[str, Any]:
    if section is not None and not isinstance(section, Mapping):
        raise InputError(f"{where} must hold {content}, but is {section!r}.")
    return section or {}


def _given(section: Section, where: str, names: Sequence[str]) -> dict[str, Any]:
    """The keys that have a value; null stands for the default."""
    given = _mapping(section, where, f"the keys {', '.join(names)}")
    for key in given:
        if key not in names:
            raise InputError(f"{where} has no key {key!r}. Its keys are {', '.join(names)}.")
    return {key: value for key, value in given.items() if value is not None}


def _known(kind: type, section: Section, where: str) -> dict[str, Any]:
    return _given(section, where, [one.name for one in fields(kind)])


def _truth(section: Section, where: str) -> dict[str, float]:
    truth = _given(section, where, PARAMETERS)
    for key, value in truth.items():
        _require_range(value, f"{where}.{key}", Real, -20, 20)
    return truth


def _require_ranges(
    settings: object, where: str, kind: type = Real, /, **limits: tuple[float, float]
) -> None:
    for key, (low, high) in limits.items():
        _require_range(getattr(settings, key), f"{where}.{key}", kind, low, high)


def _require_range(value: Any, name: str, kind: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:
        noun = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{name} must be {noun} from {low:g} to {high:g}, but is {value!r}.")
