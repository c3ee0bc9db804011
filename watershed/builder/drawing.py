"""Prepare what the map draws and searches, from the shapes that a step holds anyway."""

from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from indexing.accumulate import over_subtrees
from indexing.arrays import NONE, Floats, Geometries, Ints, starts_of_runs
from indexing.edges import Rings
from indexing.pieces import Piece
from watershed.builder.sources import BOUNDS
from watershed.builder.tree import Tree
from watershed.builder.workspace import Workspace
from watershed.core.keys import LABEL_BITS
from watershed.core.names import normalise_name
from watershed.formats.tiles import mvt, thinning
from watershed.formats.tiles.blocks import Places, pack, place
from watershed.formats.tiles.features import Features, Layer
from watershed.formats.tiles.grid import EQUATOR_KM, MAX_ZOOM, WORLD, pixel, pixel_km2, to_world
from watershed.formats.tiles.shapes import Shapes, flatten_lines, unwrap
from watershed.formats.tiles.sketch import draw_courses, sketch_courses
from watershed.models import RiverName, TileBlock

_FEW_REACHES = 50
_ALWAYS_DRAWN = 1 / 3
"""In a unit's largest system, rivers with this share of its area show even from afar."""


def plan_drawing(space: Workspace, unit: str, bounds: list[int]) -> None:
    """Put each part's `drawing` and the unit's `outlets`: all that needs a whole system in view."""
    tree, count = Tree.read(space, unit), bounds[-1]
    parts = range(len(bounds) - 1)
    measures = pa.concat_tables([space.get(f"{unit}/{part}/measures") for part in parts])
    shapes = space.get(f"{unit}/extents")
    reach, is_catchment = shapes["reach"].to_numpy(), shapes["is_catchment"].to_numpy()
    system = np.cumsum(starts_of_runs(tree.origin)) - 1

    def in_system(marked: np.ndarray) -> np.ndarray:
        return (np.bincount(system, marked) > 0)[system]

    km2 = measures["catchment_km2"].to_numpy()
    has_land = in_system(km2)
    low, high = _boxes(shapes.filter(pa.array(is_catchment == has_land[reach])), tree)
    unit_km = EQUATOR_KM / WORLD / np.cosh(np.pi * (1 - (low[:, 1] + high[:, 1]) / WORLD))
    # With no catchments to go by, a reach is taken to drain the square on its line's extent.
    km2 = np.where(has_land, km2, np.nan_to_num((np.hypot(*(high - low).T) * unit_km) ** 2))
    weight = over_subtrees(km2, tree.last)

    counts = np.bincount(system)
    area = np.bincount(system, np.nan_to_num(km2 / unit_km**2))
    # Small basins follow their neighbours, or a coast would fill in bit by bit.
    area = np.where(counts < _FEW_REACHES, np.maximum(area, counts * area.sum() / count), area)
    vertices = np.bincount(system[reach], shapes["vertices"].to_numpy(), len(counts))
    catchment_zoom, detail_zoom = thinning.first_zooms(counts, vertices, area)

    tributaries = np.flatnonzero((tree.downstream != np.arange(count) - 1) & (tree.depth > 0))
    side_weight = np.zeros(count)
    np.maximum.at(side_weight, tree.downstream[tributaries], weight[tributaries])
    always = (system == system[weight.argmax()]) & (weight >= _ALWAYS_DRAWN * weight.max())
    sketched = ~in_system(np.bincount(reach, ~is_catchment, count))
    courses = np.full((count, 4, 2), np.nan)
    if sketched.any():
        courses[sketched] = sketch_courses(tree.downstream, low, high, weight)[sketched]

    drawing = pa.table(
        {
            "weight": weight,
            "side_weight": side_weight,
            "always": always,
            "catchment_zoom": catchment_zoom[system].astype(np.int8),
            "detail_zoom": detail_zoom[system].astype(np.int8),
        }
    )
    outlets = np.flatnonzero(tree.depth == 0)
    space.put(f"{unit}/outlets", drawing.take(outlets).append_column("reach", pa.array(outlets)))
    flat = pa.array(courses.ravel())
    listed = pa.FixedSizeListArray.from_arrays(flat, 8, mask=pa.array(~sketched))
    drawing = drawing.append_column("course", listed)
    for part, (start, stop) in enumerate(pairwise(bounds)):
        space.put(f"{unit}/{part}/drawing", drawing.slice(start, stop - start))


