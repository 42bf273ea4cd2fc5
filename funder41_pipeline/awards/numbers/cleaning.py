"""Prepare a text for the reader of award numbers: ASCII capitals, with a semicolon for what separates."""

import html
import re
import unicodedata
from urllib.parse import unquote

from anyascii import anyascii

# Each is replaced by as many semicolons.
_NO_PART_OF_A_NUMBER = re.compile(
    r"""
      [/&:] (?<=\d{6}.) (?=[A-Z]{0,4}\d{6})                       # between two numbers of a list
    | \.0 (?<=\d{4}..) (?<![^\d\s;,(]\d{4}..) (?![\w/-]|\.\w)     # a spreadsheet's decimals
    | NO (?<!\w..) (?=\d{5})                                      # "No" that has lost its space
    """,
    re.VERBOSE,
)
_O_AMONG_DIGITS = re.compile(r"O(?=O*\d)|(?<=\d)O")
_UNICODE_ESCAPE = re.compile(r"\\u([0-9a-cA-C][0-9a-fA-F]{3})")
_ENTITY = re.compile(r"&#?\w{2,8};")
_MARKUP = re.compile(r"</?[a-z:-]{1,20}>")
_FIRST_SCRIPT_BEYOND_CYRILLIC = 0x530


class _AsciiCapitals(dict[int, str]):
    """A `str.translate` table."""

    def __missing__(self, codepoint: int) -> str:
        character = unicodedata.normalize("NFKC", chr(codepoint))[0]
        if unicodedata.category(character) == "Pd" or character in "_−\xad":
            plain = "-"
        elif character.isspace() or not character.isprintable() or chr(codepoint) in "№ºª":
            plain = " "
        elif character.isascii() or (character.isalnum() and ord(character) < _FIRST_SCRIPT_BEYOND_CYRILLIC):
            plain = anyascii(character).upper()[:1] or ";"
        else:
            plain = {"〔": "[", "【": "[", "〕": "]", "】": "]"}.get(character, ";")
        self[codepoint] = plain
        return plain


_ASCII_CAPITALS = _AsciiCapitals()


def cleaned(text: str) -> str:
    """One character for one, so that positions hold."""
    return _NO_PART_OF_A_NUMBER.sub(_semicolons, text.translate(_ASCII_CAPITALS))


def _semicolons(found: re.Match[str]) -> str:
    return ";" * len(found[0])


def with_zeros(clean: str) -> str:
    """With 0 for each O that stands among digits."""
    return _O_AMONG_DIGITS.sub("0", clean)


def unescaped(cell: str) -> str:
    """Without the tags and escapes of HTML, addresses and JSON, which publishers leave in their deposits."""
    if "&" in cell:
        cell = _ENTITY.sub(lambda found: html.unescape(found[0]), cell.replace("&amp;", "&"))
    if "%" in cell:
        cell = unquote(cell)
    if "\\" in cell:
        cell = _UNICODE_ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell).replace("\\/", "/").replace("\\_", "_")
    return _MARKUP.sub("", cell) if "<" in cell else cell
