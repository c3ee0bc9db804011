"""The other ways to get a watershed out of PostGIS, each made as fast as we could make it.

All use the same prepared, binary path to the database as the product, and end in the same bytes.
"""

from collections.abc import Callable, Iterable

import orjson
from django.db import connection

from indexing.outline import Outline
from watershed import sql
from watershed.queries.reaches import all_key_ranges, find_reach
from watershed.queries.snapshot import Snapshot
from watershed.queries.watersheds import delineate, tiling

Rival = Callable[[str], bytes]
"""From a reach id to a GeoJSON Feature of its watershed by main paths."""


def union_rivals(snapshot: Snapshot) -> dict[str, Rival]:
    """Copy the repaired catchments to a narrow table of their own, and query that."""
    table = f"rival_catchment_{snapshot.network}"
    with connection.cursor() as cursor:
        cursor.execute(
            f"CREATE TABLE {table} AS SELECT r.reach_id, r.key AS d, r.last AS f, r.downstream_id,"
            f" r.catchment FROM {sql.in_ranges('watershed_reach', 'r')} ORDER BY r.key",
            sql.rows(all_key_ranges(snapshot)),
        )
        for column in ("reach_id", "d", "downstream_id"):
            cursor.execute(f"CREATE INDEX ON {table} ({column})")
        cursor.execute(f"ANALYZE {table}")
    interval = (
        f"SELECT ST_AsGeoJSON(ST_Union(u.catchment), 15) FROM {table} v"
        f" {sql.each(table, 'u', 'u.d BETWEEN v.d AND v.f')} WHERE v.reach_id = %s"
    )
    walk = (
        f"WITH RECURSIVE above AS (SELECT d FROM {table} WHERE reach_id = %s UNION ALL"
        f" SELECT u.d FROM above {sql.each(table, 'u', 'u.downstream_id = above.d')})"
        f" SELECT ST_AsGeoJSON(ST_Union(c.catchment), 15) FROM above"
        f" {sql.each(table, 'c', 'c.d = above.d')}"
    )
    pieces = (
        "SELECT ST_AsGeoJSON(ST_Union(p.geometry), 15)"
        f" FROM {sql.given('g', depth='int', low='bigint', high='bigint')} "
        + sql.each(
            "watershed_levelcatchment", "p", "p.depth = g.depth AND p.key BETWEEN g.low AND g.high"
        )
    )

    def from_text(reach_id: str, statement: str, parameters: list[str]) -> bytes:
        return _feature(reach_id, orjson.Fragment(sql.fetch(statement, parameters)[0][0]))

    def by_pieces(reach_id: str) -> bytes:
        runs = tiling([find_reach(snapshot, reach_id).subtree], snapshot.base)
        return from_text(reach_id, pieces, sql.rows(runs))

    return {
        "interval": lambda reach_id: from_text(reach_id, interval, [reach_id]),
        "walk": lambda reach_id: from_text(reach_id, walk, [reach_id]),
        "pieces": by_pieces,
    }


def stored_polygons(snapshot: Snapshot, reach_ids: Iterable[str]) -> Rival:
    """Store each reach's finished watershed, uncompressed, and read it back by its id."""
    table = f"rival_watershed_{snapshot.network}"
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE TABLE {table} (reach_id text PRIMARY KEY, shape geometry)")
        cursor.execute(
            f"ALTER TABLE {table} ALTER shape SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160)"
        )
        for reach_id in reach_ids:
            if outline := delineate(snapshot, reach_id, "main").outline:
                statement = f"INSERT INTO {table} VALUES (%s, ST_GeomFromWKB(%s, 4326)) RETURNING 1"
                sql.fetch(statement, [reach_id, outline.to_wkb()])
        cursor.execute(f"ANALYZE {table}")
    select = f"SELECT {sql.wkb('shape')} FROM {table} WHERE reach_id = %s"
    return lambda reach_id: _feature(
        reach_id, Outline.from_wkb(sql.fetch(select, [reach_id])[0][0]).to_geojson()
    )


def _feature(reach_id: str, geometry: object) -> bytes:
    feature = {"type": "Feature", "properties": {"reach_id": reach_id}, "geometry": geometry}
    return orjson.dumps(feature, option=orjson.OPT_SERIALIZE_NUMPY)
