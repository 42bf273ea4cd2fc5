"""format_1_home.tar.xz is the sample as the last release of format 1 left it, after `run`, `decide` and `resolve`.

format_2_home.tar.xz is the same for format 2, after `run --load-grants all` and `decide`. Two works were added, of
which that release made wrong grants: 899901 under a second code, and a cut number with an older grant's title.

format_3_home.tar.xz is from format 3, after a typed decision whose code then changed, two decisions on grants,
`imported` and `link --apply`.

Their settings hold relative paths, so they work wherever they are unpacked.
"""

import json
import shutil
import tarfile
from pathlib import Path

import duckdb
import pytest
from fastapi.testclient import TestClient

from funder41_pipeline.esploro.loaders import read_grants
from funder41_pipeline.storage import files
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import FORMAT_VERSION
from funder41_pipeline.web.app import create_app

DATABASES = ("store/pipeline.duckdb", "funder41.duckdb", "store/resolver/store/pipeline.duckdb")
AWAITING = "titles arrive with the next harvest"


def unpacked(version, project, monkeypatch):
    with tarfile.open(Path(__file__).with_name(f"format_{version}_home.tar.xz")) as archive:
        archive.extractall(project.home, filter="data")
    monkeypatch.chdir(project.home)
    return project


@pytest.fixture
def old(project, monkeypatch):
    return unpacked(1, project, monkeypatch)


@pytest.fixture
def format_2(project, monkeypatch):
    return unpacked(2, project, monkeypatch)


def formats(home):
    found = [json.loads((folder / "settings.json").read_text())["format"] for folder in (home, home / "store/resolver")]
    for name in DATABASES:
        with duckdb.connect(home / name, read_only=True) as connection:
            found += connection.execute("SELECT version FROM format").fetchone()
    return found


