"""From the pieces of an acknowledgement to who paid, and which numbers are awards."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.odds import Shown, Weights, likelihood
from funder41_pipeline.text.clues.roles import AWARD, PAYER, UNFOUNDED, AwardNumber, Payer
from funder41_pipeline.text.funder_names import FunderNames, Resolved
from funder41_pipeline.text.statements import context
from funder41_pipeline.text.statements.clauses import settings_of
from funder41_pipeline.text.statements.parts import Part, addresses
from funder41_pipeline.text.statements.statement import Cue, Sentence, Sort
from funder41_pipeline.text.well_known import WellKnown

_LEAST_LIKELIHOOD = {PAYER: 0.6, AWARD: 0.5}
# How many parts after a name its country is looked for.
_LONGEST_RUN = 8
_NEXT_ITEM = re.compile(r";|\band\b")
_DOERS_OF_RESEARCH = frozenset(["education", "healthcare", "facility"])


class FundingFinder:
    def __init__(self, index: Index, names: FunderNames, well_known: WellKnown, weights: Mapping[str, Weights]) -> None:
        self._index, self._names, self._well_known, self._weights = index, names, well_known, weights

    def parts(self, sentences: Sequence[Sentence], country: str) -> list[Part]:
        """The names, ids and numbers, each with who it means and whether it is of the work's funding."""
        settings = settings_of(sentences)
        parts = [Part(setting) for setting in settings if setting.piece.sort in (Sort.NAME, Sort.ID, Sort.NUMBER)]
        self._identify(parts, country)
        context.settle(parts, self._index)
        weighed = [part for part in parts if part.bodies or part.piece.number]
        for before, part, after in zip([None, *weighed], weighed, [*weighed[1:], None], strict=False):
            self._weigh(part, _in_its_sentence(before, part), _in_its_sentence(after, part))
        return parts

    def funders(self, parts: Sequence[Part]) -> list[Resolved]:
        """Each once, in the order of the text. A body that is only ever a unit's address is left out."""
        found: dict[str, Resolved] = {}
        for run in addresses(parts):
            group = [body for part in run if part.is_funding for body in part.bodies]
            above = set().union(*(lineage.ancestor_ids(body.organization, self._index) for body in group))
            own = [body for body in group if body.organization.id not in above and not self._is_state(body, group)]
            for body in own or group:
                found.setdefault(body.organization.id, body)
        return list(found.values())

    def _identify(self, parts: list[Part], country: str) -> None:
        identify = cache(lambda name: self._names.identify(name, country))
        for at, part in enumerate(parts):
            piece, is_listed, following = part.piece, part.setting.is_listed, part.setting.neighbour(1)
            if piece.sort == Sort.ID:
                part.bodies = list(filter(None, [self._names.by_id(piece.text)]))
            elif piece.number and piece.number.is_distinctive and piece.text.startswith("10."):
                issuer = self._names.by_id(piece.number.readings[0].format.issuer)
                part.bodies = [replace(issuer, token=piece.text, evidence=["its grant's DOI"])] if issuer else []
            elif piece.sort == Sort.NAME and (is_listed or not self._is_prose(piece.text)):
                named = identify(piece.text + self._country_after(parts[at : at + _LONGEST_RUN]))
                part.bodies = [body for body in named.sure if is_listed or not self._is_prose(body.token)]
                part.bearers = [body for body in named.bearers if not self._is_prose(body.token)]
                if following and following.number and (issuer := self._names.issuer(piece.text, following.number)):
                    part.bodies = [*(body for body in part.bodies if body.token != issuer.token), issuer]

    def _is_prose(self, name: str) -> bool:
        """In a sentence, a word or two in small letters name nobody but a well-known funder."""
        return name.islower() and name.isascii() and len(name.split()) < 3 and not self._well_known.called(name)

    def _country_after(self, parts: Sequence[Part]) -> str:
        """Numbers can stand between a name and its country: "NSF (31871234) of China"."""
        pieces = [part.piece for part in parts[1:] if _in_its_sentence(part, parts[0])]
        following = next((piece for piece in pieces if not piece.number), None)
        if following is None or following is pieces[0] or _NEXT_ITEM.search(following.gap):
            return ""
        normalizer = self._index.normalizer
        return f", {following.text}" if normalizer.country_called(normalizer.words(following.text)) else ""

    def _weigh(self, part: Part, before: Part | None, after: Part | None) -> None:
        """`before` and `after` are the nearest bodies or numbers of its sentence."""
        number = part.piece.number
        if self._is_ruled_out(part):
            return
        if part.setting.is_listed and (before or not (number and number.fault)):
            part.is_funding = True
            return
        kind = AWARD if number else PAYER
        part.clues = self._clues(part, before, after)
        is_likely = likelihood(part.clues, self._weights[kind]) >= _LEAST_LIKELIHOOD[kind]
        part.is_funding = is_likely and UNFOUNDED not in part.clues
        if part.is_funding and before and before.setting.position == part.setting.position - 1 and number:
            # A well-known funder that has an award right after it paid, whatever the sentence says.
            before.is_funding |= any(body.is_well_known for body in before.bodies) and not before.setting.aside

    def _is_ruled_out(self, part: Part) -> bool:
        setting, number = part.setting, part.piece.number
        if number and number.is_distinctive and setting.aside in (Cue.OTHER_PART, Cue.OTHER_NUMBER):
            return False
        if setting.aside or number:
            return bool(setting.aside)
        body, following = part.bodies[0], setting.neighbour(1)
        if setting.is_recipient:
            return not body.is_well_known
        has_number = bool(following and (following.number or following.cue == Cue.MONEY))
        return (
            setting.is_with_recipient and not has_number and not _DOERS_OF_RESEARCH.isdisjoint(body.organization.types)
        )

    def _clues(self, part: Part, before: Part | None, after: Part | None) -> Shown:
        if number := part.piece.number:
            return AwardNumber(part.setting, number, before.piece if before and before.is_funding else None).clues()
        body, next_number = part.bodies[0], after.piece.number if after else None
        issuers = {reading.format.issuer for reading in next_number.readings} if next_number else set()
        has_own_number = not issuers.isdisjoint({body.organization.id, *body.organization.parents})
        return Payer(part.setting, body, has_own_number).clues()

    def _is_state(self, body: Resolved, group: list[Resolved]) -> bool:
        """ROR does not put every ministry under its government."""
        country, normalizer = body.organization.country, self._index.normalizer
        is_government = normalizer.without_country(normalizer.words(body.token), country) == ("government",)
        return is_government and any(other is not body and other.organization.country == country for other in group)


def _in_its_sentence(other: Part | None, part: Part) -> Part | None:
    return other if other and other.setting.sentence is part.setting.sentence else None
