import pytest

from tests.support.networks import Sample, square

pytestmark = pytest.mark.postgis
SPLIT = Sample(
    {"A": ["B"], "B": ["C", "x/1.5"], "C": [], "x/1.5": ["E"], "E": []},
    {reach_id: square(x, 0) for x, reach_id in enumerate(["A", "B", "C", "x/1.5", "E"])},
    values={"rain": {"A": 1}},
)


def test_networks_are_listed_and_described(load, client):
    assert client.get("/api/v1/networks/").json() == []
    load(SPLIT)
    network = client.get("/api/v1/networks/net/").json()
    assert client.get("/api/v1/networks/").json() == [network]
    counts = [network[name] for name in ("reaches", "catchments", "basins", "minor_links")]
    assert (counts, network["attributes"]) == ([5, 5, 2, 1], ["rain"])


def test_a_reach_has_its_labels_within_its_basin(preload, client):
    preload(SPLIT)

    def labels(reach_id):
        reach = client.get(f"/api/v1/networks/net/reaches/{reach_id}/").json()
        return [reach[name] for name in ("d", "f", "depth", "outlet_id", "reach_count")]

    assert labels("B") == [2, 3, 1, "C", 2]
    assert labels("E") == [1, 2, 0, "E", 4]
    assert labels("x/1.5") == [2, 2, 1, "E", 3]
    reach = client.get("/api/v1/networks/net/reaches/B/").json()
    assert (reach["downstream_id"], reach["minor_downstream_ids"]) == ("C", ["x/1.5"])


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("networks/other/", "'other'"),
        ("networks/%00/", "no network"),
        ("networks/net/reaches/Z/", "'Z'"),
        ("networks/net/reaches/%00/", "no reach"),
        ('networks/net/reaches/"},%5C/', "no reach"),
        ("nothing/", "no such address"),
    ],
)
def test_what_is_unknown_is_named(preload, client, path, named):
    preload(SPLIT)
    response = client.get(f"/api/v1/{path}")
    assert (response.status_code, response.json()["code"]) == (404, "not_found")
    assert named in response.json()["detail"]
