"""Tiles are decoded by GDAL, and held to the shapes that were loaded."""

import random
import subprocess
from datetime import timedelta

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.generate import write_network
from tests.support.networks import CRS, Sample, in_crs, km, lonlat, random_sample, square
from tests.support.tiles import HALF_WORLD, Tile, decode, tiles_over, to_mercator
from watershed.builder import generations
from watershed.formats.tiles import fitting, thinning
from watershed.jobs import changes
from watershed.models import Reach, RiverName, TileBlock

from_sample = Transformer.from_crs(CRS, "EPSG:3857", always_xy=True).transform


@pytest.fixture
def read(client, tmp_path):
    def read(tile, name="net", **options):
        response = client.get("/api/v1/networks/{}/tiles/{}/{}/{}.mvt".format(name, *tile))
        assert response.status_code == 200
        assert response["Content-Type"] == "application/vnd.mapbox-vector-tile"
        read.size = len(response.content)
        return decode(response.content, tile, tmp_path, **options)

    return read


def mercator(shapes):
    return {key: in_crs(shape, from_sample) for key, shape in shapes.items()}


def union(features):
    return shapely.union_all(shapely.make_valid([feature["shape"] for feature in features]))


def lines_of(features):
    return shapely.multilinestrings(shapely.get_parts([feature["shape"] for feature in features]))


def all_near(shape, other, distance):
    points = shapely.points(shapely.get_coordinates(shape))
    near = shapely.STRtree(points).query(shapely.get_parts(other), "dwithin", distance)[1]
    return len(set(near)) == len(points)


def is_connected(shapes, gap):
    parts = shapely.get_parts(shapes)
    pairs = shapely.STRtree(parts).query(parts, "dwithin", gap)
    return connected_components(coo_array((np.ones(pairs.shape[1]), pairs)))[0] == 1


def ids(features):
    return sorted(feature["reach_id"] for feature in features)


def assert_drawn(features, loaded, tile, pixels=0.2):
    """The tile has each loaded shape once, where it belongs, and nothing else."""
    slack = max(pixels * tile.pixel, 0.15)  # Coordinates are kept to some centimetres.
    drawn = {feature["reach_id"]: feature["shape"] for feature in features}
    assert len(drawn) == len(features)
    assert drawn.keys() <= loaded.keys()
    for reach_id, shape in loaded.items():
        inner = shape.intersection(tile.box.buffer(-2 * slack))
        if reach_id in drawn:
            assert shape.buffer(slack).covers(drawn[reach_id])
            assert inner.is_empty or drawn[reach_id].buffer(slack).covers(inner)
        else:
            assert inner.is_empty or (inner.area and inner.buffer(-slack).is_empty)


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize(("seed", "cells", "part"), [(1, "grid", ""), (2, "voronoi", "15")])
def test_detailed_tiles_hold_what_was_loaded(load, read, monkeypatch, seed, cells, part):
    monkeypatch.setenv("WATERSHED_PART_REACHES", part)
    sample = random_sample(seed, cells=cells)
    load(sample)
    catchments, flowlines = mercator(sample.catchments), mercator(sample.flowlines)
    land, rng = shapely.union_all(list(catchments.values())), random.Random(seed)
    corners = shapely.get_coordinates(list(catchments.values())).tolist()
    tiles = tiles_over(land, 12) + [Tile.at(z, *rng.choice(corners)) for z in range(13, 17)]
    for tile in tiles:
        layers = read(tile)
        assert_drawn(layers["catchments"], catchments, tile)
        assert_drawn(layers["rivers"], flowlines, tile)
        expected = land.intersection(tile.box)
        wrong = union(layers["basins"]).symmetric_difference(expected)
        assert wrong.buffer(-0.2 * tile.pixel).is_empty
        for feature in layers["catchments"] + layers["rivers"]:
            above = sample.union(sample.upstream(feature["reach_id"]))
            assert feature["upstream_km2"] == pytest.approx(above.area / 1e6, rel=1e-3)


