"""The records that flow from the sources, through matching, to the outputs."""

import re
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

NOT_FOUND = "not_found"
NO_CODE = "none"
DECIDED = "decision"
DECISION_LOST = "decision lost"
CONFIDENT_TYPES = ("Exact", "EdgeCase")
# Which of the grants with a code go into the file for Esploro.
GrantsToLoad = Literal["titled", "linkable", "ours", "all"]
ACCEPT, LOOK, NO_ROW = ADVICE = ("accept", "look", "no row")
TAGS = {
    "child/Exact": "Its own row",
    "child/EdgeCase": "Its own row, by a rule or by name alone",
    "parent/Exact": "Its parent body's row",
    "parent/EdgeCase": "Its parent body's row, by a rule or by name alone",
    "child/HighestScore": "A guess, to review",
    "child/not_found": "No row found",
}
CHANGE_KINDS = ("new", "gone", "changed")
ROR_ADDRESS = "https://ror.org/"
OPENALEX_ADDRESS = "https://openalex.org/"

_OPENALEX_ID = re.compile(r"(?:(?:https?://)?(?:api\.|www\.)?openalex\.org/(?:\w+/)?)?([FIW]\d+)/?", re.IGNORECASE)
_ROR_ID = re.compile(r"(?:(?:https?://)?(?:www\.)?ror\.org/|ror:)?(0[a-z0-9]{6}\d\d)/?", re.IGNORECASE)
_WAYS_TO_SAY_NONE = ("", "no", "none", "norow", "nocode", "nomatch", "notfound", "na", "nil", "null", "nan")
_ROR_DIGITS = "0123456789abcdefghjkmnpqrstvwxyz"
_CROSSREF_ID = re.compile(r"(?:(?:https?://)?(?:dx\.)?doi\.org/|doi:|crossref:)?(?:10\.13039/)?([1-9]\d{8,})")


def parse_openalex_id(text: str, entity: str) -> str:
    """The short id of a funder (entity F), an institution (I) or a work (W) in any spelling, or an empty string."""
    found = _OPENALEX_ID.fullmatch(text.strip())
    return found[1].upper() if found and found[1][0].upper() == entity else ""


def parse_funder_id(text: str) -> str:
    """OpenAlex's id, or the one made for a funder that only a list or an export names: N and ten digits."""
    return parse_openalex_id(text, "F") or (text.strip().upper() if re.fullmatch(r"\s*[Nn][0-9]{10}\s*", text) else "")


def parse_ror_id(text: str) -> str:
    found = _ROR_ID.fullmatch(text.strip())
    return found[1].lower() if found else ""


def is_ror_id(text: str) -> bool:
    """Whether it is one whose two check digits fit."""
    ror_id = parse_ror_id(text)
    places = [_ROR_DIGITS.find(character) for character in ror_id[:7]]
    number = sum(place * 32**power for power, place in enumerate(reversed(places)))
    return bool(ror_id) and -1 not in places and int(ror_id[7:]) == 98 - number * 100 % 97


def parse_crossref_id(text: str) -> str:
    found = _CROSSREF_ID.fullmatch(text.strip())
    return found[1] if found else ""


def ror_address(ror_id: str) -> str:
    return ROR_ADDRESS + ror_id if ror_id else ""


def means_none(code: str) -> bool:
    """As people write it: "None", "not_found", "no row", "n/a", "-". A "?" or Excel's "#N/A" is no answer."""
    return bool(code) and re.sub(r"[\s_./()–—-]", "", code.lower()) in _WAYS_TO_SAY_NONE


def is_confident(matched_object: str) -> bool:
    return matched_object.partition("/")[2] in CONFIDENT_TYPES


class Problem(Struct):
    """A line of an input file that was left out, or read only in part."""

    file: str
    line: int
    problem: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.problem}"


class Institution(Struct, frozen=True):
    openalex_id: str
    name: str = ""


class Organization(Struct, gc=False):
    """A ROR record, or a body that only Crossref or the registry knows. Relatives are given by `id`."""

    id: str
    name: str
    source: str = "ror"
    labels: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    acronyms: tuple[str, ...] = ()
    country: str = ""
    region: str = ""
    city: str = ""
    geonames_id: int = 0
    status: str = "active"
    types: tuple[str, ...] = ()
    crossref_ids: tuple[str, ...] = ()
    preferred_crossref_id: str = ""
    parents: tuple[str, ...] = ()
    related: tuple[str, ...] = ()
    successors: tuple[str, ...] = ()
    predecessors: tuple[str, ...] = ()
    website: str = ""

    @property
    def ror_id(self) -> str:
        return self.id if self.source == "ror" else ""

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.labels, *self.aliases)


class CrossrefFunder(Struct, gc=False):
    crossref_id: str
    name: str
    aliases: tuple[str, ...] = ()
    acronyms: tuple[str, ...] = ()
    country: str = ""
    deprecated: bool = False
    parents: tuple[str, ...] = ()
    children: tuple[str, ...] = ()
    ancestors: tuple[str, ...] = ()
    descendants: tuple[str, ...] = ()
    level: int = 1
    affiliates: tuple[str, ...] = ()
    replaces: tuple[str, ...] = ()
    replaced_by: tuple[str, ...] = ()


