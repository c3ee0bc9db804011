"""The OpenAPI description of the routes that the map uses."""

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, OpenApiParameter, OpenApiResponse, extend_schema
from rest_framework import serializers

from api.errors import ErrorSerializer
from watershed.formats.tiles.grid import MAX_ZOOM
from watershed.queries.points import DEFAULT_RADIUS_M, MAX_RADIUS_M

TILE, GEOJSON = "application/vnd.mapbox-vector-tile", "application/geo+json"
_ERRORS = {(status, "application/json"): ErrorSerializer for status in (400, 404, 409)}


class TileJSONSerializer(serializers.Serializer):
    tilejson = serializers.CharField()
    name = serializers.CharField()
    tiles = serializers.ListField(child=serializers.CharField())
    minzoom = serializers.IntegerField()
    maxzoom = serializers.IntegerField()
    bounds = serializers.ListField(child=serializers.FloatField())
    vector_layers = serializers.ListField(child=serializers.DictField())


class MatchSerializer(serializers.Serializer):
    kind = serializers.CharField(help_text="reach, river or site.")
    name = serializers.CharField(allow_null=True)
    reach_id = serializers.CharField(
        allow_null=True, help_text="A river's lowest reach; null for a site outside the network."
    )
    area_km2 = serializers.FloatField(allow_null=True, help_text="Upstream of a reach or a river.")
    source = serializers.CharField(allow_null=True, help_text="A site's.")  # type: ignore[assignment]
    site_id = serializers.CharField(allow_null=True)


class LocationSerializer(serializers.Serializer):
    reach_id = serializers.CharField(allow_null=True, help_text="Null outside the network.")
    detail = serializers.CharField(allow_null=True, help_text="How far outside it is.")


class PiecePropertiesSerializer(serializers.Serializer):
    reach_id = serializers.CharField(help_text="Its lowest reach.")
    depth = serializers.IntegerField(help_text="Reaches between that one and the outlet.")
    level = serializers.IntegerField(allow_null=True, help_text="Null for a whole basin.")
    span = serializers.IntegerField(allow_null=True, help_text="How many depths it covers.")


class PieceSerializer(serializers.Serializer):
    type = serializers.CharField(help_text="Feature")
    properties = PiecePropertiesSerializer()
    geometry = serializers.DictField(allow_null=True, help_text="Null if it has no catchment.")


class PiecesSerializer(serializers.Serializer):
    type = serializers.CharField(help_text="FeatureCollection")
    network = serializers.CharField()
    reach_id = serializers.CharField()
    paths = serializers.CharField()
    features = PieceSerializer(many=True)


def _tile_number(name: str, description: str, most: int) -> OpenApiParameter:
    kind = {"type": "integer", "minimum": 0, "maximum": most}
    return OpenApiParameter(name, kind, "path", description=description)


def _example(
    name: str, value: object, media_type: str = "application/json"
) -> list[OpenApiExample]:
    return [OpenApiExample(name, value, media_type=media_type, status_codes=["200"])]


tile = extend_schema(
    operation_id="get_tile",
    summary="A vector tile of rivers, catchments and basins",
    description="Mapbox Vector Tiles, in Web Mercator. Lower zooms have only the larger rivers.",
    tags=["map"],
    parameters=[
        _tile_number("z", "The zoom.", MAX_ZOOM),
        _tile_number("x", "The column, from the west; less than 2^z.", 2**MAX_ZOOM - 1),
        _tile_number("y", "The row, from the north; less than 2^z.", 2**MAX_ZOOM - 1),
    ],
    responses={
        (200, TILE): OpenApiResponse(OpenApiTypes.BINARY, "Empty where there is nothing to draw."),
        **_ERRORS,
    },
    examples=_example("An empty tile", "", TILE),
)
tile_json = extend_schema(
    operation_id="get_tilejson",
    summary="Describe the tiles, as TileJSON",
    tags=["map"],
    responses={200: TileJSONSerializer, **_ERRORS},
    examples=_example(
        "TileJSON",
        {
            "tilejson": "3.0.0",
            "name": "valley",
            "tiles": ["http://127.0.0.1:8000/api/v1/networks/valley/tiles/{z}/{x}/{y}.mvt"],
            "minzoom": 0,
            "maxzoom": 18,
            "bounds": [-79.17, 35.78, -78.83, 36.03],
            "vector_layers": [{"id": "basins", "fields": {"area_km2": "Number"}}],
        },
    ),
)
search = extend_schema(
    operation_id="search",
    summary="Find reaches, rivers and sites",
    tags=["map"],
    parameters=[
        OpenApiParameter(
            "q", str, required=True, description="A reach's id, or part of a name or a site's id."
        )
    ],
    responses={200: MatchSerializer(many=True), **_ERRORS},
    examples=_example(
        "A river",
        {"kind": "river", "name": "Mill Creek", "reach_id": "7", "area_km2": 6.5}
        | {"source": None, "site_id": None},
    ),
)
locate = extend_schema(
    operation_id="locate",
    summary="The reach that a point belongs to, if any",
    description="A point outside the network is an answer here, not an error.",
    tags=["map"],
    parameters=[
        OpenApiParameter("lon", float, required=True, description="Its longitude."),
        OpenApiParameter("lat", float, required=True, description="Its latitude."),
        OpenApiParameter(
            "radius",
            {"type": "number", "minimum": 0, "maximum": MAX_RADIUS_M},
            description="How many metres to look for a river, from a point in no catchment.",
            default=DEFAULT_RADIUS_M,
        ),
    ],
    responses={200: LocationSerializer, **_ERRORS},
    examples=_example("In a catchment", {"reach_id": "7", "detail": None}),
)
_PIECE = {
    "type": "Feature",
    "properties": {"reach_id": "7", "depth": 2, "level": 1, "span": 2},
    "geometry": {
        "type": "Polygon",
        "coordinates": [[[-79.02, 35.9], [-78.99, 35.9], [-79.0, 35.94], [-79.02, 35.9]]],
    },
}
pieces = extend_schema(
    operation_id="get_reach_pieces",
    summary="The stored pieces that tile a reach's watershed",
    tags=["map"],
    parameters=[
        OpenApiParameter(
            "paths", str, description="The branches to follow at splits.", enum=["all", "main"]
        )
    ],
    responses={(200, GEOJSON): PiecesSerializer, **_ERRORS},
    examples=_example(
        "One piece",
        {"type": "FeatureCollection", "network": "valley", "reach_id": "7", "paths": "all"}
        | {"features": [_PIECE]},
        GEOJSON,
    ),
)
