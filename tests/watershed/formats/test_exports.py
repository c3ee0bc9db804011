import csv
import datetime
import json
import zipfile
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pyarrow.parquet as pq
import pyogrio.raw
import pytest
import shapely

from indexing.geodesy import areas_km2
from tests.support.networks import random_sample
from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.formats.exports import spool
from watershed.formats.exports.files import FORMATS, write_features
from watershed.formats.exports.geojson import Feature

ENDINGS = [each.extension for each in FORMATS.values()] + [".shp"]
BOX = shapely.box(10, 50, 11, 51)


def read(path):
    """Open an export in GDAL; GeoParquet, for which its wheel has no driver, in Arrow."""
    if path.suffix == ".parquet":
        table = pq.read_table(path)
        geometry = json.loads(table.schema.metadata[b"geo"])["primary_column"]
        return table.to_pydict(), shapely.from_wkb(table[geometry].to_pylist())
    meta, _, shapes, columns = pyogrio.raw.read(path)
    assert path.suffix == ".csv" or meta["crs"] == "EPSG:4326"
    values = {name: column.tolist() for name, column in zip(meta["fields"], columns, strict=True)}
    return values, shapely.from_wkb(shapes)


def test_each_export_opens_again_with_the_same_areas(load, command, tmp_path):
    load(random_sample(5, 50, holes=0.25))
    expected = [
        each["properties"] for each in json.loads(command("delineate", "net", "--all"))["features"]
    ]
    areas = [each["area_km2"] or 0 for each in expected]
    assert 0 in areas
    for ending in ENDINGS:
        path = tmp_path / f"out{ending}"
        assert command("delineate", "net", "--all", "-o", path) == ""
        values, shapes = read(path)
        assert values["Name" if ending == ".kml" else "reach_id"] == [
            e["reach_id"] for e in expected
        ]
        assert areas_km2(shapes) == pytest.approx(areas, rel=1e-8), ending
        stated = np.nan_to_num([float(area or 0) for area in values["area_km2"]])
        assert stated == pytest.approx(areas, rel=1e-12)
        assert (shapely.is_valid(shapes) | shapely.is_missing(shapes)).all()


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("shape", [shapely.Point(1, 2), shapely.LineString([(0, 0), (1, 2)])])
def test_late_columns_and_odd_cells_are_kept(tmp_path, monkeypatch, ending, shape):
    monkeypatch.setattr(spool, "_PAGE_ROWS", 1)
    first = {"code": "0101", "fid": "a", "geom": 1, "geometry": "g", "wkt": "w", "mixed": 1}
    first |= {"day": datetime.date(2020, 2, 1), "cost": Decimal("1.5"), "list": [{"a": 1}]}
    first |= {"when": datetime.datetime(2020, 2, 1, 3), "raw": b"\0", "flag": True}
    second = {"code": "Süd <b>x</b>", "fid": "a", "geom": 2.5, "mixed": "x\x01", "error": "lost"}
    write_features([Feature(first, shape), Feature(second, shape.wkb)], tmp_path / f"out{ending}")
    values, shapes = read(tmp_path / f"out{ending}")
    assert values["code"] == ["0101", "Süd <b>x</b>"]
    assert values["fid"] == ["a", "a"]
    assert list(map(float, values["geom"])) == [1, 2.5]
    assert values["error"][1] == "lost"
    assert shapely.equals(shapes, shape).all()


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("count", [0, 2])
def test_features_without_geometry_still_make_a_file(tmp_path, ending, count):
    write_features([Feature({"error": "lost"})] * count, tmp_path / f"out{ending}")
    if count and ending != ".parquet":
        assert (
            pyogrio.read_info(tmp_path / f"out{ending}", force_feature_count=True)["features"]
            == count
        )
    assert (tmp_path / f"out{ending}").stat().st_size


def test_long_names_in_a_shapefile_stay_distinct_and_have_a_key(tmp_path):
    row = {"upstream_area_km2": 2.59, "upstream_area_mi2": 1.0, "upstream_a": 7, "流域": "é" * 200}
    report = Report()
    write_features([Feature(row, BOX)], tmp_path / "out.zip", report)
    values, _ = read(tmp_path / "out.zip")
    lines = zipfile.ZipFile(tmp_path / "out.zip").read("out.fields.txt").decode().splitlines()
    key = dict(line.split("\t") for line in lines[1:])
    assert len(key) == 4
    assert max(map(len, key)) <= 10
    assert {key[name]: column[0] for name, column in values.items()} == row | {"流域": "é" * 127}
    assert key["upstream_a"] == "upstream_a"
    assert report.findings["text_cut"].examples == ["流域"]


def test_an_integer_beyond_64_bits_keeps_its_digits(tmp_path):
    write_features([Feature({"big": 2**63}, BOX)], tmp_path / "out.gpkg")
    assert read(tmp_path / "out.gpkg")[0]["big"] == [str(2**63)]


def test_text_stays_text(tmp_path):
    names = ["=1+1", "<b>x</b>", " @SUM(A1)", "-3.5", "+A1", "\tx"]
    features = [Feature({"name": name, "description": name}, BOX) for name in names]
    write_features(features, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        cells = [row["name"] for row in csv.DictReader(file)]
    assert cells == ["'=1+1", "<b>x</b>", "' @SUM(A1)", "-3.5", "'+A1", "'\tx"]
    write_features(features, tmp_path / "out.kml")
    kml = ElementTree.parse(tmp_path / "out.kml")
    assert "<b>x</b>" in [each.text for each in kml.iterfind(".//{*}name")]
    assert kml.find(".//{*}b") is kml.find(".//{*}description") is None


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_failed_export_leaves_what_was_there(tmp_path, ending):
    def features():
        yield Feature({"a": 1}, BOX)
        raise KeyboardInterrupt

    path = tmp_path / f"out{ending}"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        write_features(features(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")
    with pytest.raises(RefusedError, match="cannot be written"):
        write_features(features(), tmp_path / "nowhere" / path.name)


def test_an_interruption_inside_gdal_leaves_no_file(tmp_path, monkeypatch):
    pages = spool.Spool.pages

    def interrupted(self):
        yield from pages(self)
        raise KeyboardInterrupt

    monkeypatch.setattr(spool.Spool, "pages", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_features([Feature({"a": 1}, BOX)], tmp_path / "out.gpkg")
    assert not list(tmp_path.iterdir())
