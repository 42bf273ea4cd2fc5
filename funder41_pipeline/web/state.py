"""What the server holds in memory, renewed in the background when a run publishes a new result."""

import logging
import subprocess
import sys
import threading
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from fastapi import Depends, Request

from funder41_pipeline.commands import resolving
from funder41_pipeline.errors import Funder41Error, InputError
from funder41_pipeline.matching.index import Index
from funder41_pipeline.records import Match
from funder41_pipeline.review.decisions import read_decisions
from funder41_pipeline.review.published import Published, Work
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.steps.matches import load_published
from funder41_pipeline.steps.own_files import are_exported, own_stamps
from funder41_pipeline.storage.home import Home
from funder41_pipeline.text.resolver import Resolver
from funder41_pipeline.text.well_known import WellKnown
from funder41_pipeline.web.search import RowSearch

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.5
# Decisions come in bursts, and one rewrite serves a burst.
_QUIET_SECONDS = 1.5


@dataclass(frozen=True)
class Loaded:
    """One consistent view. A home that has only resolved text has nothing published."""

    version: object
    resolver: Resolver
    search: RowSearch
    published: Published | None


class Server:
    def __init__(self, home: Home, tests: str) -> None:
        self.home, self.tests = home, tests
        self.rewriter, self._reading = Rewriter(home), threading.Lock()
        self._loading, self._stopped = threading.Lock(), threading.Event()
        self.loaded = self._load(None)

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        self.rewriter.start()
        if self.loaded.published and not are_exported(own_stamps(self.home), self.home.published):
            self.rewriter.request()

    def stop(self) -> None:
        self._stopped.set()
        self.rewriter.finish()

    def newest(self) -> Loaded:
        """Waits for a result that was just published to load. The review page reads `loaded`, and never waits."""
        with self._loading:
            if self._version() != self.loaded.version:
                try:
                    self.loaded = self._load(self.loaded)
                except Funder41Error as error:
                    log.warning("The new result cannot be loaded, so the last one is served: %s", error)
                    self.loaded = replace(self.loaded, version=self._version())
            return self.loaded

    def matches(self, loaded: Loaded) -> dict[str, Match]:
        return loaded.published.matches(read_decisions(self.home)) if loaded.published else {}

    def works(self, published: Published, openalex_id: str, limit: int | None) -> list[Work]:
        with self._reading:
            return published.works(openalex_id, limit)

    def _watch(self) -> None:
        while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS):
            self.newest()

    def _version(self) -> object:
        path = self.home.published.path
        return (path.stat().st_mtime_ns, path.stat().st_ino) if path.exists() else None

    def _load(self, before: Loaded | None) -> Loaded:
        # DuckDB shares an open file among connections, so a reader of the old one must finish first.
        with self._reading:
            version = self._version()
        if version is None:
            references = resolving.reference_home(self.home)
            if references is None:
                raise InputError(
                    f"There is nothing to serve in {self.home.path}: run `funder41 run` first, or give --home."
                )
            resolver = resolving.load_resolver(self.home, references)
            return Loaded(version, resolver, _new_search(resolver.index), None)
        published = load_published(self.home)
        same = before if before and before.resolver.index.stamp == published.index.stamp else None
        resolver = resolving.new_resolver(
            published.matcher,
            self.home.rules_file,
            same.resolver.weigher if same else None,
            partial(resolving.precedents_of, self.home, self.home.published),
        )
        return Loaded(version, resolver, same.search if same else _new_search(published.index), published)


def _new_search(index: Index) -> RowSearch:
    return RowSearch(index, WellKnown(bundled.language().well_known, index))


class Rewriter(threading.Thread):
    """Has the output files follow decisions. It uses another process, which may wait for its turn without the page."""

    def __init__(self, home: Home) -> None:
        super().__init__(daemon=True)
        self._home, self._wanted, self._finishing = home, threading.Event(), threading.Event()
        self.failure = ""

    def request(self) -> None:
        self._wanted.set()

    def finish(self) -> None:
        self._finishing.set()
        self.join()

    def run(self) -> None:
        while self._wanted.is_set() or not self._finishing.is_set():
            if self._wanted.wait(_SECONDS_BETWEEN_LOOKS):
                self._finishing.wait(_QUIET_SECONDS)
                self._wanted.clear()
                command = [sys.executable, "-m", "funder41_pipeline", "apply-decisions", "--home", str(self._home.path)]
                # In a session of its own, so that Ctrl+C on the server lets it finish.
                done = subprocess.run(
                    command,
                    capture_output=True,
                    encoding="utf-8",
                    errors="replace",
                    check=False,
                    start_new_session=True,
                )
                self.failure = (done.stderr.strip().splitlines() or ["it was stopped"])[-1] if done.returncode else ""


def _server(request: Request) -> Server:
    server: Server = request.app.state.server
    return server


ServerDependency = Annotated[Server, Depends(_server)]
