"""The plan, the ledger and the writer together, against a server that does its worst."""

import json
from contextlib import closing

import pytest

from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.esploro.access import Access, esploro_address
from funder41_pipeline.esploro.api import EsploroApi
from funder41_pipeline.esploro.funders import FunderRows
from funder41_pipeline.esploro.ledger import LEDGER, Ledger
from funder41_pipeline.esploro.writing import SurpriseError, Writer
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.links import writes
from funder41_pipeline.links.plan import Planner
from funder41_pipeline.links.records import (
    AMBIGUOUS,
    GRANT_NOT_IN_ESPLORO,
    LINKED,
    READY,
    REMOVED,
    Asset,
    AssetGrant,
    Wanted,
)
from funder41_pipeline.links.writes import ADDED, ADDING, SECONDS_TO_LAND, UNDONE
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.awards.world import READER
from funder41_pipeline_tests.esploro_server import KEY, LATE, NIGMS, NIH, NSF, READ_ONLY_KEY, WELLCOME, asset_of, fault
from funder41_pipeline_tests.funders.world import build_index, record

A, B, BY_HAND = ("2099101", NSF), ("GM999101", NIGMS), ("0999100", NSF)
TIMED_OUT = fault(503, "ROUTING_ERROR")


@pytest.fixture(scope="module")
def judge():
    bodies = [
        record("National Science Foundation", id="021nxhr62"),
        record("National Institutes of Health", id="01cwqze88"),
        record("National Institute of General Medical Sciences", id="04q48ey07", parents=("01cwqze88",)),
        record("Wellcome Trust", "GB"),
    ]
    rows = [(f"41___{at}", name) for at, name in enumerate((NSF, NIH, NIGMS, WELLCOME, "Oak Fund", "Oak Fund"))]
    return Judge(READER, Matcher(build_index(without_rows=bodies, other_rows=rows)), ())


class Desk:
    """Each call is a command of its own, which knows of earlier ones only by the ledger."""

    def __init__(self, judge, esploro, home):
        self.judge, self.esploro, self.home, self.key = judge, esploro, home, KEY
        self.held = [A, B, BY_HAND]
        esploro.grants = list(self.held)

    def code(self, name):
        row = FunderRows(self.judge.issuers.index).find("", name)
        return row.code if row else ""

    def ledger(self):
        return Ledger(self.home, Access(self.esploro.address, self.key).account)

    def planner(self, ledger):
        held = [HeldGrant(number, self.code(name)) for number, name in self.held]
        return Planner(self.judge, FunderRows(self.judge.issuers.index).named, held, [], ledger)

    def state(self, grant, shown=(), is_held=True, read_at=float("inf")):
        planner, asset = (
            self.planner(self.ledger()),
            Asset("", asset_of(1), read_at, "", tuple(AssetGrant(*g) for g in shown)),
        )
        planner.notice(asset.grants)
        return planner.standing(Wanted("W1", "", grant[0], self.code(grant[1]), is_held), asset)[0]

    def link(self, grants_by_work, limit=None):
        plan = {
            asset_of(work): [Wanted("W1", f"10.5555/sample.{work}", number, self.code(name)) for number, name in grants]
            for work, grants in grants_by_work.items()
        }
        return self._write(lambda writer: writer.add(plan, plan.get, limit))

    def undo(self, number=None):
        round = self.ledger().linking(number).round
        return self._write(lambda writer: writer.undo(self.ledger().made_in(round), round, None))

    def _write(self, work):
        ledger = self.ledger()
        with closing(EsploroApi(Access(self.esploro.address, self.key))) as api:
            writer = Writer(api, self.planner(ledger), ledger)
            work(writer)
        return writer.outcome


@pytest.fixture
def desk(judge, esploro, tmp_path):
    return Desk(judge, esploro, Home(tmp_path))


def once(answer):
    answers = [answer]
    return lambda asset: answers.pop() if answers else None


@pytest.mark.parametrize(
    ("shown", "also_held", "state"),
    [
        ([], [], READY),
        ([B], [], LINKED),
        ([("GM999101", NIH)], [], LINKED),
        ([("5R01 GM999101-03", NIH)], [], LINKED),
        ([("GM999102", NIGMS)], [], READY),
        ([], [("GM999101", NIH)], READY),
        ([], [("gm-999101", WELLCOME)], AMBIGUOUS),
        ([], [("GM999101", "")], AMBIGUOUS),
        ([("GM999101", WELLCOME)], [], AMBIGUOUS),
    ],
)
def test_a_link_stands_by_what_the_asset_shows_and_who_else_has_the_number(desk, shown, also_held, state):
    desk.held += also_held
    assert desk.state(B, shown) == state


