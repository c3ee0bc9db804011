import csv
import io
import json

import pyogrio.raw
import pytest
import shapely

from tests.support.networks import CRS, Sample, km, lonlat, square
from tests.support.sites import line, valley, write_table
from watershed.builder.generations import delete_network
from watershed.core.errors import RefusedError
from watershed.formats.options import SiteOptions
from watershed.importers.sites.loading import load_sites
from watershed.jobs import changes
from watershed.models import Site
from watershed.queries.sites import (
    find_source,
    list_sources,
    read_sites,
    sites_of,
    sites_passed,
    with_sites,
)
from watershed.queries.snapshot import open_network
from watershed.queries.traces import navigate


@pytest.fixture
def add(db, tmp_path):
    """`add(header, *rows, **options)` loads a source, and returns its warnings by code."""

    def add(*rows, source="gauges", progress=lambda stage, done: None, **options):
        path = write_table(tmp_path / "sites.csv", *rows)
        report = load_sites("net", source, path, SiteOptions(**options), progress=progress)
        return {warning["code"]: warning["examples"] for warning in report["warnings"]}

    return add


def stored(source="gauges"):
    return {site.site_id: site for site in sites_of(find_source(open_network("net"), source))}


def reaches(source="gauges"):
    return {site_id: site.reach_id for site_id, site in stored(source).items()}


def upstream_of(reach_id):
    passed = sites_passed(navigate(open_network("net"), reach_id, "UT"))
    return [site.site_id for site in read_sites([row for row, _ in passed])]


def test_gauges_snap_where_their_publisher_put_them(preload, data):
    path = data / "new-hope" / "new_hope.gpkg"
    preload(path)
    names = ["SOURCE_FEA", "Measure", "FLComID"]
    columns = pyogrio.raw.read(path, layer="Gage", columns=names)[3]
    published = {site_id: rest for site_id, *rest in zip(*columns, strict=True)}
    for snap in (False, True):
        report = load_sites("net", "gauges", path, SiteOptions(layer="Gage", snap=snap))
        assert (report["sites"], report["on_network"], report["outside"]) == (16, 13, 3)
        for site_id, site in stored().items():
            measure, comid = published[site_id]
            if site.key is None:
                assert site_id in ("0208675010", "02096842", "02096845")
                assert "outside the network" in site.error
            else:
                assert (site.reach_id, bool(site.snapped)) == (str(comid), snap)
                assert site.measure == pytest.approx(measure, abs=0.5 if snap else 0)
                assert site.snap_distance_m < 5


def test_a_spreadsheets_gauge_list_reads_as_a_clean_one(preload, add, tmp_path):
    preload(valley())
    header = ["id", "name", "lon", "lat", "area_km2"]
    rows = [
        ["0101", "Mühlbach", *lonlat(0.25, 0.4), 1.25],
        ["101", "Rivière", *lonlat(1.5, 0.6), 2.5],
        ["1.0", "Elk", *lonlat(2.5, 0.4), ""],
    ]
    assert add(header, *rows) == {}
    lines = [
        ";".join([*row[:2], *(str(cell).replace(".", ",") for cell in row[2:])])
        for row in (header, *rows)
    ]
    path = tmp_path / "saved.csv"
    path.write_bytes("\r\n".join(["Pegel, Übersicht;;;;", *lines]).encode("cp1252"))
    load_sites("net", "saved", path)
    assert reaches("saved") == {"0101": "A", "1.0": "C", "101": "B"}
    assert [site[1:-3] for site in stored("saved").values()] == [s[1:-3] for s in stored().values()]


@pytest.mark.postgis
def test_a_place_comes_from_the_measure_or_else_from_the_point(load, add):
    sample = valley()
    sample.flowlines["B"] = sample.flowlines["B"].reverse()
    load(sample)
    warnings = add(
        ["site_no", "COMID", "Measure", "x", "y", "owner"],
        ["measured", "A", 75, "", "", "Ann"],
        ["pointed", "B", "", *km(1.2, 0.6), ""],
        ["bare", "B", "", "", "", ""],
        ["snapped", "-9999", 3, *km(2.9, 0.4), ""],
        ["beyond", "C", 140, *km(9, 9), ""],
        ["foreign", "Z", 5, *km(0.5, 0.5), ""],
        ["at sea", "", "", *km(20, 0), ""],
        ["typo", "", "", "east", 7, ""],
        crs=CRS,
    )
    sites = stored()
    assert {name: (site.reach_id, site.measure) for name, site in sites.items() if site.key} == {
        "measured": ("A", 75),
        "pointed": ("B", pytest.approx(80)),
        "bare": ("B", None),
        "snapped": ("C", pytest.approx(10)),
        "beyond": ("C", 100),
    }
    assert sites["measured"].point == pytest.approx(lonlat(0.25, 0.5))
    assert sites["measured"].other_columns() == {"owner": "Ann"}
    assert warnings["outside_network"] == ["foreign", "at sea"]
    assert warnings["far_from_reach"] == warnings["measure_off_reach"] == ["beyond"]
    assert warnings["unplaced_sites"] == ["typo"]
    assert any("'east'" in example for example in warnings["bad_coordinates"])
    assert "no reach 'Z'" in sites["foreign"].error
    assert "from the nearest catchment" in sites["at sea"].error


