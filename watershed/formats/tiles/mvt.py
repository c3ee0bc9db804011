"""Write Mapbox Vector Tiles 2.1 from whole arrays, with no step for each feature.

A message for each feature is one item of an Arrow binary array, and Arrow joins them item by item.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexing.arrays import Floats, Ints, offsets_of
from watershed.formats.tiles.grid import EXTENT
from watershed.formats.tiles.shapes import LINE, Shapes, lengths_of

_MOVE_TO, _LINE_TO, _CLOSE_PATH = 1, 2, 7
# A field opens with its number times 8, plus 0 before a number, 2 before a length or 5 a float.
_TILE_LAYER = b"\x1a"
_LAYER_NAME, _LAYER_FEATURE, _LAYER_KEY, _LAYER_VALUE = b"\x0a", b"\x12", b"\x1a", b"\x22"
_LAYER_EXTENT, _LAYER_VERSION_2 = b"\x28", b"\x78\x02"
_FEATURE_TAGS, _FEATURE_TYPE, _FEATURE_GEOMETRY = b"\x12", b"\x18", b"\x22"
_LINES, _POLYGONS = 2, 3
_VALUE_STRING, _VALUE_FLOAT = b"\x0a", b"\x15"


class LayerHead(NamedTuple):
    name: str
    keys: Sequence[str]
    size: int
    """How many features it has."""


def text_values(texts: pa.Array) -> pa.Array:
    """Return an entry of a layer's values for each text, and nothing for a null."""
    entries = _field(_LAYER_VALUE, _field(_VALUE_STRING, texts.fill_null("").cast(pa.binary())))
    return pc.if_else(texts.is_valid(), entries, b"")


def number_values(numbers: Floats) -> pa.Array:
    packed = binary(numbers.astype("<f4").view(np.uint8), 4 * np.arange(len(numbers) + 1))
    return join(_LAYER_VALUE + b"\x05" + _VALUE_FLOAT, packed)


def tile(layers: Sequence[LayerHead], shapes: Shapes, values: pa.Array, counts: Ints) -> bytes:
    """Return a tile of shapes that are given layer by layer.

    Each shape has `counts` entries in `values`, which belong to its layer's first so many keys.
    """
    cuts = offsets_of(np.array([layer.size for layer in layers]))
    entries = offsets_of(counts)
    numbers = np.arange(entries[-1])
    tags = np.empty((len(numbers), 2), dtype=np.uint32)
    tags[:, 0] = numbers - entries[:-1].repeat(counts)
    tags[:, 1] = numbers - entries[cuts[:-1]].repeat(lengths_of(entries[cuts]))
    packed_tags, geometries = _varints(tags.ravel(), 2 * entries), _varints(*_commands(shapes))
    tag_bytes, geometry_bytes = (lengths_of(offsets_in(each)) for each in (packed_tags, geometries))

    # A field's opening is a number too, so those before the tags are written as one run.
    heads = np.empty((len(shapes), 6), dtype=np.uint32)
    heads[:] = ord(_LAYER_FEATURE), 0, ord(_FEATURE_TYPE), _LINES, ord(_FEATURE_TAGS), 0
    heads[shapes.closed, 3], heads[:, 5] = _POLYGONS, tag_bytes
    heads[:, 1] = 5 + tag_bytes + _varint_sizes(geometry_bytes) + geometry_bytes
    rows = np.arange(len(shapes) + 1)
    features = join(
        _varints(heads.ravel(), 6 * rows),
        packed_tags,
        _FEATURE_GEOMETRY,
        _varints(geometry_bytes.astype(np.uint32), rows),
        geometries,
    )
    return b"".join(
        _layer(layer, values.slice(start, layer.size), features.slice(start, layer.size))
        for layer, start in zip(layers, cuts.tolist(), strict=False)
    )


def _layer(layer: LayerHead, values: pa.Array, features: pa.Array) -> bytes:
    body = [
        _LAYER_VERSION_2,
        _one_field(_LAYER_NAME, layer.name.encode()),
        *(_one_field(_LAYER_KEY, key.encode()) for key in layer.keys),
        contents(values),
        contents(features),
        _LAYER_EXTENT + _varint(EXTENT),
    ]
    return _one_field(_TILE_LAYER, b"".join(body))


def binary(data: NDArray[np.uint8] | bytes, offsets: Ints) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def offsets_in(items: pa.Array) -> Ints:
    offsets = np.frombuffer(items.buffers()[1], np.int32, len(items) + 1, 4 * items.offset)
    return offsets.astype(np.int64)


def contents(items: pa.Array) -> bytes:
    offsets = offsets_in(items)
    return items.buffers()[2][offsets[0] : offsets[-1]].to_pybytes()


def join(*columns: pa.Array | bytes) -> pa.Array:
    typed = [_scalar(each) if isinstance(each, bytes) else each for each in (*columns, b"")]
    return pc.call_function("binary_join_element_wise", typed)


@cache
def _scalar(constant: bytes) -> pa.Scalar:
    return pa.scalar(constant, pa.binary())


def _commands(shapes: Shapes) -> tuple[NDArray[np.uint32], Ints]:
    """Return all shapes' drawing commands, and where each shape's start."""
    closed = shapes.roles != LINE
    drawn = np.ones(len(shapes.points), dtype=bool)
    drawn[shapes.path_offsets[1:] - 1] = ~closed
    points = shapes.points.astype(np.int32).compress(drawn, axis=0)
    lengths = lengths_of(shapes.path_offsets) - closed
    steps = points.copy()
    steps[1:] -= points[:-1]
    firsts = offsets_of(lengths)[shapes.shape_offsets[:-1]]
    steps[firsts] = points[firsts]

    starts = offsets_of(2 * lengths + 2 + closed)
    commands = np.zeros(starts[-1], dtype=np.uint32)
    commands[starts[:-1]] = 1 << 3 | _MOVE_TO
    commands[starts[:-1] + 3] = (lengths - 1) << 3 | _LINE_TO
    commands[starts[1:][closed] - 1] = 1 << 3 | _CLOSE_PATH
    commands[commands == 0] = ((steps << 1) ^ (steps >> 31)).ravel()
    return commands, starts[shapes.shape_offsets]


def _varint_sizes(numbers: Ints) -> Ints:
    return 1 + np.searchsorted([1 << 7, 1 << 14, 1 << 21, 1 << 28], numbers, side="right")


def _varints(numbers: NDArray[np.uint32], offsets: Ints) -> pa.Array:
    """Write numbers seven bits to a byte, and return one item for each run between offsets."""
    width = max((int(numbers.max(initial=0)).bit_length() + 6) // 7, 1)
    groups = np.empty((len(numbers), width), dtype=np.uint8)
    for place in range(width):
        groups[:, place] = numbers.astype(np.uint8) | (numbers > 127).view(np.uint8) << 7
        numbers = numbers >> np.uint32(7)
    used = groups != 0
    used[:, 0] = True
    written = used.ravel().nonzero()[0]
    return binary(groups.take(written), written.searchsorted(offsets * width))


def _field(opening: bytes, payloads: pa.Array) -> pa.Array:
    lengths = lengths_of(offsets_in(payloads)).astype(np.uint32)
    return join(opening, _varints(lengths, np.arange(len(lengths) + 1)), payloads)


def _one_field(opening: bytes, payload: bytes) -> bytes:
    return opening + _varint(len(payload)) + payload


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
