"""NHDPlusV2 and NHDPlus High Resolution. Sources are cited in docs/formats.md."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from watershed.formats.files.values import to_mask
from watershed.importers.links import (
    Mask,
    by_downstream_id,
    by_nodes,
    distinct,
    junctions,
    link_table,
    without,
)
from watershed.importers.product import Part, Product
from watershed.importers.rows import Rows, pick, positions

COASTLINE_FCODE = 56600
COASTLINE_FTYPES = ("566", "coastline")
COASTAL_CONNECTION = 714
MINOR_PATH = 2
_NONE = ("0", "-1")


def _links(rows: Rows) -> pa.Table:
    """Nodes give every path, and the sequence numbers or `tocomid` say which is the main one."""
    # Appended alone, the flow table adds links to reaches that keep their own.
    if not len(rows.ids) and rows.link_tables and not rows.options.appending:
        ends = [e for table in rows.link_tables for e in (table.ids, table.id_values("flow_to"))]
        rows.define(without(pa.concat_arrays(ends), _NONE))
    coast, ends_at_coast = _coast(rows)
    drains = ~coast & ~ends_at_coast
    starts, ends = (without(rows.reach_ids(name), _NONE) for name in ("from_node", "to_node"))
    # DivFrac is the share that a reach takes; a plain table's fraction is that of its row's link.
    per_row = not rows.has("from_node") and rows.product.fields["fraction"].lower() != "divfrac"
    stated = pa.concat_tables(
        [
            by_downstream_id(rows, with_fractions=per_row),
            _by_sequence(rows, starts, ends, ~coast, drains),
            _by_flow_table(rows, starts, ends),
        ]
    )
    inland = pc.invert(pc.is_in(stated["target"], rows.ids.filter(coast)))
    stated = stated.filter(pc.and_not(inland, pc.is_in(stated["source"], rows.ids.filter(~drains))))
    if rows.has("fraction") and not per_row:
        shares = np.append(rows.reach_numbers("fraction"), np.nan)
        taken = shares[positions(stated["target"], rows.ids)]
        stated = stated.set_column(3, "fraction", pa.array(taken, from_pandas=True))
    return pa.concat_tables([distinct(stated), by_nodes(rows, _NONE, ~coast, drains)])


def _coast(rows: Rows) -> tuple[Mask, Mask]:
    """Return the coastlines, and the reaches that may end at one that cannot be told."""
    code, kind = rows.reach_numbers("fcode"), rows.reach_ids("ftype")
    coast = (code == COASTLINE_FCODE) | to_mask(
        pc.is_in(pc.ascii_lower(kind), pa.array(COASTLINE_FTYPES))
    )
    rows.report.warn(
        "coastlines", "Coastlines carry no flow: their links were cut.", rows.ids.filter(coast)
    )
    # Without feature codes (NHDPlus HR's table alone), a river still ends where it is flagged to.
    untold = np.isnan(code) & to_mask(kind.is_null())
    return coast, untold & (rows.reach_numbers("terminal") == 1)


def _by_sequence(
    rows: Rows, starts: pa.Array, ends: pa.Array, carries: Mask, drains: Mask
) -> pa.Table:
    own, main, minor = (
        without(rows.reach_ids(name), _NONE)
        for name in ("sequence", "sequence_below", "sequence_minor")
    )
    no_start, no_end = to_mask(starts.is_null()), to_mask(ends.is_null())
    # Where the nodes already lead to the main path, saying it again would double the links.
    below = positions(main, own)
    major = pc.if_else(rows.reach_numbers("divergence") == MINOR_PATH, None, starts)
    implied = positions(ends, major) == below
    tables = [link_table(rows.ids, pick(rows.ids, below), where=~implied & ~no_end)]
    if no_start.any() or no_end.any():
        leaves = drains & no_end
        tables += [
            link_table(rows.ids, junctions("sequence", main), where=leaves),
            link_table(rows.ids, junctions("sequence", minor), True, where=leaves),
            link_table(junctions("sequence", own), rows.ids, where=carries),
        ]
    return pa.concat_tables(tables)


def _by_flow_table(rows: Rows, starts: pa.Array, ends: pa.Array) -> pa.Table:
    """Return PlusFlow's links, other than those that the nodes give."""
    tables = [link_table(rows.ids[:0], rows.ids[:0])]
    is_minor = np.append(rows.reach_numbers("divergence") == MINOR_PATH, False)
    for flow in rows.link_tables:
        source, target = without(flow.ids, _NONE), without(flow.id_values("flow_to"), _NONE)
        above, below = positions(source, rows.ids), positions(target, rows.ids)
        implied = to_mask(pc.equal(pick(ends, above), pick(starts, below)))
        coastal = to_mask(pc.equal(flow.numbers("flow_direction"), COASTAL_CONNECTION))
        # The main path of a split is the one on the lower-numbered level path.
        order = pc.array_sort_indices(flow.numbers("flow_level_path")).to_numpy()
        wanted = ~implied & ~coastal & ((above >= 0) | (len(rows.ids) == 0))
        tables.append(
            link_table(
                source.take(order), target.take(order), is_minor[below][order], where=wanted[order]
            )
        )
    return pa.concat_tables(tables)


