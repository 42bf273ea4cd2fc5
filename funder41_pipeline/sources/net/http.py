"""The one HTTP client: a pace, and one retry policy for every service."""

import logging
import re
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx
import msgspec
import socksio
import tenacity

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.sources.net import network

log = logging.getLogger(__name__)

T = TypeVar("T")

# Zenodo blocks the default agents of HTTP libraries.
USER_AGENT = "funder41 (funder matching for research libraries)"
# Half a surrogate pair, as a title cut short can end with, makes parsers refuse the whole JSON.
# Replacing each match with its group drops those, and keeps whole pairs and escaped backslashes.
LONE_SURROGATE = r"(?i)(\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2})|\\ud[89a-f][0-9a-f]{2}"


@dataclass(frozen=True)
class Patience:
    """How long to keep trying, in seconds. Quick failures get 12 tries in 31 s; time-outs end within two minutes."""

    tries: int = 12
    first_pause: float = 0.1
    longest_pause: float = 5
    failing_for: float = 85
    timeout: float = 15
    # A write is waited for longer, since giving up on it leaves its result unknown.
    write_timeout: float = 60
    # OpenAlex can ask a new account to wait five minutes, which is not an outage.
    throttled_for: float = 660


PATIENCE = Patience()
_PAUSE_WORTH_TELLING = 10


class TransientError(Exception):
    """This try failed, and another may not."""

    def __init__(
        self, cause: str, retry_after: float = 0, is_throttled: bool = False, advice: str = "try again later"
    ) -> None:
        super().__init__(cause)
        self.retry_after, self.is_throttled, self.advice = retry_after, is_throttled, advice


class UnclearWriteError(ServiceError):
    """A write got no clear answer, so it may or may not have been made. Without any answer, it may still be."""

    def __init__(self, message: str, is_answered: bool) -> None:
        super().__init__(message)
        self.is_answered = is_answered


class TooSlowError(ServiceError):
    """A request that could be made smaller timed out."""


class _NoAnswerError(TransientError):
    """The request was sent, and its answer timed out or broke off."""


class _ProxyError(TransientError):
    """The request got no further than a proxy, so the service is not to blame."""

    def __init__(self, cause: str, proxy: str) -> None:
        super().__init__(cause, advice=f"check {network.PROXY_VARIABLES}, or ask IT")
        self.proxy = proxy


class Service:
    def __init__(
        self,
        name: str,
        requests_per_second: float = 10,
        headers: Mapping[str, str] | None = None,
        transport: httpx.BaseTransport | None = None,
        patience: Patience | None = None,
        follows_redirects: bool = True,
    ) -> None:
        self.name, self._patience = name, patience or PATIENCE
        headers = {"User-Agent": USER_AGENT, **(headers or {})}
        self._client = network.open_client(headers, self._patience.timeout, transport)
        self._client.follow_redirects = follows_redirects
        self._interval, self._next_start, self._pacing = 1 / requests_per_second, 0.0, threading.Lock()

    def __enter__(self) -> "Service":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.close()

    def get(
        self,
        url: str,
        read: Callable[[httpx.Response], T],
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        can_shrink: bool = False,
    ) -> T:
        """What `read` makes of the answer. It sees every status but 5xx, and raises TransientError to ask again."""

        def attempt() -> T:
            started = time.monotonic()
            try:
                return self._try("GET", url, read, params=params, headers=headers)
            except TransientError as error:
                if can_shrink and not error.is_throttled and not self._was_prompt(started):
                    raise TooSlowError(f"{self.name} does not answer in time.") from None
                raise

        return self._retrying(url, attempt)

    def post(
        self,
        url: str,
        read: Callable[[httpx.Response], T],
        params: Mapping[str, Any] | None = None,
        json: object = None,
    ) -> T:
        """Sent again only when the service says that it did nothing. Raises UnclearWriteError where it may have."""

        def attempt() -> T:
            started = time.monotonic()
            try:
                return self._try("POST", url, read, params=params, json=json, timeout=self._patience.write_timeout)
            except TransientError as error:
                if error.is_throttled:
                    raise
                # A gateway that gives up after a while has timed out, just as we might.
                is_answered = not isinstance(error, _NoAnswerError) and self._was_prompt(started)
                message = f"{self.name} gave no clear answer ({error}): {error.advice}."
                raise UnclearWriteError(message, is_answered) from None

        return self._retrying(url, attempt)

    def wait_for_turn(self) -> None:
        """Until the pace lets the next request go at once."""
        time.sleep(max(0, self._next_start - time.monotonic()))

    def _was_prompt(self, started: float) -> bool:
        return time.monotonic() - started < self._patience.timeout / 2

    def _retrying(self, url: str, attempt: Callable[[], T]) -> T:
        budget = _Budget(self._patience)
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(TransientError),
            wait=budget.pause,
            stop=budget.is_spent,
            before_sleep=self._tell_of_pause,
            reraise=True,
        )
        try:
            return retrying(attempt)
        except TransientError as error:
            host = httpx.URL(url).netloc.decode()
            fault = "keeps failing"
            if isinstance(error, _ProxyError):
                fault = f"cannot be reached through the proxy {error.proxy}".rstrip()
            raise ServiceError(f"{self.name} at {host} {fault} ({error}): {error.advice}.") from None

    def require_success(self, response: httpx.Response) -> None:
        if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
            raise TransientError("it limits the rate of requests", retry_after(response) or 1, is_throttled=True)
        if not response.is_success:
            address = response.url.copy_with(query=None, userinfo=b"")
            raise ServiceError(f"{self.name} answered {response.status_code} for {address}: check that address.")

    def _tell_of_pause(self, state: tenacity.RetryCallState) -> None:
        if state.upcoming_sleep >= _PAUSE_WORTH_TELLING:
            log.info("%s takes no more requests for now: waiting %.0f s", self.name, state.upcoming_sleep)

    def _try(self, method: str, url: str, read: Callable[[httpx.Response], T], **request: Any) -> T:
        with self._pacing:
            self.wait_for_turn()
            self._next_start = time.monotonic() + self._interval
        trace = {"trace": network.SocksDeadline(self._patience.timeout)}
        try:
            with self._client.stream(method, url, extensions=trace, **request) as response:
                if response.status_code == httpx.codes.PROXY_AUTHENTICATION_REQUIRED:
                    raise ServiceError(network.PROXY_LOGIN)
                if response.is_server_error or response.status_code == httpx.codes.REQUEST_TIMEOUT:
                    raise TransientError(f"status {response.status_code}", retry_after(response))
                return read(response)
        except httpx.ProxyError as error:
            raise _proxy_refusal(error) from None
        except socksio.SOCKSError:
            raise _ProxyError("it does not answer as SOCKS5 does", network.proxy_for(httpx.URL(url))) from None
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            if isinstance(error, httpx.ConnectError):
                network.refuse_bad_certificate(error)
            cause = f"no connection: {error}"
            if proxy := network.proxy_for(error.request.url):
                raise _ProxyError(cause, proxy) from None
            advice = "check the address and the network, and set HTTPS_PROXY if yours needs a proxy"
            raise TransientError(cause, advice=advice) from None
        except httpx.TimeoutException:
            raise _NoAnswerError("it does not answer in time") from None
        except httpx.RequestError:
            raise _NoAnswerError("its answers break off") from None


