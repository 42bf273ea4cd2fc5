"""Asset checks, each named as a claim. They warn, with the offending rows, and never stop a run."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg
from msgspec import structs

from funder41_pipeline.awards.records import DOUBTFUL, MOVED
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.pipeline.funders.matches import new_matcher
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.queries import funder_summary as summary
from funder41_pipeline.queries import grant_summary, rule_gaps
from funder41_pipeline.queries.findings import find_findings
from funder41_pipeline.queries.funders import read_funders
from funder41_pipeline.records import DECISION_LOST, Match
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.tables import Provenance

Place = dg.ResourceParam[HomeResource]

ROWS_SHOWN = 500
# Publishers always misfile or cut some numbers. More than this share, of enough to tell, points at a wrong rule.
USUAL_SHARE, FEWEST_NUMBERS_TO_TELL = 0.25, 40


@dg.multi_asset_check(
    specs=[
        dg.AssetCheckSpec(name, asset="matches", description=description)
        for name, description in {
            "no_low_confidence_matches": "No funder has only a best guess.",
            "no_unmatched_funders": "No funder is without even a guess.",
            "one_code_per_display_name": "Funders that share a name share their result.",
            "decisions_can_be_followed": "Every decided code, or its organization, is still in the registry.",
            "rule_bodies_have_rows": "Every rule that a funder needs, or that is your own, names a body with a row.",
        }.items()
    ],
    can_subset=True,
)
def match_checks(context: dg.AssetCheckExecutionContext, place: Place) -> Iterable[dg.AssetCheckResult]:
    """One step for all, since each step costs more than its check."""
    home = place.home
    matches: list[Match] = home.database.read("matches")
    queue = [match for match in matches if match.needs_review]
    contested = summary.contested_names(matches)
    matcher = new_matcher(open_index(home.database), read_rules(home.rules_file))
    funders = read_funders(home.database)
    findings: dict[str, list[dict[str, object]]] = {
        "no_low_confidence_matches": [_row(match) for match in queue if match.matched_object.endswith("HighestScore")],
        "no_unmatched_funders": [_row(match) for match in queue if match.matched_object.endswith("not_found")],
        "one_code_per_display_name": [_row(match) for match in summary.undecided_namesakes(matches, contested)],
        "decisions_can_be_followed": [_row(match) for match in queue if match.method == DECISION_LOST],
        "rule_bodies_have_rows": rule_gaps.rules_without_rows(matcher, funders, matches),
    }
    for key in context.selected_asset_check_keys:
        yield _result(findings[key.name], key)


@dg.multi_asset_check(
    specs=[
        dg.AssetCheckSpec(name, asset=asset, description=description)
        for name, asset, description in (
            ("no_moved_award_numbers", "grants", "No more than is usual are listed under the wrong funder."),
            ("no_doubtful_award_numbers", "grants", "No more than is usual are too cut or too bare to tell."),
            ("held_grants_are_usable", "held_grants", "Every held grant has a whole number and a known funder."),
            ("no_write_is_left_open", "links", "The result of every write to Esploro has been seen."),
        )
    ],
    can_subset=True,
)
def grant_checks(context: dg.AssetCheckExecutionContext, place: Place) -> Iterable[dg.AssetCheckResult]:
    database = place.home.database
    statuses = {"no_moved_award_numbers": MOVED, "no_doubtful_award_numbers": DOUBTFUL}
    for key in context.selected_asset_check_keys:
        if key.name in statuses:
            yield _usual_share(key, database, statuses[key.name])
        elif key.name == "held_grants_are_usable":
            stored = database.provenances()
            yield _result(_troubles(stored["held_exports"]) + _troubles(stored["held_grants"]), key)
        else:
            ledger = Writes(database.read("ledger"), database.provenances()["links"].scope)
            yield _result(({"asset_id": asset_id} for asset_id in ledger.uncertain()), key)


@dg.asset_check(asset="esploro_assets")
def esploro_could_be_read(place: Place) -> dg.AssetCheckResult:
    """Esploro answered for every work, or was not to be asked."""
    return _result(_troubles(place.home.database.provenances()["esploro_assets"]))


@dg.multi_asset_check(
    specs=[
        dg.AssetCheckSpec("listed_awards_are_usable", asset="award_lists", description="Every row is an award."),
        dg.AssetCheckSpec("funding_records_are_usable", asset="funding_files", description="Every record has a DOI."),
    ],
    can_subset=True,
)
def source_checks(context: dg.AssetCheckExecutionContext, place: Place) -> Iterable[dg.AssetCheckResult]:
    stored = place.home.database.provenances()
    yield from (_result(_troubles(stored[key.asset_key.path[-1]]), key) for key in context.selected_asset_check_keys)


@dg.asset_check(asset="audit")
def nothing_is_wrong_in_esploro(place: Place) -> dg.AssetCheckResult:
    """Every finding has been mended or dismissed."""
    total, findings = find_findings(place.home.database, kind="", are_dismissed=False, page=1)
    return _result(map(structs.asdict, findings), count=total)


@dg.asset_check(asset="registry")
def registry_rows_are_parsed(place: Place) -> dg.AssetCheckResult:
    """Every line of the registry has a code of its own, a name and, if it is central, a country."""
    return _result(map(structs.asdict, place.home.database.provenances()["registry"].problems))


@dg.asset_check(asset="unique_funders")
def no_year_fell_sharply(place: Place) -> dg.AssetCheckResult:
    """No finished year has under half the funded works of the year before."""
    return _result(summary.sharp_falls(place.home.database.provenances()["unique_funders"].rows_by_part))


@dg.asset_check(asset="unique_funders")
def listed_funders_are_usable(place: Place) -> dg.AssetCheckResult:
    """Every line of the funders file has an OpenAlex id of its own and a count."""
    return _result(map(structs.asdict, place.home.database.provenances()["unique_funders"].problems))


def as_metadata(rows: Sequence[Mapping[str, object]], columns: Iterable[str]) -> dg.MetadataValue[Any]:
    """Rows as a table in the UI, where names stay text and are not read as Markdown."""
    records = [dg.TableRecord({key: str(value)[:300] for key, value in row.items()}) for row in rows]
    return dg.MetadataValue.table(records, dg.TableSchema(list(map(dg.TableColumn, columns))))


def _usual_share(key: dg.AssetCheckKey, database: Database, status: str) -> dg.AssetCheckResult:
    """It shows the numbers with this status, even where it passes."""
    count, numbers = grant_summary.numbers_with(database, status, ROWS_SHOWN)
    ((total,),) = database.query("SELECT count(DISTINCT (award_number, openalex_id)) FROM listed_attributions")
    is_usual = count <= USUAL_SHARE * max(total, FEWEST_NUMBERS_TO_TELL)
    return _result(numbers, key, count, is_usual)


def _troubles(source: Provenance) -> list[dict[str, str]]:
    return [{"trouble": str(trouble)} for trouble in (*source.warnings, *source.problems)]


def _row(match: Match) -> dict[str, object]:
    columns = ("unique_funder", "openalex_id", "works", "matched_funder_code", "score", "reason")
    return {column: getattr(match, column) for column in columns}


def _result(
    rows: Iterable[Mapping[str, object]], key: dg.AssetCheckKey | None = None, count: int = 0, is_usual: bool = False
) -> dg.AssetCheckResult:
    """`count` is for rows that are only the first of more."""
    rows = list(rows)
    shown = {"rows": as_metadata(rows[:ROWS_SHOWN], rows[0])} if rows else {}
    metadata: dict[str, Any] = {"count": count or len(rows), **shown}
    return dg.AssetCheckResult(
        passed=is_usual or not rows,
        check_name=key.name if key else None,
        asset_key=key.asset_key if key else None,
        severity=dg.AssetCheckSeverity.WARN,
        metadata=metadata,
    )
