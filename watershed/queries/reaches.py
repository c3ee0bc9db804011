"""Find reaches, and the disjoint subtrees that make up what lies above them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from indexing.roots import outermost
from watershed.core.errors import NotFoundError
from watershed.core.keys import key_ranges
from watershed.core.names import storable
from watershed.core.subtrees import Subtree, unpack_subtrees
from watershed.models.managers import Paths
from watershed.queries.snapshot import VISIBLE, Snapshot
from watershed.runtime import sql

_PAGE = 5000


class ReachRecord(NamedTuple):
    """The columns of `watershed.models.Reach` that delineation and totals need."""

    reach_id: str
    key: int
    last: int
    depth: int
    deepest: int
    piece_count: int
    main_km2: float
    side_roots: bytes | None
    suspect: bool
    wraps: bool

    @property
    def subtree(self) -> Subtree:
        return Subtree._make(self[1:7])


COLUMNS = (
    "r.reach_id, r.key, r.last, r.depth, r.deepest, r.piece_count, r.main_km2, r.side_roots,"
    " r.suspect, s.wraps"
)
"""What makes a ReachRecord, from a reach `r` and its river system `s`."""


@cache
def join_system() -> str:
    """Return the join that keeps the reaches `r` of a snapshot; it takes `Snapshot.visible`."""
    return sql.lateral_join("watershed_riversystem", "s", f"s.id = r.system_id AND {VISIBLE}")


def find_reach(snapshot: Snapshot, reach_id: str) -> ReachRecord:
    return find_reaches(snapshot, [reach_id])[0]


def find_reaches(snapshot: Snapshot, reach_ids: Sequence[str]) -> list[ReachRecord]:
    """Return a record for each normalised id, in order, or refuse, naming the unknown ones."""
    found = look_up(snapshot, reach_ids)
    if unknown := [reach_id for reach_id in reach_ids if reach_id not in found]:
        raise no_such_reach(snapshot, unknown)
    return [found[reach_id] for reach_id in reach_ids]


def look_up(snapshot: Snapshot, reach_ids: Iterable[str]) -> dict[str, ReachRecord]:
    """Return the records of those ids that exist, in one statement."""
    wanted = [(reach_id,) for reach_id in set(reach_ids) if storable(reach_id)]
    if not wanted:
        return {}
    reach = sql.lateral_join("watershed_reach", "r", "r.network_id = %s AND r.reach_id = g.id")
    rows = sql.fetch(
        f"SELECT {COLUMNS} FROM {sql.values_table('g', id='text')} {reach} {join_system()}",
        [*sql.rows(wanted), snapshot.network, *snapshot.visible],
    )
    return {row[0]: ReachRecord._make(row) for row in rows}


def at_keys(snapshot: Snapshot, keys: Sequence[int]) -> list[ReachRecord]:
    """Return the records of some keys of the snapshot, in order, in one statement."""
    if not keys:
        return []
    rows = sql.fetch(
        f"SELECT {COLUMNS} FROM {sql.at_keys('watershed_reach', 'r')} {join_system()}",
        [*sql.rows([(key,) for key in set(keys)]), *snapshot.visible],
    )
    found = {row[1]: ReachRecord._make(row) for row in rows}
    return [found[key] for key in keys]


def all_key_ranges(snapshot: Snapshot) -> list[tuple[int, int]]:
    """Return the ranges that hold the keys of all the snapshot's reaches, and no other's."""
    systems = sql.fetch(
        f"SELECT s.id FROM watershed_riversystem s WHERE {VISIBLE}", snapshot.visible
    )
    return key_ranges(system for (system,) in systems)


def every_reach(snapshot: Snapshot) -> Iterator[list[ReachRecord]]:
    """Yield all reaches in label order, some thousands at a time."""
    statement = (
        f"SELECT {COLUMNS} FROM watershed_reach r {join_system()}"
        f" WHERE r.key BETWEEN %s AND %s ORDER BY r.key LIMIT {_PAGE}"
    )
    for first, last in all_key_ranges(snapshot):
        while rows := sql.fetch(statement, [*snapshot.visible, first, last]):
            yield list(map(ReachRecord._make, rows))
            first = rows[-1][1] + 1


def upstream_subtrees(reaches: Sequence[ReachRecord], paths: Paths = "all") -> list[Subtree]:
    """Return sorted, disjoint subtrees that hold these reaches and all above them, each once."""
    subtrees = [reach.subtree for reach in reaches]
    if paths == "all":
        for reach in reaches:
            subtrees += unpack_subtrees(reach.side_roots)
    return outermost(subtrees) if len(subtrees) > 1 else subtrees


def no_such_reach(snapshot: Snapshot, reach_ids: Sequence[str]) -> NotFoundError:
    named = ", ".join(map(repr, reach_ids[:20])) + (", …" if len(reach_ids) > 20 else "")
    return NotFoundError(f"The network {snapshot.name!r} has no reach {named}.")
