"""The formats in which funders write their award numbers. docs/reference/award-numbers.md describes each field."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from itertools import chain
from operator import itemgetter
from string import ascii_uppercase, digits
from typing import Any

import re2
from msgspec import Struct

_GAP = "[-./ #:(]{0,3}"
_LOOSENED = {" ": f"(?:{_GAP})", "-": "(?: ?- ?)", "/": "(?: ?/ ?)"}
# Escapes and character classes are passed over whole, so that the signs inside them keep their meaning.
_PATTERN_PART = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]|[ /-]")
_SLOT_OR_BRACE = re.compile(r"\{(\d)(?::(\d))?\}|[{}]")
_ONE_SLOT = re.compile(r"\{(\d)\}")
_SLOT_OR_TEXT = re.compile(r"(\{\d(?::\d)?\})|.", re.DOTALL)
# A spelling may name a bracket that its pattern lacks.
_ABSENT_GROUPS = ("",) * 9
_SEPARATORS = bytes(code for code in range(128) if not chr(code).isalnum())
_SIGNS = _SEPARATORS.replace(b"\0", b"")
_SHAPES = str.maketrans(ascii_uppercase + digits, "A" * 26 + "9" * 10)
_ALL_BUT_DIGITS = bytes(code for code in range(256) if chr(code) not in digits)
_SET_MEMORY, _MATCHES_REMEMBERED = 64 * 2**20, 4_096
# A number this short, with no more letters than this, can fit a format by chance.
_LOOSE_LENGTH, _LOOSE_LETTERS = 11, 2
_LETTERS_APART = re.compile("[A-Z]{2}/[A-Z]")

# Makes a reading's id, key and stem from the letters and digits of the whole match and of each bracket.
_Speller = Callable[[Sequence[str]], Sequence[str]]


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
    # Its letters and digits alone.
    text: str
    grant_id: str
    # What every spelling of the grant has in common.
    key: str
    # The id without separators or added zeros.
    stem: str

    @property
    def digits(self) -> int:
        return count_digits(self.text)

    @property
    def is_bare(self) -> bool:
        return self.text.isdigit()

    @property
    def is_loose(self) -> bool:
        """Whether the format may fit by chance."""
        if len(self.text) > _LOOSE_LENGTH or self.format.wins:
            return False
        # In NET123456, nothing shows the third letter to be that of NE/T123456/1.
        is_run_together = self.written[:3].isalpha() and bool(_LETTERS_APART.match(self.grant_id))
        return len(self.text) - count_digits(self.text) - is_run_together <= _LOOSE_LETTERS


def squash(text: str) -> str:
    """Capitals and digits alone."""
    if text.isalnum() and text.isascii():
        return text.upper()
    return text.upper().encode("ascii", "ignore").translate(None, _SEPARATORS).decode()


def shape_of(spelling: str) -> str:
    """AB-123 is AA-999."""
    return spelling.translate(_SHAPES)


def count_digits(text: str) -> int:
    return len(text.encode().translate(None, _ALL_BUT_DIGITS))


class Patterns:
    """The patterns of many formats, tried on a text in one pass."""

    def __init__(self, *kinds: Sequence[Format]) -> None:
        """Raises ValueError on a pattern that RE2 cannot take."""
        options = re2.Options()
        options.case_sensitive, options.log_errors, options.max_mem = False, False, _SET_MEMORY
        self._kinds, self._set = kinds, re2.Set.SearchSet(options)
        self._compiled = cache(lambda form: _compile(form, options))
        self._formats_at = lru_cache(_MATCHES_REMEMBERED)(self._by_kind)
        self._positions: dict[Format, int] = {}
        for form in chain(*kinds):
            try:
                if form.wins:
                    self._compiled(form)
                self._positions[form] = self._set.Add(_loosened(form.pattern))
            except re2.error as error:
                cause = error.args[0]
                raise ValueError((cause.decode() if isinstance(cause, bytes) else cause).partition(":")[0]) from None
        self._set.Compile()

    def formats_in(self, text: str) -> list[list[Format]]:
        """Of each kind, those that match somewhere in a text of ASCII capitals, in their order."""
        return self._formats_at(*self._set.Match(text.encode()) or ())

    def readings(self, text: str, formats: Iterable[Format]) -> list[Reading]:
        """Every match of the formats."""
        readings, size = [], len(text)
        for form in formats:
            pattern, spell = self._compiled(form)
            # Most texts are one match, and that is found sooner without a search.
            first = pattern.match(text)
            for found in (first,) if first and first.end() == size else pattern.finditer(text):
                if written := found[0]:
                    groups: Sequence[str] = (written, *found.groups(""))
                    if not written.isalnum():
                        groups = _squash_each(groups)
                    (start, end), (grant_id, key, stem) = found.span(), spell(groups)
                    readings.append(Reading(form, start, end, written, groups[0], grant_id, key, stem))
        return readings

    def fits(self, form: Format, text: str) -> bool:
        pattern, _ = self._compiled(form)
        return bool(pattern.fullmatch(text))

    def _by_kind(self, *positions: int) -> list[list[Format]]:
        return [[form for form in kind if self._positions[form] in positions] for kind in self._kinds]


def _compile(form: Format, options: Any) -> tuple[Any, _Speller]:
    """Python's own engine is several times faster, but only RE2 cannot be stalled by a user's pattern."""
    source = _loosened(form.pattern)
    pattern = re2.compile(source, options) if form.wins else re.compile(source, re.IGNORECASE | re.ASCII)
    return pattern, _speller(form, pattern.groups)


def _squash_each(texts: Sequence[str]) -> Sequence[str]:
    """Parts of a cleaned text, which has no null character. One pass over all is quicker than one for each."""
    return "\0".join(texts).encode().translate(None, _SIGNS).decode().split("\0")


def _loosened(pattern: str) -> str:
    loose = _PATTERN_PART.sub(lambda part: _LOOSENED.get(part[0], part[0]), pattern)
    return rf"\b(?:{loose})\b"


def _speller(form: Format, brackets: int) -> _Speller:
    if (slot := _ONE_SLOT.fullmatch(form.spelling)) and not form.core and int(slot[1]) <= brackets:
        # The id, the key and the stem are then all that one bracket.
        return itemgetter(*[int(slot[1])] * 3)
    key, stem = _key_template(form.core or form.spelling, True), _key_template(form.spelling, False)
    # Parted by null characters, so that one call fills in all three.
    templates = "\0".join((_template(form.spelling.replace("\0", ""), True), key, stem))
    return lambda groups: templates.format(*groups, *_ABSENT_GROUPS).split("\0")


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
