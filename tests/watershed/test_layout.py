"""What the import contracts cannot see: circles of files, and imports inside functions."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("api", "indexing", "watershed")
HEAVY = {"pyarrow", "pyogrio", "pyproj", "scipy", "shapely"}


@pytest.fixture(scope="module")
def imports():
    """Each module's imports, as (module, whether it waits inside a function or for types)."""
    graph = grimp.build_graph(*PACKAGES, include_external_packages=True, cache_dir=None)
    found = {}
    for module in (name for name in graph.modules if name.partition(".")[0] in PACKAGES):
        path = ROOT / module.replace(".", "/")
        source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text()
        at_top = {node.lineno for node in ast.parse(source).body}
        found[module] = [
            (other, detail["line_number"] not in at_top)
            for other in graph.find_modules_directly_imported_by(module)
            for detail in graph.get_import_details(importer=module, imported=other)
        ]
    return found


def loaded_by(module, imports):
    loaded = [module]
    for each in loaded:
        loaded += {other for other, late in imports.get(each, ()) if not late} - set(loaded)
    return set(loaded)


def test_no_files_import_one_another_in_a_circle(imports):
    graph = {module: [other for other, _ in others] for module, others in imports.items()}
    assert len(list(TopologicalSorter(graph).static_order())) > 300


def test_an_import_waits_only_to_keep_a_heavy_library_out(imports):
    late = [(m, other) for m in imports for other, late in imports[m] if late and other in imports]
    needless = [
        (module, other)
        for module, other in late
        if not (loaded_by(other, imports) - loaded_by(module, imports)) & HEAVY
    ]
    assert late and needless == []


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("pass", {*HEAVY, "watershed.admin", "watershed.jobs.tasks"}),
        ("import watershed.management.commands.delineate", {"pyarrow", "pyogrio", "scipy"}),
        ("import api.urls", {"pyogrio", "scipy"}),
    ],
)
def test_a_question_starts_without_what_a_load_needs(code, absent):
    program = f"import django, sys; django.setup(); {code}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "watershed.models" in loaded and not loaded & absent
