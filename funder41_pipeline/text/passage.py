"""A piece of free text, cleaned and cut into segments and words."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from funder41_pipeline.funders.names import Normalizer, Words, acronym_key, fold, is_acronym, plain

_NOISE = re.compile(
    r"""
      (?<![\w.+-])[\w.+-]{1,64}@[\w.-]+ | (?:https?://|www\.)\S+
    | \b(?:e-?mail|electronic\ address|tel|fax)\b\.?:
    | (?<![\w/-])(?=[\w/-]*\d{4})(?!(?:H|Horizon)?\ ?2020\b)[\w/-]+    # grant numbers and postcodes
    | [¹²³⁴⁵⁶⁷⁸⁹⁰*†‡§¶]+                                # footnote marks
    | (?<![\w-])\d{1,2}(?=(?-i:[A-Z][a-z]{2}))          # a mark stuck to the first word
    """,
    re.VERBOSE | re.IGNORECASE,
)
_RUN_TOGETHER = re.compile(r"(?=[A-Z])(?<=[a-z]{3})|(?=of\b)(?<=University)")
# As a word, the "I" of "Université de Paris I" would be dropped.
_FIRST_OF_A_CITY = re.compile(r"(Univ\S* (?:de |of )?[A-Z][a-z]+)[ -]I\b(?!\.)")
_SEPARATOR = re.compile(r"[,;:()\[\]|/\\\n\t，；、（）،؛·•]|\s[-–—]+\s|—|(?<=[a-z]{7})\.\s")
_LONG_WORD = re.compile(r"[A-Z]{7}")
_CAPITALS = re.compile(r"(?:[A-Z]\.){2,}|[A-Za-z][A-Za-z0-9]+")
# Most segments have no word that could be an acronym, which this shows faster.
_TWO_CAPITALS = re.compile(r"[A-Z]\S*[A-Z]|[^\0-\x7f]")
AWARDS = frozenset(["grant", "award", "fellowship", "scholarship", "funding"])
_CONJUNCTIONS = frozenset(["and", "und", "et", "y", "e"])


class Segment(NamedTuple):
    """The words between two marks of punctuation, and their text."""

    start: int
    end: int
    text: str


@dataclass(slots=True)
class Passage:
    """Positions count words. A break at n lies before word n."""

    normalizer: Normalizer
    plain_text: str
    segments: list[Segment] = field(default_factory=list)
    words: Words = ()
    breaks: set[int] = field(default_factory=set)
    after_conjunction: set[int] = field(default_factory=set)
    after_preposition: set[int] = field(default_factory=set)
    in_capitals: set[int] = field(default_factory=set)
    # Words that say something, but not who: "This work was supported by … grant 12".
    padding: set[int] = field(default_factory=set)
    # Two capitals that read as a stop word, such as IL, still name a state.
    capital_pairs: set[str] = field(default_factory=set)
    _texts: dict[tuple[int, int], str] = field(default_factory=dict)

    def text_of(self, start: int, end: int) -> str:
        """These words as written, with a comma where they run from one segment into the next."""
        if (start, end) not in self._texts:
            self._texts[start, end] = self._text_of(start, end)
        return self._texts[start, end]

    def _text_of(self, start: int, end: int) -> str:
        is_continued = start in self.after_conjunction
        return ", ".join(
            text if start <= first and last <= end and not is_continued else self._cut(text, start - first, end - first)
            for first, last, text in self.segments
            if first < end and start < last
        )

    def _cut(self, segment: str, start: int, end: int) -> str:
        pieces = segment.split()

        def words_through(piece: int) -> int:
            """Counted from the beginning, since initials and "R & D" are only read together."""
            return len(self.normalizer.all_words(" ".join(pieces[: piece + 1])))

        first, last = (bisect_left(range(len(pieces)), count, key=words_through) for count in (start + 1, end))
        return " ".join(pieces[first : last + 1])


def clean(text: str) -> str:
    """The text without footnote marks, addresses and long numbers."""
    return _FIRST_OF_A_CITY.sub(r"\1 1", _RUN_TOGETHER.sub(" ", _NOISE.sub(",", text)))


def _acronyms_in(segment: str) -> list[str]:
    return [token for token in _CAPITALS.findall(fold(segment)) if is_acronym(token)]


def read_passage(text: str, normalizer: Normalizer, in_full: Mapping[str, str] = MappingProxyType({})) -> Passage:
    """`in_full` has, for the text of an abbreviated segment, the text to read its words from."""
    text = clean(text)
    passage = Passage(normalizer, plain(text), breaks={0})
    words: list[str] = []
    # Where everything is in capitals, they mark no acronym.
    is_shouted = text.isupper() and len(text.split()) > 1 and bool(_LONG_WORD.search(text))
    for segment in filter(str.strip, _SEPARATOR.split(text)):
        start, own_text = len(words), segment.strip(" .")
        capitals = [] if is_shouted or not _TWO_CAPITALS.search(segment) else _acronyms_in(segment)
        passage.capital_pairs.update([token.replace(".", "") for token in capitals])
        acronyms = set(map(acronym_key, capitals))
        for written, reading in normalizer.readings(in_full.get(own_text, segment).replace(" & ", " and ")):
            if not reading:
                (passage.after_conjunction if written in _CONJUNCTIONS else passage.after_preposition).add(len(words))
            elif written.lower() in acronyms:
                passage.in_capitals.add(len(words))
            words += reading.split()
        if len(words) > start:
            passage.segments.append(Segment(start, len(words), own_text))
            passage.breaks.add(len(words))
    passage.words = tuple(words)
    vocabulary = normalizer.vocabulary
    for position, word in enumerate(words):
        if word in vocabulary.filler or word in AWARDS or word[0].isdigit():
            passage.padding.add(position)
        # Padding parts names, and scripts without spaces show no edges at all.
        if position in passage.padding or (len(word) == 1 and not word.isascii()):
            passage.breaks |= {position, position + 1}
    return passage
