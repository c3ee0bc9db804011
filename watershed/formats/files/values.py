"""Whole columns of ids, text and numbers, whatever type they were stored as."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from watershed.core.errors import BadFileError
from watershed.core.ids import SCIENTIFIC, ZERO_FRACTION, normalise_id

Column: TypeAlias = pa.Array | pa.ChunkedArray

MISSING_NUMBERS = (-9999.0, -9998.0)
MISSING_WORDS = (
    *("", "na", "n/a", "n.a.", "nan", "null", "none", "nodata", "no data", "<na>", "<null>"),
    *("-", "--", "–", "—", ".", "?", "\\n", "#n/a", "#nv", "#div/0!", "#value!"),
)
NO_TEXT = pa.scalar(None, pa.string())

_NUMBER = r"^[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)$"
_GROUPED = {
    ",": r"^[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?$",
    ".": r"^[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?$",
}
_SPACE_GROUPED = "^[+-]?[0-9]{1,3}(?:[ '’\u00a0\u202f][0-9]{3})+(?:[.,][0-9]*)?$"
# How a spreadsheet shows, and then saves, a number of twelve digits or more.
_ROUNDED_ID = (
    r"^[0-9](?:[.,][0-9]{1,5})?E\+1[1-4]$|^[0-9](?:[.,][0-9]+)?[eE]\+(?:1[5-9]|[2-9][0-9])$"
)


class NotNumbersError(BadFileError):
    """A column holds something other than numbers and missing marks."""

    code = "not_numbers"


def flat(column: Column) -> pa.Array:
    """Return the column as one plain array."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def to_mask(condition: Column) -> NDArray[np.bool_]:
    """Return a boolean column as numpy, null being false."""
    return flat(condition).fill_null(False).to_numpy(zero_copy_only=False)


def to_text(column: Column, where: str = "The column") -> pa.Array:
    """Return trimmed text, null where empty."""
    try:
        text = pc.utf8_trim_whitespace(pc.ascii_rtrim(flat(column).cast(pa.string()), "\x00"))
    except pa.ArrowException:
        raise BadFileError(f"{where} holds {column.type}, not text or numbers.") from None
    return pc.if_else(pc.equal(text, ""), NO_TEXT, text)


def normalise_ids(column: Column, where: str = "The id column") -> pa.Array:
    """Return ids as text (see `normalise_id`), null where empty.

    Ids that lost digits when they were saved are refused, as they may name another reach.
    """
    column = flat(column)
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    if pa.types.is_floating(column.type):
        return _float_ids(column, where)
    text = to_text(column, where)
    odd = pc.match_substring_regex(text, r"[.,+\x00-\x1f]").fill_null(False)
    if not pc.any(odd).as_py():
        return text
    some = text.filter(odd)
    if bad := _first(some, r"[\x00-\x1f]"):
        raise BadFileError(
            f"{where} has an id with a line break or control character: {bad[:40]!r}. "
            "Look for a stray quotation mark."
        )
    if bad := _first(some, _ROUNDED_ID):
        raise BadFileError(
            f"{where} has ids that a spreadsheet has rounded, such as {bad}. "
            "Export the table again with that column as text.",
            code="rounded_ids",
        )
    some = pc.replace_substring_regex(some, ZERO_FRACTION, r"\1")
    scientific = pc.match_substring_regex(some, SCIENTIFIC)
    spelled = [normalise_id(value) for value in some.filter(scientific).to_pylist()]
    some = pc.replace_with_mask(some, scientific, pa.array(spelled, pa.string()))
    return pc.replace_with_mask(text, odd, some)


def _float_ids(column: pa.Array, where: str) -> pa.Array:
    values = column.to_numpy(zero_copy_only=False)
    present = np.isfinite(values)
    inexact = present & (np.abs(values) >= 2.0 ** (np.finfo(values.dtype).nmant + 1))
    if inexact.any():
        raise BadFileError(
            f"{where} stores ids such as {values[inexact][0]:.0f} as floating-point numbers, "
            "which cannot hold all their digits. Export them again as text or 64-bit integers.",
            code="rounded_ids",
        )
    values = np.where(present, values, 0)
    text = pa.array(values.astype(np.int64), mask=~present).cast(pa.string())
    broken = values != np.floor(values)
    spelled = pa.array([str(value) for value in values[broken]], pa.string())
    return pc.replace_with_mask(text, pa.array(broken), spelled) if len(spelled) else text


