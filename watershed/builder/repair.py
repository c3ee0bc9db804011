"""Make catchments an exact coverage in their own CRS, then bring all shapes to EPSG:4326."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from indexing.arrays import Bools, Geometries, Ints, starts_of_runs
from indexing.coverage import clean_coverage, has_narrow_part
from indexing.geodesy import areas_km2, lengths_km, split_at_antimeridian, wrap_longitudes
from indexing.outline import Outline
from watershed.builder.sources import read_shapes
from watershed.builder.tree import Tree
from watershed.builder.workspace import Workspace
from watershed.core.projection import is_geographic, metre_in, project

_REPAIRS = {
    "invalid": ("invalid_polygon", "Catchments that were not valid polygons; they were repaired."),
    "adjusted": (
        "mismatched_edges",
        "Catchments whose borders did not match their neighbours' exactly; they were joined up.",
    ),
    "overlapped": (
        "overlap",
        "Catchments that overlapped a neighbour; the shared land now counts once, in the other.",
    ),
    "gap_filled": ("sliver_closed", "Catchments that took in a sliver between neighbours."),
    "collapsed": (
        "collapsed_catchment",
        "Catchments with no area left after repair; their reaches now have none.",
    ),
}


def repair_part(space: Workspace, unit: str, part: int, own: range) -> None:
    """Put `land` (inner catchments, flowlines, sizes) and `rough_rim` (those to be mended)."""
    tree = Tree.read(space, unit)
    shapes = space.get(f"{unit}/{part}/shapes")
    reaches = space.get(f"{unit}/{part}/reaches")
    land = np.full(len(own), None, dtype=object)
    rims = [_rim_table(np.empty(0, dtype=np.int64), land[:0], "", changed=False)]

    catchments = shapes.filter(pc.field("is_catchment"))
    for crs, listed in _by_crs(catchments, "repair_crs"):
        at = listed["reach"].to_numpy()
        polygons = _unwrap(_read(listed, crs), crs, tree.wraps[at])
        on_rim = listed["on_rim"].to_numpy()[starts_of_runs(at)]
        at, polygons, was_invalid = _join_rows(at, polygons, _join_polygons)
        cleaned = clean_coverage(polygons, tree.origin[at], metre=metre_in(crs))
        mine = (at >= own.start) & (at < own.stop)
        for flag, (code, message) in _REPAIRS.items():
            flagged = getattr(cleaned, flag) | (was_invalid & (flag == "invalid"))
            space.report.warn(code, message, reaches["id"].take(at[flagged & mine] - own.start))
        if on_rim.any():
            # Left out of the seams, a narrow catchment would look like a sliver, and be filled.
            on_rim = on_rim | has_narrow_part(cleaned.polygons, metre=metre_in(crs))
        inner, rim = mine & ~on_rim, mine & on_rim
        land[at[inner] - own.start] = _to_lonlat(
            cleaned.polygons[inner], crs, tree.wraps[at[inner]]
        )
        changed = bool((cleaned.adjusted | cleaned.overlapped | cleaned.gap_filled).any())
        rims.append(_rim_table(at[rim], cleaned.polygons[rim], crs, changed=changed))

    flowlines = _flowlines(shapes.filter(~pc.field("is_catchment")), own)
    lengths = reaches["length_km"].fill_null(np.nan).to_numpy().copy()
    unmeasured = np.isnan(lengths) & ~shapely.is_missing(flowlines)
    lengths[unmeasured] = lengths_km(flowlines[unmeasured])
    space.put(f"{unit}/{part}/land", pa.table({"catchment": _wkb(land), "line": _wkb(flowlines)}))
    space.put(f"{unit}/{part}/sizes", pa.table({"km2": areas_km2(land), "km": lengths}))
    space.put(f"{unit}/{part}/rough_rim", pa.concat_tables(rims))


def mend_seams(space: Workspace, unit: str, parts: int, tree: Tree) -> pa.Table:
    """Return `reach`, `catchment` and `km2` for the catchments along the seams between parts.

    Parts are repaired apart, and so may disagree here and there; one more pass settles that.
    """
    rims = pa.concat_tables([space.get(f"{unit}/{part}/rough_rim") for part in range(parts)])
    at = rims["reach"].to_numpy()
    polygons = shapely.from_wkb(rims["catchment"].to_numpy())
    if len(rims):
        crs = rims["crs"][0].as_py()
        if rims["changed"].to_numpy().any():
            polygons = clean_coverage(polygons, metre=metre_in(crs)).polygons
        polygons = _to_lonlat(polygons, crs, tree.wraps[at])
    return pa.table({"reach": at, "catchment": _wkb(polygons), "km2": areas_km2(polygons)})


def _rim_table(at: Ints, polygons: Geometries, crs: str, *, changed: bool) -> pa.Table:
    names = pa.DictionaryArray.from_arrays(np.zeros(len(at), dtype=np.int32), [crs])
    flags = np.full(len(at), changed)
    return pa.table({"reach": at, "catchment": _wkb(polygons), "crs": names, "changed": flags})


def _wkb(geometries: Geometries) -> pa.Array:
    return pa.array(shapely.to_wkb(geometries, byte_order=1), pa.large_binary())


def _by_crs(shapes: pa.Table, column: str) -> list[tuple[str, pa.Table]]:
    crs = shapes[column].combine_chunks()
    numbers = crs.indices.to_numpy()
    return [
        (crs.dictionary[number].as_py(), shapes.filter(pa.array(numbers == number)))
        for number in np.unique(numbers)
    ]


def _read(shapes: pa.Table, target: str) -> Geometries:
    geometries = read_shapes(shapes["key"].to_numpy())
    numbered = shapes.append_column("row", pa.array(np.arange(len(shapes))))
    for crs, listed in _by_crs(numbered, "crs"):
        rows = listed["row"].to_numpy()
        geometries[rows] = project(geometries[rows], crs, target)
    return geometries


def _unwrap(geometries: Geometries, crs: str, wraps: Bools) -> Geometries:
    """Make longitudes continuous: from 0 to 360 where `wraps`, else from -180 to 180."""
    if not is_geographic(crs):
        return geometries
    west, _, east, _ = shapely.bounds(geometries).T
    for start, rows in ((0, wraps), (-180, ~wraps)):
        rows = rows & ((west < start) | (east > start + 360))
        geometries[rows] = shapely.transform(
            geometries[rows], lambda points, start=start: wrap_longitudes(points, start)
        )
    return geometries


def _to_lonlat(geometries: Geometries, crs: str, wraps: Bools) -> Geometries:
    return _unwrap(project(geometries, crs), "EPSG:4326", wraps)


def _join_rows(
    at: Ints, geometries: Geometries, join: Callable[[Geometries], shapely.Geometry | None]
) -> tuple[Ints, Geometries, Bools]:
    """Make one shape of each reach's rows, and say which of those joined had an invalid one."""
    bounds = np.append(np.flatnonzero(starts_of_runs(at)), len(at))
    joined = geometries[bounds[:-1]]
    invalid = np.zeros(len(joined), dtype=bool)
    for number in np.flatnonzero(np.diff(bounds) > 1):
        rows = geometries[bounds[number] : bounds[number + 1]]
        joined[number], invalid[number] = join(rows), not shapely.is_valid(rows).all()
    return at[bounds[:-1]], joined, invalid


