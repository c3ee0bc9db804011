import json
import random

import pyogrio.raw
import pytest
import shapely
from django.core.management.base import CommandError
from pyproj import Transformer
from shapely.geometry import shape

from tests.support.networks import (
    CRS,
    Sample,
    assert_same_land,
    in_crs,
    km,
    lonlat,
    random_sample,
    square,
    to_lonlat,
)
from watershed.core.errors import RefusedError
from watershed.queries.delineation import Options, watershed_features
from watershed.queries.outlets import Outlet, at_reaches, merge
from watershed.queries.polygons import overlapped_reaches


@pytest.fixture
def delineate(command):
    return lambda *arguments: json.loads(command("delineate", "net", *arguments))["features"]


def land(feature):
    return feature.geometry and in_crs(feature.geometry.to_shapely())


def box_km(west, south, east, north):
    return shapely.box(*km(west, south), *km(east, north))


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize(("seed", "cells"), [(0, "grid"), (1, "grid"), (2, "voronoi")])
def test_several_outlets_and_stops_equal_a_plain_union(load, seed, cells):
    sample = random_sample(seed, 64, cells, splits=0.15, outlets=0.15)
    snapshot, rng = load(sample), random.Random(seed)
    for _ in range(60):
        paths = rng.choice(["all", "main"])
        outlets = rng.sample(sample.ids, rng.randint(1, 12))
        stops = rng.sample(sample.ids[8:], rng.randint(0, 3))
        members = sample.upstream(*outlets, paths=paths) - sample.upstream(*stops, paths=paths)
        outlet = merge(at_reaches(snapshot, outlets))
        (feature,) = watershed_features(snapshot, [outlet], Options(paths, stops))
        expected = sample.union(members)
        assert_same_land(land(feature), expected)
        assert feature.properties["reach_count"] == len(members)
        area = feature.properties["area_km2"] or 0
        assert area == pytest.approx(expected.area / 1e6, rel=1e-3)


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("seed", range(2))
def test_a_polygon_drains_all_that_it_overlaps(load, seed):
    sample = random_sample(seed, 100, "voronoi", splits=0.15, outlets=0.15)
    snapshot, rng = load(sample), random.Random(seed)
    for _ in range(25):
        lake = shapely.Point(km(rng.uniform(1, 9), rng.uniform(1, 9))).buffer(
            rng.uniform(900, 5000)
        )
        lake = lake.difference(lake.centroid.buffer(700))
        touched = [r for r, land in sample.catchments.items() if land.intersects(lake)]
        outlet = Outlet(overlapped_reaches(snapshot, lake, CRS), several=True)
        for paths in ("all", "main"):
            (feature,) = watershed_features(snapshot, [outlet], Options(paths))
            members = sample.upstream(*touched, paths=paths)
            assert feature.properties["reach_count"] == len(members)
            assert_same_land(land(feature), sample.union(members))


@pytest.mark.postgis
def test_with_no_catchments_a_polygon_meets_the_flowlines(load):
    rivers = {r: shapely.LineString([km(x, 0.5), km(x + 1, 0.5)]) for x, r in enumerate("ABC")}
    snapshot = load(Sample({"A": ["B"], "B": ["C"], "C": []}, flowlines=rivers))
    assert [r.reach_id for r in overlapped_reaches(snapshot, box_km(0.5, 0, 1.5, 1), CRS)] == ["B"]


@pytest.mark.postgis
def test_each_polygon_of_a_file_has_its_own_outcome(load, delineate, command, tmp_path):
    links = {"A": ["B"], "B": ["C"], "C": [], "D": []}
    load(Sample(links, {reach: square(x, 0) for x, reach in enumerate(links)}))
    shapes = [square(1, 0), box_km(50, 50, 51, 51), box_km(2.5, 0.2, 3.5, 0.4), None]
    path = tmp_path / "lakes.gpkg"
    names = [shapely.to_wkt(shapes).astype(str).astype(object)]
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), names, ["name"], geometry_type="Polygon", crs=CRS
    )
    exact, sea, across, empty = (each["properties"] for each in delineate("--polygon", path))
    assert (exact["reach_id"], exact["reach_count"]) == ("B", 2)  # It only touches C.
    assert (across["reach_ids"], across["area_km2"]) == (["C", "D"], pytest.approx(4))
    assert (sea["error_code"], empty["error_code"]) == ("outside_network", "bad_polygon")
    assert sea["name"] == shapes[1].wkt
    (merged,) = json.loads(command("totals", "net", "--polygon", path, "--merge", "--json"))
    assert merged["reach_count"] == 4
    assert "row 2 (outside_network)" in command.stderr


