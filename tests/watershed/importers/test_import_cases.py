"""Small networks on which other tools go wrong, from files to answers by the commands."""

import json

import numpy as np
import pytest
import shapely

from tests.support.layers import in_km, lines, square, squares, write_layer
from tests.support.tables import TABLE_FORMS
from watershed.core.errors import BadFileError, RefusedError
from watershed.models import Network, SourceShape


class Loaded:
    """One network, driven as a user would."""

    def __init__(self, command, folder):
        self.command, self.folder = command, folder

    def load(self, *arguments):
        self.report = json.loads(self.command("load", "net", *arguments, "--json"))
        self.warnings = {w["code"]: w["examples"] for w in self.report["warnings"]}

    def table(self, text, *arguments):
        (self.folder / "a.csv").write_text(text)
        self.load(self.folder / "a.csv", *arguments)

    def shapes(self, links, shapes, **options):
        columns = {"id": list(links), "toid": [below or "" for below in links.values()]}
        self.load(write_layer(self.folder / "a.gpkg", columns, shapes, **options))

    def totals(self, reach, *arguments):
        return json.loads(self.command("totals", "net", "--reach", reach, *arguments, "--json"))[0]

    def sum(self, reach, attribute, paths="all"):
        return self.totals(reach, "--paths", paths)["attributes"][attribute]["sum"]

    def watershed(self, *arguments):
        (feature,) = json.loads(self.command("delineate", "net", *arguments))["features"]
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.is_valid
        return shape, feature["properties"]


@pytest.fixture
def net(command, tmp_path):
    return Loaded(command, tmp_path)


def km2(area):
    return pytest.approx(area, rel=1e-4)


def test_a_chain_of_50_000(net):
    net.table("id,toid\n" + "\n".join(f"{at + 1},{at}" for at in range(50_000)))
    assert net.totals("1")["reach_count"] == 50_000


def test_a_minor_path_has_all_above_the_split(net):
    net.table("id,toid,bit\nA,B,1\nB,C,2\nB,D,2\nC,,4\nD,E,8\nE,,16")
    assert (net.sum("E", "bit"), net.sum("E", "bit", "main")) == (1 + 2 + 8 + 16, 8 + 16)


@pytest.mark.postgis
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,toid,f,v\nA,B,.7,1\nA,C,.3,1\nB,D,,1\nC,D,,1\nD,,,1", ["--fraction-field", "f"]),
        ("id,fromnode,tonode,divfrac,v\nA,1,2,1,1\nB,2,3,.7,1\nC,2,3,.3,1\nD,3,4,1,1", []),
        ("comid,tocomid,divfrac,v\nA,B,1,1\nA,C,1,1\nB,D,.7,1\nC,D,.3,1\nD,0,1,1", []),
    ],
)
def test_a_split_that_rejoins_counts_once(net, text, options):
    net.table(text, *options)
    modes = ("all", "apportioned", "main")
    assert [net.sum("D", "v", paths) for paths in modes] == pytest.approx([4, 4, 4])
    assert [net.sum("C", "v", paths) for paths in modes] == pytest.approx([2, 1.3, 1])


def test_coastlines_do_not_chain_rivers(net):
    net.table(
        "COMID,FromNode,ToNode,FCODE,LENGTHKM\n"
        "R1,1,2,46006,1\nC1,2,4,56600,1\nR2,3,4,46006,1\nC2,4,5,56600,1"
    )
    assert [net.totals(reach)["reach_count"] for reach in ("R2", "C2")] == [1, 1]
    trace = net.command("navigate", "net", "--reach", "R1", "--mode", "DD", "--distance-km", 5)
    assert [step["properties"]["reach_id"] for step in json.loads(trace)["features"]] == ["R1"]


@pytest.mark.postgis
def test_every_loop_is_named_at_once_even_through_a_minor_link(net):
    with pytest.raises(RefusedError, match=r"2 loops.*\(A, B\), \(C, D\)"):
        net.table("id,toid\nA,B\nB,A\nC,D\nD,E\nD,C\nE,")


def test_an_absent_reach_is_reported_and_joins_when_it_comes(net):
    net.table("id,toid\nA,B")
    assert net.warnings["link_to_absent_reach"] == ["A"]
    net.table("id,toid\nB,", "--append")
    assert (net.totals("B")["reach_count"], net.warnings) == (2, {})


def test_the_same_files_twice_give_each_reach_once(net):
    net.shapes({"A": "B", "B": None}, squares(2))
    net.load(net.folder / "a.gpkg", "--append")
    assert (net.report["reaches"], net.totals("B")["area_km2"]) == (2, km2(2))


