"""A grant's code and id come from the first that speaks: a decision, Esploro, what was exported, the evidence."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from msgspec import Struct

from funder41_pipeline.awards.attribution.candidates import GrantCandidate, Support
from funder41_pipeline.awards.attribution.holdings import Holdings, spelling_in_esploro
from funder41_pipeline.awards.attribution.issuers import NOBODY, AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.attribution.settling import Bucket, Settlement
from funder41_pipeline.awards.numbers.damage import could_be_made_of
from funder41_pipeline.awards.records import (
    BY_EARLIER_RELEASE,
    BY_EVIDENCE,
    BY_FUNDER_DECISION,
    BY_GRANT_DECISION,
    DOUBTFUL,
    MOVED,
    NOT_AN_AWARD,
    OK,
    ON_AN_ASSET,
    Attribution,
    ExportedId,
    GrantDecision,
    HeldGrant,
)
from funder41_pipeline.funders.cascade import sentence

_REASONS_REMEMBERED = 4_096


class _Identity(Struct, gc=False):
    """What is known of a grant so far. Each voice in turn may change it."""

    grant_id: str
    funder: AwardFunder
    look: str = ""
    remark: str = ""
    is_held: bool = False
    is_spelling_unsure: bool = False
    basis: str = BY_EVIDENCE


class Identities:
    def __init__(
        self,
        judge: Judge,
        exported: Iterable[ExportedId] = (),
        held: Iterable[HeldGrant] = (),
        decisions: Iterable[GrantDecision] = (),
    ) -> None:
        self._judge, self._issuers, self._holdings = judge, judge.issuers, Holdings(held, judge)
        exported = list(exported)
        self._with_zeros = {
            entry.grant_id.lstrip("0"): entry.grant_id for entry in exported if entry.grant_id[:1] == "0"
        }
        self._exported: dict[str, list[ExportedId]] = defaultdict(list)
        # What a decision on the grant gave lasts as long as that decision.
        for earlier in (earlier for earlier in exported if earlier.basis != BY_GRANT_DECISION):
            for key in judge.keys_of(earlier.grant_id, self._issuers.row(earlier.funder_code)):
                self._exported[key].append(earlier)
        self._decisions: dict[str, list[GrantDecision]] = defaultdict(list)
        for decision in decisions:
            for key in judge.keys_of(decision.grant_id, self._issuers.named(decision.funder)):
                # A spreadsheet takes the zeros off the file's numbers.
                self._decisions[key.lstrip("0")].append(decision)

    def attribute(self, candidate: GrantCandidate, bucket: Bucket) -> Attribution:
        if candidate.support == Support.NO_AWARD:
            return Attribution(candidate.listed_under, NOT_AN_AWARD, sentence(candidate.because), rule=candidate.rule)
        settlement = self._settle(candidate, bucket)
        basis = BY_FUNDER_DECISION if settlement.issuer.is_decided else BY_EVIDENCE
        identity = _Identity(settlement.grant_id, settlement.issuer, settlement.look, basis=basis)
        if settlement.key in self._exported:
            self._heed_what_was_exported(identity, candidate, settlement)
        if alike := self._holdings.alike(settlement.key):
            self._heed_esploro(identity, settlement, alike)
        decision = self._decision_on(candidate, settlement, identity) if self._decisions else None
        decided_id = decision.grant_id if decision else identity.grant_id
        decided_funder = decision.funder if decision else identity.funder.as_issuer
        if decision:
            self._heed_decision(identity, decision)
        lister, funder = self._issuers.funder(candidate.listed_under), identity.funder
        status, reason = _status_and_reason(settlement.because, lister, settlement.issuer, funder)
        return Attribution(
            candidate.listed_under,
            status,
            f"{reason} {identity.remark}" if identity.remark else reason,
            identity.grant_id,
            funder.as_issuer,
            funder.code,
            funder.registry_name,
            look=identity.look and sentence(identity.look),
            is_held=identity.is_held,
            is_spelling_unsure=identity.is_spelling_unsure,
            is_dropped=bool(decision and decision.drop),
            was_cut=settlement.was_cut,
            basis=identity.basis,
            decided_id=decided_id,
            decided_funder=decided_funder,
            rule=settlement.rule,
        )

    def _settle(self, candidate: GrantCandidate, bucket: Bucket) -> Settlement:
        """Later evidence may not read as another number what has been exported or decided on."""
        if not (self._exported or self._decisions):
            return bucket.settle(candidate)
        readings = [candidate] if candidate.id_as_listed or candidate.whole_key else []
        if candidate.id_as_listed:
            readings.append(bucket.as_its_listers(candidate))
        for reading in readings:
            funder = self._issuers.funder(reading.issuer)
            is_exported = any(
                earlier.basis != BY_EARLIER_RELEASE and funder.is_related(self._issuers.row(earlier.funder_code))
                for earlier in self._exported.get(reading.key, ())
            )
            if is_exported or reading.key.lstrip("0") in self._decisions:
                settlement = bucket.settle_as_it_stands(reading)
                if is_exported and (wholes := bucket.wholes(reading)):
                    settlement.look = f"it may be {wholes[0].grant_id} with the last digit lost"
                return settlement
        settlement = bucket.settle(candidate)
        if self._exported and (candidate.whole_key or candidate.support <= Support.LISTED):
            is_bound = any(self._binds(earlier, settlement) for earlier in self._exported.get(settlement.key, ()))
            if not is_bound and (departed := list(self._departed(candidate, bucket))):
                return bucket.settle_beside(candidate, departed)
        return settlement

    def _departed(self, candidate: GrantCandidate, bucket: Bucket) -> Iterator[GrantCandidate]:
        """An exported grant still draws its cut and misfiled numbers, when its own works have left."""
        for key in (candidate.key, *candidate.whole_keys):
            for earlier in self._exported.get(key, ()):
                if bucket.lacks_in_full(key) and earlier.basis != BY_EARLIER_RELEASE and not earlier.changed_on:
                    funder = self._issuers.as_listed(self._issuers.row(earlier.funder_code).ror_id)
                    its_own = self._judge.only_number(earlier.grant_id, funder)
                    if its_own and its_own.format_issuer and funder.is_related(self._issuers.funder(its_own.issuer)):
                        yield its_own

    def _heed_what_was_exported(self, identity: _Identity, candidate: GrantCandidate, settlement: Settlement) -> None:
        binding = [earlier for earlier in self._exported[settlement.key] if self._binds(earlier, settlement)]
        if not binding:
            return
        own_code = self._issuers.funder(candidate.issuer).code

        def precedence(earlier: ExportedId) -> tuple[bool, ...]:
            is_its_own = earlier.funder_code == own_code and earlier.basis != BY_EARLIER_RELEASE
            return not earlier.changed_on, is_its_own, earlier.funder_code == settlement.issuer.code

        earlier = max(binding, key=precedence)
        row = self._issuers.row(earlier.funder_code)
        grant_id = identity.grant_id if could_be_made_of(earlier.grant_id, identity.grant_id) else earlier.grant_id
        if (grant_id, row.code) == (identity.grant_id, identity.funder.code):
            return
        if not any(map(row.is_related, self._well_founded(settlement))):
            issuer = settlement.issuer
            now = "is now in doubt" if issuer is NOBODY else f"now seems to be a grant of {issuer.name}"
            identity.look = f"it was handed out under this funder, but {now}"
        identity.grant_id, identity.funder = grant_id, row
        identity.remark = "It keeps the code and id that it was first handed out with."

    def _binds(self, earlier: ExportedId, settlement: Settlement) -> bool:
        """Whether it is this grant's, and neither a decision, the registry nor a corrected fault has undone it."""
        row = self._issuers.row(earlier.funder_code)
        if earlier.basis == BY_EARLIER_RELEASE:
            issuers = self._well_founded(settlement)
        else:
            issuers = [self._issuers.funder(other.issuer or other.listed_under) for other in settlement.candidates]
        if any(issuer.code == row.code for issuer in issuers):
            return True
        is_overruled = earlier.basis == BY_FUNDER_DECISION or any(issuer.is_decided for issuer in issuers)
        return not is_overruled and any(map(row.is_related, issuers))

    def _well_founded(self, settlement: Settlement) -> list[AwardFunder]:
        """The issuer, and those that share the format with it."""
        formatted = (other for other in settlement.candidates if other.support >= Support.OWN_FORMAT)
        return [settlement.issuer, *(self._issuers.funder(other.issuer) for other in formatted)]

    def _heed_esploro(self, identity: _Identity, settlement: Settlement, alike: Sequence[HeldGrant]) -> None:
        if identity.funder is NOBODY:
            return
        ours = self._held_by(alike, [identity.funder, *self._well_founded(settlement)])
        if not ours:
            identity.look = _held_otherwise(alike) or identity.look
            return

        def likeness(held: HeldGrant) -> tuple[bool, bool, bool, bool, int]:
            spelling, is_same_code = (
                spelling_in_esploro(identity.grant_id, held),
                held.funder_code == identity.funder.code,
            )
            # An asset shows the very spelling, of which the export's may be a damaged copy.
            is_seen_instead = any(
                seen.kind == ON_AN_ASSET and seen.grant_id == held.grant_id != spelling for seen in ours
            )
            is_same_id = spelling == identity.grant_id and not is_seen_instead
            return held.is_believed, is_same_id, spelling is not None, is_same_code, -len(held.grant_id)

        held = max(sorted(ours, key=lambda held: held.kind != ON_AN_ASSET), key=likeness)
        grant_id, row = spelling_in_esploro(identity.grant_id, held), self._holdings.funder_of(held)
        if grant_id is None:
            grant_id, identity.is_spelling_unsure = identity.grant_id, True
            identity.look = (
                f"{held.file} has it as {held.grant_id}, which may be a spreadsheet's work, so it is not linked"
            )
        if row.registry_name == identity.funder.registry_name:
            # An export gives the name, which two rows can share.
            row = identity.funder
        if (grant_id, row.code) != (identity.grant_id, identity.funder.code):
            identity.remark = "It has the code and id that Esploro holds it under."
        identity.grant_id, identity.funder, identity.is_held = grant_id, row, held.is_believed

    def _held_by(self, alike: Sequence[HeldGrant], funders: Sequence[AwardFunder]) -> list[HeldGrant]:
        rows = ((held, self._holdings.funder_of(held)) for held in alike if held.funder_code)
        return [held for held, row in rows if any(map(row.is_related, funders))]

    def _decision_on(
        self, candidate: GrantCandidate, settlement: Settlement, identity: _Identity
    ) -> GrantDecision | None:
        """It follows its grant through a change of code, and a doubtful number that it settled stays settled."""
        found = []
        for decision in self._decisions.get(settlement.key.lstrip("0"), ()):
            if decision.funder:
                named = self._issuers.named(decision.funder)
                issuers = [identity.funder, *(self._issuers.funder(other.issuer) for other in settlement.candidates)]
                applies = any(issuer.id == decision.funder or issuer.is_related(named) for issuer in issuers)
            else:
                applies = identity.funder is NOBODY or (not candidate.issuer and bool(decision.new_funder_code))
            if applies:
                found.append(decision)
        return max(found, key=lambda decision: decision.funder == identity.funder.as_issuer, default=None)

    def _heed_decision(self, identity: _Identity, decision: GrantDecision) -> None:
        row = self._issuers.row(decision.new_funder_code)
        if row.code and not row.name:
            identity.look = f"a decision gives it the code {row.code}, which the registry lacks: decide again"
            return
        if decision.only_note and not (row.code or decision.new_grant_id):
            return
        # A person has seen it.
        identity.look = ""
        if not (row.code or decision.new_grant_id):
            return
        identity.grant_id = self._id_given_by(decision) or identity.grant_id
        identity.funder = row if row.code else identity.funder
        identity.basis, identity.remark = BY_GRANT_DECISION, "A person gave it its code or id."
        keys = self._judge.keys_of(identity.grant_id, identity.funder)
        ours = self._held_by([held for key in sorted(keys) for held in self._holdings.alike(key)], [identity.funder])
        same = [
            held
            for held in ours
            if self._holdings.funder_of(held).registry_name == identity.funder.registry_name
            and spelling_in_esploro(identity.grant_id, held) in (identity.grant_id, None)
        ]
        identity.is_held = any(held.is_believed for held in same)
        # A person has said how it is spelled.
        identity.is_spelling_unsure &= not decision.new_grant_id
        if not same:
            identity.look = _held_otherwise(ours)

    def _id_given_by(self, decision: GrantDecision) -> str:
        """With the zeros that it was exported with, unless the decision is about just those."""
        given = decision.new_grant_id
        is_about_zeros = given.lstrip("0") == decision.grant_id.lstrip("0")
        return given if is_about_zeros or not given.isdigit() else self._with_zeros.get(given, given)


def _held_otherwise(alike: Sequence[HeldGrant]) -> str:
    for held in (held for held in alike if held.is_believed):
        return f"Esploro holds {held.grant_id} under {held.funder_name or 'no funder'}, which may be this very grant"
    return ""


@lru_cache(_REASONS_REMEMBERED)
def _status_and_reason(because: str, lister: AwardFunder, settled: AwardFunder, funder: AwardFunder) -> tuple[str, str]:
    """For a number that the evidence gave to `settled`, and that has ended up with `funder`."""
    is_the_listers = lister.is_related(funder) or lister.is_related(settled)
    status, reason = DOUBTFUL if funder is NOBODY else OK if is_the_listers else MOVED, sentence(because)
    if status == MOVED and lister.name not in reason and lister is not NOBODY:
        reason = f"{reason[:-1]}, though it is listed under {lister.name}."
    elif status == DOUBTFUL and lister.name not in reason:
        reason += f" It is listed under {lister.name}."
    if status != DOUBTFUL and not funder.code:
        decided = f" A person decided that {funder.name} has no row."
        reason += decided if funder.has_no_row else f" {funder.name} has no sure code."
    return status, reason
