"""The one normalizer: a name in, its comparable words out."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from anyascii import anyascii

Words = tuple[str, ...]

_TRANSLITERATED = ("LATIN", "CYRILLIC", "GREEK", "MODIFIER")
# These scripts put no spaces between words, so each character counts as one.
_UNSPACED = ("CJK", "HANGUL", "HIRAGANA", "KATAKANA", "THAI", "IDEOGRAPHIC")
_WORD = re.compile(r"[^\W_]+")
_is_plain = re.compile(r"[a-z0-9 ]*").fullmatch
_POSSESSIVE = re.compile(r"['`](?=s\b)")
_INITIALS = re.compile(r"(?<![\w'])(?:[a-z]\. ?)+(?:[a-z]\b(?!'))?|\b[a-z] ?(?:&| and ) ?[a-z]\b")
# Read as "US" and "UK", which is how people write them inside a name.
_UNITED = re.compile(r"\bunited\s+(states|kingdom)\b")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ø": "oe", "å": "aa"})
_LONGEST_ACRONYM = 12


class _Folding(dict[int, str]):
    """A `str.translate` table that works out each character on first sight."""

    def __missing__(self, codepoint: int) -> str:
        character = chr(codepoint)
        category, script = unicodedata.category(character), unicodedata.name(character, "")
        if character.isascii():
            folded = character
        elif category in ("Mn", "Mc", "Cf"):
            folded = ""
        elif category[0] == "L" and script.startswith(_UNSPACED):
            folded = f" {character} "
        elif category[0] == "L" and not script.startswith(_TRANSLITERATED):
            folded = character
        elif category[0] in "LN":
            folded = anyascii(character).replace("'", "") if "CYRILLIC" in script else anyascii(character)
        else:
            folded = "'" if character in "’‘" else " "
        self[codepoint] = folded
        return folded


_FOLDING = _Folding()


def fold(text: str) -> str:
    """The text without accents, and with Cyrillic and Greek in Latin letters. Case is kept."""
    if text.isascii():
        return text
    # NFKC would spell a trade mark sign as "TM", and split an acute used as an apostrophe.
    text = text.replace("™", "").replace("´", "'")
    return unicodedata.normalize("NFKC", text).translate(_FOLDING)


def written_words(text: str) -> list[str]:
    """Every word as it is written, but for case and accents."""
    return _WORD.findall(fold(text).lower())


def plain(text: str) -> str:
    """The text as written, but for case, accents, punctuation and a leading "The"."""
    return "".join(_WORD.findall(fold(text).lower().replace("&", "and").removeprefix("the ")))


def spell_out_umlauts(text: str) -> str:
    """München as Muenchen."""
    return text if text.isascii() else text.translate(_UMLAUTS)


def is_acronym(text: str) -> bool:
    """Short, and mostly capitals: "NSF", "CNPq", "US DOE"."""
    if len(text) > _LONGEST_ACRONYM:
        return False
    capitals = sum(map(str.isupper, text))
    return capitals >= 2 and capitals >= sum(map(str.islower, text))


def acronym_key(text: str) -> str:
    return text.lower() if text.isascii() and text.isalnum() else "".join(written_words(text))


def _join_initials(initials: re.Match[str]) -> str:
    """Capitals mark initials, so that the "A." of a name is not dropped as an article."""
    return f" {''.join(filter(str.isalpha, initials[0].replace(' and ', ''))).upper()} "


def _tokens(text: str) -> list[str]:
    text = fold(text).lower()
    if _is_plain(text) and " and " not in text and "united" not in text:
        return text.split()
    if "'" in text or "`" in text:
        text = _POSSESSIVE.sub("", text)
    if "united" in text:
        text = _UNITED.sub(lambda found: f"u{found[1][0]}", text)
    if "." in text or "&" in text or " and " in text:
        text = _INITIALS.sub(_join_initials, text)
    return _WORD.findall(text)


@dataclass(frozen=True)
class Vocabulary:
    """The word lists of resources/vocabulary.toml, which describes each, and the names of places."""

    stop_words: frozenset[str]
    legal_forms: frozenset[str]
    kinds: frozenset[str]
    units: frozenset[str]
    national: frozenset[str]
    schemes: frozenset[str]
    trade: frozenset[str]
    qualifiers: frozenset[str]
    filler: frozenset[str]
    common: frozenset[str]
    same_words: Mapping[str, str]
    cut_words: Mapping[str, str]
    country_names: Mapping[str, Sequence[str]]
    country_adjectives: Mapping[str, Sequence[str]]


class Normalizer:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.common = vocabulary.common.union(
            vocabulary.kinds, vocabulary.units, vocabulary.national, vocabulary.schemes, vocabulary.trade
        )
        self._readings = {
            **{word + "s": word for word in self.common},
            **{word[:-1] + "ies": word for word in self.common if word.endswith("y")},
            **vocabulary.same_words,
            **dict.fromkeys(vocabulary.stop_words, ""),
            "RD": "research development",
            "ST": "science technology",
        }
        self._countries = {
            self.words(name): code
            for names in (vocabulary.country_adjectives, vocabulary.country_names)
            for code in names
            for name in names[code]
        }
        self._places: dict[str, Words] = {}
        self._country_starts = {words[0] for words in self._countries}

    def readings(self, text: str) -> list[tuple[str, str]]:
        """Each written word with its standard form, which is empty for a stop word and can be two words."""
        read = self._readings.get
        return [(word, read(word, word).lower()) for word in _tokens(text)]

    def all_words(self, text: str) -> Words:
        """The words that carry meaning, each in its standard form."""
        written = _tokens(text)
        return tuple(" ".join(map(self._readings.get, written, written)).lower().split())

    def words(self, name: str) -> Words:
        """A name's words, without its legal form."""
        return self.without_legal_form(self.all_words(name))

    def place_words(self, place: str) -> Words:
        """A place's name as an address would have it: "Washington" for "Washington D.C."."""
        if place not in self._places:
            words = self.all_words(place.partition(" / ")[0].partition(" (")[0])
            self._places[place] = words[:-1] if len(words) > 1 and words[-1] in ("dc", "si", "shi", "city") else words
        return self._places[place]

    def without_legal_form(self, words: Words) -> Words:
        while len(words) > 1 and words[-1] in self.vocabulary.legal_forms:
            words = words[:-1]
        return words

    def is_generic(self, words: Words) -> bool:
        """Any number of bodies could have this name: "Department of Health", "Research Foundation"."""
        return self.common.issuperset(words)

    def country_called(self, words: Words) -> str:
        return self._countries.get(words, "")

    def countries_in(self, words: Words) -> Iterator[tuple[int, int, str]]:
        """Start, end and ISO code of each country named among the words, by its longest name."""
        reached = 0
        for start, word in enumerate(words):
            if start >= reached and word in self._country_starts:
                for end in range(min(len(words), start + 4), start, -1):
                    if code := self._countries.get(words[start:end]):
                        yield start, end, code
                        reached = end
                        break

    def without_country(self, words: Words, country: str) -> Words:
        for start, end, code in self.countries_in(words):
            if code == country:
                return words[:start] + words[end:]
        return words
