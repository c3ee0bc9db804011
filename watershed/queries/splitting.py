"""Cut an outlet's own catchment at its point, on the network's flow-direction grid."""

from collections.abc import Sequence

from watershed.core.errors import RefusedError
from watershed.queries.grids.split import Split, split_watershed
from watershed.queries.grids.store import require_grid
from watershed.queries.outlets import Outlet
from watershed.queries.reaches import Paths
from watershed.queries.snapshot import Snapshot


def check_can_split(snapshot: Snapshot, stop_at: Sequence[str]) -> None:
    if stop_at:
        raise RefusedError("A split cannot go with stop_at. Ask for one of the two.")
    require_grid(snapshot)


def split_at(snapshot: Snapshot, outlet: Outlet, paths: Paths) -> tuple[Outlet, Split | None]:
    """Return the outlet and its split. A batch's row that cannot be split comes back failed."""
    if outlet.error is not None:
        return outlet, None
    if outlet.place is None:
        raise RefusedError(
            "A split cuts a watershed at one point, so it needs a point or a site with "
            "coordinates, and cannot go with several merged outlets."
        )
    try:
        return outlet, split_watershed(
            snapshot, outlet.reaches[0], paths=paths, **outlet.place._asdict()
        )
    except RefusedError as error:
        if not outlet.is_row:
            raise
        return outlet._replace(error=error), None
