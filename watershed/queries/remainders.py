"""What is left of a watershed once all that drains to some other reaches is taken out."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from watershed.core.subtrees import Subtree
from watershed.runtime import sql


class Remainder(NamedTuple):
    kept: list[Subtree]
    """The watershed's subtrees that are not wholly taken out."""
    cuts: list[Subtree]
    """The subtrees that are taken out of those."""
    whole: list[int]
    """What is left is these keys with all above them by main paths,"""
    alone: list[int]
    """and these keys, which lie below a cut, by themselves."""
    reach_count: int
    area_km2: float


def remainder_of(subtrees: Sequence[Subtree], stops: Sequence[Subtree]) -> Remainder:
    """Take sorted, disjoint `stops` out of `subtrees`, in at most one statement.

    Areas are only added: a small piece of land between two large watersheds keeps its digits.
    """
    starts = [stop.first for stop in stops]
    cuts: list[Subtree] = []
    alone: list[int] = []
    kept, whole, gaps = [], [], []
    area = 0.0
    for subtree in subtrees:
        after = bisect_right(starts, subtree.first)
        # Two subtrees are nested or apart.
        if after and stops[after - 1].last >= subtree.first:
            continue
        kept.append(subtree)
        inside = stops[after : bisect_left(starts, subtree.last + 1)]
        if not inside:
            whole.append(subtree.first)
            area += subtree.area_km2
            continue
        cuts += inside
        lows = [subtree.first, *(cut.last + 1 for cut in inside)]
        highs = [*(cut.first - 1 for cut in inside), subtree.last]
        gaps += [(low, high) for low, high in zip(lows, highs, strict=True) if low <= high]
    for key, is_whole, km2 in sorted(sql.fetch(_cover(), sql.rows(gaps))) if gaps else ():
        (whole if is_whole else alone).append(key)
        area += km2
    count = sum([tree.reach_count for tree in kept]) - sum([cut.reach_count for cut in cuts])
    return Remainder(kept, cuts, whole, alone, count, area)


@cache
def _cover() -> str:
    """Step through ranges of keys, jumping over each subtree that ends within its range.

    It reads the reaches between the outlet and the cuts and their tributaries' mouths, no others.
    """
    columns = "r.key, r.last, r.main_km2, r.catchment_km2"
    first = sql.lateral_join("watershed_reach", "r", "r.key = g.low")
    done = "CASE WHEN w.last <= w.high THEN w.last ELSE w.key END"
    following = sql.lateral_join("watershed_reach", "r", f"r.key = {done} + 1")
    ranges = sql.values_table("g", low="bigint", high="bigint")
    return (
        "WITH RECURSIVE w AS ("
        f"SELECT {columns}, g.high FROM {ranges} {first}"
        f" UNION ALL SELECT {columns}, w.high FROM w {following} WHERE {done} < w.high)"
        " SELECT w.key, w.last <= w.high,"
        " CASE WHEN w.last <= w.high THEN w.main_km2 ELSE w.catchment_km2 END FROM w"
    )
