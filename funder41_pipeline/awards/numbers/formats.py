"""The formats in which funders write their award numbers. docs/award-numbers.md describes each field."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from string import ascii_uppercase, digits
from typing import Any

import re2
from msgspec import Struct

_GAP = "[-./ #:(]{0,3}"
_LOOSENED = {" ": f"(?:{_GAP})", "-": "(?: ?- ?)", "/": "(?: ?/ ?)"}
# Escapes and character classes are passed over whole, so that the signs inside them keep their meaning.
_PATTERN_PART = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]|[ /-]")
_SLOT_OR_BRACE = re.compile(r"\{(\d)(?::(\d))?\}|[{}]")
_SLOT_OR_TEXT = re.compile(r"(\{\d(?::\d)?\})|.", re.DOTALL)
# A spelling may name a bracket that its pattern lacks.
_ABSENT_GROUPS = ("",) * 9
_SEPARATORS = bytes(code for code in range(128) if not chr(code).isalnum())
_SHAPES = str.maketrans(ascii_uppercase + digits, "A" * 26 + "9" * 10)
_NO_DIGITS = str.maketrans("", "", digits)
_SET_MEMORY = 64 * 2**20
# A number this short, with no more letters than this, can fit a format by chance.
_LOOSE_LENGTH, _LOOSE_LETTERS = 11, 2
_LETTERS_APART = re.compile("[A-Z]{2}/[A-Z]")


class Format(Struct, forbid_unknown_fields=True, eq=False):
    id: str
    issuer: str = ""
    pattern: str = ""
    spelling: str = "{0}"
    core: str = ""
    distinctive: bool = False
    exclusive: bool = False
    also: tuple[str, ...] = ()
    units: dict[str, str] = {}
    examples: dict[str, str] = {}
    enabled: bool = True
    # True for a user's own: other formats that read the same number give way.
    wins: bool = False


class Reading(Struct, gc=False):
    """A stretch of text as one format reads it."""

    format: Format
    start: int
    end: int
    written: str
    # The letters and digits of the whole match, then of each of the pattern's brackets.
    groups: Sequence[str]
    grant_id: str
    # What every spelling of the grant has in common.
    key: str
    # The id without separators or added zeros.
    stem: str

    @property
    def is_bare(self) -> bool:
        return self.groups[0].isdigit()

    @property
    def is_loose(self) -> bool:
        """Whether the format may fit by chance."""
        text = self.groups[0]
        if len(text) > _LOOSE_LENGTH or self.format.wins:
            return False
        # In NET123456, nothing shows the third letter to be that of NE/T123456/1.
        is_run_together = self.written[:3].isalpha() and bool(_LETTERS_APART.match(self.grant_id))
        return len(text) - count_digits(text) - is_run_together <= _LOOSE_LETTERS


def squash(text: str) -> str:
    """Capitals and digits alone."""
    if text.isalnum() and text.isascii():
        return text.upper()
    return text.upper().encode("ascii", "ignore").translate(None, _SEPARATORS).decode()


def shape_of(spelling: str) -> str:
    """AB-123 is AA-999."""
    return spelling.translate(_SHAPES)


def count_digits(text: str) -> int:
    return len(text) if text.isdecimal() else len(text) - len(text.translate(_NO_DIGITS))


class Patterns:
    """The patterns of many formats, tried on a text in one pass."""

    def __init__(self, formats: Sequence[Format]) -> None:
        """Raises ValueError on a pattern that RE2 cannot take."""
        options = re2.Options()
        options.case_sensitive, options.log_errors, options.max_mem = False, False, _SET_MEMORY
        self._formats, self._set = formats, re2.Set.SearchSet(options)
        self._users: dict[Format, Any] = {}
        for form in formats:
            try:
                if form.wins:
                    self._users[form] = re2.compile(_loosened(form.pattern), options)
                self._set.Add(_loosened(form.pattern))
            except re2.error as error:
                cause = error.args[0]
                raise ValueError((cause.decode() if isinstance(cause, bytes) else cause).partition(":")[0]) from None
        self._set.Compile()

    def formats_in(self, text: str) -> list[Format]:
        """Those that match somewhere in a text of ASCII capitals, in their order."""
        return [self._formats[position] for position in sorted(self._set.Match(text) or ())]

    def readings(self, text: str, formats: Iterable[Format] | None = None) -> Iterator[Reading]:
        """Every match of the formats, by default of all."""
        for form in self.formats_in(text) if formats is None else formats:
            for found in self._compiled(form).finditer(text):
                if written := found[0]:
                    groups = [written, *found.groups("")]
                    if not written.isalnum():
                        groups = list(map(squash, groups))
                    spelled = _templates(form).format(*groups, *_ABSENT_GROUPS).split("\0")
                    yield Reading(form, found.start(), found.end(), written, groups, *spelled)

    def fits(self, form: Format, text: str) -> bool:
        return bool(self._compiled(form).fullmatch(text))

    def _compiled(self, form: Format) -> Any:
        """Python's own engine is several times faster, but only RE2 cannot be stalled by a user's pattern."""
        return self._users[form] if form.wins else _bundled_pattern(form.pattern)


@cache
def _bundled_pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(_loosened(pattern), re.IGNORECASE | re.ASCII)


def _loosened(pattern: str) -> str:
    loose = _PATTERN_PART.sub(lambda part: _LOOSENED.get(part[0], part[0]), pattern)
    return rf"\b(?:{loose})\b"


@cache
def _templates(form: Format) -> str:
    """Those of a reading's id, key and stem, parted by null characters so that one call fills in all three."""
    key, stem = _key_template(form.core or form.spelling, True), _key_template(form.spelling, False)
    return "\0".join((_template(form.spelling.replace("\0", ""), True), key, stem))


def _template(spelling: str, is_padded: bool) -> str:
    """A format's spelling as a template for `str.format`. {n:6} adds zeros up to six places."""

    def slot(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0] * 2
        return f"{{{found[1]}:0>{found[2]}}}" if is_padded and found[2] else f"{{{found[1]}}}"

    return _SLOT_OR_BRACE.sub(slot, spelling)


def _key_template(spelling: str, is_padded: bool) -> str:
    """The same without separators."""
    return _template(_SLOT_OR_TEXT.sub(lambda found: found[1] or squash(found[0]), spelling), is_padded)
