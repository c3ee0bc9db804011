import numpy as np
import pytest
import shapely

from indexing.referencing import cut_line, locate_along, pointing_downstream, points_along


def lines(*texts):
    return shapely.from_wkt(np.array(texts, dtype=object))


def test_a_degree_east_counts_half_at_sixty_north():
    bend = lines("LINESTRING (0 60, 0.02 60, 0.02 60.01)")
    assert locate_along(bend, np.array([[0.021, 59.999]])) == pytest.approx([0.5])
    assert points_along(bend, np.array([0.75])).tolist() == [pytest.approx([0.02, 60.005])]


def test_a_line_cut_at_the_antimeridian_is_one_course():
    (crossing,) = both = lines("MULTILINESTRING ((179 0, 180 0), (-180 0, -177 0))")
    assert locate_along(both, np.array([[-179, 0.1]])) == pytest.approx([0.5])
    assert cut_line(crossing, 0.5, 1).wkt == "LINESTRING (-179 0, -177 0)"
    assert cut_line(crossing, 0, 0.5).wkt == "MULTILINESTRING ((179 0, 180 0), (-180 0, -179 0))"


def test_a_cut_of_nothing_is_still_a_line():
    assert cut_line(lines("LINESTRING (0 0, 1 0)")[0], 1, 1).wkt == "LINESTRING (1 0, 1 0)"


def test_lines_drawn_upstream_are_turned_round():
    east, west = "LINESTRING (1 0, 2 0)", "LINESTRING (2 0, 1 0)"
    below, above = "LINESTRING (2 0, 3 0)", "LINESTRING (0 0, 1 0)"
    turned = pointing_downstream(
        lines(east, west, west, west, None),
        lines(below, below, None, None, below),
        lines(None, None, above, None, above),
    )
    assert shapely.to_wkt(turned).tolist() == [east, east, east, west, None]
