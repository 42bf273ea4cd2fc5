"""Read an acknowledgement before any name is looked up: its sentences, cut into pieces of known sorts."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from funder41_pipeline.awards.formats import squash
from funder41_pipeline.awards.reader import Number, Reader
from funder41_pipeline.matching.index import Index
from funder41_pipeline.text.names_apart import NameSplitter
from funder41_pipeline.text.well_known import WellKnown

_MARKED = re.compile(
    r"""
      (?P<id>
          (?:https?://)?(?:www\.)?ror\.org/0\w{6}\d\d | \b(?-i:0(?=\d*[a-z])[a-z0-9]{6}\d\d)\b
        | (?:(?:https?://)?(?:dx\.)?doi\.org/|doi:\ ?)?10\.13039/\ ?\d{9,12}
      )
    | (?:https?://)?(?:dx\.)?doi\.org/ | \bDOI\b:?                     # the DOI itself may be a grant's
    | (?:https?://\ ?|www\.)[^\s)\];,]{1,200} | (?<![\w.+-])[\w.+-]{1,64}@[\w.-]{1,64}
    | \b\d\d?\ (?:U\.?S\.?C|C\.?F\.?R)\.?\ [§\d.]+ | \bCC[- ]BY\b      # laws and licences
    | \b(?:IRB|IACUC|ISSN|ISBN)\b[\ \#:.-]{0,3}(?:no\.?\ ?)?[\w-]{0,12}\d[\w-]{0,20}
    """,
    re.VERBOSE | re.IGNORECASE,
)
_OPENAIRE = re.compile(
    r"info:eu-repo/grantAgreement/([^/\s]{1,40})/[^/]{0,80}/([^/\s]{1,60})(?:/\S{0,200})?", re.IGNORECASE
)
# Web of Science gives the database that a line came from, which is the funder's address at most.
_FUNDING_SOURCE = re.compile(r" (\[[^\[\]]{1,200}\]) Funding Source: ([^;\n]{1,120})")
_ABBREVIATION = (
    r"(?<!\b[A-Z])(?<!\b(?:[Nn][or]|Dr|Mr|Ms|St|Co|al|Az|Jr))(?<!\b(?:[Nn]os|Drs|Mrs|Inc|Ltd|[Rr]ef|Sci|Res|Nat))"
)
_ABBREVIATION += r"(?<!\b(?:Prof|Dept|Univ|Natl|Inst|Corp|Govt|Proc|Proj))"
_SENTENCE_END = re.compile(
    rf"{_ABBREVIATION}[.!?]\s+(?=[A-Z0-9(\[])|。"
    r"|\.\s*(?=(?:We|This|The|These|All|Our|In|Funding|Work|Research [a-z])\b)"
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
_GLUED = re.compile(r"\b([A-Z][A-Za-z]{2,7})(?=\d{4})")
_HEAD = re.compile(r"([A-Za-z]{2,8})[-–:/ #_(]+")
_WORD = re.compile(r"[^\W_]+")
_FREE = re.compile(b"\0+")


class Sort(Enum):
    NAME = auto()
    ID = auto()
    NUMBER = auto()
    CUE = auto()
    PROSE = auto()
    NOISE = auto()


@dataclass(slots=True, eq=False)
class Piece:
    sort: Sort
    start: int
    end: int
    text: str
    cue: str = ""
    number: Number | None = None
    # What lies between this piece and the one before, and in how many brackets it stands.
    gap: str = ""
    depth: int = 0


@dataclass(slots=True)
class Sentence:
    text: str
    pieces: list[Piece] = field(default_factory=list)


class StatementReader:
    def __init__(
        self, index: Index, numbers: Reader, well_known: WellKnown, cues: Mapping[str, str], prose: Iterable[str]
    ) -> None:
        self._numbers, self._well_known, self._prose = numbers, well_known, frozenset(prose)
        self._known_ids = index.organizations
        self._splitter, self._cue_names = NameSplitter(index, well_known), list(cues)
        self._cues = re.compile(rf"\b(?:{'|'.join(f'({cue})' for cue in cues.values())})(?!\w)".replace("\n", ""))
        countries = "|".join(re.escape(names[0]) for names in index.normalizer.vocabulary.country_names.values())
        self._grant_line = re.compile(
            rf"/(?:[A-Za-z]{{2,7}}_?/)?([A-Z][^/;\d\n]{{1,120}})/({countries}|International)\b"
        )

    def read(self, text: str) -> list[Sentence]:
        # OpenAIRE's paths and PubMed's grant lines are put into words.
        text = self._grant_line.sub(r" grant from \1, \2;", _OPENAIRE.sub(r"\1 grant \2;", text))
        text = _GLUED.sub(self._unglued, _FUNDING_SOURCE.sub(r", \2 \1", text))
        return [self._sentence(part) for part in map(str.strip, _SENTENCE_END.split(text)) if part]

    def _unglued(self, found: re.Match[str]) -> str:
        """ "FAPESP2021/09871-2" is a name and a number, but "NIHR209872" is a number."""
        if not self._well_known.called(found[1]):
            return found[0]
        number = self._numbers.read(found.string[found.start() : found.end() + 20])[0]
        return (
            found[0] if number.is_distinctive and number.readings[0].grant_id.startswith(found[1]) else f"{found[1]} "
        )

    def _sentence(self, text: str) -> Sentence:
        """Each sort takes what the sorts before it have left. Only a name can hold the words of a known name."""
        sentence, taken = Sentence(text), bytearray(len(text))

        def take(pieces: Iterable[Piece], but_for: bytearray | None = None) -> None:
            for piece in pieces:
                if not any(taken[piece.start : piece.end]) and not (but_for and all(but_for[piece.start : piece.end])):
                    taken[piece.start : piece.end] = b"\1" * (piece.end - piece.start)
                    sentence.pieces.append(piece)

        known = self._splitter.known_names(text)
        marked = (one for one in _MARKED.finditer(text) if not one[0].startswith("0") or one[0] in self._known_ids)
        take(Piece(Sort.ID if one["id"] else Sort.NOISE, *one.span(), one[0]) for one in marked)
        take(
            self._numbers_in("".join(";" if is_taken else one for one, is_taken in zip(text, taken, strict=True))),
            known,
        )
        take(Piece(Sort.CUE, *one.span(), one[0], "initials") for one in _PEOPLE.finditer(text))
        opened = _uncapitalized(text)
        cues = (*self._cues.finditer(text), *self._cues.finditer(opened, 0, 40))
        take((Piece(Sort.CUE, *one.span(), one[0], self._cue_names[(one.lastindex or 1) - 1]) for one in cues), known)
        take((Piece(Sort.PROSE, *one.span(), one[0]) for one in _WORD.finditer(opened) if one[0] in self._prose), known)
        for stretch in list(_FREE.finditer(taken)):
            spans = self._splitter.split(text, *stretch.span(), known)
            sentence.pieces += (Piece(Sort.NAME, start, end, text[start:end]) for start, end in spans)
        sentence.pieces.sort(key=lambda piece: piece.start)
        reached = depth = 0
        for piece in sentence.pieces:
            piece.gap = text[reached : piece.start]
            depth = piece.depth = _depth_after(piece.gap, depth)
            reached, depth = piece.end, _depth_after(piece.text, depth)
        return sentence

    def _numbers_in(self, text: str) -> Iterator[Piece]:
        """A funder's acronym at the head of a number is a name, unless the grant's id begins with it."""
        for number in self._numbers.numbers_in(text):
            start, own_id = number.start, squash(number.readings[0].grant_id) if number.is_distinctive else ""
            while (head := _HEAD.match(text, start, number.end - 1)) and self._well_known.called(head[1]):
                if own_id.startswith(head[1].upper()):
                    break
                start = head.end()
            if not number.fault or _is_announced(text, start):
                yield Piece(Sort.NUMBER, start, number.end, text[start : number.end], number=number)


def _uncapitalized(sentence: str) -> str:
    """Without the capitals that only open it or shout. An acronym keeps its own, so that "US" is not "us"."""
    if sentence.isupper() and re.search(r"(?:SUPPORTED|FUNDED|FINANCED) BY", sentence):
        return re.sub(r"\b(?!US\b|WHO\b)[A-Z]+\b", lambda word: word[0].lower(), sentence)
    return re.sub(r"^[A-ZА-Я](?=[a-zа-я])", lambda letter: letter[0].lower(), sentence)


def _is_announced(text: str, start: int) -> bool:
    """Even a short number is one after "No." or alone in square brackets."""
    return bool(
        re.search(r"(?i)(?:\b(?:nos?|nr|numbers?|code|az|grant|id)\W{1,3}|[#°\[] ?)$", text[max(0, start - 12) : start])
    )


def _depth_after(text: str, depth: int) -> int:
    for character in text:
        depth = max(0, depth + (character in "([（") - (character in ")]）"))
    return depth
