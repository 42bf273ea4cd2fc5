"""What a person means by the text in a search box: words, and funders that go by an id or a well-known name."""

import re
from collections.abc import Iterable
from functools import cached_property

from funder41_pipeline.funders.lineage import relative_ids
from funder41_pipeline.funders.names import written_words
from funder41_pipeline.records import Match, parse_crossref_id, parse_funder_id, parse_ror_id
from funder41_pipeline.sources.references.rows import RowFinder

MOST_WORDS = 40
# A shorter word, or one in capitals, begins too many others to stand for them: DOE, "does".
_SHORTEST_BEGINNING = 4
_QUOTES = "\"'“”„‘’«»<> \t"


def unquoted(text: str) -> str:
    return text.strip(_QUOTES)


def word_patterns(text: str) -> dict[str, str]:
    """For each word, a pattern that finds it in text which is in lower case and has no accents."""
    return {word: _pattern(word) for word in re.findall(r"[^\W_]+", text)[:MOST_WORDS]}


def _pattern(word: str) -> str:
    if not word.isascii() and not "".join(written_words(word)).isascii():
        # Such a script may put no spaces between its words.
        return re.escape(word.lower())
    is_whole = word.isalpha() and (word.isupper() or len(word) < _SHORTEST_BEGINNING)
    return rf"\b{re.escape(word.lower())}" + r"\b" * is_whole


class KnownFunders:
    """A funder is known by its code, its ROR id and its OpenAlex id, which are also what a grant's issuer can be."""

    def __init__(self, rows: RowFinder, matches: Iterable[Match]) -> None:
        self._rows, self._index, self._matches = rows, rows.index, list(matches)

    def meant_by(self, text: str) -> set[str]:
        """All that the funder with this code, id or well-known name is known by. A well-known one has its units."""
        text, index = unquoted(text), self._index
        if body := self._rows.well_known.called(text):
            return {key for ror_id, line in self._lines.items() if body.id in line for key in self._keys(ror_id)}
        if row := index.rows.get(text) or index.rows.get(text.upper()):
            return {row.code}
        if openalex_id := parse_funder_id(text.partition("?")[0]):
            codes = (match.matched_funder_code for match in self._matches if _is_sure_of(match, openalex_id))
            return {openalex_id, *codes}
        crossref_id = parse_crossref_id(text) if "10.13039" in text else ""
        ror_id = parse_ror_id(text) or (crossref_id and index.id_for_crossref(crossref_id))
        return self._keys(ror_id) if ror_id else set()

    def fitting(self, text: str) -> list[Match]:
        """The home's funders that the text means, or whose names have its words."""
        known, patterns = self.meant_by(text), [_pattern(word) for word in _folded_words(text)]

        def fits(match: Match) -> bool:
            if known & {match.openalex_id, match.funder_ror_id, match.matched_funder_code}:
                return True
            names = " ".join(written_words(f"{match.unique_funder} {match.matched_funder} {match.openalex_id}"))
            return bool(patterns) and all(re.search(pattern, names) for pattern in patterns)

        return [match for match in self._matches if fits(match)] if text.strip() else self._matches

    @cached_property
    def _lines(self) -> dict[str, set[str]]:
        """By ROR id: the body and those above it, for the home's funders and the well-known ones."""
        ids = {ror_id for match in self._matches for ror_id in (match.funder_ror_id, match.ror_id)}
        bodies = filter(None, map(self._index.organizations.get, ids | self._rows.well_known.ids))
        return {body.id: {body.id, *relative_ids(body, self._index)} for body in bodies}

    def _keys(self, ror_id: str) -> set[str]:
        body = self._index.organizations.get(ror_id)
        return {ror_id, *(row.code for row in (self._index.rows_of(body) if body else ()))}


def _folded_words(text: str) -> list[str]:
    """Without accents, but in capitals where they were."""
    return [
        folded.upper() if word.isupper() else folded for word in word_patterns(text) for folded in written_words(word)
    ]


def _is_sure_of(match: Match, openalex_id: str) -> bool:
    return match.openalex_id == openalex_id and match.is_confident
