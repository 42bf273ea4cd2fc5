"""The one reader of award numbers: a cell or a sentence in, its numbers out."""

import re
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from string import ascii_uppercase, digits
from typing import NamedTuple

from anyascii import anyascii

from funder41_pipeline.awards.formats import Format, Patterns, Reading, read_as, squash

LONGEST_TEXT = 5_000
# A string is read once while it is among this many most recent, which keeps memory flat.
_STRINGS_REMEMBERED = 200_000
_LONGEST_NUMBER = 60

_YEARS = "a span of years"
# What looks like a number and is none. The patterns are written as those of formats are.
_NOT_AWARDS = {
    "a funder's DOI": r"(?:10\.)? ?13039(?:/ \d+)?|5011000\d{5}|1000\d{5}|AEI/10",
    "the number of a trial or an article": r"(?:NCT|PMC|PMID|ISRCTN|CRD|ACTRN|UMIN|DRKS|CHICTR[-A-Z]*) \d{6,14}",
    _YEARS: r"(?:(?:FP ?\d|H ?2020) )?(?:19|20)\d\d(?:-|/)(?:19|20)\d\d",
    "a call for proposals": r"DE FOA \d{7}|NNH\d\dZ[A-Z]{2}\d{3}[A-Z](?:-\w+)?|(?:RFA [A-Z]{2}|PAR?)-\d\d-\d{3}",
    "the name of a scheme": r"20002[01]|31003[0A]|H 2020|HORIZON 2020|FP [4-7]|COVID 19|SARS COV 2|IN2P3|NC3RS?",
}
_RUN = re.compile(r"[A-Z0-9]+(?:(?:[-./]{1,2}|[-/] (?=\d)| [-/] ?(?=\d))[A-Z0-9]+)*")
_LISTING_SLASH = re.compile(r"(?<=\d{6})/(?=[A-Z]{0,4}\d{6})")
_LEADING_WORDS = re.compile(r"(?:(?:GRANTS?|AWARDS?|PROJECTS?|CONTRACTS?|NUMBERS?|NOS?|NR|ID|REF)(?:[-./]+|(?=\d)))*")
# Letters set before a number belong to it if they are a short code in capitals: "FOR 1451".
_CODE_BEFORE = re.compile(r"(?<![\w./-])(?!(?:GRANT|AWARD|NOS?|NR|ID|REF|AND|CODE) )[A-Z]{2,5} $")
_ACTIVITY_CODE = re.compile(r"^\d[A-Z]\d\d$")
_YEAR_AT_MOST = re.compile(r"\D*(?:19|20)\d\d\D*")
_NO_DIGITS = str.maketrans("", "", digits)
_SHAPES = str.maketrans(ascii_uppercase + digits, "A" * 26 + "9" * 10)


class _Cleaning(dict[int, str]):
    """A `str.translate` table to ASCII capitals, one character for one, so that positions hold."""

    def __missing__(self, codepoint: int) -> str:
        character = unicodedata.normalize("NFKC", chr(codepoint))[0]
        if unicodedata.category(character) == "Pd" or character in "_−\xad":
            cleaned = "-"
        elif character.isspace() or not character.isprintable() or chr(codepoint) in "№ºª":
            cleaned = " "
        elif character.isascii() or (character.isalnum() and ord(character) < 0x530):
            cleaned = anyascii(character).upper()[:1] or ";"
        else:
            cleaned = ";"
        self[codepoint] = cleaned
        return cleaned


_CLEANING = _Cleaning()


class Number(NamedTuple):
    """One number of a text. `spelling` is its id if no format is believed."""

    start: int
    end: int
    spelling: str
    readings: tuple[Reading, ...] = ()
    # The formats that it is the start of, each with how many characters it lacks.
    begins: tuple[tuple[Format, int], ...] = ()
    is_cut: bool = False
    # What it is instead, if it is no award number.
    fault: str = ""

    @property
    def is_distinctive(self) -> bool:
        return bool(self.readings) and self.readings[0].format.distinctive

    @property
    def is_bare(self) -> bool:
        return not any(map(str.isalpha, self.spelling))


