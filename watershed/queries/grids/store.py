"""Keep a grid in the database, and read a window of it back."""

import zlib
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache, lru_cache
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from django.db import transaction
from numpy.typing import NDArray

from indexing.arrays import Bools, Floats
from indexing.grids.flow import NO_DATA, Directions, accumulate
from watershed.core.errors import RefusedError
from watershed.formats.rasters.frame import Frame, Window
from watershed.models import Grid, GridBlock
from watershed.queries.snapshot import Snapshot
from watershed.runtime import sql

if TYPE_CHECKING:
    from watershed.formats.rasters.routing import Routing  # Loads Arrow.

BLOCK_SIZE = 64
FRAME_FIELDS = ("crs", "west", "north", "cell_width", "cell_height", "rows", "columns")
_STREAM = 16
_STEPS_PER_DOUBLING = 8
_BLOCKS_AT_ONCE = 2000


class StoredGrid(NamedTuple):
    number: int
    derived: bool
    block_size: int
    frame: Frame

    def read_flow(self, window: Window) -> tuple[Directions, Bools]:
        """Return a window's directions, and which of its cells are on a derived stream."""
        cells = self._read("flow", window, NO_DATA)
        return cells & np.uint8(_STREAM - 1), cells >= _STREAM

    def read_upstream(self, window: Window) -> Floats:
        """Return the number of cells upstream of each, to within 5%."""
        return np.exp2(self._read("upstream", window, 0) / _STEPS_PER_DOUBLING)

    def _read(self, column: str, window: Window, blank: int) -> NDArray[np.uint8]:
        size = self.block_size
        rows, columns = (range(side.start // size, (side.stop - 1) // size + 1) for side in window)
        across = -(-self.frame.columns // size)
        runs = [(row * across + columns[0], row * across + columns[-1]) for row in rows]
        cells = np.full((len(rows), size, len(columns), size), blank, dtype=np.uint8)
        for number, data in sql.fetch(_blocks(column), [*sql.rows(runs), self.number]):
            block = np.frombuffer(zlib.decompress(data), np.uint8).reshape(size, size)
            cells[number // across - rows[0], :, number % across - columns[0]] = block
        top, left = (side.start % size for side in window)
        height, width = (side.stop - side.start for side in window)
        return cells.reshape(len(rows) * size, -1)[top : top + height, left : left + width]


def has_grid(snapshot: Snapshot) -> bool:
    return bool(_grids(snapshot.generation, snapshot.revision))


def require_grid(snapshot: Snapshot) -> tuple[StoredGrid, ...]:
    """Return the network's grids, the newest first, or refuse to split without one."""
    if grids := _grids(snapshot.generation, snapshot.revision):
        return grids
    raise RefusedError(
        f"The network {snapshot.name!r} has no flow-direction grid, so a catchment cannot be "
        "split at a point. Attach one with load_grid, or ask without the split.",
        code="no_grid",
    )


def write_grid(routing: "Routing", is_stream: Bools | None, source_id: int) -> None:
    """Store a grid with a source. `is_stream` is given if the source's reaches came from it."""
    frame = routing.frame
    counts = accumulate(routing.downstream, routing.has_data.ravel()).clip(1)
    upstream = np.rint(np.log2(counts) * _STEPS_PER_DOUBLING).astype(np.uint8).reshape(frame.shape)
    flow = routing.directions
    if is_stream is not None:
        flow = flow | is_stream * np.uint8(_STREAM)
    grid = Grid.objects.create(
        source_id=source_id, derived=is_stream is not None, block_size=BLOCK_SIZE, **asdict(frame)
    )
    blocks = (
        (grid.pk, number, zlib.compress(ways.tobytes()), zlib.compress(sizes.tobytes()))
        for number, (ways, sizes) in enumerate(
            zip(_in_blocks(flow, NO_DATA), _in_blocks(upstream, 0), strict=True)
        )
        if (ways != NO_DATA).any()
    )
    while batch := list(islice(blocks, _BLOCKS_AT_ONCE)):
        columns = zip(("grid", "number", "flow", "upstream"), zip(*batch, strict=True), strict=True)
        with transaction.atomic():
            sql.insert(GridBlock, dict(columns))


def _in_blocks(cells: NDArray[np.uint8], blank: int) -> Iterator[NDArray[np.uint8]]:
    cells = np.pad(cells, [(0, -side % BLOCK_SIZE) for side in cells.shape], constant_values=blank)
    for band in np.vsplit(cells, len(cells) // BLOCK_SIZE):
        yield from np.hsplit(band, band.shape[1] // BLOCK_SIZE)


@lru_cache(maxsize=256)
def _grids(generation: int, revision: str) -> tuple[StoredGrid, ...]:
    """The revision only keys the cache: unlike a generation's number, it is never used twice."""
    rows = Grid.objects.filter(source__generations=generation).order_by("-pk")
    return tuple(
        StoredGrid(number, derived, block_size, Frame(*place))
        for number, derived, block_size, *place in rows.values_list(
            "pk", "derived", "block_size", *FRAME_FIELDS
        )
    )


@cache
def _blocks(column: str) -> str:
    within = "b.grid_id = %s AND b.number BETWEEN g.low AND g.high"
    runs = sql.values_table("g", low="int", high="int")
    blocks = sql.lateral_join("watershed_gridblock", "b", within)
    return f"SELECT b.number, b.{column} FROM {runs} {blocks}"
