"""`watershed --help` and `watershed list`."""

import json
import os
import re
import shlex
import subprocess
import sys
from datetime import datetime

import pytest
from django.core.management import get_commands, load_command_class

from tests.support.networks import Sample, random_sample
from watershed.jobs import changes
from watershed.management.overview import ENTRIES
from watershed.models import Network


def watershed(*arguments, **env):
    command = [sys.executable, "-m", "watershed", *arguments]
    return subprocess.check_output(command, text=True, env=os.environ | env)


def test_the_help_shows_ours_first_and_few_of_djangos():
    shown = watershed("--help", DATABASE_URL="not even the settings need be right")
    listed = re.findall(r"^  (\w+)  +\S", shown, re.M)
    ours = {name for name, app in get_commands().items() if app == "watershed"}
    assert set(listed[: len(ours)]) == ours == ENTRIES.keys()
    assert set(listed) <= get_commands().keys() and len(listed) <= len(ours) + 5
    assert "flush" not in listed and "flush" in watershed("help", "--commands").split()


@pytest.mark.parametrize("name", ENTRIES)
def test_each_example_is_a_right_call(name):
    line, example = ENTRIES[name]
    program, called, *arguments = shlex.split(example)
    assert (program, called) == ("watershed", name)
    parser = load_command_class("watershed", name).create_parser(program, name)
    parser.parse_args(arguments)
    assert {line, f"Example: {example}"} == {parser.description, parser.epilog}


@pytest.mark.postgis
def test_list_tells_what_is_loaded(command, load, tmp_path):
    assert (command("list"), json.loads(command("list", "--json"))) == ("", [])
    sample = random_sample(2, 30)
    load(sample.write(tmp_path / "rivers.gpkg"), "valley")
    load(Sample({"1": []}), "bare")
    changes.reindex("valley")

    bare, valley = json.loads(command("list", "--json"))
    basins = sum(not targets for targets in sample.links.values())
    assert (valley["name"], valley["reaches"], valley["basins"]) == ("valley", 30, basins)
    assert valley["area_km2"] == pytest.approx(len(sample.catchments))
    assert (valley["source"], valley["credit"], bare["area_km2"]) == ("rivers.gpkg", None, None)
    published = Network.live.get(name="valley").generation.published
    assert datetime.fromisoformat(valley["changed"]) == published

    (tmp_path / "gauges.csv").write_text("id,reach_id\nG,1\n")
    command("load_sites", "valley", "gauges", tmp_path / "gauges.csv")
    assert datetime.fromisoformat(json.loads(command("list", "--json"))[1]["changed"]) > published
    head, _, row = (line.split() for line in command("list").splitlines())
    assert head == ["name", "reaches", "basins", "area_km2", "source", "credit", "changed"]
    assert row[:5] == ["valley", "30", str(basins), f"{len(sample.catchments):.2f}", "rivers.gpkg"]
