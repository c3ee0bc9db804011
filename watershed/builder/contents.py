"""A network's contents: its sources merged, with later ones overriding earlier ones."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexing.arrays import NONE, Floats, Ints
from watershed.builder.clashes import check_same_reaches
from watershed.builder.sources import SHAPE_SCHEMA, read_table, read_values
from watershed.core.report import Report
from watershed.formats.dataset import LINK_SCHEMA, REACH_SCHEMA
from watershed.models import Source


@dataclass(frozen=True)
class Contents:
    """Reaches are sorted by id, so that nothing depends on the order of files or rows."""

    reaches: pa.Table
    links: pa.Table
    shapes: pa.Table
    """As SHAPE_SCHEMA, with the row of the shape's reach as `reach` in place of `id`."""
    attributes: dict[str, Floats]

    @property
    def ids(self) -> pa.Array:
        return self.reaches["id"].combine_chunks()


def rows_in(ids: pa.Array | pa.ChunkedArray, known: pa.Array | pa.ChunkedArray) -> Ints:
    """Return where each id stands among the known ones, or NONE."""
    found = pc.index_in(ids, value_set=known).fill_null(NONE)
    return found.to_numpy().astype(np.int64)


def merge_sources(
    sources: list[Source], report: Report, appended: Collection[Source] = ()
) -> Contents:
    """Merge sources, oldest first. A reach keeps whatever links, shapes or values none replaces.

    Those that are being `appended` must mean the same reaches by the ids that they repeat.
    """
    reaches, links, shapes = (
        schema.empty_table() for schema in (REACH_SCHEMA, LINK_SCHEMA, SHAPE_SCHEMA)
    )
    for source in sources:
        new_reaches = read_table(source, "reaches", REACH_SCHEMA)
        new_links = read_table(source, "links", LINK_SCHEMA)
        new_shapes = read_table(source, "shapes", SHAPE_SCHEMA)
        if source in appended:
            check_same_reaches(shapes, new_shapes, report)
        links = _without_links_of(links, new_reaches["id"], reaches["id"])
        links = pa.concat_tables([links, new_links])
        reaches = _overlay(reaches, new_reaches)
        kept = [
            _without(shapes.filter(kind), new_shapes.filter(kind)["id"])
            for kind in (pc.field("is_catchment"), ~pc.field("is_catchment"))
        ]
        shapes = pa.concat_tables([*kept, new_shapes])

    loose = _without(shapes, reaches["id"])
    sinks = pc.unique(loose.filter(pc.field("is_catchment"))["id"])
    lines = pc.unique(_without(loose, sinks)["id"])
    report.warn(
        "catchment_without_reach", "Catchments with no reach; each is a basin of its own.", sinks
    )
    report.warn(
        "flowline_without_reach", "Flowlines with no links; each is a basin of its own.", lines
    )
    added = pa.table({"id": pa.concat_arrays([sinks, lines])})
    reaches = pa.concat_tables([reaches, added], promote_options="default")
    for source in reversed(sources):
        reaches = _fill(reaches, read_table(source, "loose", REACH_SCHEMA))
    reaches = reaches.sort_by("id")
    shapes = shapes.append_column("reach", pa.array(rows_in(shapes["id"], reaches["id"])))
    return Contents(
        reaches.combine_chunks(),
        links,
        shapes.drop_columns("id").unify_dictionaries().combine_chunks(),
        _merge_values(sources, reaches["id"], ("loose_values", "values")),
    )


def values_by_reach(source: Source, ids: pa.Array) -> dict[str, Floats]:
    """Return a source's attributes in the order of `ids`, NaN where it has no row."""
    return _merge_values([source], ids, ("values",))


def _merge_values(
    sources: list[Source], ids: pa.Array, parts: tuple[str, ...]
) -> dict[str, Floats]:
    merged: dict[str, Floats] = {}
    spelling: dict[str, str] = {}
    for part, source in product(parts, sources):
        if not source.parts.filter(table=part).exists():
            continue
        source_ids, columns = read_values(source, part)
        rows = rows_in(source_ids, ids)
        known = rows != NONE
        for name, column in columns.items():
            name = spelling.setdefault(name.casefold(), name)
            if name not in merged:
                merged[name] = np.full(len(ids), np.nan)
            values = column.to_numpy()
            given = known & ~np.isnan(values)
            merged[name][rows[given]] = values[given]
    return merged


def _overlay(old: pa.Table, new: pa.Table) -> pa.Table:
    if not len(old):
        return new
    return pa.concat_tables([_without(old, new["id"]), _fill(new, old)])


def _fill(reaches: pa.Table, others: pa.Table) -> pa.Table:
    """Give reaches the fields that they lack and that other rows of their ids have."""
    if not len(others):
        return reaches
    found = others.take(pc.index_in(reaches["id"], value_set=others["id"]))
    columns = [pc.coalesce(reaches[name], found[name]) for name in reaches.column_names]
    return pa.table(columns, schema=reaches.schema)


def _without(table: pa.Table, ids: pa.Array | pa.ChunkedArray) -> pa.Table:
    return table.filter(pa.array(rows_in(table["id"], ids) == NONE)) if len(table) else table


def _without_links_of(
    links: pa.Table, replaced: pa.ChunkedArray, reaches: pa.ChunkedArray
) -> pa.Table:
    """Drop the links that came with replaced rows: those out of them, and their junctions' in."""
    if not len(links):
        return links
    from_junction = rows_in(links["source"], reaches) == NONE
    owner = pc.if_else(pa.array(from_junction), links["target"], links["source"])
    return links.filter(pa.array(rows_in(owner, replaced) == NONE))
