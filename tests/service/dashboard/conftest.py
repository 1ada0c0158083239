"""Headless Chromium, and two real services on loopback: one that has keys and solves, and one that only queues."""

import os
import shutil
import socket
from contextlib import suppress

import pytest

from sdpmesh.client import Client, ServiceError
from tests.serving import serving

KEYS = [f"key-{number}" for number in range(12)]
OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    """It does not outlive a module, since Playwright keeps an event loop running in this thread."""
    playwright = pytest.importorskip("playwright.sync_api")
    names = [os.environ.get("SDPMESH_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("Chromium is neither on PATH nor named by SDPMESH_CHROMIUM")
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=OFFLINE_FLAGS)


@pytest.fixture(scope="module")
def solving(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("solving"), "--workers", "1", keys=",".join(KEYS)) as server:
        server.unused_keys = iter(KEYS)
        yield server


@pytest.fixture(scope="module")
def queueing(browser, tmp_path_factory):
    """It has no keys, and its scheduler's port is ours and never listens."""
    with socket.socket() as absent:
        absent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{absent.getsockname()[1]}"
        with serving(tmp_path_factory.mktemp("queueing"), "--scheduler", address) as server:
            yield server


@pytest.fixture
def key(solving):
    """A key that has no jobs yet."""
    return next(solving.unused_keys)


@pytest.fixture
def client(solving, key):
    with Client(solving.url, key) as client:
        yield client
        for job in client.jobs("running"):
            with suppress(ServiceError):  # it may have just ended
                client.cancel(job)


@pytest.fixture
def queue(queueing):
    with Client(queueing.url) as client:
        yield client
        for job in list(client.jobs()):
            client.delete(job)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails on an alert, a request that leaves the service, or an error in the console,
    other than the failed requests that it names as `expected`.
    """
    context, faults = browser.new_context(viewport={"width": 1360, "height": 900}), []
    context.set_default_timeout(PATIENCE_MS)

    def open_page(server, path="/", *, key=None, expected=()):
        def on_console(message):
            if message.type == "error" and not any(text in message.text for text in expected):
                faults.append(f"console: {message.text}")

        def on_request(request):
            if not request.url.removeprefix("blob:").startswith((f"{server.url}/", "data:")):
                faults.append(f"request: {request.url}")

        page = context.new_page()
        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(f"exception: {error}"))
        page.on("dialog", lambda dialog: (faults.append(f"alert: {dialog.message}"), dialog.dismiss()))
        page.goto(server.url + path)
        if key:
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        return page

    yield open_page
    context.close()
    assert faults == []