@pytest.mark.parametrize("zoom", [17, 20, 24])
def test_a_deep_tile_is_cut_from_its_catchment(preload, read, zoom):
    preload(Sample({"A": []}, {"A": square(0, 0)}))
    tile = Tile.at(zoom, *from_sample(*km(0.5, 0.5)))
    layers = read(tile, clip=False)
    for (feature,) in (layers["catchments"], layers["basins"]):
        assert feature["shape"].covers(tile.box)
        assert tile.box.buffer(20 * tile.pixel).covers(feature["shape"])


@pytest.mark.parametrize(("flowlines", "part"), [(True, ""), (False, "500")])
def test_thinned_rivers_stay_connected(load, read, monkeypatch, tmp_path, flowlines, part):
    monkeypatch.setenv("WATERSHED_PART_REACHES", part)
    write_network(tmp_path / "net.gpkg", 1200, layout="basin", splits=0, flowlines=flowlines)
    load(tmp_path / "net.gpkg")
    reaches = list(Reach.objects.all())
    land = shapely.union_all([shapely.from_wkb(bytes(r.catchment.wkb)) for r in reaches])
    land = in_crs(land, to_mercator)
    km2 = {reach.reach_id: reach.upstream_km2 for reach in reaches}
    lengths = []
    for zoom in range(10):
        tiles = tiles_over(land, zoom)
        found = [read(tile) for tile in tiles]
        pixel, rivers = tiles[0].pixel, [each for layers in found for each in layers["rivers"]]
        assert is_connected([river["shape"] for river in rivers], 1.2 * pixel), zoom
        assert all_near(lines_of(rivers), land, max(2 * pixel, 500))
        least = min(thinning.least_river_km2(zoom), max(km2.values()) / 3)
        assert all(km2[river["reach_id"]] >= least for river in rivers)
        lengths.append(lines_of(rivers).length)
        if zoom >= 3:
            drawn = union([each for layers in found for each in layers["basins"]])
            assert drawn.symmetric_difference(land).area < 0.5 * pixel * land.length
        if flowlines:
            large = [shapely.from_wkb(bytes(r.flowline.wkb)) for r in reaches if r.main_km2 > least]
            lines = in_crs(shapely.GeometryCollection(large), to_mercator)
            assert all_near(lines, lines_of(rivers), 2.5 * pixel)
    assert lengths[9] > 1.5 * lengths[8] > 2 * lengths[7]


def test_intricate_catchments_are_thinned_before_their_detail(load, read):
    def disc(x, y):
        return shapely.Point(km(x, y)).buffer(480, quad_segs=200)

    shapes = {f"{x} {y}": disc(x, y) for x in range(4) for y in range(4)}
    load(Sample({name: ["0 0"] for name in shapes}, shapes))
    loaded = mercator(shapes)
    for zoom, pixels, most in ((11, 2.5, 120), (14, 0.2, 1000)):
        tile = Tile.at(zoom, *from_sample(*km(1, 1)))
        drawn = read(tile)["catchments"]
        assert_drawn(drawn, loaded, tile, pixels)
        assert shapely.get_num_coordinates([each["shape"] for each in drawn]).max() < most


def test_holes_and_parts_keep_their_sense(load, read):
    ring = shapely.box(*km(0, 0), *km(3, 3)).difference(square(1, 1))
    shapes = {"ring": ring.union(square(4, 0)), "sink": square(1, 1)}
    load(Sample({"ring": [], "sink": []}, shapes))
    for tile in tiles_over(mercator(shapes)["ring"], 12):
        assert_drawn(read(tile)["catchments"], mercator(shapes), tile)


