"""The null tests of the stars and of the galaxies: the content of diagnostics.json."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NotRequired, TypedDict

import numpy as np
import scipy

from rhotau import __version__
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.extras import FOCAL_PLANE, PROPERTY, residuals
from rhotau.catalogs.source import UNCUT
from rhotau.diagnostics import pictures, power
from rhotau.diagnostics.binned import (
    Bins,
    Column,
    Key,
    Means,
    Sums,
    binned_sums,
    equal_counts,
    sampled,
    trend,
)
from rhotau.diagnostics.cure import cure
from rhotau.diagnostics.leakage import Leakage, leakage_matrix, mean_shear
from rhotau.diagnostics.patch_test import Patches, errors
from rhotau.diagnostics.power import Overall
from rhotau.diagnostics.stored_psf import check_stored_psf
from rhotau.errors import InputError, warn
from rhotau.model_specs import ModelSpec, from_spec
from rhotau.models import SHAPE

FORMAT = 1
ALARM = 0.01
"""The chance that a faultless survey fails any test of a family."""
BINS, PATCHES_PER_BIN, PATCHES_PER_CELL = 10, 10, 5
"""A property may follow the sky, and then a bin lies in its share of the patches."""
LEAKAGE = ("zero", "psf_shape", "e1_model", "e2_model")
"""Most surveys fail the galaxies' tests against these, so they are a family of their own."""
_ALL, _MAP = 0, 1  # as keys of binnings, no property has these

Settings = TypedDict(
    "Settings",
    {"jackknife.patches": int, "seed": int, "main_model": ModelSpec, "model_names": list[str]},
)


class Test(Means, Leakage):
    """One `quantity` of a `catalog`, `against` a property, zero or the PSF's shape.

    `frame` is "camera" for shapes on its axes. The last five keys judge it within its family:
    `adjusted_pte` allows for the number of tests, and the last three are a `Power`.
    """

    catalog: str
    quantity: str
    against: str
    frame: NotRequired[str]
    adjusted_pte: NotRequired[float]
    failed: NotRequired[bool]
    smallest: NotRequired[float]
    matters: NotRequired[float]
    outcome: NotRequired[power.Outcome]


class PValues(TypedDict):
    pte: float
    slope_pte: NotRequired[float]


class Group(TypedDict):
    """The tests of one catalogue against one thing, by quantity. `figure` is a file's stem."""

    catalog: str
    against: str
    is_leakage: bool
    quantities: dict[str, PValues]
    failed: list[str]
    power: dict[str, power.Power]
    figure: str | None


class Mean(TypedDict):
    """Over a whole catalogue. It has no error if it rests on too few patches."""

    mean: float
    error: float | None


class NullSummary(TypedDict):
    """What summary.json has of the null tests. `means` are by catalogue and quantity.

    `cure` is the YAML that fits the failed trends as templates.
    """

    format: int
    version: str
    overall: Overall | None
    overall_leakage: Overall | None
    cure: str | None
    checks: list[Group]
    means: dict[str, dict[str, Mean]]
    mean_residuals: dict[str, power.Power]
    leakage: Test | None


class NullTests(NullSummary):
    """The content of diagnostics.json."""

    tests: list[Test]
    maps: pictures.Maps


def null_tests(catalogs: Mapping[str, Catalog], settings: Settings) -> NullTests:
    """Of the `stars`, the `galaxies` or both, each with its extras. The models are for the cure."""
    if len(catalogs) > 1:
        check_stored_psf(catalogs["stars"], catalogs["galaxies"])
    tests, means = [], {}
    maps: pictures.Maps = {}
    for kind, catalog in catalogs.items():
        own, means[kind], drawn = _of_catalog(kind, catalog, settings)
        tests += own
        maps |= drawn
    overall = _overall([test for test in tests if not _is_leakage(test)])
    of_leakage = _overall(list(filter(_is_leakage, tests)))
    failed = [test for test in tests if test["failed"]]
    expressions = catalogs["stars"].expressions if "stars" in catalogs else {}
    fields = from_spec(settings["main_model"]).fields
    return {
        "format": FORMAT,
        "version": __version__,
        "overall": overall,
        "overall_leakage": of_leakage,
        "cure": cure(failed, expressions, fields, settings["model_names"]),
        "checks": list(_checks(tests)),
        "means": means,
        "mean_residuals": {
            name: _against_zero(name, **one) for name, one in means.get("stars", {}).items()
        },
        "leakage": next((test for test in tests if test["quantity"] == "leakage"), None),
        "tests": tests,
        "maps": maps,
    }


