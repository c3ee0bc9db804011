"""Each product, on a small file with the columns and marks that its publisher uses."""

import math
import shutil

import pytest
import shapely

from tests.support.layers import Imported, lines, square, squares, write_layer
from watershed.core.errors import BadFileError
from watershed.formats.options import FORMAT_NAMES, ReadOptions
from watershed.importers.products import PRODUCTS
from watershed.importers.recognise import candidates

# 1 splits into 2 (main) and 3, which rejoin at 4; 4 and 5 end at the coastlines 6 and 7.
NHD_IDS = [1, 2, 3, 4, 5, 6, 7]
NHD_FCODES = [46006] * 5 + [56600] * 2
VAA = {
    "FromNode": [10.0, 11.0, 11.0, 12.0, 20.0, 13.0, 21.0],
    "ToNode": [11.0, 12.0, 12.0, 13.0, 21.0, 21.0, 22.0],
    "Hydroseq": [107, 105, 106, 104, 103, 102, 101],
    "DnHydroseq": [105, 104, 104, 102, 101, 101, 0],
    "DnMinorHyd": [106, 0, 0, 0, 0, 0, 0],
    "Divergence": [0, 1, 2, 0, 0, 0, 0],
    "TerminalFl": [0, 0, 0, 1, 1, 0, 1],
    "AreaSqKM": [1.0, 1.0, 1.0, 1.0, -9998.0, 1.0, 1.0],
}
NHD_ARROWS = {"1>2", "1~3", "2>4", "3>4"}
PLUS_FLOW = {
    "FROMCOMID": [0, 1, 1, 2, 3, 4, 0, 5, 6, 7],
    "TOCOMID": [1, 3, 2, 4, 4, 6, 5, 7, 7, 0],
    "TOLVLPAT": [104, 106, 104, 104, 104, 101, 103, 101, 101, 0],
    "DIRECTION": [712, 709, 709, 709, 709, 714, 712, 714, 714, 713],
}


def regional(folder):
    flowlines = {"COMID": [*NHD_IDS, 99], "FCODE": [*NHD_FCODES, 46006]}
    flowlines["FLOWDIR"] = ["With Digitized"] * 7 + ["Uninitialized"]
    catchments = {"FEATUREID": [*NHD_IDS, -5], "AreaSqKM": [9.0] * 8}
    return [
        write_layer(folder / "Hydrography/NHDFlowline.shp", flowlines, lines(8)),
        write_layer(folder / "Catchments/Catchment.shp", catchments, squares(8)),
        write_layer(folder / "Attributes/PlusFlowlineVAA.dbf", {"ComID": NHD_IDS, **VAA}),
        write_layer(folder / "Attributes/PlusFlow.dbf", PLUS_FLOW),
    ]


def test_every_format_name_is_a_product():
    named = {candidates(ReadOptions(format=n))[0].name for n in FORMAT_NAMES if n != "grid"}
    assert named == {product.name for product in PRODUCTS}


@pytest.mark.parametrize("spell", [str.lower, str.upper, str])
@pytest.mark.parametrize("dropped", [(), ("FromNode", "ToNode"), ("Divergence",), ("Hydroseq",)])
def test_nhdplus_seamless(tmp_path, spell, dropped):
    # The minor path comes first in the file, so that order cannot pass for knowledge.
    columns = {"COMID": NHD_IDS, "FCODE": NHD_FCODES, **VAA}
    columns = {spell(name): cells[::-1] for name, cells in columns.items() if name not in dropped}
    read = Imported(write_layer(tmp_path / "a.gpkg", columns, lines(7)))
    assert (read.product, read.arrows()) == ("nhdplusv2", NHD_ARROWS)
    assert sorted(read.findings["coastlines"]) == ["6", "7"]
    assert list(read.attributes) == [spell("AreaSqKM")]


