"""`Reach.live` and `LevelCatchment.live`, held to a plain walk and to shapely."""

import pytest
import shapely
from django.contrib.gis.geos import GEOSGeometry, Point
from django.db import connection
from django.db.models import Q, Sum

from tests.support.networks import lonlat, random_sample
from watershed.builder import generations
from watershed.builder.local import run_build
from watershed.core.report import Report
from watershed.jobs import changes
from watershed.models import LevelCatchment, Network, Reach

pytestmark = pytest.mark.postgis

SAMPLE = random_sample(3, 60, splits=0.25)
PLACE = Point(*lonlat(2.4, 3.3), srid=4326)


@pytest.fixture
def net(load):
    """A network with a retired generation and an unpublished one, beside another of its ids."""
    load(random_sample(4, 20), "other")
    load(SAMPLE)
    changes.reindex("net")
    unpublished = generations.begin("net", "reindex")
    generations.seal(unpublished, Report())
    run_build(unpublished, lambda done: None)
    assert Reach.objects.filter(network__name="net").count() == 3 * len(SAMPLE.ids)
    return Reach.live.filter(network__name="net")


def ids(reaches, field="reach_id"):
    return sorted(reaches.values_list(field, flat=True))


def test_each_reach_and_piece_is_there_once(net):
    assert ids(net) == sorted(SAMPLE.ids)
    assert (
        Reach.live.get(network__name="net", reach_id="7").length_km
        == SAMPLE.values["length_km"]["7"]
    )
    assert net.aggregate(km2=Sum("catchment_km2"))["km2"] == pytest.approx(len(SAMPLE.catchments))
    pieces = LevelCatchment.live.filter(reach__network__name="net")
    assert ids(pieces, "reach__reach_id") == sorted(SAMPLE.ids)
    generations.begin("unborn", "create")
    assert ids(Network.live, "name") == ["net", "other"]


def test_upstream_and_downstream_are_what_a_walk_finds(net):
    for paths in ("all", "main"):
        above = {reach_id: SAMPLE.upstream(reach_id, paths=paths) for reach_id in SAMPLE.ids}
        for reach in net:
            below = [other for other in SAMPLE.ids if reach.reach_id in above[other]]
            assert ids(Reach.live.upstream_of(reach, paths)) == sorted(above[reach.reach_id])
            assert ids(Reach.live.downstream_of(reach, paths)) == sorted(below)
    split = net.exclude(side_roots=None).first()
    pieces = LevelCatchment.live.upstream_of(split)
    assert ids(pieces, "reach__reach_id") == sorted(SAMPLE.upstream(split.reach_id))
    assert ids(LevelCatchment.live.downstream_of(split), "pk") == ids(
        net.downstream_of(split), "pk"
    )
    short = net.upstream_of(split).filter(length_km__lt=2)
    assert ids(short) == sorted(
        r for r in SAMPLE.upstream(split.reach_id) if SAMPLE.values["length_km"][r] < 2
    )


def test_a_reach_that_was_read_before_a_change_is_found_again(load):
    load(SAMPLE)
    kept, lost = (Reach.live.get(reach_id=reach_id) for reach_id in ("7", "60"))
    smaller = random_sample(5, 20)
    load(smaller, mode="replace")
    assert ids(Reach.live.upstream_of(kept)) == sorted(smaller.upstream("7"))
    with pytest.raises(Reach.DoesNotExist):
        Reach.live.downstream_of(lost)
    for wrong in (("7",), (kept, "apportioned")):
        with pytest.raises(TypeError, match="Give a Reach"):
            Reach.live.upstream_of(*wrong)


def test_spatial_lookups_find_what_shapely_does(net):
    area = shapely.Point(PLACE.coords).buffer(0.017)
    given = GEOSGeometry(area.wkt, srid=4326)
    pieces = LevelCatchment.live.filter(reach__network__name="net")
    for rows, field in ((net, "catchment"), (net, "flowline"), (pieces, "geometry")):
        rows = rows.exclude(**{field: None}).order_by("pk")
        shapes = dict(zip(ids(rows, "pk"), shapely.from_wkb(rows.shapes(field)), strict=True))
        for lookup in ("intersects", "within", "disjoint"):
            expected = [key for key, shape in shapes.items() if getattr(shape, lookup)(area)]
            condition = Q(**{f"{field}__{lookup}": given})
            assert expected and ids(rows.filter(condition), "pk") == expected
            assert ids(rows.exclude(condition), "pk") == sorted(shapes.keys() - set(expected))
    holder = net.get(catchment__contains=PLACE)
    assert pieces.get(reach__catchment__contains=PLACE).pk == holder.pk
    assert holder in net.filter(catchment__intersects=holder.flowline)


@pytest.mark.parametrize(
    ("model", "field", "name"),
    [
        (Reach, "catchment", "network__name"),
        (Reach, "flowline", "network__name"),
        (LevelCatchment, "geometry", "reach__network__name"),
    ],
)
def test_a_spatial_lookup_uses_the_index(load, model, field, name):
    load(SAMPLE)
    rows = model.live.filter(**{f"{field}__intersects": PLACE})
    if connection.vendor == "sqlite":
        for plan in (rows.explain(), rows.filter(**{name: "net"}).explain()):
            assert "SpatialIndex VIRTUAL TABLE" in plan and "reach_by_id" not in plan
            assert f"SCAN {model._meta.db_table}" not in plan
        return
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")  # So small a table is quicker scanned.
    assert f"Index Cond: ({field} && " in rows.explain()