class Reader:
    def __init__(self, formats: Sequence[Format]) -> None:
        self.formats = [one for one in formats if one.enabled]
        self._patterns = Patterns([one.pattern for one in self.formats])
        self._not_awards = Patterns(list(_NOT_AWARDS.values()))
        self._endings = _endings(self.formats)
        self.read = lru_cache(_STRINGS_REMEMBERED)(self.numbers_in)

    def numbers_in(self, text: str) -> tuple[Number, ...]:
        """Everything in the text that has a digit, in order. `read` is the same for cells, which repeat."""
        if len(text) > LONGEST_TEXT:
            return (Number(0, len(text), "", fault=f"a text of over {LONGEST_TEXT:,} characters"),)
        clean = _LISTING_SLASH.sub(";", text.translate(_CLEANING))
        readings = [
            read_as(self.formats[at], start, end, groups) for at, start, end, groups in self._patterns.find(clean)
        ]
        # Each round takes its numbers out of the text, so that the next reads only what is left.
        numbers = _formatted([one for one in readings if one.format.distinctive], clean)
        if not _digits(clean := _without(numbers, clean)):
            return tuple(sorted(numbers, key=lambda number: number.start))
        faults = list(_NOT_AWARDS)
        others = [Number(start, end, "", fault=faults[at]) for at, start, end, _ in self._not_awards.find(clean)]
        others = [one for one in others if not _is_inside_number(one, clean)]
        clean = _without(others, clean)
        readings = [one for one in readings if not one.format.distinctive and ";" not in clean[one.start : one.end]]
        local = _formatted(readings, clean)
        runs = [run.span() for run in _RUN.finditer(_without(local, clean)) if _digits(run[0])]
        local += (Number(_own_start(start, clean), end, "") for start, end in runs)
        numbers += (self._inspected(number, text, clean) for number in local)
        return tuple(sorted(numbers + others, key=lambda number: number.start))

    def _inspected(self, number: Number, text: str, clean: str) -> Number:
        """A number that is not distinctive may be a fragment, and the code before it may belong to it."""
        start, end = number.start, number.end
        code = _CODE_BEFORE.search(text, max(0, start - 6), start) if clean[start].isdigit() else None
        if code and ";" not in clean[code.start() : start]:
            start = code.start()
        lacks_head = not number.readings and clean[:start] in ("-", "/", ".")
        is_cut, spelling = lacks_head or clean[end : end + 1] in ("-", "/"), _tidy(clean[start:end])
        return Number(start, end, spelling, number.readings, self._begun(clean[start:end]), is_cut, _fault(spelling))

    def _begun(self, piece: str) -> tuple[tuple[Format, int], ...]:
        """A piece is the start of a format if the end of one of its examples completes it."""
        lacking: dict[int, int] = {}
        for position, ending in self._endings.get(squash(piece).translate(_SHAPES), ()):
            if position not in lacking and self._patterns.fits(position, piece + ending):
                lacking[position] = len(squash(ending))
        return tuple((self.formats[position], count) for position, count in lacking.items())


def _endings(formats: Sequence[Format]) -> dict[str, list[tuple[int, str]]]:
    """By the shape of each lettered start of an example: its format's position and the rest of it, shortest first."""
    endings = defaultdict(set)
    for position, one in enumerate(formats):
        for example in (text.translate(_CLEANING) for pair in one.examples.items() for text in pair):
            for cut in range(1, len(example)):
                if example[cut - 1].isalnum() and "A" in (shape := squash(example[:cut]).translate(_SHAPES)):
                    endings[shape].add((position, example[cut:]))
    return {shape: sorted(found, key=lambda pair: (len(pair[1]), pair)) for shape, found in endings.items()}


