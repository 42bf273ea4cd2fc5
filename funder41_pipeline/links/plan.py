"""Where a link stands, given its asset, the grants that Esploro holds, and the ledger."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from funder41_pipeline.awards.attribution.issuers import NOBODY, AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.esploro.funders import FunderRows
from funder41_pipeline.esploro.ledger import UNDONE, Ledger
from funder41_pipeline.links.records import (
    AMBIGUOUS,
    GRANT_NOT_IN_ESPLORO,
    LINKED,
    NO_ASSET,
    READY,
    REMOVED,
    Asset,
    AssetGrant,
    number_key,
)


def with_number(grant: AssetGrant, asset: Asset) -> list[AssetGrant]:
    return [shown for shown in asset.grants if number_key(shown.number) == number_key(grant.number)]


def without_numbers(grants: Sequence[AssetGrant], asset: Asset) -> list[AssetGrant]:
    keys = {number_key(grant.number) for grant in grants}
    return [shown for shown in asset.grants if number_key(shown.number) not in keys]


class Planner:
    def __init__(self, judge: Judge, held: Iterable[HeldGrant], seen: Iterable[AssetGrant], ledger: Ledger) -> None:
        """`seen` are the links of all assets. Each shows a grant that Esploro holds, if no export does."""
        self._issuers, self._rows, self._ledger = judge.issuers, FunderRows(judge.issuers.index), ledger
        self._keys_of = lru_cache(50_000)(judge.keys_of)
        self._holders: dict[str, tuple[AwardFunder, ...]] = defaultdict(tuple)
        for grant in held:
            self._add_holder(grant.grant_id, self._issuers.row(grant.funder_code))
        self.notice(seen)

    def notice(self, seen: Iterable[AssetGrant]) -> None:
        for reference in seen:
            self._add_holder(reference.number, self._funder_of(reference))

    def state(self, grant_id: str, funder_code: str, is_held: bool, asset: Asset) -> str:
        if not asset.asset_id:
            return NO_ASSET
        funder = self._issuers.row(funder_code)
        is_shown = any(self._is_same_grant(reference, grant_id, funder) for reference in asset.grants)
        if entry := self._ledger.entry(asset.asset_id, grant_id):
            # After a kill, the ledger knows of writes that no reading has seen.
            is_newer = entry.time > asset.read_at
            is_shown &= not (is_newer and entry.event == UNDONE)
            if entry.is_made and not is_shown and not with_number(entry.grant, asset):
                return LINKED if is_newer else REMOVED
        if is_shown:
            return LINKED
        if not is_held:
            return GRANT_NOT_IN_ESPLORO
        holders = self._holders.get(number_key(grant_id), ())
        return READY if all(self._are_related(funder, holder) for holder in holders) else AMBIGUOUS

    def obstacle_to_removing(self, ours: Sequence[AssetGrant], asset: Asset) -> str:
        """Why these links cannot be taken off, if they cannot. Esploro only lets an asset's whole list be swapped."""
        if len({number_key(shown.number) for shown in asset.grants}) < len(asset.grants):
            return "the asset lists a number twice, which cannot be written back exactly"
        for grant in ours:
            if any(not self.have_one_funder(grant, shown) for shown in with_number(grant, asset)):
                return f"its link to {grant.number} now has another funder, so it is not the one that was made"
        for other in without_numbers(ours, asset):
            if not self._can_be_written_back(other):
                return f"its link to {other.number or other.funder_name} cannot be written back exactly"
        return ""

    def have_one_funder(self, reference: AssetGrant, other: AssetGrant) -> bool:
        is_same_name = reference.funder_name == other.funder_name
        return is_same_name or self._are_related(self._funder_of(reference), self._funder_of(other))

    def _can_be_written_back(self, reference: AssetGrant) -> bool:
        """Esploro may go by the number alone, so that must lead to this grant and no other."""
        is_whole = bool(reference.number.strip() and reference.funder_name) and not reference.has_more
        holders = {holder.registry_name for holder in self._holders.get(number_key(reference.number), ())}
        return is_whole and len(holders) == 1

    def _funder_of(self, reference: AssetGrant) -> AwardFunder:
        """NOBODY if it names none, or one that the registry lacks."""
        row = self._rows.find("", reference.funder_name)
        return self._issuers.row(row.code) if row else NOBODY

    @staticmethod
    def _are_related(funder: AwardFunder, other: AwardFunder) -> bool:
        """Esploro shows only a name, which two rows can share."""
        return NOBODY not in (funder, other) and (
            funder.is_related(other) or funder.registry_name == other.registry_name
        )

    def _is_same_grant(self, reference: AssetGrant, grant_id: str, funder: AwardFunder) -> bool:
        if not self._are_related(funder, shown := self._funder_of(reference)):
            return False
        if number_key(reference.number) == number_key(grant_id):
            return True
        return not self._keys_of(reference.number, shown).isdisjoint(self._keys_of(grant_id, funder))

    def _add_holder(self, number: str, funder: AwardFunder) -> None:
        if funder not in self._holders[key := number_key(number)]:
            self._holders[key] += (funder,)
