"""The NextGen hydrofabric, where flowpaths drain to nexuses, and nexuses to flowpaths."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from watershed.formats.files.values import NO_TEXT
from watershed.importers.links import (
    by_downstream_id,
    distinct,
    downstream_targets,
    junctions,
    link_table,
    without,
)
from watershed.importers.product import Part, Product
from watershed.importers.rows import Rows

# Ordinary, terminal, coastal and internal nexuses.
_NEXUS = r"(?:nex|tnex|tnx|cnx|inx)-"
_NOWHERE = ("0", "-1", "wb-0", "cat-0", "fp-0", "nex-0", "wb-na")


def _links(rows: Rows) -> pa.Table:
    below = downstream_targets(rows)
    direct = pc.is_in(below, rows.ids)
    if not rows.link_tables:
        direct = pc.or_(direct, pc.invert(pc.match_substring_regex(below, f"^{_NEXUS}")))
    tables = [by_downstream_id(rows, pc.if_else(direct, below, junctions("nexus", below)))]
    for nexus in rows.link_tables:
        targets = without(nexus.id_values("downstream"), _NOWHERE, unless=rows.ids)
        targets = pc.coalesce(rows.reach_of_catchment(targets), targets)
        tables.append(distinct(link_table(junctions("nexus", nexus.ids), targets)))
    if not rows.link_tables:
        tables.append(_by_number(rows, pc.if_else(direct, NO_TEXT, below)))
    return pa.concat_tables(tables)


def _by_number(rows: Rows, nexuses: pa.Array) -> pa.Table:
    """With no nexus layer, rely on a nexus having the number of the flowpath that leaves it."""
    nexuses = nexuses.filter(pc.starts_with(nexuses, "nex-")).unique()
    guesses = [pc.replace_substring(nexuses, "nex-", prefix) for prefix in ("wb-", "fp-", "cat-")]
    targets = pc.coalesce(*(pc.if_else(pc.is_in(g, rows.ids), g, NO_TEXT) for g in guesses))
    rows.report.warn(
        "assumed_nexuses",
        "There is no nexus layer, so each nexus was led to the flowpath with its number.",
        nexuses.filter(targets.is_valid()),
    )
    return link_table(junctions("nexus", nexuses), targets)


_TO = "toid|flowpath_toid|divide_toid|nexus_toid"
_FLOWPATHS = Part(
    "reaches",
    "id|flowpath_id|nexus_id",
    needs=(_TO,),
    names=("^flowpaths?(_data)?$",),
    geometries=("line", None),
    values=(_TO, _NEXUS),
)
_DIVIDES = replace(
    _FLOWPATHS,
    id="id|flowpath_id|divide_id",
    names=("^divides$", "^catchments?(_data)?$"),
    geometries=("polygon",),
)
_NEXUSES = Part(
    "links",
    "id|nexus_id",
    needs=(_TO,),
    names=("^nexus(_data)?$",),
    geometries=("point",),
    values=("id|nexus_id", _NEXUS),
)

NEXTGEN = Product(
    name="nextgen",
    parts=(
        _NEXUSES,
        _FLOWPATHS,
        replace(_FLOWPATHS, geometries=(None,), values=("id|nexus_id", _NEXUS)),
        replace(_FLOWPATHS, needs=(_TO, "divide_id|realized_catchment"), values=None),
        replace(_FLOWPATHS, values=None, geometries=("line",), telling=False),
        _DIVIDES,
        replace(_DIVIDES, values=None, telling=False),
        replace(_NEXUSES, values=None, telling=False),
        Part("catchments", _DIVIDES.id, needs=("divide_id",), names=_DIVIDES.names),
        Part("catchments", _DIVIDES.id, names=_DIVIDES.names, telling=False),
    ),
    fields={
        "downstream": _TO,
        "catchment": "divide_id|realized_catchment",
        "length": "lengthkm|length_km",
        "main_stem": "mainstem|main_id",
    },
    links=_links,
    outlet_marks=_NOWHERE,
    codes="order|.*hydroseq|vpu.*|member_comid|streamorder",
    spare="^network$|edge_list$",
    junction_ids=f"^{_NEXUS}",
    ignored="^lakes$|hydrolocations|^pois$|^flowlines$|attributes|^cross",
)
