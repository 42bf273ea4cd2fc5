"""What the research office asks: funders by year, the articles of a grant, and the works that Esploro lacks."""

from dataclasses import dataclass

from funder41_pipeline.links.records import LINKED, NO_ASSET, REMOVED
from funder41_pipeline.queries.searching import word_patterns
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.tables import Select

ARTICLE_COLUMNS = ("grant_id", "funder_name", "investigators", "work_title", "doi", "year", "linked")
MISSING_COLUMNS = ("funder_name", "funder_code", "doi", "year", "work_title")

GRANT_ARTICLES = f"""
    SELECT grant_id, funder_code, funder_name, investigators, works.title AS work_title, link.doi,
           nullif(year, 0) AS year, if(is_linked, 'yes', 'no') AS linked, grants.state AS grant_state,
           awarded_to_us
    FROM (
        SELECT work_id, doi, grant_id, funder_code, bool_or(state = '{LINKED}') AS is_linked
        FROM wanted_links WHERE state != '{REMOVED}' GROUP BY ALL
    ) link JOIN grants USING (grant_id, funder_code) JOIN works USING (work_id)
"""
# One row for each funder whose grant such a work cites, and one with none for a work that cites no coded grant.
MISSING_WORKS = f"""
    SELECT DISTINCT coalesce(registry_name, '') AS funder_name, coalesce(funder_code, '') AS funder_code, doi,
           nullif(year, 0) AS year, title AS work_title
    FROM (SELECT doi FROM esploro_assets WHERE asset_id = '' AND doi != '')
    JOIN (SELECT {BARE_DOI_SQL} AS doi, min(year) AS year, min(title) AS title FROM works GROUP BY ALL) USING (doi)
    LEFT JOIN (SELECT doi, funder_code FROM links WHERE state = '{NO_ASSET}') USING (doi)
    LEFT JOIN registry ON code = funder_code
"""
_UNDER = "funder_code IN (SELECT funder_code FROM funder_parents WHERE above = $funder)"


@dataclass(frozen=True)
class FunderYears:
    code: str
    name: str
    # By year: its works and its units', each once.
    works: dict[int, int]

    @property
    def total(self) -> int:
        return sum(self.works.values())


def funders_by_year(database: Database, most: int) -> list[FunderYears]:
    """Those with most works. A body with no grants of its own, such as a whole government, is left out."""
    sql = """SELECT funder_code, funder_name, list(year), list(works_with_units) FROM funders_by_year
             GROUP BY ALL HAVING sum(works) > 0 ORDER BY sum(works_with_units) DESC, funder_name LIMIT ?"""
    rows = database.query(sql, [most])
    return [FunderYears(code, name, dict(zip(years, works, strict=True))) for code, name, years, works in rows]


def articles_of(grant_id: str, funder_code: str, investigator: str) -> Select:
    """Whatever is given must fit. A funder has its units' grants too."""
    conditions, parameters = ["$grant IN ('', grant_id)", f"($funder = '' OR {_UNDER})"], {}
    for at, pattern in enumerate(word_patterns(investigator).values()):
        parameters[f"word{at}"] = pattern
    if parameters:
        words = " AND ".join(f"regexp_matches(strip_accents(lower(name)), strip_accents(${key}))" for key in parameters)
        conditions.append(f"len([name FOR name IN string_split(investigators, '; ') IF {words}]) > 0")
    sql = f"""SELECT {", ".join(ARTICLE_COLUMNS)} FROM ({GRANT_ARTICLES}) WHERE {" AND ".join(conditions)}
              ORDER BY year DESC, doi, grant_id, funder_name"""
    return Select(sql, {"grant": grant_id, "funder": funder_code, **parameters})


def missing_by_funder(database: Database) -> tuple[int, list[tuple[str, str, int]]]:
    """How many works Esploro lacks; and the code, name and count of each funder, most first."""
    ((total,),) = database.query(f"SELECT count(DISTINCT doi) FROM ({MISSING_WORKS})")
    sql = f"""SELECT funder_code, funder_name, count(*) AS works FROM ({MISSING_WORKS}) WHERE funder_code != ''
              GROUP BY ALL ORDER BY works DESC, funder_name"""
    return total, database.query(sql)


def missing_dois(database: Database, funder_code: str) -> list[str]:
    sql = f"SELECT DISTINCT doi FROM ({MISSING_WORKS}) WHERE ? IN ('', funder_code) ORDER BY doi"
    return [doi for (doi,) in database.query(sql, [funder_code])]