def test_the_area_and_the_radius_choose_the_stream(preload, add):
    preload(valley())
    rows = ["id", "lon", "lat", "DASqKm"], ["g", *lonlat(2.3, 0.6), 1]
    assert (add(*rows), reaches()) == ({}, {"g": "T"})
    assert (add(*rows, radius=20), reaches()) == ({"area_mismatch": ["g"]}, {"g": "C"})


def test_headers_in_words_a_row_of_units_and_marks_for_no_reach(preload, add):
    preload(valley())
    warnings = add(
        ["Station ID", "Reach ID", "Longitude", "Latitude", "Area (km²)"],
        ["", "-", "deg", "deg", "km2"],
        ["g", "N/A", *lonlat(2.3, 0.6), 1],
        ["h", "A", "", "", ""],
    )
    assert (warnings["rows_skipped"], reaches()) == (["row 1"], {"g": "T", "h": "A"})


def test_reach_ids_of_another_network_are_passed_over_unless_named(preload, add):
    preload(valley())
    rows = ["id", "comid", "lon", "lat"], ["g", 8893140, *lonlat(0.5, 0.5)]
    assert (add(*rows), reaches()) == ({"reach_ids_unknown": ["g"]}, {"g": "A"})
    assert "none_on_network" in add(*rows, reach_field="comid")
    assert reaches() == {"g": ""}


@pytest.mark.postgis
def test_sites_follow_the_network_through_every_change(preload, load, add):
    preload(valley())
    add(
        ["id", "reach_id", "lon", "lat"],
        ["by id", "A", "", ""],
        ["by place", "", *lonlat(0.5, 0.4)],
        ["later by id", "N", "", ""],
        ["later by place", "", *lonlat(7.5, 0.4)],
    )
    before = {name: site._replace(key=0) for name, site in stored().items()}
    changes.reindex("net", base=3)
    assert {name: site._replace(key=0) for name, site in stored().items()} == before
    assert sorted(upstream_of("C")) == ["by id", "by place"]

    load(Sample({"N": []}, {"N": square(7, 0)}, {"N": line((7, 0.5), (8, 0.5))}), mode="append")
    assert sorted(upstream_of("N")) == ["later by id", "later by place"]
    assert list_sources(open_network("net"))[0].on_network == 4

    # The id A now names another river.
    load(valley("XBCA"), mode="replace")
    assert (upstream_of("A"), upstream_of("X")) == (["by id"], ["by place"])
    assert load.warnings["sites_left_outside"]["count"] == 2
    assert len(stored()) == 4
    delete_network("net")
    assert not Site.objects.exists()


@pytest.mark.postgis
def test_a_build_that_ends_during_a_load_leaves_no_stale_tie(preload, add):
    preload(valley())
    pending = [lambda: changes.reindex("net")]

    def progress(stage, done):
        if stage == "Placing" and pending:
            pending.pop()()

    add(["id", "reach_id"], ["g", "A"], progress=progress)
    assert (pending, upstream_of("C")) == ([], ["g"])


@pytest.mark.postgis
def test_a_reader_never_mixes_an_old_index_with_new_ties(preload, add):
    preload(valley())
    add(["id", "reach_id"], ["g", "A"])
    pending = [lambda: changes.reindex("net")]

    def read(snapshot):
        trace = navigate(snapshot, "C", "UT")
        if pending:
            pending.pop()()
        return sites_passed(trace)

    assert len(with_sites("net", read)) == 1


