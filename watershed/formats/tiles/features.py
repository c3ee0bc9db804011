"""The layers of a tile, and their features: shapes with properties that are already encoded."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexing.arrays import Floats, Ints
from watershed.formats.tiles import mvt
from watershed.formats.tiles.shapes import Shapes


class Layer(IntEnum):
    """The numbers are stored."""

    basins = 0
    catchments = 1
    rivers = 2


KEYS = {
    Layer.basins: ("area_km2",),
    Layer.catchments: ("reach_id", "upstream_km2"),
    Layer.rivers: ("reach_id", "upstream_km2", "weight_km2", "name"),
}


@dataclass(frozen=True)
class Features:
    shapes: Shapes
    layers: Ints
    weights: Floats
    """The heaviest are kept when there are too many."""
    values: pa.Array
    """Each feature's entries in a layer's values, end to end."""
    value_counts: Ints
    """How many of the layer's keys, from the first, have a value."""

    @classmethod
    def of(
        cls, layer: Layer, shapes: Shapes, weights: Floats, values: pa.Array, counts: Ints | int
    ) -> "Features":
        everywhere = np.zeros(len(shapes), dtype=np.int64)
        return cls(shapes, everywhere + layer, weights, values, everywhere + counts)

    def __len__(self) -> int:
        return len(self.shapes)

    def take(self, rows: Ints, shapes: Shapes | None = None) -> "Features":
        """Return some features, with other shapes if any are given."""
        shapes = self.shapes.take(rows) if shapes is None else shapes
        values = pc.call_function("array_take", [self.values, pa.array(rows)])
        return Features(
            shapes, self.layers[rows], self.weights[rows], values, self.value_counts[rows]
        )

    def drawn_as(self, shapes: Shapes) -> "Features":
        return replace(self, shapes=shapes)

    def not_empty(self) -> "Features":
        counts = self.shapes.point_counts
        return self if counts.all() else self.take(np.flatnonzero(counts))

    def encode(self) -> bytes:
        """Return a tile. The features must be in order of layer."""
        sizes = zip(Layer, np.bincount(self.layers).tolist(), strict=False)
        layers = [mvt.LayerHead(layer.name, KEYS[layer], size) for layer, size in sizes if size]
        return mvt.tile(layers, self.shapes, self.values, self.value_counts)
