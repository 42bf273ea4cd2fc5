"""What the server holds in memory, renewed in the background when a run publishes a new result."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from funder41_pipeline.commands import applying, resolving
from funder41_pipeline.commands.configuring import with_sources
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.errors import Funder41Error, InputError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.exports import behind_notice
from funder41_pipeline.pipeline.funders.matches import load_published
from funder41_pipeline.queries.browsing import Browser, waiting_on_funders
from funder41_pipeline.queries.funders import Published, Work
from funder41_pipeline.queries.grants import GrantBook
from funder41_pipeline.records import Match
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Flags
from funder41_pipeline.text.resolver import Resolver
from funder41_pipeline.text.well_known import WellKnown
from funder41_pipeline.web.follower import Follower
from funder41_pipeline.web.keys import Keys
from funder41_pipeline.web.search import RowSearch
from funder41_pipeline.web.tasks import Kind, Task

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.5
_LONGEST_WAIT_SECONDS = 300


@dataclass(frozen=True)
class Loaded:
    """One consistent view. A home that has only resolved text has nothing published."""

    resolver: Resolver
    search: RowSearch
    published: Published | None
    # By OpenAlex id: the grants and the links that wait for a funder's code.
    waiting: Mapping[str, tuple[int, int]] = field(default_factory=dict)


class Server:
    def __init__(self, home: Home, tests: str, sources: Flags, is_local: bool) -> None:
        """`sources` are for the set-up form. A server that `is_local` can be reached from this machine alone."""
        self.home, self.tests, self.sources, self.is_local = home, tests, sources, is_local
        self.keys = Keys(with_sources(home.settings(), sources).esploro)
        self.follower = Follower(home)
        self.task: Task | None = None
        self._reading, self._loading, self._starting = threading.RLock(), threading.Lock(), threading.Lock()
        self._stopped, self._book = threading.Event(), GrantBook(home.read_copy, home.rules_file)
        restore_tables(home)
        self._version = self._version_on_disk()
        self._loaded = self._load(None)

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        self.follower.start()
        self.follow_own_files()

    def stop(self) -> None:
        self._stopped.set()
        if self.task and self.is_working:
            self.task.stop()
            self.task.join()
        self.follower.finish()

    @property
    def published(self) -> Published | None:
        return self._loaded.published if self._loaded else None

    @property
    def loaded(self) -> Loaded:
        """It never waits for a newer result."""
        if self._loaded is None:
            raise InputError(f"There is nothing to serve in {self.home.path} yet: start on the first page.")
        return self._loaded

    def newest(self) -> Loaded:
        """Waits for a result that was just published to load."""
        self.refresh()
        return self.loaded

    def refresh(self) -> None:
        with self._loading:
            # DuckDB shares an open file among connections, so a reader of the old one must finish first.
            with self._reading:
                version = self._version_on_disk()
            if version != self._version:
                self._version = version
                try:
                    self._loaded = self._load(self._loaded)
                except Funder41Error as error:
                    log.warning("The new result cannot be loaded, so the last one is served: %s", error)

    @property
    def is_working(self) -> bool:
        return self.task is not None and self.task.is_alive()

    def begin(
        self, kind: Kind, arguments: Sequence[str], esploro_address: str, before: Callable[[], None] = lambda: None
    ) -> None:
        """Start a command, which may send Esploro's key to this address and no other. `before` runs only if it does."""
        with self._starting:
            if self.is_working:
                raise HTTPException(
                    409, "Something is running already: wait for it on the first page, or stop it there."
                )
            self.keys.keep_only_for(esploro_address)
            before()
            self.task = Task(kind, arguments, self.home, self._after_task)

    def follow_own_files(self) -> None:
        """Have the output files catch up with what was edited outside the pages."""
        is_idle = not (self.is_working or self.follower.is_busy or self.follower.failure or behind_notice(self.home))
        if is_idle and self.published and self._is_behind():
            self.follower.request()

    def wait_for_files(self) -> None:
        """Nothing goes to Esploro from files that lack a decision."""
        self.follow_own_files()
        self.follower.wait_for_files(_LONGEST_WAIT_SECONDS)
        self.refresh()
        if self.published and self._is_behind():
            raise HTTPException(
                503, f"The files do not have your latest decisions yet. {self.follower.failure or 'Try again soon.'}"
            )

    @contextmanager
    def browsing(self) -> Iterator[Browser]:
        """The grants and works, once the latest decisions have reached them."""
        if not self.published:
            raise HTTPException(404, "There are no grants or works yet: start on the first page.")
        self.follow_own_files()
        self.follower.wait_for_tables()
        with self._reading:
            yield Browser(self.home.read_copy, self._book)

    def matches(self, loaded: Loaded) -> dict[str, Match]:
        return loaded.published.matches(read_decisions(self.home)) if loaded.published else {}

    def funders(self) -> dict[str, Match]:
        """Those that unlock most links come first, then those with most works."""
        if not (loaded := self._loaded):
            return {}
        matches = self.matches(loaded)
        first = sorted(matches.keys() & loaded.waiting, key=lambda funder: (loaded.waiting[funder][::-1], funder))
        return {funder: matches[funder] for funder in reversed(first)} | matches

    def works(self, published: Published, openalex_id: str, limit: int | None) -> list[Work]:
        with self._reading:
            return published.works(openalex_id, limit)

    def _is_behind(self) -> bool:
        with self._reading:
            return applying.are_files_behind(self.home)

    def _after_task(self, task: Task) -> None:
        self.refresh()
        # A command that was cut short may have left the files behind its ledger.
        if (task.was_stopped or task.failure) and task.kind in ("link", "undo"):
            self.follower.request()

    def _watch(self) -> None:
        while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS):
            self.refresh()

    def _version_on_disk(self) -> object:
        try:
            status = self.home.read_copy.path.stat()
        except FileNotFoundError:
            return None
        return status.st_mtime_ns, status.st_ino

    def _load(self, before: Loaded | None) -> Loaded | None:
        if self._version is None:
            if (references := resolving.reference_home(self.home)) is None:
                return None
            resolver = resolving.load_resolver(self.home, references)
            return Loaded(resolver, _new_search(resolver.index), None)
        published = load_published(self.home)
        same = before if before and before.resolver.index.stamp == published.index.stamp else None
        resolver = resolving.new_resolver(
            published.matcher,
            self.home.rules_file,
            same.resolver.weigher if same else None,
            partial(resolving.precedents_of, self.home, self.home.read_copy),
        )
        search = same.search if same else _new_search(published.index)
        return Loaded(resolver, search, published, waiting_on_funders(self.home.read_copy))


def _new_search(index: Index) -> RowSearch:
    return RowSearch(index, WellKnown(bundled.language().well_known, index))


def _server(request: Request) -> Server:
    server: Server = request.app.state.server
    return server


ServerDependency = Annotated[Server, Depends(_server)]
