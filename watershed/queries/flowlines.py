"""Flowlines that point downstream, with their measures: what a place on a reach is reckoned by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from indexing.arrays import Floats, Geometries
from indexing.referencing import pointing_downstream
from watershed.runtime import sql

WHOLE_SPAN = (0.0, 100.0)


class MeasuredFlowlines(NamedTuple):
    lines: Geometries
    """None where a reach has no flowline."""
    from_measure: Floats
    to_measure: Floats


def read_flowlines(keys: Sequence[int]) -> MeasuredFlowlines:
    """Return the courses of one or more reaches, in order, in one statement."""
    line = f"SELECT {sql.wkb('n.flowline')} FROM watershed_reach n WHERE n.key ="
    rows = sql.fetch(
        f"SELECT r.key, r.from_measure, r.to_measure, {sql.wkb('r.flowline')},"
        f" ({line} r.downstream_id), ({line} r.key + 1 AND r.last > r.key)"
        f" FROM {sql.at_keys('watershed_reach', 'r')}",
        sql.rows([(key,) for key in set(keys)]),
    )
    found = {row[0]: row[1:] for row in rows}
    low, high, *lines = zip(*(found[key] for key in keys), strict=True)
    spans = np.array([low, high], dtype=float).T
    spans[~(spans[:, 0] < spans[:, 1])] = WHOLE_SPAN
    own, below, above = (shapely.from_wkb(np.array(wkb, dtype=object)) for wkb in lines)
    return MeasuredFlowlines(pointing_downstream(own, below, above), spans[:, 0], spans[:, 1])
