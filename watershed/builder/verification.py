"""Check an index against what it was built from, by plain walks and plain unions."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
import shapely

from indexing import statistics
from indexing.geodesy import METRES_PER_DEGREE, areas_km2
from watershed.builder.attributes import plan_tables
from watershed.builder.contents import merge_sources
from watershed.builder.links import resolve_links
from watershed.core.report import Report
from watershed.formats.options import DEFAULT_SAMPLE
from watershed.models import Generation, Reach, Source
from watershed.queries.accumulations import read_statistics
from watershed.queries.reaches import Paths, ReachRecord, every_reach, upstream_subtrees
from watershed.queries.snapshot import Snapshot
from watershed.queries.watersheds import watershed_of

LARGEST_UNION = 20_000
"""A larger watershed's outline is held only to its validity and area: its union takes minutes."""
STRIP_DEGREES = 0.01 / METRES_PER_DEGREE


@dataclass
class Verdict:
    network: str
    reaches_checked: int = 0
    fallback_unions: int = 0
    problems: list[str] = field(default_factory=list)


def verify(
    snapshot: Snapshot,
    sample: int | None = DEFAULT_SAMPLE,
    seed: int | None = 0,
    on_progress: Callable[[float], None] = lambda done: None,
) -> Verdict:
    """Check a random sample of reaches and the largest one, or with None every reach."""
    verdict = Verdict(snapshot.name)
    checker = _Checker(snapshot, verdict)
    if differing := sorted(checker.records.keys() ^ set(checker.ids)):
        verdict.problems.append(f"The index and the sources differ in reaches {differing[:10]}.")
        return verdict
    rows = list(range(len(checker.ids)))
    if sample is not None and sample < len(rows):
        largest = max(rows, key=lambda row: checker.record(row).subtree.reach_count)
        rows = sorted({largest, *random.Random(seed).sample(rows, max(sample - 1, 0))})
    for row in rows:
        verdict.problems += (f"Reach {checker.ids[row]}: {fault}." for fault in checker.check(row))
        verdict.reaches_checked += 1
        on_progress(verdict.reaches_checked / len(rows))
    return verdict


class _Checker:
    def __init__(self, snapshot: Snapshot, verdict: Verdict) -> None:
        self.snapshot, self.verdict = snapshot, verdict
        generation = Generation.objects.get(pk=snapshot.generation)
        sources = generation.sources.order_by("pk")
        contents = merge_sources(list(sources.filter(kind=Source.Kind.NETWORK)), Report())
        links = resolve_links(contents.ids, contents.links, Report())
        tables = plan_tables(generation, contents, list(sources.exclude(kind=Source.Kind.NETWORK)))
        self.values = {name: table.values[name] for table in tables for name in table.visible}
        self.ids: list[str] = contents.ids.to_pylist()
        self.inflows: dict[int, list[tuple[int, bool]]] = defaultdict(list)
        for source, target, main in zip(
            links.sources.tolist(), links.targets.tolist(), links.main.tolist(), strict=True
        ):
            self.inflows[target].append((source, main))
        self.records = {reach.reach_id: reach for page in every_reach(snapshot) for reach in page}

    def record(self, row: int) -> ReachRecord:
        return self.records[self.ids[row]]

    def check(self, row: int) -> Iterator[str]:
        reach, before = self.record(row), None
        for paths in get_args(Paths):
            walked = self._walk(row, paths)
            keys = sorted(self.record(above).key for above in walked)
            subtrees = upstream_subtrees([reach], paths)
            if keys != [key for tree in subtrees for key in range(tree.first, tree.last + 1)]:
                yield f"its labels and a walk along {paths} paths find different reaches"
            elif keys != before:
                yield from self._check_sums([tree.first for tree in subtrees], walked)
                yield from self._check_outline(reach, paths, keys)
            before = keys

    def _walk(self, row: int, paths: Paths) -> list[int]:
        walked, seen = [row], {row}
        for below in walked:
            for above, main in self.inflows.get(below, ()):
                if above not in seen and (main or paths == "all"):
                    seen.add(above)
                    walked.append(above)
        return walked

    def _check_sums(self, roots: list[int], walked: list[int]) -> Iterator[str]:
        attributes = self.snapshot.attributes
        sums = statistics.combine(read_statistics(roots, attributes))[statistics.SUM]
        rows = np.array(walked)
        for attribute, stored in zip(attributes, sums, strict=True):
            values = self.values[attribute.name][rows]
            if not abs(stored - np.nansum(values)) <= 1e-9 * np.nansum(np.abs(values)):
                yield f"its sum of {attribute.name} is {stored}, a walk's {np.nansum(values)}"

    def _check_outline(self, reach: ReachRecord, paths: Paths, keys: list[int]) -> Iterator[str]:
        answer = watershed_of(self.snapshot, [reach], paths)
        self.verdict.fallback_unions += answer.by_union
        shape = answer.outline.to_shapely() if answer.outline else shapely.Polygon()
        if not shape.is_valid:
            yield f"its outline is invalid ({shapely.is_valid_reason(shape)})"
            return
        area, stored = areas_km2(np.array([shape]))[0], answer.area_km2 or 0
        if not math.isclose(area, stored, rel_tol=1e-5, abs_tol=1e-6):
            yield f"its outline encloses {area} km², but its area is stored as {stored}"
        if len(keys) <= LARGEST_UNION and self.snapshot.summary["catchments"]:
            rows = Reach.objects.in_ranges([(key, key) for key in keys])
            land = shapely.from_wkb(rows.shapes("catchment"))
            union = shapely.union_all(shapely.make_valid(land, method="structure"))
            if shape.symmetric_difference(union).area > STRIP_DEGREES * union.length:
                yield "its outline is not the union of the catchments upstream"
