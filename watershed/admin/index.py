"""Basins, reaches and level catchments, to read and to see on a map."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet

from watershed.admin import shapes
from watershed.admin.browsing import IndexAdmin, bare_reaches
from watershed.admin.display import NOTHING, Table, address, link, listed, live, number
from watershed.admin.paging import Cursor, Page, page_of_keys, page_of_spans
from watershed.admin.shapes import Drawing, tiling_keys
from watershed.models import Basin, LevelCatchment, MinorLink, Network, Reach

LINKS_SHOWN = 20


@admin.register(Basin)
class BasinAdmin(IndexAdmin):
    title = "Basins"
    about = "A basin is all that drains to one outlet. Search by any of its reaches."
    counted_as = "basins"
    above_title = "The basin of"

    def rows(self) -> QuerySet[Basin]:
        return Basin.objects.all()

    def key_for(self, reach: Reach) -> int:
        return reach.basin_id

    def table(self, rows: list[Basin]) -> Table:
        outlets = bare_reaches().in_bulk([basin.key for basin in rows])
        cells = [
            (
                link(basin.outlet_id, address("basin_change", basin.key)),
                outlets[basin.key].name or NOTHING,
                number(basin.reach_count),
                number(basin.deepest + 1),
                number(basin.area_km2 or None),
            )
            for basin in rows
        ]
        heads = ("Outlet", "River", "Reaches", "Longest path, reaches", "Area, km²")
        return Table(heads, cells, numeric=(2, 3, 4))

    def describe(self, network: Network, reach: Reach) -> dict[str, Any]:
        basin = reach.basin
        facts = {
            "Outlet": _links([reach]),
            "River": reach.name or NOTHING,
            "Reaches": _link_above("reach", number(basin.reach_count), network, reach),
            "Longest path": number(basin.deepest + 1, "reaches"),
            "Area": number(basin.area_km2 or None, "km²"),
            "Level catchment": link("The whole basin", address("levelcatchment_change", reach.key)),
        }
        legend = {"area": "Basin", "line": "Outlet"}
        return {"title": f"Basin of {reach}", "facts": facts.items(), "legend": legend}

    def draw(self, network: Network, reach: Reach) -> Drawing:

        return {"area": [shapes.watershed(network, reach, "main")], "line": [shapes.line(reach)]}


@admin.register(Reach)
class ReachAdmin(IndexAdmin):
    title = "Reaches"
    about = "A reach is a stretch of river. Each is listed before those upstream of it."
    above_title = "Upstream by main paths of"

    def rows(self) -> QuerySet[Reach]:
        return bare_reaches()

    def page_above(self, network: Network, reach: Reach, cursor: Cursor) -> Page:
        return page_of_spans(self.rows(), [(reach.key, reach.last)], cursor)

    def table(self, rows: list[Reach]) -> Table:
        below = bare_reaches().in_bulk([row.downstream_id for row in rows if row.downstream_id])
        cells = [
            (
                _links([reach]),
                reach.name or NOTHING,
                _links([below[reach.downstream_id]]) if reach.downstream_id else "Outlet",
                number(reach.depth),
                number(reach.length_km),
                number(reach.catchment_km2 or None),
                number(reach.upstream_km2 or None),
            )
            for reach in rows
        ]
        heads = ("Reach", "River", "Drains to", "Depth", "Length, km")
        return Table((*heads, "Catchment, km²", "Watershed, km²"), cells, numeric=(3, 4, 5, 6))

    def describe(self, network: Network, reach: Reach) -> dict[str, Any]:
        reaches, minor = bare_reaches(), MinorLink.objects.all()
        branches = minor.filter(source=reach.key).values_list("target", flat=True)
        feeders = minor.filter(target=reach.key).values_list("source", flat=True)
        count = number(reach.last - reach.key + 1)
        facts = {
            "River": reach.name,
            "Downstream": _links(_at([reach.downstream_id])) if reach.depth else "None: an outlet",
            "Also branches into": branches and _links(_at(branches)),
            "Upstream": _links(_inflows(reach)) if reach.last > reach.key else "None",
            "Also fed by a branch of": feeders and _links(_at(feeders)),
            "Basin": _links([reaches.get(pk=reach.basin_id)], "basin"),
            "Length": number(reach.length_km, "km"),
            "To the outlet": number(reach.path_km, "km"),
            "Catchment": number(reach.catchment_km2 or None, "km²"),
            "Watershed": number(reach.upstream_km2 or None, "km²"),
            "Reaches by main paths": _link_above("reach", count, network, reach),
            "Pieces that tile them": _link_above(
                "levelcatchment", number(reach.piece_count), network, reach
            ),
            "Its own piece": link("Level catchment", address("levelcatchment_change", reach.key)),
            "Labels": f"d {reach.d:,}, f {reach.f:,}, depth {reach.depth:,}",
        }
        return {
            "title": f"Reach {reach}",
            "facts": [(name, value) for name, value in facts.items() if value],
            "legend": {"area": "Watershed", "own": "Its own catchment", "line": "Reach"},
        }

    def draw(self, network: Network, reach: Reach) -> Drawing:

        return {
            "area": [shapes.watershed(network, reach, "all")],
            "own": [shapes.catchment(reach)],
            "line": [shapes.line(reach)],
        }


@admin.register(LevelCatchment)
class LevelCatchmentAdmin(IndexAdmin):
    title = "Level catchments"
    about = (
        "Each reach has one: the catchments from it to a set depth upstream, merged in advance. "
        "A few of these pieces tile any watershed."
    )
    above_title = "The pieces that tile the watershed of"

    def rows(self) -> QuerySet[LevelCatchment]:
        return LevelCatchment.objects.defer("geometry", "arcs")

    def page_above(self, network: Network, reach: Reach, cursor: Cursor) -> Page:

        return page_of_keys(self.rows(), tiling_keys(network, reach), cursor)

    def table(self, rows: list[LevelCatchment]) -> Table:
        reaches = bare_reaches().in_bulk([piece.pk for piece in rows])
        cells = [
            (
                _links([reaches[piece.pk]], "levelcatchment"),
                reaches[piece.pk].name or NOTHING,
                _level(piece),
                number(piece.depth),
                number(piece.vertices),
            )
            for piece in rows
        ]
        return Table(("Reach", "River", "Level", "Depth", "Vertices"), cells, numeric=(2, 3, 4))

    def describe(self, network: Network, reach: Reach) -> dict[str, Any]:
        piece, base = self.rows().get(pk=reach.key), live(network).base
        facts = {"Reach": _links([reach]), "Level": _level(piece)}
        if piece.level is not None:
            span, keys = base**piece.level, self.rows().values_list("pk", flat=True)
            # In depth-first order, a reach's ancestor at a depth is the latest reach of that depth.
            outer = keys.filter(depth=piece.depth - piece.depth % (span * base), pk__lt=piece.pk)
            beyond = keys.filter(depth=piece.depth + span, pk__gt=reach.key, pk__lte=reach.last)
            facts |= {
                "Covers depths": f"{piece.depth:,} to {piece.depth + span - 1:,}",
                "Lies within": _links(_at(outer.order_by("-pk")[:1]), "levelcatchment"),
                "Downstream": _links(_at([reach.downstream_id]), "levelcatchment"),
                "Next upstream": _links(_at(beyond.order_by("pk")), "levelcatchment"),
            }
        else:
            facts["Pieces within, upstream"] = _links(_inflows(reach), "levelcatchment")
        facts["Vertices"] = number(piece.vertices)
        facts["Pieces that tile its watershed"] = _link_above(
            "levelcatchment", number(reach.piece_count), network, reach
        )
        legend = {"own": "This piece", "area": "The watershed's other pieces", "line": "Reach"}
        return {"title": f"Level catchment of {reach}", "facts": facts.items(), "legend": legend}

    def draw(self, network: Network, reach: Reach) -> Drawing:

        return {
            "area": shapes.other_pieces(network, reach),
            "own": shapes.pieces([reach.key]),
            "line": [shapes.line(reach)],
        }


def _level(piece: LevelCatchment) -> str:
    return "Whole basin" if piece.level is None else str(piece.level)


def _inflows(reach: Reach) -> Iterator[Reach]:
    """Yield the reaches that drain straight into one: each follows the last one's subtree."""
    key = reach.key + 1
    while key <= reach.last:
        inflow = bare_reaches().get(pk=key)
        yield inflow
        key = inflow.last + 1


def _at(keys: Any) -> QuerySet[Reach]:
    return bare_reaches().filter(pk__in=list(keys[: LINKS_SHOWN + 1])).order_by("pk")


def _links(reaches: Iterable[Reach], model: str = "reach") -> str:
    first = list(islice(reaches, LINKS_SHOWN + 1))
    links = [link(reach, address(f"{model}_change", reach.key)) for reach in first[:LINKS_SHOWN]]
    return listed([*links, "…"] if first[LINKS_SHOWN:] else links)


def _link_above(model: str, text: str, network: Network, reach: Reach) -> str:
    return link(text, address(f"{model}_changelist", network=network.name, above=reach.reach_id))
