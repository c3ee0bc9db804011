"""GeoPackages, shapefiles, File Geodatabases and FlatGeobuf, through GDAL."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely
from numpy.typing import NDArray

from watershed.core.errors import BadFileError
from watershed.formats.files.crs import usable_crs
from watershed.formats.files.encoding import legacy_encoding
from watershed.formats.files.layer import NO_GEOMETRIES, Batch, Layer, from_wkb

_DRIVERS = {"GPKG", "SQLite", "ESRI Shapefile", "OpenFileGDB", "FlatGeobuf"}
_FAULTS = (
    pyogrio.errors.DataSourceError,
    pyogrio.errors.DataLayerError,
    pa.ArrowException,
    OSError,
    ValueError,
    # What pyogrio raises for a CRS that it cannot decode.
    UnboundLocalError,
)


class OgrLayer(Layer):
    def __init__(
        self, path: Path, source: str, layer: str, name: str, options: dict[str, Any]
    ) -> None:
        self.name, self.source = name, source
        self._path = path
        self._options = {"layer": layer, **options}
        with _refusing(path, source):
            info = pyogrio.read_info(path, **self._options)
            if info["driver"] not in _DRIVERS:
                raise BadFileError(f"{source} is not in a supported format.", code="unsafe_file")
            with pyogrio.open_arrow(
                path, read_geometry=False, use_pyarrow=True, **self._options
            ) as (_, reader):
                fields = list(reader.schema)
        self.has_geometry = info["geometry_type"] is not None
        self.crs = usable_crs(info["crs"])
        self._stated_rows = info["features"]
        if self._stated_rows >= 0:
            self.row_count = self._stated_rows
        self._counts_are_exact = info["driver"] == "FlatGeobuf"
        # A GeoPackage's primary key is often the user's own id column.
        key = info["fid_column"]
        if key and key.lower() not in {field.name.lower() for field in fields}:
            self.row_number = key
            fields.insert(0, pa.field(key, pa.int64()))
        self.schema = pa.schema(fields)

    def _batches(self, columns: list[str], geometry: bool, size: int) -> Iterator[Batch]:
        rows = 0
        with ExitStack() as stack:
            with _refusing(self._path, self.source):
                meta, reader = stack.enter_context(
                    pyogrio.open_arrow(
                        self._path,
                        columns=[name for name in columns if name != self.row_number],
                        read_geometry=geometry,
                        return_fids=True,
                        batch_size=size,
                        use_pyarrow=True,
                        **self._options,
                    )
                )
            while True:
                with _refusing(self._path, self.source):
                    if (batch := next(reader, None)) is None:
                        break
                    shapes = NO_GEOMETRIES
                    if geometry:
                        shapes = self._decode(batch[meta["geometry_name"] or "wkb_geometry"], batch)
                    table = pa.Table.from_batches([batch]).select([])
                    for name in columns:
                        at = batch.schema.get_all_field_indices(name)[-1]
                        table = table.append_column(name, _valid_text(batch.column(at)))
                rows += len(batch)
                yield Batch(table, shapes)
        if self._counts_are_exact and rows < self._stated_rows:
            raise BadFileError(f"{self.source} is cut short. Download or export it again.")

    def _decode(self, wkb: pa.Array, batch: pa.RecordBatch) -> NDArray[np.object_]:
        try:
            shapes = from_wkb(wkb)
            if shapely.is_missing(shapes).sum() == wkb.null_count:
                return shapes
        except NotImplementedError:
            pass
        # Only pyogrio's slower reader turns curves into line segments.
        fids = batch.column(0).to_numpy()
        linear = pyogrio.raw.read(self._path, columns=[], fids=fids, **self._options)[2]
        return from_wkb(pa.array(linear, pa.large_binary()))


def ogr_layers(path: Path, source: str, **options: Any) -> list[Layer]:
    """Open a file whose content has been checked, and whose name says what it is."""
    with _refusing(path, source):
        names = [str(name) for name, _ in pyogrio.list_layers(path)]
    single = path.suffix in (".shp", ".dbf", ".fgb")
    return [
        OgrLayer(path, source, name, Path(source).stem if single else name, options)
        for name in names
    ]


@contextmanager
def _refusing(path: Path, source: str) -> Iterator[None]:
    """Turn GDAL's errors into refusals, and silence its remarks on M values and the like."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except _FAULTS as error:
        cause = str(error).replace(str(path), source).replace(f"{path.parent}/", "")
        cause = cause.partition("; It might")[0][:200]
        raise BadFileError(
            f"{source} is damaged or cut short ({cause}). Download or export it again."
        ) from None


def _valid_text(column: pa.Array) -> pa.Array:
    """Decode text that claims to be UTF-8 and is not."""
    if column.type != pa.string():
        return column
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        cells = column.view(pa.binary()).to_pylist()
        encoding = legacy_encoding(b"\n".join(filter(None, cells)))
        texts = [None if cell is None else cell.decode(encoding, "replace") for cell in cells]
        return pa.array(texts, pa.string())
    return column
