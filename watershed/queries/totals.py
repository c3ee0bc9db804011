"""Totals of attributes upstream: one stored row for each subtree, however large it is."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from indexing.arrays import Floats
from indexing.statistics import (
    ADDED,
    MAXIMUM,
    MINIMUM,
    MISSING,
    ROWS,
    SUM,
    WEIGHT,
    WEIGHTED,
    combine,
)
from watershed.core.errors import RefusedError
from watershed.core.messages import Message
from watershed.core.options import Option
from watershed.queries.accumulations import read_own_statistics, read_statistics
from watershed.queries.delineation import SPLIT, STOP_AT
from watershed.queries.outlets import Outlet, named_reaches
from watershed.queries.reaches import Paths, upstream_subtrees
from watershed.queries.remainders import remainder_of
from watershed.queries.snapshot import Attribute, Snapshot
from watershed.queries.splitting import check_can_split, split_at
from watershed.runtime import sql

TotalsPaths = Literal["all", "main", "apportioned"]
TOTALS_OPTIONS = {
    "attribute": Option(list, "Only these attributes, in any letter case.", metavar="NAME"),
    "paths": Option(str, "How to count where rivers split.", get_args(TotalsPaths), default="all"),
    "stop_at": STOP_AT,
    "split": SPLIT,
}
_ROWS_AT_ONCE = 5000
_VALUES_AT_ONCE = 100_000


class _Members(NamedTuple):
    """The reaches of one total: the subtrees at the keys `whole`, and the reaches `alone`."""

    outlet: Outlet
    whole: list[int]
    alone: list[int]
    reach_count: int
    area_km2: float


def linked_by(paths: TotalsPaths) -> Paths:
    """Return the paths along which reaches count as upstream."""
    return "main" if paths == "main" else "all"


def totals_of(
    snapshot: Snapshot,
    outlets: Iterable[Outlet],
    attributes: Sequence[str] = (),
    paths: TotalsPaths = "all",
    stop_at: Sequence[str] = (),
    *,
    split: bool = False,
) -> Iterator[dict[str, Any]]:
    """Return a totals object for each outlet, lazily, of the named attributes or else of all."""
    chosen = choose_attributes(snapshot, attributes)
    if paths == "apportioned":
        _check_can_apportion(snapshot, stop_at)
    if split:
        if paths == "apportioned":
            raise _not_apportioned(Message("{split}"))
        check_can_split(snapshot, stop_at)
        return (_split_totals(snapshot, outlet, chosen, paths) for outlet in outlets)
    stops = upstream_subtrees(named_reaches(snapshot, stop_at), linked_by(paths)) if stop_at else []
    limit = min(_ROWS_AT_ONCE, _VALUES_AT_ONCE // max(len(chosen), 1))

    def pages() -> Iterator[dict[str, Any]]:
        page, rows = [], 0
        for outlet in outlets:
            if paths == "apportioned" and outlet.several:
                raise _not_apportioned(Message("several outlets ({merge}, or a polygon)"))
            left = remainder_of(upstream_subtrees(outlet.reaches, linked_by(paths)), stops)
            page.append(_Members(outlet, left.whole, left.alone, left.reach_count, left.area_km2))
            rows += max(len(left.whole) + len(left.alone), 1)
            if rows >= limit:
                yield from _page_of_totals(page, chosen, paths)
                page, rows = [], 0
        yield from _page_of_totals(page, chosen, paths)

    return pages()


def choose_attributes(snapshot: Snapshot, names: Sequence[str]) -> list[Attribute]:
    named = [attribute for name in names for attribute in snapshot.attributes_named(name)]
    return list(dict.fromkeys(named)) or snapshot.attributes


def flatten(totals: dict[str, Any]) -> dict[str, Any]:
    """Return a totals object as one row, with a column NAME_sum, NAME_mean, … for each value."""
    row = {}
    for column, value in totals.items():
        if column != "attributes":
            row[column] = value
            continue
        for name, statistics in value.items():
            row.update({f"{name}_{kind}": number for kind, number in statistics.items()})
    return row


def _check_can_apportion(snapshot: Snapshot, stop_at: Sequence[str]) -> None:
    if stop_at:
        raise _not_apportioned(Message("{stop_at}"))
    if snapshot.summary["minor_links"] and not snapshot.summary["has_fractions"]:
        raise RefusedError(
            f"The network {snapshot.name!r} has splits but no flow fractions, so nothing can be "
            "apportioned. "
            + Message("Load it with {fraction_field}, or ask for paths all or main."),
            code="no_fractions",
        )


def _not_apportioned(what: str) -> RefusedError:
    return RefusedError(
        "Apportioned totals are the shares that reach one outlet, so they cannot go with "
        + what
        + ". Ask for paths all or main."
    )


def _page_of_totals(
    page: list[_Members], attributes: list[Attribute], paths: TotalsPaths
) -> Iterator[dict[str, Any]]:
    keys = [key for members in page for key in members.whole]
    subtrees = read_statistics(keys, attributes)
    apportioned = paths == "apportioned"
    if apportioned:
        mouths = [reach.key for members in page for reach in members.outlet.reaches]
        shares = zip(
            read_statistics(mouths, attributes, apportioned=True),
            _column(mouths, "apportioned_km2").tolist(),
            strict=True,
        )
    start = 0
    for outlet, whole, alone, count, area in page:
        parts = subtrees[start : start + len(whole)]
        start += len(whole)
        if alone and attributes:
            own = read_own_statistics(alone, attributes, _column(alone, "catchment_km2"))
            parts = np.concatenate([parts, own])
        total = parts[0] if len(parts) == 1 else combine(parts)
        if apportioned and outlet.reaches:
            share, area = next(shares)
            total[ADDED] = share[ADDED]
        yield _answer(outlet, paths, attributes, total, count, area)


def _split_totals(
    snapshot: Snapshot, outlet: Outlet, attributes: list[Attribute], paths: Paths
) -> dict[str, Any]:
    outlet, split = split_at(snapshot, outlet, paths)
    if split is None:
        return _answer(outlet, paths, attributes, np.zeros((ROWS, len(attributes))), 0, 0)
    count, area = split.watershed.reach_count, split.watershed.area_km2 or 0
    total = split.statistics(attributes)
    return _answer(outlet, paths, attributes, total, count, area) | split.properties()


def _answer(
    outlet: Outlet,
    paths: TotalsPaths,
    attributes: list[Attribute],
    total: Floats,
    reach_count: int,
    area_km2: float,
) -> dict[str, Any]:
    values = {}
    for attribute, column in zip(attributes, total.T.tolist(), strict=True):
        statistics = _statistics(column, reach_count, area_km2)
        if attribute.kind == "raster" and area_km2:
            # A raster may have gaps within a catchment that has a value.
            statistics["area_share"] = min(round(column[WEIGHT] / area_km2, 12), 1.0)
        if attribute.kind == "class":
            covered = statistics["sum"]
            statistics["share"] = covered / area_km2 if area_km2 and covered is not None else None
        values[attribute.name] = dict.fromkeys(statistics) if outlet.error else statistics
    return outlet.describe(
        {
            **outlet.names(),
            "paths": paths,
            "reach_count": None if outlet.error else reach_count,
            "area_km2": area_km2 or None,
            "attributes": values,
        }
    )


def _statistics(total: list[float], reach_count: int, area_km2: float) -> dict[str, Any]:
    missing, weight = int(total[MISSING]), total[WEIGHT]
    known = missing < reach_count
    least, most = (total[MINIMUM], total[MAXIMUM]) if known else (None, None)
    return {
        "sum": total[SUM] if known or not reach_count else None,
        # Rounding must not put a mean outside its values.
        "mean": min(max(total[WEIGHTED] / weight, total[MINIMUM]), total[MAXIMUM])
        if weight
        else None,
        "min": least,
        "max": most,
        "missing": missing,
        "area_share": (min(weight / area_km2, 1.0) if missing else 1.0) if area_km2 else None,
    }


def _column(keys: list[int], name: str) -> Floats:
    if not keys:
        return np.empty(0)
    statement = f"SELECT r.key, r.{name} FROM {sql.at_keys('watershed_reach', 'r')}"
    values = dict(sql.fetch(statement, sql.rows([(key,) for key in set(keys)])))
    return np.array([values[key] for key in keys])
