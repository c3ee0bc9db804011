"""Faults in ids, links, attributes, shapes and CRSs: repaired and counted, or refused."""

import json
import math
import struct

import pyarrow as pa
import pytest
import shapely

from tests.support.layers import EQUAL_AREA, Imported, in_km, lines, square, squares, write_layer
from watershed.core.errors import BadFileError, RefusedError
from watershed.formats.files.layer import UnknownColumnsError

CHAIN = {"id": [1, 2], "toid": [2, 0]}


@pytest.fixture
def table(tmp_path):
    def write(text, name="reaches.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_outlet_marks_are_no_links_and_absent_reaches_are_kept(table):
    read = Imported(table("id,toid\n1,\n2,0\n3,-1\n4,4\n5,NA\n6,99\n7,0.0\n8,-9999"))
    assert read.arrows() == {"6>99"}


def test_a_mark_that_is_a_reach_is_a_link(table):
    assert Imported(table("id,toid\n0,-1\n1,0\nNA,1\n2,NA")).arrows() == {"1>0", "NA>1", "2>NA"}


def test_rows_that_share_an_id_are_one_reach(table):
    read = Imported(table("id,toid,v,f\nA,C,1,0.7\nA,B,2,0.3\nA,C,1,\nB,,3,\nC,,4,\n"))
    assert (read.arrows(), read.attributes["v"]["A"]) == ({"A>C", "A~B"}, 1)
    assert read.findings["repeated_ids"] == read.findings["conflicting_attributes"] == ["A"]


def test_fractions(table):
    path = table("id,toid,f\nA,B,0.7\nA,C,0.3\nB,,\nC,,")
    assert Imported(path, fraction_field="F").ways()["A"] == [("B", False, 0.7), ("C", True, 0.3)]
    with pytest.raises(BadFileError, match="Reach A has a flow fraction of 70"):
        Imported(table("id,toid,f\nA,B,70\nB,,"), fraction_field="f")


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".parquet"])
def test_ids_above_two_to_the_53(tmp_path, suffix):
    big = 2**62
    columns = {"id": [big + 1, big + 2], "toid": [big + 2, None]}
    read = Imported(write_layer(tmp_path / f"a{suffix}", columns, squares(2)))
    assert read.arrows() == {f"{big + 1}>{big + 2}"}


@pytest.mark.parametrize("ids", [pa.array([2.0**53 + 2]), pa.array([2.0**24 + 2], pa.float32())])
def test_ids_too_large_for_their_floats_are_refused(tmp_path, ids):
    with pytest.raises(BadFileError, match="cannot hold all their digits"):
        Imported(write_layer(tmp_path / "a.parquet", {"id": ids, "toid": [0]}, squares(1)))


def test_ids_rounded_by_a_spreadsheet_are_refused(table):
    with pytest.raises(BadFileError, match="spreadsheet has rounded"):
        Imported(table("id,toid\n1.50005E+13,0"))


def test_floats_join_text_and_leading_zeros_count(tmp_path, table):
    land = write_layer(tmp_path / "land.gpkg", {"id": [7.0, 100000.0]}, squares(2))
    read = Imported(land, table("id,toid\n7,1e+05\n007,7.0\n100000,"))
    assert (read.arrows(), set(read.catchments)) == ({"7>100000", "007>7"}, {"7", "100000"})
    with pytest.raises(BadFileError, match=r"such as 7\).*such as 007"):
        Imported(land, table("id,toid\n007,"))


def test_rows_without_an_id_are_counted(tmp_path):
    read = Imported(write_layer(tmp_path / "a.gpkg", {"id": [None, 2], "toid": [2, 0]}, squares(2)))
    assert read.catchments["2"][0].equals(square(1))
    assert read.findings["rows_without_id"] == ["a row 1"]


@pytest.mark.parametrize("text", ["id,toid\n", "id,toid\n,1\n"])
def test_a_table_with_no_reaches_is_refused(table, text):
    with pytest.raises(BadFileError, match=r"no reaches|empty in every row"):
        Imported(table(text))


