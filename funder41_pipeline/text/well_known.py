"""Short names that mean one well-known funder."""

from collections.abc import Iterator, Mapping, Sequence

from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import Words, is_acronym
from funder41_pipeline.records import Organization

_LONGEST_NAME = 8


class WellKnown:
    def __init__(self, names: Mapping[str, Sequence[str]], index: Index) -> None:
        """`names` is by ROR id. A body that the index lacks is left out."""
        self._normalizer = index.normalizer
        self._bodies: dict[Words, tuple[Organization, bool]] = {
            index.normalizer.all_words(name): (index.organizations[ror_id], is_acronym(name))
            for ror_id in names
            if ror_id in index.organizations
            for name in names[ror_id]
        }
        self.ids = frozenset(body.id for body, _ in self._bodies.values())

    def called(self, name: str) -> Organization | None:
        """The body with this very name, in any case."""
        return self._bodies.get(self._normalizer.all_words(name), (None,))[0]

    def within(self, words: Words, in_capitals: set[int]) -> Iterator[tuple[int, int, Organization]]:
        """Start, end and body of each such name among the words. A short acronym counts only in capitals, or alone."""
        for start in range(len(words)):
            for end in range(min(len(words), start + _LONGEST_NAME), start, -1):
                body, is_short = self._bodies.get(words[start:end], (None, False))
                if body and (not is_short or start in in_capitals or len(words[start]) > 4 or len(words) == 1):
                    yield start, end, body
                    break
