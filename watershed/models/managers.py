"""Query the index with the ORM. Its tables also hold retired and unfinished generations."""

from collections.abc import Sequence
from typing import Any, Literal, Self

from django.contrib.gis.db.models.functions import AsWKB
from django.db import models
from django.db.models import Exists, F, OuterRef, Q
from django.db.models.expressions import RawSQL

from watershed.core.keys import LABEL_BITS
from watershed.core.subtrees import unpack_subtrees
from watershed.models.walks import links_below
from watershed.runtime import sql

Paths = Literal["all", "main"]


def part_of(generation: int | F, path: str = "") -> Q:
    """Select the rows whose river system, reached by `path`, is in a generation of its network."""
    staying = Q(**{f"{path}retired": None}) | Q(**{f"{path}retired__gt": generation})
    return Q(**{f"{path}born__lte": generation}) & staying


class IndexQuerySet(models.QuerySet):
    """Rows whose primary key is a reach's key."""

    def upstream_of(self, reach: models.Model, paths: Paths = "all") -> Self:
        """Keep the rows of a reach and of all that drains to it."""
        found = self._live(reach, paths)
        sides = unpack_subtrees(found.side_roots) if paths == "all" else []
        return self.in_ranges([(found.key, found.last), *(side[:2] for side in sides)])

    def downstream_of(self, reach: models.Model, paths: Paths = "all") -> Self:
        """Keep the rows of a reach and of all that it drains to."""
        links = links_below([self._live(reach, paths).key], diversions=paths == "all")
        return self.in_ranges([(key, key) for key, _, _ in links])

    def in_ranges(self, ranges: Sequence[tuple[int, int]]) -> Self:
        """Keep the rows in one or more inclusive ranges of keys."""
        if len(ranges) == 1:
            return self.filter(pk__gte=ranges[0][0], pk__lte=ranges[0][1])
        keys = f"SELECT r.key FROM {sql.in_ranges('watershed_reach', 'r')}"
        return self.filter(pk__in=RawSQL(keys, sql.rows(ranges)))

    def shapes(self, field: str) -> list[bytes | None]:
        """Return a geometry field as WKB, which costs far less than GeoDjango's objects."""
        return list(self.values_list(AsWKB(field), flat=True))

    def _live(self, reach: Any, paths: str) -> Any:
        """Find a reach again by its id, as one that was read before a re-index has an old key."""
        model = _model(self, "Reach")
        if not isinstance(reach, model) or paths not in ("all", "main"):
            raise TypeError("Give a Reach, as from Reach.live.get(…), and paths 'all' or 'main'.")
        same = model.live.filter(network=reach.network_id, reach_id=reach.reach_id)
        return same.only("last", "side_roots").get()


class LiveManager(models.Manager.from_queryset(IndexQuerySet)):  # type: ignore[misc]
    """The rows of each network's live generation."""

    def get_queryset(self) -> IndexQuerySet:
        systems = _model(self, "RiverSystem").objects.filter(part_of(F("network__generation")))
        own = systems.filter(pk=OuterRef("pk").bitrightshift(LABEL_BITS))
        return super().get_queryset().filter(Exists(own))


def _model(rows: Any, name: str) -> Any:
    return rows.model._meta.app_config.get_model(name)
