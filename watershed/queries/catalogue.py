"""What is loaded: the networks, and each reach with its labels and links."""

from typing import Any

import numpy as np
import shapely

from indexing.levels import piece_level
from watershed.models import Generation, Network
from watershed.queries.grids.store import has_grid
from watershed.queries.reaches import find_reach, upstream_subtrees
from watershed.queries.snapshot import Snapshot
from watershed.runtime import sql

_COUNTS = ("reaches", "catchments", "flowlines", "basins", "minor_links")
_REACH_COLUMNS = (
    *("name", "length_km", "path_km", "catchment_km2", "upstream_km2", "basin_id"),
    *("reach_code",),
)


def network_names() -> list[str]:
    return list(Network.objects.filter(generation__isnull=False).values_list("name", flat=True))


def describe_network(snapshot: Snapshot) -> dict[str, Any]:
    summary = snapshot.summary
    built = Generation.objects.values("published", "format_version").get(pk=snapshot.generation)
    return {
        "name": snapshot.name,
        **{count: summary[count] for count in _COUNTS},
        "bounds": summary["bounds"],
        "products": summary["products"],
        "attributes": [attribute.name for attribute in snapshot.attributes],
        "has_grid": has_grid(snapshot),
        "base": snapshot.base,
        "generation": snapshot.generation,
        "revision": snapshot.revision,
        "format_version": built["format_version"],
        "indexed_at": built["published"],
    }


def describe_reach(snapshot: Snapshot, reach_id: str) -> dict[str, Any]:
    reach = find_reach(snapshot, reach_id)
    columns = ", ".join(f"r.{column}" for column in _REACH_COLUMNS)
    *values, outlet_id, downstream_id, flowline = sql.fetch(
        f"SELECT {columns}, o.reach_id, d.reach_id, {sql.wkb('r.flowline')} FROM watershed_reach r"
        " JOIN watershed_reach o ON o.key = r.basin_id"
        " LEFT JOIN watershed_reach d ON d.key = r.downstream_id WHERE r.key = %s",
        [reach.key],
    )[0]
    row = dict(zip(_REACH_COLUMNS, values, strict=True))
    branches = sql.fetch(
        "SELECT r.reach_id FROM watershed_minorlink m JOIN watershed_reach r ON r.key = m.target_id"
        " WHERE m.source_id = %s ORDER BY r.key",
        [reach.key],
    )
    return {
        "network": snapshot.name,
        "reach_id": reach.reach_id,
        "name": row["name"] or None,
        "reach_code": row["reach_code"] or None,
        "outlet_id": outlet_id,
        "downstream_id": downstream_id,
        "minor_downstream_ids": [branch for (branch,) in branches],
        "d": reach.key - row["basin_id"] + 1,
        "f": reach.last - row["basin_id"] + 1,
        "depth": reach.depth,
        "level": int(piece_level(np.array([reach.depth]), snapshot.base)[0])
        if reach.depth
        else None,
        "length_km": row["length_km"],
        "outlet_distance_km": row["path_km"],
        "catchment_km2": row["catchment_km2"] or None,
        "area_km2": row["upstream_km2"] or None,
        "reach_count": sum(subtree.reach_count for subtree in upstream_subtrees([reach])),
        "flowline": flowline and shapely.geometry.mapping(shapely.from_wkb(flowline)),
    }
