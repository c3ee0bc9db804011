"""A real browser, which fails a test on a console error or a request that leaves loopback.

Import `browser` and `open_page` into a test module, and serve the pages with `live_server`.
"""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright

LOOPBACK = ("localhost", "127.0.0.1", "::1")
DISABLED_FEATURES = [
    # Each window would draw its own address bar, in a process of its own.
    *("WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup", "InitialWebUI"),
    *("PreloadTopChromeWebUI", "SpareRendererForSitePerProcess"),
    # This list takes the place of Playwright's, which has these.
    *("AvoidUnnecessaryBeforeUnloadCheckSync", "DestroyProfileOnBrowserClose", "PaintHolding"),
    *("HttpsUpgrades", "HttpsFirstBalancedModeAutoEnable", "LensOverlay", "MediaRouter"),
    *("OptimizationHints", "NetworkTimeServiceQuerying", "AimEnabled", "PreconnectToSearch"),
]
FLAGS = [
    f"--disable-features={','.join(DISABLED_FEATURES)}",
    "--use-angle=swiftshader",  # WebGL with no graphics card.
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--no-proxy-server",
    # Whatever a page asks for, the browser can reach nothing else.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]
# Software draws every pixel. At half the density the layout is the same, for a quarter of them.
DESKTOP = {"viewport": {"width": 1200, "height": 760}, "device_scale_factor": 0.5}
PHONE = {"viewport": {"width": 390, "height": 780}, "has_touch": True, "is_mobile": True}


def launch(playwright):
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        pytest.fail("Chromium is not on PATH. `./run test` installs it.")
    return playwright.chromium.launch(executable_path=program, args=FLAGS)


def leaves_loopback(url):
    parts = urlsplit(url)
    return parts.scheme not in ("data", "blob", "about") and parts.hostname not in LOOPBACK


@pytest.fixture(scope="module")
def browser():
    # Playwright keeps an event loop in this thread, which Django takes for asynchronous code.
    os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"
    try:
        with sync_playwright() as playwright:
            yield launch(playwright)
    finally:
        del os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"]


@pytest.fixture
def open_page(browser):
    """`open_page(url, **context_options)` returns a page in a browser profile of its own.

    A test that expects an error takes it out of the list `open_page.faults`.
    """
    contexts, faults = [], []

    def on_console(message):
        if message.type == "error":
            faults.append(f"{message.text} ({message.location['url']})")

    def on_request(request):
        if leaves_loopback(request.url):
            faults.append(f"A request left loopback: {request.url}")

    def open_page(url, **options):
        context = browser.new_context(**{"reduced_motion": "reduce", **DESKTOP, **options})
        contexts.append(context)
        context.set_default_timeout(60_000)
        context.on("console", on_console)
        context.on("request", on_request)
        context.on("weberror", lambda fault: faults.append(str(fault.error)))
        page = context.new_page()
        page.goto(url)
        return page

    open_page.faults = faults
    yield open_page
    for context in contexts:
        context.close()
    assert not faults, "\n".join(faults)
