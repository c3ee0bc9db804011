"""Find sites: by source and id, or by the keys of a trace."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import orjson
from django.db.models import Q

from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.ids import normalise_id
from watershed.core.names import storable
from watershed.models import Site
from watershed.models.networks import MAX_NAME_LENGTH
from watershed.queries.snapshot import Snapshot, open_network
from watershed.queries.traces import Trace, rounded_km
from watershed.runtime import sql

Answer = TypeVar("Answer")
_NAME = re.compile(rf"[A-Za-z0-9_][A-Za-z0-9_.-]{{0,{MAX_NAME_LENGTH - 1}}}")
_RESERVED = ("comid", "flowlines", "hydrolocation")


class SourceRecord(NamedTuple):
    id: int
    name: str
    slug: str
    title: str
    kind: str
    size: int
    on_network: int


class SiteRecord(NamedTuple):
    """The columns of `watershed.models.Site`, then two of its reach and three of its source."""

    id: int
    site_id: str
    name: str
    uri: str
    lon: float | None
    lat: float | None
    expected_area_km2: float | None
    passability: float | None
    columns: str
    key: int | None
    reach_id: str
    snapped: bool
    along: float | None
    measure: float | None
    snapped_lon: float | None
    snapped_lat: float | None
    snap_distance_m: float | None
    error: str
    reach_code: str | None
    upstream_km2: float | None
    source: str
    source_title: str
    source_kind: str

    @property
    def point(self) -> tuple[float, float] | None:
        """Where its file puts it, or else where its measure does."""
        for lon, lat in ((self.lon, self.lat), (self.snapped_lon, self.snapped_lat)):
            if lon is not None and lat is not None:
                return lon, lat
        return None

    def other_columns(self) -> dict[str, Any]:
        return orjson.loads(self.columns)

    def properties(self) -> dict[str, Any]:
        lon, lat = self.point or (None, None)
        return {
            "source": self.source,
            "site_id": self.site_id,
            "name": self.name or None,
            "reach_id": self.reach_id or None,
            "measure": self.measure,
            "lon": lon,
            "lat": lat,
            "snapped": bool(self.snapped),
            "snapped_lon": self.snapped_lon,
            "snapped_lat": self.snapped_lat,
            "snap_distance_m": self.snap_distance_m,
            "expected_area_km2": self.expected_area_km2,
            "upstream_area_km2": self.upstream_km2 or None,
            "uri": self.uri or None,
            "error": self.error or None,
            "columns": self.other_columns(),
        }


class Passed(NamedTuple):
    """A site on a trace: its row, and how far it is from where the trace begins."""

    id: int
    distance_km: float | None


_SELECT = (
    f"SELECT {', '.join(f't.{name}' for name in SiteRecord._fields[:-5])},"
    " (SELECT r.reach_code FROM watershed_reach r WHERE r.key = t.key),"
    " (SELECT r.upstream_km2 FROM watershed_reach r WHERE r.key = t.key), o.name, o.title, o.kind"
)


def with_sites(name: str, read: Callable[[Snapshot], Answer]) -> Answer:
    """Return what `read` makes of a network and its sites as they stood at one moment.

    Unlike the index, sites change in place. If they changed meanwhile, it reads again.
    """
    snapshot = open_network(name)
    while True:
        refusal = None
        try:
            answer = read(snapshot)
        except RefusedError as error:
            refusal = error
        before, snapshot = snapshot, open_network(name)
        if snapshot.revision == before.revision:
            if refusal:
                raise refusal
            return answer


def list_sources(snapshot: Snapshot) -> list[SourceRecord]:
    rows = sql.fetch(
        "SELECT o.id, o.name, o.slug, o.title, o.kind, o.count, o.on_network"
        " FROM watershed_sitesource o WHERE o.network_id = %s",
        [snapshot.network],
    )
    return sorted(map(SourceRecord._make, rows), key=lambda source: source.slug)


def find_source(snapshot: Snapshot, name: str) -> SourceRecord:
    """Find a source by its name in any letter case."""
    sources = list_sources(snapshot)
    for source in sources:
        if source.slug == name.lower():
            return source
    names = ", ".join(source.name for source in sources)
    raise NotFoundError(
        f"The network {snapshot.name!r} has no source of sites {name!r}. "
        + (f"It has: {names}." if sources else "It has none; add some with load_sites.")
    )


def find_site(snapshot: Snapshot, source: str, site_id: str) -> SiteRecord:
    found = find_source(snapshot, source)
    for spelling in dict.fromkeys([site_id, normalise_id(site_id)]):
        if storable(spelling) and (
            sites := _read(
                "watershed_site t", "t.source_id = %s AND t.site_id = %s", found.id, spelling
            )
        ):
            return sites[0]
    raise NotFoundError(f"The source {found.name!r} has no site {site_id!r}.")


def placed_site(snapshot: Snapshot, source: str, site_id: str) -> SiteRecord:
    """Find a site, and refuse it if it has no reach."""
    site = find_site(snapshot, source, site_id)
    if site.key is None:
        raise NotFoundError(
            f"The site {site.site_id!r} has no reach. {site.error}", code="outside_network"
        )
    return site


def sites_of(source: SourceRecord, offset: int = 0, limit: int | None = None) -> list[SiteRecord]:
    """Return a page of a source's sites, by id."""
    end = source.size if limit is None else min(offset + limit, source.size)
    where = "t.source_id = %s AND t.position >= %s AND t.position < %s ORDER BY t.position"
    return _read("watershed_site t", where, source.id, min(offset, end), end)


