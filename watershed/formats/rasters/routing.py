"""From a raster of codes or elevations to flow that has no loop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indexing.arrays import Bools, Ints
from indexing.grids.codes import CONVENTIONS, decode, fitting_conventions, unknown_codes
from indexing.grids.flow import NO_DATA, PIT, Directions, downstream_cells, find_loops
from watershed.core.errors import BadFileError
from watershed.core.messages import Message
from watershed.core.report import MAX_EXAMPLES, Report
from watershed.formats.rasters.extra import optional
from watershed.formats.rasters.frame import Frame, Window
from watershed.formats.rasters.limits import check_fits
from watershed.formats.rasters.raster import Raster

_PYFLWDIR_BLANK = 247
"""It means nothing else to any tool, so it needs no warning."""
_BACKGROUND_CELLS = 10_000
_BACKGROUND_SHARE = 0.05
# Below any land or lake bed, in metres or feet.
_LOWEST_ELEVATION = -9000


@dataclass(frozen=True)
class Routing:
    frame: Frame
    directions: Directions
    downstream: Ints

    @property
    def has_data(self) -> Bools:
        return self.directions != NO_DATA


def route_codes(raster: Raster, d8: str | None, window: Window, report: Report) -> Routing:
    frame = raster.frame.part(window)
    check_fits(raster.name, raster.frame if raster.in_memory else frame)
    values, has_data = raster.read(window)
    if d8 and raster.nodata in CONVENTIONS[d8].directions:
        message = "Cells marked as no data hold a direction in these codes, and were read as one."
        _warn(report, "nodata_is_direction", message, frame, values == raster.nodata)
        has_data |= values == raster.nodata
    _check_has_data(raster, has_data)
    codes = np.unique(values[has_data])[:1000].tolist()
    if d8 and (unknown := unknown_codes(codes, d8)):
        raise _unknown_codes(raster, unknown, f"{d8}'s flow directions")
    directions = decode(values, has_data, d8 or _recognise(raster, values, has_data, codes))
    _check_has_data(raster, directions != NO_DATA)

    message = "Cells hold a usual mark for no data that the file does not declare; left out."
    undeclared = has_data & (directions == NO_DATA) & (values != _PYFLWDIR_BLANK)
    _warn(report, "undeclared_nodata", message, frame, undeclared)
    _drop_background(frame, directions, report)
    _check_has_data(raster, directions != NO_DATA)
    downstream = downstream_cells(directions)
    loops = find_loops(downstream)
    message = "Flow directions that run in a loop; each loop now ends in a pit at this cell."
    _warn(report, "flow_loop", message, frame, loops)
    directions.flat[loops], downstream[loops] = PIT, loops
    return Routing(frame, directions, downstream)


def route_elevations(raster: Raster, report: Report) -> Routing:
    """Fill the depressions, so that all flow leaves by the edge of the data."""
    frame = raster.frame
    check_fits(raster.name, frame)
    dem = optional("pyflwdir.dem")
    heights = raster.measures(frame.whole)
    marked = (heights < _LOWEST_ELEVATION) | (heights > 1e30)
    message = "Cells hold an impossible elevation, taken as a mark for no data; left out."
    _warn(report, "undeclared_nodata", message, frame, marked)
    heights[marked] = np.nan
    has_data = ~np.isnan(heights)
    _check_has_data(raster, has_data)

    # One type for every file, because each type is compiled anew.
    single = heights.astype(np.float32)
    del heights
    filled, codes = dem.fill_depressions(single, nodata=np.nan)
    message = "Cells in depressions, which were filled so that they drain."
    _warn(report, "depression_filled", message, frame, filled > single)
    directions = decode(codes, has_data, "pyflwdir")
    return Routing(frame, directions, downstream_cells(directions))


def _recognise(raster: Raster, values: np.ndarray, has_data: Bools, codes: list[float]) -> str:
    unknown = min((unknown_codes(codes, name) for name in CONVENTIONS), key=len)
    if unknown:
        raise _unknown_codes(raster, unknown, "flow directions in any known convention")
    fitting = fitting_conventions(values, has_data, codes)
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        raise BadFileError(
            f"{raster.name} does not look like flow directions: read in any convention, it is full "
            "of loops. If it does hold them, name its codes with "
            + Message("{d8} ({}).", ", ".join(CONVENTIONS)),
            code="unknown_d8",
        )
    raise BadFileError(
        f"The codes in {raster.name} fit several conventions, which send the water different ways. "
        + Message("Name the right one with {d8}: {}.", ", ".join(fitting)),
        code="ambiguous_d8",
    )


def _unknown_codes(raster: Raster, codes: Sequence[float], what: str) -> BadFileError:
    listed = ", ".join(f"{code:g}" for code in codes[:10]) + (", …" if len(codes) > 10 else "")
    return BadFileError(
        f"{raster.name} holds codes that are not {what}: {listed}. "
        + Message("Check {d8}, or mark those cells as no data. ")
        + Message("A grid of elevations is loaded with load {dem}."),
        code="unknown_codes",
    )


def _check_has_data(raster: Raster, has_data: Bools) -> None:
    if not has_data.any():
        raise BadFileError(f"{raster.name} has no cell with data. Check that it is the right file.")


def _drop_background(frame: Frame, directions: Directions, report: Report) -> None:
    """Leave out a sea or margin written as pits, each of which would be a basin of one cell."""
    idle = directions == PIT
    least = max(_BACKGROUND_CELLS, _BACKGROUND_SHARE * idle.size)
    if idle.sum() < least:
        return
    downstream = downstream_cells(directions)
    idle.flat[downstream[downstream != np.arange(idle.size)]] = False
    if idle.sum() >= least:
        message = "A mass of cells with no direction and no inflow, taken for sea; left out."
        _warn(report, "background_cells", message, frame, idle)
        directions[idle] = NO_DATA


def _warn(report: Report, code: str, message: str, frame: Frame, cells: Bools | Ints) -> None:
    """Count some cells, given as a mask or by number, and name a few by their coordinates."""
    numbers = np.flatnonzero(cells) if cells.dtype == bool else cells
    rows, columns = np.divmod(numbers[:MAX_EXAMPLES], frame.columns)
    centres = frame.to_crs(np.column_stack([columns, rows]) + 0.5)
    report.warn(code, message, [f"({x:.9g} {y:.9g})" for x, y in centres], len(numbers))
