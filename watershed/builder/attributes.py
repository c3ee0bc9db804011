"""Choose a generation's attribute tables, and accumulate them up the tree."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pyarrow as pa

from indexing import statistics
from indexing.arrays import Floats, Ints
from watershed.builder.contents import Contents, values_by_reach
from watershed.builder.tree import Tree
from watershed.builder.workspace import Workspace
from watershed.core.keys import key_ranges, system_of
from watershed.models import Accumulation, AttributeTable, Generation, Reach, Source

# A total reads whole rows, and a step holds one table of a whole river system in memory.
TABLE_WIDTH = 16


@dataclass(frozen=True)
class PlannedTable:
    """An attribute table with its values by row of the contents. It is new while it is unsaved."""

    table: AttributeTable
    values: dict[str, Floats]
    visible: list[str]
    """Its columns that no later source overrides."""

    def describe(self, name: str) -> list[str | int]:
        """Return a column as the fields of `watershed.queries.snapshot.Attribute`."""
        table, source = self.table, self.table.source
        place: list[str | int] = [name, table.pk, table.columns.index(name), len(table.columns)]
        if source is None or source.kind not in Source.RASTER_KINDS:
            return place
        return [*place, "raster" if source.kind == Source.Kind.RASTER else "class", source.product]

    def values_at(self, rows: Ints) -> pa.Table:
        return pa.table({name: self.values[name][rows] for name in self.table.columns})


def plan_tables(
    generation: Generation, contents: Contents, sources: list[Source]
) -> list[PlannedTable]:
    """Return the tables for the reaches' own attributes and those of `sources`, oldest first."""
    parent = generation.parent
    earlier = [] if parent is None or generation.rebuild_all else parent.attribute_tables.all()
    reusable = {(table.source_id, tuple(table.columns)): table for table in earlier}
    groups: list[tuple[Source | None, dict[str, Floats]]] = [(None, contents.attributes)]
    sources = [source for source in sources if source.kind in Source.VALUE_KINDS]
    groups += [(source, values_by_reach(source, contents.ids)) for source in sources]
    provider = {name.casefold(): source for source, values in groups for name in values}

    planned = []
    for source, values in groups:
        names = list(values)
        for start in range(0, len(names), TABLE_WIDTH):
            columns = names[start : start + TABLE_WIDTH]
            table = reusable.get((source and source.pk, tuple(columns))) or AttributeTable(
                network_id=generation.network_id, source=source, columns=columns
            )
            named = columns[:1] if source and source.kind == Source.Kind.RASTER else columns
            if visible := [name for name in named if provider[name.casefold()] == source]:
                planned.append(PlannedTable(table, values, visible))
    return planned


def accumulate_table(space: Workspace, unit: str, table: int, built: bool) -> None:
    """Insert one table's statistics for a unit, whether it was `built` just now or earlier."""
    tree = Tree.read(space, unit)
    areas = space.get(f"{unit}/areas")["km2"].to_numpy() if built else _stored_areas(tree)
    values = np.column_stack([column.to_numpy() for column in space.get(f"{unit}/values/{table}")])
    rows = statistics.accumulate(values, areas, tree.last, tree.apportioner())
    space.insert(
        Accumulation,
        {
            "table": repeat(table, len(tree)),
            "key": tree.key.tolist(),
            "statistics": (row.tobytes() for row in rows),
        },
    )


def _stored_areas(tree: Tree) -> Floats:
    ranges = key_ranges(map(system_of, tree.key[np.unique(tree.origin)].tolist()))
    areas = dict(Reach.objects.in_ranges(ranges).values_list("key", "catchment_km2"))
    return np.array([areas[key] for key in tree.key.tolist()])
