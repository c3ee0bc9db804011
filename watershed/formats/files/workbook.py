"""Excel and OpenDocument workbooks: each sheet is a layer."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from watershed.core.errors import BadFileError, TooLargeError
from watershed.formats.files.layer import Layer
from watershed.formats.files.sheets import NUMBER_CELL, SAMPLE_ROWS, Row, SheetLayer, find_header
from watershed.formats.files.values import decimal_mark

# A spreadsheet keeps fifteen digits of a number, and puts zeros for the rest.
_EXACT_BELOW = 1e15
MAX_CELLS = 50_000_000
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)([0-9]{1,10})["'][^<>]*(?<!/)>""")


class WorksheetLayer(SheetLayer):
    def __init__(self, name: str, source: str, header: Row, rows: list[list[str]]) -> None:
        self.name, self.source = name, source
        self._describe(header, rows)
        self._rows = list(self._from_rows(rows))

    def _tables(self) -> Iterator[pa.Table]:
        return iter(self._rows)


def workbook_layers(path: Path, source: str, words: Collection[str]) -> list[Layer]:
    layers: list[Layer] = []
    try:
        _check_extent(path, source)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python()
            # Numbers stored as text show the writer's decimal mark; the others are given it too.
            typed = [c.strip() for row in cells[:SAMPLE_ROWS] for c in row if isinstance(c, str)]
            mark = decimal_mark(pa.array(list(filter(NUMBER_CELL.match, typed)), pa.string()))
            rows = [[_as_text(cell, mark or ".") for cell in row] for row in cells]
            at = find_header(rows[:SAMPLE_ROWS], words)
            if at is not None:
                layer = WorksheetLayer(name, source, rows[at], rows[at + 1 :])
                layer.decimal = mark
                layers.append(layer)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise BadFileError(
            f"{source} cannot be read as a workbook ({error}). "
            "Save it again, without a password, or as CSV."
        ) from None
    if not layers:
        raise BadFileError(f"{source} is empty.")
    return layers


def _check_extent(path: Path, source: str) -> None:
    """Refuse a vast sheet: it is read as a full rectangle, however few of its cells are filled."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            width = height = 0
            with archive.open(name) as part:
                tail = b""
                while name.endswith(".xml") and (block := part.read(1 << 22)):
                    if cells := _FILLED_CELL.findall(tail + block):
                        width = max(width, *map(_column_number, {cell[0] for cell in cells}))
                        height = max(height, *(int(cell[1]) for cell in cells))
                    tail = block[-256:]
            if width * height > MAX_CELLS:
                raise TooLargeError(
                    f"{source} has a sheet of {height:,} rows by {width:,} columns, more than "
                    f"{MAX_CELLS:,} cells. Delete stray cells far from the table, or save as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[:-8:-1]))


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return str(cell)
    if abs(cell) >= _EXACT_BELOW:
        # Sixteen decimals keep the value, and mark it as no exact id.
        return f"{cell:.16E}"
    return str(int(cell)) if cell == int(cell) else repr(cell).replace(".", decimal)
