"""What the user keeps in a home, and no run can make again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from funder41_pipeline.awards.formats import Format
from funder41_pipeline.matching.rules import Rule
from funder41_pipeline.records import Decision
from funder41_pipeline.review.decisions import read_decisions
from funder41_pipeline.review.new_funders import exported_codes
from funder41_pipeline.sources.references.rules import read_formats, read_rules
from funder41_pipeline.storage.files import file_digest, fingerprint
from funder41_pipeline.storage.home import Home


@dataclass(frozen=True)
class OwnFiles:
    stamp: str
    rules: Sequence[Rule]
    formats: Sequence[Format]
    decisions: Mapping[str, Decision]
    exported_codes: Mapping[str, str]


def read_own_files(home: Home) -> OwnFiles:
    # The stamp is taken first, so that an edit made meanwhile shows as not yet applied.
    return OwnFiles(
        own_files_stamp(home),
        read_rules(home.rules_file),
        read_formats(home.rules_file),
        read_decisions(home),
        exported_codes(home.codes_file),
    )


def own_files_stamp(home: Home) -> str:
    """Changes with the user's decisions and rules."""
    return fingerprint([file_digest(path) if path.exists() else "" for path in (home.decisions_file, home.rules_file)])
