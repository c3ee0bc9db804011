"""What every container is read as: named columns, and perhaps a geometry for each row."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from watershed.core.errors import BadFileError
from watershed.formats.files.values import Column, normalise_ids, parse_numbers

BATCH_ROWS = 8192

GeometryKind = Literal["point", "line", "polygon"]
_KINDS: tuple[GeometryKind, ...] = ("point", "line", "polygon")


class UnknownColumnsError(BadFileError):
    """The columns needed are not there. `columns` lists those that are."""

    code = "unknown_columns"

    def __init__(self, detail: str, columns: Sequence[str] = ()) -> None:
        super().__init__(detail)
        self.columns = list(columns)


@dataclass(frozen=True)
class Batch:
    """Rows in file order. A geometry is None where the row has none, or an unreadable one."""

    table: pa.Table
    geometries: NDArray[np.object_]


class Layer(ABC):
    """A table or vector layer. Cells of CSV files and workbooks are text, exactly as typed."""

    name: str
    #: The file, as the user knows it.
    source: str
    #: The columns, without the geometry.
    schema: pa.Schema
    has_geometry: bool = False
    crs: str | None = None
    #: True if the container has no types, so that a text column may hold numbers.
    untyped: bool = False
    #: The decimal mark of numbers written as text, if known.
    decimal: str | None = None
    #: The encoding that a text file was read in.
    encoding: str = "utf-8"
    #: The column that is only the container's row number, if there is one.
    row_number: str | None = None

    @abstractmethod
    def _batches(self, columns: list[str], geometry: bool, size: int) -> Iterator[Batch]:
        """Yield these columns; geometries are only filled in if asked for."""

    @cached_property
    def row_count(self) -> int:
        return sum(len(batch.table) for batch in self._batches(self.columns[:1], False, 65536))

    @property
    def columns(self) -> list[str]:
        return list(self.schema.names)

    @property
    def label(self) -> str:
        """The layer's name in messages."""
        stem = self.source.rpartition("/")[2].rpartition(".")[0]
        return self.source if stem == self.name else f"{self.source}:{self.name}"

    @property
    def listing(self) -> str:
        return f"Its columns are: {', '.join(self.columns) or 'none'}."

    @cached_property
    def geometry_kind(self) -> GeometryKind | None:
        """The highest dimension among the first shapes; None for a plain table or no shapes."""
        if self.has_geometry:
            for batch in self._batches([], True, 256):
                shapes = batch.geometries[~shapely.is_empty(batch.geometries)]
                if (dimension := shapely.get_dimensions(shapes).max(initial=-1)) >= 0:
                    return _KINDS[dimension]
        return None

    def find(self, *names: str) -> str | None:
        """Return the layer's spelling of the first of these columns it has, in any letter case."""
        columns = self.columns
        for name in names:
            if name in columns:
                return name
            for column in columns:
                if column.strip().casefold() == name.strip().casefold():
                    return column
        return None

    def require(self, *names: str) -> str:
        """Like `find`, but refuse the layer if it has none of them."""
        if (column := self.find(*names)) is None:
            raise UnknownColumnsError(
                f"{self.label} has no column {' or '.join(names)}. {self.listing}", self.columns
            )
        return column

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Return whole columns (all by default), without geometry."""
        names = self._spelled(columns)
        if not names:
            return pa.table({"rows": pa.nulls(self.row_count)}).select([])
        tables = [batch.table for batch in self._batches(names, False, 65536)]
        return pa.concat_tables(tables) if tables else self.schema.empty_table().select(names)

    def batches(
        self, columns: Sequence[str] | None = None, size: int = BATCH_ROWS
    ) -> Iterator[Batch]:
        """Stream columns (all by default) with their geometries, x first, in the layer's CRS."""
        for batch in self._batches(self._spelled(columns), self.has_geometry, size):
            if self.has_geometry:
                yield batch
            else:
                yield Batch(batch.table, np.full(len(batch.table), None, dtype=object))

    def ids(self, table: pa.Table, column: str) -> pa.Array:
        """Return a column of rows read from this layer as ids, null where empty."""
        return normalise_ids(table[column], f"Column {column} of {self.label}")

    def numbers(self, table: pa.Table, column: str, **options: Any) -> NDArray[np.float64]:
        """Return a column of rows read from this layer as floats; see `parse_numbers`."""
        where = f"Column {column} of {self.label}"
        return parse_numbers(table[column], where, decimal=self.decimal, **options)

    def _spelled(self, columns: Sequence[str] | None) -> list[str]:
        if columns is None:
            return self.columns
        return list(dict.fromkeys(self.require(name) for name in columns))


NO_GEOMETRIES: NDArray[np.object_] = np.empty(0, dtype=object)


def from_wkb(column: Column) -> NDArray[np.object_]:
    """Decode shapes, closing open rings; what cannot be decoded is None."""
    with np.errstate(invalid="ignore"):
        return shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="fix")


def unique_names(names: Sequence[str]) -> list[str]:
    """Name blank columns by their place, and number those whose name is taken."""
    taken: dict[str, None] = {}
    for place, name in enumerate(names, 1):
        candidate = base = name.strip() or f"column_{place}"
        copy = 1
        while candidate in taken:
            copy += 1
            candidate = f"{base}_{copy}"
        taken[candidate] = None
    return list(taken)
