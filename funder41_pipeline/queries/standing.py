"""Where the job stands. The first page, `status` and the report all count here."""

from dataclasses import dataclass

from funder41_pipeline.awards.records import TO_LOAD
from funder41_pipeline.links.records import READY, UNCERTAIN
from funder41_pipeline.queries.articles import ArticleCounts, count_articles
from funder41_pipeline.queries.findings import count_findings
from funder41_pipeline.queries.grant_summary import GrantCounts, count_grants
from funder41_pipeline.queries.link_summary import LinkCounts, count_links
from funder41_pipeline.records import CONFIDENT_TYPES, DECIDED
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.settings import Settings

_IN_THE_QUEUE = f"split_part(matched_object, '/', 2) NOT IN {CONFIDENT_TYPES} AND method != '{DECIDED}'"


@dataclass(frozen=True)
class Standing:
    articles: ArticleCounts
    grants: GrantCounts
    links: LinkCounts
    # By kind, without those that are dismissed.
    findings: dict[str, int]
    funders: int
    queue: int
    suggestions: int

    @property
    def waiting(self) -> dict[str, int]:
        """What waits for a person. Programs depend on these names."""
        return {
            "funders_to_settle": self.queue,
            "grants_to_look_over": self.grants.to_look_over,
            "grants_to_load": self.grants.by_state[TO_LOAD],
            "links_ready": self.links.by_state[READY],
            "links_uncertain": self.links.by_state[UNCERTAIN],
            "links_suggested": self.suggestions,
            "findings": sum(self.findings.values()),
        }

    @property
    def counts(self) -> dict[str, int]:
        whole = {"articles": self.articles.funded, "articles_with_grant": self.articles.with_grant}
        return whole | {"funders": self.funders, "grants": self.grants.grants, "links": self.links.links} | self.waiting


def standing_of(database: Database, settings: Settings) -> Standing:
    sql = f"SELECT count(*), count(*) FILTER ({_IN_THE_QUEUE}), (SELECT count(*) FROM suggested_links) FROM matches"
    ((funders, queue, suggestions),) = database.query(sql)
    counts = count_articles(database), count_grants(database, settings), count_links(database), count_findings(database)
    return Standing(*counts, funders, queue, suggestions)
