"""Every container is read; damaged ones, and ones that point elsewhere, are refused."""

import gzip
import json
import shutil
import sqlite3
import stat
import subprocess
import tempfile
import zipfile
from contextlib import closing

import pytest
from pyproj import CRS

from tests.support.layers import EQUAL_AREA, Imported, square, squares, write_layer
from watershed.core.errors import BadFileError, TooLargeError

CHAIN = {"id": ["01", "2"], "toid": ["2", None], "name": ["Saône", None]}
SUFFIXES = [".gpkg", ".shp", ".gdb", ".geojson", ".fgb", ".parquet"]


def zipped(path, entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("packing", ["bare", "folder", "zip", "gztar"])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_containers(tmp_path, suffix, packing):
    folder = tmp_path / "odd! näme"
    path = write_layer(tmp_path / "plain" / f"a{suffix}", CHAIN, squares(2))
    path = path.parent.rename(folder) / path.name
    (folder / "README.pdf").write_bytes(b"%PDF")
    (folder / "._a.shp").write_bytes(b"\0\5")
    if packing != "bare":
        path = folder if packing == "folder" else shutil.make_archive(folder, packing, folder)
    read = Imported(path)
    assert (read.arrows(), read.crs) == ({"01>2"}, {EQUAL_AREA})
    assert read.catchments["2"][0].equals(square(1))
    assert read.reaches["01"]["name"] == "Saône"


def test_content_decides_not_the_name(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", CHAIN, squares(2)).rename(tmp_path / "download.csv")
    assert len(Imported(path).catchments) == 2
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"id,toid\n1,2"))
    assert Imported(tmp_path / "a.csv.gz").arrows() == {"1>2"}


def test_wkt_in_a_table(tmp_path):
    (tmp_path / "a.csv").write_text(f'WKT,id,toid\n"{square(0).wkt}",1,\n')
    assert Imported(tmp_path / "a.csv", crs=EQUAL_AREA).catchments["1"] == [square(0)]


def test_geoarrow(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame(CHAIN, geometry=[None, square(1)], crs=EQUAL_AREA)
    frame.to_parquet(tmp_path / "a.parquet", geometry_encoding="geoarrow")
    assert Imported(tmp_path / "a.parquet").catchments == {"2": [square(1)]}


def test_spatialite(tmp_path):
    if not shutil.which("ogr2ogr"):
        pytest.skip("ogr2ogr is not installed")
    source = write_layer(tmp_path / "a.gpkg", CHAIN, squares(2))
    command = ["ogr2ogr", "-f", "SQLite", "-dsco", "SPATIALITE=YES", tmp_path / "a.sqlite", source]
    subprocess.run(command, check=True)
    assert Imported(tmp_path / "a.sqlite").catchments["2"][0].equals(square(1))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_shapefile_given_as_all_its_parts_in_upper_case_with_no_code_page(tmp_path, encoding):
    write_layer(tmp_path / "a.shp", CHAIN, squares(2), encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    read = Imported(*[part.rename(tmp_path / part.name.upper()) for part in tmp_path.glob("a.*")])
    assert (read.reaches["01"]["name"], read.findings) == ("Saône", {})


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_prj_saved_by_an_editor(tmp_path, encoding):
    prj = write_layer(tmp_path / "a.shp", CHAIN, squares(2)).with_suffix(".prj")
    prj.write_text(prj.read_text().replace('PROJCS["', 'PROJCS["Réseau_'), encoding=encoding)
    (crs,) = Imported(tmp_path).crs
    assert CRS(crs).equals(EQUAL_AREA, ignore_axis_order=True)


@pytest.mark.parametrize("part", [".shp", ".shx", ".dbf"])
def test_a_shapefile_names_its_missing_or_short_part(tmp_path, part):
    path = write_layer(tmp_path / "a.shp", CHAIN, squares(2)).with_suffix(part)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(BadFileError, match=f"a{part} is damaged or cut short"):
        Imported(tmp_path)
    path.unlink()
    with pytest.raises(BadFileError, match=f"a{part} is missing"):
        Imported(tmp_path)


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.97])
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".fgb", ".parquet", ".zip"])
def test_a_file_cut_short_is_refused(tmp_path, suffix, kept):
    columns = {"id": range(1, 301), "toid": [0] * 300}
    path = write_layer(tmp_path / f"a{suffix.replace('.zip', '.fgb')}", columns, squares(300))
    if suffix == ".zip":
        path = zipped(tmp_path / "a.zip", {"a.fgb": path.read_bytes()})
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(BadFileError, match=f"a{suffix} .*{'cut.short' if kept else 'empty'}"):
        Imported(path)


