"""The null tests of the stars and of the galaxies."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import NotRequired, TypedDict, cast

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau import __version__, moved
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.extras import FOCAL_PLANE, property_names, refuse_shared_names, residuals
from rhotau.catalogs.sky_maps import SkyMap
from rhotau.correlate.binning import Binning
from rhotau.diagnostics import binnings, family, pictures, power
from rhotau.diagnostics.binned import Bins, Column, Key, Pieces, Sums, binned_sums, sampled
from rhotau.diagnostics.binnings import Against
from rhotau.diagnostics.cells import Cells
from rhotau.diagnostics.content import Mean, Notes, NullTests, Source, Test, Trend, Untested
from rhotau.diagnostics.cure import cure
from rhotau.diagnostics.evidence import evidence_of
from rhotau.diagnostics.leakage import leakage_matrix, mean_shear
from rhotau.diagnostics.on_maps import against_map
from rhotau.diagnostics.patch_test import Patches, errors
from rhotau.diagnostics.stored_psf import check_stored_psf
from rhotau.errors import InputError, warn
from rhotau.model_specs import ModelSpec, from_spec
from rhotau.models import SHAPE
from rhotau.settings import Config, default, merged

FORMAT = 1
MOST_TRENDS = 5
"""Of the galaxies' failed ones, the clearest get a correlation function."""
_ALL, _MAP = 0, 1  # as keys of binnings, no property has these
_TOO_FEW = "too few rows or patches have a value, or it does not vary"

__getattr__ = moved.names(
    **dict.fromkeys(["ALARM", "LEAKAGE"], "rhotau.diagnostics.family"),
    **dict.fromkeys(["BINS", "PATCHES_PER_BIN", "PATCHES_PER_CELL"], "rhotau.diagnostics.binnings"),
)

Settings = TypedDict(
    "Settings",
    {
        "jackknife.patches": int,
        "seed": int,
        "main_model": ModelSpec,
        "model_names": list[str],
        "null_tests": NotRequired[Config],
        "has_stars": NotRequired[bool],
    },
)
Maps = Mapping[str, Callable[[], SkyMap]]
"""Each is opened when it is needed, so that only one is in memory."""


def null_tests(
    catalogs: Mapping[str, Catalog],
    settings: Settings,
    *,
    maps: Maps | None = None,
    centres: Mapping[str, NDArray] | None = None,
    threads: int = 1,
) -> NullTests:
    """Of the `stars`, the `galaxies` or both, each with its extras. The models are for the cure.

    `centres` are unit vectors.
    """
    properties = [name for one in catalogs.values() for name in property_names(one.extras)]
    refuse_shared_names(properties, maps or {}, centres or {})
    if len(catalogs) > 1:
        check_stored_psf(catalogs["stars"], catalogs["galaxies"])
    tested = {kind: _Tested(kind, one, settings, maps or {}) for kind, one in catalogs.items()}
    if galaxies := tested.get("galaxies"):
        galaxies.around(catalogs.get("stars"), centres or {}, threads)
    tests = [test for one in tested.values() for test in one.tests]
    untested = [test for one in tested.values() for test in one.untested]
    overall = family.judge([test for test in tests if not family.is_leakage(test)])
    of_leakage = family.judge(list(filter(family.is_leakage, tests)))
    if untested:
        overall = overall or {"pte": 1.0, "tests": 0, "failed": False, "unable": 0}
        overall["tests"] += len(untested)
        overall["unable"] += len(untested)
    failed = [test for test in tests if test["failed"]]
    # With stars, the verdict says what the leakage costs.
    has_stars = settings.get("has_stars", "stars" in catalogs)
    costly = [test for test in failed if not (has_stars and family.is_leakage(test))]
    stars, fields = tested.get("stars"), from_spec(settings["main_model"]).fields
    expressions, means = (stars.catalog.expressions, stars.means) if stars else ({}, {})
    notes = {(kind, name): own for kind, one in tested.items() for name, own in one.notes.items()}
    return {
        "format": FORMAT,
        "version": __version__,
        "overall": overall,
        "overall_leakage": of_leakage,
        "cure": cure(failed, expressions, fields, settings["model_names"]),
        "checks": list(family.groups(tests, notes)),
        "untested": untested,
        "means": {kind: one.means for kind, one in tested.items()},
        "mean_residuals": {name: _against_zero(name, **one) for name, one in means.items()},
        "leakage": next((test for test in tests if test["quantity"] == "leakage"), None),
        "tests": tests,
        "maps": stars.pictures if stars else {},
        "trends": [*galaxies.trends(costly, threads)] if galaxies else [],
    }


