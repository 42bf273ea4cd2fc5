"""What the last new harvest or reference changed."""

from collections.abc import Iterator, Sequence

from msgspec import structs

from funder41_pipeline.funders.index import Index
from funder41_pipeline.records import CHANGE_KINDS, DECIDED, Change, Funder, Match
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.tables import Provenance, Table

# The rows of these kinds are no changes: they keep each funder's result, for the next comparison.
_MATCHED, _BY_DECISION = "matched", "decided"


def compare(matches: Stored[Match], funders: Sequence[Funder], index: Index) -> Table[Change]:
    """Decisions, and runs that change nothing, leave the list as it is."""
    before: Stored[Change] = matches.database.table("changes")
    earlier = before.rows if before.provenance.fingerprint else []
    now = [_change(_BY_DECISION if match.method == DECIDED else _MATCHED, match) for match in matches.rows]
    found = list(between([row for row in earlier if row.change not in CHANGE_KINDS], now))
    scope = fingerprint([structs.replace(funder, other_openalex_ids=()) for funder in funders], index.fingerprint)
    is_news = found and scope != before.provenance.scope
    listed = found if is_news else [row for row in earlier if row.change in CHANGE_KINDS]
    return Table(listed + now, Provenance(scope=scope))


def between(before: Sequence[Change], after: Sequence[Change]) -> Iterator[Change]:
    earlier = {result.openalex_id: result for result in before}
    for new in after:
        if (old := earlier.pop(new.openalex_id, None)) is None:
            yield structs.replace(new, change="new")
        elif (old.new_code, old.new_tag) != (new.new_code, new.new_tag):
            is_newly_decided = (old.change, new.change) == (_MATCHED, _BY_DECISION)
            if not is_newly_decided:
                yield structs.replace(new, change="changed", old_code=old.new_code, old_tag=old.new_tag)
    for old in earlier.values():
        yield structs.replace(old, change="gone", old_code=old.new_code, old_tag=old.new_tag, new_code="", new_tag="")


def _change(kind: str, match: Match) -> Change:
    code, tag = match.matched_funder_code, match.matched_object
    return Change(kind, match.openalex_id, match.unique_funder, match.works, "", code, "", tag)
