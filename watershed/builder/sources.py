"""Keep what was loaded, and read it back."""

import hashlib
import io
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from django.db import transaction

from indexing.arrays import Floats, Geometries, Ints
from indexing.geodesy import wrap_longitudes
from watershed.core.errors import BadFileError
from watershed.core.messages import Message
from watershed.core.projection import is_geographic, metre_in, project_points
from watershed.formats.dataset import Dataset, ShapeBatch
from watershed.models import Source, SourcePart, SourceShape
from watershed.runtime import sql

PART_ROWS = 250_000
BOUNDS = ("west", "south", "east", "north")
SHAPE_SCHEMA = pa.schema(
    [
        ("id", pa.string()),
        ("is_catchment", pa.bool_()),
        ("key", pa.int64()),
        ("crs", pa.dictionary(pa.int32(), pa.string())),
        ("digest", pa.uint64()),
        ("vertices", pa.int32()),
        ("rough_area", pa.float32()),
        *[(side, pa.float64()) for side in BOUNDS],
    ]
)
# Keeps an attribute called "id" apart from the reach's own.
_VALUE_PREFIX = "="


def store_dataset(source: Source, dataset: Dataset, on_shapes: Callable[[int], None]) -> None:
    """Store a dataset's tables, and stream its shapes into rows with a table that lists them."""
    _store_table(source, "reaches", dataset.reaches)
    _store_table(source, "links", dataset.links)
    store_values(source, dataset.reaches["id"], dataset.attributes)
    if len(dataset.loose):
        _store_table(source, "loose", dataset.loose)
        store_values(source, dataset.loose["id"], dataset.loose_attributes, "loose_values")
    dataset.store_more(source.pk)
    stored = 0
    for batch in dataset.shapes():
        if not batch.ids:
            continue
        keys = source.shape_keys[0] + stored + np.arange(len(batch.ids))
        blobs = shapely.to_wkb(batch.geometries, output_dimension=2, byte_order=1)
        listing = _list_shapes(batch, keys, blobs)
        with transaction.atomic():
            sql.insert(SourceShape, {"key": keys.tolist(), "wkb": blobs})
            _store_table(source, "shapes", listing)
        stored += len(keys)
        on_shapes(stored)


def store_values(
    source: Source,
    ids: Sequence[str] | pa.Array,
    values: Mapping[str, Floats],
    name: str = "values",
) -> None:
    columns = {
        _VALUE_PREFIX + attribute: np.where(np.isfinite(column), column, np.nan).astype(float)
        for attribute, column in values.items()
    }
    _store_table(source, name, pa.table({"id": ids, **columns}))


def read_table(source: Source, name: str, schema: pa.Schema | None = None) -> pa.Table:
    parts = source.parts.filter(table=name).order_by("pk").values_list("data", flat=True)
    tables = [pq.ParquetFile(pa.BufferReader(data)).read() for data in parts.iterator(8)]
    if schema is not None:
        tables = [table.cast(schema) for table in tables] or [schema.empty_table()]
    return pa.concat_tables(tables)


def read_values(
    source: Source, part: str = "values"
) -> tuple[pa.ChunkedArray, dict[str, pa.ChunkedArray]]:
    table = read_table(source, part)
    names = table.column_names[1:]
    return table["id"], {name.removeprefix(_VALUE_PREFIX): table[name] for name in names}


def read_shapes(keys: Ints) -> Geometries:
    """Return stored shapes in the order of their keys."""
    if not len(keys):
        return np.empty(0, dtype=object)
    statement = f"SELECT s.key, s.wkb FROM {sql.at_keys('watershed_sourceshape', 's')}"
    blobs = dict(sql.fetch(statement, sql.rows(np.sort(keys)[:, None].tolist())))
    return shapely.from_wkb([blobs[key] for key in keys.tolist()])


def _store_table(source: Source, name: str, table: pa.Table) -> None:
    for start in range(0, max(len(table), 1), PART_ROWS):
        buffer = io.BytesIO()
        pq.write_table(table.slice(start, PART_ROWS), buffer, compression="zstd")
        SourcePart.objects.create(source=source, table=name, data=buffer.getvalue())


def _list_shapes(batch: ShapeBatch, keys: Ints, blobs: Sequence[bytes]) -> pa.Table:
    """Describe shapes well enough to plan a build without reading one of them."""
    count = len(keys)
    bounds = _lonlat_bounds(batch)
    area = shapely.area(batch.geometries) / metre_in(batch.crs) ** 2
    if is_geographic(batch.crs):
        area *= np.cos(np.radians(bounds[:, 1]))
    salt = hashlib.blake2b(batch.crs.encode(), digest_size=16).digest()
    digests = b"".join([hashlib.blake2b(blob, digest_size=8, salt=salt).digest() for blob in blobs])
    return pa.table(
        [
            batch.ids,
            np.full(count, batch.kind == "catchment"),
            keys,
            pa.DictionaryArray.from_arrays(np.zeros(count, dtype=np.int32), [batch.crs]),
            np.frombuffer(digests, dtype="<u8"),
            shapely.get_num_coordinates(batch.geometries),
            area.astype(np.float32),
            *bounds.T.copy(),
        ],
        schema=SHAPE_SCHEMA,
    )


def _lonlat_bounds(batch: ShapeBatch) -> Floats:
    """Return boxes in degrees. West is within ±180; east runs on past 180 for one that crosses."""
    boxes = shapely.bounds(batch.geometries)
    if is_geographic(batch.crs):
        # A shape that jumps across the seam of its longitudes is narrow on the other convention.
        for row in np.flatnonzero(boxes[:, 2] - boxes[:, 0] > 180):
            points = shapely.get_coordinates(batch.geometries[row])
            points = wrap_longitudes(points, points[0, 0] - 180)
            boxes[row, [0, 2]] = points[:, 0].min(), points[:, 0].max()
    corners = boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2)
    corners = project_points(corners, batch.crs).reshape(-1, 4, 2)
    lost = ~np.isfinite(corners).all(axis=(1, 2)) | (np.abs(corners[:, :, 1]) > 90).any(axis=1)
    if lost.any():
        raise BadFileError(
            f"The {batch.kind} of reach {batch.ids[int(lost.argmax())]} lies off the globe in the "
            "CRS it is read in. " + Message("Give the right one with {crs}.")
        )
    longitudes, latitudes = corners[:, :, 0], corners[:, :, 1]
    longitudes = longitudes - 360 * np.round((longitudes - longitudes[:, :1]) / 360)
    longitudes -= 360 * np.floor((longitudes.min(axis=1, keepdims=True) + 180) / 360)
    return np.column_stack(
        [
            longitudes.min(axis=1),
            latitudes.min(axis=1),
            longitudes.max(axis=1),
            latitudes.max(axis=1),
        ]
    )
