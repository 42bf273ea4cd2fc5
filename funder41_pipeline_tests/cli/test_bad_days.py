import os
import signal
import sys

import duckdb
import pytest

from funder41_pipeline.pipeline import exports
from funder41_pipeline.sources.openalex import harvest as openalex_harvest
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.conftest import Project
from funder41_pipeline_tests.services import KEY

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")


def test_failing_services_change_nothing(project, harvest, services, tmp_path, capsys):
    services.multiply_works(12)
    clean = Project(tmp_path / "clean", capsys)
    clean.succeed(*harvest)
    services.fail_every, services.cut_every, services.partial_every = 5, 7, 4
    project.succeed(*harvest)
    assert project.results() == clean.results()


def test_a_spent_budget_stops_the_run_and_the_next_goes_on(project, harvest, services):
    services.multiply_works(12)
    services.budget = 5
    assert "daily budget is spent and renews at" in project.fail(*harvest)
    services.budget = 100
    services.requests.clear()
    project.succeed("run")
    years = [work["publication_year"] for work in services.works]
    assert len(services.asked("cursor=")) == sum(-(-years.count(year) // 100) for year in set(years)) - 4
    assert len(project.rows("awards.csv")) == sum(len(work["awards"]) for work in services.works)


def test_without_a_key_plain_paging_serves_as_far_as_it_reaches(project, harvest, services, monkeypatch):
    monkeypatch.delenv("OPENALEX_API_KEY")
    services.multiply_works(12)
    project.succeed(*harvest, "--years", "2022")
    assert Home(project.home).database.provenances()["raw_works/2022"].rows == sum(
        work["publication_year"] == 2022 for work in services.works
    )
    monkeypatch.setattr(openalex_harvest, "PLAIN_PAGING_LIMIT", 100)
    assert "get a free key" in project.fail("run", "--refresh")


def test_the_key_is_kept_nowhere_and_sent_only_to_openalex(project, harvest, services, monkeypatch):
    project.succeed(*harvest)
    assert {path.split("/")[1] for path, headers in services.requests if KEY in f"{path}{headers}"} == {"openalex"}
    monkeypatch.setenv("OPENALEX_API_KEY", f"{KEY}-wrong")
    message = project.fail("run", "--refresh")
    assert "does not accept the key" in message
    assert KEY not in message
    assert not [path for path in project.home.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()]


def test_stored_copies_serve_when_downloads_fail(project, harvest, services, sample_run):
    project.succeed(*harvest)
    services.down = {"zenodo"}
    services.crossref = services.crossref[:500]
    assert project.succeed("run").err.count("The copy stored on 20") == 2
    Home(project.home).database.path.unlink()
    assert project.succeed("run").err.count("The copy stored on 20") == 2
    assert project.results() == sample_run.results()


def test_with_no_stored_copy_the_run_goes_on_and_says_so(project, harvest, services):
    services.down, services.wrong_checksum = {"crossref"}, True
    outcome = project.succeed(*harvest)
    assert "does not match its checksum" in outcome.err
    assert "by name alone" in outcome.out
    assert "was left out" in outcome.out
    assert not list(Home(project.home).downloads.iterdir())


def test_a_failed_look_up_keeps_the_last_result_whole(project, harvest, services):
    project.succeed(*harvest, "--ror-dump", "none")
    before = project.results()
    services.down = {"ror"}
    services.works = services.works[:30]
    assert "ROR's API" in project.fail("run", "--refresh")
    project.succeed("match")
    assert project.results() == before


def test_a_bad_or_shrunken_registry_leaves_the_stored_one(sample, tmp_path):
    before, settings = sample.results(), sample.settings()
    small = tmp_path / "small.csv"
    small.write_text("Code,Title\n1,x\n")
    assert "small.csv has no column called Name" in sample.fail("match", "--registry", small)
    small.write_text("Code,Name\n1,x\n,y\n")
    assert "--accept-smaller-registry" in sample.fail("match", "--registry", small)
    assert (sample.results(), sample.settings()) == (before, settings)
    assert "small.csv, line 3" in sample.succeed("match", "--registry", small, "--accept-smaller-registry").err


@posix_only
@pytest.mark.parametrize("moment", ["Fetching works", "Linking the registry", "Writing the output files"])
def test_after_a_kill_the_next_run_gives_the_clean_result(project, harvest, services, sample_run, moment):
    process = project.start(*harvest)
    assert any(moment in line for line in process.stderr)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    project.succeed("run")
    assert project.results() == sample_run.results()


@posix_only
def test_a_full_disk_leaves_the_last_result(sample):
    import resource

    before = sample.results()
    sample.edit_registry("Wellcome Trust (", "Wellcome Charity (")
    process = sample.start("match", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8_000, 8_000)))
    errors = process.communicate()[1]
    assert (process.returncode, "Traceback" in errors, "free some" in errors) == (1, False, True)
    assert sample.results() == before
    sample.succeed("match")
    assert sample.match("Wellcome Trust")["matched_funder"].startswith("Wellcome Charity")


def test_runs_take_turns_while_the_published_database_is_held_open(sample, sample_run):
    with duckdb.connect(sample.home / "funder41.duckdb") as held:
        processes = [sample.start(*command) for command in (["run", "--refresh"], ["match"], ["match"])]
        errors = [process.communicate()[1] for process in processes]
        assert [process.returncode for process in processes] == [0, 0, 0], errors
        assert held.execute("SELECT count(*) FROM matches").fetchall() == [(40,)]
    assert sample.results() == sample_run.results()


def test_a_bug_in_a_step_ends_the_command_with_its_error(sample, monkeypatch, without_dagster):
    without_dagster.undo()
    monkeypatch.setattr(exports, "write_files", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sample.attempt("match")
