"""Ask a real server on loopback, and wait for things to come about."""

import time

import requests

session = requests.Session()
session.trust_env = False  # No proxy.


def get(url, **options):
    """Ask on a new connection, so that any of the server's processes may answer."""
    return session.get(url, headers={"Connection": "close"}, timeout=60, **options)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "It did not come about in time."
        time.sleep(0.2)
    return result


def metric(url, name, **labels):
    from prometheus_client.parser import text_string_to_metric_families

    families = text_string_to_metric_families(get(f"{url}/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    assert samples, f"There is no {name}."
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())