def _of_catalog(
    kind: str, catalog: Catalog, settings: Settings
) -> tuple[list[Test], dict[str, Mean], pictures.Maps]:
    """The tests, the mean of each quantity, and the pictures."""
    try:
        patches = Patches.of(catalog, settings["jackknife.patches"], settings["seed"])
    except InputError:  # many rows at few places
        patches = Patches.of(catalog, 1, settings["seed"])
    quantities = _quantities(kind, catalog)
    binnings = _binnings(kind, catalog, len(patches))
    further: dict[Key, Bins] = {_ALL: Bins([catalog.weight], [np.zeros(0)])}
    in_camera = {}
    if FOCAL_PLANE in binnings:
        further[_MAP] = pictures.map_grid(catalog)
        in_camera = {q: name for q in quantities if (name := f"{q}_in_camera") in catalog.extras}
    columns = quantities | {name: catalog.extras[name].__getitem__ for name in in_camera.values()}
    sums = binned_sums(catalog, patches, columns, binnings | further, [_MAP])

    tests: list[Test] = []
    for against, bins in binnings.items():
        middles = bins.middles(sampled(catalog))
        for quantity in quantities:
            own = in_camera.get(quantity, quantity) if against == FOCAL_PLANE else quantity
            if test := trend(sums[against, own], middles, patches):
                tests.append({"catalog": kind, "quantity": quantity, "against": against, **test})
                if own != quantity:
                    tests[-1]["frame"] = "camera"
    tested = {test["against"] for test in tests}
    if lacking := [name for name in binnings if name not in tested]:
        warn(
            f"The {kind} cannot be tested against {', '.join(lacking)}: too few rows or patches "
            "have a value, or it does not vary."
        )
    totals = {name: sums[_ALL, name] for name in quantities}
    means = {name: _mean(one) for name, one in totals.items() if one.weights.any()}
    if kind == "galaxies":
        first: list[Test] = []
        if shear := mean_shear([*totals.values()], patches):
            first.append({"catalog": kind, "quantity": "mean_shear", "against": "zero", **shear})
        if leak := leakage_matrix(catalog, patches):
            first.append({"catalog": kind, "quantity": "leakage", "against": "psf_shape", **leak})
        return first + tests, means, {}
    drawn: pictures.Maps = {"histograms": dict(pictures.histograms(catalog, quantities))}
    if FOCAL_PLANE in binnings:
        cells = {name: sums[_MAP, in_camera.get(name, name)] for name in quantities}
        drawn["focal_plane"] = pictures.focal_plane(further[_MAP], cells, bool(in_camera))
    return tests, means, drawn


def _quantities(kind: str, catalog: Catalog) -> dict[str, Column]:
    found = residuals(catalog) if kind == "stars" else {}
    if kind == "galaxies" and (shapes := catalog.fields.get(SHAPE)) is not None:
        found = {"e1": shapes.real, "e2": shapes.imag}
    return {name: values.__getitem__ for name, values in found.items()}


