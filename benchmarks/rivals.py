"""The other ways to get a watershed out of PostGIS, each made as fast as we could make it.

All use the same prepared, binary path to the database as the product, and end in a Feature
with the same properties.
"""

from collections.abc import Callable, Iterable
from functools import partial

import orjson
from django.db import connection

from indexing.outline import Outline
from watershed.queries.reaches import all_key_ranges, find_reach
from watershed.queries.snapshot import Snapshot
from watershed.queries.watersheds import delineate, tiling
from watershed.runtime import sql

Rival = Callable[[str], bytes]
"""From a reach id to a GeoJSON Feature of its watershed by main paths."""
_UNION = "ST_AsGeoJSON(ST_Union(c.catchment), 15), sum(c.catchment_km2), count(*)"


def union_rivals(snapshot: Snapshot) -> dict[str, Rival]:
    """Copy the repaired catchments to a narrow table of their own, and query that."""
    table = f"rival_catchment_{snapshot.network}"
    with connection.cursor() as cursor:
        cursor.execute(
            f"CREATE TABLE {table} AS SELECT r.reach_id, r.key AS d, r.last AS f, r.downstream_id,"
            f" r.catchment_km2, r.catchment FROM {sql.in_ranges('watershed_reach', 'r')}"
            " ORDER BY r.key",
            sql.rows(all_key_ranges(snapshot)),
        )
        for column in ("reach_id", "d", "downstream_id"):
            cursor.execute(f"CREATE INDEX ON {table} ({column})")
        cursor.execute(f"ANALYZE {table}")
    interval = (
        f"SELECT {_UNION} FROM {table} v"
        f" {sql.lateral_join(table, 'c', 'c.d BETWEEN v.d AND v.f')} WHERE v.reach_id = %s"
    )
    walk = (
        f"WITH RECURSIVE above AS (SELECT d FROM {table} WHERE reach_id = %s UNION ALL"
        f" SELECT u.d FROM above {sql.lateral_join(table, 'u', 'u.downstream_id = above.d')})"
        f" SELECT {_UNION} FROM above {sql.lateral_join(table, 'c', 'c.d = above.d')}"
    )
    pieces = (
        "SELECT ST_AsGeoJSON(ST_Union(p.geometry), 15)"
        f" FROM {sql.values_table('g', depth='int', low='bigint', high='bigint')} "
        + sql.lateral_join(
            "watershed_levelcatchment", "p", "p.depth = g.depth AND p.key BETWEEN g.low AND g.high"
        )
    )

    def by_catchments(statement: str, reach_id: str) -> bytes:
        text, area, count = sql.fetch(statement, [reach_id])[0]
        return _feature(snapshot, reach_id, orjson.Fragment(text), area, count, count)

    def by_pieces(reach_id: str) -> bytes:
        tree = find_reach(snapshot, reach_id).subtree
        text = orjson.Fragment(sql.fetch(pieces, sql.rows(tiling([tree], snapshot.base)))[0][0])
        return _feature(snapshot, reach_id, text, tree.area_km2, tree.reach_count, tree.pieces)

    return {
        "interval": partial(by_catchments, interval),
        "walk": partial(by_catchments, walk),
        "pieces": by_pieces,
    }


def stored_polygons(snapshot: Snapshot, reach_ids: Iterable[str]) -> Rival:
    """Store each reach's finished watershed, uncompressed, and read it back by its id."""
    table = f"rival_watershed_{snapshot.network}"
    insert = f"INSERT INTO {table} VALUES (%s, %s, %s, ST_GeomFromWKB(%s, 4326)) RETURNING 1"
    with connection.cursor() as cursor:
        cursor.execute(
            f"CREATE TABLE {table} (reach_id text PRIMARY KEY, km2 float8, n int, shape geometry)"
        )
        cursor.execute(
            f"ALTER TABLE {table} ALTER shape SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160)"
        )
        for reach_id in reach_ids:
            outline, area, count, *_ = delineate(snapshot, reach_id, "main")
            if outline:
                sql.fetch(insert, [reach_id, area, count, outline.to_wkb()])
        cursor.execute(f"ANALYZE {table}")
    select = f"SELECT {sql.wkb('shape')}, km2, n FROM {table} WHERE reach_id = %s"

    def stored(reach_id: str) -> bytes:
        wkb, area, count = sql.fetch(select, [reach_id])[0]
        return _feature(snapshot, reach_id, Outline.from_wkb(wkb).to_geojson(), area, count, 1)

    return stored


def _feature(
    snapshot: Snapshot, reach_id: str, geometry: object, area: float, count: int, pieces: int
) -> bytes:
    properties = {
        "network": snapshot.name,
        "reach_id": reach_id,
        "paths": "main",
        "area_km2": area,
        "reach_count": count,
        "pieces": pieces,
    }
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return orjson.dumps(feature, option=orjson.OPT_SERIALIZE_NUMPY)