def draw_part(
    space: Workspace, name: str, tree: Tree, own: range, rings: Rings, mine: slice
) -> None:
    """Insert the blocks and names of a part's reaches, whose catchments are `mine` of `rings`."""
    drawing, reaches = space.get(f"{name}/drawing"), space.get(f"{name}/reaches")
    upstream_km2 = space.get(f"{name}/measures")["upstream_km2"].to_numpy()
    weight, systems = drawing["weight"].to_numpy(), tree.key[own.start : own.stop] >> LABEL_BITS
    values = mvt.join(
        mvt.text_values(reaches["id"].combine_chunks()), mvt.number_values(upstream_km2)
    )
    # The world's y runs south, which turns every ring over.
    land = Shapes.of_rings(rings, to_world(rings.points)).reversed()
    if len(land) > len(own):
        land = land.take(np.arange(mine.start, mine.stop))
    _draw_catchments(
        space, Features.of(Layer.catchments, land, weight, values, 2), drawing, systems
    )

    names = reaches["name"].combine_chunks()
    names = pc.if_else(pc.equal(names, ""), None, names)
    values = mvt.join(values, mvt.number_values(weight), mvt.text_values(names))
    counts = 3 + names.is_valid().to_numpy(zero_copy_only=False)
    downstream = tree.downstream[own.start : own.stop] - own.start
    rivers = Features.of(Layer.rivers, _lines(space, name, drawing), weight, values, counts)
    _draw_rivers(space, rivers, drawing, systems, downstream)
    _list_names(space, names, tree.key[own.start : own.stop], downstream, upstream_km2)


def draw_basins(space: Workspace, unit: str, tree: Tree, pieces: list[Piece]) -> None:
    """Insert the blocks of those pieces that are whole basins."""
    whole = [piece for piece in pieces if piece.wkb and not tree.depth[piece.reach]]
    if not whole:
        return
    at, outlets = np.array([piece.reach for piece in whole]), space.get(f"{unit}/outlets")
    outlets = outlets.take(np.searchsorted(outlets["reach"].to_numpy(), at))
    km2, detail = outlets["weight"].to_numpy(), outlets["detail_zoom"].to_numpy()
    always, systems = outlets["always"].to_numpy(), tree.key[at] >> LABEL_BITS
    polygons = shapely.transform(shapely.from_wkb([piece.wkb for piece in whole]), to_world)
    nothing = Shapes.of(np.full(len(at), None, dtype=object))
    basins = Features.of(Layer.basins, nothing, km2, mvt.number_values(km2), 1)
    for zoom in range(detail.max(), -1, -1):
        rows = np.flatnonzero(detail == zoom)
        _store_basins(space, basins.take(rows), polygons[rows], systems[rows], zoom, MAX_ZOOM)
        large = always | (km2 >= thinning.BASIN_PIXELS * pixel_km2(zoom))
        rows = np.flatnonzero((detail > zoom) & large)
        tolerance = thinning.TOLERANCE_PIXELS * pixel(zoom)
        polygons[rows] = shapely.simplify(polygons[rows], tolerance, preserve_topology=False)
        _store_basins(space, basins.take(rows), polygons[rows], systems[rows], zoom, zoom)


def _boxes(shapes: pa.Table, tree: Tree) -> tuple[Floats, Floats]:
    """Return the corners of a shape of each reach in the world, NaN where it has none."""
    reach = shapes["reach"].to_numpy()
    west, south, east, north = (shapes[side].to_numpy() for side in BOUNDS)
    across = east - west > 180
    west, east = np.where(across, 180, west), np.where(across, 180, east)
    turn = 360 * (tree.wraps[reach] & (west < 0))
    low, high = np.full((2, len(tree), 2), np.nan)
    low[reach] = to_world(np.column_stack([west + turn, north]))
    high[reach] = to_world(np.column_stack([east + turn, south]))
    return low, high


def _lines(space: Workspace, name: str, drawing: pa.Table) -> Shapes:
    flowlines = shapely.from_wkb(space.get(f"{name}/land")["line"].to_numpy())
    points, *offsets = flatten_lines(flowlines)
    lines = unwrap(Shapes.of_lines(to_world(points), *offsets), WORLD)
    courses = drawing["course"].combine_chunks()
    sketched = np.flatnonzero(courses.is_valid().to_numpy(zero_copy_only=False))
    if not len(sketched):
        return lines
    sketches = draw_courses(courses.flatten().to_numpy().reshape(-1, 4, 2))
    return lines.replaced(sketched, sketches)