def _formatted(readings: list[Reading], clean: str) -> list[Number]:
    """The longest readings that do not overlap, each with the other readings of the same digits."""
    runs = [run.span() for run in _RUN.finditer(clean)] if readings else []
    taken: dict[int, int] = {}
    groups: list[list[Reading]] = []
    for reading in sorted(readings, key=lambda one: (-_digits(clean[one.start : one.end]), one.start - one.end)):
        start, end = _hull(reading, runs)
        if not reading.format.distinctive and _digits(clean[start : reading.start] + clean[reading.end : end]):
            continue
        places = range(reading.start, reading.end)
        if (rival := next((taken[at] for at in places if at in taken), None)) is None:
            taken.update(dict.fromkeys(places, len(groups)))
            groups.append([reading])
        elif _digits(clean[reading.start : reading.end]) == _digits(clean[slice(*groups[rival][0][1:3])]):
            groups[rival].append(reading)
    numbers = []
    for group in groups:
        group = [one for one in group if one.format.wins] or group
        first, (start, end) = group[0], _hull(group[0], runs)
        # A year or a part that hangs on a number belongs to it; anything longer is another number.
        start = _own_start(start, clean) if _is_affix(range(start, first.start), clean, taken) else first.start
        start, end = min(start, first.start), end if _is_affix(range(first.end, end), clean, taken) else first.end
        numbers.append(Number(start, end, _tidy(clean[start:end]), tuple(group)))
    return numbers


def _hull(reading: Reading, runs: list[tuple[int, int]]) -> tuple[int, int]:
    """The reading with all that is joined to it."""
    first = runs[max(0, bisect_left(runs, (reading.start + 1,)) - 1)] if runs else (0, 0)
    last = runs[max(0, bisect_left(runs, (reading.end,)) - 1)] if runs else (0, 0)
    return min(first[0], reading.start) if first[1] > reading.start else reading.start, max(last[1], reading.end)


def _is_affix(places: range, clean: str, taken: dict[int, int]) -> bool:
    return (
        len(places) <= _LONGEST_NUMBER
        and _digits(clean[places.start : places.stop]) < 5
        and not any(at in taken for at in places)
    )


def _is_inside_number(other: Number, clean: str) -> bool:
    """Two years can be the middle of a number, as in 88887-2019-2020-01."""
    is_joined = re.search(r"\d[-/.]$", clean[max(0, other.start - 2) : other.start]) or re.match(
        r"[-/.]\d", clean[other.end : other.end + 2]
    )
    return bool(is_joined) and other.fault == _YEARS


def _own_start(start: int, clean: str) -> int:
    words = _LEADING_WORDS.match(clean, start)
    return words.end() if words and clean[words.end() : words.end() + 1].isalnum() else start


def _without(numbers: Sequence[Number], clean: str) -> str:
    characters = list(clean)
    for number in numbers:
        characters[number.start : number.end] = ";" * (number.end - number.start)
    return "".join(characters)


def _digits(text: str) -> int:
    return len(text) - len(text.translate(_NO_DIGITS))


def _tidy(number: str) -> str:
    return re.sub(r" *([-./])[-./ ]*", r"\1", number).replace(" ", "-")


def _fault(spelling: str) -> str:
    figures = "".join(filter(str.isdigit, _ACTIVITY_CODE.sub("", spelling)))
    has_letters = any(map(str.isalpha, spelling))
    if _YEAR_AT_MOST.fullmatch(spelling):
        return "a year"
    if len(spelling) > _LONGEST_NUMBER:
        return "too long for one"
    if has_letters:
        is_enough = len(figures) > 2 or (len(figures) == 2 and bool(re.search("[A-Z]{3}", spelling)))
    else:
        is_enough = len(figures) > 3 and len(figures.lstrip("0")) > 2
    return "" if is_enough else "a fragment"
