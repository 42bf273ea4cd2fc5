"""Look grants up in a home's result, by any spelling of their numbers."""

from functools import cached_property
from pathlib import Path

from msgspec import Struct

from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.awards.records import BY_CODE, Description, Grant
from funder41_pipeline.sources.references.rules import read_formats
from funder41_pipeline.storage.database import Database


def squashed(column: str) -> str:
    """SQL for `squash`."""
    return f"regexp_replace(upper({column}), '[^A-Z0-9]', '', 'g')"


# For an attribution joined to `matches`: a funder that is none of those goes by a ROR id or a code.
LISTED_UNDER = f"""coalesce(unique_funder, (SELECT name FROM ror_organizations WHERE id = openalex_id),
                            (SELECT registry_name FROM registry WHERE '{BY_CODE}' || code = openalex_id),
                            openalex_id)"""


class ListedString(Struct):
    """A string as works list it under one funder, and what became of it."""

    award_number: str
    listed_under: str
    works: int
    status: str
    reason: str


class GrantBook:
    def __init__(self, database: Database, rules_file: Path) -> None:
        self._database, self._rules_file = database, rules_file

    @cached_property
    def _reader(self) -> Reader:
        return Reader(read_formats(self._rules_file))

    def ids_meant_by(self, text: str) -> list[str]:
        """The letters and digits of every id that the text could be read as."""
        numbers = [number for number in self._reader.read(text) if not number.fault]
        readings = (
            found
            for number in numbers
            for found in number.readings
            if number.is_distinctive or not number.is_bare or found.is_bare
        )
        return sorted(
            {
                squash(text),
                *(squash(number.spelling) for number in numbers),
                *(squash(found.grant_id) for found in readings),
            }
            - {""}
        )

    def with_number(self, text: str) -> list[Grant]:
        """Those with exactly this id, else those that have had it or are listed so, else those that it reads as."""
        text = text.strip()
        conditions = (
            ("grant_id = ?", text),
            (f"? IN ({squashed('grant_id')}, {squashed('decided_id')})", squash(text) or None),
            ("list_contains(spellings, ?)", text),
        )
        for condition, value in conditions:
            if found := self._grants(condition, value):
                return found
        return self._grants(f"list_contains(?::VARCHAR[], {squashed('grant_id')})", self.ids_meant_by(text))

    def with_code_and_id(self, issuer: str, grant_id: str) -> Grant | None:
        found = self._database.records("FROM grants WHERE issuer = ? AND grant_id = ?", Grant, [issuer, grant_id])
        return next(iter(found), None)

    def suggested_on(self, doi: str, grant_id: str) -> list[tuple[str, str, str]]:
        """The id, code and funder's name of the work's suggested links that the number may mean."""
        sql = f"""SELECT grant_id, funder_code, funder_name FROM suggested_links
                  WHERE doi = ? AND list_contains(?::VARCHAR[], {squashed("grant_id")})"""
        return self._database.query(sql, [doi, self.ids_meant_by(grant_id)])

    def held_as(self, number: str) -> list[tuple[str, str, str]]:
        """The id, code and funder's name of each grant that Esploro holds with this number."""
        sql = f"""SELECT DISTINCT grant_id, funder_code, funder_name FROM held_grants
                  WHERE is_believed AND funder_code != '' AND list_contains(?::VARCHAR[], {squashed("grant_id")})"""
        return self._database.query(sql, [self.ids_meant_by(number)])

    def is_wanted_on(self, doi: str, grant_id: str) -> bool:
        return bool(self._database.query("FROM wanted_links WHERE doi = ? AND grant_id = ?", [doi, grant_id]))

    def targets_of(self, grant: Grant) -> list[tuple[str, str]]:
        """The id and funder by which a decision names each of the numbers that make up the grant."""
        sql = "SELECT DISTINCT decided_id, decided_funder FROM listed_attributions WHERE issuer = ? AND grant_id = ?"
        return self._database.query(sql, [grant.issuer, grant.grant_id])

    def strings_of(self, grant: Grant) -> list[ListedString]:
        return self._strings("issuer = ? AND grant_id = ?", [grant.issuer, grant.grant_id])

    def strings_like(self, text: str) -> list[ListedString]:
        return self._strings(f"{squashed('award_number')} = ?", [squash(text)])

    def records_of(self, grant: Grant) -> list[Description]:
        sql = "FROM grant_records WHERE issuer = ? AND grant_id = ? ORDER BY end_date DESC, award_id"
        return self._database.records(sql, Description, [grant.issuer, grant.grant_id])

    def _grants(self, condition: str, value: object) -> list[Grant]:
        return self._database.records(f"FROM grants WHERE {condition} ORDER BY works DESC, issuer", Grant, [value])

    def _strings(self, condition: str, parameters: list[str]) -> list[ListedString]:
        return self._database.records(
            f"""SELECT award_number, {LISTED_UNDER} AS listed_under, status,
                       sum(number.works)::INTEGER AS works, min(number.reason) AS reason
                FROM (FROM listed_attributions WHERE {condition}) number LEFT JOIN matches USING (openalex_id)
                GROUP BY ALL ORDER BY works DESC, award_number, listed_under, status""",
            ListedString,
            parameters,
        )
