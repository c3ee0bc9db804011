"""The OpenAPI schema is valid, its page works offline, and the server keeps to it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from django.urls import get_resolver
from rest_framework.authtoken.models import Token

from tests.support.browser import browser, open_page  # noqa: F401
from tests.support.networks import lonlat, random_sample
from watershed.importers.sites.loading import load_sites

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# Half the requests would be lost on an unknown network, so most name things that exist.
CONFIGURATION = """
[dictionaries]
network = {{ values = ["net"] }}
reach = {{ values = ["1", "7", "20", "33"] }}
source = {{ values = ["gauges", "comid"] }}
attribute = {{ values = ["rain"] }}
lon = {{ values = [{lon}] }}
lat = {{ values = [{lat}] }}
coords = {{ values = ["POINT({lon} {lat})"] }}

[parameters]
"path.name" = {{ dictionary = "network", probability = 0.95 }}
"path.reach_id" = {{ dictionary = "reach", probability = 0.9 }}
"path.site_id" = {{ dictionary = "reach", probability = 0.9 }}
"path.identifier" = {{ dictionary = "reach", probability = 0.9 }}
"path.source" = {{ dictionary = "source", probability = 0.9 }}
"path.data_source" = {{ dictionary = "source", probability = 0.9 }}
"query.barriers" = {{ dictionary = "source", probability = 0.8 }}
"query.to" = {{ dictionary = "reach", probability = 0.8 }}
"query.lon" = {{ dictionary = "lon", probability = 0.7 }}
"query.lat" = {{ dictionary = "lat", probability = 0.7 }}
"query.coords" = {{ dictionary = "coords", probability = 0.7 }}
"""


def test_the_schema_is_valid_and_names_every_route(command, client):
    schema = json.loads(
        command("spectacular", "--validate", "--fail-on-warn", "--format", "openapi-json")
    )
    routes = [
        pattern
        for group in get_resolver().url_patterns
        if str(group.pattern) == "api/v1/"
        for pattern in group.url_patterns
        if pattern.name not in ("schema", "docs")
    ]
    assert len([path for path in schema["paths"] if path.startswith("/api/v1/")]) == len(routes)
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            assert operation["summary"], path
            assert {"401", "429"} <= operation["responses"].keys()
            assert method == "get" or {} not in operation["security"]


@pytest.mark.slow
@pytest.mark.django_db(transaction=True)
def test_the_docs_page_lists_the_routes_offline(live_server, open_page):  # noqa: F811
    page = open_page(f"{live_server.url}/api/v1/docs/")
    route = page.locator('[data-path="/api/v1/networks/{name}/reaches/{reach_id}/watershed/"]')
    route.wait_for()
    assert route.count() == 1


@pytest.mark.slow
@pytest.mark.django_db(transaction=True)
def test_schemathesis_finds_no_fault(live_server, load, admin_user, tmp_path):
    load(random_sample(1, 40))
    (tmp_path / "gauges.csv").write_text("id,reach_id\n1,1\n7,7\n20,20\n33,33\n")
    load_sites("net", "gauges", tmp_path / "gauges.csv")
    lon, lat = lonlat(2.5, 2.5)
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(lon=lon, lat=lat))
    result = subprocess.run(
        [
            *(Path(sys.executable).with_name("schemathesis"), "run"),
            f"{live_server.url}/api/v1/schema/",
            *("--header", f"Authorization: Token {Token.objects.create(user=admin_user).key}"),
            *("--checks", ",".join(CHECKS), "--phases", "examples,fuzzing"),
            *("--seed", "1", "--max-examples", "15", "--generation-database", "none"),
            *("--suppress-health-check", "all", "--no-color"),
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=400,
        check=False,
    )
    assert result.returncode == 0, result.stdout[-12_000:] + result.stderr[-2000:]
    assert int(re.findall(r"(\d+) generated", result.stdout)[-1]) > 300, result.stdout
