"""Run the jobs from the command line, in the Dagster instance that the UI shows."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import dagster as dg

from funder41_pipeline.pipeline.automation import year_range_tags
from funder41_pipeline.pipeline.definitions import defs
from funder41_pipeline.pipeline.works.years import list_years
from funder41_pipeline.storage.home import HOME_VARIABLE, Home
from funder41_pipeline.storage.settings import Accepted, year_spans

_INSTANCE_SETTINGS = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"


def run_pipeline(home: Home, refresh: bool, accepted: Accepted) -> None:
    harvesting = {"raw_works": {"config": {"reuse_recent_years": not refresh}}}
    rest = {"award_records": {"config": {"reuse_recent_records": not refresh}}}
    rest |= {"all_assets": {"config": {"reuse_unchanged_assets": not refresh}}}
    rest |= _accepting(accepted)
    spans = year_spans(home.settings().year_list)
    with open_history(home) as instance:
        with home.lock("dagster"):
            list_years(instance, home.settings().year_list, drop_others=True)
        if not spans:
            _execute(instance, "rebuild", rest)
        # A run covers one unbroken range of partitions; the last also does everything downstream.
        for span in spans:
            job, config = ("pipeline", harvesting | rest) if span == spans[-1] else ("harvest", harvesting)
            _execute(instance, job, config, year_range_tags(*span))


def rematch(home: Home, accepted: Accepted) -> None:
    with open_history(home) as instance:
        _execute(instance, "rematch", _accepting(accepted))


@contextmanager
def open_history(home: Home) -> Iterator[dg.DagsterInstance]:
    point_dagster_at(home)
    with ExitStack() as stack:
        instance = stack.enter_context(dg.DagsterInstance.from_config(str(home.dagster)))
        # Dagster connects anew for each event, and SQLite rewrites its file whenever the last connection closes.
        for path in filter(Path.exists, (home.dagster / "history/runs/index.db", home.dagster / "history/runs.db")):
            stack.enter_context(closing(sqlite3.connect(path))).execute("SELECT count(*) FROM sqlite_master")
        yield instance


def run_ui(home: Home, host: str, port: int) -> int:
    """Until it is stopped. Returns its exit status."""
    point_dagster_at(home)
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", "--module-name", "funder41_pipeline.definitions"]
    command += ["--host", host, "--port", str(port), "--log-level", "warning", "--working-directory", str(home.dagster)]
    # Set before the child starts, so that it does not inherit an ignored SIGINT from a background shell.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # On Windows, Dagster's processes talk to each other over loopback by gRPC, which would go to the proxy.
    direct = {"no_grpc_proxy": "localhost,127.0.0.1,::1"}
    with subprocess.Popen(command, cwd=home.dagster, env=os.environ | direct) as dagster:
        if sys.platform != "win32":
            # Dagster stops its own children on SIGINT, but can outlive SIGTERM.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: dagster.send_signal(signal.SIGINT))
        return dagster.wait()


def point_dagster_at(home: Home) -> None:
    """Set the environment for this process and its children, and make the instance if it is new."""
    os.environ.update(
        {HOME_VARIABLE: str(home.path), "DAGSTER_HOME": str(home.dagster), "DAGSTER_DISABLE_TELEMETRY": "1"}
    )
    with home.lock("dagster"):
        if not home.dagster.exists():
            # Made aside and then renamed: a kill would leave half-made databases that Dagster cannot open.
            partial = home.scratch / "dagster"
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            (partial / "dagster.yaml").write_text(_INSTANCE_SETTINGS, encoding="utf-8")
            with dg.DagsterInstance.from_config(str(partial)) as instance:
                instance.all_asset_keys()
                instance.get_runs_count()
            partial.rename(home.dagster)


def _accepting(accepted: Accepted) -> dict[str, dict[str, dict[str, bool]]]:
    return {
        "registry": {"config": {"accept_smaller_registry": accepted.smaller_registry}},
        "held_exports": {"config": {"accept_smaller_export": accepted.smaller_export}},
    }


def _execute(
    instance: dg.DagsterInstance, job: str, ops: Mapping[str, object], tags: Mapping[str, str] | None = None
) -> None:
    config = {"ops": ops, "loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    try:
        defs.resolve_job_def(job).execute_in_process(config, instance=instance, tags=tags)
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
