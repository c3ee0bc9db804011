"""The one reader behind every product: layers in, a `Dataset` out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray

from watershed.core.errors import BadFileError
from watershed.core.messages import Message
from watershed.core.report import Report
from watershed.formats.dataset import REACH_SCHEMA, Dataset, ShapeBatch
from watershed.formats.files.containers import (
    no_layers,
    open_contents,
    report_encodings,
    report_unread,
    select_layers,
)
from watershed.formats.files.crs import parse_crs, resolve_crs
from watershed.formats.files.layer import Layer, UnknownColumnsError
from watershed.formats.files.values import NO_TEXT, to_mask
from watershed.formats.options import ReadOptions, product_named
from watershed.importers.attributes import read_measure
from watershed.importers.direction import is_drawn_upstream
from watershed.importers.grids.network import read_grid_dataset
from watershed.importers.recognise import candidates, recognise
from watershed.importers.rows import Rows, Source
from watershed.importers.shapes import stream_shapes, tidy_shapes


@contextmanager
def read_dataset(paths: Sequence[Path], options: ReadOptions, report: Report) -> Iterator[Dataset]:
    if options.crs:
        parse_crs(options.crs)
    is_grid = product_named(options.format or "generic") == "grid"
    with open_contents(paths, () if is_grid else _expected_columns(options)) as contents:
        if contents.rasters and (is_grid or not contents.layers):
            with read_grid_dataset(contents.rasters, options, report) as dataset:
                yield dataset
            return
        if is_grid:
            raise BadFileError(Message("{format} grid needs a GeoTIFF or an ASCII grid."))
        if not contents.layers:
            raise no_layers(paths, contents)
        layers = select_layers(contents.layers, options.layers) or contents.layers
        product, casting = recognise(layers, options)
        used = [layer for layer, _ in casting]
        _check_choices(layers, used, options, product.name)
        unread = [layer.label for layer in contents.layers if layer not in used]
        report_unread([*unread, *(p.name for p in contents.rasters), *contents.skipped], report)
        report_encodings(used, report)
        yield _assemble(Rows(product, casting, options, report), options)


def _expected_columns(options: ReadOptions) -> set[str]:
    parts = [part for product in candidates(options) for part in product.parts]
    keys = [names for part in parts if part.telling for names in (part.id, *part.needs)]
    return {name for names in keys for name in names.split("|")}


def _check_choices(
    layers: Sequence[Layer], used: Sequence[Layer], options: ReadOptions, product: str
) -> None:
    """Refuse a layer or column that the user named and that cannot be read."""
    for layer in layers if options.layers else ():
        if layer not in used:
            raise UnknownColumnsError(
                f"{layer.label} is no part of a {product} network: it lacks the id column, or "
                f"the right kind of shape. Its columns are: {', '.join(layer.columns)}.",
                layer.columns,
            )
    columns = list(dict.fromkeys(column for layer in used for column in layer.columns))
    for name in filter(None, (options.fraction_field, *options.attributes)):
        if not any(layer.find(name) for layer in used):
            raise UnknownColumnsError(
                f"There is no column {name}. The columns are: {', '.join(columns)}.", columns
            )


def _assemble(rows: Rows, options: ReadOptions) -> Dataset:
    links = rows.product.links(rows)
    drawn = [s for s in rows.sources if s.layer.geometry_kind in ("line", "polygon")]
    if not (len(rows.ids) or len(links) or drawn):
        labels = ", ".join(source.layer.label for source in (*rows.sources, *rows.link_tables))
        raise BadFileError(f"There are no reaches in {labels}.", code="no_reaches")
    _check_joins(rows)
    if not len(rows.ids) and not options.appending:
        rows.report.warn(
            "no_links",
            Message(
                "These layers do not say where reaches drain. Add the network's table with "
                "{append}, or name the columns with {id_field} and {downstream_field}."
            ),
            [source.layer.label for source in drawn],
        )
    loose = rows.loose()
    given = _given_crs([source.layer for source in drawn], options.crs)
    shape_ids = [_shape_ids(source, rows) for source in drawn]

    def shapes() -> Iterator[ShapeBatch]:
        for source, ids, crs in zip(drawn, shape_ids, given, strict=True):
            reverse = not source.is_catchments and is_drawn_upstream(
                source.layer, ids, links, rows.product.drawn_upstream
            )
            if reverse:
                message = "Lines drawn against the flow were turned round."
                rows.report.warn("reversed_flowlines", message, [source.layer.label])
            yield from stream_shapes(source.layer, ids, crs, reverse, rows.report)

    return Dataset(
        product=rows.product.name,
        reaches=_reaches(rows),
        links=links,
        attributes=_attributes(rows, required=bool(options.attributes)),
        shapes=shapes,
        shape_count=sum(len(ids) - ids.null_count for ids in shape_ids),
        loose=_reaches(loose),
        loose_attributes=_attributes(loose, required=bool(options.attributes)),
    )


def _reaches(rows: Rows) -> pa.Table:
    length = rows.reach_numbers("length") * rows.product.km_per_length
    codes = rows.reach_ids("reach_code")
    columns = {
        "id": rows.ids,
        "name": rows.reach_texts("name"),
        "length_km": np.where(length >= 0, length, np.nan),
        "main_stem": rows.reach_ids("main_stem"),
        # Saved as a number, a reach code loses the first of its fourteen digits.
        "reach_code": pc.if_else(
            pc.equal(pc.binary_length(codes), 13), pc.utf8_lpad(codes, 14, "0"), codes
        ),
        "from_measure": rows.reach_numbers("from_measure"),
        "to_measure": rows.reach_numbers("to_measure"),
    }
    arrays = [
        pa.array(column, from_pandas=True) if isinstance(column, np.ndarray) else column
        for column in columns.values()
    ]
    return pa.table(arrays, schema=REACH_SCHEMA)


def _attributes(rows: Rows, required: bool) -> dict[str, NDArray[np.float64]]:
    """Give each reach the values of its first row, rivers and tables before catchments."""
    count = len(rows.ids)
    names: dict[str, str] = {}
    attributes: dict[str, NDArray[np.float64]] = {}
    # The kind of layer that each value came from, or 0. Only layers of one kind should agree.
    origins: dict[str, NDArray[np.int8]] = {}
    differing = np.zeros(count, dtype=bool)
    for source in rows.sources if count else ():
        origin = 1 + (None, "point", "line", "polygon").index(source.layer.geometry_kind)
        for column in source.measures:
            missing = rows.product.missing
            values = read_measure(
                source.layer, source.table, column, rows.report, required=required, missing=missing
            )
            # A wide table is not kept in memory beside its copy.
            source.table = source.table.drop_columns([column])
            if values is None:
                continue
            name = names.setdefault(column.strip().casefold(), column.strip())
            if name not in attributes:
                attributes[name], origins[name] = np.full(count, np.nan), np.zeros(count, np.int8)
            fresh = (source.first >= 0) & (origins[name] == 0)
            attributes[name][fresh] = values[source.first[fresh]]
            origins[name][fresh] = origin
            if fresh.sum() < len(values):
                rivals = (source.reach >= 0) & (origins[name][source.reach] == origin)
                reach, own = source.reach[rivals], values[rivals]
                same = np.isclose(own, attributes[name][reach], rtol=1e-6, atol=0, equal_nan=True)
                differing[reach[~same]] = True
    rows.report.warn(
        "conflicting_attributes",
        "Rows of one reach have different attribute values; the first row's were kept.",
        rows.ids.filter(differing),
    )
    return attributes


def _check_joins(rows: Rows) -> None:
    """Count the reaches that span rows, and refuse catchments that match no reach at all."""
    if not len(rows.ids):
        return
    repeated = np.zeros(len(rows.ids), dtype=bool)
    for source in rows.sources:
        repeated |= np.bincount(source.reach + 1, minlength=len(rows.ids) + 1)[1:] > 1
        if source.part.role == "attributes":
            strays = source.ids.filter(source.reach < 0).drop_null()
            message = "Rows of attribute tables name no reach in these files."
            rows.report.warn("unmatched_rows", message, strays)
    rows.report.warn(
        "repeated_ids",
        "Reaches have several rows: their shapes are joined, and different links make a split.",
        rows.ids.filter(repeated),
    )
    for role in ("catchments", "flowlines"):
        joined = [source for source in rows.sources if source.part.role == role]
        if joined and not any((source.reach >= 0).any() for source in joined):
            raise BadFileError(
                f"No id in {joined[0].layer.label} (such as {joined[0].ids.drop_null()[0]}) is a "
                f"reach's (such as {rows.ids[0]}). Check that the files belong together and spell "
                + Message("their ids alike, or leave that layer out with {layer}."),
                code="unmatched_ids",
            )


def _shape_ids(source: Source, rows: Rows) -> pa.Array:
    """Return the reach of each row's shape, null for a flowline that is off the network."""
    if not (rows.product.has_loose_flowlines and source.part.role == "flowlines"):
        return source.ids
    loose = source.reach < 0
    if not len(rows.ids):
        marks = pa.array(["0", "uninitialized", "no"])
        loose = to_mask(pc.is_in(pc.ascii_lower(source.id_values("in_network")), marks))
    message = "Flowlines that are not part of the routed network were left out."
    rows.report.warn("off_network_flowlines", message, source.ids.filter(loose).drop_null())
    return pc.if_else(loose, NO_TEXT, source.ids)


def _given_crs(layers: Sequence[Layer], given: str | None) -> list[str | None]:
    """Say which layers a given CRS is for, and refuse early those whose first shapes fit no CRS.

    It is for the layers that need it. If none does, it is a correction, and is for all.
    """
    bounds = [_first_bounds(layer) for layer in layers]
    needy = []
    for layer, box in zip(layers, bounds, strict=True):
        try:
            resolve_crs(layer.crs, None, box, layer.label)
            needy.append(layer.crs is None)
        except BadFileError:
            resolve_crs(layer.crs, given, box, layer.label)
            needy.append(True)
    return [given if needs or not any(needy) else None for needs in needy]


def _first_bounds(layer: Layer) -> NDArray[np.float64]:
    for batch in layer.batches([], 256):
        unnamed = np.full(len(batch.geometries), None)
        return shapely.bounds(tidy_shapes(batch.geometries, unnamed, Report()))
    return np.empty((0, 4))
