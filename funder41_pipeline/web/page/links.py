"""Linking from the page: the plan, a confirmation, and then the very command that a person would type."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, Literal, NamedTuple
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Form, HTTPException, Query
from fastapi.responses import HTMLResponse, RedirectResponse
from msgspec import structs

from funder41_pipeline.commands.deciding_links import allow_link, link_versions
from funder41_pipeline.commands.linking import keep_confirmation
from funder41_pipeline.decisions.edits import ChangedError
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.links.records import LINK_STATES, READY, Asset, AssetGrant, number_key
from funder41_pipeline.links.writes import Linking, Writes
from funder41_pipeline.queries.findings import findings_with
from funder41_pipeline.queries.link_summary import (
    LINKS_A_PAGE,
    ShownLink,
    assets_by_id,
    count_links,
    links_in,
    ready_on_first,
    ready_on_works,
    still_showing,
    stored_writes,
)
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.tables import Provenance
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import IsLocal, PostedForm, frame, last_page, only_locally, render, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)
_LOCAL = [Depends(only_locally)]

TRIAL_ASSETS = 5
Action = Literal["trial", "all", "undo"]


class Only(NamedTuple):
    """What narrows a proposal down."""

    # The number of the linking to undo, the DOI of the one article to link, or the finding of one withdrawn link.
    linking: int = 0
    work: str = ""
    finding: str = ""


@dataclass(frozen=True)
class Proposal:
    """What a person is asked to agree to."""

    action: Action
    links: list[ShownLink]
    access: Access
    # The one to undo.
    linking: Linking | None
    only: Only

    @property
    def assets(self) -> int:
        return len({link.asset_id for link in self.links})

    @property
    def is_of_another_key(self) -> bool:
        return self.linking is not None and self.linking.key != self.access.account

    @property
    def seal(self) -> str:
        return fingerprint(self.action, self.links, self.linking and self.linking.name, self.access.fingerprint)


@router.get("/links")
def show_links(
    server: ServerDependency,
    history: HistoryDependency,
    is_local: IsLocal,
    state: str = READY,
    page: Annotated[int, Query(ge=1, le=10**6)] = 1,
) -> HTMLResponse:
    home, state = server.home, state if state in LINK_STATES else READY
    access = Access.to(home.settings().esploro)
    has_key = bool(access.address) and server.keys.has_esploro(access.address)
    with server.browsing():
        stored = home.read_copy.provenances()
        reading, writes = stored.get("esploro_assets"), _writes(server, stored.get("links", Provenance()).scope)
        counts = count_links(home.read_copy)
        page = min(page, last_page(counts.by_state[state], LINKS_A_PAGE))
        return render(
            "links.html",
            **frame(server, history),
            access=access,
            has_key=has_key,
            is_local=is_local,
            reading=reading if reading and reading.scope else None,
            is_planned=_is_planned(server, access),
            counts=counts,
            link_versions=link_versions(home),
            state=state,
            page=page,
            page_size=LINKS_A_PAGE,
            rows=links_in(home.read_copy, state, page),
            warnings=[
                warning
                for name in ("esploro_assets", "held_grants")
                for warning in stored.get(name, Provenance()).warnings
            ],
            linkings=[(linking, _made_by(server, linking)) for linking in reversed(writes.linkings)],
            uncertain=_as_assets(server, writes.uncertain()),
            left=still_showing(home.read_copy, writes.not_undone()),
            task=server.task if server.task and server.task.kind != "run" else None,
            trial_assets=TRIAL_ASSETS,
        )


@router.post("/links/read", dependencies=_LOCAL)
def read_again(server: ServerDependency, esploro_key: Annotated[str, Form()] = "") -> RedirectResponse:
    address = server.home.settings().esploro
    try:
        server.keys.paste_esploro(esploro_key, address)
    except InputError as error:
        raise HTTPException(422, str(error)) from None
    with suppress(HTTPException):
        # A second click finds the first one's reading under way.
        server.begin("read", ["link"], address)
    return see("/links")


@router.get("/links/confirm", dependencies=_LOCAL)
def confirm(
    server: ServerDependency,
    history: HistoryDependency,
    action: Action,
    linking: int = 0,
    work: str = "",
    finding: str = "",
) -> HTMLResponse:
    return render(
        "confirm.html", proposal=_proposal(server, action, Only(linking, work, finding)), **frame(server, history)
    )


@router.post("/links/apply", dependencies=_LOCAL)
def apply(
    server: ServerDependency,
    history: HistoryDependency,
    action: Annotated[Action, Form()],
    seal: Annotated[str, Form()],
    linking: Annotated[int, Form()] = 0,
    work: Annotated[str, Form()] = "",
    finding: Annotated[str, Form()] = "",
    same_esploro: Annotated[bool, Form()] = False,
) -> RedirectResponse:
    proposal = _proposal(server, action, Only(linking, work, finding))
    if proposal.seal != seal:
        raise HTTPException(409, "Nothing was sent, because the plan has changed since you saw it: look at it again.")
    if proposal.is_of_another_key and not same_esploro:
        raise HTTPException(422, "Nothing was sent: go back, and say whether that key was for this same Esploro.")
    undoing = ["--undo", f"--round={proposal.linking.number}", "--same-esploro"] if proposal.linking else []
    command = ["link", "--apply", "--as-confirmed", *undoing]
    keep = partial(keep_confirmation, server.home, proposal.links)
    server.begin("undo" if undoing else "link", command, proposal.access.address, before=keep)
    history.forget_steps()
    return see("/links")


@router.post("/links/allow")
def allow_again(server: ServerDependency, history: HistoryDependency, form: PostedForm) -> RedirectResponse:
    doi, grant_id = form.get("doi") or "", form.get("grant_id") or ""
    address = f"/works?{urlencode({'q': doi})}"
    try:
        recorded = allow_link(server.home, doi, grant_id, form.version)
        history.take(f"the decision on {grant_id} and this article is taken back", address, recorded)
        history.say(*recorded.replaced)
    except ChangedError:
        raise
    except InputError:
        history.say(f"Nothing keeps {grant_id} from this article any more, or Esploro has to be read again first.")
    return see(form.back or address)


def _proposal(server: Server, action: Action, only: Only) -> Proposal:
    access = Access.to(server.home.settings().esploro)
    if not (access.address and server.keys.has_esploro(access.address)):
        raise HTTPException(409, "There is no key for Esploro yet: paste it on the page Links.")
    server.wait_for_files()
    links, linking = list[ShownLink](), None
    with server.browsing():
        if _is_planned(server, access) and action == "undo":
            linking, links = _to_undo(server, access, only)
        elif _is_planned(server, access) and only.work:
            links = ready_on_works(server.home.read_copy, [only.work])
        elif _is_planned(server, access):
            links = ready_on_first(server.home.read_copy, TRIAL_ASSETS if action == "trial" else None)
    if not links:
        raise HTTPException(409, f"There is nothing to {'undo' if action == 'undo' else 'link'}: see the page Links.")
    return Proposal(action, links, access, linking, only)


def _to_undo(server: Server, access: Access, only: Only) -> tuple[Linking | None, list[ShownLink]]:
    """By default, this key's last linking."""
    withdrawn = next((each for each in findings_with(server.home.read_copy, [only.finding]) if each.linking), None)
    linking = _writes(server, access.account).linking(withdrawn.linking if withdrawn else only.linking)
    if linking is None or (only.finding and not withdrawn):
        return None, []
    return linking, [
        ShownLink(asset.asset_id, grant.number, grant.funder_name)
        for asset in _made_by(server, linking)
        for grant in asset.grants
        if not withdrawn
        or (asset.asset_id, number_key(grant.number)) == (withdrawn.asset_id, number_key(withdrawn.grant_id))
    ]


def _made_by(server: Server, linking: Linking) -> list[Asset]:
    return still_showing(server.home.read_copy, _writes(server, linking.key).made_in(linking.round))


def _as_assets(server: Server, links: Mapping[str, Sequence[AssetGrant]]) -> list[Asset]:
    assets = assets_by_id(server.home.read_copy, links)
    return [structs.replace(asset, grants=tuple(links[asset.asset_id])) for asset in assets]


def _writes(server: Server, account: str) -> Writes:
    database = server.home.read_copy
    return _stored_writes(database, account, database.table("ledger").provenance.fingerprint)


@lru_cache(maxsize=4)
def _stored_writes(database: Database, account: str, content: str) -> Writes:
    """`content` ties it to the state of a ledger that can take seconds to read."""
    return stored_writes(database, account)


def _is_planned(server: Server, access: Access) -> bool:
    """Whether the stored links were read with this key."""
    plan = server.home.read_copy.provenances().get("links")
    return plan is not None and bool(plan.scope) and (plan.label, plan.scope) == (access.place, access.account)
