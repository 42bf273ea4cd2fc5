"""Plan the links, make them, or undo them. Nothing else leads to a write in Esploro."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import msgspec

from funder41_pipeline.commands import applying
from funder41_pipeline.decisions.files import DECISIONS, EXPORTS, GRANT_DECISIONS, IMPORTS, LINK_DECISIONS
from funder41_pipeline.errors import InputError, StorageError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.api import EsploroApi
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.esploro.writing import Outcome, Writer
from funder41_pipeline.links.plan import Planner, with_number
from funder41_pipeline.links.records import READY, UNCERTAIN, Asset, AssetGrant, Wanted
from funder41_pipeline.links.writes import Linking
from funder41_pipeline.pipeline.funders.rules import load_rules
from funder41_pipeline.pipeline.links import esploro_assets
from funder41_pipeline.pipeline.links.links import new_planner
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.queries.link_summary import LinkCounts, ShownLink, assets_by_id, count_links, ready_on_works
from funder41_pipeline.records import bare_doi
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

# So many are read in about ten seconds. A larger home is planned from its last run's reading.
WORKS_READ_AGAIN = 4_000

_TO_MAKE = "SELECT asset_id, work_id, doi, grant_id, funder_code FROM links WHERE state IN (?, ?) ORDER BY ALL"
# The links that a person has agreed to. None is all.
Confirmed = Collection[ShownLink] | None


def keep_confirmation(home: Home, links: Sequence[ShownLink]) -> None:
    """For the command that a page is about to start."""
    write_whole(home.store / "confirmed.json", msgspec.json.encode(links))


def read_confirmation(home: Home) -> set[ShownLink]:
    return msgspec.json.decode((home.store / "confirmed.json").read_bytes(), type=set[ShownLink])


class Linker:
    def __init__(self, home: Home) -> None:
        self._home, self.access = home, Access.to(home.project_settings().esploro)
        if not self.access.address:
            raise InputError("This home does not know where Esploro is: run `funder41 run --esploro REGION` first.")
        self.access.header()
        self.outcome = Outcome()

    def ledger(self) -> Ledger:
        return Ledger(self._home, self.access.account)

    def plan(self) -> LinkCounts:
        """Where the links stand now. The output files follow."""
        self._catch_up()
        applying.write_files_if_behind(self._home)
        return count_links(self._home.database)

    def links_of(self, works: Sequence[str]) -> list[ShownLink]:
        """The ready links of these DOIs, as last planned."""
        for work in works:
            if not self._home.database.query("FROM wanted_links WHERE doi = ? AND doi != '' LIMIT 1", [bare_doi(work)]):
                raise InputError(f"No work with a link has the DOI “{work}”: take it from links.csv.")
        return ready_on_works(self._home.database, works)

    def linking_to_undo(self, number: int | None) -> Linking | None:
        """By default the last that was made with this key."""
        if not (linking := self.ledger().linking(number)) and number:
            raise InputError(f"There is no linking {number}: `funder41 link --undo` lists them.")
        return linking

    def plan_undo(self, linking: Linking) -> tuple[dict[str, list[str]], dict[str, str]]:
        """By asset: the numbers that an undo would remove, and why it would leave the others alone."""
        planner, made = self._planner(self.ledger()), Ledger(self._home, linking.key).made_in(linking.round)
        removed, left_alone = {}, {}
        for asset in assets_by_id(self._home.database, made):
            ours = [grant for grant in made[asset.asset_id] if with_number(grant, asset)]
            if ours and (obstacle := planner.obstacle_to_removing(ours, asset)):
                left_alone[asset.asset_id] = obstacle
            elif ours:
                removed[asset.asset_id] = [grant.number for grant in ours]
        return removed, left_alone

    def apply(self, limit: int | None, confirmed: Confirmed = None) -> None:
        with self._writing(self.access.account) as (writer, _):
            plan = _LivePlan(self._home, writer.outcome, confirmed)
            writer.add(list(plan.by_asset), plan.wanted_on, limit)

    def undo(self, linking: Linking, limit: int | None, confirmed: Confirmed = None) -> None:
        def is_agreed(asset_id: str, grant: AssetGrant) -> bool:
            return confirmed is None or ShownLink(asset_id, grant.number, grant.funder_name) in confirmed

        with self._writing(linking.key) as (writer, ledger):
            made = ledger.made_in(linking.round)
            agreed = {asset_id: [grant for grant in made[asset_id] if is_agreed(asset_id, grant)] for asset_id in made}
            writer.undo({asset_id: grants for asset_id, grants in agreed.items() if grants}, linking.round, limit)

    @contextmanager
    def _writing(self, account: str) -> Iterator[tuple[Writer, Ledger]]:
        """With the ledger of this key. However the work ends, the output files show what was done."""
        home = self._home
        with ExitStack() as stack:
            stack.enter_context(home.sole_lock("link", "Another command is writing to Esploro from this home"))
            self._catch_up()
            own = self.ledger()
            ledger = own if account == own.account else Ledger(home, account, on_behalf=own)
            writer = Writer(stack.enter_context(closing(EsploroApi(self.access))), self._planner(own), ledger)
            self.outcome = writer.outcome
            try:
                yield writer, ledger
            finally:
                try:
                    applying.apply_with_assets(home, writer.outcome.seen)
                    applying.write_files_if_behind(home)
                except (InputError, StorageError) as error:
                    # It must not take the place of what Esploro has done.
                    log.warning("%s", error)

    def _catch_up(self) -> None:
        """With people's files, such as a decision to drop a grant, and with Esploro."""
        database, seen = self._home.database, None
        is_stored = esploro_assets.usable_reading(self.access, database.table("esploro_assets").provenance)
        if is_stored and esploro_assets.count_dois(database) > WORKS_READ_AGAIN:
            seen = self._uncertain_assets()
        applying.apply_with_assets(self._home, seen)
        stored = database.provenances()
        for warning in (
            warning for name in ("esploro_assets", "held_exports", "held_grants") for warning in stored[name].warnings
        ):
            log.warning("%s", warning)

    def _uncertain_assets(self) -> dict[str, Asset]:
        with closing(EsploroApi(self.access)) as api:
            return api.by_ids(asset_ids) if (asset_ids := list(self.ledger().uncertain())) else {}

    def _planner(self, ledger: Ledger) -> Planner:
        database = self._home.database
        return new_planner(database, open_index(database), load_rules(self._home), ledger)


