"""What is wanted on an asset beside what is seen there, given what Esploro holds and what we have written."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

from funder41_pipeline.awards.attribution.issuers import NOBODY, AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.links.records import (
    AMBIGUOUS,
    GRANT_NOT_IN_ESPLORO,
    LINKED,
    NO_ASSET,
    NOT_ASKED,
    NOT_WANTED,
    READY,
    REMOVED,
    Asset,
    AssetGrant,
    GrantLink,
    Wanted,
    number_key,
)
from funder41_pipeline.links.writes import UNDONE, Writes
from funder41_pipeline.records import RegistryRow


def with_number(grant: AssetGrant, asset: Asset) -> list[AssetGrant]:
    return [shown for shown in asset.grants if number_key(shown.number) == number_key(grant.number)]


def without_numbers(grants: Sequence[AssetGrant], asset: Asset) -> list[AssetGrant]:
    keys = {number_key(grant.number) for grant in grants}
    return [shown for shown in asset.grants if number_key(shown.number) not in keys]


class Planner:
    def __init__(
        self,
        judge: Judge,
        row_named: Callable[[str], RegistryRow | None],
        held: Iterable[HeldGrant],
        seen: Iterable[AssetGrant],
        writes: Writes,
    ) -> None:
        """`seen` are the links of all assets. Each shows a grant that Esploro holds, if no export does."""
        self._issuers, self._row_named, self._writes = judge.issuers, row_named, writes
        self._keys_of = lru_cache(50_000)(judge.keys_of)
        self._holders: dict[str, tuple[AwardFunder, ...]] = defaultdict(tuple)
        for grant in held:
            self._add_holder(grant.grant_id, self._issuers.row(grant.funder_code))
        self.notice(seen)

    def notice(self, seen: Iterable[AssetGrant]) -> None:
        for shown in seen:
            self._add_holder(shown.number, self._funder_of(shown))

    def join(self, wanted: Sequence[Wanted], asset: Asset | None) -> Iterator[GrantLink]:
        """The full outer join for one DOI. Without an asset, Esploro has not been asked about it."""
        for link in wanted:
            state = self.state(link, asset) if asset else NOT_ASKED if link.doi else NO_ASSET
            asset_id = asset.asset_id if asset else ""
            yield GrantLink(link.work_id, link.doi, asset_id, link.grant_id, link.funder_code, state)
        if asset:
            for shown in self._unwanted(wanted, asset):
                yield GrantLink("", asset.doi, asset.asset_id, shown.number, self._funder_of(shown).code, NOT_WANTED)

    def state(self, link: Wanted, asset: Asset) -> str:
        if not asset.asset_id:
            return NO_ASSET
        grant_id, funder = link.grant_id, self._issuers.row(link.funder_code)
        is_shown = any(self._is_same_grant(shown, grant_id, funder) for shown in asset.grants)
        if entry := self._writes.entry(asset.asset_id, grant_id):
            # After a kill, the ledger knows of writes that no reading has seen.
            is_newer = entry.time > asset.read_at
            is_shown &= not (is_newer and entry.event == UNDONE)
            if entry.is_made and not is_shown and not with_number(entry.grant, asset):
                return LINKED if is_newer else REMOVED
        if is_shown:
            return LINKED
        if not link.is_held:
            return GRANT_NOT_IN_ESPLORO
        holders = self._holders.get(number_key(grant_id), ())
        return READY if all(self._are_related(funder, holder) for holder in holders) else AMBIGUOUS

    def as_sent(self, link: Wanted) -> AssetGrant:
        return AssetGrant(link.grant_id, self._issuers.row(link.funder_code).registry_name)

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

    def have_one_funder(self, shown: AssetGrant, other: AssetGrant) -> bool:
        is_same_name = shown.funder_name == other.funder_name
        return is_same_name or self._are_related(self._funder_of(shown), self._funder_of(other))

    def _unwanted(self, wanted: Sequence[Wanted], asset: Asset) -> Iterator[AssetGrant]:
        for shown in asset.grants:
            if not any(
                self._is_same_grant(shown, link.grant_id, self._issuers.row(link.funder_code)) for link in wanted
            ):
                yield shown

    def _can_be_written_back(self, shown: AssetGrant) -> bool:
        """Esploro may go by the number alone, so that must lead to this grant and no other."""
        is_whole = bool(shown.number.strip() and shown.funder_name) and not shown.has_more
        holders = {holder.registry_name for holder in self._holders.get(number_key(shown.number), ())}
        return is_whole and len(holders) == 1

    def _funder_of(self, shown: AssetGrant) -> AwardFunder:
        """NOBODY if it names none, or one that the registry lacks."""
        row = self._row_named(shown.funder_name)
        return self._issuers.row(row.code) if row else NOBODY

    @staticmethod
    def _are_related(funder: AwardFunder, other: AwardFunder) -> bool:
        """Esploro shows only a name, which two rows can share."""
        return NOBODY not in (funder, other) and (
            funder.is_related(other) or funder.registry_name == other.registry_name
        )

    def _is_same_grant(self, shown: AssetGrant, grant_id: str, funder: AwardFunder) -> bool:
        if not self._are_related(funder, its_funder := self._funder_of(shown)):
            return False
        if number_key(shown.number) == number_key(grant_id):
            return True
        return not self._keys_of(shown.number, its_funder).isdisjoint(self._keys_of(grant_id, funder))

    def _add_holder(self, number: str, funder: AwardFunder) -> None:
        if funder not in self._holders[key := number_key(number)]:
            self._holders[key] += (funder,)
