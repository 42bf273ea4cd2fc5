"""People's everyday slips, and what staff do in Esploro meanwhile. None may harm it."""

import io
import os
import re
import shutil

import pytest

from funder41_pipeline.decisions.files import LINK_DECISIONS
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.cli.test_grants import NSF as NSF_ID
from funder41_pipeline_tests.cli.test_grants import relist
from funder41_pipeline_tests.cli.test_link import grant, states, xml
from funder41_pipeline_tests.esploro_server import KEY, LATE, NSF, SANDBOX_KEY, asset_of

NSF_CODE = "41___NATIONAL_SCIENCE_FOUNDATION_(ALEXANDRIA)"


def funderless(esploro):
    return [number for number, funder in esploro.grants if not funder]


def test_a_grant_seen_on_an_asset_is_held_with_no_export(sample, esploro):
    esploro.grants = esploro.links[asset_of(1)] = [("2099101", NSF)]
    sample.succeed("run", "--esploro", esploro.address, "--held", "none")
    assert (grant(sample, "2099101")["state"], b"2099101" in xml(sample)) == ("in Esploro", False)
    assert states(sample, "2099101") == {"linked", "ready"}


def test_an_import_that_a_later_export_lacks_is_offered_again_and_not_linked(ready, esploro, tmp_path):
    esploro.delete("2099101")
    os.utime(export := esploro.export(tmp_path / "held.csv"), (0, 0))
    assert re.search("lacks 1 of the grants.*: 2099101", ready.succeed("match", "--held", export).err)
    assert (xml(ready).count(b"<grant>"), states(ready, "2099101")) == (1, {"grant not in Esploro"})
    assert "2099101" in ready.succeed("link", "--apply").err
    assert not funderless(esploro)
    esploro.load(xml(ready))
    assert "Recorded: 1 new grant" in ready.succeed("imported").out
    export.touch()
    assert "lacks" not in ready.succeed("match", "--held", export).err
    assert states(ready, "2099101") == {"ready"}


@pytest.mark.parametrize(("lines", "doubt"), [(1, "has no grants"), (4, "lacks 4 of the 7 grants")])
def test_a_smaller_export_waits_until_it_is_accepted_even_if_the_store_is_deleted(sample, lines, doubt):
    path, before = sample.home / "sample/held_grants.csv", sample.results()
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:lines]))
    shutil.rmtree(sample.home / "store")
    assert doubt in sample.succeed("run").err
    assert sample.results() == before
    assert doubt not in sample.succeed("match", "--accept-smaller-export").err
    assert grant(sample, "JP21H09991")["state"] != "in Esploro"


def test_the_research_offices_list_is_questioned(sample, esploro, tmp_path):
    esploro.grants = [("2099101", NSF)]
    office = esploro.export(tmp_path / "office.csv")
    esploro.grants = esploro.links[asset_of(1)] = [(f"300000{number}", NSF) for number in range(5)]
    sample.succeed("match", "--held", "none")
    assert (
        "not seem to be Esploro's own export"
        in sample.succeed("run", "--esploro", esploro.address, "--held", office).err
    )
    assert states(sample, "2099101") == {"grant not in Esploro"}


def test_no_link_is_made_by_a_number_that_may_have_lost_its_zero(project, harvest, services, esploro, tmp_path):
    relist(services, {NSF_ID: ["DMR-0820484"]}, {NSF_ID: ["DMR-0705062"]})
    esploro.grants = [("820484", NSF), ("0705062", NSF)]
    export = esploro.export(tmp_path / "held.csv")
    esploro.grants[0] = ("0820484", NSF)
    told = project.succeed(*harvest[:7], *services.flags, "--esploro", esploro.address, "--held", export).err
    assert "0820484: Held.csv has it as 820484".lower() in told.lower()
    project.succeed("link", "--apply")
    assert (list(esploro.all_links().values()), b"820484" in xml(project)) == ([[("0705062", NSF)]], False)

    project.succeed("decide", "--grant", "0705062", "--drop")
    (path := project.home / "grant_decisions.csv").write_text(path.read_text().replace("0705062", "705062"))
    esploro.links[esploro.writes[0]] += [("0820484", NSF)]
    project.succeed("link")
    assert (grant(project, "0705062")["state"], states(project, "0820484")) == ("dropped", {"linked"})


def test_a_number_that_a_spreadsheet_has_lost_is_named_and_reaches_no_file(sample):
    sample.succeed("decide", "--grant", "2099101", "--set", "grant_id=202001234567")
    sample.succeed("imported")
    for name in ("imported.csv", "handed_out.csv", "grant_decisions.csv"):
        (path := sample.home / name).write_text(path.read_text().replace("202001234567", "2.02001E+11"))
    assert re.search("Line 2 of .*spreadsheet.*2.02001E", sample.fail("match"))
    path.write_text(path.read_text().replace("2.02001E+11", "202001234567"))
    assert "In imported.csv a spreadsheet" in sample.succeed("match").err
    assert (b"202001234567" in xml(sample), b"E+11" in xml(sample)) == (True, False)


def test_imported_names_what_joined_the_file_and_any_import_can_be_taken_back(sample):
    sample.succeed("decide", "--grant", "OPP1999901", "--set", "title=Typed")
    outcome = sample.succeed("imported")
    assert ("8 new grants" in outcome.out, "joined by 1 grant: OPP1999901" in outcome.err) == (True, True)
    sample.succeed("decide", "--grant", "1999104", "--set", "title=Typed")
    sample.succeed("imported")
    assert re.findall(r"Import (\d): (\d)", sample.succeed("imported", "--list").out) == [("1", "8"), ("2", "1")]
    sample.succeed("imported", "--undo", "--number", "1")
    assert (xml(sample).count(b"<grant>"), b"1999104" in xml(sample)) == (8, False)


