"""A person's decision wins over everything, and follows its organization from one export to the next."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec import structs

from funder41_pipeline.funders.cascade import Verdict, with_verdict
from funder41_pipeline.funders.evidence import SAME_NAME, countries_conflict
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.lineage import relatives_of
from funder41_pipeline.funders.names import written_words
from funder41_pipeline.records import (
    DECIDED,
    DECISION_LOST,
    LOOK,
    Decision,
    Funder,
    Match,
    Option,
    Organization,
    RegistryRow,
    means_none,
)

# The method of a match to a row whose code is the funder's own id.
ID_AS_CODE = "id as code"
_SETTLED = (DECIDED, ID_AS_CODE)


def decision_on(funder: Funder, decisions: Mapping[str, Decision]) -> Decision | None:
    """The decision under the funder's own id, else under an id that was merged with it."""
    return next(
        (decisions[known] for known in (funder.openalex_id, *funder.other_openalex_ids) if known in decisions), None
    )


def overrule(
    funder: Funder, match: Match, decisions: Mapping[str, Decision], exported: Mapping[str, str], index: Index
) -> Match:
    """The matcher's verdict on the funder with all that people have done since laid over it."""
    return apply(decision_on(funder, decisions), match, index, own_codes(funder, match, exported))


def own_codes(funder: Funder, match: Match, exported: Mapping[str, str]) -> list[str]:
    """The codes that Esploro could have been given for the funder, the one to give it first."""
    openalex_ids = (funder.openalex_id, *funder.other_openalex_ids)
    # A record that the matcher saw and did not believe is somebody else's.
    is_unseen = all(link.organization.id != funder.ror_id for link in funder.links)
    ror_id = match.funder_ror_id or (funder.ror_id if is_unseen else "")
    return list(filter(None, (*map(exported.get, openalex_ids), ror_id, *openalex_ids)))


def apply(decision: Decision | None, match: Match, index: Index, codes: Sequence[str] = ()) -> Match:
    """The matcher's verdict, overruled by a decision or by a row under one of the funder's own `codes`."""
    # Such a row ends a decision that there is none. With no decision, an exact match to another row stands.
    if says_none(decision, index) if decision else match.matched_object != "child/Exact":
        if match.method == ID_AS_CODE:
            return match
        if added := next(filter(None, map(index.rows.get, (*codes, match.funder_ror_id, match.openalex_id))), None):
            verdict = Verdict([added], "child/Exact", ID_AS_CODE, "This row's code is the funder's own id.", SAME_NAME)
            return with_verdict(match, verdict, match.options)
    if decision is None:
        return match
    own = index.rows.get(match.matched_funder_code)
    options = [Option(own.code, own.registry_name, match.score, "a person decided otherwise")] if own else []
    options += match.options
    when = f" on {decision.date}" if decision.date else ""
    note = f" Note: {decision.note}" if decision.note else ""
    if says_none(decision, index):
        reason = f"A person decided{when} that it has no row.{note}"
        return with_verdict(match, Verdict([], "child/not_found", DECIDED, reason, 0), options)
    if row := follow(decision, index):
        moved = "" if row.code == decision.code else f", when its code was {decision.code}"
        reason = f"A person decided on this row{when}{moved}.{note}"
        chosen = with_verdict(match, Verdict([row], "child/Exact", DECIDED, reason, SAME_NAME), options)
        return structs.replace(chosen, is_confirmed=match.is_confident and match.matched_funder_code == row.code)
    if _as_chosen(decision, index):
        reason = f"A person decided{when} on {decision.code}, which is no longer in the registry: decide again.{note}"
    else:
        where = f"Line {decision.line} of decisions.csv" if decision.line else "A decision"
        reason = f"{where} has the code {decision.code}, which no export of the registry has had: mend it.{note}"
    tag = "child/HighestScore" if own else "child/not_found"
    lost = with_verdict(match, Verdict([own] if own else [], tag, DECISION_LOST, reason, match.score), options)
    # A person once chose otherwise, so the guess is never advised.
    return structs.replace(lost, likelihood=match.likelihood or 0.0, advice=LOOK)


