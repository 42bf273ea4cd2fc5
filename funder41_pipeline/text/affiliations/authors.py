"""Take the authors out of an affiliation: their initials, and the marks that tie them to it."""

import re

_MARKS = re.compile(
    r"""
      \\[a-z]{2,20}(?:\[[^\]]{0,12}\])?(?:\{[\w,*\ ]{1,5}\})? | \$?\^\{?[\w,*]{1,7}\}?\$? | [{}]    # LaTeX
    | [ᵃᵇᶜᵈᵉᶠᵍʰ]
    | (?<![\w'’-])[a-h](?=(?:Univ|Dep|Inst|School|Coll|Facult|Cent|Lab|Div|Nation|State|Key)\w*\b)  # aUniversity
    | ^[a-d](?=[A-Z][a-z]{2})                                                                      # bRice
    | (?<![\w-])\d(?=[A-Z]{3,}\b)                                                                  # 1MIT
    | (?<=[a-z]{4})\d(?![\w-])                                                                     # University1
    """,
    re.VERBOSE,
)
_BRACKETS = re.compile(r" ?\(([^()]{2,300})\)")
_INITIALS = re.compile(r"(?:[A-Z][a-z]?\.[- ]?){1,4}[A-Z]?")
_BARE_INITIALS = re.compile(r"[A-Z]{2,3}")
_TITLE = re.compile(r"(?:Drs?|Profs?|Mrs?|Mss?|Messrs)\b")
_BETWEEN_PEOPLE = re.compile(r",? and |, ?")


def without_authors(text: str) -> str:
    text = _MARKS.sub(",", text)
    return _BRACKETS.sub(lambda found: "" if _are_people(found) else found[0], text) if "(" in text else text


def _are_people(brackets: re.Match[str]) -> bool:
    """Medical journals list who works there: "(A.B.C., M.I.T.)", "(AB, UCL)", "(Drs Brown and Rice)"."""
    people = _BETWEEN_PEOPLE.split(brackets[1].strip())
    if _TITLE.match(people[0]):
        return True
    if len(people) > 1 and all(map(_BARE_INITIALS.fullmatch, people)):
        return min(map(len, people)) == 2
    if not all(map(_INITIALS.fullmatch, people)):
        return False
    capitals_before = "".join(filter(str.isupper, brackets.string[max(0, brackets.start() - 80) : brackets.start()]))
    is_its_acronym = capitals_before.endswith("".join(filter(str.isupper, people[0])))
    return len(people) > 1 or not is_its_acronym
