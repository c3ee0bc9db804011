"""How the time to clean a coverage grows with its size.

python -m benchmarks.cleaning
"""

import statistics
import time

import numpy as np
import shapely

from indexing.arrays import Geometries
from indexing.coverage import clean_coverage, is_coverage
from indexing.synthetic import generate_network

_REPEATS = 3
# One short run may miss a disturbance that a long one cannot, which would skew the ratio.
_SMALL_RUNS = 5


def simplified_apart(polygons: Geometries, seed: int) -> Geometries:
    """Move each polygon's vertices by metres, leaving slivers and overlaps along every border."""
    rng = np.random.default_rng(seed)
    xy, owner = shapely.get_coordinates(polygons, return_index=True)
    # The shift depends on the place and the polygon alone, so that rings stay closed.
    phase = xy[:, ::-1] + rng.uniform(0, 2 * np.pi, (len(polygons), 2))[owner]
    return shapely.set_coordinates(polygons.copy(), xy + 3 * np.sin(phase))


def with_stray_vertices(polygons: Geometries, seed: int) -> Geometries:
    """Cut each polygon's edges at its own spacing, so that vertices lie on neighbours' edges."""
    spacing = np.random.default_rng(seed).uniform(80, 200, len(polygons))
    return shapely.segmentize(polygons, spacing)


def measure(catchments: int = 2000) -> dict[str, float]:
    """Time `catchments` polygons and ten times as many, clean and with two kinds of dirt.

    Each `growth` is the ratio of CPU times, scaled to exactly ten times the vertices.
    """
    small, large = (generate_network(n, seed=1).catchments() for n in (catchments, 10 * catchments))
    figures: dict[str, float] = {}
    for kind, inputs in {
        "clean": (small, large),
        "t_junctions": (with_stray_vertices(small, 1), with_stray_vertices(large, 1)),
        "slivers": (simplified_apart(small, 1), simplified_apart(large, 1)),
    }.items():
        runs = [
            (statistics.fmean(_seconds(inputs[0]) for _ in range(_SMALL_RUNS)), _seconds(inputs[1]))
            for _ in range(_REPEATS)
        ]
        seconds = [statistics.median(times) for times in zip(*runs, strict=True)]
        vertices = [float(shapely.get_num_coordinates(polygons).sum()) for polygons in inputs]
        figures |= {
            f"{kind}_small_vertices": vertices[0],
            f"{kind}_small_seconds": seconds[0],
            f"{kind}_large_vertices": vertices[1],
            f"{kind}_large_seconds": seconds[1],
            f"{kind}_growth": 10 * (seconds[1] / vertices[1]) / (seconds[0] / vertices[0]),
        }
    return figures


def _seconds(polygons: Geometries) -> float:
    started = time.process_time()
    cleaned = clean_coverage(polygons)
    seconds = time.process_time() - started
    if not is_coverage(cleaned.polygons).all() or cleaned.collapsed.any():
        raise RuntimeError("cleaning did not give a whole, exact coverage")
    return seconds


if __name__ == "__main__":
    for name, figure in measure().items():
        print(f"{name:28}{figure:14,.3f}")