# Each file comes once in each place, and once straight after each other file.
@pytest.mark.parametrize("order", [(0, 1, 3, 2), (1, 2, 0, 3), (2, 3, 1, 0), (3, 0, 2, 1)])
def test_a_region_appended_file_by_file_in_any_order(net, tmp_path, order):
    vaa = {"ComID": [1, 2, 3], "FromNode": [1, 2, 2], "ToNode": [2, 3, 4], "Divergence": [0, 2, 1]}
    flow = {"FROMCOMID": [1, 1], "TOCOMID": [2, 3]}
    flowlines = {"COMID": [1, 2, 3], "FCODE": [46006] * 3, "LENGTHKM": [1.0, 2.0, 4.0]}
    land = {"FEATUREID": [1, 2, 3, -9], "AreaSqKM": [1.0, 1.0, 1.0, 0.9]}
    files = [
        write_layer(tmp_path / "PlusFlowlineVAA.dbf", vaa),
        write_layer(tmp_path / "PlusFlow.dbf", flow),
        write_layer(tmp_path / "NHDFlowline.shp", flowlines, lines(3)),
        write_layer(tmp_path / "Catchment.shp", land, squares(4)),
    ]
    for step, at in enumerate(order):
        net.load(files[at], *["--append"][:step])
    assert (net.sum("2", "LENGTHKM"), net.sum("2", "LENGTHKM", "main")) == (3, 2)
    assert (net.sum("3", "AreaSqKM", "main"), net.totals("3")["area_km2"]) == (2, km2(2))
    assert net.sum("-9", "AreaSqKM") == 0.9


def test_a_sink_in_the_middle_is_a_hole(net, tmp_path):
    cells = [(x, y) for x in range(3) for y in range(3)]
    ring = [at + 1 for at in range(9) if at != 4]
    rivers = write_layer(tmp_path / "rivers.gpkg", {"id": ring, "toid": [0] + [1] * 7}, lines(8))
    land = write_layer(tmp_path / "land.gpkg", {"id": range(1, 10)}, [square(*c) for c in cells])
    net.load(rivers, land)
    assert net.warnings["catchment_without_reach"] == ["5"]
    shape, properties = net.watershed("--reach", "1")
    assert (len(shape.interiors), properties["area_km2"]) == (1, km2(8))
    filled, properties = net.watershed("--reach", "1", "--fill-holes")
    assert (len(filled.interiors), properties["area_km2"]) == (0, km2(8))
    centre = shape.interiors[0].centroid
    _, properties = net.watershed("--lon", centre.x, "--lat", centre.y)
    assert (properties["reach_id"], properties["area_km2"]) == ("5", km2(1))


def test_a_bow_tie_keeps_both_lobes(net):
    bow_tie = in_km(shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]))
    net.shapes({"A": "B", "B": None}, [bow_tie, square(2)])
    assert net.warnings["invalid_polygon"] == ["A"]
    assert net.watershed("--reach", "B")[1]["area_km2"] == km2(3)


def test_catchments_that_meet_at_a_corner(net):
    net.shapes({"A": "B", "B": None}, [square(0, 0), square(1, 1)])
    assert len(net.watershed("--reach", "B")[0].geoms) == 2


def test_a_ring_that_closes_at_a_corner(net):
    cells = [(0, 0), (1, 0), (2, 0), (0, 1), (2, 1), (0, 2), (1, 2)]
    net.shapes(dict.fromkeys("ABCDEFG", "A"), [square(*cell) for cell in cells])
    shape, properties = net.watershed("--reach", "A")
    assert (shape.geom_type, len(shape.interiors), properties["area_km2"]) == ("Polygon", 1, km2(7))


def test_a_corner_in_the_middle_of_an_edge(net):
    shapes = [in_km(shapely.box(0, 0, 2, 1)), square(0, 1), square(1, 1)]
    net.shapes(dict.fromkeys("ABC", "A"), shapes)
    shape, properties = net.watershed("--reach", "A")
    assert (shape.geom_type, len(shape.interiors), properties["area_km2"]) == ("Polygon", 0, km2(4))


def test_area_is_on_the_ellipsoid(net):
    net.shapes({"A": None}, [shapely.box(0, 60, 1, 61)], crs="EPSG:4326")
    assert net.totals("A")["area_km2"] == pytest.approx(6123, abs=2)


