"""`make test-cluster`: a backfill across two Celery workers, on loopback. Its name keeps it out of `make test`."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import dagster as dg
import httpx
import pytest

from funder41_pipeline.definitions import defs
from funder41_pipeline.pipeline.works.years import list_years
from funder41_pipeline_tests.conftest import free_port, is_listening, wait_for

CLUSTER = Path(__file__).parents[1] / "cluster"
BACKFILL = """mutation($params: LaunchBackfillParams!) {
    launchPartitionBackfill(backfillParams: $params) { ... on LaunchBackfillSuccess { backfillId } }
}"""
STATUS = """query($id: String!) {
    partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status runs { id tags { key } } } }
}"""


@pytest.fixture
def start(tmp_path):
    """Starts a program in a process group of its own, and ends the whole group after the test."""

    def is_gone(process):
        process.poll()
        # Children whose parent has ended can linger as zombies, which hold nothing.
        states = subprocess.run(["ps", "-o", "stat=", "-s", str(process.pid)], capture_output=True, text=True).stdout
        return all(state.startswith("Z") for state in states.split())

    def stop(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        with suppress(AssertionError):
            wait_for(lambda: is_gone(process), 20)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        wait_for(lambda: is_gone(process))

    with ExitStack() as started:

        def launch(name, *command, port=None, **options):
            log = started.enter_context((tmp_path / f"{name}.log").open("w"))
            process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, start_new_session=True, **options
            )
            started.callback(stop, process)
            if port:
                wait_for(lambda: is_listening(port) or process.poll() is not None, 120)
                assert process.poll() is None, (tmp_path / f"{name}.log").read_text()

        yield launch


@pytest.fixture
def postgres_folder():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def start_postgres(start, folder):
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
    assert programs and shutil.which("redis-server"), "install Debian's redis-server and postgresql first"
    # PostgreSQL refuses to run as root.
    owner = {"user": "postgres", "cwd": folder} if os.geteuid() == 0 else {}
    if owner:
        shutil.chown(folder, "postgres")
    subprocess.run(
        [programs / "initdb", "-D", folder, "-U", "dagster", "-A", "trust", "-E", "UTF8"], check=True, **owner
    )
    port = free_port()
    start("postgres", programs / "postgres", "-D", folder, "-h", "127.0.0.1", "-p", port, "-k", "", port=port, **owner)
    return f"postgresql+psycopg2://dagster@127.0.0.1:{port}/postgres"


def test_two_workers_backfill_the_years_to_the_local_result(
    project, harvest, services, sample_run, postgres_folder, start, tmp_path, monkeypatch
):
    # A real process, which keeps Dagster's history in the home.
    with project.start(*harvest, "--years", "2024") as first_run:
        _, errors = first_run.communicate()
    assert first_run.returncode == 0, errors
    shutil.copy(CLUSTER / "dagster.yaml", project.home / "dagster" / "dagster.yaml")
    monkeypatch.setenv("DAGSTER_HOME", str(project.home / "dagster"))
    redis_port, ui_port = free_port(), free_port()
    start(
        "redis",
        "redis-server",
        "--bind",
        "127.0.0.1",
        "--port",
        redis_port,
        "--save",
        "",
        port=redis_port,
        cwd=tmp_path,
    )
    monkeypatch.setenv("FUNDER41_REDIS_URL", f"redis://127.0.0.1:{redis_port}/0")
    monkeypatch.setenv("FUNDER41_POSTGRES_URL", start_postgres(start, postgres_folder))
    monkeypatch.setenv("FUNDER41_RUN_PER_YEAR", "1")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    # As "Add a partition" does in the UI.
    with dg.DagsterInstance.get() as instance:
        list_years(instance, range(2021, 2025))
    start("ui", "funder41", "ui", "--port", ui_port, port=ui_port)
    workers = ("one", "two")
    for name in workers:
        worker = (
            "dagster-celery",
            "worker",
            "start",
            "-A",
            "dagster_celery.app",
            "-y",
            CLUSTER / "celery.yaml",
            "-n",
            name,
        )
        start(name, *worker, "--", "--concurrency", 1, "--prefetch-multiplier", 1)

    def log_of(name):
        return (tmp_path / f"{name}.log").read_text()

    def ask(query, **variables):
        answer = httpx.post(
            f"http://127.0.0.1:{ui_port}/graphql", json={"query": query, "variables": variables}, timeout=60
        )
        return next(iter(answer.json()["data"].values()))

    wait_for(lambda: all(" ready." in log_of(name) for name in workers), 120)
    services.latency = 2
    assets = [{"path": list(key.path)} for key in defs.resolve_all_asset_keys()]
    launched = ask(BACKFILL, params={"assetSelection": assets, "partitionNames": ["2021", "2022", "2023", "2024"]})
    wait_for(lambda: ask(STATUS, id=launched["backfillId"])["status"] != "REQUESTED" or time.sleep(2), 600)

    backfill = ask(STATUS, id=launched["backfillId"])
    assert backfill["status"] == "COMPLETED_SUCCESS"
    year_runs = [run["id"] for run in backfill["runs"] if any("partition" in tag["key"] for tag in run["tags"])]
    assert len(year_runs) == 4
    assert all(any(run in log_of(name) for run in year_runs) for name in workers)
    assert project.results() == sample_run.results()
