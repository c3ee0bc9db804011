"""The one form that every importer produces, whatever the product or container."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

# Links may pass through junctions (nodes, nexuses, sequence numbers). They are resolved only when
# indexing, over every file of the network, so that files can be appended in any order.
JUNCTION_PREFIX = "\x1f"

REACH_SCHEMA = pa.schema(
    [
        pa.field("id", pa.string(), nullable=False),
        ("name", pa.string()),
        # Null where the file gives none; it is then measured along the flowline.
        ("length_km", pa.float64()),
        # Reaches with the same value are one main stem (NHDPlus's level path).
        ("main_stem", pa.string()),
        # Linear referencing: the reach spans these measures of its reach code.
        ("reach_code", pa.string()),
        ("from_measure", pa.float64()),
        ("to_measure", pa.float64()),
    ]
)

# Each end is a reach id or JUNCTION_PREFIX + a name; a junction leads only to reaches. A way from
# reach to reach is minor if either of its legs is, and its fraction is the product of those given.
# Of a reach's ways that are not minor, the first is its main path and the rest become minor.
# Ways that lead nowhere are dropped; those that name an absent reach are reported.
LINK_SCHEMA = pa.schema(
    [
        pa.field("source", pa.string(), nullable=False),
        pa.field("target", pa.string(), nullable=False),
        pa.field("minor", pa.bool_(), nullable=False),
        ("fraction", pa.float64()),
    ]
)

ShapeKind = Literal["catchment", "flowline"]


@dataclass(frozen=True)
class ShapeBatch:
    """Some thousands of shapes, in the file's own CRS (x first), 2D, finite and not empty.

    Catchments are Polygons or MultiPolygons, valid or not; flowlines are LineStrings or
    MultiLineStrings. An id may come more than once, in any batch, and need not be a reach's.
    """

    kind: ShapeKind
    crs: str
    ids: list[str]
    geometries: NDArray[np.object_]


@dataclass
class Dataset:
    """One load's files, normalised.

    `reaches` follows REACH_SCHEMA, with one row for each id, and is empty if the files hold only
    shapes. `attributes` has a value for each of its rows, NaN where missing. `shapes` streams the
    geometry, once, so that a continent is never in memory.
    """

    product: str
    reaches: pa.Table
    links: pa.Table
    attributes: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    shapes: Callable[[], Iterator[ShapeBatch]] = lambda: iter(())
    shape_count: int = 0
    # What rows that name none of `reaches` say of their reach, as REACH_SCHEMA and attributes.
    # It states no links, and counts only where no other file of the network gives a value.
    loose: pa.Table = field(default_factory=REACH_SCHEMA.empty_table)
    loose_attributes: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    # Keeps what else belongs to the load, such as its grid, given the number of its source.
    store_more: Callable[[int], None] = lambda source_id: None
