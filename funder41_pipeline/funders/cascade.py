"""The cascade: the funder itself, programme rules, the same for each generation of ancestors, then a best guess."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from funder41_pipeline.funders import advice, candidates, containers, lineage
from funder41_pipeline.funders.advice import Doubt
from funder41_pipeline.funders.candidates import Candidate, Query
from funder41_pipeline.funders.evidence import SAME_NAME, SUGGESTION, countries_conflict
from funder41_pipeline.funders.identity import Identification, Identity, by_name, identify
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.odds import Weights
from funder41_pipeline.funders.rules import Programme, Rule, Rulebook
from funder41_pipeline.records import NOT_FOUND, Funder, Match, Option, Organization, RegistryRow, Relative

OPTIONS_KEPT = 5
# A namesake abroad is a poorer guess than a near name at home.
_ABROAD_PENALTY = 20
_CLOSE = 80
_WORTH_A_LOOK = 25
_UNLINKED = ("registry", "local")


@dataclass(slots=True)
class Verdict:
    """The winning row comes first; any others are the same organization's."""

    rows: Sequence[RegistryRow]
    tag: str
    method: str
    reason: str
    score: int


class Matcher:
    def __init__(self, index: Index, rules: Iterable[Rule] = (), weights: Mapping[str, Weights] | None = None) -> None:
        """Without weights, it gives no advice."""
        self.index, self._weights = index, weights
        self.rulebook = Rulebook(rules, index.normalizer)

    def explain(self, funder: Funder) -> Match:
        """The same verdict as `match`, with the near misses that a sure match does not stop to look for."""
        match, wider = self.match(funder), self.match(funder, thorough=True)
        is_same = wider.matched_funder_code == match.matched_funder_code
        return structs.replace(match, options=wider.options) if is_same else match

    def match(self, funder: Funder, thorough: bool = False) -> Match:
        match, doubt = self.weigh(funder, thorough)
        if doubt and self._weights:
            match.likelihood, match.advice = advice.advise(doubt, self._weights)
        return match

    def weigh(self, funder: Funder, thorough: bool = False) -> tuple[Match, Doubt | None]:
        """The match without advice, and what advice would go by if it needs review."""
        query = Query((funder.name, *funder.alternate_names), funder.country, self.index)
        ranked = candidates.find(query, self.index, thorough)
        identity = identify(funder, query, ranked, self.index)
        considered = [*identity.doubted, *ranked]
        verdict = self._itself(funder, query, identity)
        if not verdict and not identity.is_contested:
            verdict = self._beyond_itself(funder, query, identity, considered)
        scored = self._with_rows(considered, query)
        options = [Option(row.code, row.registry_name, score, found.evidence) for score, row, found in scored]
        known = next(
            (identified.organization for identified in identity.selves if identified.organization.ror_id), None
        )
        match = with_verdict(_unmatched(funder, known), verdict or self._best_guess(options, known), options)
        if verdict:
            return match, None
        return match, Doubt(query, bool(known), [(score, found) for score, _, found in scored], self.index)

    def rows_for(self, organization: Organization) -> Sequence[RegistryRow]:
        """The organization's own rows, else those of a row that links to nothing and bears its name."""
        return self.index.rows_of(organization) or self._unlinked_rows(organization.names, organization.country)

    def body_of(self, programme: Programme) -> Organization | None:
        """The organization that a rule names: by ROR id, else by the first of its names that somebody bears."""
        body = programme.body
        named = (self._named([name], body.country, ("ror", *_UNLINKED)) for name in body.names)
        return self.index.organizations.get(body.id) or next(filter(None, named), None)

    def rows_for_programme(self, programme: Programme) -> Sequence[RegistryRow]:
        body = self.body_of(programme)
        return self.rows_for(body) if body else []

    def _named(self, names: Sequence[str], country: str, sources: Sequence[str]) -> Organization | None:
        found = candidates.sure_one(candidates.find_same(Query(names, country, self.index), self.index, sources))
        return found.organization if found else None

    def _unlinked_rows(self, names: Sequence[str], country: str) -> Sequence[RegistryRow]:
        organization = self._named(names, country, _UNLINKED)
        return self.index.rows_of(organization) if organization else []

    def _relatives(self, funder: Funder, organization: Organization) -> list[Relative]:
        """Those stored with the funder, which include what ROR's API served; else those in the index."""
        stored = [relative for relative in funder.relatives if relative.of == organization.id]
        return stored or list(lineage.relatives_of(organization, self.index.organizations.get))

    def _itself(self, funder: Funder, query: Query, identity: Identity) -> Verdict | None:
        for identified in identity.selves:
            if rows := self.rows_for(identified.organization):
                return _confident("child", rows, identified)
        if identity.selves and (rows := self._unlinked_rows([query.name, *query.names.values()], query.country)):
            because = f"{identity.selves[0].because}, and this row bears its name"
            return _confident("child", rows, replace(identity.selves[0], method="name", because=because))
        for identified in identity.selves:
            for relative in self._relatives(funder, identified.organization):
                if not relative.generation and (rows := self.rows_for(relative.organization)):
                    because = f"{identified.because}, whose {relative.relation} is {relative.organization.name}"
                    return _confident("child", rows, replace(identified, method=relative.relation, because=because))
        return None

    def _beyond_itself(
        self, funder: Funder, query: Query, identity: Identity, considered: list[Candidate]
    ) -> Verdict | None:
        parts = containers.named_within(query, self.index)
        considered += parts.leads
        is_in_ror = any(identified.organization.ror_id for identified in identity.selves)
        if parts.itself and not is_in_ror:
            identity.selves.insert(0, by_name(parts.itself, query))
            if verdict := self._itself(funder, query, identity):
                return verdict
        if programme := self._programme(query):
            if verdict := self._by_rule("child", programme, ""):
                return verdict
            # The rule knows whose programme this is, so a record that merely lists its id is not the one.
            considered += [
                _lead(holder, f"{programme.rule.reason}, and that has no row") for holder in identity.holders
            ]
            return None
        owners = [_owner(found, query) for found in parts.owners]
        if is_in_ror:
            # ROR knows the funder's parents, and would list this one.
            considered += [_lead(owner, "its name is in the funder's, but ROR records no such tie") for owner in owners]
            owners = []
        elif owners and self._may_have_own_row(considered, owners):
            considered += [_lead(owner, "it is only the body that the funder is part of") for owner in owners]
            owners = []
        for ancestor in self._ancestors(funder, identity, owners):
            organization = ancestor.organization
            if rows := self.rows_for(organization):
                return _confident("parent", rows, ancestor)
            programme = self._programme(Query(organization.names, organization.country, self.index))
            if programme and (verdict := self._by_rule("parent", programme, f"{ancestor.because}; ")):
                return verdict
        return None

    def _may_have_own_row(self, considered: list[Candidate], owners: list[Identification]) -> bool:
        """A row that is close to the whole name may be the funder itself, which would beat its owner."""
        owner_ids = {owner.organization.id for owner in owners}
        return any(
            found.score >= _CLOSE and found.organization.id not in owner_ids and self.index.has_row(found.organization)
            for found in considered
        )

    def _ancestors(self, funder: Funder, identity: Identity, owners: list[Identification]) -> list[Identification]:
        """Nearest first: from ROR, from Crossref, and from the name itself."""
        found = [(0, holder) for holder in identity.holders] + [(1, owner) for owner in owners]
        for depth, origin in [*((0, identified) for identified in identity.selves), *found]:
            for relative in self._relatives(funder, origin.organization):
                if relative.generation:
                    because = f"{origin.because}, which has no row and belongs to {relative.organization.name}"
                    ancestor = replace(origin, organization=relative.organization, method="ancestor", because=because)
                    found.append((depth + relative.generation, ancestor))
        # Sources skip generations, so a body takes the farthest place that any of them gives it.
        farthest: dict[str, int] = {}
        for generation, identified in found:
            farthest[identified.organization.id] = max(generation, farthest.get(identified.organization.id, 0))
        return [identified for _, identified in sorted(found, key=lambda pair: farthest[pair[1].organization.id])]

    def _programme(self, query: Query) -> Programme | None:
        found = ((self.rulebook.find(words, query.country), words, name) for words, name in query.names.items())
        # A name that ends in a legal form is a company's, whatever programme it is called after.
        return next(
            (
                programme
                for programme, words, name in found
                if programme and self.index.normalizer.all_words(name) == words
            ),
            None,
        )

    def _by_rule(self, level: str, programme: Programme, preamble: str) -> Verdict | None:
        rows = self.rows_for_programme(programme)
        reason = sentence(f"{preamble}{programme.rule.reason.rstrip('.')} (rule {programme.label})")
        return Verdict(rows, f"{level}/EdgeCase", "programme rule", reason, SAME_NAME) if rows else None

    def _with_rows(self, considered: list[Candidate], query: Query) -> list[tuple[int, RegistryRow, Candidate]]:
        """The rows of everything considered, each with its score and its candidate, best first."""
        best: dict[str, tuple[int, RegistryRow, Candidate]] = {}
        for found in considered:
            score = found.score - _ABROAD_PENALTY * countries_conflict(query.country, found.organization.country)
            for row in self.index.rows_of(found.organization) if score >= _WORTH_A_LOOK else ():
                if row.code not in best or best[row.code][0] < score:
                    best[row.code] = score, row, found
        return [best[code] for code in sorted(best, key=lambda code: (-best[code][0], code))]

    def _best_guess(self, options: list[Option], known: Organization | None) -> Verdict:
        lacking = f"ROR knows it as {known.name}, which has no row; " if known else ""
        if not options or options[0].score < SUGGESTION:
            return Verdict([], "child/not_found", "none", sentence(f"{lacking}no row comes close to its name"), 0)
        best = options[0]
        reason = sentence(f"{lacking}this is the nearest row, but {best.evidence}")
        return Verdict([self.index.rows[best.code]], "child/HighestScore", "best guess", reason, best.score)


