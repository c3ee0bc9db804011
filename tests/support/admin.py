"""Read the admin's pages, and drive them in a browser."""

import html
import re

ROOT = "/admin/watershed"


def text_of(response):
    """Return what a page shows, with entities decoded, so that markup which got through is lost."""
    assert response.status_code == 200
    bare = re.sub(r"<[^>]*>", " ", response.content.decode())
    return " ".join(html.unescape(bare).split())


def links_of(markup):
    """Return the address of each link by its text."""
    found = re.findall(r'<a [^>]*href="([^"]*)"[^>]*>([^<]*)</a>', markup)
    return {html.unescape(text): html.unescape(address) for address, text in found}


def facts_of(response):
    """Return the links beside each term of a page."""
    return {term: links_of(str(value)) for term, value in response.context["facts"]}


def upload(page, *paths, name=None):
    """From the front page, import files as a new network."""
    page.get_by_role("link", name="Import a network").click()
    page.wait_for_load_state()
    page.get_by_label("Files", exact=True).set_input_files(paths)
    if name:
        page.get_by_label("Name", exact=True).fill(name)
    page.get_by_role("button", name="Import").click()


def log_in(page, name, password):
    page.get_by_label("Username").fill(name)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()
    page.wait_for_selector("#menu")


def drawn_layers(page):
    """Wait for the page's map, and return the layers in which something is drawn."""
    page.wait_for_selector("#map:not([data-state=loading])")
    assert page.get_attribute("#map", "data-state") == "drawn", page.inner_text("#map-note")
    return set(page.get_attribute("#map", "data-layers").split())
