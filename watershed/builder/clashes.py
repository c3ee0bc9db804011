"""Tell appended reaches that are drawn anew from other reaches that only share their ids."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from watershed.builder.sources import BOUNDS
from watershed.core.errors import RefusedError
from watershed.core.messages import Message
from watershed.core.report import MAX_EXAMPLES, Report

_NEAR_DEGREES = 0.002
"""About 200 m: a short flowline may lie just outside its own catchment."""
_FEWEST_IN_A_CLASH = 3


def check_same_reaches(loaded: pa.Table, appended: pa.Table, report: Report) -> None:
    """Report reaches that an append moves elsewhere, and refuse it if most of them would move.

    Both tables are as SHAPE_SCHEMA.
    """
    again = loaded.filter(pc.is_in(loaded["id"], value_set=appended["id"]))
    both = _boxes(again, "old").join(_boxes(appended, "new"), "id", join_type="inner")
    old, new = (np.array([both[f"{age}_{side}"] for side in BOUNDS]) for age in ("old", "new"))
    apart = np.abs(old[:2] + old[2:] - new[:2] - new[2:]) / 2
    apart[0] = np.minimum(apart[0], np.abs(360 - apart[0]))
    reach = (old[2:] - old[:2] + new[2:] - new[:2]) / 2 + _NEAR_DEGREES
    moved = both["id"].filter(pa.array((apart > reach).any(axis=0))).sort()
    if len(moved) >= _FEWEST_IN_A_CLASH and 2 * len(moved) > len(both):
        raise RefusedError(
            f"{len(moved):,} of these reaches have the ids of loaded reaches that lie elsewhere, "
            f"such as {', '.join(moved[:MAX_EXAMPLES].to_pylist())}. Regions that are numbered "
            "apart cannot share a network: load these files under another name, or give "
            + Message("{replace} if they are to take the place of what is loaded."),
            code="clashing_ids",
        )
    report.warn(
        "reach_moved",
        "Reaches that were loaded before in another place; check that they are the same ones.",
        moved,
    )


def _boxes(shapes: pa.Table, prefix: str) -> pa.Table:
    ends = list(zip(BOUNDS, ("min", "min", "max", "max"), strict=True))
    boxes = shapes.group_by("id").aggregate(ends)
    return boxes.rename_columns({f"{side}_{end}": f"{prefix}_{side}" for side, end in ends})
