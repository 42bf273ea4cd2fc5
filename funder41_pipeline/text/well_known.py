"""Short names that mean one well-known funder."""

from collections.abc import Iterator, Mapping, Sequence

from funder41_pipeline.awards.numbers.reader import Number
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import Words, is_acronym
from funder41_pipeline.records import Organization
from funder41_pipeline.text.passage import Passage

_LONGEST_NAME = 8
# In small letters, an acronym no longer than this could be a word.
_SHORT = 4
_BEFORE_A_NUMBER = " #"


class WellKnown:
    def __init__(self, names: Mapping[str, Sequence[str]], index: Index) -> None:
        """`names` is by ROR id. A body that the index lacks is left out."""
        self._normalizer = index.normalizer
        self._bodies: dict[Words, Organization] = {}
        self._acronyms: set[Words] = set()
        self._before_numbers: dict[str, Organization] = {}
        for ror_id in filter(index.organizations.__contains__, names):
            for name in names[ror_id]:
                if name.endswith(_BEFORE_A_NUMBER):
                    self._before_numbers[name.removesuffix(_BEFORE_A_NUMBER)] = index.organizations[ror_id]
                    continue
                self._bodies[words := index.normalizer.all_words(name)] = index.organizations[ror_id]
                if is_acronym(name):
                    self._acronyms.add(words)
        self.ids = frozenset(body.id for body in self._bodies.values())

    def called(self, name: str) -> Organization | None:
        """The body with this very name, in any case."""
        return self._bodies.get(self._normalizer.all_words(name))

    def issuer(self, letters: str, number: Number) -> Organization | None:
        """The body that these letters mean before a number, if the number is in one of its formats: "VR 2021-09872"."""
        body = self._before_numbers.get(letters)
        return body if body and any(reading.format.issuer == body.id for reading in number.readings) else None

    def within(self, passage: Passage) -> Iterator[tuple[int, int, Organization]]:
        """Start, end and body of each such name in the passage. A short acronym counts only in capitals, or alone."""
        words = passage.words
        for start, word in enumerate(words):
            is_marked = start in passage.in_capitals or len(word) > _SHORT or {start, start + 1} <= passage.breaks
            for end in range(min(len(words), start + _LONGEST_NAME), start, -1):
                if (body := self._bodies.get(words[start:end])) and (
                    is_marked or words[start:end] not in self._acronyms
                ):
                    yield start, end, body
                    break
