"""Cleaning, judged by GEOS's own coverage check and by plain unions."""

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely
import shapely.affinity
from shapely import Polygon, box

from benchmarks.cleaning import simplified_apart, with_stray_vertices
from indexing.coverage import (
    SLIVER_WIDTH_M,
    clean_coverage,
    cleaning,
    has_narrow_part,
    is_coverage,
    tiles,
)
from indexing.synthetic import generate_network

DEGREE = 1 / 111_320
FLAGS = ("invalid", "adjusted", "overlapped", "gap_filled", "collapsed")
REAL = {
    "new-hope": ("new-hope/new_hope.gpkg", "CatchmentSP"),
    "walker": ("walker/walker.gpkg", "CatchmentSP"),
    "wbd": ("new-hope/new_hope_wbd.gpkg", "HUC12"),
    "yahara": ("yahara/nldi_yahara.gpkg", "catchmentsp"),
    "nextgen": ("nextgen-poudre/poudre.gpkg", "divides"),
    "nhdplus-hr": ("nhdplus-hr/03_sub.gpkg", "NHDPlusCatchment"),
    "merit": ("merit-bow/bow_distributed.shp", None),
    "basinmaker": ("basinmaker/catchment_without_merging_lakes_v2-1.shp", None),
}


@pytest.fixture(autouse=True)
def _never_the_last_resort(caplog):
    yield
    assert not [r for r in caplog.get_records("call") if r.name == cleaning.logger.name]


def shapes(*members):
    return np.array(members, dtype=object)


def flagged(cleaned):
    found = {flag: np.flatnonzero(getattr(cleaned, flag)).tolist() for flag in FLAGS}
    return {flag: rows for flag, rows in found.items() if rows}


def present(polygons):
    return polygons[~shapely.is_missing(polygons)]


def holes(polygons):
    parts = shapely.get_parts(shapely.coverage_union_all(present(polygons)))
    return [Polygon(ring) for part in parts for ring in part.interiors]


def assert_exact(polygons, *, touches=True):
    assert is_coverage(polygons).all()
    polygons = present(polygons)
    assert shapely.is_valid(polygons).all()
    assert shapely.coverage_is_valid(polygons)
    assert shapely.equals_identical(polygons, shapely.remove_repeated_points(polygons)).all()
    if touches and len(polygons):
        rings = shapely.get_rings(shapely.get_parts(polygons))
        vertices = [set(ring.coords) for ring in rings]
        points = list(set().union(*vertices))
        ring, point = shapely.STRtree(shapely.points(points)).query(rings, "intersects")
        assert all(points[p] in vertices[r] for r, p in zip(ring, point, strict=True))


def assert_untouched(polygons, **options):
    cleaned = clean_coverage(polygons, **options)
    assert flagged(cleaned) == {}
    assert all(a is b for a, b in zip(polygons, cleaned.polygons, strict=True))


def read_real(data, name):
    if name == "gan":
        column = pq.read_table(data / "gan/catchments.parquet")["geometry"]
        return shapely.from_wkb(column.to_numpy()), 1.0
    path, layer = REAL[name]
    meta, _, wkb, _ = pyogrio.raw.read(data / path, layer=layer, columns=[], force_2d=True)
    return shapely.from_wkb(wkb), DEGREE if pyproj.CRS(meta["crs"]).is_geographic else 1.0


def dirty_coverage(seed, count=120):
    """Generated catchments with one kind of dirt, on some or all of them."""
    rng = np.random.default_rng(seed)
    clean = generate_network(count, seed=seed, vertices=24, centre=(5e5, 4e6)).catchments()
    scale = 10.0 ** rng.uniform(-9, 0.5)
    dirty = [
        lambda: simplified_apart(clean, seed),
        lambda: with_stray_vertices(clean, seed),
        lambda: shapely.simplify(clean, 12),
        lambda: shapely.transform(with_stray_vertices(clean, seed), lambda xy: xy.round(seed % 4)),
        lambda: shapes(*(shapely.affinity.translate(p, *rng.normal(0, scale, 2)) for p in clean)),
        lambda: shapely.buffer(clean, scale, quad_segs=2),
    ][seed % 6]()
    return np.where(rng.random(count) < rng.choice([0.1, 0.5, 1]), dirty, clean)


