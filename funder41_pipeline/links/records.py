"""The records of links between Esploro's assets and grants."""

from msgspec import Struct

from funder41_pipeline.awards.numbers.formats import squash

LINKED, READY, GRANT_NOT_IN_ESPLORO = "linked", "ready", "grant not in Esploro"
NO_ASSET, AMBIGUOUS, REMOVED, NOT_ASKED = "no asset", "ambiguous", "removed", ""
# Esploro shows it, and no source gives it.
NOT_WANTED = "not wanted"
# Those of the links that are wanted.
LINK_STATES = (LINKED, READY, GRANT_NOT_IN_ESPLORO, NO_ASSET, AMBIGUOUS, REMOVED, NOT_ASKED)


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


class GrantLink(Struct, gc=False):
    """A grant on an asset: one that a work wants there, one that is seen there, or both."""

    work_id: str
    doi: str
    asset_id: str
    grant_id: str
    funder_code: str
    state: str = NOT_ASKED


class Wanted(Struct, gc=False):
    """A coded grant that a work acknowledges."""

    work_id: str
    doi: str
    grant_id: str
    funder_code: str
    is_held: bool = True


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


def number_key(number: str) -> str:
    """Numbers with one key might be one to Esploro, or be one that a spreadsheet has taken the zeros from."""
    return squash(number).lstrip("0") or number.strip()
