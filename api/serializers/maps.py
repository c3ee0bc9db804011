"""What the map asks for."""

from rest_framework.serializers import Serializer

from api.serializers.fields import AREA, collection_body, feature_body, like, nullable


class TileJSONSerializer(Serializer):
    tilejson = like("3.0.0")
    name = like("valley")
    tiles = like(["http://127.0.0.1:8000/api/v1/networks/valley/tiles/{z}/{x}/{y}.mvt"])
    minzoom = like(0)
    maxzoom = like(18)
    bounds = like([-79.17, 35.78, -78.83, 36.03])
    vector_layers = like([{"id": "basins", "fields": {"area_km2": "Number"}}])


class MatchSerializer(Serializer):
    kind = like("site", "reach, river or site.")
    name = nullable("Mill Bridge")
    reach_id = nullable("7", "A river's lowest reach; null for a site outside the network.")
    area_km2 = nullable(6.5, "Upstream of a reach or a river.")
    source = nullable("gauges", "A site's.")
    site_id = nullable("G1")


class LocationSerializer(Serializer):
    reach_id = nullable("7", "Null outside the network.")
    detail = nullable("", "How far outside it is.")


class PiecePropertiesSerializer(Serializer):
    reach_id = like("7", "Its lowest reach.")
    depth = like(2, "Reaches between that one and the outlet.")
    level = nullable(1, "Null for a whole basin.")
    span = nullable(2, "How many depths it covers.")


PieceSerializer = feature_body("Piece", PiecePropertiesSerializer, AREA)
PiecesSerializer = collection_body(
    "Pieces", PieceSerializer, network="valley", reach_id="7", paths="all"
)