def test_nhdplus_by_region_as_files_in_any_order_or_a_zip(tmp_path):
    folder = tmp_path / "NHDPlus03"
    files = regional(folder)
    write_layer(folder / "NHDWaterbody.shp", {"COMID": [1], "FCODE": [39004]}, [square(9)])
    write_layer(folder / "EROM_010001.dbf", {"ComID": NHD_IDS, "Q0001A": [1.0] * 7})
    write_layer(folder / "DivFracMP.dbf", {"ComID": [2, 3], "DivFrac": [0.7, 0.3]})
    packed = shutil.make_archive(folder, "zip", folder)
    for read in Imported(*files), Imported(*files[::-1]), Imported(packed):
        assert read.arrows() == NHD_ARROWS
        assert set(read.catchments) - set(read.reaches) == {"-5"}
        assert read.findings["off_network_flowlines"] == ["99"]
        assert read.attributes["AreaSqKM"]["1"] == 1.0
        assert math.isnan(read.attributes["AreaSqKM"]["5"])
    assert read.ways()["1"] == [("2", False, 0.7), ("3", True, 0.3)]
    assert len(read.findings["unread_layers"]) == 2


def test_nhdplus_files_each_load_alone(tmp_path):
    flowlines, catchments, vaa, flow = regional(tmp_path)
    assert set(Imported(flowlines).flowlines) == set(map(str, NHD_IDS))
    alone = Imported(catchments)
    assert (len(alone.catchments), alone.reaches, "no_links" in alone.findings) == (8, {}, True)
    # With no feature codes the coastlines chain, but no river joins them.
    assert Imported(vaa).arrows() == NHD_ARROWS | {"6>7"}
    assert Imported(flow).arrows() == Imported(flow, flowlines).arrows() == NHD_ARROWS


def test_plusflow_adds_links_that_the_nodes_lack(tmp_path):
    vaa = {"ComID": [1, 2], "FromNode": [1, 3], "ToNode": [2, 4]}
    flow = {"FROMCOMID": [1, 2], "TOCOMID": [2, 77], "DIRECTION": [709, 709]}
    files = write_layer(tmp_path / "vaa.dbf", vaa), write_layer(tmp_path / "flow.dbf", flow)
    assert Imported(*files).arrows() == {"1>2", "2>77"}


def test_nhdplus_hr_geodatabase(tmp_path):
    path, ids = tmp_path / "NHDPLUS_H_0303.gdb", [15000500000000.0 + at for at in NHD_IDS]
    key = {"NHDPlusID": ids}
    write_layer(path, {**key, "FCode": list(map(float, NHD_FCODES))}, lines(7), layer="NHDFlowline")
    write_layer(path, key, squares(7), layer="NHDPlusCatchment")
    write_layer(path, key, squares(7), layer="NHDPlusBurnWaterbody")
    write_layer(path, {"HUC12": ["030300020608"], "ToHUC": ["OCEAN"]}, squares(1), layer="WBDHU12")
    vaa = {name: list(map(float, cells)) for name, cells in VAA.items()}
    write_layer(path, {**key, **vaa}, layer="NHDPlusFlowlineVAA")
    read = Imported(path)
    assert read.product == "nhdplus-hr"
    assert {arrow.replace("1500050000000", "") for arrow in read.arrows()} == NHD_ARROWS
    assert [len(read.catchments[reach]) for reach in read.reaches] == [1] * 7
    assert Imported(path, format="wbd").product == Imported(path, layers=["wbdhu12"]).product


def test_hydrobasins_virtual_links_are_cut(tmp_path):
    a, b, c, d = range(1120000010, 1120000050, 10)
    columns = {
        "HYBAS_ID": [a, b, c, d],
        "NEXT_DOWN": [0, a, b, c],
        "NEXT_SINK": [a, a, c, c],
        "ENDO": [0, 0, 2, 1],
        "PFAF_ID": [1, 2, 3, 4],
        "SUB_AREA": [1.0] * 4,
    }
    read = Imported(write_layer(tmp_path / "hybas_af_lev12_v1c.shp", columns, squares(4)))
    assert read.arrows() == {f"{b}>{a}", f"{d}>{c}"}
    assert read.findings["virtual_links"] == [str(c)]
    assert list(read.attributes) == ["SUB_AREA"]

    coarse = {"HYBAS_ID": [1110000010], "NEXT_DOWN": [0]}
    write_layer(tmp_path / "hybas_af_lev11_v1c.shp", coarse, squares(1))
    with pytest.raises(BadFileError, match="levels 11, 12"):
        Imported(tmp_path)
    assert len(Imported(tmp_path, layers=["hybas_af_lev12_v1c"]).reaches) == 4


