"""The formats in which funders write their award numbers. docs/award-numbers.md describes each field."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import re2
from msgspec import Struct

_GAP = "[-./ #:(]{0,3}"
_LOOSENED = {" ": f"(?:{_GAP})", "-": "(?: ?- ?)", "/": "(?: ?/ ?)"}
# Escapes and character classes are passed over whole, so that the signs inside them keep their meaning.
_PATTERN_PART = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]|[ /-]")
_SLOT = re.compile(r"\{(\d)(?::(\d))?\}")
_SEPARATORS = re.compile("[^A-Z0-9]+")
_SET_MEMORY = 64 * 2**20


class Format(Struct, forbid_unknown_fields=True, eq=False):
    id: str
    issuer: str = ""
    pattern: str = ""
    spelling: str = "{0}"
    distinctive: bool = False
    exclusive: bool = False
    also: tuple[str, ...] = ()
    units: dict[str, str] = {}
    examples: dict[str, str] = {}
    enabled: bool = True
    # True for a user's own: other formats that read the same number give way.
    wins: bool = False


class Reading(NamedTuple):
    """A stretch of text as one format reads it. `stem` is the id without separators or added zeros."""

    format: Format
    start: int
    end: int
    grant_id: str
    stem: str
    is_bare: bool


def squash(text: str) -> str:
    """Capitals and digits alone."""
    return _SEPARATORS.sub("", text.upper())


class Patterns:
    """Many patterns tried in one pass. RE2 takes time in step with the text, whatever a pattern holds."""

    def __init__(self, patterns: Sequence[str]) -> None:
        """Raises ValueError on a pattern that RE2 cannot take."""
        options = re2.Options()
        options.case_sensitive, options.log_errors, options.max_mem = False, False, _SET_MEMORY
        self._set, self._compiled = re2.Set.SearchSet(options), []
        for pattern in patterns:
            loose = _PATTERN_PART.sub(lambda part: _LOOSENED.get(part[0], part[0]), pattern)
            try:
                self._compiled.append(re2.compile(rf"\b(?:{loose})\b".encode(), options))
            except re2.error as error:
                raise ValueError(error.args[0].decode(errors="replace").partition(":")[0]) from None
            self._set.Add(self._compiled[-1].pattern)
        self._set.Compile()

    def find(self, text: str) -> Iterator[tuple[int, int, int, list[str]]]:
        """The pattern's position, then the start, the end and the groups, of every match in an ASCII text."""
        data = text.encode()
        for position in sorted(self._set.Match(data) or ()):
            for found in self._compiled[position].finditer(data):
                if found.end() > found.start():
                    groups = [(group or b"").decode() for group in (found[0], *found.groups())]
                    yield position, found.start(), found.end(), groups

    def fits(self, position: int, text: str) -> bool:
        return bool(self._compiled[position].fullmatch(text.encode()))


def read_as(form: Format, start: int, end: int, groups: Sequence[str]) -> Reading:
    grant_id, stem = _spell(form.spelling, groups, is_padded=True), _spell(form.spelling, groups, is_padded=False)
    return Reading(form, start, end, grant_id, squash(stem), squash(groups[0]).isdigit())


def _spell(spelling: str, groups: Sequence[str], is_padded: bool) -> str:
    """Fill each {n} with that group's letters and digits; {n:6} adds zeros up to six places."""

    def filled(slot: re.Match[str]) -> str:
        group = squash(groups[int(slot[1])]) if int(slot[1]) < len(groups) else ""
        return group.zfill(int(slot[2] or 0)) if is_padded else group

    return _SLOT.sub(filled, spelling)
