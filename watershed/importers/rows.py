"""The rows of a load's layers, joined by reach id."""

import re
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from watershed.core.errors import BadFileError
from watershed.core.messages import Message
from watershed.core.report import Report
from watershed.formats.files.layer import Layer
from watershed.formats.files.values import flat, is_text, to_mask, to_text
from watershed.formats.options import ReadOptions
from watershed.importers.attributes import measure_columns
from watershed.importers.product import Part, Product, find

_TOTAL = re.compile(r"(?:grand )?(?:total[es]?|sum|summe|gesamt|totaal):?", re.I)


def positions(values: pa.Array, among: pa.Array) -> NDArray[np.int64]:
    """Return where each value first occurs `among` the others, or -1."""
    found = pc.index_in(values, among, skip_nulls=True).fill_null(-1)
    return found.to_numpy().astype(np.int64)


def pick(values: pa.Array, at: NDArray[np.int64]) -> pa.Array:
    """Return `values[at]`, null where `at` is -1."""
    return values.take(pa.array(at, mask=at < 0))


def first_rows(reach: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """Given each row's reach (-1 for none), return each of `count` reaches' first row, or -1."""
    first = np.full(count + 1, len(reach))
    np.minimum.at(first, reach, np.arange(len(reach)))
    return np.where(first == len(reach), -1, first)[:count]


@dataclass(eq=False)
class Source:
    """A layer, read. `ids` names each row's reach, and `reach` is its place in `Rows.ids` or -1."""

    layer: Layer
    part: Part
    product: Product
    table: pa.Table
    measures: list[str]
    ids: pa.Array
    reach: NDArray[np.int64] = field(init=False)
    first: NDArray[np.int64] = field(init=False)

    @property
    def is_catchments(self) -> bool:
        return self.layer.geometry_kind == "polygon"

    def column(self, name: str) -> str | None:
        return find(self.layer, self.product.fields.get(name, ""))

    def id_values(self, name: str) -> pa.Array:
        if (column := self.column(name)) is None:
            return pa.nulls(len(self.table), pa.string())
        return self.product.spell(self.layer.ids(self.table, column))

    def texts(self, name: str) -> pa.Array:
        if (column := self.column(name)) is None:
            return pa.nulls(len(self.table), pa.string())
        # One line, with no terminal colours or control characters.
        text = to_text(self.table[column])
        text = pc.replace_substring_regex(text, r"(?:\x1b\[[0-9;]*m|[\x00-\x1f\xa0])+", " ")
        return to_text(text)

    def numbers(self, name: str) -> pa.Array:
        if (column := self.column(name)) is None:
            return pa.nulls(len(self.table), pa.float64())
        values = self.layer.numbers(self.table, column, missing=self.product.missing)
        return pa.array(values, from_pandas=True)


class Rows:
    """Every source of a load, tables and rivers before catchments, and the reaches they name.

    The `reach_*` methods give a field with one value for each reach: the first that any source
    has. The `link_*` methods give it for each row that states a reach's links.
    """

    def __init__(
        self,
        product: Product,
        casting: Sequence[tuple[Layer, Part]],
        options: ReadOptions,
        report: Report,
    ) -> None:
        self.product, self.options, self.report = product, options, report
        every = [self._read(layer, part, options) for layer, part in casting]
        if product.junction_ids:
            every += [table for source in every if (table := _take_junctions(source))]
        every.sort(key=lambda s: (s.is_catchments, s.part.role != "reaches", s.layer.has_geometry))
        self.link_tables = [source for source in every if source.part.role == "links"]
        self.sources = [source for source in every if source.part.role != "links"]
        self._tie_catchments()
        self._defining = [source for source in self.sources if source.part.role == "reaches"]
        self.define(_joined([source.ids for source in self._defining], pa.string()))

    def define(self, ids: pa.Array) -> None:
        """Make these ids, each once and in order, the load's reaches."""
        encoded = ids.dictionary_encode()
        self.ids: pa.Array = encoded.dictionary
        places = encoded.indices.fill_null(-1).to_numpy().astype(np.int64)
        for source in self._defining:
            source.reach, places = places[: len(source.ids)], places[len(source.ids) :]
        for source in self.sources:
            if source not in self._defining:
                source.reach = positions(source.ids, self.ids)
            source.first = first_rows(source.reach, len(self.ids))

    def loose(self) -> "Rows":
        """Return the rows that name no reach of this load, as reaches of their own."""
        loose = copy(self)
        loose.sources = loose._defining = []
        for source in self.sources:
            if (strays := (source.reach < 0) & to_mask(source.ids.is_valid())).any():
                table, ids = source.table.filter(strays), source.ids.filter(strays)
                loose.sources.append(
                    Source(source.layer, source.part, self.product, table, source.measures, ids)
                )
        loose.define(_joined([source.ids for source in loose.sources], pa.string()))
        return loose

    def has(self, name: str) -> bool:
        return any(source.column(name) for source in self.sources)

    def reach_ids(self, name: str) -> pa.Array:
        return self._by_reach(name, "id_values", pa.string())

    def reach_texts(self, name: str) -> pa.Array:
        return self._by_reach(name, "texts", pa.string())

    def reach_numbers(self, name: str) -> NDArray[np.float64]:
        return self._by_reach(name, "numbers", pa.float64()).to_numpy(zero_copy_only=False)

    @cached_property
    def link_reach(self) -> NDArray[np.int64]:
        """The reach of each row that states links."""
        return np.concatenate([np.empty(0, np.int64), *(s.reach[at] for s, at in self._linking)])

    def link_ids(self, name: str) -> pa.Array:
        return _joined([s.id_values(name).take(at) for s, at in self._linking], pa.string())

    def link_numbers(self, name: str) -> NDArray[np.float64]:
        values = _joined([s.numbers(name).take(at) for s, at in self._linking], pa.float64())
        return values.to_numpy(zero_copy_only=False)

    def reach_of_catchment(self, ids: pa.Array) -> pa.Array:
        """Return the reach that names each of these catchments as its own, or null."""
        return pick(self._owners, positions(ids, self._owned))

    @cached_property
    def _linking(self) -> list[tuple[Source, NDArray[np.int64]]]:
        """A catchment's links count only where no river or table gives its reach's."""
        stated = np.zeros(len(self.ids) + 1, dtype=bool)
        stated[-1] = True
        linking = []
        for source in self._defining:
            used = ~stated[source.reach] if source.is_catchments else source.reach >= 0
            linking.append((source, np.flatnonzero(used)))
            if not source.is_catchments:
                stated[source.reach] = True
        return linking

    def _by_reach(self, name: str, reader: str, kind: pa.DataType) -> pa.Array:
        columns = [
            pick(getattr(source, reader)(name), source.first)
            for source in self.sources
            if source.column(name)
        ]
        return pc.coalesce(*columns) if columns else pa.nulls(len(self.ids), kind)

    def _read(self, layer: Layer, part: Part, options: ReadOptions) -> Source:
        product = self.product
        key = find(layer, part.id) or layer.require(part.id)
        meant = {name: find(layer, names) for name, names in product.fields.items()}
        structure = [key, *(column for name, column in meant.items() if name != "length")]
        measures = []
        if part.role != "links":
            exclude = [column for column in structure if column]
            measures = measure_columns(layer, options.attributes, exclude, product.codes)
        table = layer.read([key, *filter(None, meant.values()), *measures])
        ids = product.spell(layer.ids(table, key))
        if layer.untyped and not layer.has_geometry and len(ids) > 1 and _is_total(table, ids):
            self.report.warn("total_rows", "A last row of totals was left out.", [layer.label])
            table, ids = table[:-1], ids[:-1]
        return Source(layer, part, product, table, measures, ids)

    def _tie_catchments(self) -> None:
        """Give each catchment the id of its reach, and count the rows that are left with none."""
        rivers = [s for s in self.sources if not s.is_catchments and s.column("catchment")]
        self._owned = _joined([source.id_values("catchment") for source in rivers], pa.string())
        self._owners = _joined([source.ids for source in rivers], pa.string())
        for source in self.sources:
            if source.is_catchments and "catchment" in self.product.fields:
                own = source.id_values("catchment")
                tied = self.reach_of_catchment(pc.coalesce(own, source.ids))
                source.ids = pc.coalesce(tied, source.ids, own)
            if source.ids.null_count == len(source.ids) > 0:
                column = find(source.layer, source.part.id)
                raise BadFileError(
                    f"Column {column} of {source.layer.label} is empty in every row. "
                    + Message("Name the column of reach ids with {id_field}.")
                )
            blank = np.flatnonzero(source.ids.is_null().to_numpy(zero_copy_only=False))
            self.report.warn(
                "rows_without_id",
                "Rows with no id were left out.",
                [f"{source.layer.name} row {at + 1}" for at in blank[:10]],
                len(blank),
            )


def _is_total(table: pa.Table, ids: pa.Array) -> bool:
    """Say if the last row is labelled as a sum, and no other row names it."""
    label = ids[-1].as_py() or ""
    return bool(_TOTAL.fullmatch(label)) and not any(
        pc.any(pc.equal(column[:-1], label)).as_py()
        for column in table.columns
        if is_text(column.type)
    )


def _take_junctions(source: Source) -> Source | None:
    """Move the junctions out of a table that lists them among its reaches."""
    chosen = to_mask(pc.match_substring_regex(source.ids, source.product.junction_ids))
    if source.part.role != "reaches" or source.layer.geometry_kind or not chosen.any():
        return None
    table, ids = source.table, source.ids
    source.table, source.ids = table.filter(~chosen), ids.filter(~chosen)
    part = replace(source.part, role="links")
    return Source(source.layer, part, source.product, table.filter(chosen), [], ids.filter(chosen))


def _joined(arrays: Sequence[pa.Array], kind: pa.DataType) -> pa.Array:
    return flat(pa.chunked_array(arrays, kind))
