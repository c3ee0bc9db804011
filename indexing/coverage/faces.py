"""Cut linework into faces, and put faces together again."""

import numpy as np
import shapely
from numpy.typing import NDArray

from indexing.arrays import Geometries, Ints, starts_of_runs
from indexing.coverage.linework import Linework


def by_label(items: NDArray, labels: Ints) -> tuple[list[NDArray], Ints]:
    """Return the items that bear each label, and the labels in ascending order."""
    order = np.argsort(labels, kind="stable")
    first = np.flatnonzero(starts_of_runs(labels[order]))
    return np.split(items[order], first)[1:], labels[order[first]]


def enclosed_faces(lines: Linework, edges: Ints, *, noded: bool = True) -> tuple[Geometries, Ints]:
    """Return the faces that `edges` (ascending, without twins) enclose, and the faces' groups."""
    bundles, groups = by_label(*lines.chains(edges))
    if not noded:
        bundles = [shapely.get_parts(shapely.union_all(bundle)) for bundle in bundles]
    collections = [shapely.polygonize(bundle) for bundle in bundles]
    faces, source = shapely.get_parts(collections, return_index=True)
    return faces, groups[source]


def dissolve(faces: Geometries, owners: Ints) -> tuple[Geometries, Ints]:
    """Return the union of each owner's faces, whose edges must match; and the owners."""
    bundles, labels = by_label(faces, owners)
    unions = np.empty(len(bundles), dtype=object)
    unions[:] = [b[0] if len(b) == 1 else shapely.coverage_union_all(b) for b in bundles]
    # The quick union can leave a ring that touches itself.
    for at in np.flatnonzero(~shapely.is_valid(unions)):
        unions[at] = shapely.union_all(bundles[at])
    return unions, labels
