"""The only code that writes to Esploro: read afresh, note the write, send it, check it, and stop at a surprise."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from msgspec import structs

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.esploro.api import BudgetSpentError, DeletedAssetError, EsploroApi, KeyRefusedError, RefusedError
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.links import surprises, writes
from funder41_pipeline.links.plan import Planner, with_number, without_numbers
from funder41_pipeline.links.records import READY, Asset, AssetGrant, Wanted, number_key
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.net import http

# So few are read at once that another home has well under a second in which to link the same asset unseen.
READ_AT_ONCE = 3
# How long to wait for the writes that got no clear answer, once the others are done.
SECONDS_TO_WAIT = 60.0
_PASSES = 4
_MOST_FAILURES_IN_A_ROW = 5
_KEEPS_FAILING = "Esploro keeps failing to take the writes: try again later, and nothing will be sent twice."
_STILL_UNCERTAIN = (
    "Esploro has not shown what came of a write, which may still land and so is not sent again: "
    "give the same command in ten minutes."
)
_WOULD_NOT_REMOVE = "Esploro would not remove it"
_DELETED = "Esploro no longer has it"


class SurpriseError(ServiceError):
    def __init__(self, asset: Asset, what: str) -> None:
        super().__init__(f"Stopped at asset {asset.asset_id} ({asset.doi}): {what}")


@dataclass
class Outcome:
    """What has been done so far, which stays true when a failure ends the work."""

    links: int = 0
    assets: set[str] = field(default_factory=set)
    # Each asset that was passed over, and why.
    left_alone: dict[str, str] = field(default_factory=dict)
    # The assets on which somebody else had made all the planned links just before.
    forestalled: set[str] = field(default_factory=set)
    # Every asset that was read, as last seen.
    seen: dict[str, Asset] = field(default_factory=dict)


class Writer:
    def __init__(self, api: EsploroApi, planner: Planner, ledger: Ledger) -> None:
        self._api, self._planner, self._ledger = api, planner, ledger
        self._takes_empty_lists = True
        # Each asset with an open write of this command's, as it was before that.
        self._before: dict[str, Asset] = {}
        # The assets whose last write got no clear answer. If it has not landed, that says nothing of the grant.
        self._unanswered: set[str] = set()
        self.outcome = Outcome()

    def add(self, asset_ids: Collection[str], wanted_on: Callable[[str], Sequence[Wanted]], limit: int | None) -> None:
        """`wanted_on` is asked at each asset's turn, since a person may decide otherwise meanwhile."""
        # One that Esploro has refused before must not stand in the way of the rest for good.
        in_order = sorted(asset_ids, key=self._was_refused)
        self._visit("Linking", in_order, limit, lambda asset: self._add_to(asset, wanted_on(asset.asset_id)))
        self._finish_linking()

    def undo(self, links: Mapping[str, Sequence[AssetGrant]], round: int, limit: int | None) -> None:
        if (linking := self._ledger.unfinished) and linking.round == round:
            self._finish_linking()
        self._visit(
            "Removing links", links, limit, lambda asset: self._remove_from(asset, links[asset.asset_id], round)
        )

    def _visit(self, step: str, asset_ids: Collection[str], limit: int | None, write: Callable[[Asset], None]) -> None:
        """`limit` counts the assets that were changed. An asset with an open write waits until the others are done."""
        limit = min(limit or len(asset_ids), len(asset_ids))
        progress, waiting = Progress(step, limit, " assets"), list(asset_ids)
        for _ in range(_PASSES):
            unclear: list[str] = []
            in_a_row = 0
            for asset in self._afresh(waiting):
                if len(self.outcome.assets - {asset.asset_id}) + len(unclear) >= limit:
                    break
                was_open = self._is_open(asset.asset_id)
                if not was_open:
                    self._unanswered.discard(asset.asset_id)
                    write(asset)
                if self._is_answered(asset.asset_id):
                    in_a_row = 0
                    progress.advance()
                    continue
                unclear.append(asset.asset_id)
                if (in_a_row := in_a_row + (not was_open)) == _MOST_FAILURES_IN_A_ROW:
                    raise ServiceError(_KEEPS_FAILING)
            if not (waiting := unclear):
                return
            self._wait_for(waiting)
        raise ServiceError(_KEEPS_FAILING)

    def _wait_for(self, asset_ids: Sequence[str]) -> None:
        """Until each open write has landed, or no longer can."""
        Progress("Waiting for Esploro to show what came of a write")
        deadline = time.monotonic() + SECONDS_TO_WAIT
        while asset_ids := [asset_id for asset_id in asset_ids if self._is_open(asset_id)]:
            if time.monotonic() > deadline:
                raise ServiceError(_STILL_UNCERTAIN)
            time.sleep(http.PATIENCE.longest_pause)
            self._read(asset_ids)

    def _afresh(self, asset_ids: Sequence[str]) -> Iterator[Asset]:
        for start in range(0, len(asset_ids), READ_AT_ONCE):
            yield from self._read(asset_ids[start : start + READ_AT_ONCE])

    def _read(self, asset_ids: Sequence[str], is_answered: bool = False) -> list[Asset]:
        assets = self._api.by_ids(asset_ids)
        for asset_id in asset_ids:
            if asset_id in assets:
                self._see(assets[asset_id], is_answered)
            else:
                self._note_deleted(asset_id)
        return [assets[asset_id] for asset_id in asset_ids if asset_id in assets]

    def _note_deleted(self, asset_id: str) -> None:
        self.outcome.left_alone[asset_id] = _DELETED
        self._ledger.settle(Asset("", asset_id), is_answered=True)

    def _see(self, asset: Asset, is_answered: bool) -> None:
        """Close the asset's open writes by what it now shows, and check that nothing else has happened to it."""
        self.outcome.seen[asset.asset_id] = asset
        self._planner.notice(asset.grants)
        sent = [entry.grant for entry in self._ledger.on(asset.asset_id) if entry.is_open and not entry.is_removal]
        if not (settled := self._ledger.settle(asset, is_answered)):
            return
        changed = [entry.grant for entry in settled if entry.event in (writes.ADDED, writes.UNDONE)]
        # Without `before`, the write was an earlier command's.
        if (before := self._before.pop(asset.asset_id, None)) and changed:
            self.outcome.links += len(changed)
            self.outcome.assets.add(asset.asset_id)
            self._unanswered.discard(asset.asset_id)
        what = surprises.in_links(sent, asset, self._planner) or (
            before and surprises.elsewhere(before, asset, changed)
        )
        if what:
            raise SurpriseError(asset, what)

    def _add_to(self, asset: Asset, wanted: Sequence[Wanted]) -> None:
        if wanted and asset.doi != wanted[0].doi:
            self.outcome.left_alone[asset.asset_id] = "its DOI has changed"
            return
        ready = (link for link in wanted if self._planner.standing(link, asset)[0] == READY)
        grants = list({number_key(link.grant_id): self._planner.as_sent(link) for link in ready}.values())
        if not grants:
            if wanted and not self._ledger.on(asset.asset_id) and with_number(self._planner.as_sent(wanted[0]), asset):
                self.outcome.forestalled.add(asset.asset_id)
            return
        round = self._round()
        try:
            self._send(asset, "add", grants, grants, round)
        except (KeyRefusedError, BudgetSpentError):
            raise
        except RefusedError as error:
            self._ledger.note(asset.asset_id, writes.LACKING, self._planner.never_seen(grants), round)
            raise SurpriseError(asset, f"{error} {surprises.if_lacking(grants)}") from None
        after = self.outcome.seen[asset.asset_id]
        lacking = [grant for grant in grants if not with_number(grant, after)]
        if lacking and self._is_answered(asset.asset_id) and asset.asset_id not in self.outcome.left_alone:
            self._ledger.note(asset.asset_id, writes.LACKING, lacking, round)
            raise SurpriseError(asset, f"Esploro took a link, and does not show it. {surprises.if_lacking(lacking)}")

    def _remove_from(self, asset: Asset, ours: Sequence[AssetGrant], round: int) -> None:
        if not (present := [grant for grant in ours if with_number(grant, asset)]):
            return
        others = without_numbers(present, asset)
        obstacle = "" if others or self._takes_empty_lists else _WOULD_NOT_REMOVE
        if obstacle := obstacle or self._planner.obstacle_to_removing(present, asset):
            self._ledger.note(asset.asset_id, writes.NOT_UNDONE, present, round)
            self.outcome.left_alone[asset.asset_id] = f"{', '.join(grant.number for grant in present)}: {obstacle}"
            return
        self._ledger.note(asset.asset_id, writes.KEEPING, others, round)
        try:
            self._send(asset, "replace", others, present, round)
        except (KeyRefusedError, BudgetSpentError):
            raise
        except RefusedError:
            pass
        staying = [grant.number for grant in present if with_number(grant, self.outcome.seen[asset.asset_id])]
        if staying and self._is_answered(asset.asset_id):
            self.outcome.left_alone.setdefault(asset.asset_id, f"{', '.join(staying)}: {_WOULD_NOT_REMOVE}")
            self._takes_empty_lists &= bool(others)

    def _send(
        self,
        asset: Asset,
        action: Literal["add", "replace"],
        grants: Sequence[AssetGrant],
        ours: Sequence[AssetGrant],
        round: int,
    ) -> None:
        """Write `grants`, which adds or removes `ours`, and see what came of it. RefusedError is of the write alone."""
        sending, failed, refused = _EVENTS[action]
        # So that a kill hardly ever falls between the line and the request.
        self._api.wait_for_turn()
        self._ledger.note(asset.asset_id, sending, ours, round)
        self._before[asset.asset_id] = asset
        try:
            answer = self._api.write(asset.asset_id, action, grants)
        except DeletedAssetError:
            self._note_deleted(asset.asset_id)
        except RefusedError:
            self._ledger.note(asset.asset_id, refused, ours, round)
            raise
        except http.UnclearWriteError as error:
            self._unanswered.add(asset.asset_id)
            if error.is_answered:
                self._ledger.note(asset.asset_id, failed, ours, round)
            self._read_again(asset, is_answered=False)
        else:
            expected = [*asset.grants, *grants] if action == "add" else grants
            # The answer to a write may show less than the asset has.
            if answer and answer.doi == asset.doi and _numbers(answer.grants) == _numbers(expected):
                self._see(structs.replace(answer, read_at=time.time()), is_answered=True)
            else:
                self._read_again(asset, is_answered=True)

    def _read_again(self, asset: Asset, is_answered: bool) -> None:
        try:
            self._read([asset.asset_id], is_answered)
        except RefusedError as error:
            # Not a refusal of the write, which stays open in the ledger.
            raise ServiceError(str(error)) from None

    def _round(self) -> int:
        """A linking that was cut short goes on."""
        if not (linking := self._ledger.unfinished):
            self._ledger.note_linking(writes.BEGUN, round := self._ledger.next_round)
            return round
        return linking.round

    def _finish_linking(self) -> None:
        if linking := self._ledger.unfinished:
            self._ledger.note_linking(writes.FINISHED, linking.round)

    def _is_open(self, asset_id: str) -> bool:
        return any(entry.is_open for entry in self._ledger.on(asset_id))

    def _is_answered(self, asset_id: str) -> bool:
        return not (asset_id in self._unanswered or self._is_open(asset_id))

    def _was_refused(self, asset_id: str) -> bool:
        return any(entry.event in (writes.NOT_ADDED, writes.LACKING) for entry in self._ledger.on(asset_id))


# What the ledger says of a write as it is sent, if it fails at once, and if it is refused.
_EVENTS = {
    "add": (writes.ADDING, writes.ADD_FAILED, writes.NOT_ADDED),
    "replace": (writes.REMOVING, writes.REMOVAL_FAILED, writes.NOT_UNDONE),
}


def _numbers(grants: Sequence[AssetGrant]) -> list[str]:
    return sorted(number_key(grant.number) for grant in grants)
