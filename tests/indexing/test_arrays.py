import numpy as np
import pytest
import shapely

from indexing.arrays import sort_hashes
from indexing.nearest import nearest_places


@pytest.mark.parametrize("count", [0, 1, 2, 255, 256, 5000])
@pytest.mark.parametrize("bits", [3, 14, 64])
def test_sorting_hashes_equals_a_stable_argsort(count, bits):
    # With few bits, hashes differ only where their positions ride.
    hashes = np.random.default_rng(count).integers(0, 2**bits, count, dtype=np.uint64)
    ordered, order = sort_hashes(hashes)
    assert order.tolist() == np.argsort(hashes, kind="stable").tolist()
    assert ordered.tolist() == sorted(hashes.tolist())


@pytest.mark.parametrize(
    "shape",
    [
        "LINESTRING (0 0, 1 0)",
        "MULTILINESTRING ((0 0, 1 0), (0 2, 1 2))",
        "MULTILINESTRING (EMPTY, (0 0, 1 0), EMPTY, (0 2, 1 2), EMPTY)",
        "POLYGON ((0 0, 1 0, 1 -1, 0 -1, 0 0))",
    ],
)
def test_the_nearest_place_is_never_on_the_step_between_parts_or_shapes(shape):
    shapes = shapely.from_wkt([shape, "LINESTRING (0 1, 0 1.5)"])
    places, _ = nearest_places(np.array([[0.6, 0.5], [0.0, 3.0]]), shapes, np.array([0, 1]))
    assert places == pytest.approx(np.array([[0.6, 0], [0, 1.5]]))
