"""What a map needs: tiles, their TileJSON, a search, the reach at a point, and pieces."""

from urllib.parse import quote

from django.http import HttpRequest, HttpResponse

from api.parameters import Query
from api.views import tile_schemas as schemas
from api.views.lean import LeanView, snapshot_of
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.ids import normalise_id
from watershed.formats.exports.geojson import to_json
from watershed.formats.tiles.features import KEYS
from watershed.formats.tiles.grid import MAX_LATITUDE
from watershed.formats.tiles.thinning import DEEPEST_DETAIL
from watershed.queries.pieces import pieces_of
from watershed.queries.points import DEFAULT_RADIUS_M, snap_points
from watershed.queries.search import search
from watershed.queries.tiles import vector_tile


class Tile(LeanView):
    @schemas.tile
    def get(self, request: HttpRequest, name: str, z: int, x: int, y: int) -> HttpResponse:
        tile = vector_tile(snapshot_of(request, name), z, x, y)
        return HttpResponse(tile, content_type=schemas.TILE)


class TileJSON(LeanView):
    @schemas.tile_json
    def get(self, request: HttpRequest, name: str) -> HttpResponse:
        snapshot = snapshot_of(request, name)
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
        return _json(
            {
                "tilejson": "3.0.0",
                "name": snapshot.name,
                "tiles": [request.build_absolute_uri(quote(request.path)) + "{z}/{x}/{y}.mvt"],
                "minzoom": 0,
                "maxzoom": DEEPEST_DETAIL,
                "bounds": [west, south, east, north],
                "vector_layers": layers,
            }
        )


class Search(LeanView):
    @schemas.search
    def get(self, request: HttpRequest, name: str) -> HttpResponse:
        snapshot, text = snapshot_of(request, name), Query(request.GET).text("q")
        if text is None:
            raise RefusedError("q is missing. Give a reach's id, or part of a name.")
        return _json([match._asdict() for match in search(snapshot, text)])


class Locate(LeanView):
    @schemas.locate
    def get(self, request: HttpRequest, name: str) -> HttpResponse:
        snapshot, query = snapshot_of(request, name), Query(request.GET, ("lon", "lat", "radius"))
        lon, lat, radius = query.number("lon"), query.number("lat"), query.number("radius")
        if lon is None or lat is None:
            raise RefusedError(f"{'lon' if lon is None else 'lat'} is missing. A point needs both.")
        radius = DEFAULT_RADIUS_M if radius is None else radius
        (found,) = snap_points(snapshot, [(lon, lat)], radius_m=radius)
        if isinstance(found, NotFoundError):
            return _json({"reach_id": None, "detail": found.detail})
        if isinstance(found, RefusedError):
            raise found
        return _json({"reach_id": found.reach.reach_id, "detail": None})


class Pieces(LeanView):
    @schemas.pieces
    def get(self, request: HttpRequest, name: str, reach_id: str) -> HttpResponse:
        snapshot, reach_id = snapshot_of(request, name), normalise_id(reach_id)
        paths = Query(request.GET, ("paths",)).choice("paths", ("all", "main"))
        features = [
            {
                "type": "Feature",
                "properties": {
                    "reach_id": piece.reach_id,
                    "depth": piece.depth,
                    "level": piece.level,
                    "span": None if piece.level is None else snapshot.base**piece.level,
                },
                "geometry": piece.outline and piece.outline.to_geojson(),
            }
            for piece in pieces_of(snapshot, reach_id, paths)
        ]
        names = {"network": snapshot.name, "reach_id": reach_id, "paths": paths}
        return _json({"type": "FeatureCollection", **names, "features": features}, schemas.GEOJSON)


def _json(body: object, content_type: str = "application/json") -> HttpResponse:
    return HttpResponse(to_json(body), content_type=content_type)
