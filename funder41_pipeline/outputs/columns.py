"""The columns that the CSV files and the workbook share. Other programs depend on them: add only at the end."""

from funder41_pipeline.records import Match, Option, ror_address

MAPPING = ("unique_funder", "matched_funder", "matched_funder_code", "matched_object")
EVIDENCE = (
    *("openalex_id", "works", "country", "ror_id", "score", "method", "reason"),
    *("runner_up", "runner_up_code", "runner_up_score", "matched_ror_id", "likelihood", "advice"),
)


def mapping(match: Match) -> tuple[str, ...]:
    return (match.unique_funder, match.matched_funder, match.matched_funder_code, match.matched_object)


def evidence(match: Match) -> tuple[str | float | None, ...]:
    second = match.options[0] if match.options else Option("", "", 0, "")
    return (
        *(match.openalex_id, match.works, match.country, ror_address(match.funder_ror_id)),
        *(match.score, match.method, match.reason),
        *(second.registry_name, second.code, second.score or "", ror_address(match.ror_id)),
        *(match.likelihood, match.advice),
    )