class _LivePlan:
    """The links to make, worked out again whenever a person decides something while they are being made."""

    def __init__(self, home: Home, outcome: Outcome, confirmed: Confirmed) -> None:
        self._home, self._outcome, self._confirmed = home, outcome, confirmed
        # None, since a decision may have come while Esploro was read.
        self._files: object = None
        self.by_asset = self._read()

    def wanted_on(self, asset_id: str) -> Sequence[Wanted]:
        if (files := self._state_of_files()) != self._files:
            self._files = files
            applying.apply_with_assets(self._home, self._outcome.seen if self._outcome.assets else {})
            self.by_asset = self._read()
        return self.by_asset.get(asset_id, ())

    def _read(self) -> dict[str, list[Wanted]]:
        plan: dict[str, list[Wanted]] = defaultdict(list)
        for asset_id, *fields in self._home.database.query(_TO_MAKE, [READY, UNCERTAIN]):
            link = Wanted(*fields)
            if self._confirmed is None or ShownLink(asset_id, link.grant_id, link.funder_code) in self._confirmed:
                plan[asset_id].append(link)
        return plan

    def _state_of_files(self) -> object:
        """Quick enough to ask before every write."""
        files = (DECISIONS, GRANT_DECISIONS, LINK_DECISIONS, IMPORTS, EXPORTS)
        paths = [self._home.rules_file, *(file.path(self._home) for file in files)]
        statuses = (path.stat() for path in paths if path.exists())
        return [(status.st_ino, status.st_mtime_ns, status.st_size) for status in statuses]