@pytest.mark.parametrize("east", [(180, 181), (-180, -179)])
def test_a_basin_across_the_antimeridian(net, east):
    shapes = [shapely.box(179, 60, 180, 61), shapely.box(east[0], 60, east[1], 61)]
    net.shapes({"A": "B", "B": None}, shapes, crs="EPSG:4326")
    shape, properties = net.watershed("--reach", "B")
    assert sorted(part.bounds[::2] for part in shape.geoms) == [(-180, -179), (179, 180)]
    assert properties["area_km2"] == pytest.approx(2 * 6123, abs=4)


@pytest.mark.exhaustive
@pytest.mark.django_db(transaction=True)
def test_a_grid_of_250_000_squares(net, tmp_path):
    number = np.arange(500 * 500)
    x, y = number % 500, number // 500
    below = np.where(y > 0, number - 500, number - 1) + 1
    boxes = shapely.to_wkb(in_km(shapely.box(x, y, x + 1, y + 1)))
    net.load(write_layer(tmp_path / "a.parquet", {"id": number + 1, "toid": below}, boxes))
    shape, properties = net.watershed("--reach", "1")
    assert (shape.geom_type, len(shape.interiors)) == ("Polygon", 0)
    assert (properties["reach_count"], properties["area_km2"]) == (250_000, km2(250_000))


@pytest.mark.postgis
def test_z_and_m_load_as_2d(net):
    ring = ", ".join(f"{x} {y} 5 9" for x, y in square(0).exterior.coords)
    net.shapes({"A": None}, [shapely.from_wkt(f"POLYGON ZM (({ring}))")])
    shape, properties = net.watershed("--reach", "A")
    assert (shape.has_z, properties["area_km2"], net.warnings) == (False, km2(1), {"z_or_m": ["A"]})


def test_a_shapefile_with_no_prj_loads_with_crs(net, tmp_path):
    path = write_layer(tmp_path / "a.shp", {"id": [1], "toid": [0]}, squares(1))
    path.with_suffix(".prj").unlink()
    with pytest.raises(BadFileError, match="--crs"):
        net.load(path)
    net.load(path, "--crs", "EPSG:5070")
    assert net.totals("1")["area_km2"] == km2(1)


def test_broken_files_leave_the_network_as_it_was(net, tmp_path):
    net.shapes({"A": "B", "B": None}, squares(2))
    write_layer(tmp_path / "b.shp", {"id": [1], "toid": [0]}, squares(1))
    (tmp_path / "b.dbf").unlink()
    (tmp_path / "b.zip").write_bytes(b"PK\3\4" + bytes(40))
    (tmp_path / "b.gpkg").touch()
    for name, cause in ("b.shp", "b.dbf is missing"), ("b.zip", "cut-short"), ("b.gpkg", "empty"):
        with pytest.raises(BadFileError, match=cause):
            net.load(tmp_path / name, "--replace")
        assert net.totals("B")["area_km2"] == km2(2)


@pytest.mark.postgis
def test_a_dry_run_reports_and_stores_nothing(net, tmp_path):
    path = write_layer(tmp_path / "a.gpkg", {"id": [1, 2], "toid": [2, 9]}, [square(0), None])
    net.load(path, "--dry-run")
    assert not Network.objects.exists() and not SourceShape.objects.exists()
    foretold = net.warnings
    net.load(path)
    assert foretold == net.warnings and foretold["empty_geometries"] == ["2"]


def test_every_table_form_gives_the_clean_file_s_answers(net, tmp_path):
    answers = {}
    for form, write in TABLE_FORMS.items():
        net.load(write(tmp_path), *["--replace"][: len(answers)])
        answers[form] = net.command("totals", "net", "--all", "--json")
    assert answers == dict.fromkeys(TABLE_FORMS, answers["clean"])
    assert net.sum("7", "load") == 1235.875


@pytest.mark.parametrize("fields", ["--id-field id --downstream-field ID", "--id-field toid"])
def test_one_column_cannot_be_both_ends_of_a_link(command, tmp_path, fields):
    with pytest.raises(RefusedError, match="cannot hold both"):
        Loaded(command, tmp_path).table("id,toid\nA,B\nB,\n", *fields.split())
    assert not Network.objects.exists()


@pytest.mark.parametrize("sample", ["0", "-1"])
def test_a_sample_of_no_reaches_is_refused(command, tmp_path, sample):
    Loaded(command, tmp_path).table("id,toid\nA,B\nB,\n")
    with pytest.raises(RefusedError, match="1 reach or more"):
        command("verify", "net", "--sample", sample)
