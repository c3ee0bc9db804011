"""Real grids, through the commands, against their publishers' answers and pyflwdir's."""

import json

import numpy as np
import pyflwdir
import pyogrio.raw
import pytest
import rasterio
import shapely
from pyproj import Transformer

from tests.support.networks import in_crs
from watershed.models import Reach

pytestmark = pytest.mark.slow


@pytest.fixture
def ask(command, tmp_path):
    def ask(points, *options):
        """Return the features of a batch of (lon, lat) or (lon, lat, expected area)."""
        header = ("lon", "lat", "area_km2")[: len(points[0])]
        path = tmp_path / "points.csv"
        path.write_text("\n".join(",".join(map(str, row)) for row in [header, *points]))
        return features(command("delineate", "net", "--points", path, *options))

    return ask


def features(text):
    return json.loads(text)["features"]


def areas(found):
    return np.array([feature["properties"]["area_km2"] for feature in found])


def shape_of(feature):
    return shapely.geometry.shape(feature["geometry"])


def centres(raster, cells, crs=None):
    x, y = raster.xy(*np.divmod(cells, raster.width))
    to_lonlat = Transformer.from_crs(crs or raster.crs.to_wkt(), "EPSG:4326", always_xy=True)
    return np.column_stack(to_lonlat.transform(x, y)).tolist()


def test_logan_equals_taudem(data, command):
    from rasterio.features import shapes

    folder = data / "logan"
    command("load", "net", folder / "loganp.tif")
    with rasterio.open(folder / "logangw.tif") as raster:
        owners, transform, crs = raster.read(1), raster.transform, raster.crs.to_wkt()
    to_grid = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    upstream = {10: [10, 30], 20: [20, 40, 50], 30: [30], 40: [40], 50: [50]}
    found = features(
        command("delineate", "net", "--points", folder / "Outletsmoved.shp", "--split")
    )
    assert len(found) == 5
    for feature in found:
        cells = np.isin(owners, upstream[feature["properties"]["Id"]])
        parts = shapes(cells.astype(np.uint8), cells, transform=transform)
        theirs = shapely.union_all([shapely.geometry.shape(part) for part, _ in parts])
        ours = in_crs(shape_of(feature), to_grid).buffer(0)
        assert ours.symmetric_difference(theirs).area < 0.001 * theirs.area
        assert areas([feature]) == pytest.approx(theirs.area / 1e6, rel=0.001)


def test_moselle_equals_its_accumulation_and_its_classes_add_up(data, command, ask):
    folder, crs = data / "moselle", ("--crs", "EPSG:3035")
    command("load", "net", folder / "fdir.asc", *crs)
    with rasterio.open(folder / "facc.asc") as raster:
        counts = raster.read(1).ravel() + 1
        random = np.random.default_rng(2)
        cells = [random.choice(np.flatnonzero(counts > least), 150) for least in (0, 100)]
        cells = np.concatenate([*cells, [counts.argmax()]])
        points = centres(raster, cells, crs[1])
    assert areas(ask(points, "--split")) / 0.25 == pytest.approx(counts[cells], abs=0.01)

    command("load_attributes", "net", folder / "lc_1991.asc", "--name", "lc", "--categorical", *crs)
    command("load_attributes", "net", folder / "dem.asc", *crs)
    rows = json.loads(command("totals", "net", "--all", "--json"))
    for row in rows:
        classes = [row["attributes"][f"lc_{code}_km2"] for code in (1, 2, 3)]
        assert sum(each["sum"] for each in classes) == pytest.approx(row["area_km2"], rel=1e-9)
        assert sum(each["share"] for each in classes) == pytest.approx(1)
    basin = max(rows, key=lambda row: row["area_km2"])["attributes"]
    cover, heights = (
        np.loadtxt(folder / name, skiprows=6).ravel()[counts > 0]
        for name in ("lc_1991.asc", "dem.asc")
    )
    assert basin["lc_1_km2"]["sum"] == pytest.approx((cover == 1).sum() / 4, rel=1e-5)
    found = [basin["dem"][statistic] for statistic in ("mean", "min", "max")]
    assert found == pytest.approx([heights.mean(), heights.min(), heights.max()], rel=1e-6)


