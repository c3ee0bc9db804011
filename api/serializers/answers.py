"""Watersheds and totals."""

from rest_framework.serializers import DictField, Serializer

from api.serializers.fields import AREA, body, example_of, feature_body, like, nullable, optional

CandidateSerializer = body(
    "Candidate", reach_id="8", distance_m=41.2, area_km2=nullable(2.1, "Of its watershed.")
)


class _OutletSerializer(Serializer):
    reach_id = nullable("7", "Null for several outlets.")
    reach_ids = optional(["7", "8"])
    paths = like("all")
    area_km2 = nullable(6.5, "On the ellipsoid; null if there is no catchment.")
    reach_count = like(5, "The reach itself included.")
    snapped_lon = optional(-79.0001)
    snapped_lat = optional(35.9)
    snap_distance_m = optional(9.03)
    snap_method = optional("catchment", "catchment, flowline or area.")
    candidates = CandidateSerializer(many=True, required=False, help_text="Other reaches nearby.")
    expected_area_km2 = optional(6.0)
    warning = optional("", "No reach fits the expected area.")


class WatershedPropertiesSerializer(_OutletSerializer):
    network = like("valley")
    pieces = like(2, "How many stored pieces tile it.")
    outline_km2 = optional(6.6, "After filling or simplifying.")


WatershedSerializer = feature_body("Watershed", WatershedPropertiesSerializer, AREA)


class StatisticsSerializer(Serializer):
    sum = nullable(4410.0, "Null if no reach has a value.")
    mean = nullable(1098.2, "Weighted by catchment area.")
    min = nullable(1071.0)
    max = nullable(1140.0)
    missing = like(1, "Reaches with no value; they are left out.")
    area_share = nullable(0.83, "The share of the area that has a value, from 0 to 1.")
    share = optional(0.4, "For a class of a categorical raster: its share of the area.", null=True)


class TotalsSerializer(_OutletSerializer):
    attributes = DictField(
        child=StatisticsSerializer(), initial={"rainfall_mm": example_of(StatisticsSerializer())}
    )
