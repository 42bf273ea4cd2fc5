"""Each funder's row in the registry, with the decisions laid over the matcher's verdict."""

from collections.abc import Sequence

from funder41_pipeline.decisions.new_funder_codes import exported_codes
from funder41_pipeline.errors import StorageError
from funder41_pipeline.funders import decided
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.rules import Rule
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.progress import Progress
from funder41_pipeline.queries.funders import FunderBook
from funder41_pipeline.records import Decision, Funder, Match, NewFunderCode
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Table


def new_matcher(index: Index, rules: Sequence[Rule]) -> Matcher:
    return Matcher(index, rules, bundled.weights())


def match_funders(
    funders: Sequence[Funder], index: Index, rules: Rules, decisions: Sequence[Decision], codes: Sequence[NewFunderCode]
) -> Table[Match]:
    if not index.rows:
        raise StorageError("This home has no registry yet: run `funder41 run` first.")
    matcher, progress = new_matcher(index, rules.programmes), Progress("Matching", len(funders))
    by_funder = {decision.openalex_id: decision for decision in decisions}
    own_codes = {given.openalex_id: given.code for given in codes}
    matches = []
    for funder in funders:
        matches.append(decided.overrule(funder, matcher.match(funder), by_funder, own_codes, index))
        progress.advance()
    return Table(matches)


def open_funder_book(home: Home) -> FunderBook:
    matcher = new_matcher(open_index(home.read_copy), read_rules(home.rules_file))
    return FunderBook(home.read_copy, matcher, exported_codes(home))