@pytest.mark.parametrize("with_lines", [True, False])
def test_both_sides_of_the_antimeridian_are_drawn(load, read, tmp_path, with_lines):
    boxes = {"west": (179.7, 179.9), "astride": (179.9, 180.1), "east": (180.1, 180.3)}
    sample = Sample({"west": ["astride"], "astride": ["east"], "east": []})
    for name, (west, east) in boxes.items():
        sample.catchments[name] = shapely.box(west, -17.1, east, -16.9)
        if with_lines:
            sample.flowlines[name] = shapely.LineString([(west, -17), (east, -17)])
    load(sample.write(tmp_path / "fiji.gpkg", "EPSG:4326"))
    y = to_mercator(0, -17)[1]
    for zoom in (0, 3, 8, 12):
        for side in (-1, 1):
            place = shapely.Point(side * (HALF_WORLD - 3000), y)
            tile = Tile.at(zoom, place.x, place.y)
            layers = read(tile)
            assert union(layers["rivers"]).distance(place) < tile.pixel
            assert not zoom or union(layers["basins"]).distance(place) < tile.pixel
            assert abs(shapely.get_coordinates(union(layers["rivers"]))[:, 0]).min() > 1.99e7
            assert zoom < 8 or "astride" in ids(layers["catchments"])


def test_rivers_with_no_catchments_are_weighted_by_their_extent(load, read):
    lines = {str(n): shapely.LineString([km(n + 1, 0), km(n, 0)]) for n in range(6)}
    load(Sample({str(n): [str(n - 1)] for n in range(6)}, flowlines=lines))
    layers = read(Tile.at(10, *from_sample(*km(3, 0))))
    weights = {river["reach_id"]: river["weight_km2"] for river in layers["rivers"]}
    assert len(weights) > 2
    assert sorted(weights, key=weights.get, reverse=True) == sorted(weights)
    assert {river["upstream_km2"] for river in layers["rivers"]} == {0}
    assert read(Tile(0, 0, 0))["rivers"]


@pytest.mark.postgis
def test_a_network_with_no_shapes_has_empty_tiles(load, read):
    load(Sample({"A": ["B"], "B": []}))
    assert read(Tile(0, 0, 0)) == {"basins": [], "catchments": [], "rivers": []}
    assert read.size == 0


@pytest.mark.postgis
def test_ids_of_any_length_and_script_survive(load, read):
    names = ["007", "Ärå/河 <b>", "x" * 300]
    load(Sample({name: [] for name in names}, {n: square(at, 0) for at, n in enumerate(names)}))
    assert ids(read(Tile.at(11, *from_sample(*km(1.5, 0.5))))["catchments"]) == sorted(names)


@pytest.mark.postgis
def test_tiles_follow_generations_and_leave_other_basins_alone(preload, load, read):
    tile = Tile.at(11, *from_sample(*km(1.5, 0.5)))
    first = preload(Sample({"A": []}, {"A": square(0, 0)}))
    kept = set(TileBlock.objects.values_list("pk", flat=True))
    load(Sample({"other": []}, {"other": square(1, 0)}), name="other")
    load(Sample({"B": []}, {"B": square(1, 0)}), mode="append")
    assert ids(read(tile)["catchments"]) == ["A", "B"]
    generations.clear_old(first.network, timedelta(0))
    assert kept <= set(TileBlock.objects.values_list("pk", flat=True))

    load(Sample({"C": []}, {"C": square(2, 0)}), mode="replace")
    changes.reindex("net")
    assert ids(read(tile)["catchments"]) == ["C"]
    generations.clear_old(first.network, timedelta(0))
    assert TileBlock.objects.filter(network=first.network).values("system").distinct().count() == 1
    for name in ("net", "other"):
        generations.delete_network(name)
    assert not TileBlock.objects.exists()
    assert not RiverName.objects.exists()


