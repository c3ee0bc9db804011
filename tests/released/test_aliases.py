"""Every module and name of the first release still works by its old path."""

import json
import pickle
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from tests.support.surface import parameters
from watershed.aliases import ALIASES

RELEASED = json.loads(Path(__file__).with_name("9a78b64.json").read_text())
PUBLIC = (
    "indexing",
    *(
        f"watershed.{name}"
        for name in ("queries", "models", "loading", "errors", "exports", "tasks")
    ),
)
# Fragments of the schema, helpers of one view, and the entry points of pool processes.
GONE = {
    "api.nldi.parameters": "check_format flag amount count",
    "api.nldi.schema": "catalogue position hydrolocation source feature basin modes mode "
    "flowlines sites_met",
    "api.openapi": "ERROR_EXAMPLE",
    "api.views.answer_schemas": "SPLIT OUTLET WATERSHED TOTALS describe_watershed describe_totals "
    "reach_watershed reach_totals watershed totals",
    "api.views.job_schemas": "JobFilter",
    "api.views.networks": "NETWORK_EXAMPLE REACH_EXAMPLE",
    "api.views.tile_schemas": "tile tile_json search locate pieces",
    "api.views.trace_schemas": "MODE_HELP number words feature_of navigation way reach_sites "
    "sources source_sites site site_watershed site_totals connectivity",
    "api.views.traces": "Page Page.rows Page.respond PagedView.read_query",
    "watershed.build.local": "Helpers",
    "watershed.jobs.pool_process": "join_database",
    "watershed.locks": "already_holding",
}


def find(module, name):
    return reduce(getattr, name.split("."), import_module(module))


def takes_the_same_call(released, today):
    """It may have gained optional parameters at the end; a view's take any route's values."""
    old, new = released.split(", "), (today or "").split(", ")
    if new[-1] == "**route":
        return old[: len(new) - 1] == new[:-1]
    return new[: len(old)] == old and all(p.endswith("=") or p == "*" for p in new[len(old) :])


def test_every_module_and_name_is_there_and_takes_the_same_call():
    faults = []
    for module, names in RELEASED.items():
        if module == "watershed.wsgi":  # Importing it opens the database; `serve` is its test.
            continue
        import_module(module)
        is_public = f"{module}.".startswith(tuple(f"{each}." for each in PUBLIC))
        for name in names.keys() - set(GONE.get(module, "").split()):
            released, today = names[name], parameters(find(module, name))
            changed = released is not None and released != today
            if changed and (is_public or not takes_the_same_call(released, today)):
                faults.append(f"{module}.{name}({released}) is now ({today})")
    assert faults == []


def test_what_is_gone_is_little_and_not_public():
    gone = [(module, name) for module, names in GONE.items() for name in names.split()]
    assert 10 * len(gone) < sum(map(len, RELEASED.values()))
    for module, name in gone:
        assert name in RELEASED[module] and not module.startswith(PUBLIC)
        with pytest.raises(AttributeError):
            find(module, name)


def test_the_table_lists_only_what_was_released():
    for old in ALIASES:
        module, _, name = old.partition(":")
        assert not name or name in RELEASED[module], old
        assert module in RELEASED, old


def test_a_moved_module_is_one_object_under_both_paths():
    import watershed.files.layer
    from watershed.files import ids as old_ids
    from watershed.grids import raster

    from watershed import sql
    from watershed.core import errors, ids
    from watershed.runtime import sql as new_sql

    assert (sql, old_ids) == (new_sql, ids)
    assert raster is import_module("watershed.formats.rasters.raster")
    assert watershed.files.layer.__name__ == "watershed.formats.files.layer"
    assert pickle.loads(b"cwatershed.errors\nNotFoundError\n.") is errors.NotFoundError


def test_what_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("watershed.files.nothing")
    with pytest.raises(ImportError):
        from watershed.loading import nothing  # noqa: F401


def test_an_old_path_of_the_api_works_before_anything_else_is_imported():
    code = "import api.security; from api.views import lean"
    setup = "import django; django.setup()"
    subprocess.run(
        [sys.executable, "-c", f"import api; {setup}; {code}; lean.LeanView"], check=True
    )