def _declare(name: str, key: str, catchment_key: str, flow_from: str, flow_to: str) -> Product:
    lines = ("^nhdflowline_network$", "^networknhdflowline$", "^nhdflowline")
    tables = ("flowlinevaa",)
    return Product(
        name=name,
        parts=(
            Part("links", flow_from, needs=(flow_to,), names=("^(nhd)?plusflow(_np21)?$",)),
            Part(
                "reaches",
                key,
                needs=("tonode|dnhydroseq|tocomid", "fromnode|hydroseq|tocomid"),
                names=(*lines, *tables),
            ),
            Part("flowlines", key, needs=("reachcode|fcode|ftype",), names=lines),
            Part("flowlines", key, names=lines, telling=False),
            Part(
                "catchments",
                catchment_key,
                without="fcode|ftype",
                names=("^(nhdplus)?catchment$", "^catchmentsp$"),
            ),
            Part("catchments", key, without="fcode|ftype", telling=False),
            Part(
                "attributes",
                key,
                names=("divfracmp$", "^elevslope$", "^cumulativearea$", "erom_?ma[0-9]*$"),
                telling=False,
            ),
        ),
        fields={
            "name": "gnis_name",
            "length": "lengthkm",
            "main_stem": "levelpathi|levelpathid",
            "reach_code": "reachcode",
            "from_measure": "frommeas|fmeasure",
            "to_measure": "tomeas|tmeasure",
            "downstream": "tocomid",
            "from_node": "fromnode",
            "to_node": "tonode",
            "divergence": "divergence",
            "fraction": "divfrac",
            "sequence": "hydroseq",
            "sequence_below": "dnhydroseq",
            "sequence_minor": "dnminorhyd",
            "fcode": "fcode",
            "ftype": "ftype",
            "terminal": "terminalfl|terminalflag",
            "in_network": "innetwork|flowdir",
            "flow_to": flow_to,
            "flow_direction": "direction",
            "flow_level_path": "tolvlpat|tolevelpathid|tolevpat",
        },
        links=_links,
        codes=(
            r"(dn|up)?level.*|stream(leve|orde|calc).*|terminal.*|(up|dn)hydroseq|dndrain.*"
            r"|.*flag|rtndiv|outdiv|diveffect|vpu.*|rpu.*|thinner.*|tidal|enabled|elevfixed|hwtype"
            r"|wbarea.*|.*permanent_identifier|.*comid|nhdplus.*|resolution|flowdir|mainpath"
            r"|visibilityfilter|[ft]measure|wbd_huc12|.*featureid|closed_loop|gdb_.*|nodenumber"
            # Monthly flows and velocities would be three quarters of all the stored totals.
            r"|[qv][a-e]_(0[1-9]|1[0-2])"
            r"|.*date|gage.*|smgage.*|purpcode|catchment|burn"
        ),
        ignored="nonnetwork|burn|nhdline|nhdarea|waterbody|wall$|landsea|boundaryunit|event|megadiv",
        has_loose_flowlines=True,
    )


NHDPLUS_HR = _declare(
    "nhdplus-hr", "nhdplusid", "nhdplusid", "fromnhdpid|fromnhdplusid", "tonhdpid|tonhdplusid"
)
NHDPLUS_V2 = _declare("nhdplusv2", "comid|nhdplus_comid", "featureid", "fromcomid", "tocomid")
