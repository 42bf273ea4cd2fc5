"""Who may ask what: the Host header, the token, other sites, and the size of a request."""

import secrets
from urllib.parse import quote

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from funder41_pipeline.storage.settings import LOOPBACK_NAMES

MAX_BODY_BYTES = 2 * 2**20
# Esploro's central export is about 15 MB.
MAX_UPLOAD_MEGABYTES = 100
# These change nothing, whatever their method, so other sites may call them.
READ_ONLY_PATHS = ("/entities/", "/funders/", "/tests/", "/reconcile", "/openapi.json")

_TOKEN_COOKIE = "funder41_token"
_TOO_LARGE = f"The body is larger than the limit of {MAX_BODY_BYTES:,} bytes: send smaller batches."
_UPLOAD_TOO_LARGE = f"The files are larger than the limit of {MAX_UPLOAD_MEGABYTES} MB: check that they are exports."
_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; form-action 'self'; frame-ancestors 'none'"
_DOCS_POLICY = "default-src 'self' 'unsafe-inline'; img-src 'self' data:"


class Guard:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token
        self._for_any_site = CORSMiddleware(
            self._admit, allow_origins=["*"], allow_methods=["GET", "POST"], allow_headers=["*"]
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
        elif scope["path"].startswith(READ_ONLY_PATHS):
            await self._for_any_site(scope, receive, send)
        else:
            await self._admit(scope, receive, send)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, received = Request(scope), 0
        limit, too_large = _limit(request)

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, too_large)
            return message

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                is_embeddable = scope["path"].startswith(("/docs", "/reconcile"))
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _DOCS_POLICY if is_embeddable else _PAGE_POLICY
                headers.update({"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"})
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        answer: ASGIApp = self._refusal(request) or self._sign_in(request) or self._app
        await answer(scope, receive_within_limit, send_with_policy)

    def _refusal(self, request: Request) -> Response | None:
        host = request.headers.get("host", "")
        # Another site can point its own name at 127.0.0.1. With a token, that gains it nothing.
        if not self._token and not is_for_loopback(request):
            return _refuse(400, "This server answers only as 127.0.0.1 or localhost: use one of those in the address.")
        if self._token and not any(
            secrets.compare_digest(given.encode(), self._token.encode()) for given in _tokens(request)
        ):
            return _refuse(401, "This server needs its token: add ?token=… or send it as a Bearer token.")
        is_write = request.method not in ("GET", "HEAD") and not request.scope["path"].startswith(READ_ONLY_PATHS)
        origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site", "none")
        is_foreign = site not in ("same-origin", "none") or (origin is not None and origin.partition("://")[2] != host)
        if is_write and is_foreign:
            return _refuse(403, "Changes can be made only from this server's own page.")
        length = request.headers.get("content-length", "")
        limit, too_large = _limit(request)
        return _refuse(413, too_large) if length.isdigit() and int(length) > limit else None

    def _sign_in(self, request: Request) -> Response | None:
        """Move the token from the address of a page into a cookie."""
        if not (self._token and "token" in request.query_params) or request.scope["path"].startswith(READ_ONLY_PATHS):
            return None
        response = RedirectResponse("/" + quote(request.scope["path"].lstrip("/\\")), 303)
        response.set_cookie(_TOKEN_COOKIE, self._token, httponly=True, samesite="lax")
        return response


def is_for_loopback(request: Request) -> bool:
    host = request.headers.get("host", "")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower() in LOOPBACK_NAMES


def _limit(request: Request) -> tuple[int, str]:
    is_upload = request.scope["path"] in ("/setup", "/workbook")
    return (MAX_UPLOAD_MEGABYTES * 2**20, _UPLOAD_TOO_LARGE) if is_upload else (MAX_BODY_BYTES, _TOO_LARGE)


def _tokens(request: Request) -> list[str]:
    bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
    return [bearer, request.cookies.get(_TOKEN_COOKIE, ""), request.query_params.get("token", "")]


def _refuse(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)
