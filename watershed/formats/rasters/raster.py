"""Open one band of a GeoTIFF or an ASCII grid, north up, and nothing that it points to."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from indexing.arrays import Bools, Floats
from watershed.core.errors import BadFileError
from watershed.core.report import Report
from watershed.formats.files.containers import open_contents
from watershed.formats.files.crs import report_crs, resolve_crs, usable_crs
from watershed.formats.rasters.ascii import AsciiGrid
from watershed.formats.rasters.extra import optional
from watershed.formats.rasters.frame import Frame, Window

# Side files (.aux.xml, .ovr, .msk) can name any other file or address, so GDAL sees none.
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
_LARGEST_SIDE_FILE = 100_000
_LONGEST_SIDE = 10_000_000


@dataclass(frozen=True)
class Raster:
    name: str
    frame: Frame
    read: Callable[[Window], tuple[np.ndarray, Bools]]
    """Returns a window's values as stored, and which of them are data."""
    nodata: float | None
    in_memory: bool = False
    """Any read takes the whole grid into memory."""
    scale: float = 1.0
    offset: float = 0.0

    def measures(self, window: Window) -> Floats:
        """Return a window in its real units, NaN where there is no data."""
        values, has_data = self.read(window)
        return np.where(has_data, values.astype(float) * self.scale + self.offset, np.nan)


def is_raster(path: Path | str) -> bool:
    """Say whether a file, folder or archive holds a raster and no table."""
    with open_contents([Path(path)]) as contents:
        return bool(contents.rasters and not contents.layers)


def only_raster(rasters: Sequence[Path], where: str) -> Path:
    if not rasters:
        raise BadFileError(f"There is no GeoTIFF or ASCII grid in {where}.")
    if len(rasters) > 1:
        raise BadFileError(
            f"There are several rasters ({', '.join(path.name for path in rasters[:10])}). Give "
            "one; if they are tiles of one grid, merge them first, as gdalwarp does.",
            code="several_rasters",
        )
    return rasters[0]


@contextmanager
def find_raster(path: Path, crs: str | None, report: Report) -> Iterator[Raster]:
    """Open the one raster in a file, folder or archive."""
    with (
        open_contents([path]) as contents,
        open_raster(only_raster(contents.rasters, path.name), crs, report) as raster,
    ):
        yield raster


@contextmanager
def open_raster(path: Path, crs: str | None, report: Report) -> Iterator[Raster]:
    with path.open("rb") as file:
        is_tiff = file.read(2) in (b"II", b"MM")
    with (_open_tiff if is_tiff else _open_ascii)(path) as raster:
        frame = raster.frame
        if max(frame.shape) > _LONGEST_SIDE:
            raise BadFileError(f"{path.name} claims over {_LONGEST_SIDE:,} cells a side. Clip it.")
        declared = usable_crs(frame.crs) or usable_crs(_side_file(path, ".prj"))
        # The outermost cells' centres: the edges of a world's grid may lie beyond the poles.
        centres = frame.to_crs(np.array([(0.5, 0.5), (frame.columns - 0.5, frame.rows - 0.5)]))
        if declared and not crs and not _is_regional(frame):
            centres = centres.mean(axis=0).reshape(1, 2).repeat(2, axis=0)
        used = resolve_crs(declared, crs, centres.reshape(1, 4), path.name)
        report_crs(declared, used, bool(crs), path.name, report)
        yield replace(raster, frame=replace(frame, crs=used))


def _is_regional(frame: Frame) -> bool:
    """Say whether all corners must be on the globe: those of a projected world map are not."""
    return frame.columns * frame.cell_width < 1e7


@contextmanager
def _open_ascii(path: Path) -> Iterator[Raster]:
    grid = AsciiGrid(path)

    def read(window: Window) -> tuple[np.ndarray, Bools]:
        values = grid.values()[window]
        # The header often gives the mark with more digits, or fewer, than the rows do.
        marked = np.abs(values - grid.nodata) <= abs(grid.nodata) * 1e-5 * (abs(grid.nodata) > 1e9)
        return values, np.isfinite(values) & ~marked

    place = (grid.west, grid.north, grid.cell_width, grid.cell_height, grid.rows, grid.columns)
    yield Raster(path.name, Frame("", *place), read, grid.nodata, in_memory=True)


@contextmanager
def _open_tiff(path: Path) -> Iterator[Raster]:
    rasterio = optional("rasterio")
    with rasterio.Env(**_ALONE):
        with _as_refusal(path), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            source = rasterio.open(path.resolve(), driver="GTiff")
        with source:
            yield _tiff_raster(path, source)


def _tiff_raster(path: Path, source: Any) -> Raster:
    if source.count != 1 or "complex" in source.dtypes[0]:
        raise BadFileError(
            f"{path.name} has {source.count} bands of {source.dtypes[0]}, where one band of real "
            "numbers is needed. Take it out with gdal_translate -b N."
        )
    across, row_skew, x, column_skew, down, y = _transform(path, source)
    if row_skew or column_skew or not across > 0 or not down or not np.isfinite(x + y + down):
        raise BadFileError(f"{path.name} is rotated or mirrored. Turn it north up with gdalwarp.")
    south_up = down > 0

    def read(window: Window) -> tuple[np.ndarray, Bools]:
        rows, columns = window
        if south_up:
            rows = slice(source.height - rows.stop, source.height - rows.start)
        ranges = (rows.start, rows.stop), (columns.start, columns.stop)
        with _as_refusal(path):
            band = source.read(1, window=ranges, masked=True)[:: -1 if south_up else 1]
        return band.data, ~np.ma.getmaskarray(band) & np.isfinite(band.data)

    crs = source.crs.to_wkt() if source.crs else ""
    north = y + down * source.height * south_up
    frame = Frame(crs, x, north, across, abs(down), source.height, source.width)
    return Raster(
        path.name, frame, read, source.nodata, scale=source.scales[0], offset=source.offsets[0]
    )


def _transform(path: Path, source: Any) -> Sequence[float]:
    if not source.transform.is_identity:
        return source.transform[:6]
    try:
        across, column_skew, row_skew, down, x, y = map(float, _side_file(path, ".tfw").split())
    except ValueError:
        raise BadFileError(
            f"{path.name} does not say where it lies. Export it as a GeoTIFF, or with a .tfw file."
        ) from None
    return across, row_skew, x - across / 2, column_skew, down, y - down / 2


def _side_file(path: Path, suffix: str) -> str:
    for side in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if side.is_file() and side.stat().st_size < _LARGEST_SIDE_FILE:
            return side.read_text("utf-8-sig", errors="replace").strip()
    return ""


@contextmanager
def _as_refusal(path: Path) -> Iterator[None]:
    try:
        yield
    except optional("rasterio.errors").RasterioError:
        raise BadFileError(
            f"{path.name} is damaged or cut short: it cannot be read as a GeoTIFF. "
            "Copy or export it again."
        ) from None
