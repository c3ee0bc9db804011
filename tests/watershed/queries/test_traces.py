import json
import random
from fractions import Fraction
from functools import cache
from itertools import pairwise

import networkx as nx
import pyogrio
import pytest
from django.core.management import CommandError
from django.db import connection

from tests.support.networks import Sample, random_sample
from tests.support.sites import valley, write_table
from watershed.core.errors import RefusedError
from watershed.queries.network_paths import path_between
from watershed.queries.traces import MODES, navigate, read_traced_reaches
from watershed.runtime import sql


def braided(seed, size=45):
    """A network with many splits, and lengths in tenths, which binary fractions cannot hold."""
    links, rng = random_sample(seed, size, splits=0.2).links, random.Random(seed)
    lengths = {reach_id: Fraction(rng.randint(0, 7), 10) for reach_id in links}
    values = {"length_km": {reach_id: float(km) for reach_id, km in lengths.items()}}
    return Sample(links, values=values), lengths


class PlainWalk:
    """The NLDI's rules, in exact arithmetic."""

    def __init__(self, sample, lengths):
        self.sample, self.links, self.lengths = sample, sample.links, lengths
        self.path = cache(self.path)

    def path(self, reach):
        return sum(self.lengths[below] + self.path(below) for below in self.links[reach][:1])

    def steps(self, reach, mode):
        if mode[0] == "D":
            return self.links[reach][: 1 if mode == "DM" else None]
        if mode == "UT":
            return [source for source, targets in self.links.items() if reach in targets]
        inflows = [source for source, targets in self.links.items() if targets[:1] == [reach]]
        return sorted(inflows, key=self.size)[-1:]

    def size(self, reach):
        return sum(self.lengths[above] for above in self.sample.upstream(reach, paths="main"))

    def distances(self, start, mode, limit):
        def distance(reach):
            if mode[0] == "U":
                return self.path(reach) - self.path(start)
            return self.path(start) + self.lengths[start] - self.path(reach) - self.lengths[reach]

        seen, waiting = {start}, [start]
        while waiting:
            for reach in self.steps(waiting.pop(), mode):
                if reach not in seen and (limit is None or distance(reach) <= limit):
                    seen.add(reach)
                    waiting.append(reach)
        return {reach: float(distance(reach)) for reach in seen}


def visited(trace):
    visits = read_traced_reaches(trace.keys(0, len(trace)), geometry=False)
    found = {v.reach_id: trace.distance_km(v.key, v.path_km, v.length_km) for v in visits}
    assert len(found) == len(visits)
    return found


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("seed", range(3))
def test_every_trace_equals_a_plain_walk(load, seed):
    sample, lengths = braided(seed)
    snapshot, plain = load(sample), PlainWalk(sample, lengths)
    for start in sample.ids:
        stem = list(visited(navigate(snapshot, start, "UM")))
        for reach, above in zip(stem, [*stem[1:], None], strict=True):
            # Of tributaries with equal lengths upstream, either may be the main stem.
            sizes = [plain.size(largest) for largest in plain.steps(reach, "UM")]
            assert sizes == ([plain.size(above)] if above else [])
            assert above is None or sample.links[above][0] == reach
        for mode in MODES:
            for limit in (None, *(Fraction(tenths, 10) for tenths in (0, 3, 7, 12, 9999))):
                found = visited(navigate(snapshot, start, mode, limit and float(limit)))
                expected = plain.distances(start, "UT" if mode == "UM" else mode, limit)
                if mode == "UM":
                    expected = {reach: km for reach, km in expected.items() if reach in stem}
                assert found == expected, (start, mode, limit)
                order = list(found)
                assert order[0] == start
                if mode[0] == "D":
                    below = [(a, b) for a in found for b in plain.steps(a, mode) if b in found]
                    assert all(order.index(a) < order.index(b) for a, b in below)


@pytest.mark.postgis(cases=1)
@pytest.mark.parametrize("seed", range(2))
def test_every_way_is_the_main_path_or_else_a_shortest_one(load, seed):
    sample, lengths = braided(seed, 24)
    snapshot, plain = load(sample), PlainWalk(sample, lengths)
    flow = nx.DiGraph()
    flow.add_weighted_edges_from(((r, "top"), (r, "foot"), km) for r, km in lengths.items())
    flow.add_weighted_edges_from(
        ((a, "foot"), (b, "top"), 0) for a, targets in sample.links.items() for b in targets
    )
    with_flow = dict(nx.all_pairs_dijkstra_path_length(flow))
    any_way = dict(nx.all_pairs_dijkstra_path_length(flow.to_undirected()))
    for a in sample.ids:
        for b in sample.ids:
            if (b, "top") not in any_way[a, "top"]:
                with pytest.raises(RefusedError, match="No river joins"):
                    path_between(snapshot, a, b)
                continue
            way = path_between(snapshot, a, b)
            found = visited(way)
            order = list(found)
            assert (order[0], order[-1]) == (a, b)
            upper, lower = (b, a) if b in sample.upstream(a) else (a, b)
            if lower in (main := plain.distances(upper, "DM", None)):
                length = main[lower] + lengths[lower]
                assert set(order) <= set(main)
            elif upper in sample.upstream(lower):
                length = with_flow[upper, "top"][lower, "foot"]
            else:
                ends = [((a, x), (b, y)) for x in ("top", "foot") for y in ("top", "foot")]
                length = min(any_way[x][y] for x, y in ends) + lengths[a] + lengths[b]
            assert way.length_km == pytest.approx(float(length)), (a, b)
            assert way.end_km == pytest.approx(float(length - lengths[b]), abs=1e-9)
            for one, other in pairwise(order):
                assert found[other] - found[one] == pytest.approx(float(lengths[one]), abs=1e-9)
                gaps = (any_way[one, x][other, y] for x in ("top", "foot") for y in ("top", "foot"))
                assert min(gaps) == 0


