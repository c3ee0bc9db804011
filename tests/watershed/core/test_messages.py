"""A message names an option once, and each front end spells it its own way."""

import ast
import copy
import json
import pickle
import re
from pathlib import Path

from watershed.core.messages import Message, from_record, options_in, spell, spell_record, to_record
from watershed.core.report import Report, spell_report
from watershed.jobs.options import OPTIONS

HOSTILE = "--crs {crs} {} {0!r} }{"
ROOMS_BELOW_THE_FRONT_ENDS = (
    "core",
    "formats",
    "models",
    "queries",
    "builder",
    "importers",
    "jobs",
)


def test_users_text_never_passes_for_an_option():
    message = f"{HOSTILE}: " + Message("give {id_field}, not {} or {:.1f}", HOSTILE, 0.25) + HOSTILE
    expected = f"{HOSTILE}: give %s, not {HOSTILE} or 0.2{HOSTILE}"
    assert message == expected % "--id-field"
    assert spell(message, str.upper) == expected % "ID_FIELD"
    assert spell(HOSTILE, str.upper) == HOSTILE


def test_options_outlast_copying_and_storing():
    message = "{" + Message("{a_b}") + Message(" and {c}.")
    stored = json.loads(json.dumps(to_record("detail", message)))
    for same in (copy.deepcopy(message), pickle.loads(pickle.dumps(message))):
        assert (same, options_in(same)) == ("{--a-b and --c.", ("a_b", "c"))
    assert options_in(from_record("detail", stored)) == ("a_b", "c")
    assert spell_record("detail", stored, str) == {"detail": "{a_b and c."}
    assert to_record("detail", "Plain.") == {"detail": "Plain."}


def test_a_warning_keeps_its_options_through_the_steps_of_a_build():
    first, second = Report(), Report()
    first.warn("code", Message("See {id_field}."), ["--layer"])
    second.extend(json.loads(json.dumps(first.as_list())))
    (warning,) = spell_report({"warnings": second.as_list()}, str)["warnings"]
    assert warning == {
        "code": "code",
        "count": 1,
        "examples": ["--layer"],
        "message": "See id_field.",
    }


def test_lower_rooms_write_no_flag_and_name_only_real_options():
    known = {name for options in OPTIONS.values() for name in options} | {"points", "polygon"}
    named, package = set(), Path(__file__).parents[3] / "watershed"
    for path in (
        path for room in ROOMS_BELOW_THE_FRONT_ENDS for path in (package / room).rglob("*.py")
    ):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not re.search(r"(?<![\w-])--[a-z]", node.value), (path, node.lineno)
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Message":
                values = [0] * (len(node.args) - 1)
                named.update(options_in(Message(node.args[0].value, *values)))
    assert len(named) > 15 and named <= known
