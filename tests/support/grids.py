"""Small rasters for tests, and the plain walks that answers from them are held to."""

import numpy as np
import rasterio
import shapely

from tests.support.networks import CRS, ORIGIN, to_lonlat

ARROWS = "→↘↓↙←↖↑↗"
STEPS = dict(
    zip(
        (1, 2, 4, 8, 16, 32, 64, 128),
        [(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)],
        strict=True,
    )
)
"""Esri's codes, and the rows and columns that each moves by."""
BLANK = -9999


def drawn(*rows):
    """Esri codes from rows of arrows, with `o` for a pit and `.` for no data."""
    codes = {**dict(zip(ARROWS, STEPS, strict=True)), "o": 0, ".": BLANK}
    return np.array([[codes[mark] for mark in row] for row in rows], dtype=np.int16)


def random_codes(seed, rows=24, columns=30, *, gaps=0.03, outlets=3):
    """A random forest of Esri codes, with pits, cells with no data, and crossing diagonals."""
    random = np.random.default_rng(seed)
    codes = np.where(random.random((rows, columns)) < gaps, BLANK, -1).astype(np.int16)
    frontier = [(random.integers(rows), random.integers(columns), 0) for _ in range(outlets)]
    while frontier:
        row, column, code = frontier.pop(random.integers(len(frontier)))
        if 0 <= row < rows and 0 <= column < columns and codes[row, column] == -1:
            codes[row, column] = code
            frontier += [(row - down, column - on, code) for code, (down, on) in STEPS.items()]
    return np.where(codes == -1, BLANK, codes).astype(np.int16)


def cells_above(codes, row, column):
    """A plain walk: the cell, and every cell whose flow passes through it."""
    found = [(row, column)]
    for row, column in found:
        for code, (down, on) in STEPS.items():
            above = row - down, column - on
            within = 0 <= above[0] < codes.shape[0] and 0 <= above[1] < codes.shape[1]
            if within and codes[above] == code and above != found[0]:
                found.append(above)
    return found


def write_tiff(path, values, cell=1000, crs=CRS, corner=ORIGIN, nodata=BLANK, **more):
    """Write a GeoTIFF whose lower left corner is at `corner`."""
    rows, columns = values.shape
    north_up = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1] + rows * cell)
    profile = {"transform": north_up, "crs": crs, "nodata": nodata, "dtype": values.dtype, **more}
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, **profile) as target:
        target.write(values, 1)
    return path


def ascii_text(values, cell=1000, corner=ORIGIN):
    rows, columns = values.shape
    header = {"ncols": columns, "nrows": rows, "xllcorner": corner[0], "yllcorner": corner[1]}
    header |= {"cellsize": cell, "NODATA_value": BLANK}
    lines = [*header.items(), *values.tolist()]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def centre(values, row, column, cell=1000):
    """Longitude and latitude of a cell of a grid written at the default corner."""
    return to_lonlat(
        ORIGIN[0] + (column + 0.5) * cell, ORIGIN[1] + (len(values) - row - 0.5) * cell
    )


def union_of(values, cells, cell=1000):
    """A plain union of (row, column) cells, in the grid's CRS."""
    rows, columns = np.array(cells).T
    x, y = ORIGIN[0] + columns * cell, ORIGIN[1] + (len(values) - rows - 1) * cell
    return shapely.union_all(shapely.box(x, y, x + cell, y + cell))