def contents(home):
    """Every row of every table, in the shape of format 1."""
    shapes = {
        "raw_works": "* REPLACE ([(a.openalex_id, a.award_number) FOR a IN awards] AS awards)",
        "matches": "COLUMNS(lambda c: c NOT IN ('likelihood', 'advice', 'is_confirmed'))",
        "ror_organizations": "COLUMNS(lambda c: c != 'website')",
        "provenance": "name, details->'stored_at', details->'scope'",
    }
    # Format 4 keeps the last export's matches among the changes.
    only = {"changes": "WHERE change IN ('new', 'gone', 'changed')", "provenance": "WHERE name != 'exported_matches'"}
    found = {}
    for name in DATABASES:
        with duckdb.connect(home / name, read_only=True) as connection:
            for (table,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall():
                sql = f"SELECT {shapes.get(table, '*')} FROM {table} {only.get(table, '')} ORDER BY ALL"
                rows = connection.execute(sql).fetchall()
                if rows and table not in ("format", "exported_matches"):
                    found[name, table] = rows
    return found


def test_every_part_is_migrated_with_nothing_lost(old):
    before, settings = contents(old.home), old.settings()
    assert formats(old.home) == [1] * 5
    Home.open(old.home)
    assert formats(old.home) == [FORMAT_VERSION] * 5
    assert contents(old.home) == before
    later = {"load_grants": "titled", "held": [], "esploro": "", "awards": [], "funding": [], "all_assets": False}
    assert old.settings() == settings | {"format": FORMAT_VERSION} | later


@pytest.mark.parametrize("survived", range(5))
def test_a_migration_cut_short_is_finished_by_the_next_command(old, monkeypatch, survived):
    before, put_in_place, turns = contents(old.home), files.put_in_place, iter(range(5))

    def until_killed(partial, path):
        if next(turns) == survived:
            raise KeyboardInterrupt
        put_in_place(partial, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files, "put_in_place", until_killed)
        Home.open(old.home)
    Home.open(old.home)
    assert (formats(old.home), contents(old.home)) == ([FORMAT_VERSION] * 5, before)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_migrated_database_has_the_tables_of_a_new_one(project, monkeypatch, tmp_path, version):
    old = unpacked(version, project, monkeypatch)
    columns = "SELECT table_name, column_name, data_type FROM information_schema.columns ORDER BY ALL"
    assert Home.open(old.home).database.query(columns) == Home(tmp_path / "new").database.query(columns)


def test_match_needs_no_source_and_says_that_titles_are_to_come(old):
    before = {name: old.rows(name) for name in ("matches.csv", "changes.csv", "awards.csv")}
    (old.home / "sample/openalex").rename(old.home / "away")
    assert AWAITING in old.succeed("match").out
    assert old.rows("changes.csv") == before["changes.csv"]
    assert [list(row.values())[:-2] for row in old.rows("matches.csv")] == [
        list(row.values()) for row in before["matches.csv"]
    ]
    assert [list(row.values())[:6] for row in old.rows("awards.csv")] == [
        list(row.values())[:6] for row in before["awards.csv"]
    ]
    assert {row["title"] for row in old.rows("grants.csv")} == {""}
    assert AWAITING in (old.home / "output/report.html").read_text(encoding="utf-8")


def test_the_next_run_harvests_again_within_the_week(old):
    with duckdb.connect(old.home / DATABASES[0]) as connection:
        connection.execute("UPDATE provenance SET details = json_merge_patch(details, '{\"stored_at\": 1e11}')")
    outcome = old.succeed("run")
    assert ("Reusing" in outcome.err, AWAITING in outcome.out) == (False, False)
    assert "Reusing the works of 2021-2024" in old.succeed("run").err


def test_the_sample_gains_its_grants_and_keeps_its_decisions(old):
    old.succeed("run", "--sample")
    assert any(row["title"] for row in old.rows("grants.csv"))
    assert old.match("Leverhulme Trust")["matched_funder_code"] == "KSP"


def test_explain_and_decide_work_straight_away(old):
    assert "KSP" in old.succeed("explain", "Leverhulme Trust").out
    old.succeed("decide", "F4320319993", "BWF")
    assert {row["funder_code"] for row in old.rows("work_grants.csv") if row["openalex_id"] == "F4320319993"} == {"BWF"}


def test_the_review_page_is_served_straight_away(old):
    with TestClient(create_app(Home.open(old.home)), base_url="http://127.0.0.1") as client:
        assert "American Heart Association" in client.get("/review/F4320306230").text


def handed_out(project):
    return set(read_grants(project.home / "output/esploro_grants.xml"))


def test_format_2_keeps_its_titles_decisions_and_right_ids_with_no_source(format_2):
    before, described = handed_out(format_2), ("title", "amount", "start_date", "end_date", "url", "awarded_to_us")
    grants = {row["grant_id"]: row for row in format_2.rows("grants.csv")}
    (format_2.home / "sample/openalex").rename(format_2.home / "away")
    told = format_2.succeed("match").out
    assert {grant_id for _, grant_id in before ^ handed_out(format_2)} == {"899901", "EY099910"}
    assert "899901 under 41___EUROPEAN_COMMISSION_(BRUSSELS) is now 899901 under 41___EUROPEAN_RESEARCH" in told
    assert "EY099910 under 41___NATIONAL_INSTITUTES_OF_HEALTH_(BETHESDA) is now EY999103" in told
    now = format_2.rows("grants.csv")
    changed = {
        (row["grant_id"], name) for row in now for name in described if row[name] != grants[row["grant_id"]][name]
    }
    assert changed == {("GM999101", "amount")}
    assert format_2.match("Leverhulme Trust")["matched_funder_code"] == "KSP"


def test_an_id_of_format_2_outlasts_the_next_harvest(format_2):
    (part,) = format_2.home.glob("sample/openalex/data/jsonl/works/*/*")
    council = next(line for line in part.read_text(encoding="utf-8").splitlines() if "F4320334678" in line)
    with part.open("a", encoding="utf-8") as file:
        file.write(council.replace("899901", "899902").replace("org/W", "org/W7") + "\n")
    format_2.succeed("run", "--refresh")
    assert [code for code, grant_id in handed_out(format_2) if grant_id == "899902"] == [
        "41___EUROPEAN_COMMISSION_(BRUSSELS)"
    ]
    assert "under European Research Council" in format_2.succeed("explain", "899902").out


def test_a_grant_of_format_2_is_explained_and_decided_on_straight_away(format_2):
    assert "Soft matter" in format_2.succeed("explain", "DMR-2099101").out
    outcome = format_2.succeed("decide", "--grant", "2099101", "--drop")
    assert "2099101" not in {grant_id for _, grant_id in handed_out(format_2)}
    assert "is now EY999103" in outcome.out


@pytest.fixture
def format_3(project, monkeypatch):
    return unpacked(3, project, monkeypatch)


@pytest.mark.parametrize("is_store_deleted", [False, True])
def test_format_3_gives_the_same_files_with_its_decisions_imports_and_ledger(format_3, is_store_deleted):
    before, rows = format_3.results(), {name: format_3.rows(name) for name in ("grants.csv", "links.csv")}
    Home.open(format_3.home)
    if is_store_deleted:
        shutil.rmtree(format_3.home / "store")
    format_3.succeed("run" if is_store_deleted else "match")
    assert format_3.results() | {"grants.csv": before["grants.csv"]} == before
    for name, earlier in rows.items():
        # Columns have been added at the end.
        assert [dict(list(row.items())[: len(earlier[0])]) for row in format_3.rows(name)] == earlier
    assert format_3.match("American Heart Association")["matched_funder_code"] == "41___HARVARD_(BOSTON)"


def test_the_last_linking_of_format_3_can_be_undone(format_3):
    made = sum(line.endswith(",added") for line in (format_3.home / "link_ledger.csv").read_text().splitlines())
    # The sample comes with one link of an earlier linking.
    assert f"Removed {made - 1} links" in format_3.succeed("link", "--undo", "--apply").out


def test_the_grants_of_format_3_are_served_straight_away(format_3):
    with TestClient(create_app(Home.open(format_3.home)), base_url="http://127.0.0.1") as client:
        assert "Soft matter, corrected" in client.get("/grants").text
        assert "2199103" in client.get("/grants?state=dropped").text
