"""What lies between us and a service: certificates and proxies. No message here holds a proxy's password."""

import os
import socket
import ssl
import threading
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import certifi
import httpx
import truststore

from funder41_pipeline.errors import ServiceError

CERTIFICATE_VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE")
PROXY_VARIABLES = "HTTPS_PROXY, HTTP_PROXY or ALL_PROXY"
PROXY_LOGIN = (
    f"The proxy wants a user name and password that it accepts: write USER:PASSWORD@ before its host in "
    f"{PROXY_VARIABLES}, with signs such as @ and / written as %40 and %2F."
)


def open_client(headers: Mapping[str, str], timeout: float, transport: httpx.BaseTransport | None) -> httpx.Client:
    named = {Path(value): variable for variable in CERTIFICATE_VARIABLES if (value := os.environ.get(variable))}
    trusted = _trusted_certificates(*named.items())
    try:
        # httpx drops the Authorization header when a redirect leaves the host.
        return httpx.Client(
            headers=headers, follow_redirects=True, timeout=timeout, transport=transport, verify=trusted
        )
    except (ValueError, httpx.InvalidURL):
        raise ServiceError(
            f"The proxy settings cannot be used: write {PROXY_VARIABLES} as http://HOST:PORT or socks5://HOST:PORT, "
            "and NO_PROXY as host names with commas between them."
        ) from None


def proxy_for(url: httpx.URL) -> str:
    """The host and port of the proxy that serves this address, if one does."""
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(url.netloc.decode()):
        return ""
    return proxy.rpartition("@")[2].rpartition("://")[2].rstrip("/")


def refuse_bad_certificate(error: httpx.ConnectError) -> None:
    """Raises if the connection failed on a certificate, which no further try mends."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause:
        reason = getattr(cause, "verify_message", None) or str(cause)
        raise ServiceError(
            f"The certificate shown for {error.request.url.host} is not trusted ({reason.rstrip('.')}): "
            "if your network inspects HTTPS, get its root certificate from IT, and install it or name its PEM file "
            "in SSL_CERT_FILE; else check the address and this computer's clock."
        ) from None


class SocksDeadline:
    """A `trace` for httpx, whose time-outs leave out the greeting of a SOCKS proxy: a silent one would hang us."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._timer: threading.Timer | None = None

    def __call__(self, event: str, details: Mapping[str, Any]) -> None:
        if event.endswith("setup_socks5_connection.started"):
            self._timer = threading.Timer(self._seconds, _hang_up, [details["stream"].get_extra_info("socket")])
            self._timer.daemon = True
            self._timer.start()
        elif self._timer:
            self._timer.cancel()


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


@cache
def _trusted_certificates(*named: tuple[Path, str]) -> ssl.SSLContext:
    """The system's, and those that the variables name. Kept, since loading them takes longer than a request."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not named:
        # A bare container has no certificates of its own.
        context.load_verify_locations(certifi.where())
    for path, variable in named:
        try:
            context.load_verify_locations(*((None, path) if path.is_dir() else (path, None)))
        except OSError as error:
            fault = "holds no certificates in PEM form" if isinstance(error, ssl.SSLError) else "cannot be read"
            raise ServiceError(f"{variable} names {path}, which {fault}: correct it, or unset it.") from None
    return context