def clean_in_parts(polygons, metre, parts=4):
    """Clean strips apart, each with a halo; then the seams, without their inner neighbours."""
    polygons = polygons[~shapely.is_empty(polygons)]
    part = np.argsort(np.argsort(shapely.bounds(polygons)[:, 0])) * parts // len(polygons)
    boxes = shapely.box(*(shapely.bounds(polygons) + np.array([-1, -1, 1, 1]) * metre).T)
    one, other = shapely.STRtree(boxes).query(boxes)
    result = polygons.copy()
    for own in range(parts):
        seen = np.unique(other[part[one] == own])
        kept = part[seen] == own
        result[seen[kept]] = clean_coverage(polygons[seen], metre=metre).polygons[kept]
    seam = has_narrow_part(result, metre=metre)
    seam[one[part[one] != part[other]]] = True
    result[seam] = clean_coverage(result[seam], metre=metre).polygons
    return result


def test_a_clean_coverage_comes_back_as_the_same_objects():
    polygons = generate_network(300, seed=1).catchments()
    polygons[::2] = shapely.reverse(polygons[::2])
    assert_untouched(polygons)


def test_nothing_to_clean():
    assert len(clean_coverage(shapes()).polygons) == len(is_coverage(shapes())) == 0
    cleaned = clean_coverage(shapes(None, Polygon()))
    assert cleaned.polygons.tolist() == [None, None]
    assert flagged(cleaned) == {}


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="2 entries for 1 polygons"):
        clean_coverage(shapes(box(0, 0, 1, 1)), np.array([1, 2]))
    with pytest.raises(ValueError, match="metre must be positive"):
        clean_coverage(shapes(box(0, 0, 1, 1)), metre=0)


def test_a_bow_tie_keeps_both_lobes():
    bow_tie = Polygon([(0, 0), (2000, 2000), (2000, 0), (0, 2000)])
    cleaned = clean_coverage(shapes(bow_tie, box(2000, 0, 3000, 1000)))
    assert shapely.area(cleaned.polygons).tolist() == [2e6, 1e6]
    assert flagged(cleaned)["invalid"] == [0]
    assert_exact(cleaned.polygons)


def test_only_area_is_kept():
    flat = Polygon([(0, 0), (50, 0), (100, 0)])
    mixed = shapely.GeometryCollection([box(0, 0, 100, 100), shapely.Point(500, 500)])
    raised = shapely.force_3d(box(100, 0, 200, 100), 7)
    speck = box(900, 900, 900.0001, 900.0001)
    cleaned = clean_coverage(shapes(flat, mixed, raised, speck))
    assert flagged(cleaned)["collapsed"] == [0, 3]
    assert shapely.equals(cleaned.polygons[1:3], [box(0, 0, 100, 100), box(100, 0, 200, 100)]).all()
    assert not shapely.has_z(cleaned.polygons).any()


def test_repeated_points_are_dropped():
    stutter = Polygon([(0, 0), (0, 0), (100, 0), (100, 100), (100, 100), (0, 100), (0, 0), (0, 0)])
    assert not is_coverage(shapes(stutter))[0]
    cleaned = clean_coverage(shapes(stutter))
    assert len(cleaned.polygons[0].exterior.coords) == 5
    assert flagged(cleaned) == {}


@pytest.mark.parametrize("miss", [0, 1e-9, -1e-9, 3e-4, -3e-4])
def test_a_corner_on_a_neighbours_edge_becomes_its_vertex(miss):
    polygons = shapes(box(0, 0, 100, 100), box(100 + miss, 30, 200, 60), box(0, -100, 100, 0))
    cleaned = clean_coverage(polygons)
    assert flagged(cleaned) == {"adjusted": [0]}
    assert shapely.coverage_union_all(cleaned.polygons).geom_type == "Polygon"
    assert_exact(cleaned.polygons)


def test_a_hole_that_touches_a_matched_edge_gets_a_vertex_on_both_sides():
    island = Polygon([(100, 50), (50, 20), (50, 80)])
    host = Polygon(box(0, 0, 100, 100).exterior, [island.exterior])
    polygons = shapes(host, island, box(100, 0, 200, 100))
    assert not is_coverage(polygons).all()
    cleaned = clean_coverage(polygons)
    assert flagged(cleaned) == {"adjusted": [0, 2]}
    assert_exact(cleaned.polygons)


