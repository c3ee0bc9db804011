"""GeoJSON, read one feature at a time.

GDAL's reader is not used, because it fetches a `crs` given as a link, rounds large ids, turns
text that looks like a date into one, and renumbers features that share an `id`.
"""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import shapely
import shapely.geometry

from watershed.core.errors import BadFileError, TooLargeError
from watershed.core.messages import Message
from watershed.core.projection import LONLAT
from watershed.formats.files.crs import usable_crs
from watershed.formats.files.encoding import detect_encoding, open_text
from watershed.formats.files.layer import BATCH_ROWS, NO_GEOMETRIES, Batch, Layer, from_wkb

MAX_PROPERTIES = 2000

_BLANK = re.compile(r"[\s\x1e\ufeff]*")
_CRS_NAME = re.compile(r"[\w:.,/ ]+$")


class GeoJSONLayer(Layer):
    """A FeatureCollection, a Feature, a bare geometry, or a sequence of those.

    The file is parsed once: properties stay in memory, and shapes wait in `spool`.
    """

    untyped = True

    def __init__(self, path: Path, source: str, spool: Path) -> None:
        self.name, self.source = Path(source).stem, source
        self.crs = LONLAT
        self.encoding = detect_encoding(path)
        self._spool = spool
        self._cells: dict[str, list[Any]] = {}
        self.row_count = 0
        try:
            with (
                open_text(path, self.encoding) as file,
                pa.ipc.new_stream(str(spool), pa.schema({"wkb": pa.large_binary()})) as writer,
            ):
                shapes = map(self._take, self._features(_Scanner(file)))
                while chunk := list(islice(shapes, BATCH_ROWS)):
                    writer.write(pa.record_batch({"wkb": pa.array(chunk, pa.large_binary())}))
            self._table = pa.table(
                {name: _column(cells, self.row_count) for name, cells in self._cells.items()}
                or {"": pa.nulls(self.row_count)}
            )
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", None) or str(error)[:80]
            raise BadFileError(
                f"{source} is not valid GeoJSON, or is cut short, after {self.row_count} "
                f"features ({cause}). Export it again."
            ) from None
        self.schema = self._table.select(list(self._cells)).schema
        self._cells = {}

    def _features(self, scanner: "_Scanner") -> Iterator[Any]:
        while scanner.peek():
            if scanner.peek() == "[":
                yield from scanner.items()
                continue
            members: dict[str, Any] = {}
            scanner.expect("{")
            while not scanner.skip("}"):
                key = str(scanner.value())
                scanner.expect(":")
                if key == "features" and scanner.peek() == "[":
                    members[key] = True
                    yield from scanner.items()
                else:
                    members[key] = scanner.value()
                if scanner.peek() != "}":
                    scanner.expect(",")
            if members.get("features") is True:
                self._note_crs(members)
            else:
                yield members

    def _note_crs(self, holder: dict[str, Any]) -> None:
        """Honour the `crs` member of GeoJSON's first version, if it is a plain name."""
        crs = holder.get("crs")
        if crs is None:
            return
        stated = crs.get("properties") if isinstance(crs, dict) else {"name": crs}
        stated = stated if isinstance(stated, dict) else {}
        if "href" in stated or "url" in stated:
            raise BadFileError(
                f"{self.source} gives its CRS as a link, which is not followed. "
                + Message('Remove its "crs" member and give {crs}.'),
                code="unsafe_file",
            )
        name = str(stated.get("name") or stated.get("urn") or f"EPSG:{stated.get('code')}")
        self.crs = usable_crs(name) if _CRS_NAME.match(name) else None

    def _take(self, feature: Any) -> bytes | None:
        """Keep a feature's properties, and return its shape."""
        if not isinstance(feature, dict):
            raise ValueError("a feature is not an object")
        if "coordinates" in feature or "geometries" in feature:
            feature = {"geometry": feature}
        elif "attributes" in feature or not {"properties", "geometry"} & feature.keys():
            raise BadFileError(
                f"{self.source} is JSON, but not GeoJSON: it has no features with "
                '"properties" and "geometry". Export it as GeoJSON or CSV.'
            )
        properties = feature.get("properties") or {}
        if not isinstance(properties, dict):
            raise ValueError('"properties" is not an object')
        if "id" in feature and not any(name.lower() == "id" for name in properties):
            properties = {"id": feature["id"], **properties}
            self.row_number = "id"
        for name, value in properties.items():
            cells = self._cells.setdefault(name, [])
            cells.extend([None] * (self.row_count - len(cells)))
            cells.append(value)
        if len(self._cells) > MAX_PROPERTIES:
            raise TooLargeError(f"{self.source} has over {MAX_PROPERTIES:,} different properties.")
        self.row_count += 1
        self._note_crs(feature)
        if not isinstance(geometry := feature.get("geometry"), dict):
            return None
        self._note_crs(geometry)
        self.has_geometry = True
        return _to_wkb(geometry)

    def _batches(self, columns: list[str], geometry: bool, size: int) -> Iterator[Batch]:
        start = 0
        with pa.memory_map(str(self._spool)) as file:
            for stored in pa.ipc.open_stream(file):
                for at in range(0, len(stored), size):
                    wkb = stored["wkb"].slice(at, size)
                    rows = self._table.slice(start + at, len(wkb)).select(columns)
                    yield Batch(rows, from_wkb(wkb) if geometry else NO_GEOMETRIES)
                start += len(stored)


class _Scanner:
    """Takes JSON values off a text stream, holding little more than one at a time."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._text, self._at = file, "", 0
        self._decoder = json.JSONDecoder(strict=False)

    def _read_more(self) -> bool:
        more = self._file.read(max(1 << 20, len(self._text) - self._at))
        if more:
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def peek(self) -> str:
        while True:
            if blank := _BLANK.match(self._text, self._at):
                self._at = blank.end()
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def skip(self, mark: str) -> bool:
        found = self.peek() == mark
        self._at += found
        return found

    def expect(self, mark: str) -> None:
        if not self.skip(mark):
            raise ValueError(f"expected {mark}")

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._at)
            except json.JSONDecodeError:
                if not self._read_more():
                    raise
            else:
                # A number near the end of the buffer may go on.
                if end + 32 < len(self._text) or not self._read_more():
                    self._at = end
                    return value

    def items(self) -> Iterator[Any]:
        self.expect("[")
        while not self.skip("]"):
            yield self.value()
            if self.peek() != "]":
                self.expect(",")


def _to_wkb(geometry: dict[str, Any]) -> bytes | None:
    with np.errstate(invalid="ignore"):
        for repair in (lambda same: same, _without_measures):
            try:
                return shapely.to_wkb(shapely.geometry.shape(repair(geometry)))
            except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError):
                continue
            except (AttributeError, OverflowError):
                break
    return None


def _without_measures(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _without_measures(value) for key, value in item.items()}
    if isinstance(item, list) and item:
        nested = isinstance(item[0], list | dict)
        return [_without_measures(part) for part in item] if nested else item[:2]
    return item


def _column(cells: list[Any], length: int) -> pa.Array:
    """Type a property; one whose values fit no single type becomes text."""
    cells.extend([None] * (length - len(cells)))
    kinds = set(map(type, cells)) - {type(None)}
    if kinds in ({int}, {float}, {int, float}, {bool}, {str}):
        try:
            return pa.array(cells)
        except (pa.ArrowException, OverflowError):
            pass
    texts = [c if c is None or isinstance(c, str) else json.dumps(c) for c in cells]
    return pa.array(texts, pa.string())
