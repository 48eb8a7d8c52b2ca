"""What every stage of an analysis works on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import getitem
from typing import TYPE_CHECKING, Any, TypeVar

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import WIDE_BINNING, Binning, beyond
from rhotau.correlate.result import Correlation, joined
from rhotau.correlate.survey_parts import Known, Settings
from rhotau.files.atomic import PathLike

if TYPE_CHECKING:
    from rhotau.catalogs.properties import Properties
    from rhotau.correlate.tasks import Task
    from rhotau.mocks.redshifts import Redshifts

Found = TypeVar("Found")


@dataclass(eq=False)
class Survey(Settings, Known):
    """Stars, one or more samples of galaxies, their settings, and what is known of them so far.

    A stage asks for what it needs. In a job that comes from the rule's input files; in memory it
    is computed when first wanted. So both run the same code.

    Attributes
    ----------
    settings, known
        Keys of the config, and a job's inputs by the names of
        `rhotau.pipeline.products.input_files`. Stages use them through `Settings` and `Known`.
    scratch
        The folder for large intermediate arrays.
    name
        For progress bars, which only a named survey has.
    """

    settings: Mapping[str, Any]
    known: dict[str, Any]
    threads: int = 1
    scratch: PathLike | None = None
    name: str | None = None

    def __getitem__(self, key: str) -> Any:
        path = [key] if key in self.settings else key.split(".")
        return reduce(getitem, path, self.settings)

    @property
    def binning(self) -> Binning:
        return Binning(**self["binning"])

    @property
    def distinct_stars(self) -> Catalog:
        """One row per star, for whatever takes the rows' noise as independent."""
        from rhotau.catalogs.repeats import merged

        if self.known.get("distinct_stars", [None])[0] is not self.stars:  # as after the matching
            self.known["distinct_stars"] = self.stars, merged(self.stars)
        return self.known["distinct_stars"][1]

    @property
    def names(self) -> Sequence[str]:
        """Of the samples. One sample is the joint case with one bin, which has no name."""
        return self.settings.get("bins", [""])

    @property
    def samples(self) -> dict[str, Catalog]:
        return dict(zip(self.names, self.galaxies or (), strict=False))

    @property
    def redshifts(self) -> Sequence[Redshifts]:
        return self["bin_nz"] if "bins" in self.settings else [self.nz]

    @property
    def with_unbinned(self) -> list[Survey]:
        """Itself, and the survey of its `unbinned` galaxies if it has them."""
        if self.unbinned is None:
            return [self]
        settings = {key: one for key, one in self.settings.items() if key != "bins"}
        known = self.known | {"galaxies": [self.unbinned], "unbinned": None}
        return [self, replace(self, settings=settings | {"nz": self["unbinned_nz"]}, known=known)]

    def once(self, name: str, compute: Callable[[], Found]) -> Found:
        if self.known.get(name) is None:
            self.known[name] = compute()
        return self.known[name]

    def effort(self, task: str, **more: object) -> dict[str, Any]:
        """The options that every pass over the pairs takes."""
        more["progress"] = self.name and f"{task} of {self.name}"
        return {"resolution": self.resolution, "threads": self.threads, **more}

    def operands(self, statistic: str) -> tuple[Catalog, Catalog | None]:
        """The first two arguments of `correlate` for `rho`, `tau` or `xi`."""
        if statistic == "rho":
            return self.stars, None
        (galaxies,) = self.samples.values()
        return galaxies, self.stars if statistic == "tau" else None

    def correlation(self, name: str) -> Correlation:
        """`rho`, `tau` or `xi`; with `_wide`, over the range of the semi-analytical covariance."""
        statistic, wide, _ = name.partition("_wide")

        def widened() -> Correlation:
            if (more := beyond(self.binning)) is None:
                return self._measure(name, WIDE_BINNING)
            below, above = (binning and self._measure(name, binning) for binning in more)
            return joined([part for part in (below, self.correlation(statistic), above) if part])

        return self.once(name, widened if wide else lambda: self._measure(name, self.binning))

    def passes(self, statistic: str) -> list[list[Task]]:
        """Those of `correlation`."""
        from rhotau.correlate.fused import fused_tasks

        given = *self.operands(statistic), self.binning, self.resolution
        return [fused_tasks(*given)] if self.engine == "fused" else []

    def _measure(self, name: str, binning: Binning) -> Correlation:
        from rhotau.correlate.measure import (
            correlate,
            with_shot_noise_of,
        )  # numba is slow to import
        from rhotau.correlate.plan import wide_resolution

        statistic, wide, _ = name.partition("_wide")
        options, pair = self.effort(name, engine=self.engine), self.operands(statistic)
        if wide:
            options["resolution"] = wide_resolution(self.resolution)
        found = correlate(*pair, binning, **options)
        if statistic == "xi" or self.distinct_stars is self.stars:
            return found
        distinct = (self.distinct_stars if one is self.stars else one for one in pair)
        return with_shot_noise_of(found, pair, tuple(distinct))

    def properties(self, kind: str) -> Properties:
        """The area, density and shape noise of the `stars` or the `galaxies`."""
        from rhotau.catalogs.properties import describe

        found = self.known.setdefault("checks", {}).setdefault("catalogs", {})
        if kind not in found:
            catalog, _ = self.operands("rho" if kind == "stars" else "xi")
            found[kind] = describe(catalog, area_deg2=self.area_deg2)
        return found[kind]
