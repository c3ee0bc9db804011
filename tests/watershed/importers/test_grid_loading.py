import sys
import zipfile
from datetime import timedelta

import numpy as np
import pytest
import rasterio
from pyproj import CRS as Crs

from tests.support.grids import BLANK, ascii_text, drawn, random_codes, write_tiff
from tests.support.networks import CRS, ORIGIN, Sample, square
from watershed.builder.generations import clear_old, delete_network
from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.formats.options import ReadOptions
from watershed.formats.rasters import limits
from watershed.formats.rasters.raster import open_raster
from watershed.jobs import changes
from watershed.models import Grid, GridBlock, Network, Reach
from watershed.queries.grids.store import has_grid
from watershed.queries.snapshot import open_network
from watershed.queries.watersheds import delineate

EAST = {"esri": 1, "taudem": 1, "whitebox": 2, "grass": 8, "saga": 2, "pcraster": 6, "pyflwdir": 1}


def total_km2():
    return sum(Reach.objects.values_list("catchment_km2", flat=True))


def read(path, crs=CRS):
    with open_raster(path, crs, Report()) as raster:
        return raster.frame, raster.measures(raster.frame.whole)


@pytest.mark.parametrize("d8", EAST)
def test_three_cells_flowing_east_beside_nodata(load, tmp_path, d8):
    blank, tag = (247, None) if d8 == "pyflwdir" else (BLANK, BLANK)
    codes = np.array([[EAST[d8]] * 3 + [blank]], dtype=np.int16)
    snapshot = load(write_tiff(tmp_path / "d8.tif", codes, nodata=tag), d8=d8.upper())
    assert snapshot.summary["reaches"] == 1
    assert delineate(snapshot, "3").area_km2 == pytest.approx(3)


@pytest.mark.parametrize("tag", [None, 0])
def test_zero_is_north_in_saga(load, tmp_path, tag):
    snapshot = load(
        write_tiff(tmp_path / "d8.tif", np.zeros((3, 1), np.uint8), nodata=tag), d8="saga"
    )
    assert delineate(snapshot, "1").area_km2 == pytest.approx(3)
    assert ("nodata_is_direction" in load.warnings) == (tag == 0)


@pytest.mark.parametrize(
    ("codes", "options", "message"),
    [
        ([[1, 1, 1]], {}, "fit several conventions.*--d8: esri, taudem"),
        ([[1, 3, 77]], {"d8": "esri"}, "not esri's flow directions: 3, 77"),
        ([[1, 16, 77]], {}, "any known convention: 77.*--dem"),
        ([[BLANK, BLANK]], {}, "no cell with data"),
        ([[1]], {"d8": "arc"}, "--d8 must be one of"),
        ([[1]], {"d8": "esri", "dem": True}, "only one"),
        ([[1]], {"stream_km2": 0}, "above 0"),
        ([[1]], {"stream_km2": float("nan")}, "above 0"),
        ([[1]], {"id_field": "id"}, "no layers or columns"),
    ],
)
def test_a_refused_grid_leaves_nothing(load, tmp_path, codes, options, message):
    with pytest.raises(RefusedError, match=message):
        load(write_tiff(tmp_path / "d8.tif", np.array(codes, dtype=np.int16)), **options)
    assert not Network.objects.exists()


def test_classes_are_not_taken_for_directions(load, tmp_path):
    classes = np.random.default_rng(1).integers(1, 10, (60, 60), dtype=np.int16)
    with pytest.raises(RefusedError, match="does not look like flow directions"):
        load(write_tiff(tmp_path / "cover.tif", classes))


@pytest.mark.postgis
def test_loops_pits_and_edges_keep_all_the_land(load, tmp_path):
    codes = drawn("→→↓.↑", "↑↑←.o", "←.→→↑")
    snapshot = load(write_tiff(tmp_path / "d8.tif", codes), d8="esri", stream_km2=2)
    assert load.warnings["flow_loop"]["count"] == 1
    assert load.warnings["basin_without_stream"]["examples"] == ["5", "11"]
    assert total_km2() == pytest.approx(12, rel=1e-4)
    areas = {outlet: delineate(snapshot, outlet).area_km2 for outlet in ("2", "10")}
    assert areas == pytest.approx({"2": 6, "10": 4}, rel=1e-4)


