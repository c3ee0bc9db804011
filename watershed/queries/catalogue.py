"""What is loaded: the networks, and each reach with its labels and links."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from django.contrib.gis.db.models.functions import AsWKB
from django.db.models import Sum

from indexing.levels import piece_level
from watershed.core.errors import NotFoundError
from watershed.models import Basin, Generation, MinorLink, Network, Reach, SiteSource, Source
from watershed.models.index import live_in
from watershed.queries.grids.store import has_grid
from watershed.queries.reaches import find_reach, upstream_subtrees
from watershed.queries.snapshot import Snapshot, open_network

_COUNTS = ("reaches", "catchments", "flowlines", "basins", "minor_links")
_REACHES = Reach.objects.values(
    *("name", "reach_code", "length_km", "path_km", "catchment_km2", "upstream_km2"),
    *("basin", "basin__outlet_id", "downstream__reach_id"),
    line=AsWKB("flowline"),
)


def network_names() -> list[str]:
    return list(Network.live.values_list("name", flat=True))


def each_network(describe: Callable[[Snapshot], dict[str, Any]]) -> list[dict[str, Any]]:
    networks = []
    for name in network_names():
        with suppress(NotFoundError, Generation.DoesNotExist):  # Deleted since it was listed.
            networks.append(describe(open_network(name)))
    return networks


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


def summarise_network(snapshot: Snapshot) -> dict[str, Any]:
    """Return `describe_network`, with its area, where it came from and when it last changed."""
    described = describe_network(snapshot)
    area = Basin.objects.filter(live_in(snapshot.generation)).aggregate(km2=Sum("area_km2"))
    rivers = Source.objects.filter(generations=snapshot.generation, kind=Source.Kind.NETWORK)
    sites = SiteSource.objects.filter(network=snapshot.network).values_list("loaded", flat=True)
    return described | {
        "area_km2": area["km2"] or None,
        "source": ", ".join(dict.fromkeys(f for each in rivers.order_by("pk") for f in each.files)),
        "credit": None,  # A file does not say whom to credit.
        "changed": max([described["indexed_at"], *sites]),
    }


def describe_reach(snapshot: Snapshot, reach_id: str) -> dict[str, Any]:
    reach = find_reach(snapshot, reach_id)
    row = _REACHES.get(pk=reach.key)
    branches = MinorLink.objects.filter(source=reach.key).order_by("target")
    level = int(piece_level(np.array([reach.depth]), snapshot.base)[0])
    return {
        "network": snapshot.name,
        "reach_id": reach.reach_id,
        "name": row["name"] or None,
        "reach_code": row["reach_code"] or None,
        "outlet_id": row["basin__outlet_id"],
        "downstream_id": row["downstream__reach_id"],
        "minor_downstream_ids": list(branches.values_list("target__reach_id", flat=True)),
        "d": reach.key - row["basin"] + 1,
        "f": reach.last - row["basin"] + 1,
        "depth": reach.depth,
        "level": level if reach.depth else None,
        "length_km": row["length_km"],
        "outlet_distance_km": row["path_km"],
        "catchment_km2": row["catchment_km2"] or None,
        "area_km2": row["upstream_km2"] or None,
        "reach_count": sum(subtree.reach_count for subtree in upstream_subtrees([reach])),
        "flowline": row["line"] and shapely.geometry.mapping(shapely.from_wkb(row["line"])),
    }
