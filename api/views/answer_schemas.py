"""The OpenAPI description of watersheds and totals."""

from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, OpenApiParameter, extend_schema
from rest_framework import serializers

from api.errors import ErrorSerializer
from watershed.formats.exports.files import FORMATS
from watershed.queries.points import DEFAULT_RADIUS_M, MAX_RADIUS_M

_TEXTS = {"type": "array", "items": {"type": "string"}}


def _parameter(name: str, kind: Any, description: str, **more: Any) -> OpenApiParameter:
    if kind is _TEXTS:
        more |= {"style": "form", "explode": True}
    return OpenApiParameter(name, kind, description=description, **more)


_STOP_AT = _parameter("stop_at", _TEXTS, "Leave out these reaches and all above them.")
SPLIT = _parameter("split", bool, "Cut the point's own catchment at the point. Needs a grid.")
OUTLET = [
    _parameter("lon", float, "A point's longitude, or its x in `crs`."),
    _parameter("lat", float, "A point's latitude, or its y in `crs`."),
    _parameter("area_km2", float, "The area expected at the point, to choose the stream."),
    _parameter(
        "radius",
        {"type": "number", "minimum": 0, "maximum": MAX_RADIUS_M},
        "How many metres from the point to look for a river.",
        default=DEFAULT_RADIUS_M,
    ),
    SPLIT,
    _parameter("reach", _TEXTS, "One or more reaches; what drains to several counts once."),
    _parameter("polygon", str, "WKT or GeoJSON: every catchment it overlaps, and all above those."),
    _parameter("crs", str, "The CRS of the point or the polygon, such as EPSG:5070."),
]
WATERSHED = [
    _parameter("paths", str, "The branches to follow at splits.", enum=["all", "main"]),
    _STOP_AT,
    _parameter("fill_holes", bool, "Drop the outline's holes; `area_km2` stays as it is."),
    _parameter("simplify", {"type": "number", "minimum": 0}, "How many metres it may move."),
    _parameter("format", str, "A file to download. `shp` is zipped.", enum=list(FORMATS)),
]
TOTALS = [
    _parameter("attribute", _TEXTS, "Only these attributes, in any letter case."),
    _parameter("paths", str, "How to count at splits.", enum=["all", "main", "apportioned"]),
    _STOP_AT,
    _parameter("format", str, "`csv` gives one row.", enum=["json", "csv"]),
]


def _number(text: str = "", **more: Any) -> serializers.FloatField:
    return serializers.FloatField(allow_null=True, help_text=text, **more)


class CandidateSerializer(serializers.Serializer):
    reach_id = serializers.CharField()
    distance_m = serializers.FloatField()
    area_km2 = _number("The area of its watershed.")


class _OutletSerializer(serializers.Serializer):
    reach_id = serializers.CharField(allow_null=True, help_text="Null for several outlets.")
    reach_ids = serializers.ListField(child=serializers.CharField(), required=False)
    paths = serializers.CharField()
    area_km2 = _number("The contributing area, on the ellipsoid; null if there is no catchment.")
    reach_count = serializers.IntegerField(help_text="The reach itself included.")
    snapped_lon = serializers.FloatField(required=False)
    snapped_lat = serializers.FloatField(required=False)
    snap_distance_m = serializers.FloatField(required=False)
    snap_method = serializers.CharField(required=False, help_text="catchment, flowline or area.")
    candidates = CandidateSerializer(many=True, required=False, help_text="Other reaches nearby.")
    expected_area_km2 = serializers.FloatField(required=False)
    warning = serializers.CharField(required=False, help_text="No reach fits the expected area.")


class WatershedPropertiesSerializer(_OutletSerializer):
    network = serializers.CharField()
    pieces = serializers.IntegerField(help_text="How many stored pieces tile it.")
    outline_km2 = serializers.FloatField(required=False, help_text="After filling or simplifying.")


class WatershedSerializer(serializers.Serializer):
    type = serializers.CharField(help_text="Feature")
    properties = WatershedPropertiesSerializer()
    geometry = serializers.DictField(allow_null=True, help_text="A Polygon or MultiPolygon.")


class StatisticsSerializer(serializers.Serializer):
    sum = _number("Null if no reach has a value.")
    mean = _number("Weighted by catchment area.")
    min = _number()
    max = _number()
    missing = serializers.IntegerField(help_text="Reaches with no value; they are left out.")
    area_share = _number("The share of the area that has a value, from 0 to 1.")
    share = _number("For a class of a categorical raster: its share of the area.", required=False)


class TotalsSerializer(_OutletSerializer):
    attributes = serializers.DictField(child=StatisticsSerializer())


_NAMES = {"reach_id": "7", "paths": "all", "area_km2": 6.5, "reach_count": 5}
_RING = [[-79.02, 35.9], [-78.99, 35.9], [-79.0, 35.94], [-79.02, 35.9]]
_FEATURE = {
    "type": "Feature",
    "properties": {"network": "valley", **_NAMES, "pieces": 2},
    "geometry": {"type": "Polygon", "coordinates": [_RING]},
}
_RAIN = {"sum": 4410.0, "mean": 1098.2, "min": 1071.0, "max": 1140.0, "missing": 1}
_TOTALS = {**_NAMES, "attributes": {"rainfall_mm": {**_RAIN, "area_share": 0.83}}}
_ERRORS = {(status, "application/json"): ErrorSerializer for status in (400, 404, 409)}
_FILES = {(200, each.media_type.split(";")[0]): OpenApiTypes.BINARY for each in FORMATS.values()}
_GEOJSON = FORMATS["geojson"].media_type


def describe_watershed(operation: str, summary: str, *more: OpenApiParameter) -> Any:
    return extend_schema(
        operation_id=operation,
        summary=summary,
        tags=["watersheds"],
        parameters=[*more, *WATERSHED],
        responses={**_FILES, (200, _GEOJSON): WatershedSerializer, **_ERRORS},
        examples=[
            OpenApiExample("A watershed", _FEATURE, media_type=_GEOJSON, status_codes=["200"])
        ],
    )


def describe_totals(operation: str, summary: str, *more: OpenApiParameter) -> Any:
    answers = {(200, "application/json"): TotalsSerializer, (200, "text/csv"): OpenApiTypes.STR}
    return extend_schema(
        operation_id=operation,
        summary=summary,
        tags=["totals"],
        parameters=[*more, *TOTALS],
        responses={**answers, **_ERRORS},
        examples=[OpenApiExample("Totals", _TOTALS, status_codes=["200"])],
    )


reach_watershed = describe_watershed("get_reach_watershed", "The land that drains to a reach")
reach_totals = describe_totals("get_reach_totals", "What lies upstream of a reach")
watershed = describe_watershed(
    "get_watershed", "The land that drains to a point, a polygon or several reaches", *OUTLET
)
totals = describe_totals(
    "get_totals", "What lies upstream of a point, a polygon or several reaches", *OUTLET
)