def test_another_assets_link_shows_a_holder_that_no_export_has(desk, judge):
    planner = Planner(judge, FunderRows(judge.issuers.index).named, [], [AssetGrant(A[0], WELLCOME)], desk.ledger())
    assert planner.standing(Wanted("W1", "", A[0], desk.code(NSF)), Asset("", asset_of(1))) == (
        AMBIGUOUS,
        f"Esploro also has 2099101 under {WELLCOME}.",
    )


def test_the_join_has_what_is_wanted_what_is_seen_and_what_is_both(desk):
    wanted = [Wanted("W1", "10.5555/1", number, desk.code(name)) for number, name in (A, B)]
    asset = Asset("10.5555/1", asset_of(1), grants=(AssetGrant("5R01GM999101-02", NIH), AssetGrant(*BY_HAND)))
    joined = desk.planner(desk.ledger()).join(wanted, asset)
    assert [(link.grant_id, link.state) for link in joined] == [
        (A[0], READY),
        (B[0], LINKED),
        (BY_HAND[0], "not wanted"),
    ]


def test_two_rows_of_one_name_are_one_funder_and_two_unknown_names_are_not(desk):
    planner = desk.planner(desk.ledger())
    assert planner.standing(
        Wanted("W1", "", "7", "41___5"), Asset("", asset_of(1), grants=(AssetGrant("7", "Oak Fund"),))
    ) == (LINKED, "")
    assert not planner.have_one_funder(AssetGrant("7", "Nobody's Trust"), AssetGrant("7", "Anybody's Society"))


def test_our_link_that_shows_under_a_stranger_is_ambiguous_and_not_removed(desk):
    desk.link({1: [A]})
    assert desk.state(A, [(A[0], WELLCOME)]) == AMBIGUOUS


def test_only_a_grant_known_to_be_in_esploro_is_ready(desk):
    assert desk.state(A, is_held=False) == GRANT_NOT_IN_ESPLORO


def test_a_link_that_was_made_and_is_gone_is_removed_for_that_key_alone(desk):
    desk.link({1: [A]})
    assert desk.state(A) == REMOVED
    assert desk.state(A, read_at=0) == LINKED, "the reading is older than the write"
    desk.key = "another"
    assert desk.state(A) == READY


def test_a_removed_link_is_not_made_again(desk, esploro):
    desk.link({1: [A]})
    esploro.links[asset_of(1)] = []
    desk.link({1: [A, B]})
    assert esploro.numbers(1) == [B[0]]


def test_only_what_is_missing_is_sent_in_one_request_for_each_asset(desk, esploro):
    esploro.links[asset_of(1)], esploro.links[asset_of(3)] = [BY_HAND, A], [A]
    outcome = desk.link({1: [A, B], 2: [A, B], 3: [A]})
    assert [esploro.links[asset_of(work)] for work in (1, 2, 3)] == [[BY_HAND, A, B], [A, B], [A]]
    assert (outcome.links, len(outcome.assets), len(esploro.requests)) == (3, 2, 3)


def test_the_limit_counts_the_assets_that_were_changed(desk, esploro):
    esploro.links[asset_of(1)] = [A]
    desk.link({work: [A] for work in range(1, 6)}, limit=2)
    assert esploro.writes == [asset_of(2), asset_of(3)]


def test_an_asset_that_is_gone_or_has_another_doi_is_left_alone(desk, esploro):
    del esploro.dois[asset_of(1)]
    esploro.dois[asset_of(2)] = "10.5555/other"
    assert set(desk.link({1: [A], 2: [A]}).left_alone) == {asset_of(1), asset_of(2)}
    assert not esploro.writes


def test_a_write_is_in_the_ledger_before_it_is_sent(desk, esploro):
    noted = []
    esploro.before_write = lambda asset: noted.extend(entry.event for entry in desk.ledger().on(asset))
    desk.link({1: [A]})
    assert noted == [ADDING]
    assert KEY not in LEDGER.path(desk.home).read_text()


@pytest.mark.parametrize("answer", [TIMED_OUT, (200, "<html>"), (200, '{"totalRecordCount": 0}')])
def test_a_write_whose_answer_is_lost_is_not_sent_again(desk, esploro, answer):
    esploro.after_write = once(answer)
    assert desk.link({1: [A], 2: [A]}).links == 2
    assert esploro.writes == [asset_of(1), asset_of(2)]


