"""The records of links between Esploro's assets and grants."""

from datetime import UTC, datetime
from enum import StrEnum

from msgspec import Struct

from funder41_pipeline.awards.numbers.formats import squash

LINKED, READY, GRANT_NOT_IN_ESPLORO = "linked", "ready", "grant not in Esploro"
NO_ASSET, AMBIGUOUS, REMOVED, NOT_ASKED = "no asset", "ambiguous", "removed", ""
# It was sent, and nobody has seen the result.
UNCERTAIN = "uncertain"
# What a decision on a link can be, beside REMOVED.
ADD, DROP = "add", "drop"
# Esploro shows it, and no source gives it.
NOT_WANTED = "not wanted"
# Those of the links that are wanted.
LINK_STATES = (LINKED, READY, GRANT_NOT_IN_ESPLORO, NO_ASSET, AMBIGUOUS, REMOVED, UNCERTAIN, NOT_ASKED)
# Where an article stands.
ARTICLE_STATES = COMPLETE, IN_PART, WAITING, NO_NUMBER, NO_FUNDING = (
    "complete",
    "in part",
    "waiting",
    "no number",
    "no funding",
)
FINDING_KINDS = TWINS, NO_FUNDER, DOUBLE_LINK, UNSUPPORTED, WITHDRAWN, OUT_OF_TIME, CHANGED_GRANT = (
    "twin grants",
    "no funder",
    "double link",
    "unsupported link",
    "withdrawn link",
    "out of time",
    "changed grant",
)


class Step(StrEnum):
    """What would help an article, the nearest first."""

    LINK = "make its links"
    READ = "read Esploro again"
    IMPORT = "import its grants"
    LOAD = "load its untitled grants"
    LOOK = "look its grants over"
    SUGGESTED = "review its suggested links"
    SETTLE = "settle its funders"
    BY_HAND = "link it by hand"
    ADD = "add its grant"


class AssetGrant(Struct, frozen=True, gc=False):
    """A grant as an asset shows it. Esploro gives its funder's name, and no code."""

    number: str
    funder_name: str = ""
    title: str = ""
    # It holds something that a write cannot send.
    has_more: bool = False


class Asset(Struct, gc=False):
    """A work in Esploro, as it was at `read_at`. Without an id, it says that Esploro has none with this DOI."""

    doi: str
    asset_id: str = ""
    read_at: float = 0
    url: str = ""
    grants: tuple[AssetGrant, ...] = ()
    title: str = ""
    year: int = 0
    # Its funding note.
    note: str = ""


class GrantLink(Struct, gc=False):
    """A grant on an asset: one that a work wants there, one that is seen there, or both."""

    work_id: str
    doi: str
    asset_id: str
    grant_id: str
    funder_code: str
    state: str = NOT_ASKED
    # Why it is ambiguous or removed, or that it may land on a twin.
    reason: str = ""


class Wanted(Struct, gc=False):
    """A coded grant that a work acknowledges."""

    work_id: str
    doi: str
    grant_id: str
    funder_code: str
    is_held: bool = True
    is_spelling_unsure: bool = False


class LinkDecision(Struct, gc=False):
    """A person's word that a work is to show a grant, or is not to: said here, or by removing the link in Esploro."""

    doi: str
    grant_id: str
    funder_name: str = ""
    action: str = DROP
    note: str = ""
    date: str = ""
    decided_by: str = ""
    # For a grant that is added.
    funder_code: str = ""


class ArticleRow(Struct, gc=False):
    """An asset, with how many grants are wanted on it and how many it shows."""

    asset_id: str
    doi: str
    year: int
    work_title: str
    grants: int
    linked: int
    state: str
    # All that would help, the nearest first.
    steps: tuple[str, ...] = ()


class Finding(Struct, gc=False):
    """Something that is wrong in Esploro."""

    kind: str
    asset_id: str
    doi: str
    grant_id: str
    funder_name: str
    detail: str
    action: str
    articles: int = 1
    # Stays the same for as long as the finding's facts do.
    finding: str = ""
    is_dismissed: bool = False
    # For a link of ours: the number of the linking that made it.
    linking: int = 0


class Dismissal(Struct, gc=False):
    """A person's word that a finding needs no mending."""

    finding: str
    kind: str = ""
    grant_id: str = ""
    note: str = ""
    date: str = ""
    decided_by: str = ""


class Sighting(Struct, gc=False):
    """A link that was seen with one key. Times are in ISO's form, by UTC."""

    key: str
    asset_id: str
    doi: str
    grant_id: str
    funder_name: str
    first_seen: str
    last_seen: str
    # When a reading first lacked it, if that was none of our doing.
    removed: str = ""


class LedgerLine(Struct, gc=False):
    """One event in the life of a link. `key` is a fingerprint, and `round` counts the linkings made with it."""

    time: str
    key: str
    round: str
    asset_id: str
    grant_id: str
    funder_name: str
    # Last, so that a line which a power cut has torn cannot pass for a whole one.
    event: str
    line: int = 0


def moment(time: float) -> str:
    """As the record files have it. Such texts sort by time, and no spreadsheet takes one for a date."""
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="microseconds")


def number_key(number: str) -> str:
    """Numbers with one key might be one to Esploro, or be one that a spreadsheet has taken the zeros from."""
    return squash(number).lstrip("0") or number.strip()
