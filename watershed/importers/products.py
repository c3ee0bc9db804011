"""Every product that is read with no options. Sources are cited in docs/formats.md."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from watershed.core.errors import BadFileError
from watershed.core.messages import Message
from watershed.formats.files.values import MISSING_NUMBERS, NO_TEXT, to_mask
from watershed.importers.links import by_downstream_id, by_nodes, downstream_targets
from watershed.importers.nextgen import NEXTGEN
from watershed.importers.nhdplus import NHDPLUS_HR, NHDPLUS_V2
from watershed.importers.product import Part, Product
from watershed.importers.rows import Rows, first_rows

ENDORHEIC_SINK = 2


def _hydrobasins_links(rows: Rows) -> pa.Table:
    # The second and third of an id's ten digits are its Pfafstetter level.
    standard = rows.ids.filter(pc.equal(pc.utf8_length(rows.ids), 10))
    levels = sorted(pc.utf8_slice_codeunits(standard, 1, 3).unique().to_pylist())
    if len(levels) > 1:
        raise BadFileError(
            f"These files hold HydroBASINS levels {', '.join(levels)}, which cover the same land. "
            + Message("Give the files of one level, or choose it with {layer}."),
            code="several_layers",
        )
    targets = downstream_targets(rows)
    virtual = (rows.link_numbers("endorheic") == ENDORHEIC_SINK) & to_mask(targets.is_valid())
    rows.report.warn(
        "virtual_links",
        "Links out of inland sinks carry no water, and were cut.",
        rows.ids.take(rows.link_reach[virtual]),
    )
    return by_downstream_id(rows, pc.if_else(virtual, NO_TEXT, targets))


def _taudem_links(rows: Rows) -> pa.Table:
    # TauDEM never splits a river, so a second link is another region's reach of the same number.
    reach, below = rows.link_reach, rows.link_ids("downstream").fill_null("")
    differs = to_mask(pc.not_equal(below, below.take(first_rows(reach, len(rows.ids))[reach])))
    if len(clashes := rows.ids.take(reach[differs])):
        raise BadFileError(
            f"LINKNO {clashes[0]} is used for different reaches: each TauDEM run, and each "
            "TDX-Hydro region, numbers its own. Load each as a network of its own.",
            code="clashing_ids",
        )
    return by_downstream_id(rows)


def _wbd_links(rows: Rows) -> pa.Table:
    targets = downstream_targets(rows)
    # Words such as OCEAN, CLOSED BASIN, CANADA and MEXICO end the chain.
    return by_downstream_id(
        rows, pc.if_else(pc.match_substring_regex(targets, "[0-9]"), targets, NO_TEXT)
    )


def _restore_zero(codes: pa.Array) -> pa.Array:
    """A unit's code has an even number of digits; saved as a number, it loses its zero."""
    return pc.replace_substring_regex(codes, r"^([1-9](?:[0-9]{2}){3,7})$", r"0\1")


def _node_links(rows: Rows) -> pa.Table:
    every = np.ones(len(rows.ids), dtype=bool)
    stated = by_downstream_id(rows, with_fractions=False)
    return pa.concat_tables([stated, by_nodes(rows, ("-1",), every, every)])


def _companions(key: str) -> tuple[Part, ...]:
    """Layers that have only an id, beside a network in no product's format."""
    return (
        Part("catchments", key, names=(_CATCHMENT_NAMES,), telling=False),
        Part("flowlines", key, names=(_RIVER_NAMES,), telling=False),
        Part("attributes", key, names=("attributes",), telling=False),
    )


_CATCHMENT_NAMES = "catchment|divide|basin|watershed"
_RIVER_NAMES = "river|flowline|flowpath|stream|reach"
_PLAIN_FIELDS = {"name": "name|gnis_name", "length": "length_km|lengthkm"}
_NODE_ID = "id|reach_id|hydroid|arcid|link_id|segment_id|edge_id|comid"
_FROM_NODE, _TO_NODE = "fromnode|from_node|fnode|fnode_", "tonode|to_node|tnode|tnode_"
_TO_ID = "toid|to_id"