@pytest.mark.parametrize(
    "small", [box(90, 20, 130, 60), box(40, 40, 42, 42), box(0, 0, 50, 50), box(-20, 40, 120, 41)]
)
def test_an_overlap_goes_to_the_smaller_polygon(small):
    large = box(0, 0, 100, 100)
    assert not is_coverage(shapes(large, small)).any()
    cleaned = clean_coverage(shapes(large, small))
    assert shapely.equals(cleaned.polygons, [large - small, small]).all()
    assert flagged(cleaned)["overlapped"] == [0]
    assert_exact(cleaned.polygons)


def test_the_second_of_two_copies_collapses():
    cleaned = clean_coverage(shapes(box(0, 0, 99, 99), box(99, 0, 200, 99), box(0, 0, 99, 99)))
    assert flagged(cleaned)["collapsed"] == [2]
    assert_exact(cleaned.polygons)


def test_polygons_that_are_matched_all_round_may_still_be_buried():
    grid = [box(x, y, x + 100, y + 100) for x in range(0, 500, 100) for y in range(0, 500, 100)]
    polygons = shapes(*grid, box(-50, -50, 550, 550))
    assert not is_coverage(polygons).any()
    cleaned = clean_coverage(polygons)
    assert shapely.area(cleaned.polygons).tolist() == [1e4] * 25 + [110_000]
    assert_exact(cleaned.polygons)


@pytest.mark.parametrize("metre", [1.0, DEGREE])
@pytest.mark.parametrize(
    ("gap", "closed"),
    [
        (Polygon([(0, -200), (15, 0), (0, 200), (-2, 0)]), True),
        (Polygon([(0, -8), (9, 0), (0, 8), (-1, 0)]), True),
        (box(-1, -200, 1, 200), True),
        (box(-5, -5, 5, 5), False),
        (box(-5, -200, 5, 200), False),
        (Polygon([(0, -200), (SLIVER_WIDTH_M, 0), (0, 200), (-9, 0)]), False),
        (Polygon([(100, 0), (120, 0), (100, 20)]), False),
        (box(100, 0, 100.1, 20), True),
    ],
)
def test_slivers_are_closed_and_real_holes_kept(gap, closed, metre):
    halves = shapes(box(-500, -500, 0, 500), box(0, -500, 500, 500))
    polygons = shapely.transform(shapely.difference(halves, gap), lambda xy: xy * metre + 40)
    cleaned = clean_coverage(polygons, metre=metre)
    areas = [hole.area / metre**2 for hole in holes(cleaned.polygons)]
    assert areas == pytest.approx([] if closed else [gap.area])
    assert cleaned.gap_filled.sum() == closed
    assert_exact(cleaned.polygons)


def test_a_moat_round_an_island_is_closed():
    host = box(0, 0, 900, 900) - box(300, 300, 600, 600)
    cleaned = clean_coverage(shapes(host, box(301, 301, 599, 599)))
    assert shapely.area(cleaned.polygons).sum() == 900 * 900
    assert_exact(cleaned.polygons)


def test_groups_ignore_each_other():
    pair = [box(0, 0, 100, 100), box(50, 0, 200, 100)]
    groups = np.repeat(np.arange(300) * -7, 2)
    cleaned = clean_coverage(shapes(*pair * 300), groups)
    assert shapely.area(cleaned.polygons).tolist() == [1e4] * 600
    assert is_coverage(cleaned.polygons, groups).all()
    assert_untouched(shapes(*pair), groups=np.array([5, 9]))


def test_repairs_stay_near_the_fault():
    polygons = generate_network(300, seed=2).catchments()
    polygons[150] = polygons[150].buffer(5)
    far = ~shapely.intersects(polygons, polygons[150].buffer(1))
    cleaned = clean_coverage(polygons)
    assert all(a is b for a, b in zip(polygons[far], cleaned.polygons[far], strict=True))
    assert cleaned.overlapped.any()
    assert_exact(cleaned.polygons)