def test_default_attributes_are_the_measures(table):
    path = table(
        "id,toid,acid,gaugeId,soil_code,zip,town,rain,pop,blank\n"
        "1,2,1.5,5,3,0101,Ayr,-9999,12,\n2,,NA,6,4,2000,Hull,7,many,\n"
    )
    read = Imported(path)
    assert list(read.attributes) == ["acid", "rain"]
    assert math.isnan(read.attributes["acid"]["2"]) and math.isnan(read.attributes["rain"]["1"])
    assert "'many'" in read.findings["unread_columns"][0]
    assert Imported(path, attributes=["SOIL_CODE"]).attributes == {"soil_code": {"1": 3, "2": 4}}
    with pytest.raises(BadFileError, match="Column pop of reaches.csv holds text"):  # noqa: RUF043
        Imported(path, attributes=["pop"])
    with pytest.raises(UnknownColumnsError, match="no column snow"):
        Imported(path, attributes=["snow"])


def test_unknown_columns_are_listed_and_can_be_named(table):
    path = table("Seg,Next,area\n1,2,5\n2,0,6")
    with pytest.raises(UnknownColumnsError, match=r"no column id or toid.*--id-field") as refusal:
        Imported(path)
    assert refusal.value.columns == ["Seg", "Next", "area"]
    with pytest.raises(UnknownColumnsError, match="no column below"):
        Imported(path, id_field="seg", downstream_field="below")
    read = Imported(path, id_field="seg", downstream_field="NEXT")
    assert (read.arrows(), list(read.attributes)) == ({"1>2"}, ["area"])
    with pytest.raises(RefusedError, match="no format nhd2"):
        Imported(path, format="nhd2")


