"""Web Mercator as a square of integers, x to the east and y to the south, and its cells."""

from typing import TypeVar

import numpy as np

from indexing.arrays import Floats, Ints

Whole = TypeVar("Whole", int, Ints)

WORLD_BITS = 30
WORLD = 1 << WORLD_BITS
"""The square's side. One unit is 4 cm at the equator."""
MAX_ZOOM = 24
PIXELS = 512
"""The side of a tile on a screen."""
EXTENT = 4096
"""The side of a tile in its own coordinates."""
BUFFER = 1 / 64
"""How far around a tile, as a share of its side, a shape can lie and still be drawn in it."""
EQUATOR_KM = 40_075.0
MAX_LATITUDE = 85.0511287798


def to_world(lonlat: Floats) -> Floats:
    """Project (n, 2) degrees. Longitudes past 180° run on beyond the square's east side."""
    world = np.empty(lonlat.shape)
    world[:, 0] = (lonlat[:, 0] + 180) * (WORLD / 360)
    latitude = np.clip(lonlat[:, 1], -MAX_LATITUDE, MAX_LATITUDE)
    world[:, 1] = WORLD / 2 - np.log(np.tan((latitude + 90) * (np.pi / 360))) * (WORLD / 2 / np.pi)
    return world


def pixel(zoom: int) -> float:
    """Return the side of a pixel in the world's units."""
    return WORLD / PIXELS / 2**zoom


def pixel_km2(zoom: int) -> float:
    """Return the area of a pixel at the equator."""
    return (EQUATOR_KM / PIXELS / 2**zoom) ** 2


def cell_number(level: Whole, column: Whole, row: Whole) -> Whole:
    """Number the cells of all levels, which are the tiles of all zooms, without a clash."""
    return (1 << (level << 1)) + (row << level) + column