@pytest.mark.postgis
def test_a_trace_does_not_run_along_the_shore(load, tmp_path):
    rows = [
        ["COMID", "FromNode", "ToNode", "FCODE", "LENGTHKM"],
        *(["11", 1, 3, 46006, 1], ["12", 2, 4, 46006, 1]),
        *(["21", 3, 4, 56600, 1], ["22", 4, 5, 56600, 1]),
    ]
    snapshot = load(write_table(tmp_path / "NHDFlowline_Network.csv", *rows))
    for start in ("11", "12", "21", "22"):
        for mode in MODES:
            assert list(visited(navigate(snapshot, start, mode, 5))) == [start]


def comb(size):
    """A river of `size` reaches of 1 km from 0 up, each with a tributary; and one diversion."""
    links = {str(at): [str(at - 1)] if at else [] for at in range(size)}
    links |= {f"t{at}": [str(at)] for at in range(size)} | {"side": []}
    links["1"].append("side")
    return Sample(links, values={"length_km": dict.fromkeys(links, 1)})


def rows_read(call):
    """Return how much the database works during a call: SQLite's steps, or PostgreSQL's rows."""
    if sql.is_postgres():
        read = (
            "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = %s"
        )
        before = sql.fetch(read, ["watershed_reach"])[0][0]
        call()
        return sql.fetch(read, ["watershed_reach"])[0][0] - before
    steps = []
    connection.connection.set_progress_handler(lambda: steps.append(1), 20)
    try:
        call()
    finally:
        connection.connection.set_progress_handler(None, 0)
    return len(steps)


@pytest.mark.postgis
def test_short_traces_and_pages_read_little_of_a_long_river(load, django_assert_max_num_queries):
    snapshot = load(comb(5000))
    assert rows_read(lambda: navigate(snapshot, "0", "UT", 9999)) > 9000
    for start, mode, km in [
        *(("0", "UT", 3), ("side", "UT", 3), ("0", "UM", 3), ("4999", "DM", 3), ("4999", "DD", 3)),
        *(("0", "UT", None), ("0", "UM", None), ("side", "UT", None)),
        ("0", "UT", 9999),  # Its walk is not made again for a later page.
    ]:

        def page(start=start, mode=mode, km=km):
            trace = navigate(snapshot, start, mode, km)
            assert len(read_traced_reaches(trace.keys(len(trace) - 3, 10))) == 3

        with django_assert_max_num_queries(6):
            assert rows_read(page) < 150, (start, mode, km)
    assert len(navigate(snapshot, "4999", "DD")) == 5001
    assert path_between(snapshot, "t4999", "side").end_km == 5000


@pytest.mark.postgis
def test_the_command_prints_reaches_and_the_sites_passed(preload, command, tmp_path):
    preload(valley())
    rows = [["id", "reach_id", "measure"], ["low", "C", 10], ["high", "A", 75], ["off", "T", 0]]
    command("load_sites", "net", "intakes", write_table(tmp_path / "sites.csv", *rows))

    def trace(*arguments):
        body = json.loads(command("navigate", "net", "--reach", *arguments))
        reaches = [feature["properties"] for feature in body["features"]]
        assert all(feature["geometry"]["type"] == "LineString" for feature in body["features"])
        sites = [(site["site_id"], site["distance_km"]) for site in body["sites"]]
        return [(reach["reach_id"], reach["distance_km"]) for reach in reaches], sites

    down = [("A", 0), ("B", 1), ("C", 2)], [("high", 0.25), ("low", 2.9)]
    assert trace("A", "--mode", "dm") == trace("A", "--to", "C") == down
    assert trace("A", "--mode", "DM", "--distance-km", "1") == (down[0][:2], down[1][:1])
    assert trace("C", "--to", "A") == (
        [("C", 0), ("B", 1), ("A", 2)],
        [("low", 0.1), ("high", 2.75)],
    )
    assert trace("A", "--to", "T") == ([("A", 0), ("B", 1), ("T", 2)], [("high", 0.25), ("off", 2)])
    command("navigate", "net", "--reach", "C", "--mode", "UT", "-o", tmp_path / "up.gpkg")
    assert pyogrio.read_info(tmp_path / "up.gpkg")["features"] == 4
    with pytest.raises(CommandError, match="not with --to"):
        trace("A", "--to", "C", "--distance-km", "1")


@pytest.mark.postgis
def test_with_no_lengths_distances_are_null_and_a_limit_is_refused(load):
    snapshot = load(Sample(valley().links, valley().catchments))
    assert visited(navigate(snapshot, "A", "DM")) == dict.fromkeys("ABC")
    assert visited(path_between(snapshot, "A", "T")) == dict.fromkeys("ABT")
    for mode in MODES:
        with pytest.raises(RefusedError, match="has no lengths"):
            navigate(snapshot, "B", mode, 5)


@pytest.mark.parametrize("distance", [-1, float("nan"), float("inf")])
def test_a_distance_must_be_one(preload, distance):
    with pytest.raises(RefusedError, match="0 or more"):
        navigate(preload(valley()), "A", "DM", distance)
