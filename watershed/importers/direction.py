"""Tells which way a layer's rivers are drawn. Everything downstream expects the way they flow."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from watershed.formats.files.layer import Layer
from watershed.importers.rows import positions


def is_drawn_upstream(layer: Layer, ids: pa.Array, links: pa.Table, usually: bool) -> bool:
    """Say if the layer's lines start at their lower end.

    Linked lines among its first rows vote by the ends at which they meet. Where none meet, the
    answer is what the product `usually` does.
    """
    for batch in layer.batches([]):
        points, owners = shapely.get_coordinates(batch.geometries, return_index=True)
        rows, first, counts = np.unique(owners, return_index=True, return_counts=True)
        starts, ends, names = points[first], points[first + counts - 1], ids.take(rows)
        near = links.filter(pc.is_in(links["source"], names))
        upper, lower = positions(near["source"], names), positions(near["target"], names)
        upper, lower = upper[lower >= 0], lower[lower >= 0]
        along = (ends[upper] == starts[lower]).all(axis=1).sum()
        against = (starts[upper] == ends[lower]).all(axis=1).sum()
        return usually if along == against else bool(against > along)
    return usually
