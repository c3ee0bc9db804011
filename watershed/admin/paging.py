"""Pages of index rows, found by key. The millionth row costs what the first does."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db.models import QuerySet

from watershed.core.keys import key_ranges, system_of
from watershed.models import Generation, RiverSystem
from watershed.models.managers import part_of

PAGE = 50
LAST_KEY = 2**63 - 1
Span = tuple[int, int]


class Page(NamedTuple):
    rows: list[Any]
    before: int | None = None
    """The cursor of the page before, if there is one."""
    after: int | None = None


class Cursor(NamedTuple):
    after: int | None = None
    before: int | None = None

    @property
    def backwards(self) -> bool:
        return self.before is not None

    def narrow(self, span: Span) -> Span:
        if self.before is not None:
            return span[0], min(span[1], self.before - 1)
        return span if self.after is None else (max(span[0], self.after + 1), span[1])

    def page(self, rows: list[Any], field: str = "pk") -> Page:
        """Make a page of the rows beyond this cursor, nearest first, and one more if there is."""
        more, rows = len(rows) > PAGE, rows[:PAGE]
        if not rows:
            return Page([])
        near, far = getattr(rows[0], field), getattr(rows[-1], field)
        if self.backwards:
            return Page(rows[::-1], far if more else None, near)
        return Page(rows, None if self.after is None else near, far if more else None)


def live_systems(generation: Generation) -> QuerySet[RiverSystem]:
    return RiverSystem.objects.filter(part_of(generation.pk), network=generation.network_id)


def page_of_network(rows: QuerySet[Any], generation: Generation, cursor: Cursor) -> Page:
    first, last = cursor.narrow((0, LAST_KEY))
    systems = live_systems(generation).filter(pk__range=(system_of(first), system_of(last)))
    # Every system has a row in each table, but the cursor may have used up the first.
    nearest = systems.order_by("-pk" if cursor.backwards else "pk")[: PAGE + 2]
    return page_of_spans(rows, key_ranges(nearest.values_list("pk", flat=True)), cursor)


def page_of_spans(
    rows: QuerySet[Any], spans: Sequence[Span], cursor: Cursor, field: str = "pk"
) -> Page:
    """Return a page of the rows whose indexed `field` lies in some sorted, disjoint spans."""
    found: list[Any] = []
    for span in reversed(spans) if cursor.backwards else spans:
        first, last = cursor.narrow(span)
        if first <= last and len(found) <= PAGE:
            within = rows.filter(**{f"{field}__gte": first, f"{field}__lte": last})
            ordered = within.order_by(f"-{field}" if cursor.backwards else field)
            found += ordered[: PAGE + 1 - len(found)]
    return cursor.page(found, field)


def page_of_keys(rows: QuerySet[Any], keys: Sequence[int], cursor: Cursor) -> Page:
    first, last = cursor.narrow((0, LAST_KEY))
    ahead = sorted((key for key in keys if first <= key <= last), reverse=cursor.backwards)
    found = rows.in_bulk(ahead[: PAGE + 1])
    return cursor.page([found[key] for key in ahead[: PAGE + 1] if key in found])