def test_hydrorivers(tmp_path):
    columns = {
        "HYRIV_ID": [1, 2],
        "NEXT_DOWN": [2, 0],
        "MAIN_RIV": [2, 2],
        "LENGTH_KM": [1.5, 2.0],
        "ORD_STRA": [1, 1],
        "HYBAS_L12": [7, 7],
    }
    read = Imported(write_layer(tmp_path / "rivers.shp", columns, lines(2)))
    assert (read.product, read.arrows()) == ("hydrorivers", {"1>2"})
    assert (read.reaches["1"]["length_km"], list(read.attributes)) == (1.5, ["LENGTH_KM"])


def test_merit_basins_over_two_regions(tmp_path):
    for region, (reach, below) in enumerate([(71000001, 72000001), (72000001, 0)]):
        river = {"COMID": [reach], "NextDownID": [below], "up1": [0], "uparea": [5.0]}
        write_layer(tmp_path / f"riv_pfaf_{region}.shp", river, lines(1))
        land = {"COMID": [reach], "unitarea": [region + 1.0]}
        write_layer(tmp_path / f"cat_pfaf_{region}.shp", land, [square(region)])
    read = Imported(tmp_path)
    assert (read.product, read.arrows()) == ("merit-basins", {"71000001>72000001"})
    assert read.attributes["unitarea"] == {"71000001": 1.0, "72000001": 2.0}
    assert set(read.attributes) == {"uparea", "unitarea"}


@pytest.mark.parametrize(
    ("key", "ids"), [("streamID", [0, 1, 2]), ("WSNO", [0, 1, 2]), ("gridcode", [0, 1, 2])]
)
def test_taudem_link_zero_is_a_reach(tmp_path, key, ids):
    links = {"LINKNO": [0, 1, 2], "DSLINKNO": [-1, 0, 0], "USLINKNO1": [1, -1, -1], "WSNO": ids}
    read = Imported(
        write_layer(tmp_path / "basins.gpkg", {key: ids}, squares(3)),
        write_layer(tmp_path / "streamnet.gpkg", links, lines(3)),
    )
    assert (read.product, read.arrows()) == ("taudem", {"1>0", "2>0"})
    assert set(read.catchments) == {"0", "1", "2"}


def test_taudem_catchments_follow_the_watershed_number(tmp_path):
    links = {"LINKNO": [0, 1], "DSLINKNO": [-1, 0], "WSNO": [1, 2]}
    write_layer(tmp_path / "net.shp", links, lines(2))
    write_layer(tmp_path / "w.shp", {"DN": [1, 2]}, squares(2))
    assert Imported(tmp_path).catchments["1"][0].equals(square(1))


@pytest.mark.parametrize("below", [-1, 3])
def test_tdx_regions_that_share_numbers_are_refused(tmp_path, below):
    write_layer(tmp_path / "a.gpkg", {"LINKNO": [1, 2], "DSLINKNO": [2, -1]}, lines(2))
    write_layer(tmp_path / "b.gpkg", {"LINKNO": [1, 3], "DSLINKNO": [below, -1]}, lines(2))
    with pytest.raises(BadFileError, match="LINKNO 1 is used for different reaches"):
        Imported(tmp_path)


@pytest.mark.parametrize(("key", "below"), [("id", "toid"), ("COMID", "NextDownID")])
@pytest.mark.parametrize("step", [1, -1])
def test_lines_come_out_in_the_direction_of_flow(tmp_path, key, below, step):
    drawn = [shapely.LineString(line.coords[::step]) for line in lines(2)]
    read = Imported(write_layer(tmp_path / "a.gpkg", {key: [1, 2], below: [2, 0]}, drawn))
    assert [*read.flowlines["1"], *read.flowlines["2"]] == lines(2)
    assert ("reversed_flowlines" in read.findings) == (step == -1)


FLOWPATHS = {"id": ["wb-1", "wb-2", "wb-3"], "toid": ["nex-9", "nex-9", "tnx-1"]}
CATS = ["cat-7", "cat-8", "cat-9"]


