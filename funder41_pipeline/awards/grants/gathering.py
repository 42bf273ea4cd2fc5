"""Gather attributions into grants, each with its description, its state, and why to look it over."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import merge
from itertools import chain, groupby, pairwise
from operator import attrgetter

from msgspec import structs

from funder41_pipeline.awards.grants.merging import describe, describe_listed, investigators_in
from funder41_pipeline.awards.grants.precedence import MERGED, Voice, believed, said_by, said_by_people
from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.records import (
    AWARD_STATUSES,
    DECISION,
    DOUBTFUL,
    DROPPED,
    IN_ESPLORO,
    LEFT_OUT,
    LIST,
    NO_CODE_YET,
    OPENALEX,
    SHORTEST_TWIN,
    TO_LOAD,
    Attribution,
    Grant,
    GrantDecision,
    GrantRecord,
)
from funder41_pipeline.records import GrantsToLoad

_PADDED_SERIAL = re.compile(r"[A-Z]-?(0\d+)$")
_YEARS_STILL_CITED = 10


@dataclass(frozen=True)
class Gatherer:
    load: GrantsToLoad
    # By `grant_id` and `funder`.
    decisions: Mapping[tuple[str, str], GrantDecision]
    # The issuer and id of those that an asset waits for.
    awaited: Container[tuple[str, str]] = ()

    def grants(self, attributions: Iterable[Attribution], records: Iterable[GrantRecord]) -> Iterator[Grant]:
        """Both come by issuer and id. A record that no work cites makes no grant."""
        by_grant = attrgetter("issuer", "grant_id")
        both: Iterable[Attribution | GrantRecord] = merge(attributions, records, key=by_grant)
        groups = (list(group) for _, group in groupby(both, by_grant))
        grants = (self._grant(group) for group in groups if isinstance(group[0], Attribution))
        for grant, following in pairwise(chain(grants, [None])):
            assert grant
            if following and _is_cut_from(grant, following) and not grant.look and not self._decision_on(grant):
                grant.look = f"It may be the same grant as {following.grant_id}."
            if grant.state == LEFT_OUT and not grant.look and (grant.issuer, grant.grant_id) in self.awaited:
                grant.state = TO_LOAD
            yield grant

    def _grant(self, group: Sequence[Attribution | GrantRecord]) -> Grant:
        listed = [attribution for attribution in group if isinstance(attribution, Attribution)]
        if len(listed) > 1:
            listed.sort(key=lambda attribution: (self._is_merged(attribution), *_standing(attribution)))
        best = listed[0]
        spellings = tuple(sorted({attribution.award_number for attribution in listed}))
        records = [record for record in group if isinstance(record, GrantRecord)]
        records = (
            [record for record in records if not record.is_renamed]
            or [record for record in records if record.decided_id == best.decided_id]
            or records
        )
        voices, doubt = _said_by_sources(records, listed) if records else ([], "")
        if decisions := self._decisions_behind(listed) if self.decisions else []:
            voices += _said_by_people(decisions, best)
        grant = Grant(
            grant_id=best.grant_id,
            funder_code=best.funder_code,
            funder_name=best.funder_name,
            works=sum({attribution.listing: attribution.works for attribution in listed}.values()),
            reason=best.reason,
            spellings=spellings,
            status=best.status,
            issuer=best.issuer,
            basis=best.basis,
            decided_id=best.decided_id,
            decided_funder=best.decided_funder,
            is_spelling_unsure=any(attribution.is_spelling_unsure for attribution in listed),
        )
        if voices:
            grant = structs.replace(grant, investigators=investigators_in(records), **believed(voices))
        is_held = any(attribution.is_held for attribution in listed)
        grant.state = self._state(grant, is_held, any(attribution.is_dropped for attribution in listed))
        if grant.state == LEFT_OUT and any(decision.load for decision in decisions):
            grant.state = TO_LOAD
        if grant.state != DROPPED:
            # Esploro has its own title for a grant that it holds.
            look = next((attribution.look for attribution in listed if attribution.look), "")
            if grant.funder_code and not look and all(decision.only_note for decision in decisions):
                look = ("" if is_held else doubt) or (grant.end_date and _cited_too_late(grant.end_date, listed))
            grant.look = look
        return grant

    def _decisions_behind(self, attributions: Sequence[Attribution]) -> list[GrantDecision]:
        """The grant's own comes last, after those that joined other numbers to it."""
        targets = dict.fromkeys(
            (attribution.decided_id, attribution.decided_funder) for attribution in reversed(attributions)
        )
        return [self.decisions[target] for target in targets if target in self.decisions]

    def _is_merged(self, attribution: Attribution) -> bool:
        decision = self.decisions.get((attribution.decided_id, attribution.decided_funder))
        return bool(decision and decision.merged)

    def _decision_on(self, grant: Grant) -> GrantDecision | None:
        decision = self.decisions.get((grant.decided_id, grant.decided_funder))
        return None if decision is None or decision.only_note else decision

    def _state(self, grant: Grant, is_held: bool, is_dropped: bool) -> str:
        if is_dropped:
            return DROPPED
        if not grant.funder_code:
            return DOUBTFUL if grant.status == DOUBTFUL else NO_CODE_YET
        if is_held:
            return IN_ESPLORO
        is_wanted = {"ours": grant.awarded_to_us == "yes", "all": True}.get(self.load, grant.title and grant.works)
        return TO_LOAD if is_wanted else LEFT_OUT


