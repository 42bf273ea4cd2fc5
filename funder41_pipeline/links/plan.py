"""What is wanted on an asset beside what is seen there, given what Esploro holds and what we have written."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

from funder41_pipeline.awards.attribution.issuers import NOBODY, AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import IN_AN_EXPORT, HeldGrant
from funder41_pipeline.links.records import (
    ADD,
    AMBIGUOUS,
    GRANT_NOT_IN_ESPLORO,
    LINKED,
    NO_ASSET,
    NOT_ASKED,
    NOT_WANTED,
    READY,
    REMOVED,
    UNCERTAIN,
    Asset,
    AssetGrant,
    GrantLink,
    LinkDecision,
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
        decisions: Iterable[LinkDecision] = (),
    ) -> None:
        """`seen` are the links of all assets. Each shows a grant that Esploro holds, if no export does."""
        self._issuers, self._row_named, self._writes = judge.issuers, row_named, writes
        self._keys_of = lru_cache(50_000)(judge.keys_of)
        # By number: the funders that Esploro has it under, each with the name that it gives.
        self._holders: dict[str, dict[AwardFunder, str]] = defaultdict(dict)
        self._seen: set[str] = set()
        self._decisions: dict[str, list[LinkDecision]] = defaultdict(list)
        for decision in (decision for decision in decisions if decision.action != ADD):
            self._decisions[decision.doi].append(decision)
        for grant in (grant for grant in held if grant.is_believed or grant.kind == IN_AN_EXPORT):
            self._holders[number_key(grant.grant_id)].setdefault(
                self._issuers.row(grant.funder_code), grant.funder_name
            )
        self.notice(seen)

    def notice(self, seen: Iterable[AssetGrant]) -> None:
        for shown in seen:
            self._seen.add(number_key(shown.number))
            self._holders[number_key(shown.number)].setdefault(self._funder_of(shown), shown.funder_name)

    def join(self, wanted: Sequence[Wanted], asset: Asset | None) -> Iterator[GrantLink]:
        """The full outer join for one DOI. Without an asset, Esploro has not been asked about it."""
        for link in wanted:
            state, reason = self.standing(link, asset) if asset else (NOT_ASKED if link.doi else NO_ASSET, "")
            asset_id = asset.asset_id if asset else ""
            yield GrantLink(link.work_id, link.doi, asset_id, link.grant_id, link.funder_code, state, reason)
        if asset:
            for shown in self._unwanted(wanted, asset):
                yield GrantLink("", asset.doi, asset.asset_id, shown.number, self._funder_of(shown).code, NOT_WANTED)

    def standing(self, link: Wanted, asset: Asset) -> tuple[str, str]:
        """The link's state, and the reason if that needs one."""
        if not asset.asset_id:
            return NO_ASSET, ""
        funder = self._issuers.row(link.funder_code)
        is_shown = any(self._is_same_grant(shown, link.grant_id, funder) for shown in asset.grants)
        if entry := self._writes.entry(asset.asset_id, link.grant_id):
            if entry.is_open:
                return UNCERTAIN, ""
            # After a kill, the ledger knows of writes that no reading has seen.
            is_newer = entry.time > asset.read_at
            is_shown &= not (is_newer and entry.event == UNDONE)
            if entry.is_made and not is_shown and not with_number(entry.grant, asset):
                return LINKED if is_newer else REMOVED, ""
        if is_shown:
            return LINKED, ""
        if decision := self.decision_on(link):
            how = "Somebody removed it in Esploro" if decision.action == REMOVED else "A person dropped it"
            return REMOVED, f"{how}, as noted on {decision.date}." if decision.date else f"{how}."
        if not link.is_held:
            return GRANT_NOT_IN_ESPLORO, ""
        obstacle = self._obstacle_to_adding(link, funder)
        return (AMBIGUOUS, obstacle) if obstacle else (READY, self._twins_of(link, funder))

    def decision_on(self, link: Wanted) -> LinkDecision | None:
        """One that names no funder is about the number, whoever's it is."""
        for decision in self._decisions.get(link.doi, ()):
            funder = self._issuers.row(link.funder_code)
            named = AssetGrant(decision.grant_id, decision.funder_name or funder.registry_name)
            if self._is_same_grant(named, link.grant_id, funder):
                return decision
        return None

    def never_seen(self, grants: Iterable[AssetGrant]) -> list[AssetGrant]:
        """Those that no asset shows."""
        return [grant for grant in grants if number_key(grant.number) not in self._seen]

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

    def _obstacle_to_adding(self, link: Wanted, funder: AwardFunder) -> str:
        if link.is_spelling_unsure:
            return "Esploro's export spells the number as a spreadsheet might: give the export as Esploro made it."
        holders = self._holders.get(number_key(link.grant_id), {})
        strangers = [name or "no funder" for holder, name in holders.items() if not self._are_related(funder, holder)]
        if not strangers:
            return ""
        way_on = " Once that one is deleted, give a fresh export." if "no funder" in strangers else ""
        return f"Esploro also has {link.grant_id} under {'; '.join(sorted(strangers))}.{way_on}"

    def _twins_of(self, link: Wanted, funder: AwardFunder) -> str:
        holders = self._holders.get(number_key(link.grant_id), {})
        if len(holders) < 2 or not (twins := sorted(set(holders.values()) - {funder.registry_name})):
            return ""
        return f"Esploro also holds it under {'; '.join(twins)}, and the link may land on that twin."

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
