"""Figures and lists of articles that the commands, the pages and the report share."""

from dataclasses import dataclass

from msgspec import Struct

from funder41_pipeline.awards.records import LEFT_OUT, Grant, Suggestion
from funder41_pipeline.links.records import (
    ARTICLE_STATES,
    COMPLETE,
    GRANT_NOT_IN_ESPLORO,
    IN_PART,
    NO_FUNDING,
    NOT_WANTED,
    ArticleRow,
    Step,
)
from funder41_pipeline.storage.database import Database

ROWS_A_PAGE = 50

# The grants that are left out for no other reason than the choice of grants to load, by the assets that wait for them.
_LOADABLE = f"""
    FROM (SELECT asset_id, grant_id, funder_code FROM links WHERE state = '{GRANT_NOT_IN_ESPLORO}')
    JOIN (FROM grants WHERE state = '{LEFT_OUT}' AND look = '') USING (grant_id, funder_code)
    JOIN (SELECT asset_id, linked FROM articles) USING (asset_id)
"""
_GAINS = "count(DISTINCT asset_id) AS articles, count(DISTINCT asset_id) FILTER (linked = 0) AS gained"


@dataclass(frozen=True)
class Gain:
    step: Step
    # The articles that it would help, and those of them that would show their first grant.
    articles: int
    gained: int


@dataclass(frozen=True)
class ArticleCounts:
    by_state: dict[str, int]
    # Those that gain most come first.
    gains: list[Gain]

    @property
    def funded(self) -> int:
        return sum(self.by_state.values()) - self.by_state[NO_FUNDING]

    @property
    def with_grant(self) -> int:
        return self.by_state[COMPLETE] + self.by_state[IN_PART]

    @property
    def headline(self) -> str:
        noun = "funded article shows" if self.funded == 1 else "funded articles in Esploro show"
        return f"{self.with_grant:,} of {self.funded:,} {noun} a grant"


class Loadable(Struct):
    """One untitled grant or all of a funder's, with what loading them would gain."""

    funder_code: str
    funder_name: str
    grants: int
    articles: int
    gained: int


class LoadableGrant(Grant):
    articles: int = 0
    gained: int = 0


def count_articles(database: Database) -> ArticleCounts:
    by_state = dict(database.query("SELECT state, count(*) FROM articles GROUP BY state"))
    steps = database.query(
        """SELECT step, count(*) AS articles, count(*) FILTER (linked = 0) AS gained
           FROM (SELECT linked, unnest(steps) AS step FROM articles)
           GROUP BY step ORDER BY gained DESC, articles DESC, step"""
    )
    gains = [Gain(Step(step), *counts) for step, *counts in steps]
    return ArticleCounts({state: by_state.get(state, 0) for state in ARTICLE_STATES}, gains)


def find_articles(database: Database, state: str, step: str, page: int) -> tuple[int, list[ArticleRow]]:
    """How many fit, and a page of them; the last, if there are not so many."""
    fitting = "FROM articles WHERE $state IN ('', state) AND ($step = '' OR list_contains(steps, $step))"
    ((total,),) = database.query(f"SELECT count(*) {fitting}", asked := {"state": state, "step": step})
    order = "ORDER BY len(steps) = 0, linked > 0, year DESC, asset_id"
    return total, database.records(f"{fitting} {order} {limit(total, page)}", ArticleRow, asked)


def articles_with_doi(database: Database, doi: str) -> list[ArticleRow]:
    return database.records("FROM articles WHERE doi = ? AND doi != '' ORDER BY asset_id", ArticleRow, [doi])


def unwanted_on(database: Database, doi: str) -> list[str]:
    sql = "SELECT DISTINCT grant_id FROM links WHERE doi = nullif(?, '') AND state = ? ORDER BY ALL"
    return [grant_id for (grant_id,) in database.query(sql, [doi, NOT_WANTED])]


def find_suggestions(database: Database, doi: str, page: int) -> tuple[int, list[Suggestion]]:
    """Those on articles that Esploro has come first."""
    ((total,),) = database.query("SELECT count(*) FROM suggested_links WHERE $doi IN ('', doi)", {"doi": doi})
    sql = f"""FROM suggested_links WHERE $doi IN ('', doi)
              ORDER BY doi NOT IN (SELECT doi FROM articles), funder_code = '', doi, grant_id {limit(total, page)}"""
    return total, database.records(sql, Suggestion, {"doi": doi})


def suggested_pairs(database: Database) -> list[tuple[str, str, str, str]]:
    return database.query("SELECT doi, grant_id, funder_code, funder_name FROM suggested_links")


def loadable_by_funder(database: Database) -> list[Loadable]:
    sql = f"""SELECT funder_code, funder_name, count(DISTINCT grant_id) AS grants, {_GAINS} {_LOADABLE}
              GROUP BY ALL ORDER BY gained DESC, articles DESC, funder_name"""
    return database.records(sql, Loadable)


def loadable_grants(
    database: Database, funder_code: str = "", doi: str = "", are_all: bool = False
) -> list[LoadableGrant]:
    """Of one funder, or on one work, or all."""
    sql = f"""FROM grants JOIN (
                  SELECT grant_id, funder_code, {_GAINS} {_LOADABLE}
                  WHERE $all OR funder_code = $code
                     OR asset_id IN (SELECT asset_id FROM articles WHERE doi = nullif($doi, ''))
                  GROUP BY ALL
              ) USING (grant_id, funder_code) ORDER BY gained DESC, articles DESC, grant_id"""
    return database.records(sql, LoadableGrant, {"code": funder_code, "doi": doi, "all": are_all})


def limit(total: int, page: int) -> str:
    """SQL for that page of so many rows, or for the last."""
    return f"LIMIT {ROWS_A_PAGE} OFFSET {max(min(page - 1, (total - 1) // ROWS_A_PAGE), 0) * ROWS_A_PAGE}"
