"""Which funder each award number of an acknowledgement belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from funder41_pipeline.awards.claims import Claim
from funder41_pipeline.awards.crediting import Creditor
from funder41_pipeline.awards.formats import squash
from funder41_pipeline.awards.issuers import NOBODY, Body
from funder41_pipeline.awards.reader import Number
from funder41_pipeline.matching.index import Index
from funder41_pipeline.text.funder_names import FunderNames, Resolved
from funder41_pipeline.text.neighbours import funders_beside
from funder41_pipeline.text.parts import Part


@dataclass(slots=True)
class FoundAward:
    """`funder` is the body that the text names. The id and the code are those that a run would give."""

    number: str
    grant_id: str | None
    funder: Resolved | None
    code: str = ""


class Placed(NamedTuple):
    """A number as it is written, and the funders that it stands beside, the nearest first."""

    written: str
    number: Number
    nearest: Sequence[Resolved]


class Owners:
    def __init__(self, index: Index, creditor: Creditor, names: FunderNames) -> None:
        self._normalizer, self._names = index.normalizer, names
        self._creditor, self._issuers = creditor, creditor.judge.issuers

    def awards(self, parts: Sequence[Part], funders: Sequence[Resolved]) -> list[FoundAward]:
        placed = []
        for at, part in enumerate(parts):
            if part.is_funding and (number := part.piece.number):
                nearest = [self._as_answered(body, funders) for body in funders_beside(parts, at, self._normalizer)]
                placed.append(Placed(part.piece.text, number, nearest))
        found: dict[str, FoundAward] = {}
        for award in self.credited(placed, funders):
            key = squash(award.grant_id or award.number)
            if key not in found or not found[key].funder:
                found[key] = award
        return list(found.values())

    def credited(self, placed: Sequence[Placed], named: Sequence[Resolved]) -> list[FoundAward]:
        """The text is judged as a work would be that lists each number under the funder beside it."""
        if not placed:
            return []
        listed = [(self._lister(number, nearest), number) for _, number, nearest in placed]
        credits = self._creditor.credit(listed, map(self._body, named))
        return [
            FoundAward(
                where.written,
                credit.grant_id or None,
                self._owner(where, claim, named),
                "" if credit.is_dropped else credit.funder_code,
            )
            for where, (claim, credit) in zip(placed, credits, strict=True)
        ]

    def _lister(self, number: Number, nearest: Sequence[Resolved]) -> Body:
        bodies = list(map(self._body, nearest))
        users = (body for body in bodies if self._issuers.own_reading(body, number))
        return next(users, bodies[0] if bodies else NOBODY)

    def _owner(self, where: Placed, claim: Claim, named: Sequence[Resolved]) -> Resolved | None:
        """The issuer as the text names it; one that it does not name, by its id."""
        if not claim.format_issuer:
            is_anothers = where.number.is_distinctive and not where.number.readings[0].is_loose
            return None if is_anothers else next(iter(where.nearest), None)
        issuer = self._issuers.body(claim.issuer)
        own_ids = {self._issuers.ror_id_of(found) for found in where.number.readings if found.format.distinctive}
        for funder in sorted((*where.nearest, *named), key=lambda funder: funder.organization.id not in own_ids):
            if self._body(funder).is_kin(issuer):
                return funder
        return self._names.by_id(own_ids.pop() if len(own_ids) == 1 else issuer.ror_id)

    def _body(self, funder: Resolved) -> Body:
        """A funder that only a decision or the registry knows comes with its match."""
        if funder.match and funder.match.openalex_id:
            return self._issuers.body(funder.match.openalex_id)
        return self._issuers.as_listed(funder.organization.id)

    def _as_answered(self, body: Resolved, funders: Sequence[Resolved]) -> Resolved:
        """A unit's address stands for the unit."""
        same = (funder for funder in funders if funder.organization.id == body.organization.id)
        units = (funder for funder in funders if body.organization.id in self._body(funder).line)
        return next(same, None) or next(units, body)
