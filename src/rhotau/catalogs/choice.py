"""Which of a file's tables a source reads."""

from rhotau.catalogs.names import Binder
from rhotau.catalogs.source import REQUIRED, Source
from rhotau.catalogs.steps import UNSHEARED, require_steps, step_of, with_siblings
from rhotau.errors import InputError
from rhotau.files.tables.files import find_tables
from rhotau.files.tables.table import Table


def choose_tables(source: Source, path: str) -> list[Table]:
    tables, named = find_tables(path, hdu=source.hdu, group=source.group)
    return tables if named else _best_table(source, tables)


def _best_table(source: Source, tables: list[Table]) -> list[Table]:
    if len(tables) < 2:
        return tables
    required = REQUIRED[source.kind]

    def found(table: Table) -> int:
        return sum(Binder(source, table).can_bind(source.columns[key]) for key in required)

    scores = [found(table) for table in tables]
    best = [table for table, score in zip(tables, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and max(scores) == len(required):
        raise InputError(
            f"{source.where}: several tables have the columns: "
            f"{'; '.join(table.label for table in best[:6])}. Choose with hdu for FITS or group "
            "for HDF5; a pattern such as '*' reads them all. For the five of metadetect, set "
            "metadetect: true."
        )
    return best[:1]


def step_tables(source: Source) -> list[tuple[Table, str]]:
    """Metadetect's tables, each with its step."""
    if source.index:
        raise InputError(f"{source.where}.index cannot number the rows of five tables. Remove it.")
    chosen = []
    for path in source.paths:
        tables, named = find_tables(path, hdu=source.hdu, group=source.group)
        if named:
            tables = with_siblings(tables, find_tables(path)[0])
        steps = [step_of(table, path) for table in tables]
        if not any(steps):
            require_steps([], path, source.where)
        for step in filter(None, dict.fromkeys(steps)):
            alike = [table for table, own in zip(tables, steps, strict=True) if own == step]
            chosen += [(table, step) for table in (alike if named else _best_table(source, alike))]
    known = source.metadetect and source.metadetect.response is not None
    if not known or all(step != UNSHEARED for _, step in chosen):
        require_steps([step for _, step in chosen], source.paths[0], source.where)
    return chosen
