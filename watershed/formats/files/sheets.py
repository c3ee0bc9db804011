"""What CSV files and workbooks share: a header to find, and cells that are all text."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from watershed.core.errors import BadFileError
from watershed.formats.files.layer import NO_GEOMETRIES, Batch, Layer, unique_names
from watershed.formats.files.values import to_text

SAMPLE_ROWS = 200
HEADER_WORDS = frozenset(
    {"id", "toid", "comid", "reach_id", "lon", "lat", "longitude", "latitude", "wkt"}
)
NUMBER_CELL = re.compile(r"[+-]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?$")
_WKT = re.compile(r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON)[ ZM]*(?:\(|EMPTY)|GEOMETRYCOLL", re.I)

Row = Sequence[str]


def known_words(row: Row, words: Collection[str]) -> int:
    # A single letter, such as x, is as likely to be an id.
    return len({cell.strip().casefold() for cell in row if len(cell.strip()) > 1} & set(words))


def find_header(rows: Sequence[Row], words: Collection[str]) -> int | None:
    """Return which of a table's first rows names its columns, passing over titles and notes.

    Among the rows about as full as the fullest, it is the one with the most column names that
    the caller expects; failing that, the first full one that has no numbers.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    used = [at for at, row in enumerate(rows) if filled[at]]
    if not used:
        return None
    widest = max([filled[at] for at in used if not rows[at][0].startswith("# ")], default=1)
    full = [at for at in used if 2 * filled[at] > widest]
    named = [at for at in used if at in full or known_words(rows[at], words) > 1]
    best = max(named, key=lambda at: known_words(rows[at], words), default=used[0])
    if known_words(rows[best], words):
        return best
    full = [at for at in full if not rows[at][0].startswith("# ")] or used
    worded = [at for at in full if not any(NUMBER_CELL.match(c.strip()) for c in rows[at])]
    leading = [at for place, at in enumerate(worded) if full[place] == at]
    if widest == 1:
        titled = len(leading) > 1 and leading[1] > leading[0] + 1 and len(full) > 2
        return leading[1] if titled and full[2] == full[1] + 1 else full[0]
    # One name may be blank, as over a column of row numbers.
    whole = (at for at in leading if len(rows[at]) >= widest and filled[at] >= widest - 1)
    return next(whole, max(leading[:5], key=lambda at: filled[at], default=full[0]))


class SheetLayer(Layer):
    """A table of text cells. A column of WKT, if there is one, is its geometry."""

    untyped = True

    def _describe(self, header: Row, sample: Sequence[Row]) -> None:
        def cells(at: int) -> list[str]:
            return [row[at].strip() for row in sample if at < len(row) and row[at].strip()]

        self._names = unique_names(header)
        self._wkt = next(
            (
                name
                for at, name in enumerate(self._names)
                if (found := cells(at)) and 2 * sum(bool(_WKT.match(c)) for c in found) > len(found)
            ),
            None,
        )
        self.has_geometry = self._wkt is not None
        self.schema = pa.schema(
            (name, pa.string())
            for at, name in enumerate(self._names)
            if name != self._wkt and (header[at].strip() or cells(at))
        )
        if not header[0].strip() and cells(0):
            self.row_number = self._names[0]

    @abstractmethod
    def _tables(self) -> Iterator[pa.Table]:
        """Yield the rows under the header, passed through `_tidy`."""

    def _batches(self, columns: list[str], geometry: bool, size: int) -> Iterator[Batch]:
        for table in self._tables():
            for start in range(0, len(table), size):
                rows = table.slice(start, size)
                shapes = NO_GEOMETRIES
                if geometry:
                    with np.errstate(invalid="ignore"):
                        shapes = shapely.from_wkt(rows[self._wkt].to_numpy(), on_invalid="fix")
                yield Batch(rows.select(columns), shapes)

    def _from_rows(self, rows: Iterable[Row]) -> Iterator[pa.Table]:
        width = len(self._names)
        remaining = iter(rows)
        while chunk := list(islice(remaining, 16384)):
            for row in chunk:
                if any(cell.strip() for cell in row[width:]):
                    raise BadFileError(
                        f"{self.label} has a row with more cells than its {width} columns: "
                        f"{' | '.join(row)[:120]}. Put quotation marks around cells that hold "
                        "the separator, such as numbers with decimal commas."
                    )
            padded = ([*row, *[""] * (width - len(row))][:width] for row in chunk)
            columns = [pa.array(cells, pa.string()) for cells in zip(*padded, strict=True)]
            yield self._tidy(pa.table(columns, names=self._names))

    def _tidy(self, table: pa.Table) -> pa.Table:
        """Trim cells, and drop empty rows, Markdown fences and repeats of the header."""
        columns = [to_text(column) for column in table.columns]
        filled = pa.repeat(False, len(table))
        header = pa.repeat(len(columns) > 1, len(table))
        for name, column in zip(self._names, columns, strict=True):
            filled = pc.or_(filled, column.is_valid())
            if header.true_count:
                same = pc.equal(pc.utf8_ltrim(column, "\ufeff"), name)
                header = pc.and_(header, same.fill_null(name.startswith("column_")))
        fence = pc.starts_with(columns[0], "```").fill_null(False)
        return pa.table(columns, names=self._names).filter(
            pc.and_not(filled, pc.or_(header, fence))
        )
