"""A view declares a parameter once: the parser and the schema both read that."""

import json

import pytest
from django.contrib.auth.models import User
from django.http import QueryDict
from django.urls import path
from drf_spectacular.generators import EndpointEnumerator
from jsonschema import Draft4Validator
from rest_framework.test import APIRequestFactory, force_authenticate

from api import urls
from api.caching import cached
from api.parameters import LenientQuery, Query
from api.views.answers import ReachTotals
from api.views.base import DocumentedView
from tests.support.networks import random_sample
from watershed.core.errors import RefusedError
from watershed.core.options import Option
from watershed.jobs import changes

KNOWN = {
    "count": Option(int, "", minimum=1, maximum=9, default=5),
    "share": Option(float, "", maximum=1),
    "paths": Option(str, "", ("all", "main"), default="all"),
    "split": Option(bool, "", default=True),
    "stop_at": Option(list, ""),
}
TOTALS = "/api/v1/networks/net/reaches/1/totals/"

# As a program's own routes may have it.
urlpatterns = [path("own/<name>/<reach_id>/", cached(ReachTotals.as_view())), *urls.urlpatterns]


def read(text, parser=Query):
    query = parser(QueryDict(text), KNOWN)
    return [query[name] for name in KNOWN]


def test_values_are_typed_and_defaults_filled_in():
    assert read("other=1") == [5, None, "all", True, []]
    given = "count=2.0&share=1e-1&paths=MAIN&split=no&stop_at=a&stop_at=b"
    assert read(given) == [2, 0.1, "main", False, ["a", "b"]]


@pytest.mark.parametrize(
    "wrong",
    ["count=0", "count=1.5", "count=", "count=0_1", "share=nan", "share=2", "paths=x", "split=2"],
)
@pytest.mark.parametrize("parser", [Query, LenientQuery])
def test_a_wrong_value_is_refused_by_name(wrong, parser):
    with pytest.raises(RefusedError, match=f"{wrong.partition('=')[0]} must be"):
        read(wrong, parser)


@pytest.mark.parametrize("doubtful", ["count=1&count=2", "counts=3&count=2"])
def test_only_the_lenient_parser_passes_over_doubt(doubtful):
    assert read(doubtful, LenientQuery)[0] == 2
    with pytest.raises(RefusedError, match="count"):
        read(doubtful)


def test_the_schema_has_each_views_parameters_and_examples_that_fit(command):
    schema = json.loads(command("spectacular", "--format", "openapi-json"))
    schema = json.loads(json.dumps(schema), object_hook=with_null_as_a_type)
    views = {view.cls.operation_id: view.cls for *_, view in endpoints()}
    reads = [operations["get"] for operations in schema["paths"].values() if "get" in operations]
    assert len(reads) > 30
    for operation in reads:
        asked = {each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"}
        assert asked == views[operation["operationId"]].parameters.keys()
        assert ({} in operation["security"]) == (operation["operationId"] != "list_jobs")
        for content in operation["responses"]["200"]["content"].values():
            assert content.get("examples") or content["schema"].get("format") == "binary"
            for example in content.get("examples", {}).values():
                Draft4Validator(schema | content["schema"]).validate(example["value"])


def with_null_as_a_type(node):
    return {"anyOf": [node, {"type": "null"}]} if node.get("nullable") is True else node


def endpoints():
    found = EndpointEnumerator().get_api_endpoints()
    return [each for each in found if issubclass(each[-1].cls, DocumentedView)]


def test_a_view_checks_access_by_itself_even_for_a_cached_answer(load, settings, client):
    load(random_sample(1, 9))
    settings.ROOT_URLCONF = __name__
    for address in (TOTALS, "/own/net/1/"):
        assert [client.get(address)["X-Cache"] for _ in range(2)] == ["MISS", "HIT"]
    assert "Cookie" not in client.get(TOTALS)["Vary"]

    settings.WATERSHED_PUBLIC_READS = False
    assert client.get("/own/net/1/").status_code == 401
    request = APIRequestFactory().get(TOTALS)
    assert ReachTotals.as_view()(request, name="net", reach_id="1").status_code == 401
    changes.reindex("net")
    force_authenticate(request := APIRequestFactory().get(TOTALS), User())
    assert ReachTotals.as_view()(request, name="net", reach_id="1")["X-Cache"] == "HIT"