@pytest.mark.parametrize("answer", [TIMED_OUT, (*fault(429, "PER_SECOND_THRESHOLD"), ("Retry-After", "0.01"))])
def test_a_write_that_came_to_nothing_is_sent_again(desk, esploro, answer):
    esploro.before_write = once(answer)
    assert desk.link({1: [A], 2: [A]}).links == 2
    assert esploro.numbers(1) == esploro.numbers(2) == [A[0]]


def test_a_slow_write_that_lands_after_the_second_reading_is_not_doubled(desk, esploro):
    esploro.before_write = once(TIMED_OUT)
    esploro.after_write = lambda asset: esploro.links[asset_of(1)].append(A)
    assert desk.link({1: [A], 2: [A]}).links == 2
    assert esploro.writes == [asset_of(2)]


@pytest.mark.parametrize("action", ["add", "replace"])
def test_a_write_that_outlasts_the_time_out_is_not_sent_again_while_it_may_land(desk, esploro, impatient, action):
    esploro.links[asset_of(1)] = [BY_HAND]
    write = desk.undo if action == "replace" and desk.link({1: [A]}) else lambda: desk.link({1: [A]})
    esploro.before_write, sent = once(LATE), len(esploro.writes)
    for _ in range(2):
        with pytest.raises(ServiceError, match="may still land"):
            write()
    assert desk.state(A) == "uncertain"
    esploro.land_late_writes()
    write()
    assert (len(esploro.writes) - sent, desk.ledger().uncertain()) == (1, {})
    assert esploro.links[asset_of(1)] == [BY_HAND] + [A] * (action == "add")


def test_a_late_write_that_lands_while_it_is_waited_for_counts(desk, esploro, impatient):
    esploro.before_write = once(LATE)
    esploro.after_write = lambda asset: esploro.links.update({asset_of(1): [A]})
    assert (desk.link({1: [A], 2: [A]}).links, esploro.writes) == (2, [asset_of(2)])


def test_a_batch_that_is_slow_to_read_is_split_and_later_ones_are_smaller(esploro, impatient):
    esploro.before_read = lambda assets: LATE if len(assets) > 15 else None
    with closing(EsploroApi(Access(esploro.address, KEY))) as api:
        assert [len(api.by_ids(list(esploro.dois))) for _ in range(2)] == [45, 45]
    assert len(esploro.requests) == 2 + 4 + 4


@pytest.mark.parametrize("when", ["before the reading", "before the write"])
def test_a_deleted_asset_is_skipped_and_reported(desk, esploro, when):
    esploro.deleted = {asset_of(2)} if when == "before the reading" else set()
    esploro.after_write = lambda asset: esploro.deleted.add(asset_of(2))
    outcome = desk.link({1: [A], 2: [A], 3: [A]})
    assert (outcome.links, outcome.left_alone, desk.ledger().uncertain()) == (
        2,
        {asset_of(2): "Esploro no longer has it"},
        {},
    )


def test_another_home_that_links_just_ahead_is_noticed_and_not_doubled(desk, esploro):
    esploro.after_write = lambda asset: esploro.links.update({asset_of(4): [A]})
    assert desk.link({work: [A] for work in range(1, 5)}).forestalled == {asset_of(4)}
    assert esploro.links[asset_of(4)] == [A]


def test_another_home_that_links_at_the_same_moment_is_reported(desk, esploro):
    esploro.before_write = lambda asset: esploro.links[asset].append(A)
    with pytest.raises(SurpriseError, match=r"twice\. Is somebody linking from another home"):
        desk.link({1: [A], 2: [A]})


def test_an_asset_that_esploro_has_refused_waits_until_the_others_are_done(desk, esploro):
    esploro.before_write = lambda asset: fault(400, "401711") if asset == asset_of(1) else None
    for _ in range(2):
        with pytest.raises(SurpriseError):
            desk.link({1: [A], 2: [B]})
    assert esploro.writes == [asset_of(2)]


