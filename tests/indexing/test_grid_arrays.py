import numpy as np
import pytest
import shapely

from indexing.arrays import NONE
from indexing.grids.cells import cells_within, flatten, outline_cells
from indexing.grids.codes import decode, fitting_conventions
from indexing.grids.flow import accumulate, downstream_cells, find_loops
from indexing.grids.join import join_outlines
from indexing.grids.streams import find_streams
from indexing.outline import Outline
from tests.support.grids import BLANK, cells_above, drawn, random_codes

# Each tool's codes for east, south-east, south and so on, and for a pit.
CODES = {
    "esri": ([1, 2, 4, 8, 16, 32, 64, 128], 0),
    "taudem": ([1, 8, 7, 6, 5, 4, 3, 2], BLANK),
    "whitebox": ([2, 4, 8, 16, 32, 64, 128, 1], 0),
    "grass": ([8, 7, 6, 5, 4, 3, 2, 1], 0),
    "saga": ([2, 3, 4, 5, 6, 7, 0, 1], -1),
    "pcraster": ([6, 3, 2, 1, 4, 7, 8, 9], 5),
    "pyflwdir": ([1, 2, 4, 8, 16, 32, 64, 128], 0),
}


def directions_of(codes):
    return decode(codes, codes != BLANK, "esri")


@pytest.mark.parametrize("seed", range(5))
def test_accumulation_equals_a_plain_walk(seed):
    codes = random_codes(seed)
    counts = accumulate(downstream_cells(directions_of(codes)), (codes != BLANK).ravel())
    for row, column in np.argwhere(codes != BLANK):
        assert counts.reshape(codes.shape)[row, column] == len(cells_above(codes, row, column))


def test_one_long_river_is_accumulated():
    river = directions_of(np.ones((1, 100_000), dtype=int))
    assert accumulate(downstream_cells(river), np.ones(100_000))[-1] == 100_000


def test_loops_of_every_length_are_found_once():
    codes = drawn("→←.→↙.→↓←", "↑..↑..↑←↑")
    downstream = downstream_cells(directions_of(codes))
    assert find_loops(downstream).tolist() == [0, 3, 6]
    with pytest.raises(ValueError, match="loop"):
        accumulate(downstream, np.ones(codes.size))


@pytest.mark.parametrize("name", CODES)
def test_each_convention_is_recognised_from_a_grid(name):
    esri = random_codes(1, 60, 60)
    ways, pit = CODES[name]
    table = dict(zip(CODES["esri"][0], ways, strict=True))
    blank = 247 if name == "pyflwdir" else BLANK
    codes = np.vectorize({**table, 0: pit, BLANK: blank}.get)(esri)
    has_data = codes != BLANK
    assert fitting_conventions(codes, has_data, np.unique(codes[has_data]).tolist()) == [name]
    assert (decode(codes, has_data, name) == directions_of(esri))[esri != 0].all()


@pytest.mark.parametrize("seed", range(5))
def test_reaches_hold_every_cell_and_drain_as_their_cells_do(seed):
    codes = random_codes(seed)
    directions = directions_of(codes)
    downstream = downstream_cells(directions)
    counts = accumulate(downstream, (codes != BLANK).ravel())
    streams = find_streams(directions, downstream, counts, counts >= 6)
    assert ((streams.reach_of_cell == NONE) == (codes == BLANK)).all()
    own = np.bincount(streams.reach_of_cell[codes != BLANK])
    for reach, last in enumerate(streams.last_cells):
        inflows = np.flatnonzero(streams.downstream == reach)
        assert len(inflows) != 1
        assert own[reach] + counts[streams.last_cells[inflows]].sum() == counts[last]
        for inflow in inflows if streams.flowlines[reach] else ():
            assert streams.flowlines[inflow].coords[-1] == streams.flowlines[reach].coords[0]


@pytest.mark.parametrize("seed", range(40))
def test_cells_become_valid_polygons_and_come_back(seed):
    cells = np.random.default_rng(seed).random((9, 12)) < 0.6
    polygons = outline_cells(cells)
    shape = Outline(polygons).to_shapely()
    rows, columns = cells.nonzero()
    assert shape.is_valid
    assert shape.equals(shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)))
    rings = [ring for polygon in polygons for ring in polygon]
    assert (cells_within(*flatten(rings), cells.shape) == cells).all()


def test_cells_within_a_polygon_that_overruns_the_grid():
    shape = shapely.Point(3.1, 4.2).buffer(7).difference(shapely.Point(4, 4).buffer(2.1))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shape)]
    rows, columns = np.indices((10, 12)) + 0.5
    assert (
        cells_within(*flatten(rings), (10, 12)) == shape.intersects(shapely.points(columns, rows))
    ).all()


@pytest.mark.parametrize("seed", range(60))
def test_a_join_equals_a_union(seed):
    """The land has pinches and holes, and the small part has vertices that the large lacks."""
    random = np.random.default_rng(seed)
    large = random.random((10, 14)) < 0.55
    small = ~large & (random.random(large.shape) < 0.7)
    small[:, :8] = False
    one = Outline(outline_cells(large))
    other = Outline(outline_cells(small, np.ones((11, 15), dtype=bool)))
    joined = join_outlines(one, other).to_shapely()
    assert joined.is_valid, shapely.is_valid_reason(joined)
    assert joined.equals(one.to_shapely().union(other.to_shapely()))
