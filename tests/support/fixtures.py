"""Fixtures that load networks and run commands."""

import io
import os
import pickle
from itertools import count
from pathlib import Path

import pytest
from django.core.management import call_command

from tests.support.prebuilt import rows_once


@pytest.fixture
def load(db, tmp_path):
    """`load(sample_or_path, name="net", mode=…, base=…, **ReadOptions)` returns the snapshot."""
    from tests.support.networks import Sample
    from watershed.formats.options import ReadOptions
    from watershed.jobs import changes
    from watershed.queries.snapshot import open_network

    numbers = count()

    def load(source, name="net", mode="create", base=None, **options):
        if isinstance(source, Sample):
            if source.fractions:
                options.setdefault("fraction_field", "fraction")
            source = source.write(tmp_path / f"sample{next(numbers)}.gpkg")
        paths = source if isinstance(source, list) else [source]
        load.report = changes.load(name, paths, ReadOptions(**options), mode=mode, base=base)
        load.warnings = {warning["code"]: warning for warning in load.report["warnings"]}
        return open_network(name)

    return load


@pytest.fixture
def preload(load):
    """As `load`, for a first network that other tests start from too: it is built only once."""

    def preload(source, name="net", **options):
        content = (source.name, source.read_bytes()) if isinstance(source, Path) else source
        key = pickle.dumps((content, name, options, os.environ.get("WATERSHED_PART_REACHES")))
        return rows_once(lambda: load(source, name, **options), key)

    return preload


@pytest.fixture
def command(db):
    """`command("stats", "net", "--json")` runs it in this process and returns standard output."""

    def command(*arguments):
        out, err = io.StringIO(), io.StringIO()
        try:
            call_command(*map(str, arguments), stdout=out, stderr=err)
        finally:
            command.stderr = err.getvalue()
        return out.getvalue()

    return command
