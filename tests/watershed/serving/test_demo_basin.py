import numpy as np
import pyogrio
import pytest
import shapely

from watershed.serving.demo import CATCHMENTS, GAUGES, write_demo


@pytest.fixture(scope="module")
def layers(tmp_path_factory):
    path = tmp_path_factory.mktemp("demo") / "new folder" / "demo.gpkg"
    write_demo(path)
    found = {}
    for layer, _ in pyogrio.list_layers(path):
        meta, _, wkb, columns = pyogrio.raw.read(path, layer=layer)
        found[layer] = dict(zip(meta["fields"], columns, strict=True), shape=shapely.from_wkb(wkb))
    return found


def test_the_demo_is_one_basin_with_a_few_splits(layers):
    rivers, catchments = layers["flowlines"], layers["catchments"]
    assert catchments["id"].tolist() == rivers["id"][:CATCHMENTS].tolist()
    assert rivers["id"][rivers["toid"] == 0].tolist() == [1]
    assert len(rivers["id"]) > len(set(rivers["id"])) == CATCHMENTS
    assert shapely.is_valid(catchments["shape"]).all()
    assert shapely.coverage_is_valid(catchments["shape"])
    basin = shapely.coverage_union_all(catchments["shape"])
    assert basin.geom_type == "Polygon"
    assert not basin.interiors
    assert (rivers["forest_km2"][:CATCHMENTS] <= shapely.area(catchments["shape"]) / 1e6).all()


def test_each_name_is_one_unbroken_river(layers):
    rivers = {column: values[:CATCHMENTS] for column, values in layers["flowlines"].items()}
    names = set(rivers["name"]) - {None}
    assert len(names) > 30
    for name in names:
        course = shapely.multilinestrings(rivers["shape"][rivers["name"] == name])
        assert shapely.line_merge(course, directed=True).geom_type == "LineString"


def test_gauges_stand_on_the_rivers_they_are_named_for(layers):
    rivers, gauges = layers["flowlines"], layers["gauges"]
    assert len(set(gauges["id"])) == len(set(gauges["name"])) == GAUGES
    for name, point in zip(gauges["name"], gauges["shape"], strict=True):
        distance = shapely.distance(rivers["shape"], point)
        assert distance.min() < 0.01
        assert name.startswith(rivers["name"][np.argmin(distance)])
