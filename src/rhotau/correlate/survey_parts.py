"""The typed attributes of a `Survey`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Generic, TypeVar, cast

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from rhotau.catalogs.catalog import Catalog
    from rhotau.catalogs.matching import Matching
    from rhotau.correlate.result import Correlation
    from rhotau.correlate.survey import Survey
    from rhotau.covariance.patches import Patchings
    from rhotau.covariance.result import Covariance
    from rhotau.mocks.redshifts import Redshifts
    from rhotau.mocks.spectra import Spectra
    from rhotau.model_specs import ModelSpec
    from rhotau.models import Statistic
    from rhotau.settings import Config

    Mocks = tuple[tuple[Statistic, ...], NDArray]

Value = TypeVar("Value")


class _Key(Generic[Value]):
    def __init__(self, key: str) -> None:
        self.key = key

    def __get__(self, survey: Survey | None, _: type) -> Value:
        return cast(Value, survey[self.key] if survey else self)


class _Entry(Generic[Value]):
    def __set_name__(self, _: type, name: str) -> None:
        self.name = name

    def __get__(self, survey: Survey | None, _: type) -> Value:
        return cast(Value, survey.known.get(self.name) if survey else self)

    def __set__(self, survey: Survey, value: Value) -> None:
        survey.known[self.name] = value


class Settings:
    """Keys of the config. A job has only those that its rule names, and fails on any other.

    `nz` and `area_deg2` are those of the galaxies. A redshift bin has its position among the bins,
    and their number, in `place`.
    """

    seed: _Key[int] = _Key("seed")
    engine: _Key[str] = _Key("engine")
    resolution: _Key[float] = _Key("resolution")
    subtract_mean: _Key[str] = _Key("subtract_mean")
    match_stars: _Key[bool | str] = _Key("match_stars")
    samplers: _Key[list[str]] = _Key("samplers")
    main_model: _Key[ModelSpec] = _Key("main_model")
    patch_count: _Key[int] = _Key("jackknife.patches")
    repeats: _Key[int] = _Key("jackknife.repeats")
    cross_patch_weight: _Key[str] = _Key("jackknife.cross_patch_weight")
    mocks: _Key[Config] = _Key("mocks")
    mock_count: _Key[int] = _Key("mocks.count")
    mock_positions: _Key[str] = _Key("mocks.positions")
    cosebis_scales: _Key[Config] = _Key("b_modes")
    bands: _Key[Config] = _Key("angular_spectra")
    nz: _Key[Redshifts] = _Key("nz")
    area_deg2: _Key[float | None] = _Key("area_deg2")
    place: _Key[tuple[int, int] | None] = _Key("place")


class Known:
    """What a job has read, or a stage has made. Each is None until then.

    Where there is a `matching`, the `stars` already have its weights. A redshift bin may know the
    survey of the `whole`, or what was made of all bins at once: `joint_batch`, `joint_covariance`.
    A survey of redshift bins may know the galaxies of the whole catalogue, as `unbinned`.
    """

    stars: _Entry[Catalog] = _Entry()
    galaxies: _Entry[Sequence[Catalog]] = _Entry()
    matching: _Entry[Matching | None] = _Entry()
    rho: _Entry[Correlation | None] = _Entry()
    tau: _Entry[Correlation | None] = _Entry()
    xi: _Entry[Correlation | None] = _Entry()
    patches: _Entry[Patchings | None] = _Entry()
    spectra: _Entry[Spectra | None] = _Entry()
    conditional: _Entry[Covariance | None] = _Entry()
    unbinned: _Entry[Catalog | None] = _Entry()
    batches: _Entry[Mocks | None] = _Entry()
    whole: _Entry[Survey | None] = _Entry()
    joint_batch: _Entry[Mocks | None] = _Entry()
    joint_covariance: _Entry[Covariance | None] = _Entry()