class _Tested:
    """One catalogue's tests, the mean of each of its quantities, and its pictures."""

    def __init__(self, kind: str, catalog: Catalog, settings: Settings, maps: Maps) -> None:
        self.kind, self.catalog, self.seed = kind, catalog, settings["seed"]
        self.options = merged(default("null_tests"), settings.get("null_tests", {}))
        try:
            self.patches = Patches.of(catalog, settings["jackknife.patches"], self.seed)
        except InputError:  # many rows at few places
            self.patches = Patches.of(catalog, 1, self.seed)
        self.quantities = _quantities(kind, catalog)
        self.tests: list[Test] = []
        self.untested: list[Untested] = []
        self.notes: dict[str, Notes] = {}
        self.pictures: pictures.Maps = {}
        self._again: dict[str, Callable[[], Against]] = {}
        self.means = self._of_extras()
        for name, opened in maps.items():
            self._of_map(name, opened)

    def around(self, stars: Catalog | None, centres: Mapping[str, NDArray], threads: int) -> None:
        wanted = {key: self.options[key] for key in ("around_stars", "around_centres")}
        wanted = {key: one for key, one in wanted.items() if one["bins"]}
        if not ((stars and "around_stars" in wanted) or centres) or not self.quantities:
            return
        from rhotau.diagnostics import tangential  # numba is slow to import

        sky = tangential.Region.of(self.catalog)
        sets = {"around_centres": centres, "around_stars": {}}
        if stars and "around_stars" in wanted:
            share = self.options["bright_share"]
            sets["around_stars"] = tangential.stars_by_brightness(stars, share)
        for key, scales in wanted.items():
            inside = {name: sky.within(xyz) for name, xyz in sets[key].items()}
            points = {name: xyz for name, xyz in inside.items() if len(xyz)}
            shared = Binning(**scales), sky, self.patches, self.seed, threads
            tests = [*tangential.shear_around(self.catalog.centred(), points, *shared)]
            self.tests += tests
            for name in (name for name in inside if all(name != one["against"] for one in tests)):
                reason = "too few patches have pairs" if name in points else "none lies among them"
                self._lacks(name, reason, "points", warns=key == "around_centres")

    def trends(self, failed: Sequence[Test], threads: int) -> Iterator[Trend]:
        by_name: dict[str, list[Test]] = {}
        for test in sorted(failed, key=lambda test: test["adjusted_pte"]):
            if test["catalog"] == self.kind and test["quantity"] in self.quantities:
                by_name.setdefault(test["against"], []).append(test)
        for name, tests in [*by_name.items()][:MOST_TRENDS]:
            from rhotau.diagnostics.trend_field import trend_of  # numba is slow to import

            yield trend_of(self.catalog, self.quantities, self._again[name](), tests, threads)

    def _of_extras(self) -> dict[str, Mean]:
        kind, catalog, patches = self.kind, self.catalog, self.patches
        by_bin = self.options["response_by_bin"]
        every = [*binnings.of_extras(kind, catalog, len(patches), by_bin)]
        further: dict[Key, Bins] = {_ALL: Bins([catalog.weight], [np.zeros(0)])}
        in_camera = {}
        if has_camera := "focal_x" in catalog.extras:
            further[_MAP] = pictures.map_grid(catalog)
            in_camera = {q: n for q in self.quantities if (n := f"{q}_in_camera") in catalog.extras}
        turned = {name: catalog.extras[name].__getitem__ for name in in_camera.values()}
        further |= {one.name: one.ordered.bins for one in every if one.ordered}
        sums = binned_sums(catalog, patches, self.quantities | turned, further, [_MAP])
        totals = {name: sums[_ALL, name] for name in self.quantities}
        if kind == "stars":
            self.pictures["histograms"] = dict(pictures.histograms(catalog, self.quantities))
        else:
            if shear := mean_shear([*totals.values()], patches):
                self.tests.append(
                    {"catalog": kind, "quantity": "mean_shear", "against": "zero", **shear}
                )
            if leak := leakage_matrix(catalog, patches):
                self.tests.append(
                    {"catalog": kind, "quantity": "leakage", "against": "psf_shape", **leak}
                )
        if has_camera:
            cells = {name: sums[_MAP, in_camera.get(name, name)] for name in self.quantities}
            self.pictures["focal_plane"] = pictures.focal_plane(
                further[_MAP], cells, bool(in_camera)
            )
        for against in every:
            self._again[against.name] = partial(lambda one: one, against)
            columns = in_camera if against.name == FOCAL_PLANE else {}
            own = {
                q: sums[against.name, columns.get(q, q)] for q in self.quantities if against.ordered
            }
            for test in self._against(against, own):
                if test["quantity"] in columns:
                    test["frame"] = "camera"
        return {name: _mean(one) for name, one in totals.items() if one.weights.any()}

    def _of_map(self, name: str, opened: Callable[[], SkyMap]) -> None:
        def on(sky_map: SkyMap) -> Against:
            return against_map(name, sky_map, self.kind, self.catalog, len(self.patches))

        sky_map, self._again[name] = opened(), lambda: on(opened())
        try:
            against = on(sky_map)
        except InputError as error:  # It may cover another sample of the dataset.
            warn(str(error))
            self._lacks(name, str(error).rstrip("."), "map", warns=False)
            return
        assert against.ordered
        by_cell = self._sums(against.ordered, self._cells).items()
        self._against(against, {name: self._cells.by_patch(one) for name, one in by_cell}, "map")

    @cached_property
    def _cells(self) -> Cells:
        return Cells.of(self.patches)

    def _sums(self, binning: binnings.Binning, pieces: Pieces) -> dict[str, Sums]:
        found = binned_sums(self.catalog, pieces, self.quantities, {_ALL: binning.bins})
        return {quantity: sums for (_, quantity), sums in found.items()}

    def _against(
        self, against: Against, ordered: Mapping[str, Sums], source: Source | None = None
    ) -> list[Test]:
        """`ordered` has the sums in its ordered bins. Those of its members take more memory."""
        by_member = self._sums(against.members, self.patches) if against.members else {}
        middles = against.ordered.bins.middles(sampled(self.catalog)) if against.ordered else None
        found = []
        for quantity in self.quantities:
            named = {"catalog": self.kind, "quantity": quantity, "against": against.name}
            sums = ordered.get(quantity), by_member.get(quantity)
            if evidence := evidence_of(against, *sums, middles, self.patches):
                found.append(cast(Test, named | evidence | ({"source": source} if source else {})))
        self.tests += found
        self.notes[against.name] = against.notes
        if not found:
            self._lacks(against.name, _TOO_FEW, source)
        return found

    def _lacks(self, name: str, reason: str, source: Source | None, warns: bool = True) -> None:
        self.untested.append({"catalog": self.kind, "against": name, "reason": reason})
        if source:
            self.untested[-1]["source"] = source
        if warns:
            where = "around" if source == "points" else "against"
            warn(f"The {self.kind} cannot be tested {where} {name}: {reason}.")


def _quantities(kind: str, catalog: Catalog) -> dict[str, Column]:
    found = residuals(catalog) if kind == "stars" else {}
    if kind == "galaxies" and (shapes := catalog.fields.get(SHAPE)) is not None:
        found = {"e1": shapes.real, "e2": shapes.imag}
    return {name: values.__getitem__ for name, values in found.items()}


def _mean(sums: Sums) -> Mean:
    error = float(errors(sums.without)[0]) if sums.spread()[0] else None
    return {"mean": float(sums.means[0]), "error": error}


def _against_zero(quantity: str, mean: float, error: float | None) -> power.Power:
    """Any model leaves some mean residual, so this fails only where it matters."""
    matters = power.matters(quantity)
    if error is None:
        return {"smallest": None, "matters": matters, "outcome": power.UNABLE}
    smallest = power.caught_sigma(1, family.ALARM) * error
    is_real = abs(mean) > scipy.special.ndtri(1 - family.ALARM / 2) * error
    outcome = power.outcome(is_real and abs(mean) > matters, abs(mean) + smallest, matters)
    return {"smallest": smallest, "matters": matters, "outcome": outcome}
