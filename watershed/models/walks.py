"""The walks that labels cannot replace. Each is one statement, and reads only what it visits."""

from collections.abc import Sequence
from functools import cache

from watershed.runtime import sql

Link = tuple[int, int | None, float | None]
"""A reach's key, the key of the next one down its main path, and its length."""

_UPPER_END_KM = "r.path_km + COALESCE(r.length_km, 0)"


def keys_above(start: int, highest_km: float) -> list[int]:
    """Return the start and all that a walk up every link meets while `path_km <= highest_km`."""
    return [key for (key,) in sql.fetch(_walk_up(), [highest_km, start])]


def stem_end(start: int, stem_last: int, highest_km: float) -> int:
    """Return the last key of a main stem whose `path_km` is at most `highest_km`."""
    beyond = sql.fetch(
        "SELECT r.key FROM watershed_reach r WHERE r.key BETWEEN %s AND %s AND r.path_km > %s"
        " ORDER BY r.key LIMIT 1",
        [start + 1, stem_last, highest_km],
    )
    return beyond[0][0] - 1 if beyond else stem_last


def links_below(
    starts: Sequence[int], *, diversions: bool, lowest_km: float = -1, lowest_key: int = 0
) -> list[Link]:
    """Return the starts and all that a walk down meets, in no order.

    It stops before a reach whose upper end is less than `lowest_km` from its outlet, or whose key
    is less than `lowest_key`.
    """
    parameters = [lowest_km, lowest_key, *sql.rows([(key,) for key in starts])]
    return sql.fetch(_walk_down(diversions), parameters)


def minor_links_from(ranges: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return (source, target) for the minor links that leave some ranges of keys."""
    links = sql.lateral_join("watershed_minorlink", "m", "m.source_id BETWEEN g.low AND g.high")
    given = sql.values_table("g", low="bigint", high="bigint")
    return sql.fetch(f"SELECT m.source_id, m.target_id FROM {given} {links}", sql.rows(ranges))


@cache
def _walk_up() -> str:
    """Labels stand in for an index on links: a reach's first tributary has the next key, and each
    further one follows the last key of the one before. Only minor links are looked up.
    """
    first_tributary = "w.inside AND w.last > w.key"
    if sql.is_postgres():
        steps = [
            "walk w CROSS JOIN LATERAL ("
            f"SELECT w.key + 1 AS key, w.key AS parent WHERE {first_tributary}"
            " UNION ALL SELECT w.last + 1, w.parent WHERE w.parent > 0"
            " UNION ALL SELECT m.source_id, 0 FROM watershed_minorlink m"
            " WHERE w.inside AND m.target_id = w.key) n "
            + sql.lateral_join(
                "watershed_reach",
                "r",
                "r.key = n.key AND (n.parent = 0 OR r.downstream_id = n.parent)",
            )
        ]
        parents = ["n.parent"]
    else:
        reach = "CROSS JOIN watershed_reach r ON r.key ="
        steps = [
            f"walk w {reach} w.key + 1 WHERE {first_tributary}",
            f"walk w {reach} w.last + 1 WHERE r.downstream_id = w.parent",
            "walk w CROSS JOIN watershed_minorlink m ON m.target_id = w.key"
            f" {reach} m.source_id WHERE w.inside",
        ]
        parents = ["w.key", "w.parent", "0"]
    selects = [
        f"SELECT r.key, r.last, {parent}, r.path_km <= w.bound, w.bound FROM {step}"
        for parent, step in zip(parents, steps, strict=True)
    ]
    return (
        "WITH RECURSIVE walk(key, last, parent, inside, bound) AS ("
        "SELECT r.key, r.last, CAST(0 AS bigint), TRUE, CAST(%s AS double precision)"
        f" FROM watershed_reach r WHERE r.key = %s UNION {' UNION '.join(selects)})"
        " SELECT DISTINCT key FROM walk WHERE inside"
    )


@cache
def _walk_down(diversions: bool) -> str:
    within = f"r.key >= w.lowest_key AND COALESCE({_UPPER_END_KM}, 0) >= w.lowest_km"

    def step(key: str, through: str = "") -> str:
        reach = sql.lateral_join("watershed_reach", "r", f"r.key = {key} AND {within}")
        return (
            "SELECT r.key, r.downstream_id, r.length_km, w.lowest_km, w.lowest_key"
            f" FROM walk w {through} {reach}"
        )

    if not diversions:
        steps = step("w.below")
    elif sql.is_postgres():
        steps = step(
            "n.key",
            "CROSS JOIN LATERAL (SELECT w.below AS key UNION ALL"
            " SELECT m.target_id FROM watershed_minorlink m WHERE m.source_id = w.key) n",
        )
    else:
        minor = sql.lateral_join("watershed_minorlink", "m", "m.source_id = w.key")
        steps = f"{step('w.below')} UNION {step('m.target_id', minor)}"
    return (
        "WITH RECURSIVE walk(key, below, length_km, lowest_km, lowest_key) AS ("
        "SELECT r.key, r.downstream_id, r.length_km, CAST(%s AS double precision),"
        f" CAST(%s AS bigint) FROM {sql.at_keys('watershed_reach', 'r')} UNION {steps})"
        " SELECT key, below, length_km FROM walk"
    )
