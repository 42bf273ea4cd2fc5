"""Plan the links, make them, or undo them. Nothing else leads to a write in Esploro."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property

from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.errors import InputError, StorageError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.api import EsploroApi
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.esploro.writing import Outcome, Wanted, Writer
from funder41_pipeline.links.plan import with_number
from funder41_pipeline.links.records import READY, Asset
from funder41_pipeline.pipeline.funders.rules import load_rules
from funder41_pipeline.pipeline.grants.grants import new_judge
from funder41_pipeline.pipeline.links import esploro_assets
from funder41_pipeline.pipeline.links.links import new_planner, plan_links
from funder41_pipeline.pipeline.own_files import are_exported, own_stamps
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.queries.link_summary import LinkCounts, count_links
from funder41_pipeline.storage.database import Database, Select
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

# So many are read in about ten seconds. A larger home is planned from its last run's reading.
WORKS_READ_AGAIN = 4_000

_READY_LINKS = """
    SELECT asset_id, doi, grant_id, funder_code, registry_name
    FROM links JOIN registry ON code = funder_code
    WHERE state = ? ORDER BY ALL
"""


class Linker:
    def __init__(self, home: Home) -> None:
        self._home, self.access = home, Access.to(home.project_settings().esploro)
        if not self.access.address:
            raise InputError("This home does not know where Esploro is: run `funder41 run --esploro REGION` first.")
        self.access.header()
        self.outcome = Outcome()

    @cached_property
    def _judge(self) -> Judge:
        return new_judge(open_index(self._home.database, self._home.cache), load_rules(self._home), ())

    def plan(self) -> LinkCounts:
        """Where the links stand now. The output files follow."""
        self._catch_up()
        self._publish()
        return count_links(self._home.database)

    def plan_undo(self) -> tuple[dict[str, list[str]], dict[str, str]]:
        """By asset: the numbers that an undo would remove, and why it would leave the others alone."""
        self._catch_up()
        database, ledger = self._home.database, Ledger(self._home, self.access.account)
        planner, made = new_planner(database, self._judge, ledger), ledger.to_undo()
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
            writer = Writer(api, new_planner(home.database, self._judge, ledger), ledger)
            self.outcome = writer.outcome
            try:
                writer.settle_open_writes()
                self._plan_again()
                yield writer
            finally:
                try:
                    self._publish()
                except StorageError as error:
                    # It must not take the place of what Esploro has done.
                    log.warning("%s", error)

    def _catch_up(self) -> None:
        """With the user's files, such as a decision to drop a grant, and with Esploro."""
        from funder41_pipeline.pipeline import launch

        home = self._home
        if not are_exported(own_stamps(home), home.database):
            launch.apply_decisions(home)
        with home.lock("turn"):
            is_stored = esploro_assets.usable_reading(self.access, home.database)
            if not is_stored or esploro_assets.count_dois(home.database) <= WORKS_READ_AGAIN:
                esploro_assets.read_assets(self.access, home.database)

    def _plan_again(self) -> None:
        home = self._home
        with home.lock("turn"):
            esploro_assets.keep_newer(self.outcome.seen, self.access, home.database)
            home.database.write({"links": plan_links(home, self.access, lambda: self._judge)})

    def _publish(self) -> None:
        from funder41_pipeline.pipeline import launch

        self._plan_again()
        if _digest(self._home.database) != _digest(self._home.read_copy):
            launch.publish_links(self._home)


def _digest(database: Database) -> object:
    """Differs when the links do, or the reading that they come from."""
    reading = database.provenances().get("esploro_assets")
    return reading and reading.stamp, database.query("SELECT count(*), sum(hash(link)) FROM links link")
