"""The only code that writes to Esploro: read afresh, note the write, send it, check it, and stop at a surprise."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.esploro.api import BATCH_SIZE, BudgetSpentError, EsploroApi, KeyRefusedError, RefusedError
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.links.plan import Planner, with_number, without_numbers
from funder41_pipeline.links.records import READY, Asset, AssetGrant, Wanted, number_key
from funder41_pipeline.links.writes import ADDED, ADDING, KEEPING, NOT_ADDED, NOT_UNDONE, REMOVING, UNDONE
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.net import http

# An asset whose write came to nothing waits until the others are done, by when a slow write would have shown.
_PASSES = 4
_MOST_FAILURES_IN_A_ROW = 5
_KEEPS_FAILING = "Esploro keeps failing to take the writes: try again later, and nothing will be sent twice."
_IF_NOT_IMPORTED = "If an import did not go in, take it back: in the page, or with `funder41 imported --undo`."
_WOULD_NOT_REMOVE = "Esploro would not remove it"


class SurpriseError(ServiceError):
    def __init__(self, asset: Asset, what: str, advice: str = "Look at that asset in Esploro before going on.") -> None:
        super().__init__(f"Stopped at asset {asset.asset_id} ({asset.doi}): {what.rstrip('.')}. {advice}")


@dataclass
class Outcome:
    """What has been done so far, which stays true when a failure ends the work."""

    links: int = 0
    assets: int = 0
    # Each asset that was passed over, and why.
    left_alone: dict[str, str] = field(default_factory=dict)
    # Every asset that was read, as last seen.
    seen: dict[str, Asset] = field(default_factory=dict)


class Writer:
    def __init__(self, api: EsploroApi, planner: Planner, ledger: Ledger) -> None:
        self._api, self._planner, self._ledger = api, planner, ledger
        self._round, self._takes_empty_lists = ledger.last_round + 1, True
        self.outcome = Outcome()

    def settle_open_writes(self) -> None:
        """Find out what came of the writes that an earlier command sent and did not see through."""
        for _ in self._afresh(self._ledger.open_assets()):
            pass

    def add(self, plan: Mapping[str, Sequence[Wanted]], limit: int | None) -> None:
        self._visit("Linking", plan, limit, lambda asset: self._add_to(asset, plan[asset.asset_id]))

    def undo(self, limit: int | None) -> None:
        plan = self._ledger.to_undo()
        self._visit("Removing links", plan, limit, lambda asset: self._remove_from(asset, plan[asset.asset_id]))

    def _visit(self, step: str, asset_ids: Collection[str], limit: int | None, write: Callable[[Asset], bool]) -> None:
        """`write` says whether it is done with the asset. `limit` counts the assets that were changed."""
        limit = min(limit or len(asset_ids), len(asset_ids))
        progress, waiting = Progress(step, limit, " assets"), list(asset_ids)
        for attempt in range(_PASSES):
            time.sleep(http.PATIENCE.longest_pause if attempt else 0)
            failed: list[str] = []
            in_a_row = 0
            for asset in self._afresh(waiting):
                if self.outcome.assets + len(failed) >= limit:
                    break
                if write(asset):
                    in_a_row = 0
                    progress.advance()
                    continue
                failed.append(asset.asset_id)
                if (in_a_row := in_a_row + 1) == _MOST_FAILURES_IN_A_ROW:
                    raise ServiceError(_KEEPS_FAILING)
            if not (waiting := failed):
                return
        raise ServiceError(_KEEPS_FAILING)

    def _afresh(self, asset_ids: Sequence[str]) -> Iterator[Asset]:
        """Each batch is read only when its turn comes."""
        for start in range(0, len(asset_ids), BATCH_SIZE):
            batch = asset_ids[start : start + BATCH_SIZE]
            before = {asset_id: self.outcome.seen.get(asset_id) for asset_id in batch}
            assets = self._read(batch)
            for asset_id in batch:
                if asset_id not in assets:
                    self.outcome.left_alone[asset_id] = "Esploro no longer has it"
                self._settle(before[asset_id], assets.get(asset_id) or Asset("", asset_id))
            yield from (assets[asset_id] for asset_id in batch if asset_id in assets)

    def _read(self, asset_ids: Sequence[str]) -> dict[str, Asset]:
        assets = self._api.by_ids(asset_ids)
        for asset in assets.values():
            self._see(asset)
        return assets

    def _see(self, asset: Asset) -> None:
        self.outcome.seen[asset.asset_id] = asset
        self._planner.notice(asset.grants)

    def _add_to(self, asset: Asset, wanted: Sequence[Wanted]) -> bool:
        if asset.doi != wanted[0].doi:
            self.outcome.left_alone[asset.asset_id] = "its DOI has changed"
            return True
        missing = {
            number_key(link.grant_id): self._planner.as_sent(link)
            for link in wanted
            if self._planner.state(link, asset) == READY
        }
        if not (grants := list(missing.values())):
            return True
        self._ledger.note(asset.asset_id, ADDING, grants, self._round)
        numbers = ", ".join(grant.number for grant in grants)
        advice = f"Check that Esploro holds {numbers}. {_IF_NOT_IMPORTED}"
        try:
            is_accepted, after = self._send(asset, "add", grants)
        except RefusedError as error:
            self._ledger.note(asset.asset_id, NOT_ADDED, grants, self._round)
            if isinstance(error, KeyRefusedError | BudgetSpentError):
                raise
            raise SurpriseError(asset, str(error), advice) from None
        if not is_accepted and after.grants == asset.grants:
            return False
        self._settle(asset, after)
        if lacking := [grant.number for grant in grants if not with_number(grant, after)]:
            raise SurpriseError(asset, f"Esploro took the link to {', '.join(lacking)}, and does not show it", advice)
        return True

    def _remove_from(self, asset: Asset, ours: Sequence[AssetGrant]) -> bool:
        round = self._ledger.last_fruitful_round
        if not (present := [grant for grant in ours if with_number(grant, asset)]):
            return True
        others = without_numbers(present, asset)
        obstacle = "" if others or self._takes_empty_lists else _WOULD_NOT_REMOVE
        if obstacle := obstacle or self._planner.obstacle_to_removing(present, asset):
            self.outcome.left_alone[asset.asset_id] = f"{', '.join(grant.number for grant in present)}: {obstacle}"
            return True
        self._ledger.note(asset.asset_id, KEEPING, others, round)
        self._ledger.note(asset.asset_id, REMOVING, present, round)
        try:
            is_answered, after = self._send(asset, "replace", others)
        except RefusedError as error:
            if isinstance(error, KeyRefusedError | BudgetSpentError):
                self._ledger.note(asset.asset_id, NOT_UNDONE, present, round)
                raise
            is_answered, after = True, self._read_again(asset)
        if not is_answered and after.grants == asset.grants:
            return False
        self._settle(asset, after)
        if staying := [grant.number for grant in present if with_number(grant, after)]:
            self.outcome.left_alone[asset.asset_id] = f"{', '.join(staying)}: {_WOULD_NOT_REMOVE}"
            self._takes_empty_lists &= bool(others)
        return True

    def _send(
        self, asset: Asset, action: Literal["add", "replace"], grants: Sequence[AssetGrant]
    ) -> tuple[bool, Asset]:
        """Whether Esploro said that it took the write, and the asset afterwards."""
        try:
            answer = self._api.write(asset.asset_id, action, grants)
        except http.UnclearWriteError:
            return False, self._read_again(asset)
        expected = [*asset.grants, *grants] if action == "add" else grants
        if answer is None or answer.doi != asset.doi or _numbers(answer.grants) != _numbers(expected):
            # The answer to a write may show less than the asset has.
            return True, self._read_again(asset)
        self._see(answer)
        return True, answer

    def _read_again(self, asset: Asset) -> Asset:
        try:
            again = self._read([asset.asset_id]).get(asset.asset_id)
        except RefusedError as error:
            # Not a refusal of the write, which stays open in the ledger.
            raise ServiceError(str(error)) from None
        if again is None:
            raise SurpriseError(asset, "Esploro no longer has it")
        return again

    def _settle(self, before: Asset | None, after: Asset) -> None:
        """Close the asset's open writes by what it now shows, and check that nothing else has happened to it."""
        if not (entries := [entry for entry in self._ledger.on(after.asset_id) if entry.is_open]):
            return
        by_event: dict[str, list[AssetGrant]] = defaultdict(list)
        for entry in entries:
            shown = with_number(entry.grant, after)
            if_shown, if_not = (ADDED, NOT_ADDED) if entry.event == ADDING else (NOT_UNDONE, UNDONE)
            event = if_shown if shown else if_not
            # As Esploro shows it, so that an undo knows it again.
            self._ledger.note(after.asset_id, event, shown[-1:] or [entry.grant], entry.round)
            by_event[event].append(entry.grant)
        added, undone = by_event[ADDED], by_event[UNDONE]
        # Without `before`, the write was an earlier command's.
        if before and (added or undone):
            self.outcome.links += len(added) + len(undone)
            self.outcome.assets += 1
        if what := self._wrong_link(added, after) or (before and _other_change(before, after, added + undone)):
            raise SurpriseError(after, what)

    def _wrong_link(self, added: Sequence[AssetGrant], asset: Asset) -> str:
        for grant in added:
            shown, *more = with_number(grant, asset)
            if more:
                return f"it now lists {grant.number} twice"
            if not shown.funder_name:
                return (
                    f"{grant.number} now shows with an empty funder, so Esploro lacked that grant. {_IF_NOT_IMPORTED}"
                )
            if not self._planner.have_one_funder(grant, shown):
                return f"{grant.number} now shows under the wrong funder, {shown.funder_name}, not {grant.funder_name}"
        return ""


def _other_change(before: Asset, after: Asset, ours: Sequence[AssetGrant]) -> str:
    old, new = (
        Counter((shown.number, shown.funder_name) for shown in without_numbers(ours, asset))
        for asset in (before, after)
    )
    for number, funder_name in old - new:
        return f"it has lost its link to {number} of {funder_name or 'no funder'}"
    for link in new - old:
        return (
            f"it now lists {link[0]} twice" if link in old else f"it has gained a link to {link[0]} that was not sent"
        )
    return ""


def _numbers(grants: Sequence[AssetGrant]) -> list[str]:
    return sorted(number_key(grant.number) for grant in grants)