@pytest.mark.postgis
def test_loading_a_source_again_replaces_it_whole(preload, add, command):
    revision = preload(valley()).revision
    add(["id", "reach_id"], ["old", "A"], ["kept", "A"])
    add(["id", "reach_id"], ["dam", "B"], source="dams")
    assert add(["id", "reach_id"], ["kept", "T"], ["kept", "T"], source="Gauges") == {
        "repeated_rows": ["kept"]
    }
    assert (reaches(), reaches("dams")) == ({"kept": "T"}, {"dam": "B"})
    assert open_network("net").revision != revision
    command("delete_sites", "net", "GAUGES")
    assert upstream_of("C") == ["dam"]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([["id", "reach_id"], ["g", "A"], ["g", "B"]], {}, "Sites 1 and 2 .* share the id 'g'"),
        ([["id", "reach_id"], ["g", "A"], ["", "B"]], {}, "Site 2 .* has no id"),
        ([["id", "reach_id"], ["g\nh", "A"]], {}, "control character"),
        ([["id", "reach_id"]], {}, "no rows"),
        ([["id", "owner"], ["g", "Ann"]], {}, "no coordinate columns.*--reach-field"),
        ([["id", "lon", "lat"], ["g", 40, -105]], {}, "look swapped"),
        ([["id", "x", "y"], ["g", *km(0, 0)]], {}, "--crs"),
        ([["id", "reach_id", "passability"], ["g", "A", 50]], {}, "share from 0"),
        ([["id", "reach_id"], ["g", "A"]], {"id_field": "code"}, "no column code"),
        ([["id", "reach_id"], ["g", "A"]], {"radius": -1}, "radius"),
        ([["id", "reach_id"], ["g", "A"]], {"source": "COMID"}, "Choose another name"),
        ([["id", "reach_id"], ["g", "A"]], {"source": "a/b"}, "cannot name a source"),
    ],
)
def test_a_refused_file_leaves_the_old_sites(preload, add, rows, options, message):
    preload(valley())
    add(["id", "reach_id"], ["old", "A"])
    with pytest.raises(RefusedError, match=message):
        add(*rows, **options)
    assert reaches() == {"old": "A"}


@pytest.mark.postgis
def test_a_site_has_a_watershed_and_totals_on_the_command_line(preload, command, tmp_path):
    preload(valley())
    point = shapely.geometry.mapping(shapely.Point(lonlat(1.5, 0.5)))
    feature = {"type": "Feature", "properties": {"id": 7}, "geometry": point}
    path = tmp_path / "sites.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    assert "1 site, 1 on the network" in command("load_sites", "net", "gauges", path)
    (found,) = json.loads(command("delineate", "net", "--site", "gauges", "7"))["features"]
    assert found["properties"]["area_km2"] == pytest.approx(2, rel=1e-4)
    (totals,) = json.loads(command("totals", "net", "--site", "gauges", "7", "--json"))
    assert totals["attributes"]["rain"]["sum"] == 3


def test_connectivity_of_two_dams_on_one_reach(preload, add, command):
    preload(valley())
    add(
        ["id", "name", "reach_id", "measure", "passability"],
        ["upper", "=1+1", "B", 75, ""],
        ["lower", "<b>x</b>", "B", 25, 0.5],
        ["lost", "", "Z", "", ""],
        source="dams",
    )
    lost, lower, upper = json.loads(command("connectivity", "net", "--barriers", "dams", "--json"))
    # Sections of 2.25, 0.5 and 1.25 km, from the outlet up.
    dci = 100 * (2.25**2 + 0.5**2 + 1.25**2 + 2 * 0.5 * 2.25 * 0.5) / 16
    names = ("upstream_km", "downstream_km", "joined_km", "barriers_below", "next_below", "dci")
    assert [lower[name] for name in names] == [0.5, 2.25, 2.75, 0, None, dci]
    assert [upper[name] for name in names] == [1.25, 0.5, 1.75, 1, "lower", dci]
    assert lower["dci_without"] == 100 * (2.75**2 + 1.25**2) / 16
    assert (lost["dci"], "outside the network" in lost["error"]) == (None, True)

    table = command("connectivity", "net", "--barriers", "dams", "--passability", "1")
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [row["name"] for row in rows] == ["", "<b>x</b>", "'=1+1"]
    assert float(rows[1]["dci_without"]) == 100


@pytest.mark.postgis
def test_connectivity_is_by_basin_and_tells_of_ways_round(load, add, command, tmp_path):
    links = {"A": ["B", "D"], "B": ["C"], "C": [], "D": ["E"], "E": [], "dry": []}
    load(Sample(links, values={"length_km": dict.fromkeys("ABCDE", 1)}))
    add(["id", "reach_id"], ["a", "A"], ["b", "B"], ["e", "E"], ["f", "dry"])
    command("connectivity", "net", "--barriers", "gauges", "-o", tmp_path / "dams.geojson")
    rows = [
        row["properties"] for row in json.loads((tmp_path / "dams.geojson").read_text())["features"]
    ]
    assert [(row["outlet_id"], row["upstream_km"], row["bypassed"]) for row in rows] == [
        ("C", 1, False),
        ("C", 1, True),
        ("E", 2, True),
        ("dry", None, False),
    ]
    assert [row["dci"] for row in rows] == [pytest.approx(100 / 3)] * 2 + [100, None]
    assert "no lengths" in rows[3]["error"]
    assert "leads round" in command.stderr

    load(Sample(links), mode="replace")
    with pytest.raises(RefusedError, match="no lengths"):
        command("connectivity", "net", "--barriers", "gauges")
