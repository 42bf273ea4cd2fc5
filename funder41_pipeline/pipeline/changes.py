"""What the last new harvest or registry changed."""

from collections.abc import Iterator, Sequence

from funder41_pipeline.records import DECIDED, Change, Match
from funder41_pipeline.storage.database import Database, Provenance, Table


def record(database: Database, matches: Table[Match]) -> None:
    """Compare with the matches last exported. Decisions, and runs that change nothing, leave the list as it is."""
    before = database.read("exported_matches") if "exported_matches" in database.provenances() else None
    found = list(between(before.rows if before else [], matches.rows))
    is_news = before is None or (found and before.provenance.stamp != matches.provenance.stamp)
    changes = {"changes": Table(found, Provenance(matches.provenance.stamp))} if is_news else {}
    database.write({"exported_matches": matches, **changes})


def between(before: Sequence[Match], after: Sequence[Match]) -> Iterator[Change]:
    earlier = {match.openalex_id: match for match in before}
    for new in after:
        old = earlier.pop(new.openalex_id, None)
        if old is None:
            yield _change("new", new, None, new)
        elif _result(old) != _result(new) and (new.method != DECIDED or old.method == DECIDED):
            yield _change("changed", new, old, new)
    for old in earlier.values():
        yield _change("gone", old, old, None)


def _result(match: Match | None) -> tuple[str, str]:
    return (match.matched_funder_code, match.matched_object) if match else ("", "")


def _change(kind: str, funder: Match, old: Match | None, new: Match | None) -> Change:
    (old_code, old_tag), (new_code, new_tag) = _result(old), _result(new)
    return Change(kind, funder.openalex_id, funder.unique_funder, funder.works, old_code, new_code, old_tag, new_tag)