def _binnings(kind: str, catalog: Catalog, patches: int) -> dict[str, Bins]:
    extras, rows = catalog.extras, sampled(catalog)
    bins, cells = int(np.clip(patches // PATCHES_PER_BIN, 2, BINS)), patches / PATCHES_PER_CELL
    names = [name for name in UNCUT[kind] if name in extras and kind == "galaxies"]
    found: dict[str, Bins] = {
        name.removeprefix(PROPERTY): Bins([extras[name]], [equal_counts(extras[name][rows], bins)])
        for name in (*names, *(name for name in extras if name.startswith(PROPERTY)))
    }
    for name, one in found.items():
        if len(edges := one.edges[0]) and np.ptp(edges) < 1e-5 * edges[0] and edges[0] > 1e4:
            warn(
                f"The {kind}' {name} is near {edges[0]:.7g}, and is kept to seven digits, too few "
                "to bin it. Subtract a constant."
            )
    if "focal_x" in extras:
        found[FOCAL_PLANE] = pictures.grid(catalog, int(np.clip(np.sqrt(cells), 2, 8)))
    return found


def _mean(sums: Sums) -> Mean:
    error = float(errors(sums.without)[0]) if sums.spread()[0] else None
    return {"mean": float(sums.means[0]), "error": error}


def _against_zero(quantity: str, mean: float, error: float | None) -> power.Power:
    """Any model leaves some mean residual, so this fails only where it matters."""
    matters = power.matters(quantity)
    if error is None:
        return {"smallest": None, "matters": matters, "outcome": power.UNABLE}
    smallest = power.caught_sigma(1, ALARM) * error
    is_real = abs(mean) > scipy.special.ndtri(1 - ALARM / 2) * error
    outcome = power.outcome(is_real and abs(mean) > matters, abs(mean) + smallest, matters)
    return {"smallest": smallest, "matters": matters, "outcome": outcome}


def _is_leakage(test: Test) -> bool:
    return test["catalog"] == "galaxies" and test["against"] in LEAKAGE


def _ptes(test: Test) -> PValues:
    if "slope_pte" in test:
        return {"pte": test["pte"], "slope_pte": test["slope_pte"]}
    return {"pte": test["pte"]}


def _power(test: Test) -> power.Power:
    return {"smallest": test["smallest"], "matters": test["matters"], "outcome": test["outcome"]}


def _overall(tests: Sequence[Test]) -> Overall | None:
    """Šidák's rule. It also gives each test its `adjusted_pte`, and its `outcome`."""
    count = sum(len(_ptes(test)) for test in tests)
    for test in tests:
        adjusted = power.in_any(min(test["pte"], test.get("slope_pte", 1)), count)
        test |= {"adjusted_pte": adjusted, "failed": adjusted < ALARM}
        test |= {
            "smallest": _smallest(test, ALARM / count),
            "matters": power.matters(test["quantity"]),
        }
        test["outcome"] = power.outcome(test["failed"], test["smallest"], test["matters"])
    least = min((test["adjusted_pte"] for test in tests), default=None)
    if least is None:
        return None
    unable = sum(len(_ptes(test)) for test in tests if test["outcome"] == power.UNABLE)
    return {"pte": least, "tests": count, "failed": least < ALARM, "unable": unable}


def _smallest(test: Test, alarm: float) -> float:
    """The fault that the χ² would catch: a constant shear, an α, or the rms of a trend's bins."""
    sigma = power.caught_sigma(test["dof"], alarm, test["noise_dof"])
    spread_over = {"mean_shear": 1, "leakage": 2}.get(test["quantity"], test["dof"])
    return test["noise"] * sigma / spread_over**0.5


def _checks(tests: Sequence[Test]) -> Iterator[Group]:
    """The tests by catalogue and by what they are against. Each group names its figure."""
    taken = {"stars_histograms"}
    for (kind, against), group in groupby(tests, lambda test: (test["catalog"], test["against"])):
        members = list(group)
        stem = f"{kind}_{re.sub('[^a-z0-9]+', '_', against.lower())[:40]}".strip("_")
        taken.add(stem := stem if stem not in taken else f"{stem}-{len(taken)}")
        yield {
            "catalog": kind,
            "against": against,
            "is_leakage": _is_leakage(members[0]),
            "quantities": {test["quantity"]: _ptes(test) for test in members},
            "failed": [test["quantity"] for test in members if test["failed"]],
            "power": {test["quantity"]: _power(test) for test in members},
            "figure": stem if "x" in members[0] else None,
        }
