"""Figures and findings that the closing summary, the asset checks and the report share."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from funder41_pipeline.records import DECIDED, TAGS, Match
from funder41_pipeline.storage.settings import this_year
from funder41_pipeline.storage.tables import Provenance

SOURCE_TABLES = (
    "parent_enrichment",
    "registry",
    "ror_organizations",
    "crossref_funders",
    "award_records",
    "held_exports",
    "held_grants",
    "esploro_assets",
    "all_assets",
    "award_lists",
    "funding_files",
)
# Fewer works than this share of the year before is a sharp fall, unless both are too few to tell.
SHARP_FALL = 0.5
FEWEST_WORKS_TO_TELL = 20


def count_by_tag(matches: Sequence[Match]) -> dict[str, int]:
    counts = Counter(match.matched_object for match in matches)
    return {tag: counts[tag] for tag in TAGS if counts[tag]}


def name_key(match: Match) -> str:
    """A funder's name as the reader of confident_matches.csv looks it up."""
    return match.unique_funder.lower()


def contested_names(matches: Sequence[Match]) -> set[str]:
    """Names that funders with different results share, so that a look-up by name could credit the wrong one."""
    results = defaultdict(set)
    for match in matches:
        results[name_key(match)].add((match.matched_funder_code, match.is_confident))
    return {name for name, found in results.items() if len(found) > 1}


def sharp_falls(works_by_year: Mapping[str, int]) -> list[dict[str, int]]:
    """The running year is left out: it is not over."""
    counts = sorted((int(year), works) for year, works in works_by_year.items())
    return [
        {"year": year, "works": works, "works_the_year_before": before}
        for (previous, before), (year, works) in pairwise(counts)
        if previous + 1 == year < this_year() and before >= FEWEST_WORKS_TO_TELL and works < SHARP_FALL * before
    ]


def source_warnings(stored: Mapping[str, Provenance]) -> list[str]:
    return [warning for name in SOURCE_TABLES if name in stored for warning in stored[name].warnings]


def undecided_namesakes(matches: Sequence[Match], contested: set[str]) -> list[Match]:
    return [match for match in matches if name_key(match) in contested and match.method != DECIDED]
