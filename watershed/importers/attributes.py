"""Which columns are measures, worth adding up over a watershed, and their values."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from watershed.core.report import Report
from watershed.formats.files.layer import Layer
from watershed.formats.files.values import (
    MISSING_NUMBERS,
    NotNumbersError,
    is_missing,
    is_number,
    is_text,
    to_text,
)

_NUMBER_LIKE = r"^[-+−－]?[\pN.,][\pN.,．'’eE+\-\pZ]*$"
_NOT_A_MEASURE = re.compile(
    r"""(?x)
    [a-z](?:Id|ID)$ | (?i:
        (?:^|[_ .])(?:id|fid|gid|oid|uid|uuid|code|flag|type|node|key|no|index)$
      | ^(?:id|has|is)[_ ] | ^objectid | ^shape_(?:len|area) | ^unnamed:
      | ^(?:to|from|com|tocom|feature|hydro|grid|reach|arc|nextdown|vpu|rpu|gnis_?)id$
      | ^(?:f|grid|reach|zip)code$ | ^(?:from|to)node$ | ^ftype$ | ^huc_?[0-9]*$
    )"""
)


def measure_columns(
    layer: Layer, chosen: Sequence[str] = (), exclude: Collection[str] = (), codes: str = ""
) -> list[str]:
    """Return those of the `chosen` columns that the layer has; by default, likely measures.

    `codes` is a pattern of further names that are not measures.
    """
    if chosen:
        return list(dict.fromkeys(filter(None, map(layer.find, chosen))))
    excluded = {name.casefold() for name in exclude}
    return [
        field.name
        for field in layer.schema
        if (is_number(field.type) or (layer.untyped and is_text(field.type)))
        and field.name != layer.row_number
        and field.name.casefold() not in excluded
        and not _NOT_A_MEASURE.search(field.name)
        and not (codes and re.fullmatch(codes, field.name, re.I))
    ]


def read_measure(
    layer: Layer,
    table: pa.Table,
    column: str,
    report: Report,
    *,
    required: bool,
    missing: Sequence[float] = MISSING_NUMBERS,
) -> NDArray[np.float64] | None:
    """Return a column's values. If it is not `required`, one of words or codes gives None."""
    if required or not is_text(table[column].type):
        return layer.numbers(table, column, missing=missing)
    text = to_text(table[column])
    sample = text.drop_null()[:1000]
    sample = sample.filter(pc.invert(is_missing(sample)))
    if len(sample):
        numeric = pc.match_substring_regex(sample, _NUMBER_LIKE).true_count
        if 2 * numeric < len(sample) or pc.match_substring_regex(sample, r"^0[0-9]+$").true_count:
            return None
    try:
        values = layer.numbers(table, column, missing=missing)
    except NotNumbersError as error:
        report.warn(
            "unread_columns",
            "Columns that are only partly numbers were not kept as attributes.",
            [error.detail],
        )
        return None
    return values if len(sample) or not np.isnan(values).all() else None


def read_measures(
    layer: Layer,
    table: pa.Table,
    report: Report,
    chosen: Sequence[str] = (),
    exclude: Collection[str] = (),
) -> dict[str, NDArray[np.float64]]:
    """Return exactly the `chosen` columns of `table`, or by default all its measures."""
    for name in chosen:
        layer.require(name)
    columns = {
        column: read_measure(layer, table, column, report, required=bool(chosen))
        for column in measure_columns(layer, chosen, exclude)
    }
    return {column: values for column, values in columns.items() if values is not None}