def test_shapes_with_only_an_id_can_be_appended_but_are_no_network(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", {"id": [1]}, squares(1))
    with pytest.raises(UnknownColumnsError, match="no column toid"):
        Imported(path)
    assert list(Imported(path, appending=True).catchments) == ["1"]


def test_a_primary_key_can_be_the_id(tmp_path):
    columns = {"id": [5, 9], "toid": [9, 0]}
    path = write_layer(tmp_path / "a.gpkg", columns, squares(2), layer_options={"FID": "id"})
    assert Imported(path).arrows() == {"5>9"}


def test_choosing_between_layers(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", CHAIN, lines(2), layer="net")
    write_layer(path, {"id": [1]}, [square(5)], layer="lakes")
    write_layer(path, {"id": [1, 2]}, squares(2), layer="land")
    with pytest.raises(BadFileError, match=r"a\.gpkg:lakes, a\.gpkg:land could hold"):
        Imported(path)
    assert Imported(path, layers=["NET", "land"]).findings == {"unread_layers": ["a.gpkg:lakes"]}
    with pytest.raises(BadFileError, match="no layer sea"):
        Imported(path, layers=["sea"])
    write_layer(path, {"id": [1, 2]}, squares(2), layer="catchments")
    assert len(Imported(path).catchments["1"]) == 1


@pytest.mark.parametrize("suffix", [".gpkg", ".parquet", ".shp"])
def test_z_and_m_are_dropped(tmp_path, suffix):
    ring = ", ".join(f"{x} {y} 5 9" for x, y in square(0).exterior.coords)
    shape = shapely.from_wkt(f"POLYGON ZM (({ring}))")
    options = {"geometry_type": "Polygon Z"} if suffix == ".shp" else {}
    path = write_layer(tmp_path / f"a{suffix}", {"id": [1], "toid": [0]}, [shape], **options)
    read = Imported(path)
    (flat,) = read.catchments["1"]
    assert flat.equals(square(0)) and not flat.has_z and not flat.has_m
    assert read.findings["z_or_m"] == ["1"]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("suffix", [".gpkg", ".parquet"])
def test_odd_geometries(tmp_path, suffix):
    a, b, c, d, _ = square(1).exterior.coords
    shapes = {
        "mixed": shapely.GeometryCollection([shapely.GeometryCollection(squares(1)), *lines(1)]),
        "nan": shapely.Polygon([a, b, (math.nan, 0), c, (math.inf, 1), d]),
        "empty": shapely.Polygon(),
        "none": None,
        "point": square(0).centroid,
        "line": lines(1)[0],
    }
    columns = {"id": list(shapes), "toid": [""] * 6}
    read = Imported(write_layer(tmp_path / f"a{suffix}", columns, list(shapes.values())))
    areas = {reach: found[0].area for reach, found in read.catchments.items()}
    assert (areas, list(read.flowlines)) == ({"mixed": 1e6, "nan": 1e6}, ["line"])
    assert read.findings == {
        "geometry_collections": ["mixed"],
        "non_finite_coordinates": ["nan"],
        "empty_geometries": ["empty", "none"],
        "point_geometries": ["point"],
    }


def test_curves_become_line_segments(tmp_path):
    x, y = square(0).centroid.coords[0]
    ring = struct.pack("<BII6d", 1, 8, 3, x - 500, y, x + 500, y, x - 500, y)
    circle = struct.pack("<BII", 1, 10, 1) + ring
    path = write_layer(tmp_path / "a.gpkg", CHAIN, [square(3), circle])
    assert Imported(path).catchments["2"][0].area == pytest.approx(math.pi * 500**2, rel=0.005)


def test_geojson_with_measures_open_rings_and_ids_beside_properties(tmp_path):
    ring = [[0, 0, 1, 2], [1, 0, 1, 2], [1, 1]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    rows = [{"id": 4, "properties": {"toid": to}, "geometry": geometry} for to in (5, "6")]
    (tmp_path / "a.json").write_text(json.dumps({"features": rows}))
    read = Imported(tmp_path / "a.json")
    assert (read.arrows(), read.catchments["4"][0].area) == ({"4>5", "4~6"}, 0.5)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".parquet", ".geojson"])
def test_projected_coordinates_need_a_crs(tmp_path, suffix):
    path = write_layer(tmp_path / f"a{suffix}", CHAIN, squares(2), crs=None)
    with pytest.raises(BadFileError, match="--crs"):
        Imported(path)
    with pytest.raises(BadFileError, match="do not fit"):
        Imported(path, crs="4326")
    with pytest.raises(RefusedError, match="not a known"):
        Imported(path, crs="EPSG:0")
    assert Imported(path, crs="5070").crs == {EQUAL_AREA}


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_degrees_and_their_crs(tmp_path):
    def degrees(name, crs, box=(-105.2, 40, -105.1, 40.1)):
        return write_layer(tmp_path / name, {"id": [1], "toid": [0]}, [shapely.box(*box)], crs=crs)

    assert Imported(degrees("bare.shp", None)).findings == {"assumed_crs": ["bare.shp"]}
    with pytest.raises(BadFileError, match="swapped"):
        Imported(degrees("swapped.shp", "EPSG:4326", (40, -105, 41, -104)))
    with pytest.raises(BadFileError, match="are degrees"):
        Imported(degrees("wrong.gpkg", EQUAL_AREA))
    assert "overridden_crs" in Imported(tmp_path / "wrong.gpkg", crs="EPSG:4326").findings
    # --crs is for the layer that has none, and leaves the other alone.
    rivers = write_layer(tmp_path / "rivers.shp", {"id": [1]}, lines(1), crs=None)
    read = Imported(degrees("land.gpkg", "EPSG:4269"), rivers, crs=EQUAL_AREA)
    assert read.crs == {"EPSG:4269", EQUAL_AREA}


@pytest.mark.parametrize("suffix", [".gpkg", ".parquet", ".fgb", ".geojson", ".shp"])
def test_ids_stay_with_their_shapes_across_batches(tmp_path, suffix):
    count = 8300
    boxes = in_km(shapely.box([at / 10 for at in range(count)], 0, 900, 1))
    columns = {"id": range(1, count + 1), "toid": [0] * count}
    read = Imported(write_layer(tmp_path / f"a{suffix}", columns, boxes))
    assert len(read.catchments) == count
    for reach, (shape,) in read.catchments.items():
        assert shape.bounds[0] == pytest.approx(boxes[int(reach) - 1].bounds[0], abs=0.01)
