"""Parquet and GeoParquet, through Arrow."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from watershed.core.errors import BadFileError
from watershed.core.projection import LONLAT
from watershed.formats.files.crs import usable_crs
from watershed.formats.files.layer import NO_GEOMETRIES, Batch, Layer, from_wkb


class ParquetLayer(Layer):
    def __init__(self, path: Path, source: str) -> None:
        self.name, self.source = Path(source).stem, source
        self._path = path
        try:
            with pq.ParquetFile(path) as file:
                schema = file.schema_arrow
                self.row_count = file.metadata.num_rows
                geo = json.loads((file.metadata.metadata or {}).get(b"geo", b"{}"))
            self._geometry = geo.get("primary_column")
            self._encoding = "wkb"
            if self._geometry in schema.names:
                described = geo["columns"][self._geometry]
                self._encoding = described.get("encoding", "wkb").lower()
                # GeoParquet: no entry means longitude and latitude; null means unknown.
                crs = described.get("crs", LONLAT)
                self.crs = usable_crs(json.dumps(crs) if isinstance(crs, dict) else crs)
            else:
                self._geometry = next((f.name for f in schema if _looks_like_wkb(f)), None)
        except (pa.ArrowException, OSError, ValueError, LookupError, AttributeError, TypeError):
            raise self._damaged() from None
        self.has_geometry = self._geometry is not None
        shapes = {self._geometry, *geo.get("columns", ())}
        self.schema = pa.schema(field for field in schema if field.name not in shapes)
        self.row_number = self.find("__index_level_0__")

    def _batches(self, columns: list[str], geometry: bool, size: int) -> Iterator[Batch]:
        wanted = [*columns, self._geometry] if geometry else columns
        try:
            with pq.ParquetFile(self._path, buffer_size=1 << 20, pre_buffer=False) as file:
                for batch in file.iter_batches(size, columns=wanted):
                    shapes = self._decode(batch[self._geometry]) if geometry else NO_GEOMETRIES
                    yield Batch(pa.Table.from_batches([batch]).select(columns), shapes)
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, NotImplementedError):
            raise self._damaged() from None

    def _decode(self, column: pa.Array) -> NDArray[np.object_]:
        if isinstance(column, pa.ExtensionArray):
            column = column.storage
        if self._encoding == "wkb":
            return from_wkb(column)
        # GeoArrow: lists, nested as deep as the type needs, of x and y.
        present = column.is_valid().to_numpy(zero_copy_only=False)
        column, offsets = column.drop_null(), []
        while not pa.types.is_struct(column.type):
            ends = column.offsets.to_numpy()
            offsets.append(ends - ends[0])
            column = column.flatten()
        points = np.column_stack([column.field(axis).to_numpy(False) for axis in "xy"])
        shapes = np.full(len(present), None, dtype=object)
        if present.any():
            kind = shapely.GeometryType[self._encoding.upper()]
            shapes[present] = shapely.from_ragged_array(kind, points, offsets[::-1] or None)
        return shapes

    def _damaged(self) -> BadFileError:
        return BadFileError(
            f"{self.source} is a damaged or cut-short Parquet file. Download or export it again."
        )


def _looks_like_wkb(field: pa.Field) -> bool:
    kind = getattr(field.type, "storage_type", field.type)
    named = field.name.lower() in ("geometry", "geom", "wkb_geometry", "shape")
    return named and kind in (pa.binary(), pa.large_binary())
