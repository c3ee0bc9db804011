"""A vector tile, from the blocks that indexing has prepared."""

from functools import cache
from operator import itemgetter

import numpy as np

from watershed.core.errors import NotFoundError
from watershed.formats.tiles.blocks import COLUMNS, unpack
from watershed.formats.tiles.fitting import fit
from watershed.formats.tiles.grid import BUFFER, MAX_ZOOM, WORLD, cell_number
from watershed.queries.snapshot import VISIBLE, Snapshot
from watershed.runtime import sql


def vector_tile(snapshot: Snapshot, zoom: int, column: int, row: int) -> bytes:
    """Return a tile in one statement. It has no bytes where there is nothing to draw."""
    if not (0 <= zoom <= MAX_ZOOM and 0 <= column < 2**zoom and 0 <= row < 2**zoom):
        raise NotFoundError(
            f"There is no such tile: z runs from 0 to {MAX_ZOOM}, and x and y from 0 to 2^z - 1."
        )
    cells = [(cell_number(zoom - up, column >> up, row >> up),) for up in range(zoom + 1)]
    parameters = [*sql.rows(cells), snapshot.network, zoom, zoom, *snapshot.visible]
    blocks = sorted(sql.fetch(_blocks(), parameters), key=itemgetter(0))
    if not blocks:
        return b""
    side = WORLD >> zoom
    corner, margin = np.array([column, row]) * side, int(side * BUFFER)
    near = unpack([block[1:] for block in blocks], corner - margin, corner + side + margin)
    features = fit(near, zoom, corner)
    return features.encode() if len(features) else b""


@cache
def _blocks() -> str:
    blocks = sql.lateral_join(
        "watershed_tileblock",
        "b",
        "b.network_id = %s AND b.cell = g.cell AND b.last_zoom >= %s AND b.first_zoom <= %s",
    )
    system = sql.lateral_join("watershed_riversystem", "s", f"s.id = b.system_id AND {VISIBLE}")
    columns = ", ".join(f"b.{name}" for name in COLUMNS)
    return (
        f"SELECT b.layer, {columns} FROM {sql.values_table('g', cell='bigint')} {blocks} {system}"
    )
