"""A table on its way into the database, and where its rows came from."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

import msgspec
from msgspec import Struct

from funder41_pipeline.records import Problem

Record = TypeVar("Record")

ROWS_AT_ONCE = 5_000


class Provenance(Struct, omit_defaults=True):
    """Where a table's rows came from."""

    label: str = ""
    # For a table that is fetched: a fingerprint of what came. Without one, that of its rows is taken.
    edition: str = ""
    # A fingerprint of what the rows were fetched for: whose works, or which Esploro.
    scope: str = ""
    # For a year of works: a fingerprint of the snapshot that it was read from.
    snapshot: str = ""
    # For the funders: how and when OpenAlex was read, in words; and whose works they were counted over.
    read_from: str = ""
    institutions: list[str] = []
    includes_units: bool = False
    # For a year of works fetched under format 1, whose awards cannot be looked up.
    lacks_award_ids: bool = False
    # For the award records: when the institutions' own were last listed in full.
    listed_at: float = 0
    rows: int = 0
    rows_by_part: dict[str, int] = {}
    stored_at: float = msgspec.field(default_factory=time.time)
    problems: list[Problem] = []
    warnings: list[str] = []
    # For a reference that is empty because it could not be downloaded: why not.
    failure: str = ""

    # The rest is filled in by pipeline/graph.py. Equal fingerprints mean equal rows.
    fingerprint: str = ""
    # The fingerprint of each input; and of what this asset, and each above it, read outside the graph.
    inputs: dict[str, str] = {}
    editions: dict[str, str] = {}
    # For a table that is made in parts: the fingerprint of each.
    parts: dict[str, str] = {}


@dataclass(frozen=True)
class Select:
    """SQL with its parameters."""

    sql: str
    parameters: Mapping[str, object] = field(default_factory=dict)


@dataclass
class Table(Generic[Record]):
    """Records that are few enough to hold."""

    rows: Sequence[Record]
    provenance: Provenance = field(default_factory=Provenance)


@dataclass
class Update:
    """Rows too many to hold, as the query that yields them. With no query, the stored rows stand."""

    provenance: Provenance
    select: Select | None = None
    # The condition on the stored rows that the new ones take the place of.
    replacing: Select = field(default_factory=lambda: Select("true"))


def write_json_lines(path: Path, rows: Iterable[object]) -> None:
    """This is how records reach DuckDB."""
    encoder, remaining = msgspec.json.Encoder(), iter(rows)
    with path.open("wb") as file:
        while batch := list(islice(remaining, ROWS_AT_ONCE)):
            file.write(encoder.encode_lines(batch))
