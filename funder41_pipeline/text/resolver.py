"""Free text to organizations, their rows and their awards. When in doubt, the answer is nothing."""

import re
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial

from funder41_pipeline.awards.attribution.attributor import Attributor, Precedents
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.numbers.cleaning import unescaped
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.decided import Decided
from funder41_pipeline.funders.indexing import row_organization
from funder41_pipeline.records import Funder, Match, Organization
from funder41_pipeline.text.affiliations.authors import without_authors
from funder41_pipeline.text.funder_names import FunderNames, Resolved, as_resolved
from funder41_pipeline.text.passage import clean
from funder41_pipeline.text.repair import repair
from funder41_pipeline.text.statements.funding import FundingFinder
from funder41_pipeline.text.statements.owners import FoundAward, Owners, Placed
from funder41_pipeline.text.statements.parts import Part
from funder41_pipeline.text.statements.statement import Language, StatementReader
from funder41_pipeline.text.weighing import Kind, Weigher
from funder41_pipeline.text.well_known import WellKnown

MAX_TEXT_LENGTH = 5_000
_LONGEST_NAME = 300
_ROR_ADDRESS = re.compile(r"ror\.org/0\w{6}\d\d")


@dataclass(slots=True)
class Answer:
    found: list[Resolved] = field(default_factory=list)
    awards: list[FoundAward] = field(default_factory=list)


class Resolver:
    def __init__(
        self,
        matcher: Matcher,
        numbers: Reader,
        weigher: Weigher,
        language: Language,
        precedents: Callable[[], Precedents] = Precedents,
    ) -> None:
        self.matcher, self.index, self.weigher = matcher, matcher.index, weigher
        self.has_ror = bool(self.index.census.ror_records)
        self.decided = Decided()
        well_known = WellKnown(language.well_known, self.index)
        self._numbers, self._precedents = numbers, cache(precedents)
        judge = Judge(numbers, matcher)
        self._undecided_match = judge.issuers.match_of
        # Its patterns are slow to compile, and an affiliation needs none of them.
        self._statements = cache(partial(StatementReader, matcher, numbers, well_known, language))
        self._names = FunderNames(matcher, weigher, well_known)
        self._funding = FundingFinder(self.index, self._names, well_known, weigher.weights)
        self._owners = Owners(self.index, Attributor(judge, self._precedents), self._names)
        self._is_word = lru_cache(100_000)(self._is_in_a_name)
        self._last_heeded: tuple[list[Match], Resolver] | None = None

    def heeding(self, matches: Iterable[Match]) -> "Resolver":
        """A copy in which these are the home's funders, and the decisions among them win."""
        matches, last = list(matches), self._last_heeded
        if last and last[0] == matches:
            return last[1]
        other = copy(self)
        other.decided = Decided(matches)
        attributor = Attributor(Judge(self._numbers, self.matcher, matches), self._precedents)
        other._owners, other._last_heeded = Owners(self.index, attributor, self._names), None
        self._last_heeded = matches, other
        return other

    def answer(self, text: str, kind: Kind, country: str = "") -> Answer:
        """What the text names, in its order. `country` is where its bodies are, unless it says otherwise."""
        text = self.repaired(text)
        if kind == Kind.AFFILIATION:
            return Answer(self._affiliations(without_authors(text), country))
        if (decided := self.decided.by_name(text, country)) and decided.is_confident:
            return Answer(self._from_match(text, decided))
        is_one_name = len(text) < _LONGEST_NAME and not re.search(r"\d{3}", text)
        if whole := self._names.by_id(text) or (self._names.whole(text, country) if is_one_name else None):
            # A person who gave this funder no row has rejected whichever row its name leads to.
            return Answer([whole if decided else self._with_row(whole)])
        parts = self.parts(text, country)
        funders = [
            replace(body, match=self.decided.behind(body.token, text, body.organization.country))
            for body in self._funding.funders(parts)
        ]
        awards = self._owners.awards(parts, funders)
        if not is_one_name:
            return Answer(list(map(self._with_row, funders)), awards)
        is_bare = all(part.setting.is_listed and not part.setting.is_money_before for part in parts)
        if is_bare and len(parts) > 1 and not all(part.bodies for part in parts):
            funders = self._names.near(text, country) or funders
        return Answer(list(map(self._with_row, funders)) or self._unlinked_row(text), awards)

    def by_id(self, text: str) -> Resolved | None:
        """The organization with this ROR id or Crossref funder id, in any spelling."""
        found = self._names.by_id(text.strip())
        return found and self._with_row(found)

    def awards_in(self, cells: Iterable[str], funder: Resolved | None) -> list[FoundAward]:
        """The numbers of a record's award fields, which stand under this funder."""
        near = [funder] if funder else []
        placed = [
            Placed(cell[number.start : number.end], number, near)
            for cell in map(unescaped, cells)
            for number in self._numbers.numbers_in(cell)
            if not number.fault
        ]
        return self._owners.attributed(placed, near)

    def repaired(self, text: str) -> str:
        return repair(text, self._is_word).strip()

    def parts(self, repaired_text: str, country: str = "") -> list[Part]:
        return self._funding.parts(self._statements().read(repaired_text), country)

    def _affiliations(self, text: str, country: str) -> list[Resolved]:
        kind, weigher = Kind.AFFILIATION, self.weigher
        scene = weigher.scene(text)
        chosen = weigher.choose_at_home(text, scene, weigher.mentions(scene, kind), kind, country)
        found = [as_resolved(mention, odds, scene, weigher.evidence(mention, kind)) for mention, odds in chosen]
        by_ids = filter(None, map(self._names.by_id, _ROR_ADDRESS.findall(text)))
        return list({body.organization.id: body for body in (*found, *by_ids)}.values())

    def _is_in_a_name(self, word: str) -> bool:
        words = self.index.normalizer.all_words(word)
        return all(self.index.frequency(form) or form in self.index.normalizer.common for form in words)

    def _with_row(self, found: Resolved) -> Resolved:
        """A body that a decision has already reached keeps that verdict."""
        match = found.match or self._match_of(found.organization)
        return replace(found, match=match if match and match.is_confident else None)

    def _match_of(self, organization: Organization) -> Match | None:
        """The pipeline's own verdict on the organization."""
        decided = self.decided.by_ror_id(organization.id) or self.decided.without_ror_id(organization)
        return decided or self._undecided_match(organization.id)

    def _unlinked_row(self, text: str) -> list[Resolved]:
        """A local organization has a code and no ROR id."""
        if not self.index.rows:
            return []
        name = clean(text).strip(" ,.")
        match = self.decided.by_name(name) or self.matcher.match(Funder("", name))
        return self._from_match(name, match) if match.has_decision or not match.ror_id else []

    def _from_match(self, token: str, match: Match) -> list[Resolved]:
        if not match.is_confident:
            return []
        row = self.index.rows[match.matched_funder_code]
        organization = self.index.organizations.get(match.funder_ror_id or row.ror_id) or row_organization(row)
        return [Resolved(organization, token, match.score, [match.reason], match=match)]