@pytest.mark.parametrize(
    ("flowpath_columns", "divide_columns", "below"),
    [
        ({"divide_id": CATS}, {"divide_id": CATS}, "wb-3"),
        ({"divide_id": CATS}, {"divide_id": CATS, **FLOWPATHS}, "wb-3"),
        ({}, FLOWPATHS, "wb-3"),
        ({"divide_id": CATS}, {"id": CATS, "toid": FLOWPATHS["toid"]}, "wb-3"),
        ({"realized_catchment": CATS}, {"id": CATS, "toid": FLOWPATHS["toid"]}, "cat-9"),
        ({"realized_catchment": CATS}, {"ID": CATS}, "wb-3"),
    ],
)
def test_nextgen_releases(tmp_path, flowpath_columns, divide_columns, below):
    path = tmp_path / "nextgen.gpkg"
    write_layer(path, FLOWPATHS | flowpath_columns, lines(3), layer="flowpaths")
    write_layer(path, divide_columns, squares(3), layer="divides")
    nexuses = {"id": ["nex-9", "tnx-1"], "toid": [below, "wb-0"]}
    write_layer(path, nexuses, [square(0).centroid] * 2, layer="nexus")
    read = Imported(path)
    assert (read.product, read.arrows()) == ("nextgen", {"wb-1>wb-3", "wb-2>wb-3"})
    assert list(read.reaches) == list(read.catchments) == FLOWPATHS["id"]


def test_nextgen_coastal_divide_is_a_basin_and_nexuses_can_be_inferred(tmp_path):
    divides = {"divide_id": CATS, "id": ["wb-1", "wb-9", None], "toid": ["nex-9", "tnx-1", "cnx-1"]}
    read = Imported(write_layer(tmp_path / "divides.gpkg", divides, squares(3)))
    assert (read.arrows(), list(read.reaches)) == ({"wb-1>wb-9"}, ["wb-1", "wb-9", "cat-9"])
    assert read.findings["assumed_nexuses"] == ["nex-9"]


def test_nextgen_network_table_alone(tmp_path):
    (tmp_path / "network.csv").write_text("id,toid\nwb-1,nex-5\nnex-5,wb-2\nwb-2,tnx-1\ntnx-1,wb-0")
    read = Imported(tmp_path / "network.csv")
    assert (list(read.reaches), read.arrows()) == (["wb-1", "wb-2"], {"wb-1>wb-2"})


def test_basinmaker_prefers_its_final_layers(tmp_path):
    final = {"SubId": [1, 2], "DowSubId": [2, -1], "RivLength": [1500.0, -1.2345]}
    write_layer(tmp_path / "finalcat_info_v2-1.shp", final, squares(2))
    draft = {"SubId": [1, 2, 3], "DowSubId": [3, -1, 2]}
    write_layer(tmp_path / "catchment_without_merging_lakes_v2-1.shp", draft, squares(3))
    write_layer(tmp_path / "river_without_merging_lakes_v2-1.shp", draft, lines(3))
    write_layer(tmp_path / "finalcat_info_riv_v2-1.shp", final, lines(2))
    read = Imported(tmp_path)
    assert read.arrows() == {"1>2"}
    assert [reach["length_km"] for reach in read.reaches.values()] == [1.5, None]


def test_wbd_words_end_the_chain_and_lost_zeros_return(tmp_path):
    columns = {
        "huc12": [30300020601, 30300020602, 30300020603, 170300020604],
        "tohuc": ["030300020602", "OCEAN", "CLOSED BASIN", "Canada"],
    }
    read = Imported(write_layer(tmp_path / "WBDHU12.shp", columns, squares(4)))
    assert (read.product, read.arrows()) == ("wbd", {"030300020601>030300020602"})
    assert set(read.catchments) == set(read.reaches)


def test_node_table(tmp_path):
    path = tmp_path / "nodes.csv"
    path.write_text("ID,FromNode,ToNode,share\nA,0,1,\nB,1,2,0.7\nC,1,2,0.3\nD,2,3,\n")
    read = Imported(path, fraction_field="share")
    assert (read.product, read.arrows()) == ("nodes", {"A>B", "A~C", "B>D", "C>D"})
    assert (read.ways()["A"][1], read.attributes) == (("C", True, 0.3), {})
    path.write_text("arc,from_node,to_node,divergence\nA,0,1,0\nB,1,2,2\nC,1,2,1\n")
    assert Imported(path, id_field="arc").arrows() == {"A>C", "A~B"}
