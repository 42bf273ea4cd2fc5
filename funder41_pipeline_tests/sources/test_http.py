import time

import httpx
import pytest

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.sources.net.http import Patience, Service
from funder41_pipeline.sources.openalex.api import AccessError, OpenAlexApi
from funder41_pipeline.sources.references.ror_api import RorApi
from funder41_pipeline_tests.services import KEY

ADDRESS = "http://127.0.0.1:1"


@pytest.fixture
def pauses(monkeypatch):
    """A clock that moves only when somebody sleeps."""
    slept = []
    monkeypatch.setattr(time, "sleep", lambda seconds: slept.append(seconds) if seconds else None)
    monkeypatch.setattr(time, "monotonic", lambda: 1 + sum(slept))
    return slept


def ask(answer, requests_per_second=1000, times=1):
    service = Service("The service", requests_per_second, transport=httpx.MockTransport(answer), patience=Patience())
    return [service.get(ADDRESS, service.require_success) for _ in range(times)]


def test_a_service_that_stays_down_gets_twelve_tries_with_growing_pauses(pauses):
    with pytest.raises(ServiceError, match=r"The service .* keeps failing \(status 503\)"):
        ask(lambda request: httpx.Response(503))
    assert (len(pauses), pauses[:3]) == (11, [0.1, 0.2, 0.4])


def test_a_service_that_never_answers_is_given_up_within_two_minutes(pauses):
    def hang(request):
        time.sleep(Patience().timeout)
        raise httpx.ReadTimeout("")

    with pytest.raises(ServiceError, match="does not answer in time"):
        ask(hang)
    assert 60 < sum(pauses) < 120


def test_retry_after_is_obeyed(pauses):
    answers = iter(
        [
            httpx.Response(429, headers={"Retry-After": "240"}),
            httpx.Response(503, headers={"Retry-After": "7"}),
            httpx.Response(200),
        ]
    )
    ask(lambda request: next(answers))
    assert pauses == [240, 7]


def test_a_long_retry_after_is_a_spent_budget_and_a_shorter_one_is_waited_out(pauses):
    waits = iter(["300", "40000"])
    transport = httpx.MockTransport(lambda request: httpx.Response(429, headers={"Retry-After": next(waits)}))
    with pytest.raises(AccessError, match="daily budget is spent"):
        OpenAlexApi(ADDRESS, transport).find_institutions("I1")
    assert pauses == [300]


def test_ror_gets_the_client_id_and_its_window_is_outwaited(pauses, monkeypatch):
    monkeypatch.setenv("ROR_CLIENT_ID", "our-id")
    sent = set()

    def answer(request):
        sent.add(request.headers["Client-Id"])
        return httpx.Response(429) if sum(pauses) < 300 else httpx.Response(200, json={"items": []})

    assert RorApi(ADDRESS, httpx.MockTransport(answer)).by_crossref_ids(["100000001"]) == []
    assert sent == {"our-id"}


def test_a_limit_of_ror_that_stays_asks_for_a_client_id(pauses, monkeypatch):
    monkeypatch.delenv("ROR_CLIENT_ID", raising=False)
    with pytest.raises(ServiceError, match="set ROR_CLIENT_ID"):
        RorApi(ADDRESS, httpx.MockTransport(lambda request: httpx.Response(429))).by_crossref_ids(["100000001"])


def test_requests_keep_to_the_rate(pauses):
    ask(lambda request: httpx.Response(200), requests_per_second=4, times=5)
    assert pauses == [0.25] * 4


def test_the_key_does_not_follow_a_redirect_to_another_host():
    keys = []

    def answer(request):
        keys.append(request.headers.get("Authorization"))
        moved = httpx.Response(301, headers={"Location": "http://localhost:2/elsewhere"})
        return moved if request.url.host == "127.0.0.1" else httpx.Response(404)

    OpenAlexApi(ADDRESS, httpx.MockTransport(answer)).find_institutions("I1")
    assert keys == [f"Bearer {KEY}", None]