class RegistryRow(Struct, gc=False):
    """A row of Esploro's registry. `registry_name` is the cell as exported; `name` lacks its place and acronym."""

    code: str
    registry_name: str
    name: str
    country: str = ""
    city: str = ""
    acronym: str = ""
    former_name: str = ""
    ror_id: str = ""

    @property
    def is_central(self) -> bool:
        return self.code.startswith("41_")


class KnownCode(Struct, gc=False):
    """A code that an export of the registry has had, with what it stood for."""

    code: str
    registry_name: str = ""
    ror_id: str = ""


class NewFunderCode(Struct):
    """The code that a funder with no row has been given for Esploro."""

    openalex_id: str
    code: str


class FetchedAward(Struct, gc=False):
    """OpenAlex's record of an award; without a title if it has none. Dates are ISO's, or empty."""

    award_id: str
    title: str = ""
    amount: float | None = None
    currency: str = ""
    start_date: str = ""
    end_date: str = ""
    url: str = ""
    # OpenAlex's ids of the institutions that it went to, and of those with all their ancestors.
    recipients: tuple[str, ...] = ()
    recipient_lineage: tuple[str, ...] = ()
    # Its own number, and the funder that OpenAlex has it under.
    award_number: str = ""
    openalex_id: str = ""
    investigators: str = ""


class Link(Struct):
    """An organization that one of a funder's identifiers points at. Matching decides whether to believe it."""

    identifier: str
    organization: Organization


class Relative(Struct):
    """A successor or predecessor (generation 0) or an ancestor of the organization whose id is `of`."""

    of: str
    relation: str
    generation: int
    organization: Organization


class Funder(Struct):
    """A funder, gaining fields at each step from `unique_funders` to `parent_enrichment`."""

    openalex_id: str
    name: str
    works: int = 0
    other_openalex_ids: tuple[str, ...] = ()
    alternate_names: tuple[str, ...] = ()
    country: str = ""
    ror_id: str = ""
    crossref_id: str = ""
    description: str = ""
    homepage: str = ""
    links: tuple[Link, ...] = ()
    relatives: tuple[Relative, ...] = ()


class Option(Struct):
    """A registry row that was considered for a funder, and what speaks for or against it."""

    code: str
    registry_name: str
    score: int
    evidence: str


class Match(Struct):
    """The verdict on one funder. `options` holds the rows that lost, best first."""

    openalex_id: str
    unique_funder: str
    works: int
    country: str
    matched_funder: str = NOT_FOUND
    matched_funder_code: str = NOT_FOUND
    matched_object: str = "child/not_found"
    ror_id: str = ""
    score: int = 0
    method: str = ""
    reason: str = ""
    options: tuple[Option, ...] = ()
    # The funder's own ROR record, which differs from the row's when an ancestor's row was taken.
    funder_ror_id: str = ""
    # Both are set only on a row that needs review.
    likelihood: float | None = None
    advice: str = ""
    # A person has decided on the very row that the matcher was sure of.
    is_confirmed: bool = False

    @property
    def is_confident(self) -> bool:
        return is_confident(self.matched_object)

    @property
    def has_decision(self) -> bool:
        """A person has decided, whether or not the decision can still be followed."""
        return self.method in (DECIDED, DECISION_LOST)

    @property
    def has_no_row(self) -> bool:
        """By a person's word, which still holds."""
        return self.method == DECIDED and not self.is_confident

    @property
    def needs_review(self) -> bool:
        return not self.is_confident and self.method != DECIDED


class Change(Struct):
    """A funder that is `new`, `gone` or `changed`."""

    change: str
    openalex_id: str
    unique_funder: str
    works: int
    old_code: str
    new_code: str
    old_tag: str
    new_tag: str


class Decision(Struct):
    """A person's word on a funder. The row's name and ROR id let it be followed when the code changes."""

    openalex_id: str
    funder_name: str
    code: str
    date: str = ""
    note: str = ""
    registry_name: str = ""
    ror_id: str = ""
    decided_by: str = ""
    # Where it stands in decisions.csv, which has a column for each of the other fields.
    line: int = 0

    @property
    def is_none(self) -> bool:
        return self.code == NO_CODE


def bare_doi(text: str) -> str:
    """In lower case and without a prefix, however it was written; empty if there is none."""
    found = re.search(r"10\.\d{4,9}/\S.*", text.strip())
    return found[0].lower() if found else ""


# The same, for a column that holds OpenAlex's addresses.
BARE_DOI_SQL = r"lower(regexp_extract(trim(coalesce(doi, '')), '10\.\d{4,9}/\S.*'))"


def some_of(items: Sequence[str], most: int = 10) -> str:
    return "; ".join(items[:most]) + (f"; and {len(items) - most:,} more" if len(items) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
