"""Share heavy work out over the cores. A worker is a process of its own, which only reads the home's tables."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.home import Home

Item = TypeVar("Item")
Job = Callable[[HomeResource], None]

# Starting a worker takes as long as working out about a quarter of this many rows.
FEWEST_ROWS_TO_SHARE = 150_000
# Each takes a few hundred megabytes.
MOST_PROCESSES = min(os.cpu_count() or 1, 2)


def shares_of(items: Sequence[Item], rows: int) -> list[Sequence[Item]]:
    """One share for each process that so many rows are worth."""
    count = MOST_PROCESSES if rows >= FEWEST_ROWS_TO_SHARE else 1
    return [items[start::count] for start in range(count)]


def run(place: HomeResource, jobs: Sequence[Job]) -> None:
    """The first job runs here, the others in workers. The caller holds the run lock, so no table changes meanwhile."""
    if len(jobs) > 1:
        place.keep_database_open(False)
    with ExitStack() as running:
        workers = [running.enter_context(_start(place.home, job)) for job in jobs[1:]]
        for worker in workers:
            running.callback(worker.kill)
        jobs[0](place)
        for job, worker in zip(jobs[1:], workers, strict=True):
            if worker.wait():
                # Here its failure is told like any other, and a lack of memory may have passed.
                job(place)


def _start(home: Home, job: Job) -> subprocess.Popen[bytes]:
    """Not by `multiprocessing`, which a Celery worker may not use."""
    worker = subprocess.Popen(
        [sys.executable, "-m", __name__, home.path], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert worker.stdin
    with worker.stdin as pipe:
        pickle.dump(job, pipe)
    return worker


if __name__ == "__main__":
    home = Home(Path(sys.argv[1]))
    home.database = Database(home.database.path, home.scratch, None)
    with HomeResource(home) as place:
        pickle.load(sys.stdin.buffer)(place)