def test_moselle_loads_from_elevations(data, command):
    command("load", "net", data / "moselle" / "dem.asc", "--dem", "--crs", "EPSG:3035")
    assert sum(Reach.objects.values_list("catchment_km2", flat=True)) == pytest.approx(46545 / 4)
    # The model stops at the divide, and some flow leaves over it.
    assert Reach.objects.latest("upstream_km2").upstream_km2 > 0.8 * 46545 / 4


@pytest.mark.parametrize("name", ["rhine/rhine_d8.tif", "gan/flowdir.tif"])
def test_split_areas_equal_pyflwdirs(data, command, ask, name):
    command("load", "net", data / name, "--stream-km2", 25)
    with rasterio.open(data / name) as raster:
        codes = raster.read(1, masked=True).filled(247)
        flow = pyflwdir.from_array(
            codes, "d8", transform=raster.transform, latlon=raster.crs.is_geographic
        )
        theirs = flow.upstream_area("km2").ravel()
        random = np.random.default_rng(3)
        cells = np.concatenate(
            [random.choice(np.flatnonzero(theirs > km2), 100) for km2 in (0, 25)]
        )
        found = ask(centres(raster, cells), "--split")
    assert areas(found) == pytest.approx(theirs[cells], rel=0.005)
    assert all(shape_of(feature).is_valid for feature in found)


@pytest.mark.parametrize("name", ["new-hope/new_hope", "walker/walker"])
def test_no_split_of_nhdplus_exceeds_the_whole_or_has_scraps(data, command, ask, name):
    command("load", "net", data / f"{name}.gpkg")
    command("load_grid", "net", data / f"{name}_fdr.tif")
    random = np.random.default_rng(4)
    reaches = list(Reach.objects.exclude(catchment=None).order_by("reach_id"))
    chosen = [reaches[at] for at in random.integers(len(reaches), size=60)]
    places = [reach.flowline.interpolate_normalized(random.random()).coords for reach in chosen]
    gauges = [(*place, reach.upstream_km2) for place, reach in zip(places, chosen, strict=True)]
    for points in (places, gauges):
        for cut, whole in zip(ask(points, "--split"), ask(points), strict=True):
            assert areas([cut]) <= areas([whole]) * (1 + 1e-12)
            cut, whole = shape_of(cut), shape_of(whole)
            assert cut.is_valid
            assert cut.difference(whole).area < 1e-11 * cut.length
            assert shapely.get_num_geometries(cut) <= shapely.get_num_geometries(whole)


def test_new_hope_gauges_come_closer_to_their_stated_areas(data, command):
    network = data / "new-hope" / "new_hope.gpkg"
    command("load", "net", network)
    command("load_grid", "net", data / "new-hope" / "new_hope_fdr.tif")
    command("load_sites", "net", "gauges", network, "--layer", "Gage", "--id-field", "SOURCE_FEA")
    columns = ["SOURCE_FEA", "FLComID", "DASqKm"]
    about, _, _, values = pyogrio.raw.read(network, layer="Gage", columns=columns)
    ids, reaches, stated = (values[list(about["fields"]).index(name)] for name in columns)
    known = np.isin(reaches.astype(int).astype(str), Reach.objects.values_list("reach_id"))
    assert known.sum() == 13
    asked = ("delineate", "net", "--site", "gauges", *ids[known])
    whole, cut = (
        areas(features(command(*asked, *more))) / stated[known] for more in ([], ["--split"])
    )
    assert np.median(abs(cut - 1)) < np.median(abs(whole - 1))
    assert cut.min() > 0.5
