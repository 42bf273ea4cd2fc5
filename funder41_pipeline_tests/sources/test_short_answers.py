import gzip

import httpx
import pytest

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.sources.openalex.api import OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import Harvester
from funder41_pipeline.sources.openalex.records import AwardRecord

ADDRESS = "http://127.0.0.1:1"


class Year:
    """One year of works. Each count is the next of `counts`, and the pages whose turn is in `cut` come short."""

    def __init__(self, works, counts, cut=()):
        self.works, self.counts, self.cut, self.starts = works, list(counts), cut, []

    def __call__(self, request):
        query = request.url.params
        if "group_by" in query:
            count = self.counts.pop(0) if len(self.counts) > 1 else self.counts[0]
            groups = [{"key": "2020", "count": count}]
            return httpx.Response(200, json={"meta": {"count": count}, "results": [], "group_by": groups})
        start = int(query["cursor"].replace("*", "0")) if "cursor" in query else (int(query["page"]) - 1) * 100
        self.starts.append(start)
        count = start + 20 if len(self.starts) in self.cut else self.works
        meta = {"count": count, "next_cursor": str(start + 100) if start + 100 < count else None}
        results = [{"id": f"W{number}"} for number in range(start, min(start + 100, count))]
        return httpx.Response(200, json={"meta": meta, "results": results})

    def harvest(self, folder):
        Harvester(OpenAlexApi(ADDRESS, httpx.MockTransport(self)), ["I1"], False, folder).fetch([2020])
        return sum(gzip.decompress(page.read_bytes()).count(b"\n") for page in folder.glob("2020/*.gz"))


@pytest.mark.parametrize("key", ["a-key", ""])
def test_only_the_page_that_was_cut_short_is_asked_for_again(tmp_path, monkeypatch, key):
    monkeypatch.setenv("OPENALEX_API_KEY", key)
    year = Year(250, [250], cut={1, 3, 4, 5, 7})
    assert (year.harvest(tmp_path), year.starts) == (250, [0, 0, 100, 100, 100, 100, 200, 200])


def test_a_count_that_was_cut_short_hides_nothing(tmp_path):
    assert Year(250, [30, 250], cut={2}).harvest(tmp_path) == 250


@pytest.mark.parametrize("counted", [140, 160])
def test_works_may_be_added_or_removed_after_the_count(tmp_path, counted):
    year = Year(150, [counted, 150])
    assert (year.harvest(tmp_path), year.starts.count(0)) == (150, 1)


def test_a_count_that_stays_a_little_higher_costs_a_warning(tmp_path, monkeypatch):
    warnings = []
    monkeypatch.setattr("funder41_pipeline.sources.openalex.harvest.log.warning", lambda *said: warnings.append(said))
    assert Year(150, [151]).harvest(tmp_path) == 150
    assert "150 of the 151" in str(warnings)


def test_a_page_that_stays_short_stops_the_harvest_and_the_next_goes_on(tmp_path):
    with pytest.raises(ServiceError, match="cuts its lists short"):
        Year(250, [250], cut=range(2, 100)).harvest(tmp_path)
    year = Year(250, [250])
    assert (year.harvest(tmp_path), year.starts) == (250, [100, 200])


@pytest.mark.parametrize(("listed", "requests"), [(5, 3), (0, 11)])
def test_short_batches_of_funders_and_awards_are_made_whole(listed, requests):
    asked = []

    def answer(request):
        asked.append(request)
        if "filter" not in request.url.params:
            wanted = request.url.path.rpartition("/")[2]
            return httpx.Response(404 if wanted == "X9" else 200, json={"id": wanted, "display_name": "Found"})
        ids = request.url.params["filter"].partition(":")[2].split("|")
        results = [{"id": asked, "display_name": "Found"} for asked in ids[:listed] if not asked.endswith("X9")]
        return httpx.Response(200, json={"meta": {"count": len(results)}, "results": results})

    api, ids = OpenAlexApi(ADDRESS, httpx.MockTransport(answer)), [f"X{number}" for number in range(10)]
    assert [award.title for award in api.awards(ids)] == ["Found"] * 9 + [""]
    assert len(asked) == requests
    assert list(api.funders(ids)) == ids[:9]


def test_the_institutions_awards_are_paged_without_a_key(monkeypatch):
    monkeypatch.setenv("OPENALEX_API_KEY", "")

    def answer(request):
        assert "cursor" not in request.url.params
        start = (int(request.url.params.get("page", 1)) - 1) * 100
        results = [{"id": f"G{number}"} for number in range(start, min(start + 100, 250))]
        return httpx.Response(200, json={"meta": {"count": 250}, "results": results})

    awards = OpenAlexApi(ADDRESS, httpx.MockTransport(answer)).awards_to(["I1"], include_units=False)
    assert len({award.award_id for award in awards}) == 250


@pytest.mark.parametrize(("source", "amount"), [("gepris", None), ("anid_github", None), ("nsf_award_search", 5)])
def test_the_amounts_of_two_unreliable_sources_are_left_out(source, amount):
    assert AwardRecord("G1", amount=5.0, currency="EUR", provenance=source).as_award().amount == amount
