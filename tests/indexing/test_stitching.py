"""Outlines stitched in memory, held to the plain union of the catchments."""

import random
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import shapely
from pyproj import Geod

from indexing import RiverIndex
from indexing.geodesy import areas_km2, lengths_km, split_at_antimeridian
from indexing.outline import Outline
from tests.support.networks import Sample, assert_same_land, random_sample, square


def index_of(sample, base=2):
    return RiverIndex(
        sample.ids,
        [targets[0] if targets else None for targets in sample.links.values()],
        [sample.catchments.get(reach_id) for reach_id in sample.ids],
        minor_links=[(at, to) for at, targets in sample.links.items() for to in targets[1:]],
        base=base,
    )


def check(sample, base):
    index = index_of(sample, base)
    for reach_id in sample.ids:
        for paths in ("all", "main"):
            union = sample.union(sample.upstream(reach_id, paths=paths))
            assert_same_land(index.watershed(reach_id, paths=paths), union)
    assert index.fallbacks == 0
    assert all(shapely.from_wkb(piece.wkb).is_valid for piece in index.pieces.values())


@pytest.mark.parametrize("cells", ["grid", "voronoi"])
@pytest.mark.parametrize("seed", range(12))
def test_random_forests(cells, seed):
    check(random_sample(100 + seed, 64, cells, holes=seed / 40), base=(2, 3, 4, 6)[seed % 4])


@pytest.mark.parametrize("seed", range(12))
def test_scattered_catchments_that_touch_at_corners_and_nest(seed):
    """Each catchment is cells from anywhere, so outlines pinch, nest and have holes throughout."""
    rng = random.Random(seed)
    links = {str(n): [str(rng.randrange(max(n - 3, 0), n))] if n else [] for n in range(14)}
    owners = {(x, y): rng.choice([*links, None]) for x in range(12) for y in range(12)}
    cells = {at: [square(*xy) for xy, owner in owners.items() if owner == at] for at in links}
    catchments = {at: shapely.union_all(squares) for at, squares in cells.items()}
    check(Sample(links, catchments), base=2 + seed % 2)


def test_a_hole_in_an_island_in_a_hole():
    rings = [shapely.box(-r, -r, r, r) for r in range(1000, 0, -100)]
    bands = [outer - inner for outer, inner in pairwise(rings)]
    index = RiverIndex(range(9), [None, None, 0, 1, 2, 3, 4, 5, 6], bands)
    joined = RiverIndex(range(9), [1, None, 0, 1, 2, 3, 4, 5, 6], bands)
    for watershed in (index.watershed(0), joined.watershed(0)):
        assert watershed.is_valid
        assert watershed.equals(shapely.union_all(bands[::2]))


def test_catchments_that_meet_only_at_a_corner():
    shape = RiverIndex("AB", ["B", None], [square(0, 0), square(1, 1)]).watershed("B")
    assert (shape.geom_type, shape.is_valid, shape.area) == ("MultiPolygon", True, 2e6)


def test_a_ring_that_closes_at_one_corner():
    cells = [(1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    shape = RiverIndex(range(7), range(-1, 6), [square(*cell) for cell in cells]).watershed(0)
    assert (shape.geom_type, shape.is_valid, len(shape.interiors)) == ("Polygon", True, 1)


def test_outlines_keep_their_shape_through_wkb():
    shape = shapely.MultiPolygon([square(0, 0).buffer(300) - square(0, 0), square(5, 5)])
    outline = Outline.from_shapely(shape)
    assert outline.to_shapely().equals(shape)
    shell, hole = map(shapely.LinearRing, outline.polygons[0])
    assert (shell.is_ccw, hole.is_ccw) == (True, False)


def test_areas_and_lengths_agree_with_geodesics():
    rng, geod = np.random.default_rng(1), Geod(ellps="WGS84")
    centres = shapely.points(rng.uniform([-179, -85], [179, 85], (40, 2)))
    discs = shapely.buffer(centres, 10 ** rng.uniform(-3, -0.5, 40))
    expected = [abs(geod.geometry_area_perimeter(disc)[0]) / 1e6 for disc in discs]
    assert areas_km2(discs) == pytest.approx(expected, rel=1e-6)
    lines = shapely.boundary(discs)
    assert lengths_km(lines) == pytest.approx([geod.geometry_length(line) / 1e3 for line in lines])
    assert areas_km2(np.array([shapely.box(0, 60, 1, 61), None])) == pytest.approx([6123, 0], abs=1)


def test_a_shape_past_180_is_cut_there():
    halves = [shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -178, 1)]
    assert split_at_antimeridian(shapely.box(179, 0, 182, 1)).equals(shapely.union_all(halves))


def test_it_works_without_django():
    script = (
        "import sys, shapely; from indexing import RiverIndex\n"
        "squares = [shapely.box(0, 0, 1000, 1000), shapely.box(1000, 0, 2000, 1000)]\n"
        "print(RiverIndex('AB', ['B', None], squares).watershed('B').area, 'django' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["2000000.0", "False"]


def test_rows_that_share_an_id_are_one_reach():
    shapes = [square(0, 0), square(1, 0), square(0, 0), square(0, 1), square(1, 1), square(2, 1)]
    index = RiverIndex("ABACDC", ["B", "D", "C", "D", None, "D"], shapes)
    assert sorted(index.upstream("C")) == ["A", "C"]
    assert index.upstream("C", paths="main") == ["C"]
    assert index.watershed("C").equals(shapely.union_all([shapes[0], shapes[3], shapes[5]]))
    assert index.total([1, 10, 5, 100, 1000, 5], "D") == 1111


def test_columns_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="2 ids but 1 catchments"):
        RiverIndex("AB", ["B", None], [square(0, 0)])
    with pytest.raises(ValueError, match="2 ids but 3 values"):
        RiverIndex("AB", ["B", None]).total([1, 2, 3], "B")
