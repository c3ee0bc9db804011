"""Traces: the reaches upstream or downstream of one, as runs of keys that are read page by page."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from django.conf import settings

from indexing.arrays import Ints, offsets_of
from watershed.core.errors import ConflictError, RefusedError
from watershed.core.names import storable
from watershed.core.options import Option
from watershed.models import walks
from watershed.queries.reaches import (
    COLUMNS,
    ReachRecord,
    join_system,
    no_such_reach,
    upstream_subtrees,
)
from watershed.queries.snapshot import Snapshot
from watershed.runtime import sql

MODES = ("UM", "UT", "DM", "DD")
KM_DECIMALS = 6
"""Distances are given, and held to a limit, to the millimetre: sums of lengths are not exact."""
PAGE = 5000


class Start(NamedTuple):
    record: ReachRecord
    stem_last: int
    path_km: float | None
    length_km: float | None


class TracedReach(NamedTuple):
    """A reach of a trace. `flowline` is WKB."""

    key: int
    reach_id: str
    name: str
    path_km: float | None
    length_km: float | None
    upstream_km2: float
    from_measure: float | None
    to_measure: float | None
    reach_code: str
    flowline: bytes | None


@dataclass(frozen=True, eq=False)
class Trace:
    start: Start
    runs: Ints
    """(n, 2) inclusive ranges of keys, in the order of the trace. The start comes first."""
    upstream: bool

    @cached_property
    def _offsets(self) -> Ints:
        return offsets_of(self.runs[:, 1] - self.runs[:, 0] + 1)

    def __len__(self) -> int:
        return int(self._offsets[-1])

    def __getitem__(self, page: slice) -> list[int]:
        return self.keys(page.start, page.stop - page.start)

    def keys(self, offset: int, limit: int) -> list[int]:
        """Return one page of its keys."""
        places = np.arange(min(offset, len(self)), min(offset + limit, len(self)))
        run = np.searchsorted(self._offsets, places, side="right") - 1
        return (self.runs[run, 0] + places - self._offsets[run]).tolist()

    def pages(self, *, geometry: bool = True) -> Iterator[list[TracedReach]]:
        for offset in range(0, len(self), PAGE):
            yield read_traced_reaches(self.keys(offset, PAGE), geometry=geometry)

    def heads_up(self, key: int) -> bool:
        """Say whether the trace enters this reach at its lower end."""
        return self.upstream

    def distance_km(self, key: int, path_km: float | None, length_km: float | None) -> float | None:
        """Return how far a reach is: lower end to lower end going up, upper to upper going down."""
        if path_km is None or self.start.path_km is None:
            return None
        if self.upstream:
            return rounded_km(path_km - self.start.path_km)
        origin = self.start.path_km + (self.start.length_km or 0)
        return rounded_km(origin - (path_km + (length_km or 0)))


def rounded_km(km: float) -> float:
    return round(km, KM_DECIMALS) + 0.0  # Never -0.0.


def parse_mode(mode: str) -> str:
    if mode.upper() not in MODES:
        raise RefusedError(
            f"{mode!r} is not a mode. Use UM (up the main stem), UT (up every tributary), "
            "DM (down the main path) or DD (down every branch).",
            code="bad_mode",
        )
    return mode.upper()


def _check_distance(km: float) -> None:
    if not 0 <= km < math.inf:
        detail = f"A distance is a number of kilometres, 0 or more, not {km:g}."
        raise RefusedError(detail, code="bad_distance")


MODE = Option(
    str,
    "UM: up the main stem. UT: up every tributary. DM: down the main path. DD: down every branch.",
    MODES,
    check=parse_mode,
)
DISTANCE = Option(float, "How many km to go, at most.", maximum=math.inf, check=_check_distance)
TO = Option(str, "The reach to go to, along the river.", required=True, metavar="ID")


def find_start(snapshot: Snapshot, reach_id: str) -> Start:
    found = storable(reach_id) and sql.fetch(
        f"SELECT {COLUMNS}, r.stem_last, r.path_km, r.length_km FROM watershed_reach r"
        f" {join_system()} WHERE r.network_id = %s AND r.reach_id = %s",
        [*snapshot.visible, snapshot.network, reach_id],
    )
    if not found:
        raise no_such_reach(snapshot, [reach_id])
    return Start(ReachRecord._make(found[0][:-3]), *found[0][-3:])


def navigate(
    snapshot: Snapshot, reach_id: str, mode: str, distance_km: float | None = None
) -> Trace:
    return trace_from(snapshot, find_start(snapshot, reach_id), mode, distance_km)


def trace_from(
    snapshot: Snapshot, start: Start, mode: str, distance_km: float | None = None
) -> Trace:
    """Return a trace. Going up with no limit takes no statement: the labels are the answer."""
    mode, reach = parse_mode(mode), start.record
    bound = None if distance_km is None else _bound(start, mode, distance_km)
    if mode == "UM":
        end = start.stem_last
        if bound is not None:
            end = walks.stem_end(reach.key, end, bound)
        runs = np.array([(reach.key, end)])
    elif mode == "UT" and bound is not None:
        walk = _remembered_runs_above if settings.WATERSHED_CACHE else _runs_above
        runs = walk(snapshot.revision, reach.key, bound)
    elif mode == "UT":
        runs = _start_first(reach.key, np.array([s[:2] for s in upstream_subtrees([reach])]))
    else:
        diversions = mode == "DD" and snapshot.summary["minor_links"] > 0
        runs = single_runs(_keys_below(reach.key, diversions, -1 if bound is None else bound))
    return Trace(start, runs, mode in ("UM", "UT"))


def single_runs(keys: Sequence[int]) -> Ints:
    return np.column_stack([keys, keys]).astype(np.int64)


def read_traced_reaches(keys: Sequence[int], *, geometry: bool = True) -> list[TracedReach]:
    """Return the reaches at some keys, in order, in one statement."""
    if not keys:
        return []
    columns = ", ".join(f"r.{name}" for name in TracedReach._fields[:-1])
    flowline = sql.wkb("r.flowline") if geometry else "NULL"
    rows = sql.fetch(
        f"SELECT {columns}, {flowline} FROM {sql.at_keys('watershed_reach', 'r')}",
        sql.rows([(key,) for key in set(keys)]),
    )
    found = {row[0]: TracedReach._make(row) for row in rows}
    if len(found) < len(set(keys)):
        raise ConflictError("The network was removed meanwhile. Ask again.")
    return [found[key] for key in keys]


def keys_by_id(snapshot: Snapshot, offset: int, limit: int) -> list[int]:
    """Return a page of all the reaches, shorter ids first, so that numbers are in their order."""
    bytewise = ' COLLATE "C"' if sql.is_postgres() else ""
    rows = sql.fetch(
        f"SELECT r.key FROM watershed_reach r {join_system()} WHERE r.network_id = %s"
        f" ORDER BY length(r.reach_id), r.reach_id{bytewise} LIMIT %s OFFSET %s",
        [*snapshot.visible, snapshot.network, limit, offset],
    )
    return [key for (key,) in rows]


def _bound(start: Start, mode: str, distance_km: float) -> float:
    """Return the distance from the outlet at which the trace ends."""
    _check_distance(distance_km)
    if start.path_km is None:
        raise RefusedError(
            f"The river of reach {start.record.reach_id!r} has no lengths, so a distance cannot "
            "limit a trace. Ask with no limit, or load it with flowlines or a length_km column.",
            code="no_lengths",
        )
    reach = distance_km + 0.5 * 10**-KM_DECIMALS
    if mode in ("UM", "UT"):
        return start.path_km + reach
    return start.path_km + (start.length_km or 0) - reach


def _runs_above(revision: str, key: int, highest_km: float) -> Ints:
    keys = np.sort(walks.keys_above(key, highest_km))
    breaks = np.flatnonzero((np.diff(keys) > 1) | (keys[1:] == key))
    return _start_first(key, np.column_stack([keys[[0, *(breaks + 1)]], keys[[*breaks, -1]]]))


# So that a long walk is not made again for each of its pages; `revision` is its cache key.
_remembered_runs_above = lru_cache(maxsize=8)(_runs_above)


def _start_first(key: int, runs: Ints) -> Ints:
    return np.roll(runs, -np.searchsorted(runs[:, 0], key), axis=0)


def _keys_below(key: int, diversions: bool, lowest_km: float) -> list[int]:
    """Return what lies below a reach, each after all those that flow into it."""
    links = walks.links_below([key], diversions=diversions, lowest_km=lowest_km)
    keys = sorted((link[0] for link in links), reverse=True)
    if not diversions:
        return keys
    inflows: dict[int, list[int]] = {key: [] for key in keys}
    branches = walks.minor_links_from([(key, key) for key in keys])
    for source, target in sorted([link[:2] for link in links if link[1]] + branches, reverse=True):
        if target in inflows:
            inflows[target].append(source)
    return list(TopologicalSorter(inflows).static_order())