def test_the_last_resort_also_gives_a_coverage(monkeypatch):
    warnings = []
    monkeypatch.setattr(cleaning, "_ROUNDS", 0)
    monkeypatch.setattr(cleaning.logger, "warning", lambda *message: warnings.append(message))
    assert_exact(clean_coverage(dirty_coverage(0)).polygons)
    assert warnings


@pytest.mark.parametrize("seed", range(12))
def test_random_dirt(seed):
    polygons = dirty_coverage(seed)
    cleaned = clean_coverage(polygons)
    assert_exact(cleaned.polygons)
    assert not cleaned.collapsed.any()
    assert_untouched(cleaned.polygons)
    valid = shapely.make_valid(polygons, method="structure")
    raw, union = shapely.union_all(valid), shapely.union_all(cleaned.polygons)
    assert (raw - union).area < 0.001 * raw.length
    # Whatever a polygon gained belonged to no other.
    gained = shapely.difference(cleaned.polygons, valid)
    gainer, other = shapely.STRtree(valid).query(gained, "intersects")
    taken = shapely.area(shapely.intersection(gained[gainer], valid[other]))
    assert (taken < 0.001 * shapely.length(valid[other])).all()
    assert_exact(clean_in_parts(polygons, 1.0))


@pytest.mark.parametrize("seed", [0, 1, 4, 6, 10])
def test_tiles_change_nothing(seed, monkeypatch):
    polygons = np.concatenate([dirty_coverage(seed), dirty_coverage(12)[:30], [None]])
    groups = np.arange(len(polygons)) // 120
    whole = clean_coverage(polygons, groups)
    monkeypatch.setattr(tiles, "TILE_VERTICES", 1200)
    monkeypatch.setattr(cleaning, "_CROSSING_SHARE_TO_TILE", 0)
    assert len(tiles.tiles_with_halos(polygons[:-1], groups[:-1], SLIVER_WIDTH_M)) > 2
    tiled = clean_coverage(polygons, groups)
    assert is_coverage(tiled.polygons, groups).all()
    assert flagged(tiled) == flagged(whole)
    assert shapely.area(shapely.symmetric_difference(tiled.polygons, whole.polygons))[:-1].max() < 1


@pytest.mark.parametrize("seed", range(12))
def test_random_scribbles_at_the_scale_of_the_snapping_distance(seed):
    rng = np.random.default_rng(seed)
    corners = rng.integers(0, 12, (8, 6, 2)) * [0.002, 0.05, 100][seed % 3]
    cleaned = clean_coverage(shapely.polygons(corners))
    assert_exact(cleaned.polygons)
    assert_untouched(cleaned.polygons)


@pytest.mark.parametrize("seed", range(6))
def test_the_check_finds_every_polygon_that_overlaps(seed):
    polygons = shapely.make_valid(dirty_coverage(6 * seed), method="structure")
    overlapping = shapely.STRtree(polygons).query(polygons, "overlaps")[0]
    good = is_coverage(polygons)
    assert len(overlapping)
    assert not good[overlapping].any()
    assert good.sum() == len(polygons) - len(set(overlapping))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("name", [*REAL, "gan"])
def test_real_catchments(data, name):
    polygons, metre = read_real(data, name)
    cleaned = clean_coverage(polygons, metre=metre)
    assert_exact(cleaned.polygons, touches=name not in ("gan", "basinmaker"))
    assert not cleaned.collapsed.any()
    assert_untouched(cleaned.polygons, metre=metre)
    # The holes that stay are single grid cells.
    assert len(holes(cleaned.polygons)) == {"merit": 2, "basinmaker": 1, "gan": 2}.get(name, 0)
    if name in ("new-hope", "walker", "gan"):
        # No border moves by a centimetre, so neither does the outline of any union.
        moved = shapely.hausdorff_distance(polygons, cleaned.polygons)
        assert moved.max() < 0.002 * metre
    if name in ("nhdplus-hr", "gan"):
        in_parts = clean_in_parts(polygons, metre)
        assert is_coverage(in_parts).all()
        assert len(holes(in_parts)) == len(holes(cleaned.polygons))
        assert shapely.area(in_parts).sum() == pytest.approx(
            shapely.area(present(cleaned.polygons)).sum(), rel=1e-9
        )
