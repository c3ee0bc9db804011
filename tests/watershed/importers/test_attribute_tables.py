import json

import pytest

from tests.support.networks import Sample, square
from watershed.core.errors import RefusedError
from watershed.models import RiverSystem


@pytest.fixture
def add(preload, command, tmp_path):
    """Load the chain 007 > 7 > 8 > 9, and return a function that adds tables to it."""
    links = {"007": ["7"], "7": ["8"], "8": ["9"], "9": []}
    preload(Sample(links, {reach: square(x, 0) for x, reach in enumerate(links)}))

    def add(*texts, options=()):
        paths = [tmp_path / f"table{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode("cp1252"))
        report = json.loads(command("load_attributes", "net", *paths, *options, "--json"))
        return report, {each["code"]: each["examples"] for each in report["warnings"]}

    add.totals = lambda: json.loads(command("totals", "net", "--reach", "9", "--json"))[0][
        "attributes"
    ]
    return add


@pytest.mark.postgis
def test_a_table_adds_totals_without_building_geometry(add):
    systems = list(RiverSystem.objects.values_list("pk", "retired"))
    report, warnings = add(
        "COMID,people,town\n007,10,a\n7.0,-9999,b\n8,,c\n8,5,c\n55,1,d\n-,persons,e\n"
    )
    assert list(RiverSystem.objects.values_list("pk", "retired")) == systems
    assert (report["attributes"], report["matched"]) == (["people"], 3)
    assert warnings["unmatched_ids"] == ["55"]
    assert warnings["duplicate_ids"] == warnings["conflicting_values"] == ["8"]
    assert warnings["reaches_without_row"] == ["9"]
    assert warnings["rows_without_id"] == ["row 6"]
    assert warnings["skipped_columns"] == ["town"]
    assert add.totals()["people"] == pytest.approx(
        {"sum": 10, "mean": 10, "min": 10, "max": 10, "missing": 3, "area_share": 0.25}
    )


def test_a_spreadsheets_table_reads_like_a_clean_one(add):
    add("Größen 2020\n\nid;Fläche\n007;1,5\n7;2,25\n8;-1\n9;NA\n", options=["--missing", "-1"])
    area = add.totals()["Fläche"]
    assert (area["sum"], area["missing"]) == (3.75, 2)


def test_parts_of_a_table_are_put_together_and_a_later_table_replaces(add):
    _, warnings = add("id,a\n7,1\n8,2\n", "id,A\n9,4\n", "id,b\n9,8\n")
    assert "duplicate_ids" not in warnings
    assert {name: each["sum"] for name, each in add.totals().items()} == {"a": 7, "b": 8}
    _, warnings = add("id,a\n7,16\n")
    assert warnings["replaced_attributes"] == ["a"]
    assert {name: each["sum"] for name, each in add.totals().items()} == {"a": 16, "b": 8}


def test_the_id_column_is_the_one_that_names_reaches(add):
    add("comid,id,v\n100,7,1\n200,8,2\n")
    assert {name: each["sum"] for name, each in add.totals().items()} == {"v": 3}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,v\n1,1\n2,2\n", (), "No id in table0.csv is a reach"),
        ("name,v\nx,1\n", (), "--id-field"),
        ("id,comid,v\n7,8,1\n8,9,2\n", (), "could be the reach ids"),
        ("id,v\n7,1\n", ("--attribute", "w"), "no column w"),
        ("id,v\n7,1\n8,2\n9,lots\n", (), "'lots'"),
        ("id,v\n7,x\n", (), "no column of numbers"),
        ("id,v\n", (), "no rows"),
        ("id,v\n7,1\n", ("--categorical",), "does not apply to a table"),
    ],
)
def test_a_bad_table_changes_nothing(add, text, options, message):
    with pytest.raises(RefusedError, match=message):
        add(text, options=options)
    assert add.totals() == {}
