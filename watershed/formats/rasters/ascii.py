"""Read an Esri ASCII grid strictly: GDAL would take a mistyped value for 0."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from indexing.arrays import Floats
from watershed.core.errors import BadFileError
from watershed.formats.files.encoding import unicode_encoding

_KEYS = {
    *("ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter"),
    *("cellsize", "dx", "dy", "nodata_value"),
}
_CHUNK = 1 << 22
_LONGEST_HEADER_LINE = 200


class AsciiGrid:
    """The header is read at once, and the values when first asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._values: Floats | None = None
        with self._open() as file:
            self._header = self._read_header(file)
        columns, rows = self._need("ncols"), self._need("nrows")
        self.cell_width = self._need("cellsize", "dx")
        self.cell_height = self._need("cellsize", "dy")
        if min(columns, rows, self.cell_width, self.cell_height) <= 0 or columns % 1 or rows % 1:
            raise self._fault("its header needs whole ncols and nrows and a cellsize, all above 0")
        self.rows, self.columns = int(rows), int(columns)
        self.west = self._corner("x", self.cell_width)
        self.north = self._corner("y", self.cell_height) + rows * self.cell_height
        self.nodata = self._header.get("nodata_value", -9999.0)

    def values(self) -> Floats:
        if self._values is None:
            self._values = self._read_values()
        return self._values

    def _open(self) -> TextIO:
        with self._path.open("rb") as file:
            encoding = unicode_encoding(file.read(4096))
        return self._path.open(encoding=encoding or "utf-8", errors="replace")

    def _read_header(self, file: TextIO) -> dict[str, float]:
        header: dict[str, float] = {}
        while True:
            start = file.tell()
            line = file.readline(_LONGEST_HEADER_LINE)
            words = line.lower().split()
            if not line or (words and words[0] not in _KEYS):
                file.seek(start)
                return header
            if words:
                if len(words) != 2:
                    raise self._fault(f"its header line {line.strip()!r} needs one number")
                header[words[0]] = self._number(words[1], "its header")

    def _read_values(self) -> Floats:
        expected = self.rows * self.columns
        # Each value takes two bytes, so a false header cannot claim more memory than this.
        values = np.empty(min(expected, self._path.stat().st_size // 2 + 1))
        count = 0
        with self._open() as file:
            self._read_header(file)
            for words in _words(file):
                numbers = self._numbers(words, count)
                if count + len(words) <= len(values):
                    values[count : count + len(words)] = numbers
                count += len(words)
        if count != expected:
            raise self._fault(
                f"it holds {count:,} values where its header promises {self.rows:,} rows of "
                f"{self.columns:,}"
            )
        return values.reshape(self.rows, self.columns)

    def _numbers(self, words: list[str], before: int) -> Floats:
        try:
            return np.array(words, dtype=float)
        except ValueError:
            rows = (np.arange(len(words)) + before) // self.columns + 1
            pairs = zip(words, rows.tolist(), strict=True)
            return np.array([self._number(word, f"row {row:,}") for word, row in pairs])

    def _number(self, word: str, where: str) -> float:
        try:
            # Some tools write decimal commas, as their computer's language has them.
            return float(word.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise self._fault(f"{where} has {word[:30]!r}, which is not a number") from None

    def _need(self, *keys: str) -> float:
        for key in keys:
            if math.isfinite(self._header.get(key, math.nan)):
                return self._header[key]
        raise self._fault(f"its header has no {keys[0]}")

    def _corner(self, axis: str, cell: float) -> float:
        given = self._need(f"{axis}llcorner", f"{axis}llcenter")
        return given if f"{axis}llcorner" in self._header else given - cell / 2

    def _fault(self, what: str) -> BadFileError:
        return BadFileError(
            f"{self._path.name} is not a sound ASCII grid: {what}. Correct it, or export it again."
        )


def _words(file: TextIO) -> Iterator[list[str]]:
    rest = ""
    while chunk := file.read(_CHUNK):
        words = (rest + chunk).replace("\x1a", " ").split()
        rest = words.pop() if words and not (chunk[-1].isspace() or chunk[-1] == "\x1a") else ""
        yield words
    yield rest.split()
