"""Networks and their reaches."""

from rest_framework.serializers import DateTimeField, Serializer

from api.serializers.fields import LINE, like, nullable


class NetworkSerializer(Serializer):
    name = like("new_hope")
    reaches = like(746)
    catchments = like(695)
    flowlines = like(746)
    basins = like(1)
    minor_links = like(86)
    bounds = nullable([-79.2, 35.8, -78.8, 36.0], "W, S, E, N; W exceeds E across 180°.")
    products = like(["nhdplusv2"])
    attributes = like(["LENGTHKM", "AreaSqKM"])
    has_grid = like(False, "Whether watersheds can be split at a point.")
    base = like(2)
    generation = like(1)
    revision = like("5f0c1f6f3b0e4d0b9a57c2a4f1e8d6b3", "Changes whenever any answer could.")
    format_version = like(1)
    indexed_at = DateTimeField(initial="2026-12-21T12:00:00Z")  # type: ignore[arg-type]


class ReachSerializer(Serializer):
    network = like("valley")
    reach_id = like("7")
    name = nullable("Mill Creek")
    reach_code = nullable("03030002000144")
    outlet_id = like("1", "The outlet of its basin.")
    downstream_id = nullable("4", "Next on the main path.")
    minor_downstream_ids = like(["12"])
    d = like(5, "Its place in a depth-first walk of its basin, from 1.")
    f = like(9, "The highest `d` upstream.")
    depth = like(2, "Reaches between it and the outlet.")
    level = nullable(1, "Its piece's; null at an outlet.")
    length_km = nullable(1.4)
    outlet_distance_km = nullable(3.1, "From its lower end.")
    catchment_km2 = nullable(1.2)
    area_km2 = nullable(6.5, "Upstream by all paths.")
    reach_count = like(5, "Upstream by all paths, itself included.")
    flowline = nullable(LINE, "A GeoJSON geometry.")
