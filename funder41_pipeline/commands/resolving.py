"""Get a resolver ready, and run `resolve` from its input to its output."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

from funder41_pipeline.awards.attribution.attributor import Precedents
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.commands.answering import answer_all
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.outputs import answers
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.sources.exports.listings import Entry
from funder41_pipeline.sources.exports.texts import read_entries
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.rules import read_formats, read_rules
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import replacing
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Flags
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH, Resolver
from funder41_pipeline.text.weighing import Kind, Weigher

log = logging.getLogger(__name__)


def entry_of(text: str) -> Entry:
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"The text is longer than the limit of {MAX_TEXT_LENGTH:,} characters: split it.")
    return Entry(1, text)


def entries_in(path: Path, kind: str, column: str | None) -> Iterator[Entry]:
    """The first is read at once, so that a bad file is refused before any index is built."""
    entries = read_entries(path, kind, column)
    if (first := next(entries, None)) is None:
        raise InputError(f"{path} has no rows to resolve.")
    return chain([first], entries)


def resolve(entries: Iterable[Entry], kind: str, country: str, resolver: Resolver, output: Path | None) -> None:
    """Write the answers to the file, or with none to standard output."""
    answered = answer_all(entries, resolver, Kind(kind), bundled.country_code(country))
    if output is None:
        answers.write_json_lines(sys.stdout, answered, Kind(kind))
        return
    write = answers.write_table if output.suffix.lower() == ".csv" else answers.write_json_lines
    with replacing(output) as unfinished, unfinished.open("w", encoding="utf-8", errors="replace", newline="") as file:
        write(file, answered, Kind(kind))
    log.info("Wrote %s", output)


def reference_home(home: Home) -> Home | None:
    """The home whose ROR records serve when no flags say otherwise: the pipeline's, else those last resolved with."""
    for place in (home, Home(home.resolver)):
        if (ror := place.database.provenances().get("ror_organizations")) and ror.rows:
            return place
    return None


def resolver_for(home: Home, sources: Flags) -> Resolver:
    """Over the sources that the flags name, and otherwise the stored ones."""
    stored = reference_home(home)
    if stored is None or sources != Flags():
        # Late, since reading and downloading sources takes longer to import than one string takes to resolve.
        from funder41_pipeline.commands.side_references import home_with

        stored = home_with(sources, home, stored)
    return load_resolver(home, stored)


def new_resolver(
    matcher: Matcher,
    rules_file: Path | None = None,
    weigher: Weigher | None = None,
    precedents: Callable[[], Precedents] = Precedents,
) -> Resolver:
    """A weigher is slow to make, and one made earlier serves if it is over the same index."""
    weigher = weigher or Weigher(matcher.index, bundled.weights(), bundled.region_codes())
    return Resolver(matcher, Reader(read_formats(rules_file)), weigher, bundled.language(), precedents)


def load_resolver(home: Home, references_home: Home) -> Resolver:
    matcher = Matcher(open_index(references_home.database), read_rules(home.rules_file))
    # Decisions and grants name rows of the pipeline's registry, so they hold only with that one.
    if references_home is not home or "matches" not in (stored := home.database.provenances()):
        return new_resolver(matcher, home.rules_file)
    resolver = new_resolver(matcher, home.rules_file, precedents=partial(precedents_of, home, home.database))
    matches, known = home.database.read("matches"), resolver.index.rows
    if stored["registry"].stored_at > stored["matches"].stored_at:
        matches = [match for match in matches if not match.is_confident or match.matched_funder_code in known]
    return resolver.heeding(matches)


def precedents_of(home: Home, database: Database) -> Precedents:
    # Late, since most texts hold no number.
    from funder41_pipeline.pipeline.grants.attributions import stored_precedents

    restore_tables(home)
    return stored_precedents(home, database)
