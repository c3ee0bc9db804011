"""How large a network's index is."""

from typing import Any

from watershed.models import FORMAT_VERSION
from watershed.queries.reaches import all_key_ranges
from watershed.queries.snapshot import Snapshot
from watershed.runtime import sql


def index_stats(snapshot: Snapshot) -> dict[str, Any]:
    """Count reaches, pieces, vertices and bytes. This reads the whole index."""
    ranges = sql.rows(all_key_ranges(snapshot))

    def totals(table: str, *sums: str) -> list[float]:
        (row,) = sql.fetch(f"SELECT {', '.join(sums)} FROM {sql.in_ranges(table, 't')}", ranges)
        return [float(value or 0) for value in row]

    area, vertices, size, query_pieces, most_pieces, query_catchments = totals(
        "watershed_reach",
        "sum(t.catchment_km2)",
        "sum(ST_NPoints(t.catchment))",
        f"sum(length({sql.wkb('t.catchment')}))",
        "sum(t.piece_count)",
        "max(t.piece_count)",
        "sum(t.last - t.key + 1)",
    )
    pieces, piece_vertices, piece_size = totals(
        "watershed_levelcatchment",
        "count(*)",
        "sum(t.vertices)",
        f"sum(length({sql.wkb('t.geometry')}) + length(t.arcs))",
    )
    summary = snapshot.summary
    return {
        "network": snapshot.name,
        "generation": snapshot.generation,
        "format_version": FORMAT_VERSION,
        "base": snapshot.base,
        **{name: summary[name] for name in ("reaches", "catchments", "basins", "minor_links")},
        "deepest": summary["deepest"],
        "area_km2": area or None,
        "pieces": int(pieces),
        "query_pieces_total": int(query_pieces),
        "query_pieces_mean": query_pieces / summary["reaches"],
        "query_pieces_max": int(most_pieces),
        "query_reaches_mean": query_catchments / summary["reaches"],
        "catchment_vertices": int(vertices),
        "piece_vertices": int(piece_vertices),
        "catchment_bytes": int(size),
        "piece_bytes": int(piece_size),
        "attributes": [attribute.name for attribute in snapshot.attributes],
    }
