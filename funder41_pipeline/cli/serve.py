"""`serve`: the pages and the HTTP API."""

import socket
import sys
import threading
import time
from typing import Annotated
from urllib.parse import urlencode

import typer

from funder41_pipeline.cli.options import (
    CrossrefOption,
    EsploroOption,
    HomeOption,
    OpenAlexOption,
    RorApiOption,
    RorDumpOption,
    open_home,
)
from funder41_pipeline.cli.pipeline import LOOPBACK, require_free_port
from funder41_pipeline.errors import InputError
from funder41_pipeline.storage.settings import LOOPBACK_NAMES, Flags

SHORTEST_TOKEN = 12


def serve(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8041,
    host: Annotated[str, typer.Option(help="Any address but this machine's own needs a token.")] = LOOPBACK,
    token: Annotated[str, typer.Option(envvar="FUNDER41_TOKEN", help="A secret that every request must carry.")] = "",
    tests: Annotated[str, typer.Option(metavar="FILE|URL", help="The CSV that GET /tests/{dataset} runs.")] = "",
    open_browser: Annotated[bool, typer.Option("--open", help="Open the first page in your browser.")] = False,
    openalex: OpenAlexOption = None,
    ror_dump: RorDumpOption = None,
    ror_api: RorApiOption = None,
    crossref: CrossrefOption = None,
    esploro: EsploroOption = None,
    home: HomeOption = None,
) -> None:
    """Do the whole job in a browser, and serve the HTTP API. The sources given here are for the set-up form."""
    import uvicorn

    from funder41_pipeline.web.app import create_app

    if host not in LOOPBACK_NAMES and not token:
        raise InputError(f"Others could reach {host} and change decisions: set FUNDER41_TOKEN to a long secret first.")
    if token and not (len(token) >= SHORTEST_TOKEN and token.isascii() and token.isprintable()):
        raise InputError(f"The token must be at least {SHORTEST_TOKEN} ASCII characters: choose a longer secret.")
    require_free_port(host, port)
    sources = Flags(openalex=openalex, ror_dump=ror_dump, ror_api=ror_api, crossref=crossref, esploro=esploro)
    app = create_app(open_home(home), token, tests, sources, is_local=host in LOOPBACK_NAMES)
    address = _address(host, port)
    print(f"funder41:    {address}/{'?token=YOUR_TOKEN' if token else ''}", file=sys.stderr)
    print(
        f"API docs:    {address}/docs\nOpenRefine:  {address}/reconcile\nKeep this window open. Ctrl+C stops it.",
        file=sys.stderr,
    )
    if open_browser:
        own = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        page = f"{_address(own, port)}/{'?' + urlencode({'token': token}) if token else ''}"
        threading.Thread(target=_open_when_listening, args=[own, port, page], daemon=True).start()
    # The access log is off because an address can hold the token.
    uvicorn.run(app, host=host, port=port, log_level="warning", access_log=False)


def _address(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def _open_when_listening(host: str, port: int, page: str) -> None:
    import webbrowser

    while True:
        try:
            socket.create_connection((host, port)).close()
            break
        except OSError:
            time.sleep(0.1)
    if not webbrowser.open(page):
        print("No browser could be started: open the first address above in yours.", file=sys.stderr)
