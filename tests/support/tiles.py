"""Read tiles with GDAL, in Web Mercator's metres."""

import math
from typing import NamedTuple

import pyogrio
import pyogrio.raw
import shapely
from pyproj import Transformer

HALF_WORLD = math.pi * 6378137
to_mercator = Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True).transform


class Tile(NamedTuple):
    z: int
    x: int
    y: int

    @classmethod
    def at(cls, z, x_metres, y_metres):
        side = 2 * HALF_WORLD / 2**z
        return cls(z, int((x_metres + HALF_WORLD) // side), int((HALF_WORLD - y_metres) // side))

    @property
    def pixel(self):
        return 2 * HALF_WORLD / 2**self.z / 512

    @property
    def box(self):
        side = 512 * self.pixel
        west, north = self.x * side - HALF_WORLD, HALF_WORLD - self.y * side
        return shapely.box(west, north - side, west + side, north)


def tiles_over(shape, z):
    west, south, east, north = shape.bounds
    first, last = Tile.at(z, west, north), Tile.at(z, east, south)
    tiles = (Tile(z, x, y) for x in range(first.x, last.x + 1) for y in range(first.y, last.y + 1))
    return [tile for tile in tiles if tile.box.intersects(shape)]


def decode(content, tile, folder, clip=True):
    """Return each layer's features, as dictionaries of their properties and `shape`."""
    layers = {"basins": [], "catchments": [], "rivers": []}
    if not content:
        return layers
    path = folder / "{}-{}-{}.pbf".format(*tile)
    path.write_bytes(content)
    for name, _ in pyogrio.list_layers(path):
        meta, _, shapes, columns = pyogrio.raw.read(path, layer=name, CLIP="YES" if clip else "NO")
        rows = zip(shapely.from_wkb(shapes), *columns, strict=True)
        layers[name] = [dict(zip(("shape", *meta["fields"]), row, strict=True)) for row in rows]
    return layers
