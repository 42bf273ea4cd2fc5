"""What the server holds in memory, renewed in the background when there is a new read copy."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from funder41_pipeline.commands import applying, resolving, unfinished
from funder41_pipeline.commands.configuring import with_sources
from funder41_pipeline.commands.setting_up import SetUp
from funder41_pipeline.commands.unfinished import UnfinishedRun
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.errors import Funder41Error, InputError
from funder41_pipeline.pipeline.exports import behind_notice
from funder41_pipeline.pipeline.funders.matches import open_funder_book
from funder41_pipeline.queries.browsing import Browser, waiting_on_funders
from funder41_pipeline.queries.funders import FunderBook, Work
from funder41_pipeline.queries.grants import GrantBook
from funder41_pipeline.queries.searching import KnownFunders
from funder41_pipeline.records import Match
from funder41_pipeline.sources.references.rows import RowFinder
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Flags
from funder41_pipeline.text.resolver import Resolver
from funder41_pipeline.web.follower import Follower
from funder41_pipeline.web.keys import Keys
from funder41_pipeline.web.search import RowSearch
from funder41_pipeline.web.tasks import Kind, Task

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.5
_LONGEST_WAIT_SECONDS = 300


@dataclass(frozen=True)
class Loaded:
    """One consistent view. A home that has only resolved text has no funders."""

    resolver: Resolver
    search: RowSearch
    funder_book: FunderBook | None
    rows: RowFinder
    # By OpenAlex id: the grants and the links that wait for a funder's code.
    waiting: Mapping[str, tuple[int, int]] = field(default_factory=dict)

    @cached_property
    def known_funders(self) -> KnownFunders:
        return KnownFunders(self.rows, self.funder_book.stored if self.funder_book else ())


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
    def funder_book(self) -> FunderBook | None:
        return self._loaded.funder_book if self._loaded else None

    @property
    def loaded(self) -> Loaded:
        """It never waits for a newer result."""
        if self._loaded is None:
            raise InputError(f"There is nothing to serve in {self.home.path} yet: start on the first page.")
        return self._loaded

    def newest(self) -> Loaded:
        """Waits for a new read copy to load."""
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

    def begin_run(self, switches: Sequence[str], is_from_the_form: bool = False) -> None:
        """Nothing happens if something is running already, as after a second click."""
        setup = SetUp.open(self.home, self.sources) if is_from_the_form else None
        arguments = ["run", *switches, *(setup.arguments() if setup else ())]
        address = setup.draft.esploro if setup else self.home.settings().esploro
        with suppress(HTTPException):
            self.begin("run", arguments, address, partial(unfinished.note_start, self.home, switches, is_from_the_form))

    @property
    def unfinished_run(self) -> UnfinishedRun | None:
        """One that is no longer going."""
        return None if self.is_working or self.is_running_elsewhere else unfinished.read(self.home)

    @property
    def is_running_elsewhere(self) -> bool:
        return not self.is_working and unfinished.read(self.home) is not None and self.home.is_locked("command")

    def follow_own_files(self) -> None:
        """Have the output files catch up with what was edited outside the pages."""
        is_idle = not (self.is_working or self.follower.is_busy or self.follower.failure or behind_notice(self.home))
        if is_idle and self.funder_book and self._is_behind():
            self.follower.request()

    def wait_for_files(self) -> None:
        """Nothing goes to Esploro from files that lack a decision."""
        self.follow_own_files()
        self.follower.wait_for_files(_LONGEST_WAIT_SECONDS)
        self.refresh()
        if self.funder_book and self._is_behind():
            raise HTTPException(
                503, f"The files do not have your latest decisions yet. {self.follower.failure or 'Try again soon.'}"
            )

    @contextmanager
    def browsing(self) -> Iterator[Browser]:
        """The grants and works, once the latest decisions have reached them."""
        if not self.funder_book:
            raise HTTPException(404, "There are no grants or works yet: start on the first page.")
        self.follow_own_files()
        self.follower.wait_for_tables()
        with self._reading:
            yield Browser(self.home.read_copy, self._book, self.loaded.known_funders.meant_by)

    def matches(self, loaded: Loaded) -> dict[str, Match]:
        return loaded.funder_book.matches(read_decisions(self.home)) if loaded.funder_book else {}

    def funders(self) -> dict[str, Match]:
        """Those that unlock most links come first, then those with most works."""
        if not (loaded := self._loaded):
            return {}
        matches = self.matches(loaded)
        first = sorted(matches.keys() & loaded.waiting, key=lambda funder: (loaded.waiting[funder][::-1], funder))
        return {funder: matches[funder] for funder in reversed(first)} | matches

    def works(self, funder_book: FunderBook, openalex_id: str, limit: int | None) -> list[Work]:
        with self._reading:
            return funder_book.works(openalex_id, limit)

    def _is_behind(self) -> bool:
        with self._reading:
            return applying.are_files_behind(self.home)

    def _after_task(self, task: Task) -> None:
        self.refresh()
        if task.kind == "run":
            unfinished.note_break(self.home, task.failure, task.was_stopped)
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
            rows = RowFinder(resolver.index)
            return Loaded(resolver, RowSearch(resolver.index, rows.well_known), None, rows)
        funder_book = open_funder_book(self.home)
        same = before if before and before.resolver.index.fingerprint == funder_book.index.fingerprint else None
        resolver = resolving.new_resolver(
            funder_book.matcher,
            self.home.rules_file,
            same.resolver.weigher if same else None,
            partial(resolving.precedents_of, self.home, self.home.read_copy),
        )
        rows = RowFinder(funder_book.index)
        search = same.search if same else RowSearch(funder_book.index, rows.well_known)
        return Loaded(resolver, search, funder_book, rows, waiting_on_funders(self.home.read_copy))


def _server(request: Request) -> Server:
    server: Server = request.app.state.server
    return server


ServerDependency = Annotated[Server, Depends(_server)]
