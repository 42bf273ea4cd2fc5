"""Part a stretch of names into single ones, though names hold commas and "and" themselves."""

import re
from collections.abc import Iterator
from functools import lru_cache

from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.index import Name
from funder41_pipeline.funders.names import Words, is_acronym
from funder41_pipeline.text.well_known import WellKnown

_TOKEN = re.compile(r"[^\W_]+(?:['’]s\b)?")
_JOINT = re.compile(
    r"(?P<hard>[;|\n；]|\b\d\)|,? (?:and|und|et|y|e) (?:the|an?|der|die|l[ae]|el)\b|, (?:and|the|an?)\b)"
    r"|[,:/()\[\]，、（）]| (?:and|&|und|et|y|e|[-–—]) "
)
_EDGE_WORDS = r"(?:[Tt]he|[Aa]n?|and|of|for|in|on|or|und|der|et|de|du|des|l[ae]?|y|e|d[ao]|el)"
_LEADING = re.compile(rf"(?:[\W_]|{_EDGE_WORDS}\b(?![.&-])){{0,40}}")
_TRAILING = re.compile(
    rf"(?:[^\w)]|\b{_EDGE_WORDS}|\b(?:N[Oo]s?|Numbers?|ID|Agreement)|\((?:Grant|Award|Project|Contract)s?){{1,12}}$"
)
# A longer stretch is no one name, and weighing it would take time out of step with its length.
_LONGEST_NAME = 200


class NameSplitter:
    def __init__(self, matcher: Matcher, well_known: WellKnown) -> None:
        self._index, self._normalizer = matcher.index, matcher.index.normalizer
        self._rulebook, self._well_known = matcher.rulebook, well_known
        self._words_of = lru_cache(50_000)(self._normalizer.all_words)

    def known_names(self, text: str) -> bytearray:
        """Marks the characters that lie within a body's or a programme's whole name of several words."""
        words: list[str] = []
        spans: list[tuple[int, int]] = []
        for token in _TOKEN.finditer(text):
            for word in self._words_of(token[0]):
                words.append(word)
                spans.append(token.span())
        marks = bytearray(len(text))
        # Where nothing has a capital, the lack of one says nothing.
        has_capitals = not text.islower()
        named = self._index.spans(tuple(words))
        spaced_alike = [(first, last) for first, last, names in named if last - first in map(_length, names)]
        for first, last in (*spaced_alike, *self._rulebook.spans(tuple(words))):
            start, end = spans[first][0], spans[last - 1][1]
            is_prose = has_capitals and text[start].islower()
            if last - first > 1 and not is_prose and not re.search("[;|]", text[start:end]):
                marks[start:end] = b"\1" * (end - start)
        return marks

    def split(self, text: str, start: int, end: int, known: bytearray) -> Iterator[tuple[int, int]]:
        """A soft joint parts names only if each side could stand alone. A place or an acronym stays with its name."""
        joints = [joint for joint in _JOINT.finditer(text, start, end) if not all(known[joint.start() : joint.end()])]
        ends = [*(joint.start() for joint in joints), end]
        first, stands = start, self._stands_alone(text[start : ends[0]])
        for joint, last in zip(joints, ends[1:], strict=True):
            part = text[joint.end() : last]
            is_its_acronym = (
                joint[0] in "([" and is_acronym(part.strip()) and not is_acronym(text[first : joint.start()].strip())
            )
            is_new = self._stands_alone(part)
            if joint["hard"] or (is_new and stands and not is_its_acronym) or last - first > _LONGEST_NAME:
                yield from _trimmed(text, first, joint.start())
                first, stands = joint.end(), is_new
            stands |= is_new
        yield from _trimmed(text, first, end)

    def _stands_alone(self, part: str) -> bool:
        words: Words = self._normalizer.words(part[:_LONGEST_NAME])
        vocabulary = self._normalizer.vocabulary
        if vocabulary.legal_forms.issuperset(words) or self._normalizer.country_called(words):
            return False
        if not vocabulary.kinds.isdisjoint(words) or self._well_known.called(part) or any(self._rulebook.spans(words)):
            return True
        if any(is_acronym(token) and len(token) > 2 for token in part.split()):
            return True
        return not self._normalizer.is_generic(words) and bool(self._index.same_letters(words))


def _length(name: Name) -> int:
    return len(name.words)


def _trimmed(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    for first in range(start, end, 2 * _LONGEST_NAME):
        last = min(first + 2 * _LONGEST_NAME, end)
        if trailing := _TRAILING.search(text, max(first, last - 30), last):
            last = trailing.start()
        leading = _LEADING.match(text, first, last)
        if (first := leading.end() if leading else first) < last and any(map(str.isalpha, text[first:last])):
            yield first, last
