"""Put into words what databases and links say in notations of their own, and part words that have run together."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.funders.names import Vocabulary
from funder41_pipeline.text.well_known import WellKnown

LINK = r"(?:https?://\ ?|www\.|\b(?:[a-z]{2,20}\.){2,3}(?:org|gov|eu|uk|de|ch|jp)/)[^\s)\];,]{1,200}"
_LINK = re.compile(LINK)
_PAGE_OF_AN_AWARD = re.compile(r"(?i)award|grant|proje[ck]?t")
_OPENAIRE = re.compile(r"(?i)info:eu-repo/grantAgreement/([^/\s]{1,40})/[^/]{0,80}/([^/\s]{1,60})(?:/\S{0,200})?")
# An id of 360Giving, the open standard of Britain's funders, has its publisher before the number, and _ for /.
_360GIVING = re.compile(r"\b360G-([A-Za-z]{2,30})-([\w-]{1,60})")
# Web of Science gives the database that a line came from, which is the funder's address at most.
_FUNDING_SOURCE = re.compile(r" (\[[^\[\]]{1,200}\]) Funding Source: ([^;\n]{1,120})")
_NAME_BEFORE_DIGITS = re.compile(r"\b([A-Z][A-Za-z]{2,7})(?=\d{4})")
_BEFORE_A_LOST_SPACE = re.compile(
    r"""
      (?:[A-Z]{3}|\d{4})(?=(?:grants?|awards?|and|under|through|from)\b)
    | \b(?:[Ss]upported|[Ff]unded|[Ff]inanced|grants?|part)(?=(?:by|from)(?:the)?(?![a-z]))
    | (?:\b|(?<=ed))(?:by|from|and|of)(?=the(?![a-z])|[A-Z][A-Za-z]{2})
    | (?:\b|(?<=by)|(?<=from))the(?=[A-Z][A-Za-z]{2})
    | \b[Gg]rants?(?=No|Number) | \bnumbers?(?=[A-Z]{2})
    | \b(?:was|is|were|are)(?=(?:supported|funded|financed))
    """,
    re.VERBOSE,
)


class Notations:
    def __init__(self, vocabulary: Vocabulary, numbers: Reader, well_known: WellKnown, links: Iterable[str]) -> None:
        """Each of `links` is the pattern of a funder's page, with brackets round the award number."""
        self._numbers, self._well_known, self._links = numbers, well_known, [re.compile(link) for link in links]
        countries = "|".join(re.escape(names[0]) for names in vocabulary.country_names.values())
        self._pubmed_line = re.compile(
            rf"/(?:[A-Za-z]{{2,7}}_?/)?([A-Z][^/;\d\n]{{1,120}})/({countries}|International)\b"
        )

    def in_words(self, text: str) -> str:
        text = _OPENAIRE.sub(r"\1 grant \2;", text)
        text = _LINK.sub(self._award_of_link, text)
        text = _360GIVING.sub(lambda found: f"{found[1]} {found[2].replace('_', '/')}", text)
        text = self._pubmed_line.sub(r" grant from \1, \2;", text)
        text = _FUNDING_SOURCE.sub(r", \2 \1", text)
        text = _BEFORE_A_LOST_SPACE.sub(r"\g<0> ", text)
        return _NAME_BEFORE_DIGITS.sub(self._apart_from_digits, text)

    def _award_of_link(self, link: re.Match[str]) -> str:
        """On the page of an award anywhere, a distinctive number is one. Any other takes a page that we know."""
        address = unquote(link[0])
        number = next((found[1] for page in self._links if (found := page.search(address))), "")
        if not number and _PAGE_OF_AN_AWARD.search(address):
            path = re.sub("[/=?&#]", ";", address)
            distinctive = (found for found in self._numbers.numbers_in(path) if found.is_distinctive)
            number = next((path[found.readings[0].start : found.readings[0].end] for found in distinctive), "")
        return f"grant {number}{'.' * address.endswith('.')}" if number else link[0]

    def _apart_from_digits(self, letters: re.Match[str]) -> str:
        """ "FAPESP2021/09871-2" is a name and a number, but "NIHR209872" is a number."""
        if not self._well_known.called(letters[0]):
            return letters[0]
        number = self._numbers.read(letters.string[letters.start() : letters.end() + 20])[0]
        is_its_start = number.is_distinctive and number.readings[0].grant_id.startswith(letters[0])
        return letters[0] if is_its_start else f"{letters[0]} "