def _unmatched(funder: Funder, known: Organization | None) -> Match:
    ror_id, country = (known.id, funder.country or known.country) if known else ("", funder.country)
    return Match(funder.openalex_id, funder.name, funder.works, country, funder_ror_id=ror_id)


def with_verdict(match: Match, verdict: Verdict, options: Sequence[Option]) -> Match:
    row = verdict.rows[0] if verdict.rows else RegistryRow(NOT_FOUND, NOT_FOUND, NOT_FOUND)
    twins = [
        Option(twin.code, twin.registry_name, verdict.score, "it is a second row for the same body")
        for twin in verdict.rows[1:]
    ]
    won = {row.code for row in verdict.rows}
    return structs.replace(
        match,
        matched_funder=row.registry_name,
        matched_funder_code=row.code,
        matched_object=verdict.tag,
        ror_id=row.ror_id,
        score=verdict.score,
        method=verdict.method,
        reason=verdict.reason,
        likelihood=None,
        advice="",
        options=tuple(twins + [option for option in options if option.code not in won])[:OPTIONS_KEPT],
    )


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _confident(level: str, rows: Sequence[RegistryRow], identified: Identification) -> Verdict:
    kind = "Exact" if identified.is_exact and rows[0].country else "EdgeCase"
    return Verdict(rows, f"{level}/{kind}", identified.method, sentence(identified.because), identified.score)


def _owner(found: Candidate, query: Query) -> Identification:
    because = f"its name shows it to be part of {found.organization.name}"
    return Identification(found.organization, "ancestor in name", because, found.score, is_exact=bool(query.country))


def _lead(identified: Identification, objection: str) -> Candidate:
    return Candidate(identified.organization, "", identified.organization.name, SUGGESTION + 15, objection)