def test_a_sea_written_as_pits_is_reported_and_left_out(load, tmp_path):
    codes = np.zeros((120, 120), dtype=np.uint8)
    codes[5, :3] = 1
    snapshot = load(write_tiff(tmp_path / "d8.tif", codes, nodata=None), d8="esri")
    assert snapshot.summary["reaches"] == 1
    assert load.warnings["background_cells"]["count"] == 120 * 120 - 4


def test_catchments_need_no_repair(load, tmp_path):
    codes = random_codes(3, 70, 90, gaps=0.1)
    load(write_tiff(tmp_path / "d8.tif", codes, cell=10), stream_km2=0.002)
    assert set(load.warnings) <= {"basin_without_stream"}
    assert total_km2() == pytest.approx((codes != BLANK).sum() / 1e4)


def test_a_grid_in_degrees_is_measured_on_the_ellipsoid(load, tmp_path):
    codes = np.full((10, 10), 4, dtype=np.int16)
    codes[-1] = 1
    path = write_tiff(tmp_path / "d8.tif", codes, cell=0.1, crs=None, corner=(0, 60))
    assert delineate(load(path, d8="esri"), "100").area_km2 == pytest.approx(6123, abs=1)
    assert "assumed_crs" in load.warnings


def test_a_missing_crs_is_asked_for_or_read_beside_the_grid(load, tmp_path):
    path = tmp_path / "d8.asc"
    path.write_text(ascii_text(drawn("→→→")))
    with pytest.raises(RefusedError, match="--crs"):
        load(path, d8="esri")
    with zipfile.ZipFile(tmp_path / "d8.zip", "w") as archive:
        archive.write(path, "d8.asc")
        archive.writestr("d8.prj", Crs(CRS).to_wkt("WKT1_ESRI"))
    assert delineate(load(tmp_path / "d8.zip", d8="esri"), "3").area_km2 == pytest.approx(3)


def test_elevations_drain_through_their_depressions(load, tmp_path):
    rows, columns = np.indices((7, 12))
    heights = (100 + 10 * abs(rows - 3) - columns).astype(np.float32)
    heights[3, 5], heights[0, 0], heights[6, 0] = 50, np.nan, -32768
    snapshot = load(write_tiff(tmp_path / "dem.tif", heights), dem=True, stream_km2=5)
    assert delineate(snapshot, str(3 * 12 + 12)).area_km2 == pytest.approx(82)
    assert load.warnings["depression_filled"]["count"] == 1
    assert load.warnings["undeclared_nodata"]["count"] == 1


def test_a_grid_past_memory_is_refused_before_it_is_read(load, tmp_path, monkeypatch):
    path = tmp_path / "huge.asc"
    path.write_text("ncols 900000\nnrows 900000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 1 1\n")
    monkeypatch.setattr(limits, "memory_bytes", lambda: 1000 * limits.BYTES_PER_CELL)
    with pytest.raises(RefusedError, match=r"810,000,000,000 cells.* has 1,000\."):
        load(path, crs=CRS)


def test_without_the_extra_the_remedy_is_named(load, tmp_path, monkeypatch):
    path = write_tiff(tmp_path / "d8.tif", drawn("→→"))
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(RefusedError, match=r"package rasterio.*\[grids\]"):
        load(path, d8="esri")


@pytest.mark.postgis
def test_the_grid_lives_and_goes_with_its_load(load, tmp_path):
    path = write_tiff(tmp_path / "d8.tif", drawn("→→→"))
    changes.load("net", [path], ReadOptions(d8="esri"), dry_run=True)
    assert not GridBlock.objects.exists()
    load(path, d8="esri")
    changes.reindex("net")
    assert has_grid(open_network("net"))
    snapshot = load(Sample({"A": []}, {"A": square(0, 0)}), mode="replace")
    assert not has_grid(snapshot)
    clear_old(snapshot.network, timedelta(0))
    assert not GridBlock.objects.exists()
    load(path, d8="esri", mode="replace")
    delete_network("net")
    assert not Grid.objects.exists()


