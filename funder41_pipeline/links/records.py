"""The records of links between Esploro's assets and grants."""

from msgspec import Struct

from funder41_pipeline.awards.numbers.formats import squash

LINKED, READY, GRANT_NOT_IN_ESPLORO = "linked", "ready", "grant not in Esploro"
NO_ASSET, AMBIGUOUS, REMOVED, NOT_ASKED = "no asset", "ambiguous", "removed", ""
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
    """A work's grant, on one of the work's assets."""

    work_id: str
    doi: str
    asset_id: str
    grant_id: str
    funder_code: str
    state: str = NOT_ASKED


def number_key(number: str) -> str:
    """Numbers with one key might be one to Esploro, or be one that a spreadsheet has taken the zeros from."""
    return squash(number).lstrip("0") or number.strip()
