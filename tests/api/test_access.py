"""Every route in the URLconf, asked by every kind of caller."""

import uuid
from itertools import product

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.http import HttpResponse
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import Resolver404, URLResolver, get_resolver, path, resolve
from django.utils.regex_helper import normalize
from rest_framework.authtoken.models import Token

from api import urls
from tests.support.chain import write_chain

pytestmark = pytest.mark.django_db
SAMPLES = ("1", "chain", "UM", "auth", str(uuid.UUID(int=1)), "json")
OPEN = {"/healthz", "/login/", "/admin/login/"}
WRITES = ("POST", "PUT", "PATCH", "DELETE")
WATERSHED = "/api/v1/networks/chain/reaches/2/watershed/"

# The product's routes, and one that forgot all about permissions.
urlpatterns = [path("careless/", lambda request: HttpResponse("done")), *urls.urlpatterns]


def patterns(resolver, prefix=""):
    for entry in resolver.url_patterns:
        regex = prefix + entry.pattern.regex.pattern.removeprefix("^")
        if isinstance(entry, URLResolver):
            yield from patterns(entry, regex)
        else:
            yield regex, entry.callback


def address_for(regex, view):
    template, names = normalize(regex)[0]
    for values in product(SAMPLES, repeat=len(names)):
        address = "/" + template % dict(zip(names, values, strict=True))
        try:
            if resolve(address).func == view:
                return address
        except Resolver404:
            continue
    pytest.fail(f"No address reaches {regex}: add a value that fits it to SAMPLES.")


@pytest.fixture
def addresses(settings):
    settings.ROOT_URLCONF = __name__
    found = {address_for(*pattern) for pattern in patterns(get_resolver())}
    assert {"/careless/", "/metrics", "/api/v1/networks/", "/admin/auth/user/add/"} | OPEN <= found
    return sorted(found - OPEN)


@pytest.fixture
def chain(preload, tmp_path):
    preload(write_chain(tmp_path / "chain.geojson", 3), "chain")


def caller(kind, *, staff=False, active=True):
    if kind == "anonymous":
        return Client()
    if kind == "wrong token":
        return Client(headers={"Authorization": "Token 0123"})
    user = User.objects.create_user(uuid.uuid4().hex, is_staff=staff)
    token = Token.objects.create(user=user)
    client = Client(headers={"Authorization": f"Token {token.key}"} if kind == "token" else {})
    if kind == "login":
        client.force_login(user)
    User.objects.filter(pk=user.pk).update(is_active=active)
    return client


def turned_away(response):
    if response.status_code == 302:
        return response["Location"].startswith(("/login/", "/admin/login/"))
    return response.status_code in (401, 403) and {"code", "detail"} <= set(response.json())


@pytest.mark.parametrize(
    ("kind", "rights"),
    [
        ("anonymous", {}),
        ("wrong token", {}),
        ("token", {}),
        ("login", {}),
        ("token", {"staff": True, "active": False}),
        ("login", {"staff": True, "active": False}),
    ],
)
def test_no_route_writes_without_staff_rights(addresses, kind, rights):
    client = caller(kind, **rights)
    let_in = [
        (method, address)
        for address in addresses
        for method in WRITES
        if not turned_away(client.generic(method, address))
    ]
    assert let_in == []


@pytest.mark.postgis
def test_no_route_writes_when_it_is_read(chain, addresses):
    client = Client(raise_request_exception=False)
    with CaptureQueriesContext(connection) as queries:
        for address in addresses:
            client.get(address)
    statements = [query["sql"].split(maxsplit=1)[0].upper() for query in queries]
    assert "SELECT" in statements
    assert not {"INSERT", "UPDATE", "DELETE"} & set(statements)


@pytest.mark.parametrize("kind", ["anonymous", "wrong token"])
@pytest.mark.parametrize("accept", ["*/*", "text/html"])
def test_no_route_reads_when_reads_are_closed(addresses, settings, kind, accept):
    settings.WATERSHED_PUBLIC_READS = False
    client = caller(kind)
    let_in = [
        (method, address)
        for address in addresses
        for method in ("GET", "OPTIONS")
        if not turned_away(client.generic(method, address, headers={"Accept": accept}))
    ]
    assert let_in == []
    assert client.get("/healthz").status_code == 200


@pytest.mark.postgis
@pytest.mark.parametrize("kind", ["token", "login"])
def test_a_cached_answer_is_closed_too_and_any_user_may_read_it(chain, settings, kind):
    etag = Client().get(WATERSHED)["ETag"]
    settings.WATERSHED_PUBLIC_READS = False
    assert Client().get(WATERSHED, headers={"If-None-Match": etag}).status_code == 401
    assert Client().head(WATERSHED).status_code == 401
    response = caller(kind).get(WATERSHED)
    assert (response.status_code, response["X-Cache"]) == (200, "HIT")
    assert "private" in response["Cache-Control"]


@pytest.mark.postgis
@pytest.mark.parametrize("kind", ["token", "login"])
def test_staff_may_write(addresses, kind):
    assert caller(kind, staff=True).post("/careless/").content == b"done"


def test_a_login_needs_a_csrf_token_on_every_route_and_an_api_token_does_not(addresses):
    by_token, by_login = caller("token", staff=True), caller("login", staff=True)
    by_token.handler.enforce_csrf_checks = by_login.handler.enforce_csrf_checks = True
    assert by_token.post("/careless/").status_code == 200
    # A route that takes no POST may say so first.
    assert [a for a in addresses if by_login.post(a).status_code not in (403, 405)] == []


@pytest.mark.postgis
def test_a_reader_logs_in_through_the_page_and_comes_back(chain, settings, client):
    settings.WATERSHED_PUBLIC_READS = False
    User.objects.create_user("reader", password="correct horse")
    page = client.get(WATERSHED, headers={"Accept": "text/html"})["Location"]
    assert b'name="password"' in client.get(page).content
    answer = client.post(page, {"username": "reader", "password": "correct horse"}, follow=True)
    assert answer.json()["properties"]["reach_count"] == 2


def test_other_origins_are_let_in_only_by_the_setting(settings, client):
    def allowed(origin):
        asking = {"Origin": origin, "Access-Control-Request-Method": "GET"}
        return client.options(WATERSHED, headers=asking).get("Access-Control-Allow-Origin")

    settings.WATERSHED_PUBLIC_READS = False
    assert allowed("https://maps.example.org") is None
    settings.CORS_ALLOWED_ORIGINS = ["https://maps.example.org"]
    assert allowed("https://maps.example.org") == "https://maps.example.org"
    assert allowed("https://other.example.org") is None
