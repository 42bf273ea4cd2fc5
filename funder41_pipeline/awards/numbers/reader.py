"""The one reader of award numbers: a cell or a sentence in, its numbers out. Whose they are is the judge's to say."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

from msgspec import Struct

from funder41_pipeline.awards.numbers.cleaning import cleaned, unescaped, with_zeros
from funder41_pipeline.awards.numbers.formats import Format, Patterns, Reading, count_digits, shape_of, squash
from funder41_pipeline.awards.numbers.spans import (
    LONGEST_NUMBER,
    Span,
    blanked,
    formatted_spans,
    plain_spans,
    users_first,
)

LONGEST_TEXT = 5_000
# A cell is read once while it is among this many most recent, which keeps memory flat.
_CELLS_REMEMBERED = 50_000

_YEARS, _A_YEAR, _FRAGMENT = "a span of years", "a year", "a fragment"
# What looks like a number and is none. The id of each says what it is instead.
_NOT_AWARDS = [
    Format("a funder's DOI", pattern=r"(?:10\.)? ?13039(?:/ \d+)?|5011000\d{5}|1000\d{5}|AEI/10"),
    Format(
        "the number of a trial or an article",
        pattern=r"(?:NCT|PMC|PMID|ISRCTN|CRD|ACTRN|UMIN|DRKS|CHICTR[-A-Z]*) \d{6,14}",
    ),
    Format(_YEARS, pattern=r"(?:(?:FP ?\d|H ?2020) )?(?:19|20)\d\d(?:-|/)(?:19|20)\d\d"),
    Format(
        "a call for proposals",
        pattern=r"DE FOA \d{7}|NNH\d\dZ[A-Z]{2}\d{3}[A-Z](?:-\w+)?|(?:RFA [A-Z]{2}|PAR?)-\d\d-\d{3}",
    ),
    Format(
        "the name of a scheme",
        pattern=r"20002[01]|31003[0A]|H 2020|HORIZON 2020|FP [4-7]|COVID 19|SARS COV 2|IN2P3|NC3RS?",
    ),
]
# Letters set before a number belong to it if they are a short code in capitals: "FOR 1451".
_CODE_BEFORE = re.compile(r"(?<![\w./-])(?!(?:GRANT|AWARD|NOS?|NR|ID|REF|AND|CODE) )[A-Z]{2,5} (?:\[ ?)?$")
_ACTIVITY_CODE = re.compile(r"\d[A-Z]\d\d")
_WORD = re.compile("[A-Z]{3}")
_PLAINLY_A_NUMBER = re.compile(r"[1-9]\d{4,19}")
_YEAR_AT_MOST = re.compile(r"(?:19|20)\d\d|\D*(?:199|20[0-3])\d\D*")
_UNTIDY = re.compile(r" |[-./][-./]")
_AROUND_A_SIGN = re.compile(r" +(?=[-./\[\]])|(?<=[-./])[-./ ]+|(?<=[\[\]]) +")


class Number(Struct, gc=False):
    """One number of a text. `spelling` is its id if no format is believed."""

    start: int
    end: int
    spelling: str
    readings: Sequence[Reading] = ()
    # It begins or ends with a dash or a slash, where something has broken off.
    is_cut: bool = False
    # What it is instead, if it is no award number.
    fault: str = ""
    # These follow from the fields above. The judge asks for them too often for them to be properties.
    text: str = ""
    is_distinctive: bool = False
    is_bare: bool = False

    def __post_init__(self) -> None:
        self.text = squash(self.spelling)
        self.is_distinctive = bool(self.readings) and self.readings[0].format.distinctive
        self.is_bare = self.spelling == self.spelling.lower()

    def is_all_of(self, reading: Reading) -> bool:
        """Whether the reading accounts for every digit."""
        return reading.digits >= count_digits(self.text)


class Reader:
    def __init__(self, formats: Sequence[Format]) -> None:
        self.formats = [form for form in formats if form.enabled]
        self.read = lru_cache(_CELLS_REMEMBERED)(self._read_cell)

    def numbers_in(self, text: str) -> list[Number]:
        """Everything in the text that has a digit, in order. `read` is the same for a cell of award numbers."""
        if len(text) > LONGEST_TEXT:
            return [Number(0, len(text), "", fault=f"a text of over {LONGEST_TEXT:,} characters")]
        clean = cleaned(text)
        distinctive_formats, plain_formats, other_things = self._patterns.formats_in(clean)
        # The two commonest kinds of cell need no spans: digits alone, and one distinctive number.
        if clean.isdigit() and not (distinctive_formats or other_things):
            readings = users_first(self._patterns.readings(clean, plain_formats))
            return [Number(0, len(clean), clean, readings, fault=_fault(clean))]
        distinctive = self._patterns.readings(clean, distinctive_formats)
        if len(distinctive) == 1 and distinctive[0].written == clean and not distinctive[0].is_loose:
            return [Number(0, len(clean), _tidy(clean), distinctive)]
        mended = self._readings_with_zeros(distinctive, clean) if "O" in clean else []
        # Each round takes its numbers out of the text, so that the next reads only what is left.
        spans = formatted_spans(distinctive + [found for found in mended if found.format.distinctive], clean)
        rest = blanked(spans, clean)
        has_more, plain = count_digits(rest) > 0, []
        if has_more or any(span.readings[0].is_loose for span in spans):
            plain = self._patterns.readings(clean, plain_formats)
            plain += [found for found in mended if not found.format.distinctive]
        numbers = [_distinctive(span, plain, clean) for span in spans]
        if has_more:
            others = self._other_things(rest)
            numbers += others + _plain_numbers(text, blanked(others, rest), plain)
        return sorted(numbers, key=lambda number: number.start)

    def formats_begun_by(self, number: Number) -> dict[Format, int]:
        """The formats that the number is the start of, each with how many characters it lacks."""
        lacking: dict[Format, int] = {}
        for form, ending in self._endings.get(shape_of(number.text), ()):
            if form not in lacking and self._patterns.fits(form, number.spelling + ending):
                lacking[form] = len(squash(ending))
        return lacking

    @cached_property
    def _patterns(self) -> Patterns:
        distinctive = [form for form in self.formats if form.distinctive]
        return Patterns(distinctive, [form for form in self.formats if not form.distinctive], _NOT_AWARDS)

    @cached_property
    def _endings(self) -> dict[str, list[tuple[Format, str]]]:
        """By the shape of each lettered start of an example: its format and the rest of it, shortest first."""
        endings = defaultdict(set)
        for form in self.formats:
            for example in map(cleaned, {*form.examples, *form.examples.values()}):
                for cut in range(1, len(example)):
                    if example[cut - 1].isalnum() and "A" in (shape := shape_of(squash(example[:cut]))):
                        endings[shape].add((form, example[cut:]))
        return {shape: sorted(found, key=lambda pair: (len(pair[1]), pair[1])) for shape, found in endings.items()}

    def _read_cell(self, cell: str) -> list[Number]:
        return self.numbers_in(unescaped(cell) if len(cell) <= LONGEST_TEXT else cell)

    def _readings_with_zeros(self, distinctive: Iterable[Reading], clean: str) -> list[Reading]:
        """An O is taken for a zero only where the text fits no distinctive format as it stands."""
        unread = blanked(distinctive, clean)
        if (mended := with_zeros(unread)) == unread:
            return []
        distinctive_formats, plain_formats, _ = self._patterns.formats_in(mended)
        readings = self._patterns.readings(mended, distinctive_formats + plain_formats)
        return [new for new in readings if new.written != unread[new.start : new.end]]

    def _other_things(self, clean: str) -> list[Number]:
        *_, formats = self._patterns.formats_in(clean)
        return [
            Number(found.start, found.end, "", fault=found.format.id)
            for found in self._patterns.readings(clean, formats)
            if not (found.format.id == _YEARS and _is_between_digits(found, clean))
        ]


def _distinctive(span: Span, plain: Iterable[Reading], clean: str) -> Number:
    """A loose format may have met another funder's number, so the other readings of the whole of it are kept."""
    first = span.readings[0]
    whole = [found for found in plain if found.start <= first.start and first.end <= found.end and first.is_loose]
    return Number(span.start, span.end, _tidy(clean[span.start : span.end]), (*span.readings, *whole))


