"""The way along the river between two reaches."""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from watershed.core.errors import NotFoundError
from watershed.core.keys import key_ranges, system_of
from watershed.models import walks
from watershed.queries.reaches import ReachRecord, upstream_subtrees
from watershed.queries.snapshot import Snapshot
from watershed.queries.traces import Trace, find_start, rounded_km, single_runs

Step = tuple[int, bool]
"""A reach's key, and whether the way goes up it."""


class _Rivers(NamedTuple):
    """A part of a river system: the lengths of its reaches, and the links among them."""

    lengths: dict[int, float]
    links: list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class NetworkPath(Trace):
    """A trace whose distances are lengths walked, to the end at which it enters each reach."""

    walked: dict[int, tuple[float, bool]]
    length_km: float | None
    """Of all its reaches, both ends included."""

    @property
    def end_km(self) -> float | None:
        return self.distance_km(int(self.runs[-1, 0]), self.start.path_km, None)

    def heads_up(self, key: int) -> bool:
        return self.walked[key][1]

    def distance_km(self, key: int, path_km: float | None, length_km: float | None) -> float | None:
        return None if path_km is None else rounded_km(self.walked[key][0])


def path_between(snapshot: Snapshot, from_id: str, to_id: str) -> NetworkPath:
    """Return the main path between two reaches if there is one, else the shortest way that water
    takes from either to the other, else the shortest way with and against the flow.
    """
    start, end = find_start(snapshot, from_id), find_start(snapshot, to_id).record
    if system_of(start.record.key) != system_of(end.key):
        raise NotFoundError(
            f"No river joins the reaches {from_id!r} and {to_id!r}: they are in separate basins.",
            code="not_connected",
        )
    if found := _with_the_flow(start.record, end):
        steps, lengths = found
    elif found := _with_the_flow(end, start.record):
        steps, lengths = [(key, True) for key, _ in reversed(found[0])], found[1]
    else:
        steps, lengths = _any_way(start.record.key, end.key)

    walked, km = {}, 0.0
    for key, up in steps:
        walked[key] = km, up
        km += lengths[key]
    length_km = None if start.path_km is None else rounded_km(km)
    return NetworkPath(start, single_runs(list(walked)), steps[0][1], walked, length_km)


def _with_the_flow(
    upper: ReachRecord, lower: ReachRecord
) -> tuple[list[Step], dict[int, float]] | None:
    if lower.key <= upper.key <= lower.last:
        links = walks.links_below([upper.key], diversions=False, lowest_key=lower.key)
        lengths = {key: length or 0.0 for key, _, length in links}
        return [(key, False) for key in sorted(lengths, reverse=True)], lengths
    if any(tree.first <= upper.key <= tree.last for tree in upstream_subtrees([lower])):
        rivers = _rivers_below([upper.key])
        return _shortest(rivers, upper.key, lower.key, may_turn=False), rivers.lengths
    return None


def _any_way(start: int, end: int) -> tuple[list[Step], dict[int, float]]:
    # A branch with neither end and no split in it is a dead end, and is never read.
    splits = {source for source, _ in walks.minor_links_from(key_ranges([system_of(start)]))}
    rivers = _rivers_below([start, end, *splits])
    return _shortest(rivers, start, end, may_turn=True), rivers.lengths


def _rivers_below(keys: list[int]) -> _Rivers:
    links = walks.links_below(keys, diversions=True)
    branches = walks.minor_links_from([(key, key) for key, _, _ in links])
    return _Rivers(
        {key: length or 0.0 for key, _, length in links},
        [(key, below) for key, below, _ in links if below] + branches,
    )


def _shortest(rivers: _Rivers, start: int, end: int, *, may_turn: bool) -> list[Step]:
    """Dijkstra's search over the ends of reaches, (key, is the upper end).

    A link joins two ends at no cost, so a way turns at a confluence without entering the reach
    below it. Among ways of one length it takes that of the fewest reaches.
    """
    joined: dict[Step, list[Step]] = defaultdict(list)
    for source, target in rivers.links:
        joined[source, False].append((target, True))
        if may_turn:
            joined[target, True].append((source, False))

    first_ends = [(start, False), (start, True)] if may_turn else [(start, False)]
    waiting = [(0.0, 0, at, at) for at in first_ends]
    came_from: dict[Step, Step] = {}
    while True:
        km, count, at, before = heapq.heappop(waiting)
        if at in came_from:
            continue
        came_from[at] = before
        key, upper = at
        if key == end:
            break
        for other in joined[at]:
            heapq.heappush(waiting, (km, count, other, at))
        if upper or may_turn:
            heapq.heappush(waiting, (km + rivers.lengths[key], count + 1, (key, not upper), at))

    steps = [(end, not upper)]
    while (before := came_from[at]) != at:
        if before[0] == at[0]:
            steps.append(at)
        at = before
    return [at, *reversed(steps)]