def _proxy_refusal(error: httpx.ProxyError) -> Exception:
    # httpx gives a refused tunnel only as text: an HTTP proxy's status line, or a sentence about SOCKS.
    said, url = str(error), error.request.url
    status, proxy = said.partition(" ")[0], network.proxy_for(url)
    if status == "407" or (not status.isdigit() and "could not connect" not in said):
        return ServiceError(network.PROXY_LOGIN)
    if status.startswith("4") and status not in ("408", "429"):
        return ServiceError(f"The proxy {proxy} refuses to connect to {url.host} ({status}): ask IT to allow it.")
    return _ProxyError(f"status {status}" if status.isdigit() else "it cannot connect", proxy)


class _Budget:
    """The pauses and the end of one request's tries."""

    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self._failures, self._failing_since, self._throttled = 0, 0.0, 0.0

    def pause(self, state: tenacity.RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        assert isinstance(error, TransientError)
        if error.is_throttled:
            self._throttled += error.retry_after
            self._failing_since = 0
            return error.retry_after
        self._failures += 1
        self._failing_since = self._failing_since or time.monotonic()
        growing: float = self._patience.first_pause * 2 ** (self._failures - 1)
        return max(error.retry_after, min(growing, self._patience.longest_pause))

    def is_spent(self, state: tenacity.RetryCallState) -> bool:
        patience = self._patience
        failing_for = time.monotonic() + state.upcoming_sleep - self._failing_since if self._failing_since else 0
        return (
            self._failures >= patience.tries
            or failing_for > patience.failing_for
            or self._throttled > patience.throttled_for
            or state.attempt_number >= 5 * patience.tries
        )


def without_lone_surrogates(json: bytes) -> bytes:
    return re.sub(LONE_SURROGATE.encode(), rb"\1", json)


def decode_json(response: httpx.Response, shape: type[T]) -> T:
    try:
        body = response.read()
        if b"\\ud" in body or b"\\uD" in body:
            body = without_lone_surrogates(body)
        return msgspec.json.decode(body, type=shape)
    except msgspec.DecodeError:
        raise TransientError("its answer is not the JSON expected") from None


def retry_after(response: httpx.Response) -> float:
    """The seconds that the answer asks us to wait, given as a number or a date; else 0."""
    value = response.headers.get("Retry-After", "")
    try:
        if value.replace(".", "", 1).isdigit():
            return float(value)
        return max(0, (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return 0