def says_none(decision: Decision, index: Index) -> bool:
    """A local row can have a code such as "NA", and a decision on it has its name beside it."""
    row = index.rows.get(decision.code)
    is_a_code = row is not None and not decision.is_none and decision.registry_name in ("", row.registry_name)
    return means_none(decision.code) and not is_a_code


def follow(decision: Decision, index: Index) -> RegistryRow | None:
    """Today's row for the organization that was chosen: by its code, its ROR record, or its name and place."""
    row, chosen = index.rows.get(decision.code), _as_chosen(decision, index)
    is_reused = row and chosen and chosen.registry_name == decision.registry_name != row.registry_name
    if chosen is None or (row and not (is_reused and row.ror_id and chosen.ror_id not in ("", row.ror_id))):
        return row
    if record := index.organizations.get(chosen.ror_id):
        heirs = [
            relative.organization
            for relative in relatives_of(record, index.organizations.get)
            if relative.relation == "successor"
        ]
        if rows := next(filter(None, map(index.rows_of, (record, *heirs))), None):
            return rows[0]
    namesakes = [other for other in index.rows.records if other.registry_name == chosen.registry_name]
    return namesakes[0] if len(namesakes) == 1 else None


def _as_chosen(decision: Decision, index: Index) -> RegistryRow | None:
    """The row that the code once stood for. The columns beside a code may be those of another that it replaced.

    So they count only where the code spells that very name and city, as in a decision from another home.
    """
    if former := index.former_rows.get(decision.code):
        return former
    name, _, place = decision.registry_name.rpartition(" (")
    country, _, city = place.partition(")")[0].partition(", ")
    spellings = (f"{name} ({city})" if city else name, f"{name} ({country}) ({city})")
    is_its_code = decision.code in (f"41___{spelling.upper().replace(' ', '_')}" for spelling in spellings)
    return RegistryRow(decision.code, decision.registry_name, name, ror_id=decision.ror_id) if is_its_code else None


class Decided:
    """Decided funders, found by what free text can give: a name or a ROR id."""

    def __init__(self, matches: Iterable[Match] = ()) -> None:
        matches = list(matches)
        decided = [match for match in matches if match.method in _SETTLED]
        ror_ids, names = (
            {match.funder_ror_id for match in decided} - {""},
            {match.unique_funder.casefold() for match in decided},
        )
        # Undecided funders of the same name or record are kept too: they make a look-up ambiguous.
        self._matches = [
            match for match in matches if match.funder_ror_id in ror_ids or match.unique_funder.casefold() in names
        ]
        self._without_ror_id = {
            _spaced(match.unique_funder): match.unique_funder for match in decided if not match.funder_ror_id
        }

    def by_name(self, name: str, country: str = "") -> Match | None:
        namesakes = (match for match in self._matches if match.unique_funder.casefold() == name.casefold())
        return _agreed([match for match in namesakes if not countries_conflict(country, match.country)])

    def by_ror_id(self, ror_id: str) -> Match | None:
        return _agreed([match for match in self._matches if match.funder_ror_id == ror_id != ""])

    def without_ror_id(self, organization: Organization) -> Match | None:
        """The funder that has no ROR id, and the organization's name."""
        match = self.by_name(organization.name, organization.country) if self._matches else None
        return match if match and not match.funder_ror_id else None

    def behind(self, token: str, text: str, country: str) -> Match | None:
        """The funder with no ROR id whose name holds this token wherever the text has it: a programme, or a unit."""
        if not self._without_ror_id:
            return None
        token, text = _spaced(token), _spaced(text)
        for words, name in self._without_ror_id.items():
            if token in words and words in text and token not in text.replace(words, " "):
                return self.by_name(name, country)
        return None


def _spaced(text: str) -> str:
    """So that one is found in another only as whole words."""
    return f" {' '.join(written_words(text))} "


def _agreed(matches: list[Match]) -> Match | None:
    decided = next((match for match in matches if match.method in _SETTLED), None)
    return decided if len({match.matched_funder_code for match in matches}) == 1 else None
