"""Where does a fault come from, and what does it cost?"""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import Any

from rhotau.analysis import trend_costs as of_trends
from rhotau.analysis.trend_costs import Cost
from rhotau.api.answers import section_of
from rhotau.api.leakage import COUNT
from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.centres import read_centres
from rhotau.catalogs.sky_maps import open_map
from rhotau.cosmology.forecast import for_area
from rhotau.cosmology.points import ShearAnalysis
from rhotau.diagnostics.content import NullTests
from rhotau.diagnostics.null_tests import Settings, null_tests
from rhotau.mocks.redshifts import Redshifts
from rhotau.model_specs import STANDARD, to_spec
from rhotau.settings import Config, checked, default, rule_of


def diagnostics(
    stars: Catalog | None,
    galaxies: Catalog | None = None,
    *,
    patches: int = default("jackknife.patches"),
    seed: int = default("seed"),
    maps: Mapping[str, object] | None = None,
    centres: Mapping[str, object] | None = None,
    threads: int = 1,
    **settings: object,
) -> NullTests:
    """The null tests, against the `properties` with which the catalogues were read.

    Parameters
    ----------
    stars, galaxies
        From the functions of those names. Either may be None.
    patches, seed
        The number of patches of sky that give the errors, and their seed.
    maps
        As in a dataset's config. In place of its `path`, a map may have `values`: a whole HEALPix
        array, or a `HealSparseMap`.
    centres
        As in a dataset's config. In place of its `path`, a set may have a `table`, in degrees.
    threads
        The numbers do not depend on it.
    **settings
        Keys of the config's `null_tests`.

    Returns
    -------
    dict
        The content of diagnostics.json.
    """
    chosen: Settings = {
        "jackknife.patches": checked("jackknife.patches", patches),
        "seed": checked("seed", seed),
        "main_model": to_spec(STANDARD),
        "model_names": [STANDARD.name],
        "null_tests": checked("null_tests", settings),
    }
    catalogs = {"stars": stars, "galaxies": galaxies}
    return null_tests(
        {kind: one for kind, one in catalogs.items() if one is not None},
        chosen,
        maps={
            n: partial(open_map, *_entry("maps", n, one, "values"))
            for n, one in (maps or {}).items()
        },
        centres={
            n: read_centres(*_entry("centres", n, one, "table"))
            for n, one in (centres or {}).items()
        },
        threads=checked("threads", threads, rule=COUNT),
    )


def trend_costs(
    tests: NullTests,
    analysis: ShearAnalysis | Catalog,
    *,
    nz: Redshifts = None,
    **settings: Any,
) -> list[Cost]:
    """How far each failed trend in the galaxies' shear moves S8.

    Parameters
    ----------
    tests
        From `diagnostics`.
    analysis
        From `shear_analysis` or `forecast`; or the galaxies, for a forecast of their own.
    nz
        Their redshifts, for that forecast.
    **settings
        As for `cosmology`.

    Returns
    -------
    list of dict
        The `costs` of trend_costs.json.
    """
    section = section_of(settings, None if isinstance(analysis, Catalog) else analysis)
    if not tests["trends"]:
        return []
    if isinstance(analysis, Catalog):
        analysis = of_trends.forecast_of(analysis, nz, None, section)
    else:
        analysis = for_area(analysis, section.get("area_deg2"))
    return of_trends.costs(tests["trends"], analysis, section)


def _entry(section: str, name: str, given: object, key: str) -> tuple[Config, str, object]:
    """Its checked block, its place for messages, and what it has in memory."""
    block: Config = {"path" if isinstance(given, str | PathLike) else key: given}
    if isinstance(given, Mapping) and {"path", key} & {*given}:
        block = {**given}
    in_memory, where = block.pop(key, None), f"{section}.{name}"
    block |= {} if in_memory is None else {"path": where}
    return checked(where, block, rule=rule_of(f"datasets.*.{section}.*")), where, in_memory