def test_a_linking_that_was_cut_short_and_resumed_is_one_and_any_can_be_undone(desk, esploro):
    esploro.empty_clears, esploro.budget = True, 2
    with pytest.raises(ServiceError, match="spent"):
        desk.link({1: [A], 2: [A]})
    esploro.budget = 100
    desk.link({1: [A], 2: [A]})
    desk.link({3: [A]})
    assert [(linking.number, len(linking.made)) for linking in desk.ledger().linkings] == [(1, 2), (2, 1)]
    assert (desk.undo(1).links, list(esploro.all_links())) == (2, [asset_of(3)])


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\r"), ("utf-8", "\r\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n")]
)
def test_a_ledger_with_other_line_ends_is_read_and_added_to(desk, encoding, end):
    desk.link({1: [A]})
    path = LEDGER.path(desk.home)
    path.write_bytes(path.read_text().replace("\n", end).encode(encoding))
    desk.link({2: [A]})
    assert [linking.made for linking in desk.ledger().linkings] == [{(asset_of(work), A[0])} for work in (1, 2)]


def test_writes_that_keep_failing_stop_the_work(desk, esploro):
    esploro.before_write = lambda asset: TIMED_OUT
    with pytest.raises(ServiceError, match="keeps failing"):
        desk.link({work: [A] for work in range(1, 30)})
    assert sum(method == "POST" for method, _ in esploro.requests) == 5


@pytest.mark.parametrize("was_made", [True, False])
def test_the_next_command_finds_out_what_came_of_a_write_before_a_kill(desk, esploro, was_made, monkeypatch):
    monkeypatch.setitem(SECONDS_TO_LAND, ADDING, 0.2)
    desk.ledger().note(asset_of(1), ADDING, [AssetGrant(*A)], 1)
    esploro.links[asset_of(1)] = [A] * was_made
    desk.link({1: [A]})
    assert esploro.links[asset_of(1)] == [A]
    assert [entry.event for entry in desk.ledger().on(asset_of(1))] == [ADDED]


@pytest.mark.parametrize(
    ("unknown", "surprise"), [("create", "empty funder"), ("ignore", "does not show it"), ("refuse", "401711")]
)
def test_a_grant_that_esploro_lacks_after_all_stops_the_work(desk, esploro, unknown, surprise):
    esploro.unknown, esploro.grants = unknown, [B]
    with pytest.raises(SurpriseError, match=f"{asset_of(1)}.*{surprise}"):
        desk.link({1: [A], 2: [B]})
    assert not esploro.numbers(2)


@pytest.mark.parametrize(
    ("links_after", "surprise"),
    [
        ([BY_HAND, (A[0], WELLCOME)], "wrong funder"),
        ([A], "lost its link to 0999100"),
        ([BY_HAND, A, A], "2099101 twice"),
        ([BY_HAND, BY_HAND, A], "0999100 twice"),
        ([BY_HAND, A, B], "gained a link to GM999101"),
    ],
)
def test_the_first_surprise_stops_the_work(desk, esploro, links_after, surprise):
    esploro.links[asset_of(1)] = [BY_HAND]
    esploro.after_write = lambda asset: esploro.links.update({asset: links_after})
    with pytest.raises(SurpriseError, match=f"{asset_of(1)}.*{surprise}"):
        desk.link({1: [A], 2: [B]})
    assert esploro.writes == [asset_of(1)]


def test_a_link_that_lands_on_the_parent_funders_grant_is_no_surprise(desk, esploro):
    esploro.grants.insert(0, (B[0], NIH))
    assert desk.link({1: [B]}).links == 1


def test_a_spent_budget_and_a_read_only_key_leave_nothing_open(desk, esploro):
    esploro.budget = 2
    with pytest.raises(ServiceError, match="spent"):
        desk.link({1: [A], 2: [A]})
    assert (esploro.writes, list(desk.ledger().uncertain())) == ([asset_of(1)], [])
    esploro.budget, desk.key = 100, READ_ONLY_KEY
    with pytest.raises(ServiceError, match="does not let this key write"):
        desk.link({2: [A]})
    assert not list(desk.ledger().uncertain())


def test_undo_removes_the_last_round_that_made_any_and_never_an_earlier_one(desk, esploro):
    esploro.links[asset_of(1)] = [BY_HAND]
    desk.link({1: [A]})
    desk.link({1: [A, B]})
    desk.link({1: [A, B]})
    assert (desk.undo().links, desk.undo().links) == (1, 0)
    assert esploro.links[asset_of(1)] == [BY_HAND, A]
    assert desk.state(B, [BY_HAND, A]) == READY


