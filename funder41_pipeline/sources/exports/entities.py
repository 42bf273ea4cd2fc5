"""The names that publishers' DTDs give to characters."""

import unicodedata
from html.entities import html5

# ISO 8879's Greek letters, in the alphabet's order: &agr; is α, and &Agr; its capital. HTML has all its other sets.
_GREEK_NAMES = "a b g d e z ee th i k l m n x o p r sf s t u ph kh ps oh"
_GREEK = {f"{name}gr": chr(ord("α") + at) for at, name in enumerate(_GREEK_NAMES.split())}
_GREEK_ACCENTS = {"diagr": "\u0308\u0301", "acgr": "\u0301", "digr": "\u0308"}
_ASTRONOMERS = {"fdg": ".°", "farcm": ".′", "farcs": ".″", "arcmin": "′", "arcsec": "″", "sun": "☉", "earth": "⊕"}
_ADDED_BY_NLM = {"gcaron": "ǧ", "Hmacr": "H\u0304", "franc": "₣"}


def character_called(name: str) -> str | None:
    # ISO's bold Greek letters are &b.alpha; and so on.
    name = name.removeprefix("b.")
    return html5.get(f"{name};") or _ASTRONOMERS.get(name) or _ADDED_BY_NLM.get(name) or _greek(name)


def _greek(name: str) -> str | None:
    ending = next((ending for ending in _GREEK_ACCENTS if name.endswith(ending)), "gr")
    if not name.endswith(ending) or not (letter := _GREEK.get(f"{name.removesuffix(ending).lower()}gr")):
        return None
    letter = letter.upper() if name[0].isupper() else letter
    return unicodedata.normalize("NFC", letter + _GREEK_ACCENTS.get(ending, ""))
