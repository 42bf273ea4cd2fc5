"""Which funder each award number of an acknowledgement belongs to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from funder41_pipeline.awards.formats import squash
from funder41_pipeline.awards.issuers import Body, Issuers
from funder41_pipeline.awards.reader import Number
from funder41_pipeline.matching.index import Index
from funder41_pipeline.text.context import Part
from funder41_pipeline.text.funder_names import FunderNames, Resolved
from funder41_pipeline.text.statement import Sort

_FUNDER_FOLLOWS = frozenset(["from", "by", "of", "awarded by", "grant from", "funded by", "provided by", "from the"])
# A funder named further off than this many names and numbers is not the number's.
_FARTHEST = 30


@dataclass(slots=True)
class FoundAward:
    number: str
    grant_id: str | None
    funder: Resolved | None


class Owners:
    def __init__(self, index: Index, issuers: Issuers, names: FunderNames) -> None:
        self._normalizer, self._issuers, self._names = index.normalizer, issuers, names

    def awards(self, parts: Sequence[Part], funders: Sequence[Resolved]) -> list[FoundAward]:
        found: dict[str, FoundAward] = {}
        for at, part in enumerate(parts):
            if part.is_funding and (number := part.setting.piece.number):
                nearest = [self._as_answered(one, funders) for one in self._nearest(parts, at)]
                award = self.award(part.setting.piece.text, number, nearest, funders)
                key = squash(award.grant_id or award.number)
                if key not in found or not found[key].funder:
                    found[key] = award
        return list(found.values())

    def award(self, written: str, number: Number, nearest: Sequence[Resolved], named: Sequence[Resolved]) -> FoundAward:
        """A distinctive format decides; else a funder whose format it is, the nearest first; else the nearest."""
        issuers = self._issuers
        if number.is_distinctive:
            own_ids = {issuers.ror_id_of(reading) for reading in number.readings}
            for funder in sorted((*nearest, *named), key=lambda one: one.organization.id not in own_ids):
                for reading in number.readings:
                    if self._body(funder).is_kin(issuers.of(reading)) or self._body(funder).uses(reading.format):
                        return FoundAward(written, reading.grant_id, funder)
            reading, is_shared = number.readings[0], len({one.format.issuer for one in number.readings}) > 1
            if is_shared:
                return FoundAward(written, None, None)
            return FoundAward(written, reading.grant_id, self._names.by_id(issuers.ror_id_of(reading)))
        is_foreign = bool(nearest) and all(issuers.has_only_known_formats(self._body(one)) for one in nearest)
        for funder in (*nearest, *(named if is_foreign else ())):
            if own := issuers.own_reading(self._body(funder), number):
                return FoundAward(written, own.grant_id, funder)
        if not nearest:
            return FoundAward(written, number.spelling, None)
        return FoundAward(written, issuers.without_acronym(number.spelling, self._body(nearest[0])), nearest[0])

    def _body(self, funder: Resolved) -> Body:
        return self._issuers.by_ror_id(funder.organization.id)

    def _as_answered(self, body: Resolved, funders: Sequence[Resolved]) -> Resolved:
        """A unit's address stands for the unit."""
        same = (one for one in funders if one.organization.id == body.organization.id)
        units = (one for one in funders if body.organization.id in self._body(one).line)
        return next(same, None) or next(units, body)

    def _nearest(self, parts: Sequence[Part], at: int) -> list[Resolved]:
        """The funder that the numbers are said to be from, else the last one named before them."""
        setting = parts[at].setting
        ahead, behind = list(self._beside(parts, at, 1)), list(self._beside(parts, at, -1))
        if ahead:
            last = next(one for one in reversed(parts[at : parts.index(ahead[0], at)]) if one.setting.piece.number)
            between = setting.sentence.text[last.setting.piece.end : ahead[0].setting.piece.start]
            words = " ".join(between.replace("the ", "").replace(")", " ").split())
            if (
                words in _FUNDER_FOLLOWS
                or not behind
                or (words == "(" and not setting.piece.depth and not behind[0].bodies)
            ):
                behind = ahead
        return next((part.bodies[::-1] for part in behind[:1] if part.is_funding), [])

    def _beside(self, parts: Sequence[Part], at: int, step: int) -> Iterator[Part]:
        """The nearest name on one side, passing over those of mere schemes. One that we do not know owns it too."""
        setting = parts[at].setting
        for position in range(at + step, at + step * _FARTHEST, step):
            if not (0 <= position < len(parts) and (other := parts[position].setting).sentence is setting.sentence):
                return
            words = self._normalizer.all_words(other.piece.text)
            is_a_body = not self._normalizer.vocabulary.kinds.isdisjoint(set(words) - {"program"})
            is_a_body |= len(words) == 1 and other.piece.text.istitle() and " and " in other.piece.gap
            if other.piece.sort != Sort.NUMBER and (
                parts[position].bodies or (is_a_body and other.piece.depth <= setting.piece.depth)
            ):
                yield parts[position]
                return
