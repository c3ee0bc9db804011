"""What is loaded: networks and their reaches."""

from contextlib import suppress

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from api.errors import ErrorSerializer
from api.views.jobs import submit_job, submits
from watershed.core.errors import NotFoundError
from watershed.core.ids import normalise_id
from watershed.models import Job
from watershed.queries.catalogue import describe_network, describe_reach, network_names
from watershed.queries.snapshot import open_network

NETWORK_EXAMPLE = {
    "name": "new_hope",
    "reaches": 746,
    "catchments": 695,
    "flowlines": 746,
    "basins": 1,
    "minor_links": 86,
    "bounds": [-79.17, 35.78, -78.83, 36.03],
    "products": ["nhdplusv2"],
    "attributes": ["LENGTHKM", "AreaSqKM"],
    "has_grid": False,
    "base": 2,
    "generation": 1,
    "revision": "5f0c1f6f3b0e4d0b9a57c2a4f1e8d6b3",
    "format_version": 1,
    "indexed_at": "2026-12-21T12:00:00Z",
}
REACH_EXAMPLE: dict[str, object] = {
    "network": "valley",
    "reach_id": "7",
    "name": "Mill Creek",
    "reach_code": None,
    "outlet_id": "1",
    "downstream_id": "4",
    "minor_downstream_ids": [],
    "d": 5,
    "f": 9,
    "depth": 2,
    "level": 1,
    "length_km": 1.4,
    "outlet_distance_km": 3.1,
    "catchment_km2": 1.2,
    "area_km2": 6.5,
    "reach_count": 5,
    "flowline": {"type": "LineString", "coordinates": [[-79.01, 35.91], [-79.0, 35.9]]},
}


class NetworkSerializer(serializers.Serializer):
    name = serializers.CharField()
    reaches = serializers.IntegerField()
    catchments = serializers.IntegerField()
    flowlines = serializers.IntegerField()
    basins = serializers.IntegerField()
    minor_links = serializers.IntegerField()
    bounds = serializers.ListField(
        child=serializers.FloatField(),
        allow_null=True,
        help_text="West, south, east, north; west exceeds east across the antimeridian.",
    )
    products = serializers.ListField(child=serializers.CharField())
    attributes = serializers.ListField(child=serializers.CharField())
    has_grid = serializers.BooleanField(help_text="Whether watersheds can be split at a point.")
    base = serializers.IntegerField()
    generation = serializers.IntegerField()
    revision = serializers.CharField(help_text="Changes whenever any answer could.")
    format_version = serializers.IntegerField()
    indexed_at = serializers.DateTimeField()


class ReachSerializer(serializers.Serializer):
    network = serializers.CharField()
    reach_id = serializers.CharField()
    name = serializers.CharField(allow_null=True)
    reach_code = serializers.CharField(allow_null=True)
    outlet_id = serializers.CharField(help_text="The outlet of its basin.")
    downstream_id = serializers.CharField(allow_null=True, help_text="Next on the main path.")
    minor_downstream_ids = serializers.ListField(child=serializers.CharField())
    d = serializers.IntegerField(help_text="Its place in a depth-first walk of its basin, from 1.")
    f = serializers.IntegerField(help_text="The highest `d` upstream.")
    depth = serializers.IntegerField(help_text="Reaches between it and the outlet.")
    level = serializers.IntegerField(allow_null=True, help_text="Its piece's; null at an outlet.")
    length_km = serializers.FloatField(allow_null=True)
    outlet_distance_km = serializers.FloatField(allow_null=True, help_text="From its lower end.")
    catchment_km2 = serializers.FloatField(allow_null=True)
    area_km2 = serializers.FloatField(allow_null=True, help_text="Upstream by all paths.")
    reach_count = serializers.IntegerField(help_text="Upstream by all paths, itself included.")
    flowline = serializers.DictField(allow_null=True, help_text="A GeoJSON geometry.")


class NetworkList(APIView):
    @extend_schema(
        operation_id="list_networks",
        summary="List the networks",
        tags=["networks"],
        responses=NetworkSerializer(many=True),
        examples=[OpenApiExample("A network", NETWORK_EXAMPLE)],
    )
    def get(self, request: Request) -> Response:
        networks = []
        for name in network_names():
            with suppress(NotFoundError):  # Deleted since it was listed.
                networks.append(describe_network(open_network(name)))
        return Response(networks)


class NetworkDetail(APIView):
    @extend_schema(
        operation_id="get_network",
        summary="Describe a network",
        tags=["networks"],
        responses={200: NetworkSerializer, 404: ErrorSerializer},
        examples=[OpenApiExample("A network", NETWORK_EXAMPLE, status_codes=["200"])],
    )
    def get(self, request: Request, name: str) -> Response:
        return Response(describe_network(open_network(name)))

    @submits("delete_network", "Delete a network", None, "With all that was loaded into it.")
    def delete(self, request: Request, name: str) -> Response:
        return submit_job(request, Job.Kind.DELETE, name)


class ReachDetail(APIView):
    @extend_schema(
        operation_id="get_reach",
        summary="Describe a reach, with its labels",
        tags=["networks"],
        responses={200: ReachSerializer, 404: ErrorSerializer},
        examples=[OpenApiExample("A reach", REACH_EXAMPLE, status_codes=["200"])],
    )
    def get(self, request: Request, name: str, reach_id: str) -> Response:
        return Response(describe_reach(open_network(name), normalise_id(reach_id)))
