"""Find polygons that overlap, and give each disputed patch to one of them."""

import numpy as np
import shapely

from indexing.arrays import Bools, Floats, Geometries, Ints, starts_of_runs
from indexing.coverage.faces import dissolve, enclosed_faces
from indexing.coverage.linework import Linework, as_points
from indexing.coverage.nearby import box_pairs, holders
from indexing.coverage.noding import Contacts, add_nodes, find_contacts

_NODING_PASSES = 12
_INTERIORS_MEET = "T********"


def find_overlapping(polygons: Geometries, lines: Linework, contacts: Contacts) -> Bools:
    """Mark the polygons that share area with another of their group.

    Matched edges cancel, so the number of polygons over a place changes only across unmatched
    edges. Where those do not cross, one point tells what lies beyond a whole chain of them.
    """
    groups = lines.polygon_group
    edges = lines.unmatched
    edges = edges[np.bincount(groups)[lines.group[edges]] > 1]
    found = np.zeros(len(polygons), dtype=bool)
    found[lines.polygon[contacts.crossing]] = True

    _, copy, copies = np.unique(
        lines.edge_key[edges] + lines.side[edges], return_inverse=True, return_counts=True
    )
    found[lines.polygon[edges[copies[copy] > 1]]] = True

    probes = edges[lines.chain_starts(edges)]
    probes = probes[~found[lines.polygon[probes]]]
    middle = (lines.start[probes] + lines.end[probes]) / 2
    probe, holder = holders(middle, lines.group[probes], polygons, groups, lines.polygon[probes])
    found[holder] = found[lines.polygon[probes[probe]]] = True
    return _with_partners(polygons, groups, found) if found.any() else found


def _with_partners(polygons: Geometries, groups: Ints, found: Bools) -> Bools:
    """Add whatever the found polygons overlap: a polygon may be matched all round and buried."""
    present = np.flatnonzero(~shapely.is_missing(polygons))
    rest = present[~found[present]]
    boxes = shapely.bounds(polygons)
    newest = np.flatnonzero(found)
    while len(newest):
        other, one = box_pairs(boxes[rest], groups[rest], boxes[newest], groups[newest])
        one, other = newest[one], rest[other]
        newest = np.unique(
            other[shapely.relate_pattern(polygons[one], polygons[other], _INTERIORS_MEET)]
        )
        found[newest] = True
        rest = rest[~found[rest]]
    return found


def resolve_overlaps(
    polygons: Geometries, groups: Ints, rank: Ints, tolerance: float
) -> tuple[Geometries, Floats]:
    """Give each overlap to the polygon of least rank; return the polygons and their lost areas."""
    lines = Linework.of(polygons, groups)
    changed = np.zeros(len(polygons), dtype=bool)
    noded = False
    for _ in range(_NODING_PASSES):
        contacts = find_contacts(lines, _without_twins(lines), tolerance, within_rings=True)
        noded = not (contacts.needs_snapping or contacts.crossing.size)
        if noded:
            break
        lines, edited = add_nodes(lines, contacts, at_crossings=True)
        changed |= edited
    result = np.where(changed, lines.build(changed), polygons)

    faces, face_groups = enclosed_faces(lines, _without_twins(lines), noded=noded)
    inner = as_points(shapely.get_coordinates(shapely.point_on_surface(faces)))
    face, holder = holders(inner, face_groups, result, groups)
    order = np.lexsort((rank[holder], face))
    face, holder = face[order], holder[order]
    wins = starts_of_runs(face)
    lost = np.bincount(holder[~wins], shapely.area(faces)[face[~wins]], len(polygons))

    rebuilt = (lost > 0) | ~shapely.is_valid(result) | (not noded)
    kept = wins & rebuilt[holder]
    unions, owners = dissolve(faces[face[kept]], holder[kept])
    result[rebuilt] = None
    result[owners] = unions
    return result, lost.astype(np.float64)


def _without_twins(lines: Linework) -> Ints:
    return np.sort(np.unique(lines.edge_key, return_index=True)[1])
