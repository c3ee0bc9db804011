"""Tables as people save them give what the clean file gives, or a message with the cause."""

import json
import math

import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.layers import Imported
from tests.support.tables import NETWORK, TABLE_FORMS
from watershed.core.errors import BadFileError, TooLargeError
from watershed.core.ids import normalise_id
from watershed.formats.files.containers import open_layer
from watershed.formats.files.values import NotNumbersError, normalise_ids, parse_numbers


def rows_of(path, **options):
    with open_layer(path, **options) as layer:
        return [layer.columns, *(list(row.values()) for row in layer.read().to_pylist())]


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_a_network_in_any_form(tmp_path, form):
    read = Imported(TABLE_FORMS[form](tmp_path))
    assert read.arrows() == {"0101>101", "101>7"}
    assert [reach["name"] for reach in read.reaches.values()] == [row[2] for row in NETWORK[1:]]
    assert read.attributes == {"load": {"0101": 1.5, "101": 1234.25, "7": 0.125}}


def test_a_gauge_list_saved_by_a_spreadsheet(tmp_path):
    text = (
        "Pegel, Stand 2024;;;\r\n;;;\r\nNr;Name;Ost;Nord\r\n0101;Mühle;7,5;50,25\r\n101;€;8;51\r\n"
    )
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    with open_layer(tmp_path / "a.csv") as layer:
        table = layer.read()
        assert layer.ids(table, "Nr").to_pylist() == ["0101", "101"]
        assert table["Name"].to_pylist() == ["Mühle", "€"]
        assert layer.numbers(table, layer.require("ost")).tolist() == [7.5, 8]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("site\n0101\n7\n", [["site"], ["0101"], ["7"]]),
        ("My gauges\n\nsite\n0101\n", [["site"], ["0101"]]),
        ("a,b\nx,y\nz,w", [["a", "b"], ["x", "y"], ["z", "w"]]),
        ("site\nAB\n7\n", [["site"], ["AB"], ["7"]]),
        (",b,c\nP,Q,R\n", [["column_1", "b", "c"], ["P", "Q", "R"]]),
        ("a,b,c\n1,2\n", [["a", "b", "c"], ["1", "2", None]]),
        ("a,a,\n1,2,\n", [["a", "a_2"], ["1", "2"]]),
        (",a,b\n0,1,2\n", [["column_1", "a", "b"], ["0", "1", "2"]]),
        ('a, b\n1, "x,\ny"\n2,z\n', [["a", "b"], ["1", "x,\ny"], ["2", "z"]]),
        ("a;b\n1;2,5\n", [["a", "b"], ["1", "2,5"]]),
        ("a,b\n1,x;y\n2,z\n", [["a", "b"], ["1", "x;y"], ["2", "z"]]),
        ("# a, b, c\nsite\tv\n15s\t8n\n01\t2\n", [["site", "v"], ["01", "2"]]),
        ("id toid\n1   2\n", [["id", "toid"], ["1", "2"]]),
        ("id,2001,2002\n1,5,6\n", [["id", "2001", "2002"], ["1", "5", "6"]]),
    ],
)
def test_layouts(tmp_path, text, expected):
    (tmp_path / "a.txt").write_text(text)
    assert rows_of(tmp_path / "a.txt") == expected


def test_an_irregular_row_deep_in_a_file_loses_no_other(tmp_path):
    rows = [f"{at},{'x' * 100},1" for at in range(60_000)]
    rows[50_000] = "50000,x"
    (tmp_path / "a.csv").write_text("\n".join(["id,a,b", "", ",,", *rows]))
    with open_layer(tmp_path / "a.csv") as layer:
        assert layer.read(["id"])["id"].to_pylist() == list(map(str, range(60_000)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"id,toid,v\n1,2,3,5\n2,,4\n", "more cells than its 3 columns"),
        (b'id,toid,name\n1,2,"Elk\n2,,Ash\n', "never closed"),
        (b"\xef\xbb\xbf\r\n \r\n", "is empty"),
        ("id,toid\n1,2".encode("utf-16")[:-1], "cut short"),
        (b"id,toid\n" + b"1,2\n" * 2000 + b"\0" * 99, "zero bytes"),
    ],
)
def test_broken_tables_name_the_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(BadFileError, match=cause):
        Imported(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Река Волга у города", "cp1251"), ("利根川の上流にある橋", "cp932"), ("Saône", "latin-1")],
)
def test_code_pages(tmp_path, name, encoding):
    (tmp_path / "a.csv").write_bytes(f"id,name\n1,{name}\n".encode(encoding))
    assert rows_of(tmp_path / "a.csv")[1] == ["1", name]


