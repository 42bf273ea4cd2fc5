"""A table that is made in parts, so that a small change costs little and a large one can use several cores."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.schemas import PARTS
from funder41_pipeline.storage.tables import Provenance


def _all_alike() -> dict[str, str]:
    return dict.fromkeys(map(str, range(PARTS)), "")


@dataclass(frozen=True)
class Parts:
    """The table's schema says which part a row is in."""

    # The rows of some parts.
    rows: Callable[[Sequence[str]], Iterable[object]]
    # About how many rows go into the whole table.
    size: int
    # For each part, a digest of what it takes from the `digested` inputs. Any other input bears on all parts.
    digests: Callable[[], Mapping[str, str]] = _all_alike
    digested: Collection[str] = ()
    provenance: Provenance = field(default_factory=Provenance)


def digests_of(database: Database, *sources: str) -> dict[str, str]:
    """Each source is a query for the rows that go into the parts, with a column `part`."""
    hashes = " UNION ALL ".join(f"SELECT part, hash(source) AS hash FROM ({sql}) source" for sql in sources)
    return _all_alike() | dict(
        database.query(f"SELECT part::VARCHAR, sum(hash)::VARCHAR FROM ({hashes}) GROUP BY part")
    )


def among(part: str) -> str:
    """SQL for a row being in one of `$parts`."""
    return f"({part})::VARCHAR IN (SELECT unnest($parts::VARCHAR[]))"
