"""Wiring: the routes, the guard, and how failures are told."""

import mimetypes
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from funder41_pipeline.decisions.edits import ChangedError
from funder41_pipeline.errors import Funder41Error, ServiceError
from funder41_pipeline.sources.files.tables import check_file
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Flags, is_address
from funder41_pipeline.web.api import datasets, entities, hierarchy, reconcile
from funder41_pipeline.web.api.openalex_ids import OpenAlexIds
from funder41_pipeline.web.guard import READ_ONLY_PATHS, Guard
from funder41_pipeline.web.page import (
    articles,
    audit,
    choices,
    grant,
    grants,
    job,
    links,
    reports,
    review,
    setup,
    tables,
    workbook,
    works,
)
from funder41_pipeline.web.page.history import History
from funder41_pipeline.web.page.pages import render
from funder41_pipeline.web.state import Server

# Windows's registry may call a script plain text, and a browser then refuses to run it.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".csv": "text/csv"}


_PAGES = (job, setup, review, choices, tables, grants, grant, works, articles, links, audit, reports, workbook)


class Failure(BaseModel):
    detail: str


def create_app(
    home: Home, token: str = "", tests: str = "", sources: Flags | None = None, is_local: bool = True
) -> FastAPI:
    if tests and not is_address(tests):
        check_file(Path(tests))
    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    server = Server(home, tests, sources or Flags(), is_local)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        server.start()
        yield
        server.stop()

    app = FastAPIOffline(
        title="funder41",
        description="Funder names and affiliations to ROR ids and Esploro's 41 codes.",
        version=version("funder41"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=lifespan,
    )
    app.state.server, app.state.history, app.state.openalex_ids = server, History(server), OpenAlexIds(home)
    for module in (*_PAGES, entities, hierarchy, datasets, reconcile):
        app.include_router(module.router, responses={422: {"model": Failure, "description": "A malformed request"}})
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "page" / "static"))
    for failure in (HTTPException, RequestValidationError, Funder41Error, OSError):
        app.add_exception_handler(failure, _explain)
    app.add_middleware(Guard, token=token)
    return app


def _where(fault: str, location: Sequence[object]) -> str:
    field = ".".join(map(str, location[1:]))
    if fault == "json_invalid" or not field:
        return "The body"
    return f"The {'field' if location[0] == 'body' else 'parameter'} {field}"


def _explain(request: Request, error: Exception) -> Response:
    """One sentence that names the cause: as JSON for the API, and as a page for a person."""
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, detail = 422, f"{_where(first['type'], first['loc'])}: {first['msg']}"
    elif isinstance(error, HTTPException):
        status, detail = error.status_code, error.detail
    elif isinstance(error, ChangedError):
        status, detail = 409, str(error)
    else:
        status, detail = 502 if isinstance(error, ServiceError) else 503, str(error)
    if request.url.path.startswith(READ_ONLY_PATHS) or "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"detail": detail}, status)
    return render("problem.html", status, detail=detail)