def test_nothing_to_read(tmp_path):
    with pytest.raises(BadFileError, match="does not exist"):
        Imported(tmp_path / "a.gpkg")
    with pytest.raises(BadFileError, match=r"only a\.zip/a\.pdf"):
        Imported(zipped(tmp_path / "a.zip", {"a.pdf": "%PDF"}))


@pytest.mark.parametrize("name", ["a.vrt", "a.csv", "a.gpkg", "a.geojson", "a.dbf", "a.tif"])
def test_a_vrt_is_not_followed_under_any_name(tmp_path, name):
    (tmp_path / "other.csv").write_text("id,toid\n1,2")
    text = (
        '<OGRVRTDataSource><OGRVRTLayer name="other">'
        f"<SrcDataSource>{tmp_path}/other.csv</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    (tmp_path / name).write_text(text)
    for path in tmp_path / name, zipped(tmp_path / "a.zip", {name: text}):
        with pytest.raises(BadFileError, match=r"VRT|damaged|no table"):
            Imported(path)


@pytest.mark.parametrize(
    ("kind", "sql"),
    [
        ("table", "CREATE VIRTUAL TABLE extra USING VirtualText('other.csv', 'UTF-8')"),
        ("table", "CREATE VIRTUAL TABLE extra /* USING rtree( */ USING VirtualOGR('other.csv')"),
        ("view", "CREATE VIEW extra AS SELECT ogr_datasource_load_layers('other.csv')"),
    ],
)
def test_a_geopackage_that_reaches_other_files_is_refused(tmp_path, kind, sql):
    path = write_layer(tmp_path / "a.gpkg", CHAIN, squares(2))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute(
            "INSERT INTO sqlite_master VALUES (?, 'extra', 'extra', 0, ?)", (kind, sql)
        )
    with pytest.raises(BadFileError, match="extra, that could read other files"):
        Imported(path)


def test_a_linked_crs_is_not_followed(tmp_path):
    path = write_layer(tmp_path / "a.geojson", CHAIN, squares(2))
    link = {"type": "link", "properties": {"href": (tmp_path / "a.wkt").as_uri()}}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"crs": link}))
    with pytest.raises(BadFileError, match="CRS as a link"):
        Imported(path)


def test_archive_entries_stay_inside(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    link = zipfile.ZipInfo("a.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for entry in "../../a.csv", "..\\..\\a.csv", str(scratch / "a.csv"), link:
        with pytest.raises(BadFileError, match="is a link or lies outside"):
            Imported(zipped(tmp_path / "a.zip", {entry: "id,toid\n1,2"}))
    assert not list(scratch.iterdir())


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setenv("WATERSHED_MAX_UNPACKED_MB", "1")
    text = "id,toid\n1,2" + "\n" * 600_000
    inner = zipped(tmp_path / "inner.zip", {"a.csv": text})
    assert Imported(zipped(tmp_path / "one.zip", {"a.zip": inner.read_bytes()})).links
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode() * 2))
    for path in (
        zipped(tmp_path / "two.zip", dict.fromkeys(["a.zip", "b.zip"], inner.read_bytes())),
        zipped(tmp_path / "a.xlsx", {"xl/workbook.xml": text * 2}),
        tmp_path / "a.gz",
    ):
        with pytest.raises(TooLargeError, match="WATERSHED_MAX_UNPACKED_MB"):
            Imported(path)