def test_a_stray_byte_does_not_garble_the_rest_and_a_guess_is_reported(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("id,toid,name\n1,,Saône\xa0Rhône\n2,,".encode() + b"\xff")
    assert Imported(path).reaches["1"]["name"] == "Saône Rhône"
    path.write_bytes(b"id,toid,name\n1,,Sa\xf4ne")
    assert Imported(path).findings == {"guessed_encoding": ["a.csv (cp1252)"]}


def test_a_workbook_with_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "toid"])
    book.active["CA700000"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(TooLargeError, match="700,000 rows by 79 columns"):
        Imported(tmp_path / "a.xlsx")


def test_a_workbook_with_a_sheet_of_notes_and_an_id_it_rounded(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("reaches")
    for row in ["id", "toid"], [15000500083548, 0]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert rows_of(tmp_path / "a.xlsx", expect=["toid"])[1] == ["15000500083548", "0"]
    sheet.append([2**53 + 1, 0])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(BadFileError, match="rounded"):
        Imported(tmp_path / "a.xlsx")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_keeps_text_as_typed(tmp_path, encoding):
    properties = {"id": "0101", "day": "2024-01-02", "name": "Saône", "big": 2**64 + 1}
    feature = {"type": "Feature", "properties": properties, "geometry": None}
    text = json.dumps(feature, ensure_ascii=False)
    (tmp_path / "a.geojsonl").write_text(f"{text}\n{text}\n", encoding=encoding)
    assert rows_of(tmp_path / "a.geojsonl")[1:] == [list(map(str, properties.values()))] * 2


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (["1,5", "1.234,5", "2.000"], None, [1.5, 1234.5, 2000]),
        (["1,234.5", "2,000"], None, [1234.5, 2000]),
        (["1,234"], ",", [1.234]),
        (["1,234"], ".", [1234]),
        (["1,234,567", "1,000"], None, [1234567, 1000]),
        (["1 234,5", "−2", "1'000", "+1E3"], None, [1234.5, -2, 1000, 1000]),
        (["1.5"], ",", [1.5]),
        (["1.200", "30"], ",", [1200, 30]),
        (["１２．５"], None, [12.5]),
        (["NA", "-", "#N/A", "-9999", "inf", " "], None, [math.nan] * 6),
    ],
)
def test_numbers(cells, decimal, expected):
    values = parse_numbers(pa.array(cells), decimal=decimal).tolist()
    assert values == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "decimal"),
    [(["1,234"], None), (["1.234"], ","), (["5 km"], None), (["1,5", "2.5", "1,234"], None)],
)
def test_doubtful_numbers_are_refused(cells, decimal):
    with pytest.raises(NotNumbersError):
        parse_numbers(pa.array(cells), decimal=decimal)
    assert math.isnan(parse_numbers(pa.array(cells), decimal=decimal, strict=False)[-1])


@pytest.mark.parametrize(
    ("value", "expected"),
    [(7, "7"), (7.0, "7"), (" 7.00", "7"), ("007", "007"), ("1.10", "1.10"), ("1e5", "1e5")],
)
def test_one_id(value, expected):
    assert normalise_id(value) == expected


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.text("0017.,- x", max_size=6), min_size=1)
    | st.lists(st.from_regex(r"[1-9]\.[0-9]{1,3}e\+0[0-9]", fullmatch=True), min_size=1)
    | st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1)
    | st.lists(st.floats(-1e15, 1e15), min_size=1)
)
def test_a_column_of_ids_is_spelled_as_each_would_be(values):
    spelled = normalise_ids(pa.array(values)).to_pylist()
    assert spelled == [normalise_id(value) or None for value in values]
