"""Match funders: all that are stored, or one that a person asks about."""

from collections.abc import Sequence

from msgspec import structs

from funder41_pipeline.errors import InputError, StorageError
from funder41_pipeline.matching import decided
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.lookup import funders_meant
from funder41_pipeline.matching.rules import Rule
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder, Match
from funder41_pipeline.review.new_funders import exported_codes
from funder41_pipeline.review.own_files import OwnFiles, read_own_files
from funder41_pipeline.review.published import Published
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.steps.index import open_index
from funder41_pipeline.storage.database import Provenance, Table
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.home import Home


def new_matcher(index: Index, rules: Sequence[Rule]) -> Matcher:
    return Matcher(index, rules, bundled.weights())


def match_funders(funders: Table[Funder], index: Index, own: OwnFiles) -> Table[Match]:
    if not index.rows:
        raise StorageError("This home has no registry yet: run `funder41 run` first.")
    matcher, progress = new_matcher(index, own.rules), Progress("Matching", len(funders.rows))
    matches = []
    for funder in funders.rows:
        matches.append(decided.overrule(funder, matcher.match(funder), own.decisions, own.exported_codes, index))
        progress.advance()
    # Leaves out decisions and rules: it tells changes.csv whether the harvest or a reference is new.
    stamp = fingerprint([structs.replace(funder, other_openalex_ids=()) for funder in funders.rows], index.stamp)
    return Table(matches, Provenance(stamp, edition=own.stamp))


def explain(home: Home, name_or_id: str, country: str) -> list[tuple[Funder, Match]]:
    """Each funder that may be meant, with its match and the candidates that lost."""
    home.project_settings()
    if not name_or_id.strip():
        raise InputError("There is nothing to explain: give a funder's name or id.")
    funders, index = home.database.read("parent_enrichment").rows, open_index(home.database, home.cache)
    if not (meant := funders_meant(name_or_id, bundled.country_code(country), funders, index)):
        raise InputError(f"This home knows no funder with the id {name_or_id}: give its name instead.")
    own = read_own_files(home)
    matcher = new_matcher(index, own.rules)
    return [
        (funder, decided.overrule(funder, matcher.explain(funder), own.decisions, own.exported_codes, index))
        for funder in meant
    ]


def load_published(home: Home) -> Published:
    matcher = new_matcher(open_index(home.published, home.cache), read_rules(home.rules_file))
    return Published(home.published, matcher, exported_codes(home.codes_file))
