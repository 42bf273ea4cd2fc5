import threading
from contextlib import ExitStack

import httpx
import pytest
import uvicorn

from funder41_pipeline.storage.home import Home
from funder41_pipeline.web.app import create_app
from funder41_pipeline_tests.conftest import free_port, wait_for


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
