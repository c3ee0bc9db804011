"""A build's first step: label the network, keep what is unchanged, and list the other steps."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexing.arrays import Bools, Ints
from watershed.builder.attributes import PlannedTable, plan_tables
from watershed.builder.contents import merge_sources
from watershed.builder.layout import Layout, crossing_antimeridian, fingerprints, lay_out
from watershed.builder.links import resolve_links
from watershed.builder.sources import BOUNDS
from watershed.builder.units import Unit, divide, unit_tables
from watershed.builder.workspace import Workspace, store_scratch
from watershed.core.errors import BadFileError
from watershed.core.keys import LABEL_BITS
from watershed.models import BuildStep, Generation, RiverSystem, Source
from watershed.models.index import live_in

PLAN, REPAIR, MEASURE, WRITE, FINISH = range(5)
"""The stages of a build, in order."""


def plan_build(space: Workspace) -> None:
    generation = space.generation
    sources = list(generation.sources.order_by("pk"))
    networks = [source for source in sources if source.kind == Source.Kind.NETWORK]
    loaded = set(generation.parent.sources.all()) if generation.parent else set(networks)
    contents = merge_sources(networks, space.report, appended=set(networks) - loaded)
    if not len(contents.reaches):
        raise BadFileError("The files hold no reach. Check that they are the right ones.")
    links = resolve_links(contents.ids, contents.links, space.report)
    layout = lay_out(contents, links)

    has_land = np.zeros(len(layout.forest), dtype=bool)
    has_land[layout.shapes.filter(pc.field("is_catchment"))["reach"].to_numpy()] = True
    if has_land.any():
        space.report.warn(
            "reach_without_catchment",
            "Reaches with no catchment; they carry flow but add no land.",
            layout.reaches["id"].take(np.flatnonzero(~has_land)),
        )
    if generation.parent is not None:
        before = generation.parent.sources.filter(kind__in=Source.RASTER_KINDS)
        kept = {s.product.casefold() for s in sources if s.kind in Source.RASTER_KINDS}
        space.report.warn(
            "raster_attributes_dropped",
            "Attributes that were read from rasters over the old catchments; load them again.",
            [source.product for source in before if source.product.casefold() not in kept],
        )
    summary = {
        "reaches": len(has_land),
        "catchments": int(has_land.sum()),
        "flowlines": len(np.unique(layout.shapes.filter(~pc.field("is_catchment"))["reach"])),
        "basins": int((layout.forest.depth == 0).sum()),
        "minor_links": len(layout.minor_links),
        "has_fractions": links.has_fractions,
        "deepest": int(layout.forest.depth.max()),
        "bounds": _bounds(layout),
        "products": sorted({source.product for source in networks}),
    }
    plan = _Plan(
        generation,
        layout,
        fingerprints(layout, contents.attributes, generation.base),
        crossing_antimeridian(layout),
        plan_tables(generation, contents, [s for s in sources if s not in networks]),
        summary,
    )
    space.later(plan.write)


def _bounds(layout: Layout) -> list[float] | None:
    """Return a GeoJSON bbox, whose west exceeds its east if it crosses the antimeridian."""
    if not len(layout.shapes):
        return None
    west, south, east, north = (layout.shapes[side].to_numpy() for side in BOUNDS)
    turn = 360 * (west < 0)
    left, right = west.min(), east.max()
    if (east + turn).max() - (west + turn).min() < min(right - left, 180) - 1e-6:
        left, right = (west + turn).min(), (east + turn).max()
    if right > 180:
        left, right = (left, right - 360) if right - left < 360 else (-180, 180)
    return [float(side) for side in (left, south.min(), right, north.max())]


@dataclass
class _Plan:
    generation: Generation
    layout: Layout
    fingerprints: list[str]
    wraps: Bools
    tables: list[PlannedTable]
    summary: dict[str, Any]

    def write(self) -> None:
        numbers, is_new = self._number_systems()
        counts = np.diff(self.layout.systems)
        labels = np.arange(counts.sum()) - np.repeat(self.layout.systems[:-1], counts) + 1
        keys = np.repeat(numbers, counts) << LABEL_BITS | labels
        new_tables = [planned for planned in self.tables if planned.table.pk is None]
        for planned in new_tables:
            planned.table.save()

        steps = []
        for number, unit in enumerate(divide(self.layout, np.flatnonzero(is_new))):
            name = f"new{number}"
            self._store(name, unit, keys, self.tables, only=None)
            steps += self._geometry_steps(name, unit)
            steps += self._attribute_steps(name, unit, self.tables, built=True)
        kept = divide(self.layout, np.flatnonzero(~is_new)) if new_tables else ()
        for number, unit in enumerate(kept):
            name = f"kept{number}"
            self._store(name, unit, keys, new_tables, only="minor")
            steps += self._attribute_steps(name, unit, new_tables, built=False)
        BuildStep.objects.bulk_create(steps)

        generation = self.generation
        generation.attribute_tables.set([planned.table for planned in self.tables])
        generation.attributes = [
            each.describe(name) for each in self.tables for name in each.visible
        ]
        built = int((self.layout.forest.depth == 0)[np.repeat(is_new, counts)].sum())
        generation.summary = {**self.summary, "basins_built": built}
        generation.save(update_fields=["attributes", "summary"])
        used = {planned.table.source_id for planned in self.tables}
        overridden = generation.sources.filter(kind__in=Source.VALUE_KINDS).exclude(
            pk__in=used - {None}
        )
        generation.sources.remove(*overridden)

    def _number_systems(self) -> tuple[Ints, Bools]:
        """Return each system's number, its old one if it is unchanged, and which are new."""
        generation = self.generation
        old: dict[str, int] = {}
        if generation.parent_id is not None:
            live = RiverSystem.objects.filter(live_in(generation.parent_id, ""))
            old = dict(live.values_list("fingerprint", "pk"))
        reusable = {} if generation.rebuild_all else old
        numbers = np.array([reusable.get(mark, 0) for mark in self.fingerprints], dtype=np.int64)
        is_new = numbers == 0
        counts = np.diff(self.layout.systems)
        created = RiverSystem.objects.bulk_create(
            (
                RiverSystem(
                    network_id=generation.network_id,
                    built_by=generation.pk,
                    fingerprint=self.fingerprints[system],
                    wraps=bool(self.wraps[system]),
                    reach_count=int(counts[system]),
                )
                for system in np.flatnonzero(is_new)
            ),
            batch_size=5000,
        )
        numbers[is_new] = [system.pk for system in created]
        outgoing = np.setdiff1d(np.array(list(old.values()), dtype=np.int64), numbers)
        store_scratch(generation, "outgoing", pa.table({"system": outgoing}))
        return numbers, is_new

    def _store(
        self, name: str, unit: Unit, keys: Ints, tables: list[PlannedTable], only: str | None
    ) -> None:
        """Store the unit's tables, as far as `only` if its geometry is not to be built."""
        for table_name, table in unit_tables(self.layout, unit, keys, self.wraps):
            store_scratch(self.generation, f"{name}/{table_name}", table)
            if table_name == only:
                break
        rows = self.layout.forest.order[unit.positions]
        for planned in tables:
            values = planned.values_at(rows)
            store_scratch(self.generation, f"{name}/values/{planned.table.pk}", values)

    def _geometry_steps(self, name: str, unit: Unit) -> list[BuildStep]:
        count = len(unit.positions)
        if len(unit.bounds) == 2:
            return [self._step(REPAIR, "batch", 10 * count, unit=name, count=count)]
        steps = [
            self._step(stage, kind, count // 2, unit=name, bounds=unit.bounds)
            for stage, kind in ((MEASURE, "measure"), (FINISH, "finish"))
        ]
        for part, (start, stop) in enumerate(pairwise(unit.bounds)):
            for stage, kind, cost in ((REPAIR, "repair", 4), (WRITE, "write", 5)):
                where = {"unit": name, "part": part, "start": start, "stop": stop}
                steps.append(self._step(stage, kind, cost * (stop - start), **where))
        return steps

    def _attribute_steps(
        self, name: str, unit: Unit, tables: list[PlannedTable], *, built: bool
    ) -> list[BuildStep]:
        count = len(unit.positions)
        return [
            self._step(WRITE, "accumulate", count, unit=name, table=planned.table.pk, built=built)
            for planned in tables
        ]

    def _step(self, stage: int, kind: str, weight: int, **arguments: Any) -> BuildStep:
        return BuildStep(
            generation=self.generation, stage=stage, kind=kind, weight=weight, arguments=arguments
        )
