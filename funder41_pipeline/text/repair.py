"""Undo what markup, encodings and PDF files do to a text."""

import html
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress

_MARKUP = re.compile(r"</?[a-zA-Z][^<>]{0,200}>|#[RN]#")
_FOOTNOTE = re.compile(r"<(?:sup|label)>[^<]{0,8}</(?:sup|label)>|#TAB#", re.IGNORECASE)
_COMBINING = {"¨": "\u0308", "˜": "\u0303", "´": "\u0301", "`": "\u0300", "ˆ": "\u0302", "¸": "\u0327", "ˇ": "\u030c"}
# An acute before "s" is an apostrophe.
_LOOSE_ACCENT = re.compile(r"([¨˜´`ˆ]) ?([aeiouyıAEIOU])|([˜¸ˇ]) ?([cnsrzCNSRZ])")
_LIGATURE = re.compile("[ﬀ-ﬆ]")
_BROKEN_WORD = re.compile(r"\b([^\W\d_]{2,20})[-‐\xad](\s{0,3})(?=([a-zà-ÿ]{2,20})\b)")
_GAP = re.compile(r" (?!(?:of|and|for|the|de|in)\b)([a-z]{1,8})\b")
_WORD_BEFORE = re.compile(r"\b[A-Za-z]{1,12}$")
_LOST_LETTER = re.compile(r"\b([A-Za-z]{1,20})[?\ufffd]{1,2}([a-z]{1,20})\b")
# In "St Mary's" it is part of a name, and in "Exeter's fund" not.
_POSSESSIVE = re.compile(r"\b([A-Z][A-Za-z]{2,20})['’]s\b")
_LOST_LIGATURES = ("fi", "ffi", "ff", "fl")


def repair(text: str, is_word: Callable[[str], bool]) -> str:
    """`is_word` says whether a word is in anybody's name, which tells a broken word from two whole ones."""
    for _ in range(3):
        text = html.unescape(text)
    if "<" in text or "#" in text:
        text = _MARKUP.sub(" ", _FOOTNOTE.sub(",", text))
    if not text.isascii() or "`" in text:
        text = _with_glyphs_mended(text)
    if "?" in text or "\ufffd" in text:
        text = _LOST_LETTER.sub(lambda found: _with_lost_letter(found, is_word), text)
    if "'s" in text or "’s" in text:
        text = _POSSESSIVE.sub(lambda found: found[0] if is_word(found[0]) else found[1], text)
    if "-" in text or not text.isascii():
        text = _BROKEN_WORD.sub(lambda found: _joined(found, is_word), text)
    return _GAP.sub(lambda found: _bridged(found, is_word), text)


def _with_glyphs_mended(text: str) -> str:
    if "Ã" in text or "â€" in text:
        # UTF-8 that was once read as Windows text.
        with suppress(UnicodeError):
            text = text.encode("cp1252").decode()
    text = _LIGATURE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return _LOOSE_ACCENT.sub(_accented, text)


def _accented(found: re.Match[str]) -> str:
    accent, letter = filter(None, found.groups())
    return unicodedata.normalize("NFC", letter.replace("ı", "i") + _COMBINING[accent])


def _with_lost_letter(found: re.Match[str], is_word: Callable[[str], bool]) -> str:
    """An encoding has made "Innovaci?n" of a word with an accent."""
    words = (f"{found[1]}{letter}{found[2]}" for letter in "aeiouncs")
    return next(filter(is_word, words), found[0])


def _joined(found: re.Match[str], is_word: Callable[[str], bool]) -> str:
    head, space, tail = found.groups()
    if space and tail in ("and", "or", "und", "en", "och", "og", "to"):
        return found[0]
    is_whole = is_word(head + tail) and (bool(space) or not (is_word(head) and is_word(tail)))
    return head if is_whole or (space and not is_word(tail) and not head.isupper()) else found[0]


def _bridged(found: re.Match[str], is_word: Callable[[str], bool]) -> str:
    """ "O ce" and "She eld" have lost a ligature."""
    head = _WORD_BEFORE.search(found.string, max(0, found.start() - 12), found.start())
    tail = found[1]
    if not head or (min(len(tail), len(head[0])) > 3 and is_word(tail)):
        return found[0]
    lost = (ligature for ligature in _LOST_LIGATURES if is_word(head[0] + ligature + tail))
    return next(lost, " ") + tail
