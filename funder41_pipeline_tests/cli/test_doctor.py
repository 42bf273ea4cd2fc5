from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from funder41_pipeline.cli.main import app
from funder41_pipeline_tests.services import KEY, SAMPLE


def failures(outcome):
    assert outcome.status == 1
    return {line[6:19].strip(): line[20:] for line in outcome.out.splitlines() if line.startswith("FAIL")}


def test_all_is_well_in_a_home_that_is_not_made(project, services):
    lines = project.succeed("doctor", "--registry", SAMPLE / "registry.csv", *services.flags).out
    assert (len(lines.splitlines()), "9,999 credits" in lines, len(services.requests)) == (8, True, 5)
    assert not project.home.exists()


def test_files_serve_and_an_older_home_stays_as_it_is(project):
    project.home.mkdir()
    (project.home / "settings.json").write_text('{"format": 1}')
    sources = ["--openalex", SAMPLE / "openalex", "--ror-dump", SAMPLE / "ror.json", "--ror-api", "none"]
    assert "is a snapshot" in project.succeed("doctor", *sources, "--crossref", SAMPLE / "crossref.rdf").out
    assert [path.read_text() for path in project.home.iterdir()] == ['{"format": 1}']


def test_every_fault_gets_its_line_and_no_secret_shows(project, services, monkeypatch):
    monkeypatch.setenv("OPENALEX_API_KEY", f"{KEY}-wrong")
    services.down, services.crossref = {"ror"}, b"<html>Sign in</html>"
    dump = services.base.replace("://", "://me:hush@") + "/zenodo/record?token=hush"
    outcome = project.attempt("doctor", *services.flags, "--ror-dump", dump, "--registry", "absent.csv")
    assert list(failures(outcome)) == ["Registry", "OpenAlex key", "ROR API", "Crossref"]
    assert [secret for secret in (KEY, "hush") if secret in outcome.out + outcome.err] == []


def test_a_changed_answer_a_spent_budget_and_a_missing_file_fail(project, services):
    for work in services.works:
        del work["awards"]
    found = failures(project.attempt("doctor", *services.flags, "--ror-dump", "absent.zip"))
    assert ("lacks awards" in found["OpenAlex"], "does not exist" in found["ROR dump"]) == (True, True)
    services.budget = 0
    assert "budget is spent" in failures(project.attempt("doctor", *services.flags))["OpenAlex key"]


def test_version():
    result = CliRunner().invoke(app, ["--version"])
    assert (result.exit_code, result.output) == (0, f"funder41 {version('funder41')}\n")


@pytest.mark.parametrize("name", ["rules.toml", "decisions.csv", "store/pipeline.duckdb"])
def test_a_file_of_the_home_that_would_stop_a_run_is_named(sample, name):
    (sample.home / name).write_text("[[rule]")
    outcome = sample.attempt("doctor")
    failures = [line for line in outcome.out.splitlines() if line.startswith("FAIL")]
    assert (outcome.status, [str(sample.home / name) in line for line in failures]) == (1, [True])