@pytest.mark.parametrize(
    ("others", "also_held"),
    [
        ([BY_HAND], [(BY_HAND[0], WELLCOME)]),
        ([("GM999105", NIGMS)], [("GM999105", NIH)]),
        ([("", WELLCOME)], []),
        ([("777", "")], []),
        ([BY_HAND, BY_HAND], []),
    ],
)
def test_undo_leaves_an_asset_whose_other_links_cannot_be_written_back(desk, esploro, others, also_held):
    esploro.links[asset_of(1)] = list(others)
    desk.link({1: [A]})
    desk.held += also_held
    assert "written back exactly" in desk.undo().left_alone[asset_of(1)]
    assert esploro.writes == [asset_of(1)]


def test_undo_leaves_another_funders_grant_that_has_taken_the_place_of_ours(desk, esploro):
    desk.link({1: [A]})
    esploro.links[asset_of(1)] = [BY_HAND, (A[0], WELLCOME)]
    assert "another funder" in desk.undo().left_alone[asset_of(1)]


@pytest.mark.parametrize(("empty_clears", "removed", "writes"), [(True, 3, 6), (False, 0, 4)])
def test_a_last_link_that_esploro_will_not_remove_is_listed(desk, esploro, empty_clears, removed, writes):
    esploro.empty_clears = empty_clears
    desk.link({1: [A], 2: [A], 3: [A]})
    outcome = desk.undo()
    assert (outcome.links, len(outcome.left_alone), len(esploro.writes)) == (removed, 3 - removed, writes)


def test_an_undo_that_loses_another_link_stops_and_the_ledger_has_that_link(desk, esploro):
    esploro.links[asset_of(1)] = [BY_HAND]
    desk.link({1: [A]})
    esploro.after_write = lambda asset: esploro.links.update({asset: []})
    with pytest.raises(SurpriseError, match="lost its link to 0999100"):
        desk.undo()
    assert f'0999100,"{NSF}",keeping' in LEDGER.path(desk.home).read_text()


def test_undo_leaves_an_asset_whose_other_link_holds_more_than_a_write_can_send(desk, esploro):
    esploro.links[asset_of(1)], esploro.more = [BY_HAND], {"note": "Checked by the grants office"}
    desk.link({1: [A]})
    assert "written back exactly" in desk.undo().left_alone[asset_of(1)]


def test_a_link_that_went_wrong_can_be_undone_and_its_number_is_not_sent_again(desk, esploro):
    esploro.grants, esploro.links[asset_of(1)] = [BY_HAND], [BY_HAND]
    with pytest.raises(SurpriseError):
        desk.link({1: [A], 2: [A]})
    desk.link({1: [A], 2: [A]})
    assert (desk.undo().links, esploro.all_links()) == (1, {asset_of(1): [BY_HAND]})


def test_an_undo_that_came_to_nothing_is_sent_again_now_or_by_the_next_command(desk, esploro):
    esploro.empty_clears = True
    desk.link({1: [A]})
    desk.key = READ_ONLY_KEY
    desk.ledger().note(asset_of(1), ADDED, [AssetGrant(*A)], 1)
    with pytest.raises(ServiceError, match="does not let"):
        desk.undo()
    assert (list(desk.ledger().made_in(1)), list(desk.ledger().uncertain())) == ([asset_of(1)], [])
    desk.key, esploro.before_write = KEY, once(TIMED_OUT)
    assert (desk.undo().links, esploro.all_links()) == (1, {})


def test_an_undo_leaves_the_ledgers_word_on_our_earlier_links(desk, esploro):
    desk.link({1: [A]})
    desk.link({1: [B]})
    desk.undo()
    assert desk.state(A) == REMOVED


def test_a_lost_write_stays_open_if_the_budget_ends_before_it_can_be_read(desk, esploro):
    esploro.after_write, esploro.budget = once(TIMED_OUT), 2
    with pytest.raises(ServiceError, match="spent"):
        desk.link({1: [A]})
    assert list(desk.ledger().uncertain()) == [asset_of(1)]


@pytest.mark.parametrize(("doi", "shown"), [("10.5555/sample.1", [A]), ("", [BY_HAND, (A[0], WELLCOME)])])
def test_an_answer_that_is_not_the_whole_asset_is_not_taken_for_it(desk, esploro, doi, shown):
    esploro.links[asset_of(1)] = [BY_HAND]
    references = [{"awardnumber": number, "fundername": name} for number, name in shown]
    record = {"originalRepository": {"assetId": asset_of(1)}, "identifier.doi": doi, "fundingreferenceList": references}
    esploro.after_write = once((200, json.dumps({"totalRecordCount": 1, "records": [record]})))
    assert desk.link({1: [A]}).links == 1