def _join_polygons(polygons: Geometries) -> shapely.Geometry | None:
    if shapely.equals_identical(polygons, polygons[0]).all():
        return polygons[0]  # A split repeats its reach's row.
    outline = Outline.from_shapely(
        shapely.union_all(shapely.make_valid(polygons, method="structure"))
    )
    return outline and outline.to_shapely()


def _join_lines(lines: Geometries) -> shapely.Geometry:
    # A split repeats its reach's row, and the line with it.
    parts = {part.wkb: part for part in shapely.get_parts(lines)}
    return shapely.multilinestrings(list(parts.values()))


def _flowlines(shapes: pa.Table, own: range) -> Geometries:
    at, lines, _ = _join_rows(shapes["reach"].to_numpy(), _read(shapes, "EPSG:4326"), _join_lines)
    several = np.flatnonzero(shapely.get_type_id(lines) == shapely.GeometryType.MULTILINESTRING)
    merged = shapely.line_merge(lines[several], directed=True)
    lines[several] = np.where(shapely.is_empty(merged), None, merged)
    lines = _unwrap(lines, "EPSG:4326", np.zeros(len(lines), dtype=bool))
    west, _, east, _ = shapely.bounds(lines).T
    crossing = east - west > 180
    lines = _unwrap(lines, "EPSG:4326", crossing)
    for row in np.flatnonzero(crossing):
        lines[row] = split_at_antimeridian(lines[row])
    flowlines = np.full(len(own), None, dtype=object)
    flowlines[at - own.start] = lines
    return flowlines
