"""Take a source's sites as barriers: the river that each cuts off, and what its removal opens."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from indexing.arrays import NONE, Floats, Ints
from indexing.connectivity import bypassed, connectivity
from watershed.core.errors import RefusedError
from watershed.core.keys import LABEL_BITS, key_ranges
from watershed.core.options import Option
from watershed.models import walks
from watershed.queries.sites import SiteRecord, find_source, sites_of
from watershed.queries.snapshot import Snapshot
from watershed.queries.traces import KM_DECIMALS
from watershed.runtime import sql

COLUMNS: dict[str, type] = {
    **dict.fromkeys(("site_id", "name", "reach_id"), str),
    **dict.fromkeys(("measure", "passability"), float),
    "outlet_id": str,
    **dict.fromkeys(("upstream_km", "total_upstream_km", "downstream_km"), float),
    **dict.fromkeys(("joined_km", "gain_km"), float),
    **dict.fromkeys(("barriers_below", "barriers_above"), int),
    "next_below": str,
    **dict.fromkeys(("dci", "dci_without", "dci_diadromous", "dci_diadromous_without"), float),
    "bypassed": bool,
    "error": str,
}
_NO_LENGTHS = "Its basin has no lengths: load it with flowlines or a length_km column."
_KEYS_AT_ONCE = 100_000


def _check_passability(share: float) -> None:
    if not 0 <= share <= 1:
        detail = f"A passability is a share from 0 to 1, not {share:g}."
        raise RefusedError(detail, code="bad_passability")


BARRIER_OPTIONS = {
    "barriers": Option(str, "The source whose sites are the barriers.", required=True),
    "passability": Option(
        float,
        "The share, from 0 to 1, that passes a barrier that states none; by default 0.",
        maximum=1,
        default=0,
        check=_check_passability,
    ),
}


def measure_barriers(
    snapshot: Snapshot, source: str, passability: float = 0.0
) -> list[tuple[SiteRecord, dict[str, Any]]]:
    """Return each site, by id, with its COLUMNS. `passability` is for sites that state none."""
    _check_passability(passability)
    sites = sites_of(find_source(snapshot, source))
    rows = {
        site.id: dict.fromkeys(COLUMNS)
        | {
            "site_id": site.site_id,
            "name": site.name or None,
            "reach_id": site.reach_id or None,
            "measure": site.measure,
            "passability": float(passability) if site.passability is None else site.passability,
            "error": site.error or None,
        }
        for site in sites
    }
    if placed := [site for site in sites if site.key is not None]:
        shares = np.array([rows[site.id]["passability"] for site in placed], dtype=float)
        for site, measures in zip(placed, _measure(snapshot, placed, shares), strict=True):
            rows[site.id] |= measures
    return [(site, rows[site.id]) for site in sites]


def _measure(
    snapshot: Snapshot, sites: Sequence[SiteRecord], passability: Floats
) -> list[dict[str, Any]]:
    basins = sorted(
        sql.fetch(
            f"SELECT DISTINCT b.key, b.last, b.reach_id FROM {sql.at_keys('watershed_reach', 'r')} "
            + sql.lateral_join("watershed_reach", "b", "b.key = r.basin_id"),
            sql.rows([(site.key or 0,) for site in sites]),
        )
    )
    keys, lasts, lengths = _read_basins([basin[:2] for basin in basins])
    if not lengths.any():
        raise RefusedError(
            f"The network {snapshot.name!r} has no lengths where these barriers are. "
            "Load it with flowlines or a length_km column.",
            code="no_lengths",
        )
    last, reach = np.searchsorted(keys, lasts), np.searchsorted(keys, [s.key or 0 for s in sites])
    along = np.array([1.0 if site.along is None else site.along for site in sites])
    found = connectivity(last, lengths, reach, along, passability)

    numbers = {
        field.name: getattr(found, field.name)
        for field in fields(found)
        if COLUMNS.get(field.name) is float
    }
    numbers["joined_km"] = found.upstream_km + found.downstream_km
    numbers["gain_km"] = np.minimum(found.upstream_km, found.downstream_km)
    basin = np.searchsorted([basin[0] for basin in basins], keys[reach], side="right") - 1
    columns = {
        **{name: values.round(KM_DECIMALS).tolist() for name, values in numbers.items()},
        "outlet_id": [basins[at][2] for at in basin],
        "barriers_below": found.count_below.tolist(),
        "barriers_above": found.count_above.tolist(),
        "next_below": [None if at == NONE else sites[at].site_id for at in found.next_below],
        "bypassed": bypassed(last, reach, *_minor_links(keys)).tolist(),
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for at in np.flatnonzero(np.isnan(found.dci)):
        rows[at] |= dict.fromkeys(numbers) | {"error": _NO_LENGTHS}
    return rows


def _read_basins(ranges: list[tuple[int, int]]) -> tuple[Ints, Ints, Floats]:
    """Return the keys, in order, with their `last` and length; in parts, to bound memory."""
    statement = (
        "SELECT r.key, r.last, COALESCE(r.length_km, 0.0)"
        f" FROM {sql.in_ranges('watershed_reach', 'r')}"
    )
    parts: list[list[tuple[int, int]]] = [[]]
    size = 0
    for first, last in ranges:
        for low in range(first, last + 1, _KEYS_AT_ONCE):
            if size >= _KEYS_AT_ONCE:
                parts.append([])
                size = 0
            parts[-1].append((low, min(low + _KEYS_AT_ONCE - 1, last)))
            size += parts[-1][-1][1] - low + 1
    kinds = [("key", np.int64), ("last", np.int64), ("km", float)]
    table = np.concatenate([np.array(sql.fetch(statement, sql.rows(p)), kinds) for p in parts])
    table = table[np.argsort(table["key"])]
    return table["key"], table["last"], table["km"]


def _minor_links(keys: Ints) -> tuple[Ints, Ints]:
    """Return the ends of the minor links of these keys' systems as positions, or NONE."""
    systems = np.unique(keys >> LABEL_BITS).tolist()
    ends = np.array(walks.minor_links_from(key_ranges(systems)), dtype=np.int64).reshape(-1, 2)
    at = np.searchsorted(keys, ends).clip(max=len(keys) - 1)
    at[keys[at] != ends] = NONE
    return at[:, 0], at[:, 1]