def test_failures_that_are_not_in_a_row_stop_nothing_and_count_towards_the_limit(desk, esploro):
    failing = {asset_of(work) for work in range(1, 30, 2)}
    esploro.before_write = lambda asset: (failing.remove(asset) or TIMED_OUT) if asset in failing else None
    desk.link({work: [A] for work in range(1, 30)}, limit=14)
    assert sorted(esploro.writes) == [asset_of(work) for work in range(1, 15)]


def test_a_failed_write_that_can_no_longer_land_is_sent_again_and_is_no_surprise(desk, esploro, monkeypatch):
    monkeypatch.setitem(writes.SECONDS_TO_LAND, writes.ADD_FAILED, -5)
    esploro.before_write = once(TIMED_OUT)
    assert (desk.link({1: [A]}).links, esploro.numbers(1)) == (1, [A[0]])


def test_long_dois_go_in_short_addresses_and_no_stray_asset_or_key_comes_back(esploro):
    with closing(EsploroApi(Access(esploro.address, KEY))) as api:
        list(api.by_dois(f"10.5555/{'<' * 90}{number}" for number in range(50)))
        assert max(len(target) for _, target in esploro.requests) < 4_000
        assert [asset.asset_id for asset in next(api.by_dois(["10.5555/sample.1,2"]))] == [""]
        esploro.instead = fault(400, f"{KEY} is odd")
        with pytest.raises(ServiceError, match="… is odd"):
            api.try_reading()


def test_an_undo_that_no_reading_has_seen_counts(desk):
    desk.ledger().note(asset_of(1), UNDONE, [AssetGrant(*A)], 1)
    assert desk.state(A, [A], read_at=0) == READY


@pytest.mark.parametrize(("cut", "event"), [(1, ADDED), (3, ADDING), (20, ADDING)])
def test_a_torn_last_line_of_the_ledger_is_passed_over(desk, cut, event):
    desk.link({1: [A]})
    path = LEDGER.path(desk.home)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1])[:-cut])
    assert [entry.event for entry in desk.ledger().on(asset_of(1))] == [event]
    desk.link({1: [A], 2: [A]})
    assert [entry.event for work in (1, 2) for entry in desk.ledger().on(asset_of(work))] == [ADDED, ADDED]


def test_a_ledger_that_a_spreadsheet_has_saved_is_refused(desk):
    desk.link({1: [A]})
    path = LEDGER.path(desk.home)
    path.write_text(path.read_text().replace(asset_of(1), "9.90001E+15"))
    with pytest.raises(InputError, match="spreadsheet"):
        desk.ledger()


def test_assets_are_found_in_batches_and_pages_whatever_the_case_of_their_doi(esploro):
    esploro.dois |= {str(number): "10.5555/sample.1" for number in range(150)}
    esploro.links |= {str(number): [] for number in range(150)}
    dois = [f"10.5555/sample.{work}" for work in range(1, 61)] + ["10.5555/a,b"]
    with closing(EsploroApi(Access(esploro.address, KEY))) as api:
        assets = [asset for batch in api.by_dois(dois) for asset in batch]
    assert {asset.doi for asset in assets} == set(dois)
    assert (sum(bool(asset.asset_id) for asset in assets), len(esploro.requests)) == (195, 4)


def test_the_key_follows_no_redirect_and_no_write_lacks_an_id(esploro):
    esploro.instead = (302, "", ("Location", f"{esploro.address}/elsewhere"))
    with closing(EsploroApi(Access(esploro.address, KEY))) as api:
        with pytest.raises(ServiceError, match="another address"):
            api.try_reading()
        with pytest.raises(ServiceError, match="must be digits"):
            api.write("", "add", [AssetGrant(*A)])
    assert len(esploro.requests) == 1


@pytest.mark.parametrize(
    ("given", "address"),
    [
        ("EU", "https://api-eu.hosted.exlibrisgroup.com"),
        ("cn", "https://api-cn.hosted.exlibrisgroup.com.cn"),
        ("https://gateway.example/x/esploro/v1/", "https://gateway.example/x"),
        ("none", ""),
    ],
)
def test_an_address_is_made_from_a_region_or_tidied(given, address):
    assert esploro_address(given) == address


@pytest.mark.parametrize(
    "given", ["secret", "https://a.example?apikey=secret", "https://a:secret@a.example", "http://a.example"]
)
def test_an_address_that_would_give_the_key_away_is_refused(given):
    with pytest.raises(InputError) as refusal:
        esploro_address(given)
    assert "secret" not in str(refusal.value)