HYDROBASINS = Product(
    name="hydrobasins",
    parts=(Part("reaches", "hybas_id", needs=("next_down",), without="hyriv_id"),),
    fields={"downstream": "next_down", "endorheic": "endo"},
    links=_hydrobasins_links,
    missing=(*MISSING_NUMBERS, -999.0),
    codes=r"next_sink|main_bas|coast|order_?|sort|side|lake|\w{3}_(cl|id)_\w+",
)

HYDRORIVERS = Product(
    name="hydrorivers",
    parts=(Part("reaches", "hyriv_id", needs=("next_down",)),),
    fields={"downstream": "next_down", "length": "length_km"},
    links=by_downstream_id,
    missing=(*MISSING_NUMBERS, -999.0),
    codes=r"main_riv|endorheic|ord_\w+|hybas_l12|\w{3}_(cl|id)_\w+",
)

MERIT_BASINS = Product(
    name="merit-basins",
    parts=(
        Part("reaches", "comid", needs=("nextdownid",)),
        Part("catchments", "comid", needs=("unitarea",)),
        Part("catchments", "comid", without="fcode|ftype"),
    ),
    fields={"downstream": "nextdownid", "length": "lengthkm"},
    links=by_downstream_id,
    codes=r"order_?|maxup|up[1-4]|hru_to_seg",
    drawn_upstream=True,
)

TAUDEM = Product(
    name="taudem",
    parts=(
        Part("reaches", "linkno", needs=("dslinkno",)),
        Part("catchments", "streamid|linkno|wsno"),
        Part("catchments", "gridcode|dn|value", telling=False),
    ),
    fields={"downstream": "dslinkno", "catchment": "wsno"},
    links=_taudem_links,
    # Links are numbered from 0.
    outlet_marks=("-1",),
    codes=r"uslinkno[0-9]|dsnodeid|strmorder|order_?|gridcode|dn|value|streamid|vpucode"
    r"|tdxhydro.*|terminallink|topologicalorder",
    drawn_upstream=True,
)

BASINMAKER = Product(
    name="basinmaker",
    parts=(
        Part(
            "reaches",
            "subid",
            needs=("dowsubid",),
            names=("^finalcat_info", "_without_merging_lakes"),
        ),
    ),
    fields={"downstream": "dowsubid", "length": "rivlength"},
    links=by_downstream_id,
    outlet_marks=("-1",),
    missing=(*MISSING_NUMBERS, -1.2345),
    km_per_length=0.001,
    codes=r"lake_cat|laketype|strahler|seg_order|centroid_[xy]|outlet(lat|lng)|hylakeid",
)

_TO_HUC = "tohuc|hu_12_ds|tohuc12|hu12_ds"

WBD = Product(
    name="wbd",
    parts=(
        Part(
            "reaches",
            "huc16|huc14|huc12|huc_12",
            needs=(_TO_HUC,),
            names=("huc?_?12", "hu14", "hu16"),
        ),
    ),
    fields={"downstream": _TO_HUC, "name": "name|hu_12_name"},
    links=_wbd_links,
    spell=_restore_zero,
    codes=r"hu_?[0-9]+_\w+|tnmid|metasourceid|referencegnis_ids|loaddate",
)

NODES = Product(
    name="nodes",
    parts=(Part("reaches", _NODE_ID, needs=(_FROM_NODE, _TO_NODE)), *_companions(_NODE_ID)),
    fields={
        **_PLAIN_FIELDS,
        "downstream": f"{_TO_ID}|nextdownid",
        "from_node": _FROM_NODE,
        "to_node": _TO_NODE,
        "divergence": "divergence",
        "fraction": "divfrac",
    },
    links=_node_links,
)

GENERIC = Product(
    name="generic",
    parts=(
        Part("reaches", "id", needs=(_TO_ID,), geometries=(None, "point", "line", "polygon")),
        *_companions("id|featureid|comid"),
    ),
    fields={**_PLAIN_FIELDS, "downstream": _TO_ID},
    links=by_downstream_id,
)

# In the order tried. An NHDPlus download also holds WBD units, and NextGen has `id` and `toid`.
PRODUCTS = (
    *(NHDPLUS_HR, NHDPLUS_V2, NEXTGEN, HYDROBASINS, HYDRORIVERS, MERIT_BASINS),
    *(TAUDEM, BASINMAKER, WBD, NODES, GENERIC),
)
