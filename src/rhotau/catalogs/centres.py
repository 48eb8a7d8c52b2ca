"""Places on the sky around which the shear is tested, such as the centres of the exposures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, unit_vectors
from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, columns_of
from rhotau.catalogs.names import Binder
from rhotau.catalogs.recipe import require_degrees
from rhotau.catalogs.repeats import merged
from rhotau.catalogs.source import Source
from rhotau.errors import InputError
from rhotau.files.tables.files import find_tables
from rhotau.files.tables.memory import MemoryTable
from rhotau.files.tables.table import Table
from rhotau.settings import Config


def open_centres(given: str | Config, where: str, rows: Any = None) -> tuple[Table, list[Node]]:
    """The table of an entry of the config's `centres`, with its RA, its Dec and its selection."""
    block: Config = {"path": given} if isinstance(given, str) else given
    if rows is None:
        table = find_tables(block["path"], hdu=block.get("hdu"), group=block.get("group"))[0][0]
    else:
        table = MemoryTable(rows, f"the table of {where}")
    binder = Binder(Source("centres", where, {}), table)
    texts = {"ra": "ra", "dec": "dec", "select": "true"}
    nodes = {key: binder.bind((block.get(key, texts[key]),), f"{where}.{key}") for key in texts}
    for key in ("ra", "dec"):
        require_degrees(nodes[key], table, f"{where}.{key}")
    return table, [*nodes.values()]


def read_centres(given: str | Config, where: str, rows: Any = None) -> NDArray:
    """As unit vectors, each once. With `rows` in memory, it needs no path."""
    table, (ra, dec, select) = open_centres(given, where, rows)
    parts = [np.zeros((2, 0))]
    for columns in table.chunks(columns_of(ra, dec, select) or [*table.columns][:1]):
        chosen = Rows(columns, {}).selected([select])
        parts.append(np.array([chosen.numbers(ra), chosen.numbers(dec)]))
    angles = np.hstack(parts)
    if bad := np.sum(~((abs(angles[0]) <= 720) & (abs(angles[1]) <= 90))):
        raise InputError(
            f"{where}: {bad} rows of {table.label} have no position in degrees. Check ra and dec, "
            "or leave those rows out with select."
        )
    if not angles.size:
        raise InputError(f"{where}: no row of {table.label} is selected. Check select.")
    return merged(Catalog.from_vectors(unit_vectors(*angles), {})).xyz
