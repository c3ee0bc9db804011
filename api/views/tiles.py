"""What a map needs: tiles, their TileJSON, a search, the reach at a point, and pieces."""

from dataclasses import replace
from urllib.parse import quote

from django.http import HttpResponse

from api.serializers import maps
from api.views.base import GEOJSON, ReadOnlyView
from watershed.core.errors import NotFoundError
from watershed.core.ids import normalise_id
from watershed.core.options import Option
from watershed.formats.exports.geojson import Json, collection, feature
from watershed.formats.options import RADIUS
from watershed.formats.tiles.features import KEYS
from watershed.formats.tiles.grid import MAX_LATITUDE
from watershed.formats.tiles.thinning import DEEPEST_DETAIL
from watershed.queries.delineation import PATHS
from watershed.queries.outlets import POINT_OPTIONS
from watershed.queries.pieces import pieces_of
from watershed.queries.points import snap_point
from watershed.queries.search import search
from watershed.queries.snapshot import Snapshot
from watershed.queries.tiles import vector_tile

TILE = "application/vnd.mapbox-vector-tile"


class Tile(ReadOnlyView):
    """A vector tile of rivers, catchments and basins.

    Mapbox Vector Tiles, in Web Mercator. Lower zooms have only the larger rivers.
    """

    operation_id, tag, file_types, is_lean = "get_tile", "map", [TILE], True

    def answer(self, snapshot: Snapshot, z: int, x: int, y: int) -> HttpResponse:
        return HttpResponse(vector_tile(snapshot, z, x, y), content_type=TILE)


class TileJSON(ReadOnlyView):
    """Describe the tiles, as TileJSON."""

    operation_id, tag, body, is_cached = "get_tilejson", "map", maps.TileJSONSerializer, False

    def answer(self, snapshot: Snapshot) -> Json:
        west, south, east, north = snapshot.summary["bounds"] or (-180, -90, 180, 90)
        if west > east:  # TileJSON's bounds may not cross the antimeridian.
            west, east = -180, 180
        south, north = (min(max(side, -MAX_LATITUDE), MAX_LATITUDE) for side in (south, north))
        layers = [
            {
                "id": layer.name,
                "fields": {key: "Number" if key.endswith("_km2") else "String" for key in keys},
            }
            for layer, keys in KEYS.items()
        ]
        return {
            "tilejson": "3.0.0",
            "name": snapshot.name,
            "tiles": [
                self.request.build_absolute_uri(quote(self.request.path)) + "{z}/{x}/{y}.mvt"
            ],
            "minzoom": 0,
            "maxzoom": DEEPEST_DETAIL,
            "bounds": [west, south, east, north],
            "vector_layers": layers,
        }


class Search(ReadOnlyView):
    """Find reaches, rivers and sites."""

    operation_id, tag, body, is_cached = "search", "map", maps.MatchSerializer(many=True), False
    parameters = {
        "q": Option(str, "A reach's id, or part of a name or a site's id.", required=True)
    }

    def answer(self, snapshot: Snapshot) -> list[Json]:
        text = "" if self.query.text("q") == "" else self.query["q"]
        return [match._asdict() for match in search(snapshot, text)]


class Locate(ReadOnlyView):
    """The reach that a point belongs to, if any.

    A point outside the network is an answer here, not an error.
    """

    operation_id, tag, body, is_cached = "locate", "map", maps.LocationSerializer, False
    parameters = {name: replace(POINT_OPTIONS[name], required=True) for name in ("lon", "lat")}
    parameters["radius"] = RADIUS

    def answer(self, snapshot: Snapshot) -> Json:
        lon, lat, radius = (self.query[name] for name in self.parameters)
        try:
            found = snap_point(snapshot, lon, lat, radius_m=radius)
        except NotFoundError as outside:
            return {"reach_id": None, "detail": outside.detail}
        return {"reach_id": found.reach.reach_id, "detail": None}


class Pieces(ReadOnlyView):
    """The stored pieces that tile a reach's watershed."""

    operation_id, tag, parameters = "get_reach_pieces", "map", {"paths": PATHS}
    body, media_type = maps.PiecesSerializer, GEOJSON

    def answer(self, snapshot: Snapshot, reach_id: str) -> Json:
        reach_id, paths, features = normalise_id(reach_id), self.query["paths"], []
        for lowest, depth, level, outline in pieces_of(snapshot, reach_id, paths):
            span = None if level is None else snapshot.base**level
            about = {"reach_id": lowest, "depth": depth, "level": level, "span": span}
            features.append(feature(outline, about))
        return collection(features, network=snapshot.name, reach_id=reach_id, paths=paths)
