"""Write an indexed network's repaired catchments in the layouts that the peers read."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import shapely

from indexing.arrays import NONE, Floats, Geometries, Ints
from watershed.queries.reaches import all_key_ranges
from watershed.queries.snapshot import Snapshot
from watershed.runtime import sql

# delineator finds its files by a point's region, and the Gan River lies in this one.
MEGABASIN = 43
# It reads nested groups of catchments; these sizes are ours, chosen to suit it.
GROUP_SIZES = (7, 45, 300, 2000)
HILBERT_BITS = 16


@dataclass(frozen=True)
class Catchments:
    """In label order, so every reach comes after the one it drains to."""

    ids: Ints
    downstream: Ints
    km2: Floats
    upstream_km2: Floats
    shapes: Geometries

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Catchments":
        rows = sql.fetch(
            "SELECT r.key, r.reach_id, coalesce(r.downstream_id, 0), r.catchment_km2, r.main_km2,"
            f" {sql.wkb('r.catchment')} FROM {sql.in_ranges('watershed_reach', 'r')} ORDER BY 1",
            sql.rows(all_key_ranges(snapshot)),
        )
        keys, ids, below, km2, upstream_km2, wkb = zip(*rows, strict=True)
        downstream = np.where(np.array(below) == 0, NONE, np.searchsorted(keys, below))
        sizes = np.array(km2), np.array(upstream_km2)
        return cls(np.array(ids).astype(np.int64), downstream, *sizes, shapely.from_wkb(wkb))


def write_pourpoint(folder: Path, land: Catchments) -> None:
    """Write HFX 0.3.0: a manifest and two Parquet files in Hilbert order."""
    folder.mkdir()
    bounds = shapely.bounds(land.shapes)
    order = _hilbert_order((bounds[:, :2] + bounds[:, 2:]) / 2)
    outwards = np.array([-np.inf, -np.inf, np.inf, np.inf], dtype=np.float32)
    boxes = np.nextafter(bounds.astype(np.float32), outwards).T.copy()
    tributaries: list[list[int]] = [[] for _ in land.ids]
    for row in np.flatnonzero(land.downstream != NONE):
        tributaries[land.downstream[row]].append(land.ids[row])
    common = {"id": land.ids, "level": np.zeros(len(land.ids), dtype=np.int16)}
    sides = [pa.field(side, pa.float32(), False) for side in ("xmin", "ymin", "xmax", "ymax")]
    tables = {
        "catchments": {
            **common,
            "area_km2": land.km2.astype(np.float32),
            "up_area_km2": land.upstream_km2.astype(np.float32),
            "bbox": pa.StructArray.from_arrays(list(boxes), fields=sides),
            "geometry": shapely.to_wkb(land.shapes),
        },
        "graph": {
            **common,
            "upstream_ids": pa.array(tributaries, pa.list_(pa.int64())),
            **dict(zip(("bbox_minx", "bbox_miny", "bbox_maxx", "bbox_maxy"), boxes, strict=True)),
        },
    }
    for name, columns in tables.items():
        table = pa.table(columns).take(order)
        schema = pa.schema([f.with_nullable(f.name == "up_area_km2") for f in table.schema])
        pq.write_table(table.cast(schema), folder / f"{name}.parquet", 5000)
    manifest = {
        "format_version": "0.3.0",
        "fabric_name": "benchmark",
        "crs": "EPSG:4326",
        "topology": "tree",
        "bbox": (shapely.total_bounds(land.shapes) + np.sign(outwards) * 1e-4).tolist(),
        "unit_count": len(land.ids),
        "created_at": "2026-01-01T00:00:00Z",
        "adapter_version": "1",
    }
    (folder / "manifest.json").write_text(json.dumps(manifest))


def write_delineator(folder: Path, land: Catchments) -> None:
    """Write its two SpatiaLite files, with five nested levels of catchments."""
    folder.mkdir()
    path, comids = folder / f"basins{MEGABASIN}.db", MEGABASIN * 1_000_000 + land.ids
    nextdown = np.where(land.downstream == NONE, 0, comids[land.downstream])
    groups = [np.arange(len(comids))]
    for size in GROUP_SIZES:
        groups.append(_group(land.downstream, groups[-1], size))
    counts: list[tuple[int, str, int]] = []
    for level, group in enumerate(groups):
        roots, sizes = np.unique(group, return_counts=True)
        members = np.split(land.shapes[np.argsort(group, kind="stable")], np.cumsum(sizes)[:-1])
        pyogrio.raw.write(
            path,
            shapely.to_wkb([shapely.union_all(shapes) for shapes in members]),
            [comids[roots], sizes, np.bincount(group, land.km2)[roots], nextdown[roots]],
            ["comid", "member_count", "area_km2", "nextdown"],
            layer=f"l{level}_basins",
            driver="SQLite",
            geometry_type="MultiPolygon",
            promote_to_multi=True,
            crs="EPSG:4326",
            dataset_options={"SPATIALITE": "YES"},
        )
        counts += zip(
            comids[roots].tolist(), [f"L{level}"] * len(roots), sizes.tolist(), strict=True
        )

    levels = [f"l{level}_id" for level in range(len(groups))]
    with closing(sqlite3.connect(path)) as database, database:
        _table(database, "catchment_hierarchy", levels, comids[np.transpose(groups)].tolist())
        _table(database, "expected_counts", ["parent_id", "level_name", "expected_count"], counts)
        indexed = [("catchment_hierarchy", column) for column in levels]
        indexed += [(f"l{level}_basins", "comid") for level in range(len(groups))]
        for table, column in (
            *indexed,
            ("l0_basins", "nextdown"),
            ("expected_counts", "parent_id"),
        ):
            database.execute(f"CREATE INDEX {table}_{column} ON {table} ({column})")
    with closing(sqlite3.connect(folder / f"rivers{MEGABASIN}.db")) as database, database:
        rivers = list(zip(comids.tolist(), land.upstream_km2.tolist(), strict=True))
        _table(database, "rivers", ["comid INTEGER PRIMARY KEY", "uparea"], rivers)


def _table(database: sqlite3.Connection, name: str, columns: list[str], rows: list) -> None:
    typed = [f"{column} INTEGER" if column.endswith("_id") else column for column in columns]
    database.execute(f"CREATE TABLE {name} ({', '.join(typed)})")
    database.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(columns))})", rows)


def _group(downstream: Ints, smaller: Ints, size: int) -> Ints:
    """Merge groups downstream until each has `size` catchments; a group is its lowest reach."""
    held = np.bincount(smaller, minlength=len(smaller))
    merged = np.arange(len(smaller))
    roots = np.unique(smaller)
    for root in roots[::-1]:
        if held[root] < size and downstream[root] != NONE:
            merged[root] = smaller[downstream[root]]
            held[merged[root]] += held[root]
    for root in roots:
        merged[root] = merged[merged[root]]
    return merged[smaller]


def _hilbert_order(points: Floats) -> Ints:
    top = (1 << HILBERT_BITS) - 1
    x, y = ((points - points.min(axis=0)) / np.ptp(points, axis=0) * top).astype(np.int64).T
    distance = np.zeros(len(points), dtype=np.int64)
    for bit in range(HILBERT_BITS - 1, -1, -1):
        right, up = x >> bit & 1, y >> bit & 1
        distance = distance << 2 | (3 * right ^ up)
        mirrored = (up == 0) & (right == 1)
        x, y = np.where(mirrored, top - x, x), np.where(mirrored, top - y, y)
        x, y = np.where(up == 0, y, x), np.where(up == 0, x, y)
    return np.argsort(distance)
