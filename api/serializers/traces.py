"""Traces, sites and barriers."""

from typing import Any

from rest_framework.serializers import Serializer

from api.serializers.fields import LINE, POINT, body, collection_body, feature_body, like, nullable


class TracedReachSerializer(Serializer):
    reach_id = like("7")
    name = nullable("Mill Creek")
    distance_km = nullable(0.0, "From the start; null where the network has no lengths.")
    length_km = nullable(1.4)
    upstream_area_km2 = nullable(6.5)


class _PlaceSerializer(Serializer):
    site_id = like("G1")
    name = nullable("Mill Bridge")
    reach_id = nullable("7", "Null outside the network.")
    measure = nullable(41.5, "Its place along the reach, growing upstream within 0 to 100.")
    error = nullable("", "Why it has no reach, or a barrier no measures.")


class SitePropertiesSerializer(_PlaceSerializer):
    source = like("gauges")
    lon = nullable(-79.0, "As loaded, or else on its flowline.")
    lat = nullable(35.9)
    snapped = like(True, "Its coordinates chose its reach, not a stated id.")
    snapped_lon = nullable(-79.0001, "Its place on the flowline.")
    snapped_lat = nullable(35.9)
    snap_distance_m = nullable(9.03)
    expected_area_km2 = nullable(6.0)
    upstream_area_km2 = nullable(6.5, "Of its reach, by all paths.")
    uri = nullable("https://example.org/G1")
    columns = like({"opened": "1962"}, "The other columns of its file.")


class PassedSiteSerializer(SitePropertiesSerializer):
    distance_km = nullable(0.819, "From where the trace begins to its place on its reach.")


class BarrierSerializer(_PlaceSerializer):
    passability = like(0.0)
    outlet_id = nullable("1", "The outlet of its basin.")
    upstream_km = nullable(4.0, "River above it, as far as the next barriers.")
    total_upstream_km = nullable(4.0, "All river above it.")
    downstream_km = nullable(6.0, "River in the section below it.")
    joined_km = nullable(10.0, "The two sections that its removal would join.")
    gain_km = nullable(4.0, "The shorter of the two.")
    barriers_below = nullable(1)
    barriers_above = nullable(0)
    next_below = nullable("D2", "The id of the next barrier downstream.")
    dci = nullable(52.0, "The basin's dendritic connectivity index, 0 to 100.")
    dci_without = nullable(100.0, "The same without this barrier.")
    dci_diadromous = nullable(60.0, "The index for travel from the outlet.")
    dci_diadromous_without = nullable(100.0)
    bypassed = nullable(False, "A minor link leads round it.")


def _page(title: str, feature: Any, **members: Any) -> Any:
    count = like(1, "Of all pages together.")
    following = nullable("?offset=1000", "The path and query of the next page.")
    return collection_body(title, feature, network="valley", count=count, next=following, **members)


_REACH = feature_body("TracedReachFeature", TracedReachSerializer, LINE)
_PASSED = feature_body("PassedSiteFeature", PassedSiteSerializer, POINT)
_BARRIER = feature_body("BarrierFeature", BarrierSerializer, POINT)
_TRACE = {"reach_id": "7", "sites": PassedSiteSerializer(many=True)}
_WHOLE_WAY = {
    "distance_km": nullable(2.5, "To the end at which the way enters its last reach."),
    "length_km": nullable(3.9, "Of all its reaches."),
}
_PLACED = like(13, "How many of its sites have a reach.")

SiteSerializer = feature_body("Site", SitePropertiesSerializer, POINT)
TraceSerializer = _page("Trace", _REACH, **_TRACE, mode="DM")
WaySerializer = _page("Way", _REACH, **_TRACE, to="1", **_WHOLE_WAY)
PassedSitesSerializer = _page("PassedSites", _PASSED, reach_id="7", mode="DM")
SitesSerializer = _page("Sites", SiteSerializer, source="gauges")
BarriersSerializer = _page("Barriers", _BARRIER, source="dams")
SiteSourceSerializer = body(
    "SiteSource", source="gauges", title="Gauges", type="gauge", count=16, on_network=_PLACED
)
