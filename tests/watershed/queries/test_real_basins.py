"""The stored index of real networks, held to their files."""

import csv
import json
import random

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
from pyproj import CRS, Transformer

from tests.support.networks import Sample, assert_same_land, in_crs
from watershed.core.projection import metre_in
from watershed.jobs import changes
from watershed.queries.reaches import every_reach
from watershed.queries.snapshot import open_network
from watershed.queries.watersheds import delineate


def read_layer(path, word):
    layer = next(
        name for name, _ in pyogrio.list_layers(path) if word in name and "Non" not in name
    )
    meta, table = pyogrio.read_arrow(path, layer=layer)
    shapes = shapely.from_wkb(table[meta["geometry_name"]].to_pylist())
    columns = {name.lower(): table[name].to_pylist() for name in table.column_names}
    return columns, shapely.make_valid(shapely.force_2d(shapes)), meta["crs"]


def read_nhdplus(path):
    rivers, _, _ = read_layer(path, "Flowline")
    land, shapes, crs = read_layer(path, "Catchment")
    ids = [str(int(comid)) for comid in rivers["comid"]]
    links = {
        reach: [to for to, start in zip(ids, rivers["fromnode"], strict=True) if start == node]
        for reach, node in zip(ids, rivers["tonode"], strict=True)
    }
    return Sample(links, dict(zip(map(str, land["featureid"]), shapes, strict=True))), crs


def read_gan(path):
    table = pq.read_table(path)
    ids = [str(number) for number in table["id"].to_pylist()]
    links = {at: [str(to)] for at, to in zip(ids, table["toid"].to_pylist(), strict=True)}
    shapes = shapely.make_valid(shapely.from_wkb(table["geometry"].to_pylist()))
    crs = json.loads(table.schema.metadata[b"geo"])["columns"]["geometry"]["crs"]
    return Sample(links, dict(zip(ids, shapes, strict=True))), CRS.from_json_dict(crs).to_wkt()


def plain_unions(sample, reach_ids):
    """Return each reach's count and union. Small watersheds go whole into those that hold them."""
    upstream = {reach_id: sample.upstream(reach_id) for reach_id in reach_ids}
    unions = {}
    for reach_id in sorted(upstream, key=lambda each: len(upstream[each])):
        left, parts = set(upstream[reach_id]), []
        for above in reversed(unions):
            if above in left:
                left -= upstream[above]
                parts.append(unions[above])
        unions[reach_id] = shapely.union_all([*parts, sample.union(left)])
    return {reach_id: (len(upstream[reach_id]), union) for reach_id, union in unions.items()}


def check_bases(load, path, sample, crs, reach_ids, bases=(2, 4, 6)):
    to_file = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    expected = plain_unions(sample, reach_ids)
    checked = set()
    load(path)
    for base in bases:
        if base != 2:
            changes.reindex("net", base=base)
        snapshot = open_network("net")
        assert snapshot.base == base
        for reach_id in reach_ids:
            answer, (count, union) = delineate(snapshot, reach_id), expected[reach_id]
            assert (answer.reach_count, answer.by_union) == (count, False)
            shape = answer.outline and answer.outline.to_shapely()
            assert shape is None or shape.is_valid
            # An overlay is slow, and most outlines come out the same in every base.
            if (mark := (reach_id, shapely.to_wkb(shapely.normalize(shape)))) in checked:
                continue
            checked.add(mark)
            assert_same_land(shape and in_crs(shape, to_file), union, strip=0.01 * metre_in(crs))


@pytest.mark.parametrize("file", ["new-hope/new_hope.gpkg", "walker/walker.gpkg"])
def test_every_nhdplus_watershed_is_the_union_of_its_catchments(load, data, file):
    sample, crs = read_nhdplus(data / file)
    check_bases(load, data / file, sample, crs, sample.ids)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "bases"), [(40, [2]), pytest.param(500, [2, 4, 6], marks=pytest.mark.exhaustive)]
)
def test_watersheds_of_gan_are_the_unions_of_their_catchments(load, data, count, bases):
    path = data / "gan/catchments.parquet"
    sample, crs = read_gan(path)
    chosen = ["1671", "7533", "4857", *random.Random(0).sample(sample.ids, count - 3)]
    check_bases(load, path, sample, crs, chosen, bases)


@pytest.mark.postgis
def test_delaware_has_the_authors_labels_and_piece_counts(preload, data, command):
    path = data / "delaware/reaches.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    labels = np.sort([int(row["nord"]) for row in rows])
    expected = {
        row["comid"]: np.searchsorted(labels, int(row["nordstop"]), "right")
        - np.searchsorted(labels, int(row["nord"]))
        for row in rows
    }
    snapshot = preload(path, id_field="comid", downstream_field="tocomid")
    reaches = [reach for page in every_reach(snapshot) for reach in page]
    assert {reach.reach_id: reach.subtree.reach_count for reach in reaches} == expected
    assert delineate(snapshot, "24903800")[:4] == (None, None, 14_118, 1)
    assert sum(reach.piece_count for reach in reaches) == 66_692
    for base, pieces in ((4, 95_568), (6, 110_598)):
        command("reindex", "net", "--base", base)
        assert json.loads(command("stats", "net", "--json"))["query_pieces_total"] == pieces
