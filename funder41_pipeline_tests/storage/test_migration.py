"""format_1_home.tar.xz is the sample as the last release of format 1 left it, after `run`, `decide` and `resolve`.

Its settings hold relative paths, so it works wherever it is unpacked.
"""

import json
import tarfile
from pathlib import Path

import duckdb
import pytest
from fastapi.testclient import TestClient

from funder41_pipeline.storage import files
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import FORMAT_VERSION
from funder41_pipeline.web.app import create_app

DATABASES = ("store/pipeline.duckdb", "funder41.duckdb", "store/resolver/store/pipeline.duckdb")
AWAITING = "titles arrive with the next harvest"


@pytest.fixture
def old(project, monkeypatch):
    with tarfile.open(Path(__file__).with_name("format_1_home.tar.xz")) as archive:
        archive.extractall(project.home, filter="data")
    monkeypatch.chdir(project.home)
    return project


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
        **dict.fromkeys(("matches", "exported_matches"), "COLUMNS(lambda c: c NOT IN ('likelihood', 'advice'))"),
        "ror_organizations": "COLUMNS(lambda c: c != 'website')",
        "provenance": "name, details->'stamp', details->'stored_at', details->'scope'",
    }
    found = {}
    for name in DATABASES:
        with duckdb.connect(home / name, read_only=True) as connection:
            for (table,) in connection.execute("SHOW TABLES").fetchall():
                rows = connection.execute(f"SELECT {shapes.get(table, '*')} FROM {table} ORDER BY ALL").fetchall()
                if rows and table != "format":
                    found[name, table] = rows
    return found


def test_every_part_is_migrated_with_nothing_lost(old):
    before, settings = contents(old.home), old.settings()
    assert formats(old.home) == [1] * 5
    Home.open(old.home)
    assert formats(old.home) == [FORMAT_VERSION] * 5
    assert contents(old.home) == before
    assert old.settings() == settings | {"format": FORMAT_VERSION, "load_grants": "titled", "held": [], "esploro": ""}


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


def test_a_migrated_database_has_the_tables_of_a_new_one(old, tmp_path):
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