@pytest.mark.parametrize(
    "east",
    [
        box_km(1, 1, 2, 2),  # Its corners lie on the other's long edge.
        shapely.Polygon([km(1, 0), km(2, 0), km(2, 3), km(1, 3), km(1, 1.5)]),
        shapely.Polygon([km(1, 0), km(2, 0), km(2, 3), km(1, 3), km(1.004, 1.5)]),
        shapely.Polygon([km(1, 0), km(2, 0), km(2, 3), km(1, 3), km(1.004, 2), km(0.998, 1)]),
    ],
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_no_sliver_lies_between_basins(load, delineate, east, mirrored, tmp_path):
    shapes = {"W": box_km(0, 0, 1, 3), "E": east}
    if mirrored:
        shapes = {k: shapely.affinity.scale(s, -1, 1, origin=km(1, 0)) for k, s in shapes.items()}
    # In this CRS no edge stays straight in degrees.
    load(Sample({"W": [], "E": []}, shapes).write(tmp_path / "two.gpkg", "EPSG:5070"))
    (feature,) = delineate("--reach", "W", "E", "--merge")
    outline = shape(feature["geometry"])
    assert (outline.geom_type, outline.is_valid, len(outline.interiors)) == ("Polygon", True, 0)
    back = Transformer.from_crs("EPSG:4326", "EPSG:5070", always_xy=True).transform
    whole = shapely.union_all(list(shapes.values()))
    assert in_crs(outline, back).length < 1.001 * shapely.buffer(whole, 5).length


@pytest.fixture
def ring():
    """Eight squares round a sink."""
    cells = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    links = {str(n): [str(n - 1)] if n else [] for n in range(8)} | {"sink": []}
    return Sample(links, dict(zip(links, (square(*c) for c in [*cells, (1, 1)]), strict=True)))


def test_a_hole_stays_unless_it_is_filled(preload, delineate, ring):
    preload(ring)
    (exact,) = delineate("--reach", "0")
    (filled,) = delineate("--reach", "0", "--fill-holes")
    assert [len(each["geometry"]["coordinates"]) for each in (exact, filled)] == [2, 1]
    assert filled["properties"]["area_km2"] == pytest.approx(8)
    assert filled["properties"]["outline_km2"] == pytest.approx(9)
    lon, lat = lonlat(1.5, 1.5)
    (centre,) = delineate("--lon", lon, "--lat", lat)
    assert_same_land(in_crs(shape(centre["geometry"])), square(1, 1))


def test_a_real_hole_between_basins_stays(load, delineate, ring):
    ring.links["4"] = []
    load(ring)
    (feature,) = delineate("--reach", "0", "4", "--merge")
    assert_same_land(in_crs(shape(feature["geometry"])), ring.union("01234567"))


@pytest.mark.postgis
def test_holes_polygons_and_stops_across_the_antimeridian(load, delineate, ring, tmp_path):
    x, y = Transformer.from_crs("EPSG:4326", "EPSG:32660", always_xy=True).transform(180, 52)
    shift = [x - km(1.5, 0)[0], y - km(0, 1.5)[1]]
    ring.catchments = {
        r: shapely.transform(s, lambda p: p + shift) for r, s in ring.catchments.items()
    }
    snapshot = load(ring.write(tmp_path / "ring.gpkg", "EPSG:32660"))
    (filled,) = delineate("--reach", "0", "--fill-holes")
    assert filled["properties"]["outline_km2"] == pytest.approx(9, rel=0.01)
    (between,) = delineate("--reach", "0", "--stop-at", "5", "--simplify", "1")
    assert between["properties"]["outline_km2"] == pytest.approx(5, rel=0.01)
    (both,) = delineate("--reach", "0", "sink", "--merge")
    for feature in (filled, between, both):
        outline = shape(feature["geometry"])
        assert (outline.is_valid, len(outline.geoms)) == (True, 2)
    for lake, crs in (
        (shapely.box(x + 100, y - 100, x + 1000, y + 100), "EPSG:32660"),
        (shapely.box(179.999, 51.999, 180.015, 52.001), "EPSG:4326"),
    ):
        assert [r.reach_id for r in overlapped_reaches(snapshot, lake, crs)] == ["3", "sink"]


@pytest.mark.parametrize("metres", [30, 400, 1e12])
def test_simplified_outlines_are_valid_and_near(preload, delineate, metres):
    preload(random_sample(3, 80, "voronoi", holes=0.2))
    exact, simple = delineate("--all"), delineate("--all", "--simplify", metres)
    pairs = [(a, b) for a, b in zip(exact, simple, strict=True) if a["geometry"]]
    before, after = ([shape(pair[side]["geometry"]) for pair in pairs] for side in (0, 1))
    assert shapely.is_valid(after).all()
    assert shapely.get_num_coordinates(after).sum() < shapely.get_num_coordinates(before).sum()
    assert shapely.hausdorff_distance(in_crs(before), in_crs(after)).max() <= 1.05 * metres
    assert all(a["properties"]["area_km2"] == b["properties"]["area_km2"] for a, b in pairs)


@pytest.mark.postgis
def test_features_come_in_the_order_asked(load, delineate):
    load(Sample({"7": ["007"], "007": [], "dry": []}, {"7": square(0, 0), "007": square(1, 0)}))
    features = delineate("--reach", "007", "7.0", "dry", "007")
    assert [each["properties"]["reach_id"] for each in features] == ["007", "7", "dry", "007"]
    assert features[2]["geometry"] is features[2]["properties"]["area_km2"] is None
    assert shape(features[1]["geometry"]).equals(in_crs(square(0, 0), to_lonlat))
    assert shape(features[0]["geometry"]).exterior.is_ccw


def test_wrong_calls_and_bad_values_are_named(preload, delineate, ring):
    preload(ring)
    for arguments in (["--lon", "1"], ["--reach", "0", "--area-km2", "3"], ["--site", "gauges"]):
        with pytest.raises(CommandError, match="needs") as wrong:
            delineate(*arguments)
        assert wrong.value.returncode == 2
    for arguments, message in (
        (["--reach", "0", "x", "y"], "no reach 'x', 'y'"),
        (["--reach", "1,2"], "commas"),
        (["--all", "--simplify", "-1"], "0 or more"),
        (["--all", "--simplify", "nan"], "0 or more"),
        (["--all", "-o", "out.docx"], "names no format"),
    ):
        with pytest.raises(RefusedError, match=message):
            delineate(*arguments)