def search_sites(source: SourceRecord, text: str) -> list[int]:
    """Return the rows of the sites that have `text` in their id or name, by id."""
    if not storable(text):
        return []
    sites = Site.objects.filter(Q(site_id__icontains=text) | Q(name__icontains=text))
    return list(sites.filter(source=source.id).order_by("position").values_list("pk", flat=True))


def read_sites(rows: Sequence[int]) -> list[SiteRecord]:
    """Return the sites of some rows, in order, in one statement."""
    if not rows:
        return []
    sites = sql.at_keys("watershed_site", "t", "id")
    found = {site.id: site for site in _read(sites, "TRUE", *sql.rows([(row,) for row in rows]))}
    return [found[row] for row in rows if row in found]


def sites_passed(
    trace: Trace, source: SourceRecord | None = None, keys: Sequence[int] | None = None
) -> list[Passed]:
    """Return the sites on a trace, or on some of its `keys`, nearest first. It reads no other."""
    runs = trace.runs.tolist() if keys is None else [(key, key) for key in keys]
    if not runs:
        return []
    rows = sql.fetch(
        "SELECT t.id, t.key, t.along, r.path_km, r.length_km, r.depth, t.source_id, t.position"
        f" FROM {sql.in_ranges('watershed_site', 't')}"
        f" {sql.lateral_join('watershed_reach', 'r', 'r.key = t.key')}"
        " WHERE CAST(%s AS bigint) IN (0, t.source_id)",
        [*sql.rows(runs), source.id if source else 0],
    )
    ranked = []
    for row, key, along, path_km, length_km, depth, *place in rows:
        # A site that has no place on its reach is at the lower end, as its watershed is.
        share, up = 1.0 if along is None else along, trace.heads_up(key)
        share = 1 - share if up else share
        km = trace.distance_km(key, path_km, length_km)
        km = None if km is None else rounded_km(km + share * (length_km or 0))
        ranked.append(((km or 0, depth if up else -depth, share, place), Passed(row, km)))
    return [passed for _, passed in sorted(ranked)]


def _read(sites: str, where: str, *parameters: Any) -> list[SiteRecord]:
    source = sql.lateral_join("watershed_sitesource", "o", "o.id = t.source_id")
    rows = sql.fetch(f"{_SELECT} FROM {sites} {source} WHERE {where}", parameters)
    return list(map(SiteRecord._make, rows))


def check_source_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise RefusedError(
            f"{name[:80]!r} cannot name a source. Use 1 to {MAX_NAME_LENGTH} letters from A to Z, "
            "digits, '_', '-' and '.', and do not start with '-' or '.'.",
            code="bad_name",
        )
    if name.lower() in _RESERVED:
        raise RefusedError(
            f"{name!r} has a meaning of its own in the NLDI's routes. Choose another name.",
            code="bad_name",
        )
