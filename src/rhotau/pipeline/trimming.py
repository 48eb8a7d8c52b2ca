"""Defaults that fit the data: before any job starts, small catalogues are tried on the settings."""

import json
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from rhotau.analysis import support
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.ingest import read_whole
from rhotau.catalogs.matching import match
from rhotau.catalogs.recipe import open_parts
from rhotau.catalogs.repeats import merged as distinct
from rhotau.correlate.binning import Binning
from rhotau.errors import InputError
from rhotau.inference.options import FitOptions
from rhotau.pipeline.plan import Plan
from rhotau.settings import Config

BYTES_PER_TEXT_ROW = 50


def trim(plan: Plan, given: Config) -> Config:
    """The `config` to put on top of the user's, and `notes` that say why; nothing if all fits.

    A setting in `given` is never changed. If it cannot work, it is refused with one that does.
    """
    with warnings.catch_warnings(action="ignore"):  # the jobs will give them
        small = list(_small_catalogs(plan))
    if not small:
        return {}
    config, binning = plan.config, Binning(**plan.config["binning"])
    pairs = np.min([support.fewest_pairs(*pair, binning) for pair in small], axis=0)
    objects = min(len(distinct(stars.with_fields([]))) for stars, _ in small)
    changes: Config = {}
    reasons = []

    if pairs.min() < (1 if given.get("binning") else support.LEAST_PAIRS):
        if (filled := support.filled_bins(binning, pairs)) is None:
            return {}  # no setting helps, and the jobs name the cause
        edges = binning.edges_arcmin
        lacking = [f"{edges[i]:.3g}′–{edges[i + 1]:.3g}′" for i in np.flatnonzero(pairs == 0)]
        binning, changes["binning"] = filled, vars(filled)
        reasons.append(
            f"ρ or τ has empty bins: {', '.join(lacking)}" if lacking else "bins have too few pairs"
        )
    patches = config["jackknife"]["patches"]
    own_patches = "patches" in given.get("jackknife", {})
    places = min(sum(len(one) for one in pair if one is not None) for pair in small)
    most = max(objects // support.OBJECTS_PER_PATCH, 2)
    if config["covariances"] and (
        patches > places or (changes and not own_patches and patches > most)
    ):
        patches, changes["jackknife"] = most, {"patches": most}
        reasons.append(f"there are only {objects} stars")
    if changes and any(unit.measures_tau for unit in plan.units.values()):
        entries = FitOptions.from_config(config["fit"]).most_entries(plan.all_models, binning)
        lost = support.unsupported_covariances(config["covariances"], binning, entries, patches)
        if "covariances" in given:
            lost.pop("mocks", None)  # they are coarse, but they work
        if lost:
            changes["covariances"] = [name for name in config["covariances"] if name not in lost]
            reasons += [f"{name} is left out, as {why}" for name, why in lost.items()]
    if not changes:
        return {}

    why = "; ".join(reasons)
    lines = "; ".join(f"{k}: {json.dumps(v)}".replace('"', "") for k, v in changes.items())
    chosen = {"binning": given.get("binning"), "jackknife": own_patches}
    if any(chosen.get(key, key in given) for key in changes):
        raise InputError(f"The catalogues cannot support this config: {why}. Set {lines}.")
    note = f"The catalogues cannot support the defaults: {why}. This run has {lines}."
    return {"config": changes, "notes": [note]}


def _small_catalogs(plan: Plan) -> Iterator[tuple[Catalog, Catalog | None]]:
    """The stars of each unit that can be read in a moment, and its galaxies if they can too."""
    left = dict(support.MOST_ROWS)

    @cache
    def read(owner: str, kind: str) -> Catalog | None:
        unit = plan.units[owner]
        source = plan.source(unit, kind).for_sample(unit.catalogs[kind].select)
        if len(source.files) > 1000 or left[kind] <= 0:
            return None
        with suppress(InputError):  # which its job will report
            recipes = open_parts(source, plan.fields, plan.templates)
            rows = [recipe.table.rows for recipe in recipes]
            size = sum(Path(file).stat().st_size for file in source.files) // BYTES_PER_TEXT_ROW
            count = size if None in rows else sum(one or 0 for one in rows)
            if count <= left[kind]:
                left[kind] -= max(count, support.MOST_ROWS[kind] // 100)
                return read_whole(recipes).with_fields([])
        return None

    for unit in () if plan.is_demo else plan.units.values():
        if unit.has_stars and (stars := read(unit.catalogs["stars"].owner, "stars")) is not None:
            whole = plan.units[unit.patches_from]
            galaxies, matched_to = (
                read(one.catalogs["galaxies"].owner, "galaxies") if one.has_galaxies else None
                for one in (unit, whole)
            )
            with suppress(InputError):
                if matched_to is not None and plan.matches(unit):
                    stars = match(stars, matched_to).apply(stars)
                yield stars, galaxies