def test_a_crowded_tile_keeps_its_largest_features(load, read, monkeypatch):
    monkeypatch.setattr(fitting, "MAX_BYTES", 1200)
    links = {str(n): [str(n - 1)] for n in range(40)}
    load(Sample(links, {str(n): square(n % 8, n // 8) for n in range(40)}))
    kept = ids(read(Tile.at(11, *from_sample(*km(1, 1))))["catchments"])
    assert read.size <= 1200 + 200  # The layers' own names and keys.
    assert 2 < len(kept) < 20
    assert kept == sorted(map(str, range(len(kept))))


@pytest.mark.postgis
def test_a_tile_is_one_read_by_an_index(load, django_assert_num_queries):
    from django.db import connection

    from watershed.queries.tiles import vector_tile
    from watershed.runtime import sql

    snapshot = load(random_sample(3))
    with django_assert_num_queries(1):
        assert vector_tile(snapshot, *Tile.at(12, *from_sample(*km(3, 3))))
    asked = connection.queries_log[-1]
    if not sql.is_postgres():
        plan = sql.fetch(f"EXPLAIN QUERY PLAN {asked['sql']}", asked["parameters"])
        assert "block_by_cell (network_id=? AND cell=? AND last_zoom>?)" in str(plan)


@pytest.mark.parametrize("numbers", ["25/0/0", "3/8/0", "3/0/8", f"{10**30}/0/0", "2/-1/0"])
def test_a_tile_that_cannot_exist_is_not_found(preload, client, numbers):
    preload(Sample({"A": []}, {"A": square(0, 0)}))
    response = client.get(f"/api/v1/networks/net/tiles/{numbers}.mvt")
    assert (response.status_code, response.json()["code"]) == (404, "not_found")


@pytest.mark.postgis
def test_tilejson_leads_to_the_tiles(load, client, tmp_path):
    load(Sample({"A": ["B"], "B": []}, {"A": square(0, 0), "B": square(1, 0)}), name="Ärå")
    described = client.get("/api/v1/networks/Ärå/tiles/").json()
    assert described["bounds"] == pytest.approx([*lonlat(0, 0), *lonlat(2, 1)])
    tile = Tile.at(12, *from_sample(*km(1, 0.5)))
    content = client.get(described["tiles"][0].format(**tile._asdict())).content
    layers = decode(content, tile, tmp_path)
    for layer in described["vector_layers"]:
        assert layers[layer["id"]][0].keys() - {"shape", "mvt_id"} <= layer["fields"].keys()


def test_gdal_opens_a_watershed_and_a_tile_by_address(load, live_server, transactional_db):
    sample = random_sample(4, holes=0)
    load(sample)

    def through_gdal(route, *options, prefix=""):
        address = f"{prefix}{live_server.url}/api/v1/networks/net/{route}"
        command = ["ogr2ogr", "-f", "GeoJSON", "-t_srs", CRS, "/vsistdout/", address, *options]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return shapely.union_all(shapely.get_parts(shapely.from_geojson(done.stdout)))

    largest = max(sample.ids, key=lambda reach_id: len(sample.upstream(reach_id)))
    expected = sample.union(sample.upstream(largest))
    assert through_gdal(f"reaches/{largest}/watershed/").hausdorff_distance(expected) < 1
    tile = Tile.at(11, *from_sample(*km(4, 4)))
    # GDAL takes a tile's place from its path, which it keeps only for this form of address.
    drawn = through_gdal("tiles/{}/{}/{}.mvt".format(*tile), "catchments", prefix="/vsicurl/")
    land = in_crs(sample.union(sample.ids), from_sample).intersection(tile.box)
    assert in_crs(drawn, from_sample).symmetric_difference(land).area < 0.01 * land.area


def test_real_tiles_are_small_and_valid_at_their_edges(preload, read, data):
    west, south, east, north = preload(data / "new-hope" / "new_hope.gpkg").summary["bounds"]
    extent, rng = in_crs(shapely.box(west, south, east, north), to_mercator), random.Random(1)
    for zoom in range(14):
        tiles, seen = tiles_over(extent, zoom), 0
        for tile in rng.sample(tiles, min(len(tiles), 6)):
            layers = read(tile, clip=False)
            shapes = np.array([each["shape"] for layer in layers.values() for each in layer])
            seen += len(shapes)
            assert read.size < 500_000
            assert all(s.is_valid or tile.box.buffer(0.01).covers(s.envelope) for s in shapes)
        assert seen
