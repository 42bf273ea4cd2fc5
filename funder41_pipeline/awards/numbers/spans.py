"""Where each number of a cleaned text begins and ends."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Protocol

from msgspec import Struct

from funder41_pipeline.awards.numbers.formats import Reading, count_digits

LONGEST_NUMBER = 60
# With this many digits, what hangs on a number is another number.
_DIGITS_OF_A_NUMBER = 5
_START = itemgetter(0)

# A run is letters and digits with the signs that hold them together.
_RUN = re.compile(
    r"""
    (?: \[\ ?(?=\d{4}\ ?\]\ ?\d) )? [A-Z0-9]+
    (?:
        (?: [-./]{1,2} | [-/]\ (?=\d) | \ [-/]\ ?(?=\d)
          | (?<=\d):(?=\d)                                    # 20:224
          | (?<![\d/-]\d\d)&                                  # 12&ZD004, but not 1234&5678
          | \[(?=\d{4}\]\d) | (?<=[\[ ]\d{4})\ ?\]\ ?(?=\d)   # ZK[2023]319
        ) [A-Z0-9]+
    )*
    """,
    re.VERBOSE,
)
_LEADING_WORDS = re.compile(r"(?:(?:GRANTS?|AWARDS?|PROJECTS?|CONTRACTS?|NUMBERS?|NOS?|NR|ID|REF)(?:[-./]+|(?=\d)))*")


class Span(Struct, gc=False):
    start: int
    end: int
    readings: list[Reading] = []


class _Placed(Protocol):
    start: int
    end: int


def blanked(taken: Iterable[_Placed], clean: str) -> str:
    """The text with semicolons where these stood."""
    for span in taken:
        clean = clean[: span.start] + ";" * (span.end - span.start) + clean[span.end :]
    return clean


def plain_spans(clean: str) -> list[Span]:
    """Every run that has a digit."""
    runs = (run for run in _RUN.finditer(clean) if count_digits(run[0]))
    return [Span(_past_leading_words(run.start(), clean), run.end()) for run in runs]


def formatted_spans(readings: Sequence[Reading], clean: str) -> list[Span]:
    """The longest readings that do not overlap, each with the other readings of the same digits."""
    if not readings:
        return []
    if all(reading.end - reading.start == len(clean) for reading in readings):
        # Most cells are one number and nothing else.
        return [Span(0, len(clean), users_first(readings))]
    longest_first = sorted(readings, key=_size, reverse=True)
    if longest_first[0].written == clean and not any(reading.format.wins for reading in readings):
        # The same, where other formats read a part of it.
        digits = count_digits(clean)
        return [Span(0, len(clean), [reading for reading in longest_first if reading.digits == digits])]
    runs = [run.span() for run in _RUN.finditer(clean)]
    candidates = [found for found in longest_first if found.format.distinctive or _has_all_digits(found, runs, clean)]
    groups = _without_overlaps(candidates)
    taken = blanked((group[0] for group in groups), clean)
    return [_with_affixes(users_first(group), runs, clean, taken) for group in groups]


def users_first(readings: Sequence[Reading]) -> list[Reading]:
    """Where one of the user's own formats reads a number, the bundled ones give way."""
    return [reading for reading in readings if reading.format.wins] or list(readings)


def _without_overlaps(longest_first: Iterable[Reading]) -> list[list[Reading]]:
    groups: list[list[Reading]] = []
    group_at: dict[int, list[Reading]] = {}
    for reading in longest_first:
        places = range(reading.start, reading.end)
        rival = next((group_at[at] for at in places if at in group_at), None)
        if rival is None:
            groups.append([reading])
            group_at.update(dict.fromkeys(places, groups[-1]))
        elif reading.digits == rival[0].digits:
            rival.append(reading)
    return groups


def _size(reading: Reading) -> tuple[int, int]:
    return reading.digits, reading.end - reading.start


def _has_all_digits(reading: Reading, runs: Sequence[tuple[int, int]], clean: str) -> bool:
    start, end = _widened(reading, runs)
    return not count_digits(clean[start : reading.start] + clean[reading.end : end])


def _widened(reading: Reading, runs: Sequence[tuple[int, int]]) -> tuple[int, int]:
    """From the start of the run that the reading begins in, to the end of the one that it ends in."""
    if not runs:
        return reading.start, reading.end
    first = runs[max(0, bisect_right(runs, reading.start, key=_START) - 1)]
    last = runs[max(0, bisect_right(runs, reading.end - 1, key=_START) - 1)]
    start = min(first[0], reading.start) if first[1] > reading.start else reading.start
    return start, max(last[1], reading.end)


def _with_affixes(readings: list[Reading], runs: Sequence[tuple[int, int]], clean: str, taken: str) -> Span:
    """A year or a part that hangs on a number belongs to it."""
    span = Span(readings[0].start, readings[0].end, readings)
    start, end = _widened(readings[0], runs)
    if _is_affix(taken[start : span.start]):
        span.start = min(_past_leading_words(start, clean), span.start)
    if _is_affix(taken[span.end : end]):
        span.end = end
    return span


def _is_affix(text: str) -> bool:
    return len(text) <= LONGEST_NUMBER and count_digits(text) < _DIGITS_OF_A_NUMBER and ";" not in text


def _past_leading_words(start: int, clean: str) -> int:
    words = _LEADING_WORDS.match(clean, start)
    return words.end() if words and clean[words.end() : words.end() + 1].isalnum() else start
