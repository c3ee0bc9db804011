"""An option is declared once; the command, the job, the form and the schema follow from that."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import load_command_class

from api.serializers.jobs import request_serializer
from tests.support.admin import ROOT, text_of
from watershed.admin.forms import OptionsForm
from watershed.core.errors import RefusedError
from watershed.core.options import Option
from watershed.formats.options import AttributeOptions, ReadOptions
from watershed.jobs import control, execution
from watershed.jobs.options import OPTIONS, check_options
from watershed.models import Task

COMMANDS = {
    "import": "load",
    "reindex": "reindex",
    "attributes": "load_attributes",
    "sites": "load_sites",
    "grid": "load_grid",
    "verify": "verify",
    "batch": "delineate",
}
SAID_BY_THE_FILES_NAMES = {"batch": {"format", "polygons"}}


@pytest.mark.parametrize(("kind", "name"), COMMANDS.items())
def test_every_front_end_has_every_option(kind, name):
    parser = load_command_class("watershed", name).create_parser("watershed", name)
    flags = {action.dest for action in parser._actions} | SAID_BY_THE_FILES_NAMES.get(kind, set())
    assert OPTIONS[kind].keys() <= flags
    assert OPTIONS[kind].keys() == OptionsForm(kind).fields.keys()
    assert OPTIONS[kind].keys() == request_serializer(kind)().fields.keys() - {"file"}


def test_a_new_option_needs_only_its_declaration(command, monkeypatch):
    depth = Option(float, "How deep.", minimum=1, maximum=9, label="Depth in metres")
    monkeypatch.setitem(OPTIONS["reindex"], "fill_depth", depth)
    assert OptionsForm("reindex").fields["fill_depth"].label == "Depth in metres"
    assert request_serializer.__wrapped__("reindex")().fields["fill_depth"].max_value == 9
    assert check_options("reindex", {"fill_depth": 2}) == {"fill_depth": 2}
    command("reindex", "--fill-depth", "2")
    with pytest.raises(RefusedError, match="--fill-depth must be a number from 1 to 9, not 10"):
        command("reindex", "--fill-depth", "10")


def test_options_become_the_arguments_of_a_function():
    given = {"layer": ["a"], "attribute": ["b", "c"], "dem": True, "crs": None, "base": 3}
    expected = ReadOptions(layers=("a",), attributes=("b", "c"), dem=True, appending=True)
    assert ReadOptions.from_options(given, appending=True) == expected
    assert AttributeOptions.from_options({"missing": ["-999"]}).missing == (-999.0,)


@pytest.mark.parametrize(
    "wrong",
    [
        *({"base": value} for value in (1, 2.5, "3", True, 10**400)),
        *({"stream_km2": value} for value in (-1, float("nan"), float("inf"))),
        *({"layer": value} for value in ([1], {"a": 1}, "\0")),
        *({name: "nothing"} for name in ("format", "d8", "crs", "dem", "unheard_of")),
        {"id_field": ["a"]},
        {"append": True, "replace": True},
    ],
)
def test_a_wrong_option_is_refused_before_a_job_exists(wrong):
    with pytest.raises(RefusedError):
        check_options("import", wrong)


def test_each_front_end_spells_an_option_its_own_way(command, admin_client, tmp_path):
    table = "--layer,b\n1,2\n"  # A column that looks like a flag stays as it is.
    (tmp_path / "odd.csv").write_text(table)
    with pytest.raises(RefusedError, match=r"with --id-field and --downstream-field.*: --layer, b"):
        command("load", "net", tmp_path / "odd.csv")

    job = control.submit("import", "net", [SimpleUploadedFile("odd.csv", table.encode())])
    while task := Task.objects.first():
        execution.run(task.pk)
    error = admin_client.get(f"/api/v1/jobs/{job.pk}/").json()["error"]
    assert error.keys() == {"code", "detail", "columns"}
    assert (
        "with id_field and downstream_field. The columns found are: --layer, b" in error["detail"]
    )
    page = text_of(admin_client.get(f"{ROOT}/job/{job.pk}/change/"))
    assert "with “Id column” and “Downstream column”. The columns found are: --layer, b" in page


def test_a_report_in_json_has_the_commands_spelling_and_nothing_more(command, tmp_path):
    (tmp_path / "net.csv").write_text('id,toid,wkt\n1,0,"POLYGON((1 1,2 1,2 2,1 1))"\n')
    (warning,) = json.loads(command("load", "net", tmp_path / "net.csv", "--json"))["warnings"]
    assert warning.keys() == {"code", "count", "examples", "message"}
    assert warning["message"].endswith("see --crs.")
