from graphlib import TopologicalSorter

import numpy as np
import pyogrio
import pytest
import shapely

from benchmarks.generate import write_network
from indexing.synthetic import generate_network


def basin_sizes(network):
    below = dict(zip(network.ids.tolist(), network.downstream_ids.tolist(), strict=True))
    outlets = []
    for reach in below:
        while below[reach]:
            reach = below[reach]
        outlets.append(reach)
    return np.unique(outlets, return_counts=True)[1]


@pytest.mark.parametrize("layout", ["basin", "continent", "equal"])
@pytest.mark.parametrize(("seed", "count", "detail"), [(0, 100, 6), (1, 800, 6), (2, 400, 20)])
def test_a_network_is_sound(layout, seed, count, detail):
    network = generate_network(count, seed=seed, layout=layout, splits=0.05, detail=detail)
    catchments, flowlines = network.catchments(), network.flowlines()
    assert sorted(network.ids) == list(range(1, count + 1))
    assert shapely.is_valid(catchments).all()
    assert shapely.coverage_is_valid(catchments)
    assert shapely.union_all(catchments).area == pytest.approx(shapely.area(catchments).sum())
    assert shapely.get_num_coordinates(catchments).mean() >= 40
    assert shapely.area(catchments).sum() / 1e6 == pytest.approx(network.area_km2.sum(), rel=0.01)
    assert shapely.length(shapely.difference(flowlines, catchments)).max() < 1e-3

    line = dict(zip(network.ids, flowlines, strict=True))
    links = [*zip(network.ids, network.downstream_ids, strict=True), *network.minor_links]
    order = TopologicalSorter()
    for above, below in links:
        order.add(below, above)
        assert not below or line[above].coords[-1] == line[below].coords[0]
    order.prepare()  # raises on a loop


def test_layouts():
    assert basin_sizes(generate_network(2000, seed=1)).tolist() == [2000]
    continent = generate_network(2000, seed=1, layout="continent", splits=0.01)
    assert basin_sizes(continent)[0] > 1000
    assert len(basin_sizes(continent)) > 50
    assert len(continent.minor_links) == len(continent.minor_fractions) == 20
    sizes = basin_sizes(generate_network(2000, seed=1, layout="equal", basins=10))
    assert len(sizes) == 10
    assert sizes.max() < 1.5 * sizes.min()


@pytest.mark.parametrize("count", [1, 2, 3, 10])
def test_the_smallest_networks(count):
    network = generate_network(count, seed=count)
    assert basin_sizes(network).tolist() == [count]
    assert shapely.coverage_is_valid(network.catchments())


def test_the_seed_decides_and_batches_do_not():
    whole = generate_network(200, seed=4).catchments()
    again = generate_network(200, seed=4)
    batched = np.concatenate([again.catchments(rows) for rows in again.batches(33)])
    assert shapely.equals_identical(whole, batched).all()
    assert not shapely.equals_identical(whole, generate_network(200, seed=5).catchments()).any()


def test_vertices_are_adjustable():
    catchments = generate_network(200, seed=1, vertices=150).catchments()
    assert shapely.get_num_coordinates(catchments).mean() == pytest.approx(150, rel=0.03)


@pytest.mark.parametrize(
    "options", [{"catchments": 0}, {"layout": "island"}, {"layout": "equal", "basins": 99}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="must be"):
        generate_network(**{"catchments": 50, "seed": 1, **options})


def test_a_written_network_has_its_splits_in_later_rows(tmp_path):
    path = tmp_path / "network.gpkg"
    network = write_network(path, 600, flowlines=True)
    assert list(tmp_path.iterdir()) == [path]
    for layer, drawn in (("catchments", network.catchments()), ("flowlines", network.flowlines())):
        _, _, wkb, (ids, toids) = pyogrio.raw.read(path, layer=layer)
        assert shapely.equals_identical(shapely.from_wkb(wkb[:600]), drawn).all()
        assert toids[:600].tolist() == network.downstream_ids.tolist()
        assert len(ids) == 606
        assert set(zip(ids[600:], toids[600:], strict=True)) == set(map(tuple, network.minor_links))
