"""The ways in which products say where a reach drains, each giving rows of LINK_SCHEMA."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from watershed.core.errors import BadFileError
from watershed.formats.dataset import JUNCTION_PREFIX, LINK_SCHEMA
from watershed.formats.files.values import MISSING_WORDS, NO_TEXT, to_mask
from watershed.importers.rows import Rows, first_rows

Mask = NDArray[np.bool_]

_NO_VALUE = ("-9999", "-9998", *MISSING_WORDS)


def link_table(
    source: pa.Array,
    target: pa.Array,
    minor: Mask | bool = False,
    fraction: NDArray[np.float64] | None = None,
    where: Mask | bool = True,
) -> pa.Table:
    """Return the links `where` chosen that have two ends, and two different ones."""
    count = len(source)
    shares = np.full(count, np.nan) if fraction is None else fraction
    columns = [source, target, np.broadcast_to(minor, count), pa.array(shares, from_pandas=True)]
    kept = to_mask(pc.not_equal(source, target)) & where
    return pa.table(columns, names=LINK_SCHEMA.names).filter(kept).cast(LINK_SCHEMA)


def junctions(kind: str, names: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(f"{JUNCTION_PREFIX}{kind}:", names, "")


def without(values: pa.Array, marks: tuple[str, ...], unless: pa.Array | None = None) -> pa.Array:
    """Blank the `marks`, and the words for "no value", `unless` they are among these real ids."""
    every = pa.array([*marks, *_NO_VALUE])
    marked = pc.is_in(pc.ascii_lower(values), every)
    if unless is not None and marked.true_count:
        real = unless.filter(pc.is_in(unless, values.filter(marked).unique()))
        marked = pc.and_not(marked, pc.is_in(values, real))
    return pc.if_else(marked, NO_TEXT, values)


def distinct(links: pa.Table) -> pa.Table:
    """Keep the first of the links between the same two ends."""
    ends = links.select(["source", "target"]).append_column("row", [np.arange(len(links))])
    rows = ends.group_by(["source", "target"]).aggregate([("row", "min")])["row_min"]
    return links.take(np.sort(rows.to_numpy()))


def checked_fractions(values: NDArray[np.float64], ids: pa.Array) -> NDArray[np.float64]:
    bad = np.flatnonzero((values < 0) | (values > 1 + 1e-6))
    if len(bad):
        raise BadFileError(
            f"Reach {ids[bad[0]]} has a flow fraction of {values[bad[0]]:g}. "
            "Fractions run from 0 to 1; divide percentages by 100.",
            code="bad_fraction",
        )
    return np.minimum(values, 1.0)


def downstream_targets(rows: Rows) -> pa.Array:
    """Return the `downstream` field of each linking row, null at an outlet."""
    return without(rows.link_ids("downstream"), rows.product.outlet_marks, unless=rows.ids)


def by_downstream_id(
    rows: Rows, targets: pa.Array | None = None, *, with_fractions: bool = True
) -> pa.Table:
    """Each row names the reach below it. Of a reach's rows, the first gives its main path."""
    reach = rows.link_reach
    sources = rows.ids.take(reach)
    targets = downstream_targets(rows) if targets is None else targets
    later = first_rows(reach, len(rows.ids))[reach] != np.arange(len(reach))
    shares = checked_fractions(rows.link_numbers("fraction"), sources) if with_fractions else None
    links = link_table(sources, targets, later, shares)
    return distinct(links) if later.any() else links


def by_nodes(rows: Rows, marks: tuple[str, ...], carries: Mask, drains: Mask) -> pa.Table:
    """Each reach runs from a node to a node; `divergence` 2 marks the minor side of a split.

    Only reaches that `carries` marks take water from a node, and only those that `drains` marks
    give it to one.
    """
    reach = rows.link_reach
    ids = rows.ids.take(reach)
    start, end = (
        junctions("node", without(rows.link_ids(name), marks)) for name in ("from_node", "to_node")
    )
    minor = (rows.reach_numbers("divergence") == 2)[reach]
    shares = checked_fractions(rows.reach_numbers("fraction"), rows.ids)[reach]
    links = pa.concat_tables(
        [
            link_table(ids, end, where=drains[reach]),
            link_table(start, ids, minor, shares, where=carries[reach]),
        ]
    )
    return distinct(links) if len(reach) > len(rows.ids) else links
