"""The lattice of cells, the shape of the land on it, and where rivers may leave it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from indexing.arrays import Floats, Ints

Layout = Literal["basin", "continent", "equal"]
Points = NDArray[np.complex128]

SEA = -1
ROW_HEIGHT = np.sqrt(3) / 2
_MARGIN = 3
_MAIN_BASIN_SHARE = 0.6


@dataclass(frozen=True)
class Lattice:
    """Cells one unit apart. Rows are `width + 0.5` cells long, so each is shifted by a half."""

    width: int
    height: int

    @property
    def size(self) -> int:
        return int(self.height * (self.width + 0.5))

    @property
    def steps(self) -> Ints:
        """What to add to a cell's number to reach its six neighbours, anticlockwise from east."""
        return np.array([1, self.width + 1, self.width, -1, -self.width - 1, -self.width])

    def centres(self, cells: Ints) -> Points:
        row, x = np.divmod(cells, self.width + 0.5)
        return x + 1j * ROW_HEIGHT * row

    def sample(self, image: NDArray, cells: Ints) -> NDArray:
        """Read an image of shape (height, width + 1) at the cells."""
        row, half_steps = np.divmod(2 * cells, 2 * self.width + 1)
        return image[row, half_steps // 2]

    def noise(self, rng: np.random.Generator, smoothness: float, longest: float) -> NDArray:
        """Return an image of fractal noise of unit variance, with waves up to `longest` cells."""
        rows, columns = fft.next_fast_len(self.height), fft.next_fast_len(self.width + 1, True)
        spectrum = fft.rfft2(rng.standard_normal((rows, columns), dtype=np.float32))
        frequency = np.hypot(fft.fftfreq(rows, ROW_HEIGHT)[:, None], fft.rfftfreq(columns))
        spectrum *= np.hypot(frequency, 1 / longest).astype(np.float32) ** -smoothness
        image = fft.irfft2(spectrum, (rows, columns))[: self.height, : self.width + 1]
        return (image - image.mean()) / image.std()


@dataclass(frozen=True)
class Land:
    """Water never crosses from one zone to another, and leaves a zone only at its mouths."""

    lattice: Lattice
    cells: Ints
    zone: Ints  # for every cell of the lattice; SEA off the land
    mouths: Ints  # positions in `cells`
    inland: Floats  # for each of `cells`, its distance from the edge of its zone


def shape_land(count: int, layout: Layout, basins: int, rng: np.random.Generator) -> Land:
    """Return about `count` cells of land."""
    aspect = {"basin": 1.45, "continent": 2.4, "equal": 1.0}[layout]
    height = int(np.sqrt(1.9 * count / aspect / ROW_HEIGHT)) + 2 * _MARGIN
    lattice = Lattice(int(height * ROW_HEIGHT * aspect) + _MARGIN, height)
    y, x = np.meshgrid(
        np.linspace(-1, 1, height, dtype=np.float32),
        np.linspace(-1, 1, lattice.width + 1, dtype=np.float32),
        indexing="ij",
        sparse=True,
    )
    roughness = lattice.noise(rng, 1.9, height / 2)
    # A pear with its stalk to the west, pushed back from the frame.
    remoteness = np.hypot(x, y * (1 - 0.3 * x)) + 0.11 * roughness + x**16 + y**16
    remoteness[:_MARGIN] = remoteness[-_MARGIN:] = np.inf
    remoteness[:, :_MARGIN] = remoteness[:, -_MARGIN:] = np.inf
    dry = remoteness <= np.partition(remoteness.ravel(), count)[count]
    # Divides have fewer spits and inlets than a contour of noise does.
    dry = _one_piece(
        ndimage.uniform_filter(dry.astype(np.float32), 1 + 2 * min(height // 50, 5)) > 0.5
    )

    zones = np.zeros(dry.shape, dtype=np.int64)
    if layout == "continent":
        remoteness = np.hypot((x + 0.25) * 0.62, y) + 0.07 * lattice.noise(rng, 1.9, height / 2)
        zones[
            ~_one_piece(dry & (remoteness <= np.quantile(remoteness[dry], _MAIN_BASIN_SHARE)))
        ] = 1
    elif layout == "equal":
        zones[dry] = _equal_shares(np.argwhere(dry), basins)
    zones[~dry] = SEA

    zone = lattice.sample(zones, np.arange(lattice.size))
    cells = np.flatnonzero(zone != SEA)
    inner = ndimage.minimum_filter(zones, 3) == ndimage.maximum_filter(zones, 3)
    inland = lattice.sample(ndimage.distance_transform_cdt(inner), cells).astype(float)
    return Land(lattice, cells, zone, _mouths(lattice, cells, zone, layout), inland)


def _one_piece(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Keep the largest patch, and fill its holes."""
    patches, _ = ndimage.label(mask)
    outside, _ = ndimage.label(patches != 1 + np.bincount(patches.ravel())[1:].argmax())
    return outside != outside[0, 0]


def _equal_shares(pixels: Ints, shares: int) -> Ints:
    """Cut pixels, given row by row, into bands and the bands into blocks of equal size."""
    share = np.arange(len(pixels)) * shares // len(pixels)
    band = share // int(np.ceil(np.sqrt(shares)))
    result = np.empty_like(share)
    result[np.lexsort((pixels[:, 1], band))] = share
    return result


def _mouths(lattice: Lattice, cells: Ints, zone: Ints, layout: Layout) -> Ints:
    """One mouth at the west end of each zone; but a continent's fringe drains at any shore."""
    own = zone[cells]
    foreign = sum((zone[cells + step] != own).astype(np.int8) for step in lattice.steps)
    shore = np.any([zone[cells + step] == SEA for step in lattice.steps], axis=0)
    edge = np.flatnonzero(foreign)
    # A cell that juts out, or hangs by a thread, would make a poor mouth.
    jutting = np.asarray(foreign)[edge] > 3
    off_shore = ~shore[edge] & (layout != "equal")
    edge = edge[np.lexsort((lattice.centres(cells[edge]).real, jutting, off_shore, own[edge]))]
    mouths = edge[np.unique(own[edge], return_index=True)[1]]
    if layout == "continent":
        return np.union1d(mouths, np.flatnonzero(shore & (own == 1)))
    return mouths


def distort(points: Points, rng: np.random.Generator) -> Points:
    """Jitter cell centres, then bend the plane with waves of shear, which cannot fold it."""
    points = points + 0.22 * np.sqrt(rng.random(len(points))) * np.exp(
        2j * np.pi * rng.random(len(points))
    )
    for wavelength in (7, 9, 12, 16, 23, 33, 47, 70):
        direction = np.exp(2j * np.pi * rng.random())
        phase = (points / direction).real * (2 * np.pi / wavelength) + 2 * np.pi * rng.random()
        points += (0.02j * wavelength * direction) * np.sin(phase.astype(np.float32))
    return points
