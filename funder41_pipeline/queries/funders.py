"""The funders of the read copy, with the decisions made since laid over it. Reading it never waits for a run."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from funder41_pipeline.funders import decided
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.records import Decision, Funder, Match
from funder41_pipeline.storage.database import Database


@dataclass(frozen=True)
class Work:
    work_id: str
    doi: str
    title: str
    year: int
    award_numbers: list[str]


def read_funders(database: Database) -> list[Funder]:
    """OpenAlex's, and then those that only a list or an export names."""
    named = database.read("named_funders") if "named_funders" in database.provenances() else []
    return database.read("parent_enrichment") + named


class FunderBook:
    def __init__(self, database: Database, matcher: Matcher, exported_codes: Mapping[str, str]) -> None:
        self._database, self._exported_codes = database, exported_codes
        self.matcher, self.index = matcher, matcher.index
        subject = database.table("parent_enrichment")
        self.label = subject.provenance.label
        self.funders: dict[str, Funder] = {funder.openalex_id: funder for funder in read_funders(database)}
        self.stored: list[Match] = database.read("matches")
        # What the matcher says by itself, so that a decision can be laid over it or taken back.
        self.automatic = {
            match.openalex_id: self.matcher.match(funder) if _is_overruled_or_unadvised(match) else match
            for match in self.stored
            if (funder := self.funders.get(match.openalex_id))
        }
        self._known_as: dict[str, list[Funder]] = defaultdict(list)
        for funder in self.funders.values():
            for openalex_id in (funder.openalex_id, *funder.other_openalex_ids):
                self._known_as[openalex_id].append(funder)

    def funder(self, openalex_id: str) -> Funder | None:
        """By its own id, else by one merged with it."""
        return self.funders.get(openalex_id) or next(iter(self._known_as.get(openalex_id, ())), None)

    def matches(self, decisions: Mapping[str, Decision]) -> dict[str, Match]:
        """Every funder's match as of now, most works first."""
        return self.automatic | {
            funder.openalex_id: self.overruled(funder, self.automatic[funder.openalex_id], decisions)
            for openalex_id in decisions
            for funder in self._known_as.get(openalex_id, ())
        }

    def overruled(self, funder: Funder, match: Match, decisions: Mapping[str, Decision]) -> Match:
        return decided.overrule(funder, match, decisions, self._exported_codes, self.index)

    def works(self, openalex_id: str, limit: int | None = None) -> list[Work]:
        """The funder's works, newest first, each with the numbers that it lists under this funder."""
        sql = """SELECT work_id, coalesce(doi, ''), coalesce(title, ''), year, coalesce(award_numbers, []) FROM (
                     SELECT work_id, doi, title, year, award_numbers FROM funded_works WHERE openalex_id = $id
                     UNION ALL SELECT work_id, doi, title, year, list(award_number) FILTER (award_number IS NOT NULL)
                     FROM other_mentions WHERE funder_id = $id AND NOT starts_with($id, 'F') GROUP BY ALL
                 ) ORDER BY year DESC, work_id DESC LIMIT $most"""
        found = self._database.query(sql, {"id": openalex_id, "most": limit})
        return [Work(*work) for work in found]


def _is_overruled_or_unadvised(match: Match) -> bool:
    """A home of format 1 has no advice until its next match."""
    return match.has_decision or (match.needs_review and not match.advice)
