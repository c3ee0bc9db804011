"""CSV and its kin, in whatever encoding, separator and layout they were saved."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from watershed.core.errors import BadFileError
from watershed.formats.files.encoding import detect_encoding, open_text
from watershed.formats.files.sheets import (
    NUMBER_CELL,
    SAMPLE_ROWS,
    Row,
    SheetLayer,
    find_header,
    known_words,
)
from watershed.formats.files.values import decimal_mark

# In order of preference: a comma may be a decimal mark, and a space part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LAST_LINE = "\x1e"
# The row of widths and types under the header of a USGS tab-separated (RDB) file.
_RDB_CELL = re.compile(r"[0-9]+[sdn]$")

# A polygon in one cell is far past the module's default limit.
csv.field_size_limit(2**31 - 1)


class DelimitedLayer(SheetLayer):
    def __init__(self, path: Path, source: str, words: Collection[str]) -> None:
        self.name, self.source = Path(source).stem, source
        self._path = path
        self.encoding = detect_encoding(path)
        lines = list(islice(self._lines(), SAMPLE_ROWS))
        self._separator = _choose_separator(lines, words)
        reader = _reader(iter(lines), self._separator)
        rows, ends = [], []
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
        at = find_header(rows, words)
        if at is None:
            raise BadFileError(f"{source} is empty.")
        header = rows[at]
        if len(header) > 1 and rows[at + 1 :] and rows[at + 1]:
            at += self._separator == "\t" and all(map(_RDB_CELL.match, rows[at + 1]))
        self._header_lines = ends[at]
        self._describe(header, rows[at + 1 :])
        numbers = [c.strip() for row in rows[at + 1 :] for c in row if NUMBER_CELL.match(c.strip())]
        self.decimal = decimal_mark(pa.array(numbers, pa.string()))
        if self.decimal is None and self._separator == ";":
            self.decimal = "," if any("," in number for number in numbers) else None

    def _lines(self) -> Iterator[str]:
        try:
            with open_text(self._path, self.encoding) as file:
                for line in file:
                    if "\x00" in line:
                        raise BadFileError(f"{self.source} is damaged: it holds zero bytes.")
                    # Old DOS programs end a file with Ctrl-Z.
                    yield line.rstrip("\x1a")
        except UnicodeError:
            raise BadFileError(
                f"{self.source} is cut short or mixes encodings. Save it again as UTF-8."
            ) from None

    def _tables(self) -> Iterator[pa.Table]:
        """Read with Arrow while the rows are regular, and from there on row by row."""
        done = 0
        try:
            for table in self._regular_tables():
                done += len(table)
                yield table
            return
        except (pa.ArrowException, UnicodeError):
            pass
        for table in self._from_rows(self._rows()):
            yield table.slice(min(done, len(table)))
            done = max(done - len(table), 0)

    def _regular_tables(self) -> Iterator[pa.Table]:
        if self._separator == " ":
            raise pa.ArrowInvalid("Runs of spaces are one separator")
        encoding = "utf8" if self.encoding.startswith("utf-8") else self.encoding
        with pyarrow.csv.open_csv(
            pa.OSFile(str(self._path)),
            pyarrow.csv.ReadOptions(
                skip_rows=self._header_lines,
                column_names=self._names,
                encoding=encoding,
                block_size=1 << 22,
                use_threads=False,
            ),
            pyarrow.csv.ParseOptions(delimiter=self._separator, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(self._names, pa.string())),
        ) as reader:
            for batch in reader:
                for column in batch.columns:
                    if pc.match_substring_regex(column, r'[\r\n\x00\x1a]|^ +"').true_count:
                        raise pa.ArrowInvalid("The quoting needs a closer look")
                yield self._tidy(pa.table(batch))

    def _rows(self) -> Iterator[Row]:
        lines = chain(islice(self._lines(), self._header_lines, None), [_LAST_LINE])
        for row in _reader(lines, self._separator):
            if row == [_LAST_LINE]:
                return
            if row and row[-1].endswith(_LAST_LINE):
                raise BadFileError(
                    f"{self.source} has a quotation mark that is never closed, before "
                    f"{row[-1][:30].splitlines()[0]!r}. Close it or remove it."
                )
            yield row


def _reader(lines: Iterator[str], separator: str) -> "csv.Reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (line.strip(" \r\n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _choose_separator(lines: Sequence[str], words: Collection[str]) -> str:
    """Pick the separator that reveals known column names, or else the most rows of one width."""
    if lines and (stated := re.fullmatch(r'"?sep=([^"\r\n])"?\s*', lines[0])):
        return stated[1]

    def score(separator: str) -> tuple[int, int]:
        rows = [row for row in _reader(iter(lines), separator) if row]
        at = find_header(rows, words)
        if at is None:
            return 0, 0
        known = known_words(rows[at], words)
        regular = sum(len(row) == len(rows[at]) for row in rows[at:])
        if separator == " " and (known < 2 or regular < len(rows) - at or regular < 2):
            return -1, 0
        if len(rows[at]) == 1:
            # One column: its cells must come through whole.
            return (known, 1) if regular == len(rows) - at else (0, 0)
        return known, regular + 1 if known or 2 * regular > len(rows) - at > 1 or not at else 0

    return max(_SEPARATORS, key=score)
