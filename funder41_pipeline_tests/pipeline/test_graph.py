"""The graph is the whole truth: what it declares is all that a result depends on."""

import inspect
import re
import shutil
from contextlib import contextmanager
from random import Random

import pytest

from funder41_pipeline.commands import applying
from funder41_pipeline.pipeline import workers
from funder41_pipeline.pipeline.assets import OFFLINE, graph
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.schemas import SCHEMAS, VIEWS
from funder41_pipeline_tests.conftest import Project, copy_home

NSF_CODE = "41___NATIONAL_SCIENCE_FOUNDATION_(ALEXANDRIA)"
FOR_ESPLORO = ("links.csv", "esploro_new_funders.xml")


def tables_in(sql):
    named = set(re.findall(r"(?:FROM|JOIN) (\w+)", sql))
    return (named & SCHEMAS.keys()).union(*(tables_in(VIEWS[view]) for view in named & VIEWS.keys()))


def test_every_table_has_its_asset():
    assert SCHEMAS.keys() <= graph.assets.keys()


def test_only_an_asset_that_says_what_it_reads_can_reach_the_home():
    for asset in graph.assets.values():
        takes_the_home = "place" in inspect.signature(asset.function).parameters
        assert not takes_the_home or asset.reads or asset.fetches or asset.save, asset.name


def test_an_asset_queries_no_table_but_its_inputs(sample, monkeypatch):
    sample.succeed("run")
    home, statements, connect = Home(sample.home), [], Database.connect

    class Watched:
        def __init__(self, connection):
            self._connection = connection

        def execute(self, sql, *parameters):
            statements.append(sql)
            return self._connection.execute(sql, *parameters)

        def __getattr__(self, name):
            return getattr(self._connection, name)

    @contextmanager
    def watched(database, write=False):
        with connect(database, write) as connection:
            yield Watched(connection)

    with home.database.connect(write=True) as connection:
        outdated = '{"fingerprint": "old", "parts": null}'
        sql = "UPDATE provenance SET details = json_merge_patch(details, ?) WHERE NOT starts_with(name, 'raw_works')"
        connection.execute(sql, [outdated])
    monkeypatch.setattr(Database, "connect", watched)
    queried = {}
    for name in [name for name in graph.assets if name != "raw_works"]:
        statements.clear()
        with HomeResource(home) as place:
            graph.bring_up_to_date(place, [name])
        queried[name] = set().union(*map(tables_in, statements)) - {name}
    # An index is opened from the tables behind it; the files are written from all that is above them.
    may_query = {name: set(asset.inputs) | graph.upstream_of("index") for name, asset in graph.assets.items()}
    may_query["exports"] = graph.upstream_of("exports")
    assert {name: extra for name in queried if (extra := queried[name] - may_query[name])} == {}
    assert {"grants", "attributions", "esploro_assets"} <= queried["links"]


def test_a_decision_changes_the_fingerprint_of_all_below_it_and_few_of_their_parts(sample):
    home = Home(sample.home)
    applying.apply(home)
    before = home.database.provenances()
    sample.succeed("decide", "--grant", "2099101", "--drop")
    after = home.database.provenances()
    changed = {name for name in OFFLINE if after[name].fingerprint != before[name].fingerprint}
    assert changed == {"grant_decisions"} | {name for name in OFFLINE if "grant_decisions" in graph.upstream_of(name)}
    for name in ("precedents", "attributions", "grants"):
        assert len(after[name].parts.items() - before[name].parts.items()) == 1, name


def test_the_files_are_behind_a_decision_only_until_it_is_applied(sample):
    home = Home(sample.home)
    (sample.home / "decisions.csv").write_text("openalex_id,code\nF4320306230,KSP\n")
    assert applying.are_files_behind(home)
    applying.apply_to_tables(home)
    assert applying.are_files_behind(home)
    applying.apply(home)
    assert not applying.are_files_behind(home)


def test_workers_give_the_same_files_and_a_failed_one_loses_nothing(sample, sample_run, monkeypatch):
    monkeypatch.setattr(workers, "FEWEST_ROWS_TO_SHARE", 0)
    monkeypatch.setattr(workers, "MOST_PROCESSES", 2)
    started, start = [], workers._start
    monkeypatch.setattr(workers, "_start", lambda *job: started.append(start(*job)) or started[-1])
    (sample.home / "rules.toml").write_text("# Anything new here has all numbers read again.")
    sample.succeed("match")
    assert sample.results(*FOR_ESPLORO) == sample_run.results(*FOR_ESPLORO)
    assert {worker.returncode for worker in started} == {0}

    monkeypatch.setattr(workers, "_start", lambda *job: (worker := start(*job)).kill() or worker)
    (sample.home / "rules.toml").unlink()
    sample.succeed("match")
    assert sample.results(*FOR_ESPLORO) == sample_run.results(*FOR_ESPLORO)


def act(random, project):
    """One thing that a person might do, with the command that follows it."""
    grant, other = random.sample(project.rows("grants.csv"), 2)
    funder = random.choice(project.rows("matches.csv"))["openalex_id"]
    code = random.choice([row["code"] for row in project.rows("normalized_registry.csv")])
    on_grant = ("decide", "--grant", grant["grant_id"])

    def type_a_decision_and_change_its_code():
        (project.home / "decisions.csv").write_text(f'openalex_id,code\n{funder},"{code}"\n', encoding="utf-8")
        text = project.registry.read_text(encoding="utf-8")
        project.registry.write_text(text.replace(code, f"NEW{code}", 1), encoding="utf-8")
        return ("match",)

    return random.choice(
        [
            lambda: (*on_grant, "--drop"),
            lambda: (*on_grant, "--set", "title=Typed"),
            lambda: (
                *on_grant,
                "--set",
                f"grant_id={other['grant_id']}",
                "--set",
                f"funder_code={other['funder_code']}",
            ),
            lambda: (*on_grant, "--set", f"funder_code={code}"),
            lambda: ("decide", funder, random.choice([code, "none"])),
            lambda: random.choice([("imported",), ("imported", "--undo"), ("link", "--apply", "--limit", "2")]),
            type_a_decision_and_change_its_code,
        ]
    )()


@pytest.mark.parametrize("seed", range(3))
def test_deleting_the_store_and_the_database_changes_no_result(sample, tmp_path, capsys, seed):
    """The twin works everything out afresh, so this also holds the work by parts to the whole."""
    random = Random(seed)
    for step in range(2):
        for _ in range(3):
            sample.attempt(*act(random, sample))
        twin = copy_home(sample, Project(tmp_path / f"twin-{step}", capsys))
        shutil.rmtree(twin.home / "store")
        (twin.home / "funder41.duckdb").unlink()
        twin.succeed("run")
        applying.apply(Home(sample.home))
        assert twin.results(*FOR_ESPLORO) == sample.results(*FOR_ESPLORO)


def test_a_typed_code_is_followed_though_the_store_was_deleted_before_it_changed(sample):
    (sample.home / "decisions.csv").write_text(f"openalex_id,code\nF4320306230,{NSF_CODE}\n")
    shutil.rmtree(sample.home / "store")
    sample.edit_registry(NSF_CODE, "41___NSF")
    sample.succeed("run")
    assert sample.match("American Heart Association")["matched_funder_code"] == "41___NSF"
