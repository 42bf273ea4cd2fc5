"""`serve`: the review page and the HTTP API."""

import sys
from typing import Annotated

import typer

from funder41_pipeline.cli.options import HomeOption, open_home
from funder41_pipeline.cli.pipeline import LOOPBACK, require_free_port
from funder41_pipeline.errors import InputError

SHORTEST_TOKEN = 12


def serve(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8041,
    host: Annotated[str, typer.Option(help="Any address but this machine's own needs a token.")] = LOOPBACK,
    token: Annotated[str, typer.Option(envvar="FUNDER41_TOKEN", help="A secret that every request must carry.")] = "",
    tests: Annotated[str, typer.Option(metavar="FILE|URL", help="The CSV that GET /tests/{dataset} runs.")] = "",
    home: HomeOption = None,
) -> None:
    """Open the review page and the HTTP API."""
    import uvicorn

    from funder41_pipeline.web.app import create_app
    from funder41_pipeline.web.guard import LOOPBACK_NAMES

    if host not in LOOPBACK_NAMES and not token:
        raise InputError(f"Others could reach {host} and change decisions: set FUNDER41_TOKEN to a long secret first.")
    if token and not (len(token) >= SHORTEST_TOKEN and token.isascii() and token.isprintable()):
        raise InputError(f"The token must be at least {SHORTEST_TOKEN} ASCII characters: choose a longer secret.")
    require_free_port(host, port)
    app = create_app(open_home(home), token, tests)
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    print(f"Review page: {address}/{'?token=YOUR_TOKEN' if token else ''}", file=sys.stderr)
    print(f"API docs:    {address}/docs\nOpenRefine:  {address}/reconcile\nCtrl+C stops it.", file=sys.stderr)
    # The access log is off because an address can hold the token.
    uvicorn.run(app, host=host, port=port, log_level="warning", access_log=False)
