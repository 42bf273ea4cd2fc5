"""Turn a file's bytes into text, in whichever encoding a spreadsheet saved it."""

import codecs
import logging
import re
from itertools import pairwise

import charset_normalizer

from funder41_pipeline.errors import InputError

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The first of equally likely code pages wins.
_ALPHABETIC_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp1251", "cp1253", "mac_roman", "cp850")
_OTHER_PAGES = ["cp932", "cp936", "cp949", "cp950", "cp1255", "cp1256", "cp874"]
# The accented letters of one language each. General detectors misjudge a list of names with a few accents, but
# a word read in the wrong code page seldom stays within one language's letters.
_ACCENTS = tuple(
    frozenset(letters)
    for letters in (
        *("àâæçéèêëîïôœùûü", "áéíñóúü", "àáâãçéêíóôõú", "àçèéíïòóú", "àèéìòù", "äöüßé", "åäöæøé", "áéíóúýðþæö"),
        *("áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ", "çğıöşüâ\u0307"),
        *("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    )
)
_OTHER_ALPHABETS = re.compile("[а-яёіїєґўјљњћђџ]+|[ά-ώ]+")
# Seen in a wrong reading, and hardly in a right one.
_UNLIKELY = re.compile(r"^[ðþýìòù]|[ðþý][a-z]*[ðþý]|[èìòù][a-z]*[aeiouáí]$|ø[íeá]|[^aeiou]ý[a-z]|ς.|σ$")
_PUNCTUATION = re.compile("[–—‘’“”„«»…•·°®©™§€\xa0]")
# Tried only at a word's start, or a long run of letters takes quadratic time.
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f][^\x00-\x40\x5b-\x60\x7b-\x7f]*")
_RUN_OF_OTHER_SIGNS = re.compile(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){3}")
_SAMPLE_LINES = 2_000


def decode(data: bytes, file_name: str, save_as: str = "CSV UTF-8") -> str:
    """`save_as` is the format to advise for a file in another encoding."""
    encoding = encoding_of(data, file_name, save_as)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file_name} is damaged at line {line}, which is not valid {encoding.upper()}: save it again as {save_as}."
        ) from None


def encoding_of(data: bytes, file_name: str, save_as: str = "CSV UTF-8") -> str:
    if marked := _marked_encoding(data):
        return marked
    if _is_mostly_utf8(data):
        return "utf-8"
    encoding = _guess_code_page(data, file_name, save_as)
    log.warning(
        "%s is not in UTF-8 and was read as %s. If accents look wrong, save it as %s.", file_name, encoding, save_as
    )
    return encoding


def _marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:200]
    for encoding, high_bytes, low_bytes in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high_bytes.count(0) > len(high_bytes) / 2 and 0 not in low_bytes:
            return encoding
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    if _decodes(data, "utf-8"):
        return True
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - damaged >= damaged


def _guess_code_page(data: bytes, file_name: str, save_as: str) -> str:
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:_SAMPLE_LINES])
    shares = {page: _likely_share(sample.decode(page)) for page in _ALPHABETIC_PAGES if _decodes(data, page)}
    best = max(shares, key=shares.__getitem__)
    if shares[best] >= 0.7:
        return best
    if "cp1252" in shares and not _RUN_OF_OTHER_SIGNS.search(sample):
        # Such as µ and ±. Another script has whole words of such bytes.
        return "cp1252"
    other = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
    if other and _decodes(data, other.encoding):
        return other.encoding
    raise InputError(f"{file_name} is not text in an encoding that can be recognized: save it as {save_as}.")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _likely_share(text: str) -> float:
    words = _FOREIGN_WORD.findall(_PUNCTUATION.sub(" ", text))
    return sum(map(_likelihood, words)) / len(words) if words else 1.0


def _likelihood(word: str) -> float:
    lower = word.lower()
    accents = [letter for letter in lower if not letter.isascii()]
    is_latin = (len(word) <= 3 or len(accents) < len(word)) and any(letters.issuperset(accents) for letters in _ACCENTS)
    if not (is_latin or _OTHER_ALPHABETS.fullmatch(lower)):
        return 0.0
    has_odd_case = any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
    return 0.0 if has_odd_case else 0.8 if _UNLIKELY.search(lower) else 1.0
