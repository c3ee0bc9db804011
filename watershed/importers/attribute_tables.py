"""Join tables of numbers to a network by reach id. No geometry is built again."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexing.arrays import Floats
from watershed.core.errors import BadFileError
from watershed.core.messages import Message
from watershed.core.progress import Progress
from watershed.core.report import Report
from watershed.formats.files.containers import open_layer
from watershed.formats.files.layer import Layer, UnknownColumnsError
from watershed.formats.files.values import MISSING_NUMBERS, is_missing, to_mask
from watershed.formats.options import AttributeOptions
from watershed.importers.attributes import measure_columns, read_measure
from watershed.importers.sources import store_attributes
from watershed.models import Generation, Reach
from watershed.queries.reaches import all_key_ranges
from watershed.queries.snapshot import open_network

ID_NAMES = (
    *("reach_id", "reachid", "comid", "featureid", "feature_id", "nhdplusid", "hybas_id"),
    *("hyriv_id", "linkno", "subid", "divide_id", "id"),
)


class Joined(NamedTuple):
    attributes: list[str]
    matched: int


def store_table(
    paths: Path | Sequence[Path],
    options: AttributeOptions,
    generation: Generation,
    report: Report,
    progress: Progress,
) -> Joined:
    """Add one table, or the parts of one, to a generation that has just begun."""
    paths = [paths] if isinstance(paths, Path) else paths
    snapshot = open_network(generation.network.name)
    reaches = Reach.objects.in_ranges(all_key_ranges(snapshot)).order_by("key")
    known = pa.array(list(reaches.values_list("reach_id", flat=True)), pa.string())
    parts = []
    for number, path in enumerate(paths):
        progress("Reading", number / len(paths))
        expect = [options.id_field] if options.id_field else ID_NAMES
        with open_layer(path, options.layer, expect, report) as layer:
            parts.append(_read(layer, options, known, report))
    ids, values = _one_row_each(parts, report)

    matches = to_mask(pc.is_in(ids, known))
    if not matches.any():
        raise BadFileError(
            f"No id in {paths[0].name} is a reach of {snapshot.name!r}. The table has ids such as "
            f"{_some(ids)}, and the network {_some(known)}. "
            + Message("Name the right column with {id_field}."),
            code="no_matching_ids",
        )
    report.warn(
        "unmatched_ids",
        "Rows whose id is no reach of the network; they count if it is appended later.",
        ids.filter(~matches),
    )
    report.warn(
        "reaches_without_row",
        "Reaches that the table has no row for; their values are missing.",
        known.filter(pc.invert(pc.is_in(known, ids))),
    )
    earlier = {attribute.name.casefold() for attribute in snapshot.attributes}
    report.warn(
        "replaced_attributes",
        "Attributes of the same names were replaced, at every reach.",
        [name for name in values if name.casefold() in earlier],
    )
    store_attributes(generation, ", ".join(path.name for path in paths), ids, values)
    progress("Reading", 1)
    return Joined(list(values), int(matches.sum()))


def _read(
    layer: Layer, options: AttributeOptions, known: pa.Array, report: Report
) -> tuple[pa.Array, dict[str, Floats]]:
    id_column = layer.require(options.id_field) if options.id_field else _id_column(layer, known)
    for name in options.attributes:
        layer.require(name)
    columns = measure_columns(layer, options.attributes, [id_column, *ID_NAMES])
    table = layer.read([id_column, *columns])
    if not len(table):
        raise BadFileError(f"{layer.label} has no rows.")
    ids = layer.ids(table, id_column)
    named = ~to_mask(is_missing(ids)) | to_mask(pc.is_in(ids, known))
    rows = [f"row {row + 1}" for row in np.flatnonzero(~named)]
    report.warn("rows_without_id", "Rows with no id were left out.", rows)
    # Left out before numbers are read, as such a row may hold units or notes.
    ids, table = ids.filter(named), table.filter(named)
    marks, required = (*MISSING_NUMBERS, *options.missing), bool(options.attributes)
    values: dict[str, Floats] = {}
    for column in columns:
        numbers = read_measure(layer, table, column, report, required=required, missing=marks)
        if numbers is None:
            continue
        if column.casefold() in map(str.casefold, values):
            raise BadFileError(
                f"{layer.label} has two columns {column}, in different letter cases."
            )
        values[column] = numbers
    if not values:
        partly = report.findings.get("unread_columns")
        raise BadFileError(
            partly.examples[0]
            if partly
            else f"{layer.label} has no column of numbers to add. "
            + Message("Name one with {attribute}. {}", layer.listing),
            code="no_attributes",
        )
    if not required:
        report.warn(
            "skipped_columns",
            Message("Columns of text, ids or codes were not kept; {attribute} chooses columns."),
            [name for name in layer.columns if name not in (*values, id_column, layer.row_number)],
        )
    return ids, values


def _id_column(layer: Layer, known: pa.Array) -> str:
    """Return the column, of those named like an id, that names the most reaches."""
    columns = list(dict.fromkeys(filter(None, map(layer.find, ID_NAMES))))
    columns = [name for name in columns if name != layer.row_number] or columns
    if not columns:
        raise UnknownColumnsError(
            f"{layer.label} has no column of reach ids, such as id or comid. "
            + Message("Name it with {id_field}. {}", layer.listing),
            layer.columns,
        )
    if len(columns) == 1:
        return columns[0]
    table = layer.read(columns)
    ids = {name: layer.ids(table, name) for name in columns}
    matched = {name: pc.is_in(ids[name], known).true_count for name in columns}
    best, *others = sorted(columns, key=lambda name: -matched[name])
    for other in others:
        if 2 * matched[other] > matched[best] and not ids[other].equals(ids[best]):
            raise UnknownColumnsError(
                f"Both {best} and {other} in {layer.label} could be the reach ids. "
                + Message("Choose one with {id_field}."),
                layer.columns,
            )
    return best


def _one_row_each(
    parts: list[tuple[pa.Array, dict[str, Floats]]], report: Report
) -> tuple[pa.Array, dict[str, Floats]]:
    """Put files together. A reach's value comes from its first row in a file with that column."""
    ids = pc.unique(pa.concat_arrays([part_ids for part_ids, _ in parts]))
    merged: dict[str, Floats] = {}
    spelling: dict[str, str] = {}
    given: dict[str, np.ndarray] = {}
    repeated, differing = np.zeros((2, len(ids)), dtype=bool)
    for part_ids, values in parts:
        rows = pc.index_in(part_ids, value_set=ids).to_numpy()
        distinct, first, counts = np.unique(rows, return_index=True, return_counts=True)
        repeated[distinct[counts > 1]] = True
        for name, column in values.items():
            name = spelling.setdefault(name.casefold(), name)
            kept = merged.setdefault(name, np.full(len(ids), np.nan))
            taken = given.setdefault(name, np.zeros(len(ids), dtype=bool))
            new = ~taken[distinct]
            repeated[distinct[~new]] = True
            kept[distinct[new]], taken[distinct] = column[first[new]], True
            same = (kept[rows] == column) | (np.isnan(kept[rows]) & np.isnan(column))
            differing[rows[~same]] = True
    report.warn(
        "duplicate_ids", "Ids with several rows; each counts once.", ids.filter(pa.array(repeated))
    )
    report.warn(
        "conflicting_values",
        "Ids whose rows differ; the first row was kept.",
        ids.filter(pa.array(differing)),
    )
    return ids, merged


def _some(ids: pa.Array) -> str:
    return ", ".join(map(repr, ids[:3].to_pylist())) or "none"
