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

_ROUNDS = {"clean": 9, "t_junctions": 9, "slivers": 3}
# Small runs stand on both sides of a large one and last as long, so both meet the same drift.
_SMALL_RUNS_EACH_SIDE = 5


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

    Each `growth` is the median round's ratio of CPU times, scaled to ten times the vertices.
    """
    small, large = (generate_network(n, seed=1).catchments() for n in (catchments, 10 * catchments))
    figures: dict[str, float] = {}
    for kind, inputs in {
        "clean": (small, large),
        "t_junctions": (with_stray_vertices(small, 1), with_stray_vertices(large, 1)),
        "slivers": (simplified_apart(small, 1), simplified_apart(large, 1)),
    }.items():
        small_s, large_s = np.array([_round(*inputs) for _ in range(_ROUNDS[kind])]).T
        vertices = [float(shapely.get_num_coordinates(polygons).sum()) for polygons in inputs]
        growth = 10 * (large_s / vertices[1]) / (small_s / vertices[0])
        figures |= {
            f"{kind}_small_vertices": vertices[0],
            f"{kind}_small_seconds": float(np.median(small_s)),
            f"{kind}_large_vertices": vertices[1],
            f"{kind}_large_seconds": float(np.median(large_s)),
            f"{kind}_growth": float(np.median(growth)),
            f"{kind}_least_growth": float(growth.min()),
            f"{kind}_most_growth": float(growth.max()),
        }
    return figures


def _round(small: Geometries, large: Geometries) -> tuple[float, float]:
    before = [_seconds(small) for _ in range(_SMALL_RUNS_EACH_SIDE)]
    large_seconds = _seconds(large)
    after = [_seconds(small) for _ in range(_SMALL_RUNS_EACH_SIDE)]
    return statistics.fmean(before + after), large_seconds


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
