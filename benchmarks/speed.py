"""An uncached watershed, from reach id to GeoJSON bytes, against every other way we know."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import shapely

from benchmarks.generate import write_network
from benchmarks.harness import data_folder, database, race
from benchmarks.peers import Peer, running_peers

SIZES = (1, 300, 1500, 5001, 6461, 15_000)
"""For each, the smallest watershed with at least that many catchments is timed."""
LARGE = 5000
# About the size of the paper's basin, in reaches and in vertices.
GENERATED = {"catchments": 15_000, "vertices": 150}
AREA_TOLERANCE = 1e-6
# pourpoint tidies its outline, which moves it a little.
PEER_AREA_TOLERANCE = 1e-4


def measure() -> dict[str, Any]:
    with database() as folder, ExitStack() as stack:
        from benchmarks.peers.formats import Catchments, write_delineator, write_pourpoint
        from watershed.jobs.changes import load
        from watershed.queries.snapshot import open_network

        generated = folder / "generated.gpkg"
        write_network(
            generated,
            GENERATED["catchments"],
            layout="basin",
            vertices=GENERATED["vertices"],
            splits=0,
        )
        load("gan", [data_folder() / "gan" / "catchments.parquet"])
        load("generated", [generated])
        figures = {}
        for name, tools in (("gan", ("pourpoint", "delineator")), ("generated", ("pourpoint",))):
            land = Catchments.of(open_network(name))
            files = Path(folder, name)
            files.mkdir()
            write_pourpoint(files / "pourpoint", land)
            if "delineator" in tools:
                write_delineator(files / "delineator", land)
            points = shapely.get_coordinates(shapely.point_on_surface(land.shapes)).tolist()
            places = dict(zip(map(str, land.ids), points, strict=True))
            figures[name] = _compare(name, stack.enter_context(running_peers(files)), tools, places)
        return figures


def _compare(
    name: str, peer: Peer, tools: tuple[str, ...], places: dict[str, list[float]]
) -> dict[str, Any]:
    from benchmarks.rivals import stored_polygons, union_rivals
    from watershed.queries.delineation import watershed_geojson
    from watershed.queries.reaches import every_reach
    from watershed.queries.snapshot import open_network

    snapshot = open_network(name)
    sizes = {r.reach_id: r.subtree.reach_count for page in every_reach(snapshot) for r in page}
    ways: dict[str, Callable[[str], bytes]] = {
        "watershed": partial(watershed_geojson, snapshot),
        "with_network": lambda reach_id: watershed_geojson(open_network(name), reach_id),
        "stored": stored_polygons(snapshot, sizes),
        **union_rivals(snapshot),
    }

    def ask(tool: str, reach_id: str) -> bytes:
        return peer(tool, *places[reach_id])

    ways |= {tool: partial(ask, tool) for tool in tools}
    cases = []
    chosen = [min((at for at in sizes if sizes[at] >= n), key=sizes.__getitem__) for n in SIZES]
    for reach_id in dict.fromkeys(chosen):
        # delineator gives no answer for a single catchment without its raster step.
        calls = {
            way: partial(answer, reach_id)
            for way, answer in ways.items()
            if way != "delineator" or sizes[reach_id] > 1
        }
        ours = calls["watershed"]()
        for way, call in calls.items():
            _check_equal(way, call(), ours, PEER_AREA_TOLERANCE if way in tools else AREA_TOLERANCE)
        cases.append(
            {
                "catchments": sizes[reach_id],
                "pieces": orjson.loads(ours)["properties"]["pieces"],
                "vertices": int(shapely.get_num_coordinates(_shape(ours))),
                "timings": {way: timing._asdict() for way, timing in race(calls).items()},
            }
        )

    ratios = []
    for reach_id in (at for at in sizes if sizes[at] > LARGE):
        pair = race({way: partial(ways[way], reach_id) for way in ("watershed", "stored")}, 0.03)
        ratios.append(pair["watershed"].median_ms / pair["stored"].median_ms)
    over_stored = {"count": len(ratios), "median": np.median(ratios), "worst": max(ratios)}
    return {"cases": cases, "large_over_stored": over_stored}


def _shape(geojson: bytes) -> shapely.Geometry:
    found = orjson.loads(geojson)
    return shapely.geometry.shape(found.get("features", [found])[0]["geometry"])


def _check_equal(way: str, theirs: bytes, ours: bytes, tolerance: float) -> None:
    expected = _shape(ours)
    differing = shapely.make_valid(_shape(theirs)).symmetric_difference(expected).area
    if differing > tolerance * expected.area:
        raise RuntimeError(f"{way} differs from us by {differing / expected.area:.2g} of the area")
