"""Plan the links, make them, or undo them. Nothing else leads to a write in Esploro."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from funder41_pipeline.commands import applying
from funder41_pipeline.errors import InputError, StorageError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.api import EsploroApi
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.esploro.writing import Outcome, Writer
from funder41_pipeline.links.plan import Planner, with_number
from funder41_pipeline.links.records import READY, Asset, Wanted
from funder41_pipeline.pipeline.funders.rules import load_rules
from funder41_pipeline.pipeline.links import esploro_assets
from funder41_pipeline.pipeline.links.links import new_planner
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.queries.link_summary import LinkCounts, count_links
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Select

log = logging.getLogger(__name__)

# So many are read in about ten seconds. A larger home is planned from its last run's reading.
WORKS_READ_AGAIN = 4_000

_READY_LINKS = "SELECT asset_id, work_id, doi, grant_id, funder_code FROM links WHERE state = ? ORDER BY ALL"


class Linker:
    def __init__(self, home: Home) -> None:
        self._home, self.access = home, Access.to(home.project_settings().esploro)
        if not self.access.address:
            raise InputError("This home does not know where Esploro is: run `funder41 run --esploro REGION` first.")
        self.access.header()
        self.outcome = Outcome()

    def plan(self) -> LinkCounts:
        """Where the links stand now. The output files follow."""
        self._catch_up()
        applying.write_files_if_behind(self._home)
        return count_links(self._home.database)

    def plan_undo(self) -> tuple[dict[str, list[str]], dict[str, str]]:
        """By asset: the numbers that an undo would remove, and why it would leave the others alone."""
        self.plan()
        database, ledger = self._home.database, Ledger(self._home, self.access.account)
        planner, made = self._planner(ledger), ledger.to_undo()
        removed, left_alone = {}, {}
        for asset in database.stream(Select("FROM esploro_assets ORDER BY asset_id"), Asset):
            ours = [grant for grant in made.get(asset.asset_id, ()) if with_number(grant, asset)]
            if ours and (obstacle := planner.obstacle_to_removing(ours, asset)):
                left_alone[asset.asset_id] = obstacle
            elif ours:
                removed[asset.asset_id] = [grant.number for grant in ours]
        return removed, left_alone

    def apply(self, limit: int | None) -> None:
        with self._writing() as writer:
            plan: dict[str, list[Wanted]] = defaultdict(list)
            for asset_id, *link in self._home.database.query(_READY_LINKS, [READY]):
                plan[asset_id].append(Wanted(*link))
            writer.add(plan, limit)

    def undo(self, limit: int | None) -> None:
        with self._writing() as writer:
            writer.undo(limit)

    @contextmanager
    def _writing(self) -> Iterator[Writer]:
        """However the work ends, the output files show what was done."""
        home = self._home
        with ExitStack() as stack:
            stack.enter_context(home.sole_lock("link", "Another command is writing to Esploro from this home"))
            self._catch_up()
            ledger = Ledger(home, self.access.account)
            api = stack.enter_context(closing(EsploroApi(self.access)))
            writer = Writer(api, self._planner(ledger), ledger)
            self.outcome = writer.outcome
            try:
                writer.settle_open_writes()
                applying.apply_with_assets(home, writer.outcome.seen)
                yield writer
            finally:
                try:
                    applying.apply_with_assets(home, writer.outcome.seen)
                    applying.write_files_if_behind(home)
                except StorageError as error:
                    # It must not take the place of what Esploro has done.
                    log.warning("%s", error)

    def _catch_up(self) -> None:
        """With the user's files, such as a decision to drop a grant, and with Esploro."""
        database = self._home.database
        is_stored = esploro_assets.usable_reading(self.access, database.table("esploro_assets").provenance)
        is_too_large = is_stored and esploro_assets.count_dois(database) > WORKS_READ_AGAIN
        applying.apply_with_assets(self._home, {} if is_too_large else None)

    def _planner(self, ledger: Ledger) -> Planner:
        database = self._home.database
        return new_planner(database, open_index(database), load_rules(self._home), ledger)