def test_a_grant_dropped_during_a_linking_is_linked_no_further(ready, esploro):
    decisions = ready.home / "grant_decisions.csv"

    def drop(asset):
        if not decisions.exists():
            decisions.write_text(f"grant_id,funder,drop\n2099101,{NSF_CODE},yes\n")

    esploro.after_write = drop
    ready.succeed("link", "--apply")
    assert [asset for asset, grants in esploro.links.items() if ("2099101", NSF) in grants] == [asset_of(1)]
    assert len(esploro.writes) > 1


@pytest.mark.parametrize("unknown", ["create", "ignore", "refuse"])
def test_starting_again_does_not_repeat_a_surprise(ready, esploro, unknown):
    esploro.grants, esploro.unknown = [], unknown
    assert "no longer believed" in ready.fail("link", "--apply")
    damage, requests = funderless(esploro), sum(method == "POST" for method, _ in esploro.requests)
    assert "Made 0 links" in ready.succeed("link", "--apply").out
    assert (funderless(esploro), sum(method == "POST" for method, _ in esploro.requests)) == (damage, requests)
    assert b"ST/Z999901/1" in xml(ready)


def test_a_write_with_no_answer_is_uncertain_until_any_reading_settles_it(ready, esploro, impatient):
    esploro.before_write = lambda asset: LATE if asset == asset_of(1) else None
    outcome = ready.attempt("link", "--apply")
    assert (outcome.status, "Made 20 links" in outcome.out) == (1, True)
    assert f"Uncertain until Esploro is read again: 1 asset\n  {asset_of(1)}  2099101, GM999101" in outcome.out
    assert states(ready, "2099101") == {"linked", "uncertain"}
    esploro.land_late_writes()
    ready.succeed("run")
    assert states(ready, "2099101") == {"linked"}
    assert "would remove 22 links" in ready.succeed("link", "--undo").out


def test_a_link_that_a_person_removed_stays_away_under_any_key_until_that_is_taken_back(ready, esploro, monkeypatch):
    esploro.links[asset_of(1)] = [("2099101", NSF)]
    ready.succeed("link")
    esploro.unlink(asset_of(1), "2099101")
    shutil.rmtree(ready.home / "store")
    ready.succeed("run")
    monkeypatch.setenv("ESPLORO_API_KEY", SANDBOX_KEY)
    ready.succeed("link", "--apply")
    assert esploro.numbers(1) == ["GM999101"]
    ready.succeed("decide", "--work", "https://doi.org/10.5555/SAMPLE.1", "--grant", "DMR-2099101", "--undo")
    ready.succeed("link", "--apply")
    assert esploro.numbers(1) == ["GM999101", "2099101"]
    assert "10.5555/sample.1" not in {decision.doi for decision in LINK_DECISIONS.read(Home(ready.home))}


def test_an_earlier_keys_linking_is_listed_and_undone_once_it_is_said_to_be_the_same_esploro(
    ready, esploro, monkeypatch
):
    esploro.empty_clears = True
    ready.succeed("link", "--apply", "--limit", "2")
    monkeypatch.setenv("ESPLORO_API_KEY", SANDBOX_KEY)
    ready.succeed("link", "--apply", "--limit", "1")
    # The first is the sample's own.
    assert re.search(r"Linking 2 of \d{4}-\d\d-\d\d.*4 links, with another key", ready.succeed("link", "--undo").out)
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    assert "--same-esploro" in ready.fail("link", "--undo", "--round", "2", "--apply")
    assert "from linking 2 of 20" in ready.succeed("link", "--undo", "--round", "2", "--apply", "--same-esploro").out
    assert len(esploro.all_links()) == 1
    for key in (SANDBOX_KEY, KEY):
        monkeypatch.setenv("ESPLORO_API_KEY", key)
        ready.succeed("link")
        assert "removed" not in states(ready, "2099101")


def test_what_an_undo_could_not_remove_is_listed_until_it_is_gone(ready, esploro):
    ready.succeed("link", "--apply", "--limit", "1")
    ready.succeed("link", "--undo", "--apply")
    ready.succeed("link", "--apply")
    assert [(row["asset_id"], row["grant_id"]) for row in ready.rows("links_to_remove.csv")] == [
        (asset_of(1), "2099101"),
        (asset_of(1), "GM999101"),
    ]
    esploro.unlink(asset_of(1), "2099101")
    ready.succeed("link")
    assert [row["grant_id"] for row in ready.rows("links_to_remove.csv")] == ["GM999101"]


def test_an_output_folder_that_cannot_be_written_to_is_named(sample, tmp_path):
    shutil.rmtree(output := sample.home / "output")
    output.symlink_to(tmp_path / "unplugged")
    assert re.search("is a link to .*unplugged, which is not there", sample.fail("match"))
    (tmp_path / "unplugged").mkdir()
    sample.succeed("match")
    assert (tmp_path / "unplugged/grants.csv").exists()


def test_our_own_links_do_not_speak_against_the_export_when_their_import_is_taken_back(sample):
    sample.succeed("imported")
    sample.succeed("link", "--apply")
    assert "does not seem to be" not in sample.succeed("imported", "--undo").err