def _draw_catchments(space: Workspace, land: Features, drawing: pa.Table, systems: Ints) -> None:
    first, detail = drawing["catchment_zoom"].to_numpy(), drawing["detail_zoom"].to_numpy()
    _store_details(space, land, systems, detail)
    for zoom in range(first.min(), detail.max()):
        rows = np.flatnonzero((first <= zoom) & (zoom < detail) & (land.shapes.point_counts > 0))
        if len(rows):
            thinned = land.take(rows, land.shapes.take(rows).thin(thinning.spacing(zoom)))
            _store(space, thinned, systems[rows], zoom, zoom)


def _draw_rivers(
    space: Workspace, rivers: Features, drawing: pa.Table, systems: Ints, downstream: Ints
) -> None:
    detail, always = drawing["detail_zoom"].to_numpy(), drawing["always"].to_numpy()
    side_weight = drawing["side_weight"].to_numpy()
    _store_details(space, rivers, systems, detail)
    drawable = rivers.shapes.point_counts > 0
    for zoom in range(detail.max()):
        least = thinning.least_river_km2(zoom)
        shown = drawable & (zoom < detail) & (always | (rivers.weights >= least))
        # Labels rise along a main stem, so in reverse they run downstream.
        rows = np.flatnonzero(shown)[::-1]
        if len(rows):
            continues = (downstream[np.roll(rows, 1)] == rows) & (side_weight[rows] < least)
            continues[0] = False
            lowest, runs = thinning.join_runs(rivers.shapes.take(rows), continues, zoom)
            rows = rows[lowest]
            _store(space, rivers.take(rows, runs), systems[rows], zoom, zoom)


def _store_details(space: Workspace, features: Features, systems: Ints, detail: Ints) -> None:
    for zoom in np.unique(detail).tolist():
        rows = np.flatnonzero((detail == zoom) & (features.shapes.point_counts > 0))
        chosen = features if len(rows) == len(features) else features.take(rows)
        _store(space, chosen, systems[rows], zoom, MAX_ZOOM)


def _store_basins(
    space: Workspace, basins: Features, polygons: Geometries, systems: Ints, zoom: int, last: int
) -> None:
    if not len(basins):
        return
    west, north, east, south = shapely.bounds(polygons).T
    size = np.maximum(east - west, south - north)  # NaN for one that is simplified away.
    if len(rows := np.flatnonzero(size <= WORLD >> zoom)):
        whole = basins.take(rows, Shapes.of(polygons[rows]))
        _store(space, whole, systems[rows], zoom, last)
    if len(rows := np.flatnonzero(size > WORLD >> zoom)):
        parts, owner, places = thinning.cut_to_cells(polygons[rows], zoom)
        rows = rows[owner]
        _store(space, basins.take(rows, parts), systems[rows], zoom, last, places)


def _store(
    space: Workspace,
    features: Features,
    systems: Ints,
    first_zoom: int,
    last_zoom: int,
    places: Places | None = None,
) -> None:
    if not len(features):
        return
    columns = pack(features, systems, places or place(features.shapes, first_zoom))
    same = {
        "network": space.generation.network_id,
        "layer": int(features.layers[0]),
        "first_zoom": int(first_zoom),
        "last_zoom": int(last_zoom),
    }
    count = len(columns["cell"])
    space.insert(TileBlock, columns | {name: [value] * count for name, value in same.items()})


def _list_names(
    space: Workspace, names: pa.Array, keys: Ints, downstream: Ints, upstream_km2: Floats
) -> None:
    number = names.dictionary_encode().indices.fill_null(NONE).to_numpy()
    below = np.where(downstream >= 0, number[np.maximum(downstream, 0)], NONE)
    mouths = np.flatnonzero((number != NONE) & (number != below))
    space.insert(
        RiverName,
        {
            "reach": keys[mouths].tolist(),
            "network": [space.generation.network_id] * len(mouths),
            "system": (keys[mouths] >> LABEL_BITS).tolist(),
            "folded": [normalise_name(name) for name in names.take(mouths).to_pylist()],
            "upstream_km2": upstream_km2[mouths].tolist(),
        },
    )
