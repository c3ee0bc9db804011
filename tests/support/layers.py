"""Writes small layers in any container, and walks what an importer makes of them."""

import json
from collections import defaultdict

import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely
from pyproj import CRS

from watershed.core.report import Report
from watershed.formats.dataset import JUNCTION_PREFIX
from watershed.formats.options import ReadOptions
from watershed.importers.reader import read_dataset

EQUAL_AREA = "EPSG:5070"
ORIGIN = (500_000, 1_500_000)
DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".gdb": "OpenFileGDB",
    ".geojson": "GeoJSON",
    ".fgb": "FlatGeobuf",
}


def in_km(shape):
    """Place a shape drawn in kilometres in the equal-area CRS."""
    return shapely.transform(shape, lambda points: points * 1000 + ORIGIN)


def square(column, row=0):
    return in_km(shapely.box(column, row, column + 1, row + 1))


def squares(count):
    return [square(column) for column in range(count)]


def lines(count):
    return [in_km(shapely.LineString([(at, 0.5), (at + 1, 0.5)])) for at in range(count)]


def write_layer(path, columns, shapes=None, *, layer=None, crs=EQUAL_AREA, **options):
    """Write columns and shapes (or their WKB); a second layer joins the first in its file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pa.table(columns)
    if shapes is not None:
        wkb = [s if isinstance(s, bytes) else shapely.to_wkb(s, flavor="iso") for s in shapes]
        table = table.append_column("geometry", pa.array(wkb, pa.binary()))
    if path.suffix == ".parquet":
        described = {"encoding": "WKB", "crs": crs and CRS(crs).to_json_dict()}
        geo = {"primary_column": "geometry", "columns": {"geometry": described}}
        pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)
        return path
    if shapes is not None:
        kind = "Unknown"
        if path.suffix == ".gdb":
            kind = "MultiPolygon" if shapes[0].area else "MultiLineString"
        options = {"geometry_name": "geometry", "geometry_type": kind, "crs": crs} | options
    driver = DRIVERS.get(path.suffix, "ESRI Shapefile")
    append = path.suffix == ".gdb" and path.exists()
    pyogrio.write_arrow(table, path, layer=layer, driver=driver, append=append, **options)
    return path


class Imported:
    """What some files are read as, with a plain walk over the links."""

    def __init__(self, *paths, **options):
        report = Report()
        self.shapes = {"catchment": defaultdict(list), "flowline": defaultdict(list)}
        self.crs = set()
        with read_dataset(paths, ReadOptions(**options), report) as dataset:
            for batch in dataset.shapes():
                self.crs.add(batch.crs)
                for reach, shape in zip(batch.ids, batch.geometries, strict=True):
                    self.shapes[batch.kind][reach].append(shape)
        self.product = dataset.product
        self.reaches = {row["id"]: row for row in dataset.reaches.to_pylist()}
        self.links = dataset.links.to_pylist()
        self.attributes = {
            name: dict(zip(self.reaches, values.tolist(), strict=True))
            for name, values in dataset.attributes.items()
        }
        self.findings = {code: found.examples for code, found in report.findings.items()}
        self.catchments, self.flowlines = self.shapes["catchment"], self.shapes["flowline"]

    def ways(self):
        """Return {reach: [(reach below, minor, fraction)]}, through any junctions."""
        leaving = defaultdict(list)
        for link in self.links:
            leaving[link["source"]].append(link)
        ways = {}
        for reach in self.reaches:
            found = {}
            for first in leaving[reach]:
                through = first["target"].startswith(JUNCTION_PREFIX)
                for last in leaving[first["target"]] if through else [first]:
                    has_main = any(not minor for minor, _ in found.values())
                    minor = first["minor"] or last["minor"] or has_main
                    found.setdefault(last["target"], (minor, last["fraction"]))
            ways[reach] = [(below, *rest) for below, rest in found.items()]
        return ways

    def arrows(self):
        """Return the ways as text: "A>B" is a main path and "A~B" a minor one."""
        return {
            f"{reach}{'~' if minor else '>'}{below}"
            for reach, ways in self.ways().items()
            for below, minor, _ in ways
        }
