"""Read an acknowledgement before any name is looked up: its sentences, cut into pieces of known sorts."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.numbers.reader import Number, Reader
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.text.statements.names_apart import NameSplitter
from funder41_pipeline.text.statements.notations import LINK, Notations
from funder41_pipeline.text.well_known import WellKnown

_ID_OR_NOISE = re.compile(
    rf"""
      (?P<id>
          (?:https?://)?(?:www\.)?ror\.org/0\w{{6}}\d\d | \b(?-i:0(?=\d*[a-z])[a-z0-9]{{6}}\d\d)\b
        | (?:(?:https?://)?(?:dx\.)?doi\.org/|doi:\ ?)?10\.13039/\ ?\d{{9,12}}
      )
    | (?:https?://)?(?:dx\.)?doi\.org/ | \bDOI\b:?                     # the DOI itself may be a grant's
    | {LINK} | (?<![\w.+-])[\w.+-]{{1,64}}@[\w.-]{{1,64}}
    | \b\d\d?\ (?:U\.?S\.?C|C\.?F\.?R)\.?\ [§\d.]+ | \bCC[- ]BY\b      # laws and licences
    | \b(?:IRB|IACUC|IRAS|CAAE|ISSN|ISBN)\b[\ \#:.-]{{0,3}}(?:no\.?\ ?)?[\w-]{{0,12}}\d(?:\.?[\w-]){{0,30}}
    """,
    re.VERBOSE | re.IGNORECASE,
)
_ABBREVIATION = (
    r"(?<!\b[A-Z])(?<!\b(?:[Nn][or]|Dr|Mr|Ms|St|Co|al|Az|Jr))(?<!\b(?:[Nn]os|Drs|Mrs|Inc|Ltd|[Rr]ef|Sci|Res|Nat))"
)
_ABBREVIATION += r"(?<!\b(?:Prof|Dept|Univ|Natl|Inst|Corp|Govt|Proc|Proj))"
_SENTENCE_END = re.compile(
    rf"{_ABBREVIATION}[.!?]\s+(?=[A-Z0-9(\[])|。|(?<=[a-z]{{5}})\.\s+(?=[^\W\d])"
    r"|\.\s*(?=(?:We|This|The|These|All|Our|In|Funding|Funded|Supported|Financial|Work|Research [a-z])\b)"
)
_INITIALS = r"(?:(?:[A-Z]\.[- ]?){1,3}[A-Z]\b\.?|\b[A-Z]{2,4}\b)"
# What people do in an acknowledgement, and funders do not.
_DOES = r"""(?=,?\ (?:
    (?:is|was|are|were|ha(?:s|ve)\ been)\ (?:\w+\ ){0,3}?(?:supported|funded|financed|grateful|recipient)
  | (?:also\ |gratefully\ |would\ like\ to\ |has\ )?(?:acknowledges?|thanks?|holds?|receive[ds])\b
  | (?:is|was)\ an?\  | by\ ))"""
# Several people can open a clause; further on, the names before the last may be funders.
_PEOPLE = re.compile(
    rf"(?:^|(?<=;\ )){_INITIALS}(?:(?:,\ |,?\ and\ ){_INITIALS}){{0,8}}{_DOES} | {_INITIALS}{_DOES}"
    rf"| (?<=\bto\ ){_INITIALS}(?:(?:,\ |,?\ and\ ){_INITIALS}(?=[,.;)]|\ and\ |$)){{0,8}}",
    re.VERBOSE,
)
_HEAD_OF_A_NUMBER = re.compile(r"([A-Za-z]{2,8})[-–:/ #_(]+")
_ANNOUNCES_A_NUMBER = re.compile(r"(?i)(?:\b(?:nos?|nr|numbers?|code|az|grant|id)\W{1,3}|[#°\[] ?)$")
_WORD = re.compile(r"[^\W_]+")
_SMALL_WORD = re.compile(r"(?<![\w-])[a-z]{4,}\b")
_FREE = re.compile(b"\0+")


class Sort(Enum):
    NAME = auto()
    ID = auto()
    NUMBER = auto()
    CUE = auto()
    PROSE = auto()
    NOISE = auto()


class Cue(StrEnum):
    """What a few words say of the names near them. resources/statements.toml has the words, and explains each."""

    NONE = ""
    DENIAL = auto()
    DISCLAIMER = auto()
    DISOWNING = auto()
    INTEREST = auto()
    OTHER_NUMBER = "other number"
    OTHER_PART = "other part"
    OTHER_SUPPORT = "other support"
    PAID = auto()
    MONEY = auto()
    SUPPORT = auto()
    THANKS = auto()
    ACKNOWLEDGEMENT = auto()
    PROVISION = auto()
    PLACE = auto()
    HELP = auto()
    PERSON = auto()
    INITIALS = auto()


@dataclass(frozen=True)
class Language:
    """What resources/statements.toml and well_known.toml say."""

    cues: Mapping[str, str]
    prose: Sequence[str]
    plain_statement: str
    links: Sequence[str]
    well_known: Mapping[str, Sequence[str]]


@dataclass(slots=True, eq=False)
class Piece:
    sort: Sort
    start: int
    end: int
    text: str
    cue: Cue = Cue.NONE
    number: Number | None = None
    # What lies between this piece and the one before, and in how many brackets it stands.
    gap: str = ""
    depth: int = 0
    # A plain statement of funding begins here.
    states_funding: bool = False
    # It has a word in small letters that is neither a common word of names nor within a known name.
    may_hold_a_verb: bool = False


@dataclass(slots=True)
class Sentence:
    text: str
    pieces: list[Piece]


class StatementReader:
    def __init__(self, matcher: Matcher, numbers: Reader, well_known: WellKnown, language: Language) -> None:
        self._numbers, self._well_known, self._prose = numbers, well_known, frozenset(language.prose)
        self._known_ids, self._normalizer = matcher.index.organizations, matcher.index.normalizer
        self._notations = Notations(self._normalizer.vocabulary, numbers, well_known, language.links)
        self._splitter = NameSplitter(matcher, well_known)
        self._cues = list(map(Cue, language.cues))
        self._any_cue = _whole_words("|".join(f"({pattern})" for pattern in language.cues.values()))
        self._plain_statement = _whole_words(language.plain_statement)

    def read(self, text: str) -> list[Sentence]:
        sentences = filter(None, map(str.strip, _SENTENCE_END.split(self._notations.in_words(text))))
        return [Sentence(sentence, self._pieces(sentence)) for sentence in sentences]

    def _pieces(self, text: str) -> list[Piece]:
        """Each sort takes what the sorts before it have left. Only a name can hold the words of a known name."""
        pieces: list[Piece] = []
        taken, known, opened = bytearray(len(text)), self._splitter.known_names(text), _uncapitalized(text)

        def take(found: Iterable[Piece], spares_names: bool) -> None:
            for piece in found:
                start, end = piece.start, piece.end
                if not any(taken[start:end]) and not (spares_names and all(known[start:end])):
                    taken[start:end] = b"\1" * (end - start)
                    pieces.append(piece)

        take(self._ids_and_noise(text), spares_names=False)
        left = "".join(";" if is_taken else character for character, is_taken in zip(text, taken, strict=True))
        take(self._numbers_in(left, known), spares_names=True)
        take((_piece(Sort.CUE, found, Cue.INITIALS) for found in _PEOPLE.finditer(text)), spares_names=False)
        cues = (*self._any_cue.finditer(text), *self._any_cue.finditer(opened, 0, 40))
        take((_piece(Sort.CUE, found, self._cues[(found.lastindex or 1) - 1]) for found in cues), spares_names=True)
        take((_piece(Sort.PROSE, word) for word in _WORD.finditer(opened) if word[0] in self._prose), spares_names=True)
        for stretch in _FREE.finditer(taken):
            spans = self._splitter.split(text, *stretch.span(), known)
            pieces += (self._name(text, start, end, known) for start, end in spans)
        pieces.sort(key=lambda piece: piece.start)
        _place(pieces, text, [found.end() for found in self._plain_statement.finditer(text)])
        return pieces

    def _name(self, text: str, start: int, end: int, known: bytearray) -> Piece:
        loose = " ".join(word[0] for word in _SMALL_WORD.finditer(text, start, end) if not known[word.start()])
        may_hold_a_verb = not self._normalizer.is_generic(self._normalizer.all_words(loose))
        return Piece(Sort.NAME, start, end, text[start:end], may_hold_a_verb=may_hold_a_verb)

    def _ids_and_noise(self, text: str) -> Iterator[Piece]:
        for found in _ID_OR_NOISE.finditer(text):
            # Without its address, a ROR id looks like many an award number.
            if not found[0].startswith("0") or found[0] in self._known_ids:
                yield _piece(Sort.ID if found["id"] else Sort.NOISE, found)

    def _numbers_in(self, text: str, known: bytearray) -> Iterator[Piece]:
        for number in self._numbers.numbers_in(text):
            start = self._past_names(text, number, known)
            if not number.fault or _ANNOUNCES_A_NUMBER.search(text, max(0, start - 12), start):
                bare = self._numbers.read(text[start : number.end]) if start > number.start else ()
                read = bare[0] if len(bare) == 1 and not (number.is_distinctive or bare[0].fault) else number
                yield Piece(Sort.NUMBER, start, number.end, text[start : number.end], number=read)

    def _past_names(self, text: str, number: Number, known: bytearray) -> int:
        """Letters at the head of a number may be a funder's name or its end, unless the grant's id begins with them."""
        start, own_id = number.start, squash(number.readings[0].grant_id) if number.is_distinctive else ""
        while (head := _HEAD_OF_A_NUMBER.match(text, start, number.end - 1)) and not own_id.startswith(head[1].upper()):
            ends_a_name = known[start] and head[0].endswith(" ")
            if not (ends_a_name or self._well_known.called(head[1]) or self._well_known.issuer(head[1], number)):
                break
            start = head.end()
        return start


def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})(?!\w)".replace("\n", ""))


def _piece(sort: Sort, found: re.Match[str], cue: Cue = Cue.NONE) -> Piece:
    return Piece(sort, *found.span(), found[0], cue)


def _place(pieces: Iterable[Piece], text: str, statement_ends: Sequence[int]) -> None:
    """Give each piece its gap and its depth, and mark where the opening words of a plain statement end."""
    reached = depth = 0
    for piece in pieces:
        piece.gap = text[reached : piece.start]
        piece.depth = _depth_after(piece.gap, depth)
        piece.states_funding = piece.cue == Cue.PAID or any(reached < end <= piece.end for end in statement_ends)
        reached, depth = piece.end, _depth_after(piece.text, piece.depth)


def _depth_after(text: str, depth: int) -> int:
    for character in text:
        depth = max(0, depth + (character in "([（") - (character in ")]）"))
    return depth


def _uncapitalized(sentence: str) -> str:
    """Without the capitals that only open it or shout. An acronym keeps its own, so that "US" is not "us"."""
    if sentence.isupper() and re.search(r"(?:SUPPORTED|FUNDED|FINANCED) BY", sentence):
        return re.sub(r"\b(?!US\b|WHO\b)[A-Z]+\b", lambda word: word[0].lower(), sentence)
    return re.sub(r"^[A-ZА-Я](?=[a-zа-я])", lambda letter: letter[0].lower(), sentence)
