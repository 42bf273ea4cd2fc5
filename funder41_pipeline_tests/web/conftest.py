import shutil
import threading
from contextlib import ExitStack

import httpx
import pytest
import uvicorn
from playwright.sync_api import sync_playwright

from funder41_pipeline.storage.home import Home
from funder41_pipeline.web.app import create_app
from funder41_pipeline_tests.conftest import free_port, wait_for

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture
def serve():
    """Starts a real server on a project's home, and gives a client for it."""
    with ExitStack() as running:

        def start(project, **options):
            port = free_port()
            server = uvicorn.Server(
                uvicorn.Config(create_app(Home(project.home), **options), port=port, log_level="error")
            )
            thread = threading.Thread(target=server.run)
            thread.start()
            running.callback(thread.join)
            running.callback(setattr, server, "should_exit", True)
            wait_for(lambda: server.started)
            return running.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60))

        yield start


@pytest.fixture
def client(serve, sample):
    return serve(sample)


@pytest.fixture
def open_page():
    """Opens a browser on a server. Fails the test if the page logs an error or asks for anything from another host."""
    if not CHROMIUM:
        pytest.skip("Chromium is not on PATH, so the pages cannot be tried in a browser")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])

        def opened(client):
            page = browser.new_page(base_url=str(client.base_url))
            page.route(
                lambda url: "//127.0.0.1:" not in url, lambda route: (faults.append(route.request.url), route.abort())
            )
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(error.message))
            return page

        yield opened
        browser.close()
    assert not faults
