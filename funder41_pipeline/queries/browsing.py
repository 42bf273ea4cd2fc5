"""Search, sort and filter a home's grants, and see what became of a work's numbers."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote

from msgspec import Struct

from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.records import NO_CODE_YET, Grant, HeldGrant
from funder41_pipeline.links.records import LINKED, NOT_WANTED, ArticleRow, Asset
from funder41_pipeline.queries.grants import LISTED_UNDER, GrantBook, squashed
from funder41_pipeline.queries.searching import unquoted, word_patterns
from funder41_pipeline.records import BARE_DOI_SQL, bare_doi, parse_openalex_id
from funder41_pipeline.storage.database import Database

ROWS_A_PAGE = 50
FUNDERS_OFFERED = 300
Sort = Literal["works", "id", "funder", "title", "state", "end"]

_SORTS = {
    "works": "works {down}",
    "id": "grant_id {up}",
    "funder": "funder_name = '', funder_name {up}",
    "title": "title = '', lower(title) {up}",
    "state": "state {up}",
    "end": "end_date = '', end_date {down}",
}
# A grant without a code has its funder's name only in its reason.
_WORDS = "concat_ws(' ', grant_id, title, investigators, if(funder_code = '', reason, funder_name))"
_FILTERS = {
    "state": "state",
    "funder": "funder_code",
    "look": "if(look = '', 'no', 'yes')",
    "ours": "if(awarded_to_us = '', 'unknown', awarded_to_us)",
}
_FEWEST_SIGNS_OF_A_NUMBER = 3
# What a preprint server puts after the DOI in its addresses.
_VERSION = re.compile(r"(?:[./_-]?v\d+)?(?:\.(?:full|abstract|short|full-text|article-info))?(?:\.pdf)?$")
_AWARDS_ADDRESS = re.compile(r"(?:.*openalex\.org/(?:awards/)?)(G\d+)/?", re.IGNORECASE)
_IS_MEANT = f"list_contains($ids::VARCHAR[], {squashed('grant_id')})"
_HAS_NUMBER = f"contains({squashed('concat(grant_id, decided_id, spellings::VARCHAR)')}, $number)"


@dataclass(frozen=True)
class GrantQuery:
    """An empty filter lets every grant through."""

    q: str = ""
    state: str = ""
    funder: str = ""
    look: Literal["", "yes", "no"] = ""
    ours: Literal["", "yes", "no", "unknown"] = ""
    sort: Sort = "works"
    reverse: bool = False
    page: int = 1


class Article(Struct):
    work_id: str
    doi: str
    title: str
    year: int


class ListedNumber(Struct):
    """One number of a string that a work lists, with its grant and its link, as far as it got."""

    award_number: str
    listed_under: str
    reason: str
    grant_id: str
    funder_code: str
    funder_name: str
    decided_id: str
    decided_funder: str
    grant_state: str
    # One for each asset, in step.
    link_states: list[str]
    link_reasons: list[str]
    asset_ids: list[str]


class Browser:
    def __init__(self, database: Database, book: GrantBook, funders_meant: Callable[[str], set[str]]) -> None:
        self._database, self.book, self._funders_meant = database, book, funders_meant

    def find_grants(self, query: GrantQuery) -> list[Grant]:
        """A page of them. Those whose number is the one asked for come first."""
        conditions, parameters = self._conditions(query)
        directions = {"up": "DESC", "down": "ASC"} if query.reverse else {"up": "ASC", "down": "DESC"}
        order = f"{f'NOT {_IS_MEANT}, ' * ('ids' in parameters)}{_SORTS[query.sort].format(**directions)}"
        fitting = f"FROM grants WHERE {' AND '.join(conditions) or 'true'}"
        page = f"ORDER BY {order}, works DESC, issuer, grant_id LIMIT {ROWS_A_PAGE} OFFSET $skipped"
        skipped = {"skipped": (query.page - 1) * ROWS_A_PAGE}
        return self._database.records(f"{fitting} {page}", Grant, parameters | skipped)

    def facets(self, query: GrantQuery) -> dict[str, Counter[str]]:
        """For each filter, how many grants each of its choices would give beside the other filters."""
        conditions, parameters = self._conditions(GrantQuery(q=query.q))
        groups = self._database.query(
            f"SELECT count(*), {', '.join(_FILTERS.values())} FROM grants WHERE {' AND '.join(conditions) or 'true'} "
            "GROUP BY ALL",
            parameters,
        )
        counts: dict[str, Counter[str]] = {name: Counter() for name in _FILTERS}
        for count, *cells in groups:
            values = dict(zip(_FILTERS, cells, strict=True))
            unmet = {name for name, value in values.items() if getattr(query, name) not in ("", value)}
            for name in (name for name in _FILTERS if unmet <= {name}):
                counts[name][values[name]] += count
        return counts

    def funders(self, counts: Counter[str], chosen: str) -> list[tuple[str, str, int]]:
        """Code, name and count of the funders with most grants, and of the chosen one, by name."""
        codes = [chosen, *(code for code, _ in counts.most_common(FUNDERS_OFFERED))]
        sql = """SELECT funder_code, any_value(funder_name) AS name FROM grants
                 WHERE funder_code != '' AND list_contains(?, funder_code) GROUP BY funder_code ORDER BY name"""
        return [(code, name, counts[code]) for code, name in self._database.query(sql, [codes])]

    def grant(self, decided_id: str, decided_funder: str) -> Grant | None:
        """It is named as a decision names it, which no decision changes."""
        named = "FROM listed_attributions WHERE decided_id = ? AND decided_funder = ?"
        sql = f"FROM grants SEMI JOIN ({named}) USING (issuer, grant_id) ORDER BY works DESC, issuer, grant_id"
        return next(iter(self._database.records(sql, Grant, [decided_id, decided_funder])), None)

    def assets_showing(self, grant: Grant) -> list[Asset]:
        """In Esploro, whether or not that is wanted."""
        shown = "SELECT asset_id FROM links WHERE grant_id = ? AND funder_code = ? AND state IN (?, ?)"
        sql = f"FROM esploro_assets WHERE asset_id IN ({shown}) ORDER BY asset_id"
        return self._database.records(sql, Asset, [grant.grant_id, grant.funder_code, LINKED, NOT_WANTED])

    def evidence_on(self, grant: Grant) -> list[HeldGrant]:
        """That Esploro holds it, the latest first."""
        sql = "FROM held_grants WHERE ltrim(grant_id, '0') = ltrim(?, '0') AND funder_name = ? ORDER BY time DESC"
        return self._database.records(sql, HeldGrant, [grant.grant_id, grant.funder_name])

    def works_of(self, grant: Grant) -> list[Article]:
        listings = "SELECT listing FROM listed_attributions WHERE issuer = $issuer AND grant_id = $id"
        condition = f"work_id IN (SELECT work_id FROM work_listings WHERE listing IN ({listings}))"
        return self._works(condition, {"issuer": grant.issuer, "id": grant.grant_id})

    def find_works(self, text: str) -> list[Article]:
        """By DOI in any form, by OpenAlex id, or by words of the title. With no text, the newest."""
        text = unquoted(text)
        return self._works(*(_work_meant(text) or _has_words(text, "title")))

    def find_assets(self, text: str) -> list[ArticleRow]:
        """By id, or by words of the title."""
        condition, parameters = _has_words(unquoted(text), "concat_ws(' ', asset_id, work_title)")
        sql = f"FROM articles WHERE {condition} ORDER BY year DESC, asset_id LIMIT {ROWS_A_PAGE}"
        return self._database.records(sql, ArticleRow, parameters)

    def numbers_of(self, work: Article) -> list[ListedNumber]:
        """A link that Esploro has shows as linked, even if its grant has been dropped."""
        sql = f"""
            SELECT award_number, {LISTED_UNDER} AS listed_under, number.reason, number.grant_id, number.funder_code,
                   coalesce(COLUMNS(its.* EXCLUDE (issuer, grant_id)), ''),
                   coalesce(COLUMNS(link.* EXCLUDE (grant_id, funder_code)), [])
            FROM (
                FROM listed_attributions WHERE listing IN (SELECT listing FROM work_listings WHERE work_id = $work)
            ) number
            LEFT JOIN matches USING (openalex_id)
            LEFT JOIN (
                SELECT issuer, grant_id, funder_name, decided_id, decided_funder, state AS grant_state FROM grants
            ) its ON its.issuer = number.issuer AND its.grant_id = number.grant_id
            LEFT JOIN (
                SELECT grant_id, funder_code, list(asset_id ORDER BY asset_id) AS asset_ids,
                       list(replace(state, '{NOT_WANTED}', '{LINKED}') ORDER BY asset_id) AS link_states,
                       list(reason ORDER BY asset_id) AS link_reasons
                FROM links WHERE work_id = $work OR (doi = $doi AND doi != '') GROUP BY grant_id, funder_code
            ) link ON link.grant_id = number.grant_id AND link.funder_code = number.funder_code
            ORDER BY listed_under, award_number, number.grant_id
        """
        return self._database.records(sql, ListedNumber, {"work": work.work_id, "doi": bare_doi(work.doi)})

    def _works(self, condition: str, parameters: Mapping[str, object]) -> list[Article]:
        """One more than a page, which tells that there are more."""
        sql = f"""SELECT work_id, coalesce(doi, '') AS doi, coalesce(title, '') AS title, year FROM works
                  WHERE {condition} ORDER BY year DESC, work_id LIMIT {ROWS_A_PAGE + 1}"""
        return self._database.records(sql, Article, parameters)

    def _conditions(self, query: GrantQuery) -> tuple[list[str], dict[str, object]]:
        parameters: dict[str, object] = {name: value for name in _FILTERS if (value := getattr(query, name))}
        conditions = [f"{_FILTERS[name]} = ${name}" for name in parameters]
        if query.q.strip():
            condition, more = self._search(unquoted(query.q))
            return [*conditions, condition], parameters | more
        return conditions, parameters

    def _search(self, text: str) -> tuple[str, dict[str, object]]:
        if work := _work_meant(text) if "10.13039" not in text else None:
            listings = f"SELECT listing FROM work_listings WHERE {work[0]}"
            return _among(f"listed_attributions WHERE listing IN ({listings})"), work[1]
        if award := _AWARDS_ADDRESS.fullmatch(text):
            return _among("grant_records WHERE award_id = $award"), {"award": award[1].upper()}
        by_words, parameters = _has_words(text, _WORDS, self._funders_meant)
        ways = [by_words]
        if funders := sorted(self._funders_meant(text)):
            ways.append(
                _among("listed_attributions WHERE list_contains($meant, issuer) OR list_contains($meant, openalex_id)")
            )
            parameters["meant"] = funders
        if len(squash(text)) >= _FEWEST_SIGNS_OF_A_NUMBER and any(map(str.isdigit, text)):
            ways += [_IS_MEANT, _HAS_NUMBER]
            parameters |= {"ids": self.book.ids_meant_by(text), "number": squash(text)}
        return f"({' OR '.join(ways)})", parameters


def waiting_on_funders(database: Database) -> dict[str, tuple[int, int]]:
    """By OpenAlex id: the grants that lack a code because the funder does, and the links that those would make."""
    sql = """SELECT openalex_id, count(*), sum(grants.works)::INTEGER FROM grants JOIN (
                 SELECT DISTINCT openalex_id, unnest([openalex_id, funder_ror_id]) AS issuer FROM matches
             ) USING (issuer) WHERE state = ? GROUP BY openalex_id"""
    return {openalex_id: (grants, links) for openalex_id, grants, links in database.query(sql, [NO_CODE_YET])}


def _among(rows: str) -> str:
    return f"(issuer, grant_id) IN (SELECT (issuer, grant_id) FROM {rows})"


def _work_meant(text: str) -> tuple[str, dict[str, object]] | None:
    """By its DOI in any form, or its OpenAlex id."""
    if doi := bare_doi(text.replace("%2F", "/").replace("%2f", "/")):
        plain = unquote(doi).partition("?")[0].partition("#")[0].rstrip(".,;/)>] ")
        forms = [doi, unquote(doi), plain, _VERSION.sub("", plain, count=1)]
        return f"list_contains($forms, {BARE_DOI_SQL})", {"forms": forms}
    if work_id := parse_openalex_id(text.partition("?")[0], "W"):
        return "work_id = $work", {"work": work_id}
    return None


def _has_words(
    text: str, column: str, funders_meant: Callable[[str], set[str]] = lambda _: set()
) -> tuple[str, dict[str, object]]:
    """A word may also be the short name of a grant's funder."""
    tests, parameters = [], dict[str, object]()
    for at, (word, pattern) in enumerate(word_patterns(text).items()):
        test = f"regexp_matches(strip_accents(lower({column})), strip_accents($word{at}))"
        parameters[f"word{at}"] = pattern
        if funders := funders_meant(word):
            test, parameters[f"issuers{at}"] = f"({test} OR list_contains($issuers{at}, issuer))", sorted(funders)
        tests.append(test)
    return f"({' AND '.join(tests) or ('false' if text else 'true')})", parameters
