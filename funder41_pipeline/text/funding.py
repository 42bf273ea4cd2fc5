"""From the pieces of an acknowledgement to who paid, and which numbers are awards."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from funder41_pipeline.matching import lineage
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.odds import Clues, Weights, likelihood, present
from funder41_pipeline.text import context, roles
from funder41_pipeline.text.context import Part
from funder41_pipeline.text.funder_names import FunderNames, Resolved
from funder41_pipeline.text.statement import Sentence, Sort
from funder41_pipeline.text.well_known import WellKnown

PAYER, AWARD = "payer", "award"
_LEAST_LIKELIHOOD = {PAYER: 0.6, AWARD: 0.5}
_LONGEST_RUN = 8


class FundingFinder:
    def __init__(self, index: Index, names: FunderNames, well_known: WellKnown, weights: Mapping[str, Weights]) -> None:
        self._index, self._names, self._well_known, self._weights = index, names, well_known, weights

    def parts(self, sentences: Sequence[Sentence], country: str) -> list[Part]:
        """The names, ids and numbers, each with who it means and whether it is of the work's funding."""
        is_list, settings = roles.is_a_list(sentences), roles.settings_of(sentences)
        parts = [Part(one) for one in settings if one.piece.sort in (Sort.NAME, Sort.ID, Sort.NUMBER)]
        self._identify(parts, country, is_list)
        context.settle(parts, self._index)
        weighed = [part for part in parts if part.bodies or part.setting.piece.number]
        for before, part, after in zip([None, *weighed], weighed, [*weighed[1:], None], strict=False):
            setting = part.setting
            before, after = (
                one if one and one.setting.sentence is setting.sentence else None for one in (before, after)
            )
            is_fragment = setting.piece.number and setting.piece.number.fault
            if is_list and (before or not is_fragment):
                part.is_funding = True
            elif not setting.is_ruled_out:
                kind = AWARD if setting.piece.number else PAYER
                part.clues = present(self._clues(part, before, after))
                is_likely = likelihood(part.clues, self._weights[kind]) >= _LEAST_LIKELIHOOD[kind]
                part.is_funding = is_likely and roles.UNFOUNDED not in part.clues
        return parts

    def funders(self, parts: Sequence[Part]) -> list[Resolved]:
        """Each once, in the order of the text. A body that is only ever a unit's address is left out."""
        found: dict[str, Resolved] = {}
        for run in context.addresses(parts):
            group = [body for part in run if part.is_funding for body in part.bodies]
            above = set().union(*(lineage.ancestor_ids(one.organization, self._index) for one in group))
            own = [one for one in group if one.organization.id not in above and not self._is_state(one, group)]
            for body in own or group:
                found.setdefault(body.organization.id, body)
        return list(found.values())

    def _identify(self, parts: list[Part], country: str, is_list: bool) -> None:
        identify = cache(lambda name: self._names.identify(name, country))
        for at, part in enumerate(parts):
            piece = part.setting.piece
            if piece.sort == Sort.ID:
                part.bodies = list(filter(None, [self._names.by_id(piece.text)]))
            elif piece.number and piece.number.is_distinctive and piece.text.startswith("10."):
                issuer = self._names.by_id(piece.number.readings[0].format.issuer)
                part.bodies = [replace(issuer, token=piece.text, evidence=["its grant's DOI"])] if issuer else []
            elif piece.sort == Sort.NAME and (is_list or not _is_prose(piece.text)):
                named = identify(piece.text + self._country_after(parts[at : at + _LONGEST_RUN]))
                part.bodies = [one for one in named.sure if is_list or not _is_prose(one.token)]
                part.bearers = [one for one in named.bearers if not _is_prose(one.token)]

    def _country_after(self, parts: Sequence[Part]) -> str:
        """Numbers can stand between a name and its country: "NSF (31871234) of China"."""
        settings = [part.setting for part in parts[1:] if part.setting.sentence is parts[0].setting.sentence]
        following = next((one.piece for one in settings if not one.piece.number), None)
        if following is None or following is settings[0].piece or ";" in following.gap:
            return ""
        normalizer = self._index.normalizer
        return f", {following.text}" if normalizer.country_called(normalizer.words(following.text)) else ""

    def _clues(self, part: Part, before: Part | None, after: Part | None) -> Clues:
        if part.setting.piece.number:
            return roles.number_clues(part.setting, before.setting.piece if before and before.is_funding else None)
        body, number = part.bodies[0], after.setting.piece.number if after else None
        issuers = {one.format.issuer for one in number.readings} if number else set()
        has_own_number = not issuers.isdisjoint({body.organization.id, *body.organization.parents})
        return roles.name_clues(part.setting, body, body.organization.id in self._well_known.ids, has_own_number)

    def _is_state(self, body: Resolved, group: list[Resolved]) -> bool:
        """ROR does not put every ministry under its government."""
        country, normalizer = body.organization.country, self._index.normalizer
        is_government = normalizer.without_country(normalizer.words(body.token), country) == ("government",)
        return is_government and any(one is not body and one.organization.country == country for one in group)


def _is_prose(name: str) -> bool:
    """In a sentence, a word or two in small letters name nobody."""
    return name.islower() and name.isascii() and len(name.split()) < 3
