"""Which funder each award number of an acknowledgement belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from funder41_pipeline.awards.attribution.attributor import Attributor
from funder41_pipeline.awards.attribution.candidates import GrantCandidate
from funder41_pipeline.awards.attribution.issuers import NOBODY, AwardFunder
from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.numbers.reader import Number
from funder41_pipeline.funders.index import Index
from funder41_pipeline.text.funder_names import FunderNames, Resolved
from funder41_pipeline.text.statements.neighbours import funders_beside
from funder41_pipeline.text.statements.parts import Part


@dataclass(slots=True)
class FoundAward:
    """`funder` is the body that the text names. The id and the code are those that a run would give."""

    number: str
    grant_id: str | None
    funder: Resolved | None
    code: str = ""
    # The `AwardRule` that decided it.
    rule: str = ""


class Placed(NamedTuple):
    """A number as it is written, and the funders that it stands beside, the nearest first."""

    written: str
    number: Number
    nearest: Sequence[Resolved]


class Owners:
    def __init__(self, index: Index, attributor: Attributor, names: FunderNames) -> None:
        self._normalizer, self._names = index.normalizer, names
        self._attributor, self._issuers = attributor, attributor.judge.issuers

    def awards(self, parts: Sequence[Part], funders: Sequence[Resolved]) -> list[FoundAward]:
        placed = []
        for at, part in enumerate(parts):
            if part.is_funding and (number := part.piece.number):
                nearest = [self._as_answered(body, funders) for body in funders_beside(parts, at, self._normalizer)]
                placed.append(Placed(part.piece.text, number, nearest))
        found: dict[str, FoundAward] = {}
        for award in self.attributed(placed, funders):
            key = squash(award.grant_id or award.number)
            if key not in found or not found[key].funder:
                found[key] = award
        return list(found.values())

    def attributed(self, placed: Sequence[Placed], named: Sequence[Resolved]) -> list[FoundAward]:
        """The text is judged as a work would be that lists each number under the funder beside it."""
        if not placed:
            return []
        listed = [(self._lister(number, nearest), number) for _, number, nearest in placed]
        attributions = self._attributor.attribute(listed, map(self._as_funder, named))
        return [
            FoundAward(
                where.written,
                attribution.grant_id or None,
                self._owner(where, candidate, named),
                "" if attribution.is_dropped else attribution.funder_code,
                attribution.rule,
            )
            for where, (candidate, attribution) in zip(placed, attributions, strict=True)
        ]

    def _lister(self, number: Number, nearest: Sequence[Resolved]) -> AwardFunder:
        funders = list(map(self._as_funder, nearest))
        users = (funder for funder in funders if self._issuers.own_reading(funder, number))
        return next(users, funders[0] if funders else NOBODY)

    def _owner(self, where: Placed, candidate: GrantCandidate, named: Sequence[Resolved]) -> Resolved | None:
        """The issuer as the text names it; one that it does not name, by its id."""
        if not candidate.format_issuer:
            is_anothers = where.number.is_distinctive and not where.number.readings[0].is_loose
            return None if is_anothers else next(iter(where.nearest), None)
        issuer = self._issuers.funder(candidate.issuer)
        own_ids = {self._issuers.ror_id_of(found) for found in where.number.readings if found.format.distinctive}
        for funder in sorted((*where.nearest, *named), key=lambda funder: funder.organization.id not in own_ids):
            if self._as_funder(funder).is_related(issuer):
                return funder
        return self._names.by_id(own_ids.pop() if len(own_ids) == 1 else issuer.ror_id)

    def _as_funder(self, funder: Resolved) -> AwardFunder:
        """A funder that only a decision or the registry knows comes with its match."""
        if funder.match and funder.match.openalex_id:
            return self._issuers.funder(funder.match.openalex_id)
        return self._issuers.as_listed(funder.organization.id)

    def _as_answered(self, body: Resolved, funders: Sequence[Resolved]) -> Resolved:
        """A unit's address stands for the unit."""
        same = (funder for funder in funders if funder.organization.id == body.organization.id)
        units = (funder for funder in funders if body.organization.id in self._as_funder(funder).line)
        return next(same, None) or next(units, body)
