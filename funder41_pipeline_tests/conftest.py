import csv
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import settings

from funder41_pipeline.cli.main import main
from funder41_pipeline.definitions import defs
from funder41_pipeline.esploro import api as esploro_api
from funder41_pipeline.esploro import writing
from funder41_pipeline.links import writes
from funder41_pipeline.pipeline import launch
from funder41_pipeline.pipeline.assets import graph
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.sources.net import http
from funder41_pipeline_tests import esploro_server
from funder41_pipeline_tests.services import INSTITUTION, KEY, SAMPLE, Services

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=100)
settings.load_profile("seeded")

RESULT_FILES = (
    *("sorted_funder_data.csv", "final_match_output.csv", "confident_matches.csv"),
    *("matches.csv", "awards.csv", "normalized_registry.csv"),
    *("grants.csv", "work_grants.csv", "esploro_grants.xml"),
)


def pytest_collection_modifyitems(items):
    """`make test-quick` leaves out the tests that have a whole home, and those marked as starting a process."""
    for item in items:
        if {"project", "sample_run"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No real home, no real key, short pauses, and no connection but to loopback."""
    monkeypatch.setenv("FUNDER41_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    monkeypatch.setenv("OPENALEX_API_KEY", KEY)
    monkeypatch.delenv("ESPLORO_API_KEY", raising=False)
    monkeypatch.setenv("NO_PROXY", "*")
    monkeypatch.setattr(http, "PATIENCE", http.Patience(first_pause=0.001, longest_pause=0.002))
    resolve = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)


@pytest.fixture(autouse=True)
def without_dagster(monkeypatch):
    """A job's assets are run by the graph alone, in a fifth of the time. Real processes use Dagster."""

    def execute(home, job, ops, tags=None):
        names = [key.to_user_string() for key in defs.resolve_job_def(job).asset_layer.executable_asset_keys]
        options = {name: dict(op["config"]) for name, op in ops.items()}
        if tags:
            first, last = map(int, tags.values())
            options["raw_works"]["years"] = range(first, last + 1)
        with HomeResource(home) as place:
            graph.bring_up_to_date(place, names, options)

    def open_history(home):
        monkeypatch.setenv("FUNDER41_HOME", str(home.path))
        return nullcontext(home)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(launch, "open_history", open_history)
        patch.setattr(launch, "list_years", lambda *_, **__: None)
        patch.setattr(launch, "_execute", execute)
        yield patch


@pytest.fixture
def services():
    running = Services()
    yield running
    running.stop()


@pytest.fixture
def esploro(monkeypatch):
    monkeypatch.setenv("ESPLORO_API_KEY", esploro_server.KEY)
    # A write that fails at once has no time to land, and one that is never answered is not waited for long.
    monkeypatch.setitem(writes.SECONDS_TO_LAND, writes.ADD_FAILED, 0.05)
    monkeypatch.setitem(writes.SECONDS_TO_LAND, writes.REMOVAL_FAILED, 0.05)
    monkeypatch.setattr(writing, "SECONDS_TO_WAIT", 1)
    monkeypatch.setattr(esploro_api, "REQUESTS_PER_SECOND", 10_000)
    running = esploro_server.Esploro()
    yield running
    running.stop()


@pytest.fixture
def impatient(monkeypatch, esploro):
    """For an Esploro that is to leave requests unanswered."""
    monkeypatch.setattr(http, "PATIENCE", replace(http.PATIENCE, timeout=1, write_timeout=1, longest_pause=0.05))
    monkeypatch.setattr(writing, "SECONDS_TO_WAIT", 0.3)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Project:
    """A home, and the command line as a user types it."""

    def __init__(self, home: Path, capsys=None):
        self.home, self._capsys = home, capsys

    def attempt(self, *arguments) -> Outcome:
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:
            patch.setattr(sys, "argv", ["funder41", *map(str, arguments), "--home", str(self.home)])
            main()
        return Outcome(stopped.value.code, *self._capsys.readouterr())

    def succeed(self, *arguments) -> Outcome:
        outcome = self.attempt(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def fail(self, *arguments) -> str:
        """The error message."""
        outcome = self.attempt(*arguments)
        assert outcome.status == 1
        return outcome.err.rpartition("Error: ")[2]

    def start(self, *arguments, **options) -> subprocess.Popen:
        """As a real process, in a group of its own."""
        command = [sys.executable, "-m", "funder41_pipeline", *map(str, arguments), "--home", str(self.home)]
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", start_new_session=True, **options
        )

    def rows(self, name):
        with (self.home / "output" / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def match(self, name):
        return next(row for row in self.rows("matches.csv") if row["unique_funder"] == name)

    def results(self, *more):
        return {name: (self.home / "output" / name).read_bytes() for name in (*RESULT_FILES, *more)}

    def settings(self):
        return json.loads((self.home / "settings.json").read_bytes())

    @property
    def registry(self) -> Path:
        return Path(self.settings()["registry"][0])

    def edit_registry(self, old, new):
        text = self.registry.read_text(encoding="utf-8")
        assert old in text
        self.registry.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture
def project(tmp_path, capsys):
    return Project(tmp_path / "home", capsys)


@pytest.fixture(scope="session")
def sample_run(tmp_path_factory):
    """The sample, run once as a real process. Tests must not change it."""
    finished = Project(tmp_path_factory.mktemp("sample"))
    process = finished.start("run", "--sample", env=os.environ | {"OPENALEX_API_KEY": ""})
    _, errors = process.communicate()
    assert process.returncode == 0, errors
    return finished


def copy_home(original: Project, copy: Project) -> Project:
    shutil.copytree(original.home, copy.home)
    settings_file = copy.home / "settings.json"
    # As JSON spells them, with Windows's backslashes doubled.
    old, new = (json.dumps(str(project.home), ensure_ascii=False)[1:-1].encode() for project in (original, copy))
    settings_file.write_bytes(settings_file.read_bytes().replace(old, new))
    return copy


@pytest.fixture
def sample(sample_run, project):
    """A copy of the finished sample, free to change."""
    return copy_home(sample_run, project)


@pytest.fixture
def ready(sample, esploro):
    """The sample's grants have gone into Esploro, and wait for their links."""
    sample.succeed("run", "--esploro", esploro.address, "--held", "none")
    esploro.load((sample.home / "output/esploro_grants.xml").read_bytes())
    sample.succeed("imported")
    return sample


@pytest.fixture
def harvest(services):
    """The arguments that harvest the sample from the loopback services."""
    return [
        "run",
        "--institution",
        INSTITUTION,
        "--years",
        "2021-2024",
        "--registry",
        SAMPLE / "registry.csv",
        *("--held", SAMPLE / "held_grants.csv"),
        *services.flags,
    ]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=60):
    """The condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
