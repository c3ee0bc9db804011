"""Read the statistics that indexing accumulated for each reach."""

from collections.abc import Sequence

import numpy as np

from indexing.arrays import Floats
from indexing.statistics import ADDED, APPORTIONED, CELL_COLUMNS, OWN, ROWS, of_cells, of_reaches
from watershed.core.errors import ConflictError
from watershed.queries.snapshot import Attribute
from watershed.runtime import sql


def read_statistics(
    keys: Sequence[int], attributes: Sequence[Attribute], *, apportioned: bool = False
) -> Floats:
    """Return (keys, ROWS, attributes) statistics of the keys' subtrees, in one statement.

    With `apportioned`, the rows that add up are weighted by the fractions at splits.
    """
    return _by_attribute(_read(keys, _columns_of(attributes), apportioned), attributes)


def read_own_statistics(
    keys: Sequence[int], attributes: Sequence[Attribute], areas: Floats
) -> Floats:
    """Return (keys, ROWS, attributes) statistics of each reach alone, given its own area."""
    values = _read(keys, _columns_of(attributes), apportioned=False)[:, OWN]
    return _by_attribute(of_reaches(values, areas), attributes)


def _columns_of(attributes: Sequence[Attribute]) -> list[Attribute]:
    """Return the attributes, and after them the several columns of each that is a raster's."""
    return [
        *attributes,
        *(
            attribute._replace(column=attribute.column + offset)
            for attribute in attributes
            if attribute.kind == "raster"
            for offset in range(len(CELL_COLUMNS))
        ),
    ]


def _by_attribute(statistics: Floats, attributes: Sequence[Attribute]) -> Floats:
    own, more = statistics[:, :, : len(attributes)], statistics[:, :, len(attributes) :]
    if more.size:
        rasters = [at for at, attribute in enumerate(attributes) if attribute.kind == "raster"]
        for at, columns in zip(rasters, np.dsplit(more, len(rasters)), strict=True):
            own[:, :, at] = of_cells(columns)
    return own


def _read(keys: Sequence[int], attributes: Sequence[Attribute], apportioned: bool) -> Floats:
    statistics = np.empty((len(keys), ROWS, len(attributes)))
    if not statistics.size:
        return statistics
    tables = {attribute.table: attribute.width for attribute in attributes}
    wanted = [(table, key) for table in tables for key in set(keys)]
    stored = sql.lateral_join("watershed_accumulation", "a", "a.table_id = g.tbl AND a.key = g.key")
    given = sql.values_table("g", tbl="bigint", key="bigint")
    rows = sql.fetch(f"SELECT g.tbl, g.key, a.statistics FROM {given} {stored}", sql.rows(wanted))
    if len(rows) < len(wanted):
        raise ConflictError("The network was removed meanwhile. Ask again.")
    blobs = {(table, key): blob for table, key, blob in rows}
    for table, width in tables.items():
        parts = [_rows_of(blobs[table, key], width * 8, apportioned) for key in keys]
        values = np.frombuffer(b"".join(parts)).reshape(len(keys), ROWS, width)
        places = [at for at, attribute in enumerate(attributes) if attribute.table == table]
        statistics[:, :, places] = values[:, :, [attributes[at].column for at in places]]
    return statistics


def _rows_of(blob: bytes, row_bytes: int, apportioned: bool) -> bytes:
    plain = blob[: ROWS * row_bytes]
    if not apportioned or len(blob) == len(plain):
        return plain
    shares = blob[APPORTIONED.start * row_bytes :]
    return plain[: ADDED.start * row_bytes] + shares + plain[ADDED.stop * row_bytes :]
