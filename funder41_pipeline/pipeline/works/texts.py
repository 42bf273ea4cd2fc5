"""Funders and numbers read from the texts of exports and from the assets' funding notes."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

from msgspec import Struct

from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.awards.records import BY_CODE, NOTE, TextPair
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.funders.matches import new_matcher
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.parts import Parts, among, digests_of
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.schemas import TEXT_PART
from funder41_pipeline.storage.tables import Select
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.passages import passages
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH, Resolver
from funder41_pipeline.text.sureness import doubt_about, sentence_with
from funder41_pipeline.text.weighing import Kind, Weigher

LazyResolver = Callable[[], Resolver]

_TEXTS = f"""
    SELECT source, doi, text FROM funding_files WHERE NOT is_name AND text != ''
    UNION SELECT '{NOTE}', doi, note FROM all_assets WHERE note != '' AND doi != ''
"""


class _Text(Struct, gc=False):
    source: str
    doi: str
    text: str


def lazy_resolver(index: Index, rules: Rules) -> LazyResolver:
    """Most homes need none."""

    @cache
    def resolver() -> Resolver:
        weigher = Weigher(index, bundled.weights(), bundled.region_codes())
        return Resolver(new_matcher(index, rules.programmes), Reader(rules.formats), weigher, bundled.language())

    return resolver


def read_texts(database: Database, resolver: LazyResolver) -> Parts:
    """Only the parts in which a text has changed are read again."""
    ((count,),) = database.query(f"SELECT count(*) FROM ({_TEXTS})")

    def rows(parts: Sequence[str]) -> Iterator[TextPair]:
        progress = Progress("Reading funding texts", count) if count else None
        for text in database.stream(Select(f"FROM ({_TEXTS}) WHERE {among(TEXT_PART)}", {"parts": parts}), _Text):
            yield from pairs_in(text.source, text.doi, text.text, resolver())
            if progress:
                progress.advance()

    def digests() -> dict[str, str]:
        return digests_of(database, f"SELECT {TEXT_PART} AS part, * FROM ({_TEXTS})")

    # A text takes about as long as fifty numbers do.
    return Parts(rows, 50 * count, digests, ["funding_files", "all_assets"])


def pairs_in(source: str, doi: str, text: str, resolver: Resolver) -> Iterator[TextPair]:
    for passage in (passage for passage in passages(text) if len(passage) <= MAX_TEXT_LENGTH):
        answer = resolver.answer(passage, Kind.FUNDER)
        yield from (TextPair(source, doi, _id_of(funder), None) for funder in answer.found)
        for award in answer.awards:
            doubt = doubt_about(award, answer.found)
            sentence = sentence_with(award.number, passage) if doubt else ""
            yield TextPair(source, doi, _id_of(award.funder) if award.funder else "", award.number, doubt, sentence)


def _id_of(funder: Resolved) -> str:
    """A row that ROR does not know goes by its code."""
    is_a_row = funder.organization.source in ("registry", "local")
    return BY_CODE + funder.match.matched_funder_code if funder.match and is_a_row else funder.organization.id
