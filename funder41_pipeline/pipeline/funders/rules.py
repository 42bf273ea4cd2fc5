"""The programme rules and award formats: the bundled ones, and the user's own in rules.toml."""

from collections.abc import Sequence
from dataclasses import dataclass

from funder41_pipeline.awards.numbers.formats import Format
from funder41_pipeline.funders.rules import Rule
from funder41_pipeline.sources.references.rules import read_formats, read_rules
from funder41_pipeline.storage.home import Home


@dataclass(frozen=True)
class Rules:
    programmes: Sequence[Rule]
    formats: Sequence[Format]


def load_rules(home: Home) -> Rules:
    return Rules(read_rules(home.rules_file), read_formats(home.rules_file))
