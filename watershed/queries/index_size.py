"""How large a network's index is."""

from typing import Any

from django.contrib.gis.db.models.functions import AsWKB
from django.db.models import Aggregate, Count, F, Func, IntegerField, Max, Sum
from django.db.models.functions import Length

from watershed.models import FORMAT_VERSION, LevelCatchment, Reach
from watershed.queries.reaches import all_key_ranges
from watershed.queries.snapshot import Snapshot


def index_stats(snapshot: Snapshot) -> dict[str, Any]:
    """Count reaches, pieces, vertices and bytes. This reads the whole index."""
    ranges = all_key_ranges(snapshot)

    def totals(model: type[Reach | LevelCatchment], *sums: Aggregate) -> list[float]:
        named = {f"total{number}": each for number, each in enumerate(sums)}
        found = model.objects.in_ranges(ranges).aggregate(**named)
        return [float(value or 0) for value in found.values()]

    area, vertices, size, query_pieces, most_pieces, query_catchments = totals(
        Reach,
        Sum("catchment_km2"),
        Sum(Func("catchment", function="ST_NPoints", output_field=IntegerField())),
        Sum(Length(AsWKB("catchment"))),
        Sum("piece_count"),
        Max("piece_count"),
        Sum(F("last") - F("key") + 1),
    )
    piece_bytes = Sum(Length(AsWKB("geometry")) + Length("arcs"))
    pieces, piece_vertices, piece_size = totals(
        LevelCatchment, Count("pk"), Sum("vertices"), piece_bytes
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