def test_an_appended_grid_replaces_no_reach(load, tmp_path):
    load(write_tiff(tmp_path / "a.tif", drawn("→→→")), d8="esri")
    other = write_tiff(tmp_path / "b.tif", drawn("→→→"), corner=(ORIGIN[0] + 9000, ORIGIN[1]))
    for _ in range(2):
        assert load(other, d8="esri", mode="append").summary["reaches"] == 2
    with pytest.raises(RefusedError, match="several rasters"):
        load([tmp_path / "a.tif", other], name="both", d8="esri")


VALUES = np.array([[1.5, 2, BLANK], [4, -5.25, 6]])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.upper().encode("utf-16"),
        lambda text: text.replace(".", ",").replace(" ", "\t").encode(),
        lambda text: ("\n" + text.replace("2.0 ", "2.0\n\n") + "\x1a").encode(),
        lambda text: text.replace("NODATA_value -9999\n", "").rstrip().encode(),
        lambda text: text.replace("xllcorner 1000000", "xllcenter 1000500").encode(),
        lambda text: text.replace("cellsize 1000", "dx 1000\ndy 1000").encode(),
        lambda text: (
            text.replace("-9999.0", "-3.4028235e38").replace("-9999", "-3.402823466e38").encode()
        ),
    ],
)
def test_ascii_grids_read_alike_however_they_are_saved(tmp_path, save):
    (tmp_path / "grid.asc").write_bytes(save(ascii_text(VALUES)))
    frame, values = read(tmp_path / "grid.asc")
    expected_frame, expected = read(write_tiff(tmp_path / "grid.tif", VALUES))
    assert frame == expected_frame
    np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 6.0", "", "5 values where its header promises 2 rows of 3"),
        (" 6.0", " 6.0 7", "7 values"),
        ("-5.25", "n/a", "row 2 has 'n/a'"),
        ("cellsize 1000\n", "", "no cellsize"),
        ("cellsize 1000", "cellsize 0", "above 0"),
    ],
)
def test_a_faulty_ascii_grid_is_refused(tmp_path, old, new, message):
    (tmp_path / "grid.asc").write_text(ascii_text(VALUES).replace(old, new))
    with pytest.raises(RefusedError, match=message):
        read(tmp_path / "grid.asc")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_tiffs_that_are_upside_down_turned_or_placed_by_a_world_file(tmp_path):
    expected_frame, expected = read(write_tiff(tmp_path / "plain.tif", VALUES))
    south_up = rasterio.Affine(1000, 0, ORIGIN[0], 0, 1000, ORIGIN[1])
    write_tiff(tmp_path / "flipped.tif", VALUES[::-1], transform=south_up)
    write_tiff(tmp_path / "bare.tif", VALUES, transform=None, crs=None)
    with pytest.raises(RefusedError, match="does not say where it lies"):
        read(tmp_path / "bare.tif")
    (tmp_path / "bare.tfw").write_text("1000\n0\n0\n-1000\n1000500\n3001500\n")
    for name in ("flipped.tif", "bare.tif"):
        frame, values = read(tmp_path / name)
        assert frame == expected_frame
        np.testing.assert_array_equal(values, expected)
    write_tiff(
        tmp_path / "turned.tif", VALUES, transform=rasterio.Affine(900, 100, 0, 100, -900, 0)
    )
    with pytest.raises(RefusedError, match="rotated"):
        read(tmp_path / "turned.tif")


@pytest.mark.parametrize("kept", [6, 3000])
def test_a_tiff_cut_short_is_refused(load, tmp_path, kept):
    path = write_tiff(tmp_path / "d8.tif", np.ones((99, 99), dtype=np.int16))
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(RefusedError, match="damaged or cut short"):
        load(path, d8="esri")


def test_no_other_file_is_read_through_a_raster(load, tmp_path):
    path = write_tiff(tmp_path / "grid.tif", VALUES)
    band = '<PAMRasterBand band="1"><NoDataValue>6</NoDataValue></PAMRasterBand>'
    (tmp_path / "grid.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    assert read(path)[1][1, 2] == 6
    source = f"<SimpleSource><SourceFilename>{path}</SourceFilename></SimpleSource>"
    (tmp_path / "virtual.tif").write_text(
        '<VRTDataset rasterXSize="3" rasterYSize="2">'
        f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand></VRTDataset>'
    )
    with pytest.raises(RefusedError, match="is not read"):
        load(tmp_path / "virtual.tif")