def _said_by_people(decisions: Sequence[GrantDecision], best: Attribution) -> Iterator[Voice]:
    """What was said of a number that has been merged into the grant only fills gaps."""
    own = [decision for decision in decisions if decision.target == (best.decided_id, best.decided_funder)]
    yield Voice(DECISION, DECISION, said_by_people(own))
    yield Voice(MERGED, DECISION, said_by_people(decision for decision in decisions if decision not in own))


def _said_by_sources(records: Sequence[GrantRecord], listed: Sequence[Attribution]) -> tuple[list[Voice], str]:
    """What each source says of the grant, and why to doubt its title."""
    by_source: dict[tuple[str, str], list[GrantRecord]] = defaultdict(list)
    for record in sorted(records, key=attrgetter("award_id")):
        by_source[record.kind, record.source].append(record)
    voices, doubt = [], ""
    if fetched := by_source.pop((OPENALEX, OPENALEX), None):
        award, doubt = describe(listed[0].grant_id, fetched)
        if award.title and _may_be_cut(listed) and _cited_too_late(award.end_date or award.start_date, listed):
            doubt = f"It may have lost its last digit: as it stands it is a much older grant, “{award.title[:200]}”."
        else:
            voices.append(Voice(OPENALEX, OPENALEX, said_by(award)))
    voices += (Voice(kind, source, said_by(describe_listed(rows))) for (kind, source), rows in by_source.items())
    has_its_own_title = any(voice.kind == LIST and "title" in voice.said for voice in voices)
    return voices, "" if has_its_own_title else doubt


def _may_be_cut(listed: Sequence[Attribution]) -> bool:
    """A short serial is padded with a zero. If it was cut, that makes it the number of an older grant."""
    serial = _PADDED_SERIAL.search(listed[0].grant_id)
    return serial is not None and not any(serial[1] in squash(attribution.award_number) for attribution in listed)


def _cited_too_late(end: str, listed: Sequence[Attribution]) -> str:
    """Why to doubt a grant that was long over when it was first cited, or nothing."""
    year = min((attribution.first_year for attribution in listed if attribution.first_year), default=0)
    is_late = "" < end < f"{year - _YEARS_STILL_CITED:04}"
    return f"It ended in {end[:4]}, and is first cited in {year}: the number may be a slip." if is_late else ""


def _standing(attribution: Attribution) -> tuple[object, ...]:
    """The grant's own attributions come before those that a decision or a lost digit has joined to it."""
    is_joined = (attribution.decided_id, attribution.decided_funder) != (attribution.grant_id, attribution.issuer)
    return (
        is_joined,
        not attribution.works,
        attribution.was_cut,
        AWARD_STATUSES.index(attribution.status),
        attribution.reason,
        attribution.decided_id,
    )


def _is_cut_from(grant: Grant, other: Grant) -> bool:
    """One id is the other with something after it. Bare serial numbers are so by chance."""
    if not (other.grant_id.startswith(grant.grant_id) and grant.funder_code == other.funder_code != ""):
        return False
    is_open = DROPPED not in (grant.state, other.state)
    return is_open and len(squash(grant.grant_id)) >= SHORTEST_TWIN and not other.grant_id.isdigit()