def is_missing(text: Column) -> pa.Array:
    """Say which cells of a trimmed text column are null or a word for "no value"."""
    text = flat(text)
    return pc.or_(pc.is_null(text), pc.is_in(pc.utf8_lower(text), pa.array(MISSING_WORDS)))


def parse_numbers(
    column: Column,
    where: str = "The column",
    *,
    decimal: str | None = None,
    missing: Sequence[float] = MISSING_NUMBERS,
    strict: bool = True,
) -> NDArray[np.float64]:
    """Return a column as floats, NaN where empty, infinite or marked as missing.

    Text may have decimal commas and thousands marks. `decimal` is the mark that the rest of the
    table uses, and settles "1,234". Other text raises NotNumbersError, or is NaN if not `strict`.
    """
    column = flat(column)
    if is_text(column.type):
        column = _standard_numbers(to_text(column), where, decimal, strict)
    elif not (is_number(column.type) or column.type in (pa.bool_(), pa.null())):
        if strict:
            raise NotNumbersError(f"{where} holds {column.type}, not numbers.")
        return np.full(len(column), np.nan)
    values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    # The largest magnitudes are the no-data marks of rasters and shapefiles.
    return np.where(~(np.abs(values) < 3e38) | np.isin(values, missing), np.nan, values)


def decimal_mark(text: pa.Array) -> str | None:
    """Return the decimal mark that these cells prove, or None if they prove none or both."""
    proven = set()
    for mark, other in (",.", ".,"):
        marked = text.filter(pc.match_substring(text, mark))
        grouped = pc.match_substring_regex(marked, _GROUPED[mark])
        if _first(marked.filter(pc.invert(grouped)), rf"[0-9]\{mark}[0-9]+(?:[eE][+-]?[0-9]+)?$"):
            proven.add(mark)
        if _first(marked.filter(grouped), rf"\{mark}.*\{mark}"):
            proven.add(other)
    return proven.pop() if len(proven) == 1 else None


def _standard_numbers(text: pa.Array, where: str, decimal: str | None, strict: bool) -> pa.Array:
    """Respell text so that it casts to floats."""
    if decimal != "," or not _first(text, r"\."):
        try:
            return text.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    typed = text
    text = pc.if_else(is_missing(text), NO_TEXT, pc.utf8_lower(text))
    if _first(text, "[０-９]"):
        text = pc.utf8_normalize(text, "NFKC")
    text = _replace_where(pc.replace_substring(text, "−", "-"), _SPACE_GROUPED, "[^-0-9.,]")
    mark = decimal_mark(text)
    if mark is None and decimal == "," and _has_padded_groups(text):
        mark = ","
    if mark is None:
        doubtful = _first(text, r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$") if decimal == "," else None
        if doubtful is None and decimal is None:
            doubtful = _first(text, r"^[+-]?[1-9][0-9]{0,2},[0-9]{3}$")
        if doubtful and strict:
            raise NotNumbersError(
                f"{where} has numbers such as {doubtful}, whose mark could be a decimal or a "
                "thousands mark. Save the table without thousands marks, and with decimal points."
            )
        if doubtful:
            text = _replace_where(text, r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$", ".+")
    else:
        thousands = "." if mark == "," else ","
        text = _replace_where(text, _GROUPED[thousands], "\\" + thousands)
    if mark is None and decimal == ".":
        text = _replace_where(text, _GROUPED[","], ",")
    text = pc.replace_substring(text, ",", ".")
    good = pc.match_substring_regex(text, _NUMBER)
    bad = typed.filter(pc.invert(good))
    if strict and len(bad):
        raise NotNumbersError(
            f"{where} holds text that is not a number, such as {bad[0].as_py()[:40]!r}. "
            "Correct those cells or leave them empty."
        )
    return pc.if_else(good, text, NO_TEXT)


def _has_padded_groups(text: pa.Array) -> bool:
    """Say if a column has both "30" and "1.200", as no way of writing decimals would."""
    points = text.filter(pc.match_substring(text, "."))
    grouped = pc.all(pc.match_substring_regex(points, _GROUPED["."])).as_py()
    return bool(grouped and _first(points, "0$") and _first(text, "^-?[0-9]{1,3}$"))


def _replace_where(text: pa.Array, pattern: str, removed: str) -> pa.Array:
    matches = pc.match_substring_regex(text, pattern)
    if not pc.any(matches).as_py():
        return text
    return pc.if_else(matches, pc.replace_substring_regex(text, removed, ""), text)


def _first(text: pa.Array, pattern: str) -> str | None:
    found = text.filter(pc.match_substring_regex(text, pattern))
    return found[0].as_py() if len(found) else None
