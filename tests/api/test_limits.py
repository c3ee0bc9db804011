import time

import pytest
from django.contrib.auth.models import User

from api.security import limits

pytestmark = pytest.mark.django_db
NETWORKS = "/api/v1/networks/"


@pytest.mark.postgis
def test_the_rate_is_limited_for_each_client_for_a_minute(client, settings, monkeypatch):
    settings.WATERSHED_RATE_LIMIT = 3
    assert [client.get(NETWORKS).status_code for _ in range(4)] == [200, 200, 200, 429]
    refused = client.get(NETWORKS)
    assert refused.json()["code"] == "throttled"
    assert 1 <= int(refused["Retry-After"]) <= 60
    assert client.get("/healthz").status_code == 200
    assert client.get(NETWORKS, REMOTE_ADDR="127.0.0.2").status_code == 200
    later = time.monotonic() + 60
    monkeypatch.setattr(limits.time, "monotonic", lambda: later)
    assert client.get(NETWORKS).status_code == 200


@pytest.mark.parametrize(("proxies", "statuses"), [(0, [200, 429, 429]), (1, [200, 429, 200])])
def test_only_our_own_proxys_word_names_the_client(client, settings, proxies, statuses):
    settings.WATERSHED_RATE_LIMIT, settings.WATERSHED_PROXIES = 1, proxies
    chains = ("127.0.0.7, 127.0.0.2", "127.0.0.8, 127.0.0.2", "127.0.0.3")
    answers = [client.get(NETWORKS, headers={"X-Forwarded-For": chain}) for chain in chains]
    assert [answer.status_code for answer in answers] == statuses


@pytest.mark.postgis
def test_failed_logins_are_limited_and_good_ones_are_not(client):
    User.objects.create_user("reader", password="right")

    def attempts(password, count):
        form = {"username": "reader", "password": password}
        return [client.post("/login/", form).status_code for _ in range(count)]

    assert set(attempts("right", 25)) == {302}
    assert attempts("wrong", 21) == [200] * 20 + [429]


def test_an_upload_past_the_limit_is_refused_by_its_stated_length(admin_client, settings):
    too_long = str(settings.WATERSHED_MAX_UPLOAD_BYTES + 1)
    response = admin_client.post(f"{NETWORKS}x/imports/", CONTENT_LENGTH=too_long)
    assert (response.status_code, response.json()["code"]) == (413, "too_large")
    assert "8,192 MB" in response.json()["detail"]
    assert admin_client.post("/admin/login/", CONTENT_LENGTH="1000000").status_code == 413


def test_a_chunked_body_is_refused_rather_than_read_as_empty(admin_client):
    chunked = {"Transfer-Encoding": "chunked"}
    assert admin_client.generic("POST", NETWORKS, headers=chunked).status_code == 411


def test_an_unknown_host_name_is_told_the_setting(client):
    response = client.get(NETWORKS, headers={"Host": "rivers.example.org"})
    assert response.status_code == 400
    assert "WATERSHED_ALLOWED_HOSTS" in response.json()["detail"]
