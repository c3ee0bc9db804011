"""Watersheds as features: the outline that was asked for, with its properties."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from indexing import finishing
from indexing.geodesy import areas_km2
from indexing.outline import Outline
from watershed.core.errors import RefusedError
from watershed.core.options import Option, OptionSet
from watershed.formats.exports.geojson import Feature, feature_bytes
from watershed.queries.outlets import Outlet, named_reaches
from watershed.queries.reaches import Paths, ReachRecord, upstream_subtrees
from watershed.queries.remainders import remainder_of
from watershed.queries.snapshot import Snapshot
from watershed.queries.splitting import check_can_split, split_at
from watershed.queries.watersheds import Watershed, delineate, outline_of, watershed_of

PATHS = Option(str, "The branches to follow where rivers split.", ("all", "main"), default="all")
STOP_AT = Option(list, "Leave out these reaches and all above them.", metavar="ID")
SPLIT = Option(bool, "Cut a point's own catchment at the point. Needs a grid.")
MERGE = Option(bool, "Give one answer for all the outlets.")


def _check_tolerance(metres: float) -> None:
    if not 0 <= metres < math.inf:
        raise RefusedError(f"simplify must be 0 or more metres, not {metres:g}.")


@dataclass(frozen=True)
class Options(OptionSet):
    paths: Paths = PATHS.field()
    stop_at: Sequence[str] = STOP_AT.field()
    split: bool = SPLIT.field()
    fill_holes: bool = Option(bool, "Drop the outline's holes; area_km2 stays as it is.").field()
    simplify_m: float = Option(
        float, "How many metres the outline may move.", default=0.0, check=_check_tolerance
    ).field("simplify")

    def __post_init__(self) -> None:
        _check_tolerance(self.simplify_m)


EXACT = Options()


def watershed_geojson(snapshot: Snapshot, reach_id: str, paths: Paths = "all") -> bytes:
    """Return the exact watershed of a normalised id as a GeoJSON Feature: the hot path."""
    found = delineate(snapshot, reach_id, paths)
    return feature_bytes(_properties(snapshot, {"reach_id": reach_id}, paths, found), found.outline)


def watershed_features(
    snapshot: Snapshot, outlets: Iterable[Outlet], options: Options = EXACT
) -> Iterator[Feature]:
    """Return a feature for each outlet, lazily. A failed row's has no geometry."""
    if options.split:
        check_can_split(snapshot, options.stop_at)
    stops = named_reaches(snapshot, options.stop_at) if options.stop_at else []
    return (_feature(snapshot, outlet, stops, options) for outlet in outlets)


def _feature(
    snapshot: Snapshot, outlet: Outlet, stops: list[ReachRecord], options: Options
) -> Feature:
    reaches, paths = outlet.reaches, options.paths
    outlet, split = split_at(snapshot, outlet, paths) if options.split else (outlet, None)
    if outlet.error is not None:
        blank = _properties(snapshot, outlet.names(), paths, Watershed(None, None, 0, 0))
        return Feature(outlet.describe(blank | {"reach_count": None, "pieces": None}), None)
    extra: dict[str, Any] = {}
    if split is not None:
        found, extra = split.watershed, split.properties()
    elif stops:
        found = _between(snapshot, reaches, stops, paths)
    elif len(reaches) == 1 and reaches[0].piece_count == 1:
        found = delineate(snapshot, reaches[0].reach_id, paths)
    else:
        found = watershed_of(snapshot, reaches, paths)
    outline = found.outline
    if outline is not None and (options.fill_holes or options.simplify_m):
        shape = outline.to_shapely()
        if options.fill_holes:
            shape = finishing.fill_holes(shape)
        if options.simplify_m:
            shape = finishing.simplify(shape, options.simplify_m)
        outline = Outline.from_shapely(shape)
        extra["outline_km2"] = float(areas_km2(np.array([shape]))[0])
    properties = _properties(snapshot, outlet.names(), paths, found)
    return Feature(outlet.describe(properties) | extra, outline)


def _properties(
    snapshot: Snapshot, names: dict[str, Any], paths: Paths, found: Watershed
) -> dict[str, Any]:
    return {
        "network": snapshot.name,
        **names,
        "paths": paths,
        "area_km2": found.area_km2,
        "reach_count": found.reach_count,
        "pieces": found.pieces,
    }


def _between(
    snapshot: Snapshot, reaches: Sequence[ReachRecord], stops: list[ReachRecord], paths: Paths
) -> Watershed:
    left = remainder_of(upstream_subtrees(reaches, paths), upstream_subtrees(stops, paths))
    pieces = sum([subtree.pieces for subtree in (*left.kept, *left.cuts)])
    if not left.area_km2:
        return Watershed(None, None, left.reach_count, pieces)
    outline, by_union = outline_of(snapshot, reaches, left.kept, left.cuts)
    return Watershed(outline, left.area_km2, left.reach_count, pieces, by_union)