def _is_between_digits(years: Reading, clean: str) -> bool:
    """Two years can be the middle of a number, as in 88887-2019-2020-01."""
    before, after = clean[max(0, years.start - 2) : years.start], clean[years.end : years.end + 2]
    return bool(re.search(r"\d[-/.]$", before) or re.match(r"[-/.]\d", after))


def _plain_numbers(text: str, clean: str, plain: Sequence[Reading]) -> list[Number]:
    """Those in no distinctive format. A piece that is no number by itself joins the one a space away."""
    spans = formatted_spans([found for found in plain if ";" not in clean[found.start : found.end]], clean)
    spans += plain_spans(blanked(spans, clean))
    numbers: list[Number] = []
    for span in sorted(spans, key=lambda span: span.start):
        number = _inspected(span, text, clean)
        if numbers and _belong_together(before := numbers[-1], number, clean):
            main = number if before.fault else before
            number = _inspected(Span(before.start, number.end, list(main.readings)), text, clean)
            numbers.pop()
        numbers.append(number)
    return numbers


def _belong_together(first: Number, second: Number, clean: str) -> bool:
    if clean[first.end : second.start] != " " or second.fault == _A_YEAR:
        return False
    if first.fault:
        return first.fault in (_FRAGMENT, _A_YEAR) and count_digits(first.spelling) > 1
    return second.fault == _FRAGMENT and second.spelling.isdigit() and len(second.spelling) > 1


def _inspected(span: Span, text: str, clean: str) -> Number:
    start, end = span.start, span.end
    code = _CODE_BEFORE.search(text, max(0, start - 8), start) if start and not clean[start].isalpha() else None
    if code and ";" not in clean[code.start() : start]:
        start = code.start()
    lacks_head = not span.readings and clean[:start] in ("-", "/", ".")
    spelling = _tidy(clean[start:end])
    return Number(
        start, end, spelling, span.readings, lacks_head or clean[end : end + 1] in ("-", "/"), _fault(spelling)
    )


def _tidy(number: str) -> str:
    if not _UNTIDY.search(number):
        return number
    return _AROUND_A_SIGN.sub("", number).replace(" ", "-")


def _fault(spelling: str) -> str:
    """What it is instead of an award number. The first test spares most numbers the others."""
    if _PLAINLY_A_NUMBER.fullmatch(spelling):
        return ""
    if _YEAR_AT_MOST.fullmatch(spelling):
        return _A_YEAR
    if len(spelling) > LONGEST_NUMBER:
        return "too long for one"
    digits = count_digits(spelling)
    if spelling == spelling.lower():
        is_enough = digits > 3 and len(squash(spelling).lstrip("0")) > 2
    else:
        is_enough = (
            not _ACTIVITY_CODE.fullmatch(spelling) if digits > 2 else digits == 2 and bool(_WORD.search(spelling))
        )
    return "" if is_enough else _FRAGMENT
